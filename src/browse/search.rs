//! What is being looked for: as the boxes show it, and as the command that finds the same.

use crate::protocol::{Query, Text};
use crate::render::escape;
use crate::syslog::PRIORITIES;
use crate::time::{self, Millis};

/// The parts of a search that are typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Text,
    Sources,
    Fields,
    Times,
}

const AND: &str = " && ";

fn lossy(text: &Text) -> String {
    String::from_utf8_lossy(&text.0).into()
}

fn local(time: Millis) -> String {
    time::local_zone().to_datetime(time.to_timestamp()).strftime("%F %T%.f").to_string()
}

impl Part {
    pub fn prompt(self) -> &'static str {
        match self {
            Part::Text => "/",
            Part::Sources => "sources (globs, with commas between): ",
            Part::Fields => "where (such as level>=warn && status=503): ",
            Part::Times => "time (such as -1h, or 03:00 .. 03:30): ",
        }
    }

    pub fn shown(self, search: &Query) -> String {
        match self {
            Part::Text => Vec::from_iter(search.patterns.iter().map(lossy)).join("|"),
            Part::Sources => Vec::from_iter(search.sources.iter().map(lossy)).join(", "),
            Part::Fields => search.conditions.join(AND),
            Part::Times if search.since.or(search.until).is_none() => String::new(),
            Part::Times => [search.since, search.until]
                .map(|it| it.map(local).unwrap_or_default())
                .join(" .. "),
        }
    }

    /// The search with this part as it has been typed.
    pub fn applied(self, typed: &str, search: &Query) -> Result<Query, String> {
        let items = |between| typed.split(between).map(str::trim).filter(|it| !it.is_empty());
        let mut search = search.clone();
        match self {
            Part::Text => search.patterns = vec![typed.into()],
            Part::Sources => {
                search.sources = items(", ").map(|it| it.trim_end_matches(',').into()).collect()
            }
            Part::Fields => search.conditions = items(AND.trim()).map(Into::into).collect(),
            Part::Times => {
                let (since, until) = typed.split_once("..").unwrap_or((typed, ""));
                let parse = |text: &str| {
                    let parsed = (!text.trim().is_empty())
                        .then(|| time::parse_argument(text, &time::local_now()));
                    parsed.transpose().map_err(|error| error.to_string())
                };
                (search.since, search.until) = (parse(since)?, parse(until)?);
            }
        }
        Ok(search)
    }
}

/// As one word of a shell's command, which is harmless to print too.
fn quoted(word: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-./:=@+".contains(byte);
    match escape(word) {
        plain if !word.is_empty() && word.iter().all(is_plain) => plain.into(),
        shown if shown.as_bytes() == word => format!("'{}'", shown.replace('\'', r"'\''")),
        _ => format!("$'{}'", word.escape_ascii()),
    }
}

/// `target` are the words that say where the store is.
pub fn command(search: &Query, target: &[Vec<u8>]) -> String {
    let mut words = vec!["oespctl".to_owned()];
    words.extend(target.iter().map(|word| quoted(word)).chain(["query".into()]));
    let flags = [
        (search.ignore_case, "-i"),
        (search.regex, "-E"),
        (search.word, "-w"),
        (search.whole_line, "-x"),
        (search.invert, "-v"),
    ];
    words.extend(flags.into_iter().filter(|it| it.0).map(|it| it.1.into()));
    let mut add = |flag: &str, value: &[u8]| words.extend([flag.into(), quoted(value)]);
    for (flag, texts) in [
        ("-e", &search.patterns),
        ("--and", &search.and),
        ("--not", &search.not),
        ("--source", &search.sources),
    ] {
        texts.iter().for_each(|text| add(flag, &text.0));
    }
    for (flag, texts) in [("--extract", &search.extract), ("--where", &search.conditions)] {
        texts.iter().for_each(|text| add(flag, text.as_bytes()));
    }
    for (flag, time) in [("--since", search.since), ("--until", search.until)] {
        time.inspect(|time| add(flag, time.rfc3339().as_bytes()));
    }
    let name = |priority: u8| PRIORITIES[usize::from(priority)];
    search
        .priority
        .inspect(|&(from, to)| add("-p", format!("{}..{}", name(from), name(to)).as_bytes()));
    words.join(" ")
}
