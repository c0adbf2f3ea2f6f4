//! One line on standard error, where an answer could mislead.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal};

use indicatif::HumanBytes;

use super::client::Target;
use super::terminal::{Captured, complain};
use crate::protocol::{Backlog, Done, Mode, Query, Request, Text};
use crate::time;

/// A longer list is not looked up again in other spellings.
const MOST_RESPELLED: usize = 1 << 10;

/// Says if the daemon had not read all that the answer is about.
pub fn of_backlog(done: &Done) {
    let Some(Backlog { starting, unread_bytes, unreadable, first_unreadable }) = &done.backlog
    else {
        return;
    };
    let behind = match unread_bytes {
        0 => starting.then(|| "oespd has only just started".into()),
        &bytes => Some(format!("oespd has yet to read {}", HumanBytes(bytes))),
    };
    let behind = behind.map(|cause| cause + " (`oespctl sync` waits for it)");
    let blocked = first_unreadable.as_ref().filter(|_| done.lines == Some(0)).map(|first| {
        let more = unreadable.saturating_sub(1);
        if more == 0 {
            first.clone()
        } else {
            format!("{first} (`oespctl status` names {more} more)")
        }
    });
    let causes: Vec<String> = behind.into_iter().chain(blocked).collect();
    if !causes.is_empty() {
        complain(&format!("the answer may be incomplete: {}", causes.join("; ")));
    }
}

/// Says if the times that the query went by are in doubt.
pub fn of_times(query: &Query, done: &Done) {
    if query.since.or(query.until).is_none() && query.mode != Mode::Histogram {
        return;
    }
    time::local_zone_warning().inspect(|warning| complain(warning));
    if done.dated_by_reading {
        complain(
            "some of these lines have no time of their own, and are dated by when they were read; \
             `oespctl status` shows what was found in each source",
        );
    }
}

/// For a query that has found nothing: says what the user may have meant.
pub fn of_no_match(query: &Query, target: &Target) {
    if query.regex || query.invert || query.mode == Mode::Quiet || query.max_count == Some(0) {
        return;
    }
    if let Some(spelling) = escaped_match(query, target) {
        complain(&format!(
            "no line has that exact text, but some have it as JSON escapes it: {spelling}"
        ));
    } else if query.patterns.iter().any(looks_like_a_regex) && io::stderr().is_terminal() {
        complain("no line has that exact text; to search for a regular expression, add -E");
    }
}

/// A spelling of a pattern, with JSON's escapes, under which the query finds a line.
fn escaped_match(query: &Query, target: &Target) -> Option<String> {
    let short =
        query.patterns.iter().map(|pattern| pattern.0.len()).sum::<usize>() <= MOST_RESPELLED;
    let texts = query.patterns.iter().filter(|_| short).filter_map(|it| str::from_utf8(&it.0).ok());
    let patterns: Vec<_> =
        texts.flat_map(str::lines).flat_map(spellings).map(|it| Text(it.into())).collect();
    if patterns.is_empty() || query.last == Some(0) {
        return None;
    }
    let Query { ignore_case, since, until, and, not, sources, .. } = query.clone();
    let scope = Query { ignore_case, since, until, and, not, sources, ..Query::default() };
    let first =
        Query { patterns, max_count: Some(1), only_matching: true, no_filename: true, ..scope };
    let mut found = Captured::default();
    target.ask(Request::Query(Box::new(first)), &mut found).ok()?;
    String::from_utf8(found.0).ok()?.lines().next().map(Into::into)
}

/// The other ways in which JSON writers spell `text` within a string.
fn spellings(text: &str) -> BTreeSet<String> {
    // Each writer's ASCII characters that become \u00XX, and whether its digits are in upper case:
    // most writers, Go, Gson and .NET.
    let writers = [("", false), ("", true), ("<>&", false), ("<>&='", false), ("<>&+'\"`", true)];
    let mut all = BTreeSet::new();
    for (escaped, upper) in writers {
        for (only_ascii, slash) in [(false, false), (false, true), (true, false), (true, true)] {
            let spell = |letter: char| match letter {
                _ if escaped.contains(letter) || only_ascii && !letter.is_ascii() => {
                    let unit = |unit: &u16| {
                        if upper { format!("\\u{unit:04X}") } else { format!("\\u{unit:04x}") }
                    };
                    letter.encode_utf16(&mut [0; 2]).iter().map(unit).collect()
                }
                '"' | '\\' => format!("\\{letter}"),
                '/' if slash => "\\/".into(),
                '\t' => "\\t".into(),
                _ => letter.to_string(),
            };
            all.insert(text.chars().map(spell).collect::<String>());
        }
    }
    all.remove(text);
    all
}

fn looks_like_a_regex(Text(pattern): &Text) -> bool {
    let signs = [
        ".*", ".+", "|", "\\d", "\\w", "\\s", "\\b", "\\.", "]+", "]*", "]{", ")?", "[0-9", "[a-z",
        "[A-Z",
    ];
    let has = |sign: &&str| memchr::memmem::find(pattern, sign.as_bytes()).is_some();
    pattern.starts_with(b"^") || pattern.ends_with(b"$") || signs.iter().any(has)
}
