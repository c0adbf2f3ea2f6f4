//! A field by its name, in any line.

use std::borrow::Cow;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use memchr::memmem::{self, Finder};
use regex_automata::meta::Regex;
use regex_automata::util::syntax;

use super::heads::{self, ACCESS, SYSLOG};
use super::level;
use super::{json, logfmt};
use crate::kinds;
use crate::level::Level;
use crate::syslog::SOURCE_PREFIX;

/// The most bytes of a regex or a name, and of the compiled regex.
pub const LONGEST: usize = 4096;
const LARGEST_COMPILED: usize = 2 << 20;

pub fn regex(source: &str) -> Result<Regex, String> {
    if source.len() > LONGEST {
        return Err(format!("it is over {LONGEST} bytes"));
    }
    let limits = Regex::config()
        .nfa_size_limit(Some(LARGEST_COMPILED))
        .hybrid_cache_capacity(256 << 10)
        .utf8_empty(false);
    let built =
        Regex::builder().configure(limits).syntax(syntax::Config::new().utf8(false)).build(source);
    built
        .map_err(|error| error.syntax_error().map_or("it is too large".into(), ToString::to_string))
}

/// The regexes of `--extract`.
#[derive(Default)]
pub struct Extractors(Vec<Regex>);

impl Extractors {
    pub fn new(sources: &[String]) -> Result<Extractors, String> {
        let compile = |source: &String| {
            let named = regex(source).map(|it| {
                Some(it).filter(|it| it.group_info().all_names().any(|it| it.2.is_some()))
            });
            let remedy = r"it has no named group; write one as (?<took>\d+)";
            named
                .and_then(|it| it.ok_or(remedy.into()))
                .map_err(|cause| format!("bad --extract: {cause}"))
        };
        sources.iter().map(compile).collect::<Result<_, _>>().map(Extractors)
    }
}

/// A key of JSON or logfmt.
struct Key {
    path: Vec<u8>,
    /// Its last part, which a line that has it spells out unless it has escapes.
    end: Finder<'static>,
}

impl Key {
    fn new(path: &str) -> Key {
        let mut parts = path.rsplit('.').filter(|part| part.parse::<usize>().is_err());
        Key { path: path.into(), end: Finder::new(parts.next().unwrap_or("")).into_owned() }
    }

    fn find<'a>(&self, line: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        let is_plain = self.end.needle().iter().all(is_never_escaped);
        if self.end.find(line).is_none() && (is_plain || memchr::memchr(b'\\', line).is_none()) {
            return None;
        }
        let object = json::object(line);
        object.and_then(|it| json::find(it, &self.path)).or_else(|| match wrapped(line) {
            Some(inner) => self.find(inner.trim_ascii_end()).map(|it| it.into_owned().into()),
            None if object.is_some_and(|it| it.len() == line.trim_ascii_start().len()) => None,
            None => logfmt::find(line, &self.path),
        })
    }
}

/// JSON allows any character to be escaped, but no logger escapes these.
pub fn is_never_escaped(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b" _-.:@".contains(byte)
}

/// The line within a record of Docker's.
fn wrapped(line: &[u8]) -> Option<Cow<'_, [u8]>> {
    line.starts_with(br#"{"log":""#).then(|| json::find(line, b"log"))?
}

enum Place {
    Extracted(Vec<(Regex, usize)>),
    Source,
    Pattern,
    Level(Vec<Key>),
    Unit(Key),
    Access(usize, Key),
    Syslog(usize, Key),
    Key(Key),
}

pub struct Field {
    place: Place,
}

impl Field {
    pub fn new(name: &str, extractors: &Extractors) -> Field {
        let group = |regex: &Regex| {
            Some((regex.clone(), regex.group_info().to_index(Default::default(), name)?))
        };
        let (groups, key) = (Vec::from_iter(extractors.0.iter().filter_map(group)), Key::new(name));
        let among = |names: &[&str]| names.iter().position(|&it| it == name);
        let place = match (name, among(&ACCESS), among(&SYSLOG)) {
            _ if !groups.is_empty() => Place::Extracted(groups),
            ("source", ..) => Place::Source,
            ("pattern", ..) => Place::Pattern,
            ("level", ..) => Place::Level(level::KEYS.map(Key::new).into()),
            ("unit", ..) => Place::Unit(key),
            (_, Some(index), _) => Place::Access(index, key),
            (.., Some(index)) => Place::Syslog(index, key),
            _ => Place::Key(key),
        };
        Field { place }
    }

    /// Its value is the same for all of a source's lines.
    pub fn is_source(&self) -> bool {
        matches!(self.place, Place::Source)
    }

    pub(super) fn is_pattern(&self) -> bool {
        matches!(self.place, Place::Pattern)
    }

    /// Whether its value stands in the line, as it is or escaped.
    pub(super) fn is_spelled_out(&self) -> bool {
        matches!(
            self.place,
            Place::Extracted(_) | Place::Access(..) | Place::Syslog(..) | Place::Key(_)
        )
    }

    /// A text that every line with this field has.
    pub(super) fn trace(&self) -> Option<&[u8]> {
        let Place::Key(key) = &self.place else { return None };
        key.end.needle().split(|it| !is_never_escaped(it)).max_by_key(|it| it.len())
    }

    pub fn get<'a>(&self, line: &'a [u8], source: &'a Path) -> Option<Cow<'a, [u8]>> {
        let (line, source) = (line.trim_ascii_end(), source.as_os_str().as_bytes());
        let or_key =
            |fixed: Option<&'a [u8]>, key: &Key| fixed.map(Cow::from).or_else(|| key.find(line));
        match &self.place {
            Place::Extracted(groups) => groups.iter().find_map(|(regex, group)| {
                let mut captures = regex.create_captures();
                regex.captures(line, &mut captures);
                captures.get_group(*group).map(|span| line[span].into())
            }),
            Place::Source => Some(source.into()),
            Place::Pattern => Some(kinds::shown(&kinds::skeleton(line)).into()),
            Place::Level(keys) => level_of(line, keys),
            Place::Unit(key) => or_key(source.strip_prefix(SOURCE_PREFIX.as_bytes()), key),
            Place::Access(index, key) => or_key(heads::access(line, *index), key),
            Place::Syslog(index, key) => or_key(heads::syslog(line, *index), key),
            Place::Key(key) => key.find(line),
        }
    }
}

/// A service's output all has one priority in the journal, so the line's own word counts first.
fn level_of<'a>(line: &'a [u8], keys: &[Key]) -> Option<Cow<'a, [u8]>> {
    let named = |level: Level| Cow::from(level.name().as_bytes());
    let has_pairs = memchr::memchr2(b'=', b'{', line).is_some();
    if let Some(value) = keys.iter().take_while(|_| has_pairs).find_map(|key| key.find(line)) {
        return Some(Level::of_value(&value).map_or(value, named));
    }
    let head = level::of_head(line);
    let own = match line {
        // MongoDB's.
        _ if line.starts_with(br#"{"t":{"$date""#) => {
            json::find(line, b"s").and_then(|it| Level::of_value(it.get(..1)?))
        }
        [b'{', ..] => line.strip_prefix(br#"{"log":""#).and_then(level::in_text),
        _ if head.is_some_and(|it| it != Level::Info) => None,
        _ if head.is_some() => {
            memmem::find(line, b": ").and_then(|at| level::in_text(&line[at + 2..]))
        }
        _ => level::in_text(line),
    };
    own.or(head).map(named)
}

/// The fields that a line has, beside those that any has.
pub fn names_in(line: &[u8], source: &Path) -> Vec<String> {
    let fixed = ["level", "unit"].iter().chain(&ACCESS).chain(&SYSLOG);
    let has = |name: &&&str| Field::new(name, &Extractors::default()).get(line, source).is_some();
    let mut names = Vec::from_iter(fixed.filter(has).map(|&it| it.to_owned()));
    json::object(line).inspect(|object| json::names(object, "", 0, &mut names));
    let keys = logfmt::pairs(line).map(|(key, _)| key).filter(|_| !line.starts_with(b"{"));
    let keys = keys.filter(|key| !key.is_empty() && key.iter().all(is_never_escaped));
    names.extend(keys.map(|key| String::from_utf8_lossy(key).into()));
    names
}
