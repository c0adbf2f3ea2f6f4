//! The zone that is written after a time of day.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

use super::cursor::Cursor;
use super::zone::{self, Abbreviation};

/// No zone with inhabitants is further from UTC, in minutes.
const OFFSETS: std::ops::RangeInclusive<i32> = -11 * 60..=14 * 60;

/// What the IANA names of places begin with. Other words are not worth a look-up.
const AREAS: [&[u8]; 9] = [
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
    text.attempt(zone).unwrap_or(Suffix::None)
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
        [b' ', b'A' | b'E' | b'I' | b'P', b'a'..=b'z', ..] => look_up(Cursor(&text.0[1..])),
        _ => None,
    }
}

#[inline(always)]
fn zone(text: &mut Cursor) -> Option<Suffix> {
    let after = if text.eat(b' ') { After::Space } else { After::Time };
    match text.peek(0) {
        b'+' | b'-' => offset(text, after).map(Suffix::Offset),
        b'Z' | b'z' if after == After::Time => {
            text.one_of(b"Zz").filter(|_| !text.peek(0).is_ascii_alphanumeric())?;
            Some(Suffix::Offset(0))
        }
        b'A'..=b'Z' => named(text),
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
    let sign = if text.one_of(b"+-")? == b'+' { 1 } else { -1 };
    // No other number has a leading zero or a colon.
    let unmistakable = text.peek(0) == b'0' || text.peek(2) == b':';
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
    let real = OFFSETS.contains(&offset) && matches!(minutes, 0 | 30 | 45);
    (real && !text.peek(0).is_ascii_alphanumeric()).then_some(offset * 60)
}

/// Whether `text` goes on as PostgreSQL does after its bare hours: with punctuation, or ` LOG:`.
fn ends_field(mut text: Cursor) -> bool {
    matches!(text.0, [] | [b':' | b'"' | b',' | b']' | b'\r' | b'\n', ..] | [b' ', b'[', ..])
        || text.eat(b' ') && !text.take_while(u8::is_ascii_uppercase).is_empty() && text.eat(b':')
}
