//! The keys of the config file and the values that each accepts.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use encoding_rs::Encoding;
use toml::de::DeTable;

use super::paths::Base;
use super::table::{Entry, Problem, Result, entries};
use super::units::{GIB, HOUR, KIB, YEAR, duration, interval, size};
use super::{
    Config, Index, Journal, Layout, Limits, MAX_SOCKET_PATH, Retention, Source, group_id, text,
};
use crate::ingest::Format;
use crate::time;

// The ranges are far wider than real use. They catch a zero, a forgotten unit or a wrong one, and
// keep sums of times and sizes from overflowing.
const CHECKPOINT_INTERVAL: RangeInclusive<Duration> =
    Duration::from_millis(1)..=HOUR.saturating_mul(24);
const TIMEOUT: RangeInclusive<Duration> = Duration::from_millis(1)..=YEAR;
const MAX_AGE: RangeInclusive<Duration> = Duration::from_secs(1)..=YEAR.saturating_mul(100);
const SEGMENT_SIZE: RangeInclusive<u64> = KIB..=64 * GIB;
const MAX_SIZE: RangeInclusive<u64> = KIB..=GIB * GIB;
const MAX_LINE_SIZE: RangeInclusive<u64> = 64..=GIB;
const MAX_CONNECTIONS: RangeInclusive<usize> = 1..=65_536;

/// A table, as messages describe it.
struct Section {
    place: &'static str,
    keys: &'static [&'static str],
}

const TOP: Section = Section {
    place: "before the first table",
    keys: &[
        "data_dir",
        "socket",
        "socket_group",
        "checkpoint_interval",
        "[index]",
        "[retention]",
        "[limits]",
        "[[source]]",
    ],
};
const INDEX: Section = Section { place: "in [index]", keys: &["layout", "segment_size"] };
const RETENTION: Section = Section { place: "in [retention]", keys: &["max_size", "max_age"] };
const LIMITS: Section = Section {
    place: "in [limits]",
    keys: &["max_connections", "idle_timeout", "stall_timeout", "query_timeout"],
};
const SOURCE: Section = Section {
    place: "in [[source]]",
    keys: &[
        "paths",
        "exclude",
        "encoding",
        "format",
        "strip_ansi",
        "timezone",
        "time_format",
        "max_line_size",
        "journal",
    ],
};

impl Section {
    fn unknown(&self, entry: Entry) -> Problem {
        let key = entry.key;
        let home =
            [TOP, INDEX, RETENTION, LIMITS, SOURCE].into_iter().find(|s| s.keys.contains(&key));
        let remedy = home.map(|home| format!(" (it belongs {})", home.place)).unwrap_or_default();
        let accepted = self.keys.join(", ");
        entry.problem(format!("unknown key {key:?}{remedy}; accepted here: {accepted}"))
    }
}

pub fn parse(text: &str, base: &Base) -> Result<Config> {
    let document = DeTable::parse(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        let duplicate_key = error.message().contains("duplicate key");
        let hint = text::syntax_hint(text, offset, duplicate_key).map(|hint| format!("; {hint}"));
        let message = format!("not valid TOML: {}{}", error.message(), hint.unwrap_or_default());
        Problem { offset, message }
    })?;
    let mut config = Config::default();
    for entry in entries(document.get_ref()) {
        match entry.key {
            "data_dir" => config.data_dir = path(entry, |path| base.path(path))?,
            "socket" => config.socket = socket(entry, base)?,
            "socket_group" => config.socket_group = Some(group(entry)?),
            "checkpoint_interval" => {
                config.checkpoint_interval = interval(entry, CHECKPOINT_INTERVAL)?
            }
            "index" => config.index = index(entry)?,
            "retention" => config.retention = retention(entry)?,
            "limits" => config.limits = limits(entry)?,
            "source" => sources(entry, base, &mut config)?,
            _ => return Err(TOP.unknown(entry)),
        }
    }
    Ok(config)
}

fn index(table: Entry) -> Result<Index> {
    let mut index = Index::default();
    for entry in table.table("[index]")? {
        match entry.key {
            "layout" => {
                index.layout =
                    entry.choice(&[("flat", Layout::Flat), ("succinct", Layout::Succinct)])?
            }
            "segment_size" => index.segment_size = size(entry, SEGMENT_SIZE)?,
            _ => return Err(INDEX.unknown(entry)),
        }
    }
    Ok(index)
}

fn retention(table: Entry) -> Result<Retention> {
    let mut retention = Retention::default();
    for entry in table.table("[retention]")? {
        match entry.key {
            "max_size" => retention.max_size = Some(size(entry, MAX_SIZE)?),
            "max_age" => retention.max_age = Some(duration(entry, MAX_AGE)?),
            _ => return Err(RETENTION.unknown(entry)),
        }
    }
    Ok(retention)
}

fn limits(table: Entry) -> Result<Limits> {
    let mut limits = Limits::default();
    for entry in table.table("[limits]")? {
        match entry.key {
            "max_connections" => limits.max_connections = count(entry, MAX_CONNECTIONS)?,
            "idle_timeout" => limits.idle_timeout = interval(entry, TIMEOUT)?,
            "stall_timeout" => limits.stall_timeout = interval(entry, TIMEOUT)?,
            "query_timeout" => limits.query_timeout = interval(entry, TIMEOUT)?,
            _ => return Err(LIMITS.unknown(entry)),
        }
    }
    Ok(limits)
}

fn sources(list: Entry, base: &Base, config: &mut Config) -> Result<()> {
    let tables = list.items().ok_or_else(|| {
        list.problem("start every source with [[source]], in double brackets".to_owned())
    })?;
    for table in tables {
        if table.table("[[source]]")?.into_iter().all(|entry| entry.key != "journal") {
            config.sources.push(source(table, base)?);
        } else if let Some(new) = journal(table, base)? {
            if config.journals.iter().any(|known| known.directory == new.directory) {
                return Err(table.problem(
                    "an earlier source has this journal; list all its units there".into(),
                ));
            }
            config.journals.push(new);
        }
    }
    Ok(())
}

/// `None` for `journal = false`.
fn journal(table: Entry, base: &Base) -> Result<Option<Journal>> {
    let (mut journal, mut wanted) = (Journal::default(), true);
    for entry in table.table("[[source]]")? {
        match entry.key {
            "journal" if entry.string().is_some_and(|it| it.parse::<bool>().is_err()) => {
                journal.directory = Some(path(entry, |it| base.path(it))?)
            }
            "journal" => {
                wanted = entry.read("true, or a directory in quotes", |it| it.parse().ok())?
            }
            "units" => {
                let name = |item: Entry| {
                    item.string().map(Into::into).ok_or_else(|| item.refuse("use a name in quotes"))
                };
                journal.units = entry
                    .items()
                    .unwrap_or_else(|| vec![entry])
                    .into_iter()
                    .map(name)
                    .collect::<Result<_>>()?;
                journal.unit_globs().map_err(|error| entry.refuse(error.to_string()))?;
            }
            key => return Err(entry.problem(format!(
                "a source with `journal` takes only `units`; give {key:?} a [[source]] of its own"
            ))),
        }
    }
    Ok(wanted.then_some(journal))
}

fn source(table: Entry, base: &Base) -> Result<Source> {
    const FORMATS: [(&str, Format); 3] =
        [("plain", Format::Plain), ("docker", Format::Docker), ("cri", Format::Cri)];
    let mut source = Source::new(Vec::new());
    for entry in table.table("[[source]]")? {
        match entry.key {
            "paths" => source.paths = globs(entry, |glob| base.glob(glob))?,
            "exclude" => source.exclude = globs(entry, |glob| base.exclusion(glob))?,
            "encoding" => source.encoding = encoding(entry)?,
            "format" => source.format = entry.choice(&FORMATS)?,
            "strip_ansi" => {
                source.strip_ansi = entry.read("true or false", |text| text.parse().ok())?
            }
            "timezone" => source.timezone = timezone(entry)?,
            "time_format" => source.time_format = Some(time_format(entry)?),
            "max_line_size" => source.max_line_size = size(entry, MAX_LINE_SIZE)? as usize,
            "units" => return Err(entry.problem("`units` needs `journal = true` beside it".into())),
            _ => return Err(SOURCE.unknown(entry)),
        }
    }
    if source.paths.is_empty() {
        let message = "this source has no paths; add a line like paths = [\"/var/log/app/*.log\"]";
        return Err(table.problem(message.to_owned()));
    }
    Ok(source)
}

type Resolved = std::result::Result<PathBuf, String>;

fn path(entry: Entry, resolve: impl Fn(&Path) -> Resolved) -> Result<PathBuf> {
    let text = entry.string().ok_or_else(|| entry.refuse("use a path in quotes"))?;
    // Taken as written, " /var/log/*" would be a relative path that silently matches nothing.
    if text.trim() != text {
        return Err(entry.refuse("remove the white space around the path"));
    }
    resolve(Path::new(text)).map_err(|reason| entry.refuse(reason))
}

/// A list of globs, or one alone.
fn globs(entry: Entry, resolve: impl Fn(&Path) -> Resolved) -> Result<Vec<PathBuf>> {
    let items = entry.items().unwrap_or_else(|| vec![entry]);
    items.into_iter().map(|item| path(item, &resolve)).collect()
}

fn socket(entry: Entry, base: &Base) -> Result<PathBuf> {
    let socket = path(entry, |path| base.path(path))?;
    match socket.as_os_str().len() {
        ..=MAX_SOCKET_PATH => Ok(socket),
        length => Err(entry.refuse(format!(
            "its full path has {length} bytes and a socket's holds {MAX_SOCKET_PATH}; use a shorter one"
        ))),
    }
}

fn group(entry: Entry) -> Result<String> {
    let accepted = "a group's name that `getent group` knows, or its number";
    entry.read(accepted, |name| group_id(name).map(|_| name.to_owned()))
}

fn count(entry: Entry, range: RangeInclusive<usize>) -> Result<usize> {
    let accepted = format!("a whole number from {} to {}", range.start(), range.end());
    entry.read(&accepted, |text| text.parse().ok().filter(|count| range.contains(count)))
}

fn encoding(entry: Entry) -> Result<String> {
    let accepted = "\"auto\" or a WHATWG encoding label, such as \"utf-8\", \"utf-16le\", \
                    \"latin1\", \"windows-1251\" or \"shift_jis\"";
    entry.read(accepted, |label| {
        let label = label.to_ascii_lowercase();
        let known =
            label == "auto" || Encoding::for_label_no_replacement(label.as_bytes()).is_some();
        known.then_some(label)
    })
}

fn time_format(entry: Entry) -> Result<String> {
    let format = entry.string().ok_or_else(|| entry.refuse("use a format in quotes"))?;
    time::check_format(format)
        .map(|()| format.into())
        .map_err(|error| entry.refuse(error.to_string()))
}

fn timezone(entry: Entry) -> Result<Option<String>> {
    entry.read(time::ZONE_FORMS, |name| time::parse_zone(name).ok())
}
