//! From entries to lines, with a stream for each unit and one more for the cursor.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::export::Entry;
use crate::ingest::event::{Event, Saved, StreamId, Update};
use crate::syslog::{FIRST_MARK, FURTHER_MARK, PRIORITIES, SOURCE_PREFIX};
use crate::time::{self, Rules};

/// Each session and each job may be a unit. Beyond so many, the streams of the quietest are ended.
const MOST_OPEN: usize = 500;

/// An event has about this much text at most, and so many streams.
const GROUP_BYTES: usize = 256 << 10;
const GROUP_STREAMS: usize = 200;

/// The priority of an entry that has none.
const INFO: usize = 6;

struct Unit {
    stream: StreamId,
    name: Arc<Path>,
    /// Not sent yet.
    lines: Vec<u8>,
    /// The number of the last event that had some.
    used: u64,
}

pub struct Streams {
    /// Which journal they are of. Each bookmark is this, a NUL and, for `keeper`, the cursor.
    key: Vec<u8>,
    keeper: StreamId,
    ids: Arc<AtomicU64>,
    units: HashMap<Vec<u8>, Unit>,
    /// Of the last entry taken, and whether that has yet to be sent.
    cursor: Vec<u8>,
    moved: bool,
    /// The units that have lines, and the size of those.
    pending: Vec<Vec<u8>>,
    bytes: usize,
    events: u64,
    zone: TimeZone,
    /// The last second, and its text before and after the fraction.
    second: (i64, String, String),
}

impl Streams {
    pub fn new(key: Vec<u8>, saved: &[Saved], ids: Arc<AtomicU64>) -> Streams {
        let (mut units, mut keeper) = (HashMap::new(), None);
        for Saved { stream, name, bookmark, .. } in saved {
            let cursor = bookmark.strip_prefix(&key[..]).and_then(|it| it.strip_prefix(b"\0"));
            let unit = name.as_os_str().as_bytes().get(SOURCE_PREFIX.len()..).unwrap_or_default();
            match cursor {
                Some(cursor) if unit.is_empty() => keeper = Some((*stream, cursor.to_vec())),
                Some(_) => {
                    let (stream, name) = (*stream, Arc::clone(name));
                    units.insert(unit.into(), Unit { stream, name, lines: Vec::new(), used: 0 });
                }
                None => {}
            }
        }
        let (keeper, cursor) =
            keeper.unwrap_or_else(|| (StreamId(ids.fetch_add(1, Relaxed)), Vec::new()));
        let (zone, second) = (time::local_zone(), (-1, String::new(), String::new()));
        Streams {
            key,
            keeper,
            ids,
            units,
            cursor,
            moved: false,
            pending: Vec::new(),
            bytes: 0,
            events: 0,
            zone,
            second,
        }
    }

    /// Empty if no entry has been taken.
    pub fn cursor(&self) -> &[u8] {
        &self.cursor
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= GROUP_BYTES || self.pending.len() >= GROUP_STREAMS
    }

    pub fn pass_over(&mut self, entry: &Entry) {
        entry.cursor.clone_into(&mut self.cursor);
        self.moved = true;
    }

    /// Returns the size of its lines.
    pub fn add(&mut self, entry: &Entry) -> usize {
        self.pass_over(entry);
        let (head, owner) = (self.head(entry), entry.owner());
        let unit = match self.units.get_mut(owner) {
            Some(unit) => unit,
            None => {
                let name =
                    Path::new(OsStr::from_bytes(&[SOURCE_PREFIX.as_bytes(), owner].concat()))
                        .into();
                let stream = StreamId(self.ids.fetch_add(1, Relaxed));
                self.units.entry(owner.into()).or_insert(Unit {
                    stream,
                    name,
                    lines: Vec::new(),
                    used: 0,
                })
            }
        };
        let before = unit.lines.len();
        self.pending.extend((before == 0).then(|| owner.into()));
        let message = entry.message.strip_suffix(b"\n").unwrap_or(entry.message);
        for (index, line) in message.split(|&byte| byte == b'\n').enumerate() {
            let mark = if index == 0 { FIRST_MARK } else { FURTHER_MARK };
            [&head[..], &[mark, b' '], line, b"\n"]
                .iter()
                .for_each(|it| unit.lines.extend_from_slice(it));
        }
        self.bytes += unit.lines.len() - before;
        unit.lines.len() - before
    }

    fn head(&mut self, entry: &Entry) -> Vec<u8> {
        let number = |text| str::from_utf8(text).ok()?.parse::<u64>().ok();
        let micros = number(entry.received).unwrap_or(0);
        if self.second.0 != (micros / 1_000_000) as i64 {
            let second = (micros / 1_000_000) as i64;
            let time = Timestamp::from_second(second)
                .unwrap_or_default()
                .to_zoned_datetime(self.zone.clone());
            self.second =
                (second, time.strftime("%FT%T").to_string(), time.strftime("%:z").to_string());
        }
        let priority = number(entry.priority).and_then(|it| PRIORITIES.get(it as usize));
        let ((_, date, offset), priority) = (&self.second, priority.unwrap_or(&PRIORITIES[INFO]));
        let mut head = format!("{date}.{:06}{offset} {priority}", micros % 1_000_000).into_bytes();
        // Anyone can choose an identifier, so none may pass for further fields or lines.
        let mut put = |before: u8, choices: &[&[u8]]| {
            let word = choices.iter().find(|it| !it.is_empty()).copied().unwrap_or_default();
            head.push(before);
            head.extend(word.iter().take(255).map(|&it| if it <= b' ' { b'_' } else { it }));
        };
        put(b' ', &[entry.host, b"-"]);
        put(b' ', &[entry.identifier, entry.command, b"unknown"]);
        if !entry.pid.is_empty() || !entry.claimed_pid.is_empty() {
            put(b'[', &[entry.pid, entry.claimed_pid]);
            head.push(b']');
        }
        head
    }

    /// What has been taken since the last call.
    pub fn events(&mut self) -> Vec<Event> {
        if !std::mem::take(&mut self.moved) {
            return Vec::new();
        }
        (self.events, self.bytes) = (self.events + 1, 0);
        let update = |stream, name, lines, cursor: &[u8]| Update {
            stream,
            name,
            times: Rules::from("UTC"),
            lines,
            unterminated: false,
            stamps: Vec::new(),
            half: Vec::new(),
            bookmark: [&self.key[..], b"\0", cursor].concat(),
            modified: SystemTime::now(),
        };
        let mut updates =
            vec![update(self.keeper, Path::new(SOURCE_PREFIX).into(), Vec::new(), &self.cursor)];
        for name in self.pending.drain(..) {
            let unit = self.units.get_mut(&name).expect("a unit with lines is open");
            updates.push(update(
                unit.stream,
                Arc::clone(&unit.name),
                std::mem::take(&mut unit.lines),
                b"",
            ));
            unit.used = self.events;
        }
        let mut events = vec![Event::Updates(updates)];
        if self.units.len() > MOST_OPEN {
            let mut ages = Vec::from_iter(self.units.values().map(|unit| unit.used));
            let (_, &mut median, _) = ages.select_nth_unstable(MOST_OPEN / 2);
            let quiet = self.units.extract_if(|_, unit| unit.used <= median);
            events.extend(quiet.map(|(_, unit)| Event::Forget(unit.stream)));
        }
        events
    }
}
