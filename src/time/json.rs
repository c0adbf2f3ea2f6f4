//! The time field of a JSON line, found without parsing the rest.
//!
//! The line is classified 64 bytes at a time into bit masks, as simdjson does, so that only the
//! brackets and colons outside strings are ever visited. A line that is cut short or is not quite
//! JSON gives the best field before the damage.

use memchr::memrchr;
use wide::u8x16;

use super::stamp::{self, Stamp};

const BLOCK: usize = 64;

/// The keys of times, in lower case and without separators.
#[rustfmt::skip]
const KEYS: [(Role, &[&str]); 4] = [
    (Role::Logged, &[
        "time", "timestamp", "ts", "t", "datetime", "asctime", "eventtime", "logtime", "timelocal",
        "timeiso8601", "timemillis", "epochsecond", "timeunixnano", "realtimetimestamp",
        "stagetimestamp", "msec", "timestampms", "timestampseconds", "unixtime", "utctime",
        "timegenerated", "timereported", "edgestarttimestamp",
    ]),
    (Role::Ended, &["finishtime", "completiontime"]),
    (Role::Began, &["launchtime", "submissiontime"]),
    (Role::Vague, &["date", "created", "createdat", "starttime", "startutc"]),
];

/// None of [`KEYS`] is longer.
const LONGEST_KEY: usize = 24;

/// Whether one of [`KEYS`] ends in a given two bytes.
const KEY_ENDINGS: [bool; 32 * 32] = {
    let mut table = [false; 32 * 32];
    let (mut role, mut at) = (0, 0);
    while role < KEYS.len() {
        let key = KEYS[role].1[at].as_bytes();
        assert!(key.len() <= LONGEST_KEY);
        if let Some(&ending) = key.last_chunk() {
            table[ending_slot(ending)] = true;
        } else {
            table[ending_slot([b'"', key[0]])] = true;
            table[ending_slot([b'@', key[0]])] = true;
        }
        (role, at) = if at + 1 < KEYS[role].1.len() { (role, at + 1) } else { (role + 1, 0) };
    }
    table
};

/// What a field's time means. A line's time is its first field of the best role.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    /// When the line was logged.
    Logged,
    /// When the work that the line reports ended.
    Ended,
    /// When it began.
    Began,
    /// The line's time at the top level, but some other object's further in.
    Vague,
}

/// A line's best field.
pub struct Field {
    pub stamp: Stamp,
    role: Role,
}

impl Field {
    /// `None` if its key may as well name a value.
    pub fn sure(self) -> Option<Stamp> {
        (self.role != Role::Vague).then_some(self.stamp)
    }
}

pub fn find(line: &[u8]) -> Option<Field> {
    docker(line).map(|stamp| Field { stamp, role: Role::Logged }).or_else(|| best_field(line))
}

/// Docker's json-file puts the time last, where it is found without reading the message.
fn docker(line: &[u8]) -> Option<Stamp> {
    let fields = line.strip_prefix(br#"{"log":"#)?.trim_ascii_end().strip_suffix(br#""}"#)?;
    let (before, value) = fields.split_at(memrchr(b'"', fields)?);
    before.ends_with(br#","time":"#).then(|| stamp::field_value(value))?
}

fn best_field(line: &[u8]) -> Option<Field> {
    let (blocks, tail) = line.as_chunks::<BLOCK>();
    let mut last = [b' '; BLOCK];
    last[..tail.len()].copy_from_slice(tail);

    let mut scanner = Scanner::default();
    let mut depth = 0_isize;
    let mut best: Option<((bool, Role), Stamp)> = None;
    for (index, block) in blocks.iter().chain([&last]).enumerate() {
        let mut marks = scanner.marks(block);
        while marks != 0 {
            let at = index * BLOCK + marks.trailing_zeros() as usize;
            marks &= marks - 1;
            if line[at] != b':' {
                depth += if line[at] == b'{' { 1 } else { -1 };
                continue;
            }
            let (key, value) = (&line[..at], &line[at + 1..]);
            if !is_candidate(key, value) {
                continue;
            }
            let Some(role) = role(key) else { continue };
            let rank = (depth > 1, role);
            if rank == (true, Role::Vague) || best.is_some_and(|(held, _)| held <= rank) {
                continue;
            }
            if let Some(stamp) = stamp::field_value(value.trim_ascii_start()) {
                if rank == (false, Role::Logged) {
                    return Some(Field { stamp, role });
                }
                best = Some((rank, stamp));
            }
        }
    }
    best.map(|((_, role), stamp)| Field { stamp, role })
}

/// Turns away most fields by the bytes around their colon, at a fraction of the cost of [`role`].
#[inline]
fn is_candidate(key: &[u8], value: &[u8]) -> bool {
    let ruled_out = match (key.last_chunk(), value.first_chunk()) {
        (Some(&[first, second, b'"']), Some(value)) => {
            !KEY_ENDINGS[ending_slot([first, second])] || !could_be_time(value)
        }
        _ => false,
    };
    !ruled_out
}

/// Most other values are short numbers, or strings that begin in lower case as no time does.
#[inline]
fn could_be_time(value: &[u8; 7]) -> bool {
    match value {
        [b'"', first, ..] => !first.is_ascii_lowercase(),
        [b'1'..=b'4', ..] => value.iter().all(|&byte| byte != b','),
        [first, ..] => first.is_ascii_whitespace() || value.starts_with(b"{\"sec"),
    }
}

/// Letters of either case share a slot.
const fn ending_slot([first, second]: [u8; 2]) -> usize {
    (first as usize % 32) * 32 + second as usize % 32
}

/// The role of the key at the end of `text`, whatever its case and separators.
fn role(text: &[u8]) -> Option<Role> {
    let text = text.trim_ascii_end().strip_suffix(b"\"")?;
    let mut name = [0; LONGEST_KEY];
    let mut start = LONGEST_KEY;
    for byte in text.iter().rev().take_while(|&&byte| byte != b'"') {
        if !matches!(byte, b' ' | b'_' | b'-' | b'@' | b'$') {
            start = start.checked_sub(1)?;
            name[start] = byte.to_ascii_lowercase();
        }
    }
    // MongoDB's {"t":{"$date":...}}.
    if text.ends_with(b"\"$date") {
        return Some(Role::Logged);
    }
    let is_name = |key: &&str| key.as_bytes() == &name[start..];
    KEYS.iter().find(|(_, keys)| keys.iter().any(is_name)).map(|&(role, _)| role)
}

/// What one block tells the next.
#[derive(Default)]
struct Scanner {
    /// All ones if the last block ended inside a string.
    in_string: u64,
    /// One if the last block ended with a backslash that escapes the next byte.
    escaped: u64,
}

impl Scanner {
    /// A bit for each brace and colon outside strings.
    #[inline]
    fn marks(&mut self, block: &[u8; BLOCK]) -> u64 {
        let (mut quotes, mut backslashes, mut marks) = (0, 0, 0);
        for (index, lane) in block.as_chunks::<16>().0.iter().enumerate() {
            let equal = |byte| u8x16::from_array(*lane).simd_eq(u8x16::splat(byte));
            let bits = |found: u8x16| u64::from(found.to_bitmask()) << (index * 16);
            quotes |= bits(equal(b'"'));
            backslashes |= bits(equal(b'\\'));
            marks |= bits(equal(b':') | equal(b'{') | equal(b'}'));
        }
        // A running XOR of the quotes is one from each opening quote up to its closing quote.
        let mut in_string = quotes & !self.escaped_bytes(backslashes);
        for shift in [1, 2, 4, 8, 16, 32] {
            in_string ^= in_string << shift;
        }
        in_string ^= self.in_string;
        self.in_string = (in_string >> (BLOCK - 1)).wrapping_neg();
        marks & !in_string
    }

    #[inline]
    fn escaped_bytes(&mut self, mut backslashes: u64) -> u64 {
        let mut escaped = std::mem::take(&mut self.escaped);
        backslashes &= !escaped;
        while backslashes != 0 {
            let first = backslashes & backslashes.wrapping_neg();
            escaped |= first << 1;
            self.escaped = first >> (BLOCK - 1);
            backslashes &= !(first | first << 1);
        }
        escaped
    }
}
