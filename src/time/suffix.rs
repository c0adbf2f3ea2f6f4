//! The zone that is written after a time of day.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

use super::cursor::Cursor;
use super::rules::ZoneUse;
use super::zone::{self, Abbreviation};

/// No zone with inhabitants is further from UTC, in minutes.
const OFFSETS: std::ops::RangeInclusive<i32> = -11 * 60..=14 * 60;

/// What the IANA names of places begin with. Other words are not worth a look-up.
const AREAS: [&[u8]; 12] = [
    b"Etc",
    b"US",
    b"Canada",
    b"Africa",
    b"America",
    b"Antarctica",
    b"Asia",
    b"Atlantic",
    b"Australia",
    b"Europe",
    b"Indian",
    b"Pacific",
];

/// What a time says about its zone.
#[derive(Clone, Copy)]
pub enum Suffix {
    None,
    /// Seconds east of UTC.
    Offset(i32),
    Named(Abbreviation),
    /// What follows looks like an abbreviation, but is none that is known.
    Unrecognised,
}

impl From<Suffix> for ZoneUse {
    fn from(suffix: Suffix) -> ZoneUse {
        match suffix {
            Suffix::None => ZoneUse::Absent,
            Suffix::Offset(_) | Suffix::Named(_) => ZoneUse::Written,
            Suffix::Unrecognised => ZoneUse::Unrecognised,
        }
    }
}

impl Suffix {
    #[cold]
    pub fn in_zone(zone: &TimeZone, date: Date, millis_of_day: i32) -> Suffix {
        let time = Time::midnight() + SignedDuration::from_millis(millis_of_day.into());
        Suffix::Offset(zone::offset_of_wall_time(zone, date.to_datetime(time)).seconds())
    }
}

/// What stands directly before an offset.
#[derive(Clone, Copy, PartialEq)]
enum After {
    Time,
    Space,
    /// `UTC` or `GMT`.
    Universal,
}

/// An offset or an abbreviation.
#[inline(always)]
pub fn read(text: &mut Cursor) -> Suffix {
    match text.attempt(zone) {
        Some(suffix) => suffix,
        None if looks_like_one(*text) => Suffix::Unrecognised,
        None => Suffix::None,
    }
}

/// Nearly all abbreviations are three or four capitals that end in T.
#[inline(always)]
fn looks_like_one(text: Cursor) -> bool {
    const WORDS: [&[u8]; 10] =
        [b"GET", b"PUT", b"POST", b"CRIT", b"INIT", b"EXIT", b"TEST", b"OUT", b"SET", b"NET"];
    let ([b' ', _, _, b'T', b' ', ..] | [b' ', _, _, _, b'T', b' ', ..]) = text.0 else {
        return false;
    };
    let word = Cursor(&text.0[1..]).take_while(u8::is_ascii_uppercase);
    word.len() >= 3 && word.ends_with(b"T") && !WORDS.contains(&word)
}

/// The zone of ` Europe/Berlin`, and what follows it.
#[inline(always)]
pub fn region(text: Cursor) -> Option<(TimeZone, Cursor)> {
    #[cold]
    fn look_up(mut text: Cursor) -> Option<(TimeZone, Cursor)> {
        let area = Cursor(text.0).take_while(u8::is_ascii_alphabetic);
        AREAS.contains(&area).then_some(())?;
        let name = text.take_while(|byte| byte.is_ascii_alphabetic() || b"/_-".contains(byte));
        Some((TimeZone::get(str::from_utf8(name).ok()?).ok()?, text))
    }
    match text.0 {
        [b' ', b'A' | b'C' | b'E' | b'I' | b'P', b'a'..=b'z', ..]
        | [b' ', b'U', b'S', b'/', ..] => look_up(Cursor(&text.0[1..])),
        _ => None,
    }
}

#[inline(always)]
fn zone(text: &mut Cursor) -> Option<Suffix> {
    let after = if text.one_of(b" \t").is_some() { After::Space } else { After::Time };
    match text.peek(0) {
        b'+' | b'-' | b'\\' => offset(text, after).map(Suffix::Offset),
        b'Z' | b'z' if after == After::Time || text.peek(0) == b'Z' && text.peek(1) <= b' ' => {
            text.one_of(b"Zz").filter(|_| !text.peek(0).is_ascii_alphanumeric())?;
            Some(Suffix::Offset(0))
        }
        b'A'..=b'Z' => named(text),
        b'u' => text.eat_text(b"utc").then_some(Suffix::Offset(0)),
        b'(' | b'[' if text.peek(1).is_ascii_uppercase() => {
            text.one_of(b"([")?;
            named(text).filter(|_| text.one_of(b")]").is_some())
        }
        _ => None,
    }
}

/// `CET`, `UTC`, `GMT+01:00`, `GMT+8`.
#[inline(always)]
fn named(text: &mut Cursor) -> Option<Suffix> {
    let abbreviation = Abbreviation::find(text.take_while(u8::is_ascii_uppercase))?;
    if text.peek(0).is_ascii_alphanumeric() || text.peek(0) == b'_' {
        return None;
    }
    Some(if abbreviation.is_universal() {
        Suffix::Offset(text.attempt(|text| offset(text, After::Universal)).unwrap_or(0))
    } else {
        Suffix::Named(abbreviation)
    })
}

/// `+01:00`, `+0100` or `+01`. Only offsets that zones have are taken, so that a process id after
/// a dash or a negative number in the message is not.
#[inline(always)]
fn offset(text: &mut Cursor, after: After) -> Option<i32> {
    // .NET escapes the plus in JSON.
    let is_escaped = text.eat_text(br"\u002B") || text.eat_text(br"\u002b");
    let sign = if is_escaped || text.one_of(b"+-")? == b'+' { 1 } else { -1 };
    // No other number has a leading zero or a colon.
    let has_colon = text.peek(2) == b':';
    let unmistakable = text.peek(0) == b'0' || has_colon;
    let hours = if after == After::Universal { text.short_number()? } else { text.digits::<2>()? };
    let minutes = text.attempt(|text| {
        text.eat(b':');
        text.digits::<2>()
    });
    if !unmistakable {
        let process_id = sign < 0 && (text.peek(0) == b'-' || hours >= 10 && minutes > Some(0));
        if process_id || after == After::Space && minutes.is_none() && !ends_field(*text) {
            return None;
        }
    }
    let minutes = minutes.unwrap_or(0);
    let offset = sign * (hours * 60 + minutes);
    let real = OFFSETS.contains(&offset) && matches!(minutes, 0 | 30 | 45)
        || has_colon && after != After::Space && hours <= 14 && minutes < 60;
    (real && !text.peek(0).is_ascii_alphanumeric()).then_some(offset * 60)
}

/// Whether `text` goes on as PostgreSQL does after its bare hours: with punctuation, or ` LOG:`.
fn ends_field(mut text: Cursor) -> bool {
    matches!(text.0, [] | [b':' | b'"' | b',' | b']' | b'\r' | b'\n', ..] | [b' ', b'[', ..])
        || text.eat(b' ') && !text.take_while(u8::is_ascii_uppercase).is_empty() && text.eat(b':')
}
