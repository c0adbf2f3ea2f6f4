//! The formats of a time. Each parser reads the start of a text and ignores what follows. One that
//! fails may leave its cursor anywhere.

use std::ops::Range;

use jiff::civil::Date;

use super::Millis;
use super::cursor::Cursor;
use super::order::Order;
use super::suffix::{self, Suffix};

/// A number is a Unix time only between September 2001 and 2100. There its count of digits tells
/// its unit, and most durations, sizes and counters fall outside.
const EPOCH_MILLIS: Range<i64> = 1_000_000_000_000..4_102_444_800_000;

/// The Unix epoch fell in this year west of Greenwich. An earlier date is a placeholder, like Go's
/// year 1.
const FIRST_YEAR: i32 = 1969;

/// Where four digits might be something else, they are a year only in this range.
const LIKELY_YEARS: Range<i32> = FIRST_YEAR..2100;

/// A time as a line gives it.
#[derive(Clone, Copy)]
pub enum Stamp {
    Epoch(Millis),
    Civil(Civil),
    Numbers(Numbers),
    /// In milliseconds.
    TimeOfDay(i32, Suffix),
}

/// `01/05/2026 10:00:00` or `26/01/05 10:00:00`, whose numbers can be in several orders.
#[derive(Clone, Copy)]
pub struct Numbers {
    pub numbers: [i16; 3],
    pub year: YearPlace,
    /// The order that a date so written nearly always has.
    pub usual: Option<Order>,
    pub millis_of_day: i32,
    pub suffix: Suffix,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum YearPlace {
    Last,
    /// It has two digits.
    Unknown,
    Absent,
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

/// Any format that is recognisable wherever it stands.
#[inline(always)]
pub fn written(text: &mut Cursor) -> Option<Stamp> {
    let weekday = !text.peek(0).is_ascii_digit() && text.skip_weekday();
    match text.peek(0) {
        b'0'..=b'9' if text.peek(1).is_ascii_digit() && text.peek(2).is_ascii_digit() => {
            year_first(text)
        }
        b'0'..=b'9' => day_first(text),
        b'I' | b'W' | b'E' | b'F' if text.peek(1).is_ascii_digit() => klog(text),
        b'A'..=b'Z' => month_first(text, weekday),
        _ => None,
    }
}

/// The value of a field whose name says that it is a time.
pub fn field_value(text: &[u8]) -> Option<Stamp> {
    let mut text = Cursor(text);
    if text.eat(b'"') {
        text.eat(b'[');
    }
    written(&mut Cursor(text.0)).or_else(|| epoch(text.0)).or_else(|| seconds_and_nanos(text))
}

/// Protocol Buffers' `{"seconds":1767607200,"nanos":500000000}`.
fn seconds_and_nanos(mut text: Cursor) -> Option<Stamp> {
    let Stamp::Epoch(time) = text.eat_text(br#"{"seconds":"#).then(|| epoch(text.0))?? else {
        return None;
    };
    text.take_while(u8::is_ascii_digit);
    let nanos =
        if text.eat_text(br#","nanos":"#) { text.take_while(u8::is_ascii_digit) } else { &[] };
    let nanos: i64 = str::from_utf8(nanos).ok()?.parse().unwrap_or(0);
    Some(Stamp::Epoch(time.plus(nanos / 1_000_000)))
}

/// `2026-01-05T10:00:00.123+01:00`, `2026/1/5 10:00:00,123 CET`, `2026 Jan  5 10:00:00`,
/// `2026-01-05-10.00.00`.
#[inline(always)]
fn year_first(text: &mut Cursor) -> Option<Stamp> {
    let year = text.digits::<4>()?;
    let Some(separator) = text.one_of(b"-/. ") else { return compact(year, text) };
    let month = match separator {
        b' ' => text.month().filter(|_| LIKELY_YEARS.contains(&year))?,
        _ => text.short_number().or_else(|| text.month())?,
    };
    text.one_of(&[separator])?;
    text.eat(b' ');
    let day = text.short_number()?;
    // After anything but a dash, numbers with dots are more likely an address.
    let dotted = gap(text)? == b'-' && text.peek(2) == b'.';
    let time = time_of_day(text, if dotted { b'.' } else { b':' })?;
    dated(year, month, day, time, text)
}

/// What follows the year in `20260105 10:00:00`, `20260105T100000Z` and `20260105:100000.123`.
#[inline(always)]
fn compact(year: i32, text: &mut Cursor) -> Option<Stamp> {
    LIKELY_YEARS.contains(&year).then_some(())?;
    let (month, day) = (text.digits::<2>()?, text.digits::<2>()?);
    // Without a T or a fraction, two runs of digits could be anything.
    let time = if gap(text)? == b'T' && text.peek(2) != b':' || text.peek(6) == b'.' {
        compact_time(text)? + text.fraction()
    } else {
        time_of_day(text, b':')?
    };
    dated(year, month, day, time, text)
}

/// `05/Jan/2026:10:00:00 +0000`, `5 January 26 10:00:00`, `5 Jan 10:00:00`, `05.01.2026 10:00:00`.
#[inline(always)]
fn day_first(text: &mut Cursor) -> Option<Stamp> {
    let day = text.short_number()?;
    let separator = text.one_of(b"/ -.")?;
    let Some(month) = text.month() else {
        return if separator == b' ' { None } else { in_numbers(day, separator, text) };
    };
    text.one_of(&[separator])?;
    let year = match text.digits::<4>() {
        Some(year) => year,
        None if text.peek(2) == b' ' => full_year(text.digits::<2>()?),
        None => return if separator == b' ' { year_last(month, day, text, false) } else { None },
    };
    gap(text)?;
    dated(year, month, day, time_of_day(text, b':')?, text)
}

/// The rest of `11/17/2026, 2:25:36 PM` after its first separator.
fn in_numbers(first: i32, separator: u8, text: &mut Cursor) -> Option<Stamp> {
    let second = text.short_number()?;
    text.one_of(&[separator])?;
    let year = text.digits::<4>().filter(|year| LIKELY_YEARS.contains(year))?;
    gap(text)?;
    let time = time_of_day(text, b':')?;
    if separator == b'.' && second <= 12 {
        return dated(year, second, first, time, text);
    }
    Some(unordered([first, second, year], YearPlace::Last, None, time, text))
}

fn unordered(
    numbers: [i32; 3],
    year: YearPlace,
    usual: Option<Order>,
    millis_of_day: i32,
    text: &mut Cursor,
) -> Stamp {
    let (numbers, suffix) = (numbers.map(|it| it as i16), suffix::read(text));
    Stamp::Numbers(Numbers { numbers, year, usual, millis_of_day, suffix })
}

/// Any form at all, even one that is more often something else.
pub fn any(text: &mut Cursor) -> Option<Stamp> {
    let forms = [written, short_numbers, clock_first, only_digits];
    let forms = if text.peek(0).is_ascii_digit() { &forms[..] } else { &forms[..1] };
    forms.iter().find_map(|form| text.attempt(form))
}

/// `17-11-26 14:25:36`, `11/17 14:25:36`.
fn short_numbers(text: &mut Cursor) -> Option<Stamp> {
    let (first, separator, second) =
        (text.short_number()?, text.one_of(b"/-.")?, text.short_number()?);
    let third = if text.eat(separator) { Some(text.digits::<2>()?) } else { None };
    gap(text)?;
    let time = has_seconds(*text).then(|| time_of_day(text, b':'))??;
    let year = third.map_or(YearPlace::Absent, |_| YearPlace::Unknown);
    let usual = (separator == b'.' && third.is_some()).then_some(Order::DayMonthYear);
    Some(unordered([first, second, third.unwrap_or(0)], year, usual, time, text))
}

fn has_seconds(mut text: Cursor) -> bool {
    text.short_number().is_some() && text.peek(0) == b':' && text.peek(3) == b':'
}

/// `14:25:36.123`, perhaps with its date after it.
fn clock_first(text: &mut Cursor) -> Option<Stamp> {
    let time = has_seconds(*text).then(|| time_of_day(text, b':'))??;
    // Such as a hardware address.
    if text.peek(0).is_ascii_digit() || text.peek(0) == b':' && text.peek(1).is_ascii_hexdigit() {
        return None;
    }
    let suffix = suffix::read(text);
    let date = text.attempt(|text| {
        text.one_of(b" ,\t").map(|_| text.eat(b' '))?;
        let first = text.digits::<4>().or_else(|| text.short_number())?;
        let (separator, second) = (text.one_of(b"/-.")?, text.short_number()?);
        text.one_of(&[separator])?;
        if LIKELY_YEARS.contains(&first) {
            return civil(Some(first), second, text.short_number()?, time, suffix);
        }
        let (numbers, year) =
            ([first, second, text.digits::<4>()?].map(|it| it as i16), YearPlace::Last);
        let usual = (separator == b'.').then_some(Order::DayMonthYear);
        Some(Stamp::Numbers(Numbers { numbers, year, usual, millis_of_day: time, suffix }))
    });
    date.or(Some(Stamp::TimeOfDay(time, suffix)))
}

/// A Unix time, `20261117142536` or `20261117-142536`.
fn only_digits(text: &mut Cursor) -> Option<Stamp> {
    if let Some(stamp) = epoch(text.0) {
        text.take_while(|byte| byte.is_ascii_digit() || *byte == b'.');
        return Some(stamp);
    }
    let year = text.digits::<4>().filter(|year| LIKELY_YEARS.contains(year))?;
    let (month, day) = (text.digits::<2>()?, text.digits::<2>()?);
    text.one_of(b" -_");
    dated(year, month, day, compact_time(text)? + text.fraction(), text)
}

/// `Jan  5 10:00:00`, `Jan  5 10:00:00 CET 2026`, `January 5, 2026, 10:00:00 AM`.
#[inline(always)]
fn month_first(text: &mut Cursor, weekday: bool) -> Option<Stamp> {
    let month = text.month()?;
    let separator = text.one_of(b" -/")?;
    text.eat(b' ');
    let day = text.short_number()?;
    text.eat(b',');
    let joined_year = |text: &mut Cursor| text.one_of(&[separator]).and(text.digits::<4>());
    let Some(year) =
        (if separator == b' ' { text.attempt(spaced_year) } else { text.attempt(joined_year) })
    else {
        text.one_of(b" ")?;
        return year_last(month, day, text, weekday);
    };
    gap(text)?;
    dated(year, month, day, time_of_day(text, b':')?, text)
}

/// A time of day, and then perhaps a zone and a year.
#[inline(always)]
fn year_last(month: i32, day: i32, text: &mut Cursor, weekday: bool) -> Option<Stamp> {
    let time = time_of_day(text, b':')?;
    let after_time = *text;
    let mut suffix = suffix::read(text);
    // In syslog, which has no weekday, a host name follows the time. Otherwise it is a zone.
    if weekday && text.peek(1).is_ascii_uppercase() && text.eat(b' ') {
        text.take_while(u8::is_ascii_uppercase);
    }
    let year = text.attempt(spaced_year);
    // Cisco ends its zone with a colon.
    let is_zone = matches!(suffix, Suffix::Offset(_)) || text.peek(0) == b':';
    if year.is_none() && !is_zone {
        (*text, suffix) = (after_time, Suffix::None);
    }
    civil(year, month, day, time, suffix)
}

/// `I0105 10:00:00.123456`, and glog's `I20260105 10:00:00.123456`.
#[inline(always)]
fn klog(text: &mut Cursor) -> Option<Stamp> {
    text.one_of(b"IWEF")?;
    let year = if text.peek(4) == b' ' { None } else { Some(text.digits::<4>()?) };
    let (month, day) = (text.digits::<2>()?, text.digits::<2>()?);
    text.one_of(b" ")?;
    civil(year, month, day, time_of_day(text, b':')?, Suffix::None)
}

/// The formats that are too weak to trust inside a line: HDFS's `081109 210701`, MySQL's
/// `081109  9:07:01`, logcat's `11-09 21:07:01.123` and `08/11/09 21:07:01`.
#[inline(always)]
pub fn short_date(text: &[u8]) -> Option<Stamp> {
    let text = &mut Cursor(text);
    let first = text.digits::<2>()?;
    let separator = text.one_of(b"/-");
    let second = text.digits::<2>()?;
    if separator == Some(b'-') {
        text.one_of(b" ").filter(|_| text.peek(8) == b'.')?;
        return civil(None, first, second, time_of_day(text, b':')?, Suffix::None);
    }
    if separator.is_some() {
        text.one_of(b"/")?;
    }
    let third = text.digits::<2>()?;
    text.one_of(b" ")?;
    let time = if separator.is_some() || text.peek(2) == b':' {
        text.eat(b' ');
        time_of_day(text, b':')?
    } else {
        compact_time(text).filter(|_| text.eat(b' '))?
    };
    if separator.is_none() {
        return civil(Some(full_year(first)), second, third, time, Suffix::None);
    }
    let level = matches!(
        text.0.first_chunk(),
        Some(b" INFO " | b" WARN " | b" ERROR" | b" DEBUG" | b" TRACE" | b" FATAL")
    );
    // Spark's logs are from after 2012, so their first number is never a month.
    let usual = (level && first > 12).then_some(Order::YearMonthDay);
    Some(unordered([first, second, third], YearPlace::Unknown, usual, time, text))
}

/// The year of two digits, as for POSIX's `%y`.
#[inline(always)]
pub fn full_year(digits: i32) -> i32 {
    if 1900 + digits < FIRST_YEAR { 2000 + digits } else { 1900 + digits }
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

/// Completes a time that has its year with the zone that `text` may begin with.
#[inline(always)]
fn dated(year: i32, month: i32, day: i32, time: i32, text: &mut Cursor) -> Option<Stamp> {
    let mut suffix = suffix::read(text);
    if matches!(suffix, Suffix::None)
        && let Some((zone, rest)) = suffix::region(*text)
    {
        let date = Date::new(year as i16, month as i8, day as i8).ok()?;
        (*text, suffix) = (rest, Suffix::in_zone(&zone, date, time));
    }
    civil(Some(year), month, day, time, suffix)
}

#[inline(always)]
fn civil(year: Option<i32>, month: i32, day: i32, time: i32, suffix: Suffix) -> Option<Stamp> {
    if year.is_some_and(|year| year < FIRST_YEAR) {
        return None;
    }
    // The casts keep every value of four and of two digits.
    let (year, month, day) = (year.map(|year| year as i16), month as i8, day as i8);
    Some(Stamp::Civil(Civil { year, month, day, millis_of_day: time, suffix }))
}

#[inline(always)]
fn spaced_year(text: &mut Cursor) -> Option<i32> {
    text.one_of(b" ")?;
    let year = text.digits::<4>()?;
    let ends = !text.peek(0).is_ascii_alphanumeric() && !matches!(text.peek(0), b'-' | b'/' | b'.');
    // An IPv6 address of a syslog host may begin with 2001.
    let address = text.peek(0) == b':' && text.peek(1).is_ascii_hexdigit();
    (ends && !address && LIKELY_YEARS.contains(&year)).then_some(year)
}

/// Skips what joins a date to its time, such as `T`, ` - `, `][` or ` time=`. Gives its first byte.
#[inline(always)]
fn gap(text: &mut Cursor) -> Option<u8> {
    let first = text.one_of(b" Tt_-\t,|:]\"")?;
    if !text.peek(0).is_ascii_digit() {
        text.take_while(|byte| matches!(byte, b' ' | b'-' | b'|' | b':' | b'[' | b'@'));
        _ = text.eat_text(b"time=") || text.eat_text(br#","time":""#);
    }
    Some(first)
}

/// `9:00:00.123`, `09:00`, `9:00 pm`.
#[inline(always)]
fn time_of_day(text: &mut Cursor, separator: u8) -> Option<i32> {
    let padded = text.peek(1) != separator;
    let mut hour = text.short_number()?;
    text.one_of(&[separator])?;
    let minute =
        text.digits::<2>().or_else(|| text.digits::<1>().filter(|_| text.peek(0) == b':'))?;
    let seconds = text.attempt(|text| {
        text.one_of(&[separator])?;
        let second = text.short_number()?;
        Some((
            second,
            if text.peek(0) == b':' {
                text.attempt(after_colon).unwrap_or(0)
            } else {
                text.fraction()
            },
        ))
    });
    let afternoon = if (1..=12).contains(&hour) { text.attempt(half_of_day) } else { None };
    if let Some(afternoon) = afternoon {
        hour = hour % 12 + if afternoon { 12 } else { 0 };
    }
    let (second, fraction) = seconds.or_else(|| {
        let more = text.peek(usize::from(text.peek(0) == b':')).is_ascii_digit();
        (separator == b':' && !more && (padded || afternoon.is_some())).then_some((0, 0))
    })?;
    Some(millis_of_day(hour, minute, second)? + fraction)
}

/// The milliseconds of `:123`, which are not always padded, or of a finer fraction.
fn after_colon(text: &mut Cursor) -> Option<i32> {
    text.one_of(b":")?;
    let digits = text.take_while(u8::is_ascii_digit);
    let is_fraction = matches!(digits.len(), 1..=3 | 6 | 9) && !text.peek(0).is_ascii_alphabetic()
        || text.peek(0) == b'Z';
    is_fraction
        .then(|| digits.iter().take(3).fold(0, |all, digit| 10 * all + i32::from(digit - b'0')))
}

/// Whether `AM` or `PM` is the latter. Java 20 puts a narrow space before them.
#[inline(always)]
fn half_of_day(text: &mut Cursor) -> Option<bool> {
    let _ = text.eat(b' ')
        || text.eat_text("\u{202f}".as_bytes())
        || text.eat_text("\u{a0}".as_bytes());
    if let [half @ (b'a' | b'p' | b'A' | b'P'), b'.', rest @ ..] = text.0 {
        text.0 = rest;
        _ = text.eat(b' ') || text.eat_text("\u{a0}".as_bytes());
        return text.one_of(b"mM").and(text.one_of(b".")).map(|_| half | 0x20 == b'p');
    }
    let (half @ (b"AM" | b"am" | b"PM" | b"pm"), rest) = text.0.split_first_chunk()? else {
        return None;
    };
    text.0 = rest;
    // Such as the host pm-1, but not an offset.
    let joined = matches!(rest, [b'_' | b'-' | b'.', next, ..] if next.is_ascii_alphanumeric());
    let name = text.peek(0).is_ascii_alphanumeric() || joined && !rest.starts_with(b"-0");
    (!name).then_some(matches!(half, b"PM" | b"pm"))
}

#[inline(always)]
fn compact_time(text: &mut Cursor) -> Option<i32> {
    let time = millis_of_day(text.digits::<2>()?, text.digits::<2>()?, text.digits::<2>()?);
    time.filter(|_| !text.peek(0).is_ascii_digit())
}

/// A leap second reads as the second before it.
#[inline(always)]
fn millis_of_day(hour: i32, minute: i32, second: i32) -> Option<i32> {
    (hour < 24 && minute < 60 && second <= 60)
        .then(|| ((hour * 60 + minute) * 60 + second.min(59)) * 1000)
}
