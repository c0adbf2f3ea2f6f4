//! The formats of a time. Each parser reads the start of a text and ignores what follows.

use std::ops::Range;

use super::Millis;
use super::cursor::Cursor;
use super::zone::Abbreviation;

/// A number is a Unix time only between September 2001 and 2100. There its count of digits tells
/// its unit, and most durations, sizes and counters fall outside.
const EPOCH_MILLIS: Range<i64> = 1_000_000_000_000..4_102_444_800_000;

/// No zone is further from UTC.
const MAX_OFFSET_HOURS: i32 = 14;

/// A time as a line gives it.
#[derive(Clone, Copy)]
pub enum Stamp {
    Epoch(Millis),
    Civil(Civil),
}

/// A wall-clock reading. The time of day is valid; the date has not been checked.
#[derive(Clone, Copy)]
pub struct Civil {
    pub year: Option<i16>,
    pub month: i8,
    pub day: i8,
    pub millis_of_day: i32,
    pub suffix: Suffix,
}

/// What a time says about its zone.
#[derive(Clone, Copy)]
pub enum Suffix {
    None,
    /// Seconds east of UTC.
    Offset(i32),
    Named(Abbreviation),
}

/// Any format that is recognisable wherever it stands.
#[inline(always)]
pub fn written(text: &[u8]) -> Option<Stamp> {
    let mut text = Cursor(text);
    if !text.peek(0).is_ascii_digit() {
        text.skip_weekday();
    }
    match text.peek(0) {
        b'0'..=b'9' if text.peek(1).is_ascii_digit() && text.peek(2).is_ascii_digit() => {
            year_first(text)
        }
        b'0'..=b'9' => day_first(text),
        b'I' | b'W' | b'E' | b'F' if text.peek(1).is_ascii_digit() => klog(text),
        b'A'..=b'Z' => month_first(text),
        _ => None,
    }
}

/// The value of a field whose name says that it is a time.
pub fn field_value(text: &[u8]) -> Option<Stamp> {
    let mut text = Cursor(text);
    text.eat(b'"');
    written(text.0).or_else(|| epoch(text.0))
}

/// `2026-01-05T10:00:00.123+01:00`, `2026-01-05 10:00:00,123 CET`, `2026/01/05 10:00:00`.
#[inline(always)]
fn year_first(mut text: Cursor) -> Option<Stamp> {
    let year = text.digits::<4>()?;
    let separator = text.one_of(b"-/.")?;
    let month = text.digits::<2>()?;
    text.one_of(&[separator])?;
    let day = text.digits::<2>()?;
    text.one_of(b" Tt_-\t")?;
    // MySQL pads the hour with a space, and Gin puts a dash before it.
    text.take_while(|byte| matches!(byte, b' ' | b'-'));
    let time = text.attempt(time_of_day).or_else(|| hour_and_minute(&mut text))?;
    civil(Some(year), month, day, time, suffix(&mut text))
}

/// `05/Jan/2026:10:00:00 +0000`, `05 Jan 2026 10:00:00.123`, `05-Jan-2026 10:00:00.123`.
#[inline(always)]
fn day_first(mut text: Cursor) -> Option<Stamp> {
    let day = text.short_number()?;
    let separator = text.one_of(b"/ -")?;
    let month = text.month()?;
    text.one_of(&[separator])?;
    let year = text.digits::<4>()?;
    text.one_of(b": ")?;
    let time = time_of_day(&mut text)?;
    civil(Some(year), month, day, time, suffix(&mut text))
}

/// `Jan  5 10:00:00`, `Jan 05 10:00:00.123456 2026`, `Jan  5 10:00:00 CET 2026`,
/// `Jan 05, 2026 10:00:00 AM`.
fn month_first(mut text: Cursor) -> Option<Stamp> {
    let month = text.month()?;
    text.one_of(b" ")?;
    text.eat(b' ');
    let day = text.short_number()?;
    text.eat(b',');
    let year = text.attempt(spaced_year);
    text.one_of(b" ")?;
    let time = time_of_day(&mut text)?;
    if year.is_some() {
        return civil(year, month, day, time, suffix(&mut text));
    }
    let suffix = suffix(&mut text);
    match (spaced_year(&mut text), suffix) {
        // In syslog a host name follows the time, and it may look like a zone.
        (None, Suffix::Named(_)) => civil(None, month, day, time, Suffix::None),
        (year, _) => civil(year, month, day, time, suffix),
    }
}

/// `I0105 10:00:00.123456`, and glog's `I20260105 10:00:00.123456`.
fn klog(mut text: Cursor) -> Option<Stamp> {
    text.one_of(b"IWEF")?;
    let year = if text.peek(4) == b' ' { None } else { Some(text.digits::<4>()?) };
    let (month, day) = (text.digits::<2>()?, text.digits::<2>()?);
    text.one_of(b" ")?;
    civil(year, month, day, time_of_day(&mut text)?, Suffix::None)
}

/// Spark's `17/06/09 20:10:40` and HDFS's `081109 210701`, too weak to trust inside a line.
#[inline(always)]
pub fn two_digit_year(text: &[u8]) -> Option<Stamp> {
    let mut text = Cursor(text);
    let year = text.digits::<2>()?;
    let slashes = text.eat(b'/');
    let month = text.digits::<2>()?;
    if slashes {
        text.one_of(b"/")?;
    }
    let day = text.digits::<2>()?;
    text.one_of(b" ")?;
    let time = if slashes || text.peek(2) == b':' {
        time_of_day(&mut text)?
    } else {
        let time = millis_of_day(text.digits::<2>()?, text.digits::<2>()?, text.digits::<2>()?)?;
        text.one_of(b" ")?;
        time
    };
    // The pivot of POSIX's %y.
    let century = if year < 69 { 2000 } else { 1900 };
    civil(Some(century + year), month, day, time, Suffix::None)
}

/// Unix seconds, milliseconds, microseconds or nanoseconds, or seconds as zap's `1.7676072e+09`.
pub fn epoch(text: &[u8]) -> Option<Stamp> {
    /// The first thirteen digits are the milliseconds in every unit.
    fn millis<'a>(digits: impl Iterator<Item = &'a u8>) -> i64 {
        let padded = digits.chain(&[b'0'; 13]).take(13);
        padded.fold(0, |value, digit| value * 10 + i64::from(digit - b'0'))
    }
    let mut text = Cursor(text);
    let whole = text.take_while(u8::is_ascii_digit);
    let fraction = if text.eat(b'.') { text.take_while(u8::is_ascii_digit) } else { &[] };
    if text.one_of(b"eE").is_some() {
        text.eat(b'+');
        (whole.len() == 1 && text.short_number()? == 9).then_some(())?;
    } else if !matches!(whole.len(), 10 | 13 | 16 | 19) {
        return None;
    }
    let millis = millis(whole.iter().chain(fraction));
    let ends = !text.peek(0).is_ascii_alphanumeric();
    (ends && EPOCH_MILLIS.contains(&millis)).then_some(Stamp::Epoch(Millis(millis)))
}

#[inline(always)]
fn civil(year: Option<i32>, month: i32, day: i32, time: i32, suffix: Suffix) -> Option<Stamp> {
    // Nothing was logged before 1969: such a date is a placeholder, like Go's year 1.
    if year.is_some_and(|year| year < 1969) {
        return None;
    }
    // The casts keep every value of four and of two digits.
    let (year, month, day) = (year.map(|year| year as i16), month as i8, day as i8);
    Some(Stamp::Civil(Civil { year, month, day, millis_of_day: time, suffix }))
}

fn spaced_year(text: &mut Cursor) -> Option<i32> {
    text.one_of(b" ")?;
    let year = text.digits::<4>()?;
    let ends = !text.peek(0).is_ascii_alphanumeric() && !matches!(text.peek(0), b'-' | b'/' | b'.');
    // An IPv6 address of a syslog host may begin with 2001.
    let address = text.peek(0) == b':' && text.peek(1).is_ascii_hexdigit();
    (ends && !address && (1969..2100).contains(&year)).then_some(year)
}

#[inline(always)]
fn time_of_day(text: &mut Cursor) -> Option<i32> {
    let mut hour = text.short_number()?;
    text.one_of(b":")?;
    let minute = text.digits::<2>()?;
    text.one_of(b":")?;
    let second = text.digits::<2>()?;
    let fraction = text.fraction();
    if let [b' ', half @ (b'A' | b'P'), b'M', rest @ ..] = text.0
        && !text.peek(3).is_ascii_alphanumeric()
        && (1..=12).contains(&hour)
    {
        hour = hour % 12 + if *half == b'P' { 12 } else { 0 };
        text.0 = rest;
    }
    Some(millis_of_day(hour, minute, second)? + fraction)
}

fn hour_and_minute(text: &mut Cursor) -> Option<i32> {
    let hour = text.digits::<2>()?;
    text.one_of(b":")?;
    let minute = text.digits::<2>()?;
    let more = text.peek(usize::from(text.peek(0) == b':')).is_ascii_digit();
    millis_of_day(hour, minute, 0).filter(|_| !more)
}

/// A leap second reads as the second before it.
#[inline(always)]
fn millis_of_day(hour: i32, minute: i32, second: i32) -> Option<i32> {
    (hour < 24 && minute < 60 && second <= 60)
        .then(|| ((hour * 60 + minute) * 60 + second.min(59)) * 1000)
}

#[inline(always)]
fn suffix(text: &mut Cursor) -> Suffix {
    text.attempt(zone).unwrap_or(Suffix::None)
}

#[inline(always)]
fn zone(text: &mut Cursor) -> Option<Suffix> {
    let spaced = text.eat(b' ');
    match text.peek(0) {
        b'+' | b'-' => offset(text, spaced).map(Suffix::Offset),
        b'Z' | b'z' if !spaced => {
            text.one_of(b"Zz").filter(|_| !text.peek(0).is_ascii_alphanumeric())?;
            Some(Suffix::Offset(0))
        }
        b'A'..=b'Z' => named(text),
        _ => None,
    }
}

/// `CET`, `UTC`, `GMT+01:00`.
#[inline(always)]
fn named(text: &mut Cursor) -> Option<Suffix> {
    let abbreviation = Abbreviation::find(text.take_while(u8::is_ascii_uppercase))?;
    if text.peek(0).is_ascii_alphanumeric() || text.peek(0) == b'_' {
        return None;
    }
    Some(if abbreviation.is_universal() {
        Suffix::Offset(text.attempt(|text| offset(text, false)).unwrap_or(0))
    } else {
        Suffix::Named(abbreviation)
    })
}

/// `+01:00`, `+0100` or `+01`. Only offsets that zones have are taken, so that a process id after
/// a dash or a negative number in the message is not.
#[inline(always)]
fn offset(text: &mut Cursor, spaced: bool) -> Option<i32> {
    let sign = if text.one_of(b"+-")? == b'+' { 1 } else { -1 };
    let hours = text.digits::<2>()?;
    let minutes = text.attempt(|text| {
        text.eat(b':');
        text.digits::<2>()
    });
    // Bare hours after a space are PostgreSQL's, whose prefix goes on with a bracket or a colon.
    let like_postgres = matches!(text.0, [] | [b':' | b'"' | b',' | b']', ..] | [b' ', b'[', ..]);
    if minutes.is_none() && spaced && !like_postgres {
        return None;
    }
    let minutes = minutes.unwrap_or(0);
    let real = hours <= MAX_OFFSET_HOURS && matches!(minutes, 0 | 30 | 45);
    (real && !text.peek(0).is_ascii_alphanumeric()).then_some(sign * (hours * 60 + minutes) * 60)
}
