//! `time_format`: a form that the user spells out, as for strftime.

use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::cursor::Cursor;
use super::stamp::{Civil, Stamp};
use super::suffix::{self, Suffix};

/// How far into a line it is looked for.
const WINDOW: usize = 4096;

const LONGEST: usize = 200;

#[derive(Debug, thiserror::Error)]
#[error(
    "{0}; write it as for strftime, such as \"%d/%m/%Y %H:%M:%S%.f\" for 17/11/2026 14:25:36.123"
)]
pub struct BadFormat(String);

/// Refuses a format under which a time does not read back as it was written.
pub fn check_format(format: &str) -> Result<(), BadFormat> {
    let refuse = |cause: &str| Err(BadFormat(format!("the time format {cause}")));
    if format.len() > LONGEST || format.contains('\n') {
        return refuse(&format!("is not one line of up to {LONGEST} bytes"));
    }
    let instant = Timestamp::UNIX_EPOCH + SignedDuration::from_secs(1_794_925_536);
    let zone = TimeZone::get("Europe/London").unwrap_or(TimeZone::UTC);
    let written = match strtime::format(format, &instant.to_zoned_datetime(zone)) {
        Ok(written) => written,
        Err(error) => return refuse(&format!("is not valid ({error})")),
    };
    match parse(format, written.as_bytes()) {
        Some(Stamp::Epoch(_)) => Ok(()),
        Some(Stamp::Civil(Civil { millis_of_day, .. }) | Stamp::TimeOfDay(millis_of_day, _))
            if millis_of_day / 60_000 == 14 * 60 + 25 =>
        {
            Ok(())
        }
        _ => refuse(
            "needs %s, or an hour (%H, or %I and %p) and %M with both or neither of %d and a month",
        ),
    }
}

/// The first time in the line that has this format.
pub fn find(format: &str, line: &[u8]) -> Option<Stamp> {
    // A parse that fails is costly, so most places are turned away by their first byte.
    let may_begin = |byte: u8| match format.as_bytes() {
        [b'%', b'a' | b'A' | b'b' | b'B' | b'h' | b'p', ..] => byte.is_ascii_alphabetic(),
        [b'%', b'Y' | b'y' | b'm' | b'd' | b'H' | b'I' | b'F' | b'T' | b'D' | b's', ..] => {
            byte.is_ascii_digit()
        }
        [b'%' | b' ', ..] | [] => true,
        [literal, ..] => byte == *literal,
    };
    let in_number =
        |at: usize| at > 0 && line[at - 1].is_ascii_digit() && line[at].is_ascii_digit();
    let mut starts =
        (0..line.len().min(WINDOW)).filter(|&at| may_begin(line[at]) && !in_number(at));
    starts.find_map(|at| parse(format, &line[at..]))
}

fn parse(format: &str, text: &[u8]) -> Option<Stamp> {
    // jiff reads no abbreviation, so one at the end is left to be read as any other zone is.
    let format = format.strip_suffix("%Z").map_or(format, str::trim_end);
    let (parts, length) = BrokenDownTime::parse_prefix(format, text).ok()?;
    if let Some(instant) = parts.timestamp() {
        return Some(Stamp::Epoch(instant.into()));
    }
    let (time, mut rest) = (parts.minute().and(parts.to_time().ok())?, Cursor(&text[length..]));
    let fraction = if parts.subsec_nanosecond().is_none() { rest.fraction() } else { 0 };
    let millis_of_day = time.duration_since(jiff::civil::Time::MIN).as_millis() as i32 + fraction;
    let date = parts.to_date().ok();
    let region = parts.iana_time_zone().and_then(|name| TimeZone::get(name).ok()).zip(date);
    let suffix = match (parts.offset(), region) {
        (Some(offset), _) => Suffix::Offset(offset.seconds()),
        (None, Some((zone, date))) => Suffix::in_zone(&zone, date, millis_of_day),
        (None, None) => suffix::read(&mut rest),
    };
    let day = date.map(|date| (Some(date.month()), Some(date.day())));
    match day.unwrap_or((parts.month(), parts.day())) {
        (Some(month), Some(day)) => {
            Some(Stamp::Civil(Civil { year: parts.year(), month, day, millis_of_day, suffix }))
        }
        (None, None) => Some(Stamp::TimeOfDay(millis_of_day, suffix)),
        _ => None,
    }
}
