//! The arguments of `--since` and `--until`.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::friendly::SpanParser;
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp, ZonedDateTime};

use super::cursor::Cursor;
use super::stamp::{self, Stamp};
use super::zone::{self, Abbreviation};
use super::{Clock, Millis};

/// An argument that is not a time.
#[derive(Debug, thiserror::Error)]
#[error(
    "cannot read {text:?} as a time; write a date (2026-01-05), a time of today (10:00, 10:00:30), \
     both (\"2026-01-05 10:00\", optionally with UTC, +01:00 or Europe/Paris after it), \
     RFC 3339 (2026-01-05T10:00:00Z), a time as a log has it (\"Jan 5 10:00:00\"), \
     now, today, yesterday, tomorrow, \
     a distance from now (-1h, +5min, \"1h30m ago\") or Unix seconds (@1700000000)"
)]
pub struct Error {
    text: String,
}

/// Reads a time as journalctl takes it, or as logs write it. Without a zone it is in that of `now`.
pub fn parse_argument(text: &str, now: &ZonedDateTime) -> Result<Millis, Error> {
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let time = match words.strip_prefix('@') {
        Some(number) => unix(number),
        None => (words.parse().ok())
            .or_else(|| relative(&words, now))
            .or_else(|| on_calendar(&words, now))
            .or_else(|| with_zone(&words, now)),
    };
    time.map(Millis::from).ok_or_else(|| Error { text: text.to_owned() })
}

/// Seconds, or a finer unit where the number is too long for seconds.
fn unix(number: &str) -> Option<Timestamp> {
    let mut text = Cursor(number.as_bytes());
    let whole = text.take_while(u8::is_ascii_digit).len();
    let fraction = text.fraction();
    if !text.0.is_empty() {
        return None;
    }
    match stamp::epoch(number.as_bytes()) {
        Some(Stamp::Epoch(time)) => Some(time.to_timestamp()),
        _ => Timestamp::new(number[..whole].parse().ok()?, fraction * 1_000_000).ok(),
    }
}

/// `-1h`, `+5min`, `1h30m ago`, `5min left`. A bare `1h` is in the past, as for `docker logs`.
fn relative(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    // jiff would read 10:00:00 as ten hours.
    if text.contains(':') {
        return None;
    }
    // To systemd, M is a month and m a minute.
    let is_month = |at: usize| {
        text[..at].trim_end().ends_with(|c: char| c.is_ascii_digit())
            && !text[at + 1..].starts_with(char::is_alphabetic)
    };
    let mut spelled = String::new();
    for (at, c) in text.char_indices() {
        match c {
            'M' if is_month(at) => spelled.push_str("mo"),
            _ => spelled.push(c.to_ascii_lowercase()),
        }
    }
    let left = spelled.strip_suffix(" left");
    let length = left.unwrap_or(&spelled);
    let span = SpanParser::new().parse_span(length).ok().or_else(|| fractional(length))?;
    let ahead = left.is_some() || spelled.starts_with('+');
    Some(now.checked_add(if ahead { span } else { -span.abs() }).ok()?.timestamp())
}

/// `1.5d`. jiff takes no fraction of a unit above an hour.
fn fractional(text: &str) -> Option<Span> {
    let text = text.strip_prefix(['+', '-']).or(text.strip_suffix(" ago")).unwrap_or(text);
    humantime::parse_duration(text).ok().filter(|_| text.contains('.'))?.try_into().ok()
}

fn on_calendar(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    if text.eq_ignore_ascii_case("now") {
        return Some(now.timestamp());
    }
    match wall_time(text, now.date()) {
        Some(wall) => now.time_zone().to_timestamp(wall).ok(),
        None => pasted(text, now),
    }
}

/// A time from a log or from `date`. Text after it may be a zone that is not understood.
fn pasted(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    let mut text = Cursor(text.trim_matches(['[', ']']).as_bytes());
    let stamp = stamp::written(&mut text).filter(|_| text.0.is_empty())?;
    let time =
        Clock::in_zone(now.time_zone().clone()).resolve(stamp, None, now.timestamp().into())?;
    Some(time.to_timestamp())
}

/// A calendar time, then the zone that both it and "today" are meant in.
fn with_zone(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    let (text, name) = text.rsplit_once(' ')?;
    let zone = match Abbreviation::find(name.to_ascii_uppercase().as_bytes()) {
        Some(abbreviation) => {
            let near = on_calendar(text, now)?;
            TimeZone::fixed(abbreviation.offset(now.time_zone(), near))
        }
        None if name == "Z" => TimeZone::fixed(Offset::UTC),
        None => zone::typed(name)?,
    };
    on_calendar(text, &now.with_time_zone(zone))
}

fn wall_time(text: &str, today: Date) -> Option<DateTime> {
    // journalctl prints a weekday before the date, and takes it back.
    let mut rest = Cursor(text.as_bytes());
    rest.skip_weekday();
    let text = text[text.len() - rest.0.len()..].to_ascii_lowercase();
    if let Some(time) = time_of_day(&text) {
        return Some(today.to_datetime(time));
    }
    if let Some(date) = day(&text, today) {
        return Some(date.to_datetime(Time::midnight()));
    }
    let (date, time) = text.rsplit_once([' ', 't'])?;
    Some(day(date, today)?.to_datetime(time_of_day(time)?))
}

fn day(text: &str, today: Date) -> Option<Date> {
    match text {
        "today" => Some(today),
        "yesterday" => today.yesterday().ok(),
        "tomorrow" => today.tomorrow().ok(),
        // With a shorter year, 05/01/26 would be read in an order that its writer did not mean.
        _ if Cursor(text.as_bytes()).digits::<4>().is_none() => None,
        _ => Date::strptime("%Y-%m-%d", text).or_else(|_| Date::strptime("%Y/%m/%d", text)).ok(),
    }
}

fn time_of_day(text: &str) -> Option<Time> {
    let text = text.replace(',', ".");
    Time::strptime("%H:%M:%S%.f", &text).or_else(|_| Time::strptime("%H:%M", &text)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Millis, Error> {
        parse_argument(text, &"2026-01-05T00:30:00+01:00[Europe/Berlin]".parse().unwrap())
    }

    #[test]
    fn accepted_forms() {
        let case = |text: &str, expected: &str| {
            let expected: Timestamp = expected.parse().unwrap();
            assert_eq!(parse(text).unwrap().to_timestamp(), expected, "{text}");
        };
        case("2026-01-05 10:00", "2026-01-05T09:00Z");
        case(" 2026-07-05  10:00:30 ", "2026-07-05T08:00:30Z");
        case("2026-01-05 10:00:30,250", "2026-01-05T09:00:30.25Z");
        case("2026-01-05T10:00", "2026-01-05T09:00Z");
        case("2026/01/05 9:00", "2026-01-05T08:00Z");
        case("2026-01-05", "2026-01-04T23:00Z");
        case("10:00", "2026-01-05T09:00Z");
        case("10:00:30", "2026-01-05T09:00:30Z");
        case("now", "2026-01-04T23:30Z");
        case("today", "2026-01-04T23:00Z");
        case("Yesterday", "2026-01-03T23:00Z");
        case("yesterday 22:15", "2026-01-04T21:15Z");
        case("tomorrow", "2026-01-05T23:00Z");
        case("-1h", "2026-01-04T22:30Z");
        case("1h", "2026-01-04T22:30Z");
        case("+5min", "2026-01-04T23:35Z");
        case("5min left", "2026-01-04T23:35Z");
        case("1h30m ago", "2026-01-04T22:00Z");
        case("10 min ago", "2026-01-04T23:20Z");
        case("2 Days 1 hour ago", "2026-01-02T22:30Z");
        case("-1M", "2025-12-04T23:30Z");
        case("-1w", "2025-12-28T23:30Z");
        case("1.5d", "2026-01-03T11:30Z");
        case("1.5 days ago", "2026-01-03T11:30Z");
        case("+0.5w", "2026-01-08T11:30Z");
        case("Dec 19 10:00:00", "2025-12-19T09:00Z");
        case("Jan  4 10:00", "2026-01-04T09:00Z");
        case("Dec 19 10:00:00 PST", "2025-12-19T18:00Z");
        case("05/Jan/2026:10:00:00 +0000", "2026-01-05T10:00Z");
        case("[05/Jan/2026:10:00:00 +0000]", "2026-01-05T10:00Z");
        case("Sun Dec 20 04:09:33 UTC 2026", "2026-12-20T04:09:33Z");
        case("Sun Dec 20 04:09:33 PM +03 2026", "2026-12-20T13:09:33Z");
        case("@0", "1970-01-01T00:00Z");
        case("@1700000000", "2023-11-14T22:13:20Z");
        case("@1700000000.5", "2023-11-14T22:13:20.5Z");
        case("@1700000000123", "2023-11-14T22:13:20.123Z");
        case("2026-01-05 10:00 UTC", "2026-01-05T10:00Z");
        case("today UTC", "2026-01-04T00:00Z");
        case("2026-01-05 10:00 Asia/Tokyo", "2026-01-05T01:00Z");
        case("2026-01-05 10:00 -05:00", "2026-01-05T15:00Z");
        case("Mon 2026-01-05 10:00:00 PST", "2026-01-05T18:00Z");
        case("2026-01-05T10:00:00Z", "2026-01-05T10:00Z");
        case("2026-01-05 10:00:00.5+02:00", "2026-01-05T08:00:00.5Z");
    }

    #[test]
    fn refusals_list_the_accepted_forms() {
        for text in [
            "",
            "soon",
            "10",
            "@",
            "@1x",
            "25:00",
            "2026-02-30",
            "05/01/26",
            "2026-01-05 10",
            "10:00 Mars/Olympus",
            "10:00 UTC+2",
            "2026-01-05 10:00:00 Mars/Olympus",
            "Dec 19 10:00:00 host",
            "1.5",
            "-1 fortnight",
            "-99999y",
            "é M",
        ] {
            let message = parse(text).expect_err(text).to_string();
            assert!(message.contains(&format!("{text:?}")) && message.contains("yesterday"));
        }
    }
}
