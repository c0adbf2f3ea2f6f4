//! Sizes and durations as people spell them.

use std::ops::RangeInclusive;
use std::time::Duration;

use bytesize::ByteSize;

use super::table::{Entry, Result};

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;

pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(60 * 60);
/// The mean year, which is what `1y` reads as.
pub const YEAR: Duration = Duration::from_secs(31_557_600);

pub fn size(entry: Entry, range: RangeInclusive<u64>) -> Result<u64> {
    let [min, max] = [range.start(), range.end()].map(|&bytes| ByteSize(bytes).display().iec());
    let accepted = format!(
        "a size from {min:.0} to {max:.0}, written like \"512M\", \"1.5 GiB\" or a number of bytes"
    );
    entry.read(&accepted, |text| parse_size(text).filter(|size| range.contains(size)))
}

/// A bare number is refused: `max_age = 30`, meant as days but taken as seconds, would delete logs.
pub fn duration(entry: Entry, range: RangeInclusive<Duration>) -> Result<Duration> {
    read_duration(entry, range, parse_duration)
}

/// A duration for which a bare number can only mean seconds.
pub fn interval(entry: Entry, range: RangeInclusive<Duration>) -> Result<Duration> {
    read_duration(entry, range, |text| {
        text.parse().map(Duration::from_secs).ok().or_else(|| parse_duration(text))
    })
}

fn read_duration(
    entry: Entry,
    range: RangeInclusive<Duration>,
    parse: impl FnOnce(&str) -> Option<Duration>,
) -> Result<Duration> {
    let [min, max] = [*range.start(), *range.end()].map(humantime::format_duration);
    let accepted = format!(
        "a duration from {min} to {max}, written with its unit like \"5s\", \"1h30m\" or \"90d\""
    );
    entry.read(&accepted, |text| parse(text).filter(|duration| range.contains(duration)))
}

/// As for `du` and `dd`: `M` and `MiB` are powers of 1024, `MB` of 1000.
fn parse_size(text: &str) -> Option<u64> {
    let mut text = text.to_ascii_lowercase();
    if text.ends_with(['k', 'm', 'g', 't', 'p']) {
        text.push_str("ib");
    }
    text.parse().ok().map(|ByteSize(bytes)| bytes)
}

/// Case is ignored, except that a lone `M` is months, as it is to systemd.
fn parse_duration(text: &str) -> Option<Duration> {
    humantime::parse_duration(text)
        .or_else(|_| humantime::parse_duration(&text.to_lowercase()))
        .ok()
}
