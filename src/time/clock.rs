//! From the time written in a line to an instant.

use jiff::civil::{Date, date};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::stamp::{Civil, Stamp, Suffix};
use super::zone::{self, Abbreviation};
use super::{Millis, json, plain};

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60 * MINUTE;
const MEAN_YEAR: i64 = 31_556_952_000;

/// How far a time without a year may lie after the reference: more than any wrong zone explains.
const YEAR_SLACK: i64 = 2 * DAY;

/// Enough years to reach a 29 February, also across 2100.
const YEARS_TRIED: i16 = 11;

/// Reads the times of one source's lines.
#[derive(Clone, Debug)]
pub struct Clock {
    zone: TimeZone,
    /// The last answer of [`Clock::look_up`], which nearly every next line shares.
    cached: Option<(WallMinute, Offset)>,
}

/// A minute on the wall clock, counted as if it were UTC, and the abbreviation written after it.
type WallMinute = (i64, Option<Abbreviation>);

impl Clock {
    /// A clock for lines written in `zone`: an IANA name, `UTC`, an offset such as `+02:00` or a
    /// POSIX rule. An empty or unknown name means the system's zone.
    pub fn new(zone: &str) -> Clock {
        Clock { zone: zone::by_name(zone).unwrap_or_else(TimeZone::system), cached: None }
    }

    /// The time written in `line`, if any. A missing year is the latest that puts the time no more
    /// than two days after `reference`.
    ///
    /// The result depends only on the zone and the arguments, never on the lines read before.
    pub fn read(&mut self, line: &[u8], reference: Millis) -> Option<Millis> {
        // The usual case has its own call, so that its stamp never goes through memory.
        if let Some(stamp) = plain::leading(line) {
            return self.resolve(stamp, reference);
        }
        let stamp = if line.first() == Some(&b'{') { json::find(line) } else { plain::find(line) };
        self.resolve(stamp?, reference)
    }

    #[inline(always)]
    fn resolve(&mut self, stamp: Stamp, reference: Millis) -> Option<Millis> {
        match stamp {
            Stamp::Epoch(time) => Some(time),
            Stamp::Civil(civil) => match civil.year {
                Some(year) => Some(self.instant(wall_time(year, civil)?, civil.suffix)),
                None => self.in_latest_year(civil, reference),
            },
        }
    }

    #[inline(always)]
    fn in_latest_year(&mut self, civil: Civil, reference: Millis) -> Option<Millis> {
        let limit = reference.0.saturating_add(YEAR_SLACK);
        // Three days cover both an offset and the calendar's drift around its mean year.
        let latest = 1970 + limit.saturating_add(3 * DAY).div_euclid(MEAN_YEAR);
        let latest = latest.clamp(0, 9999) as i16;
        for year in (latest - YEARS_TRIED + 1..latest + 1).rev() {
            // No offset is as long as a day, so a later time is refused without evicting the cache.
            if let Some(wall) = wall_time(year, civil).filter(|wall| wall - DAY <= limit) {
                let time = self.instant(wall, civil.suffix);
                if time.0 <= limit {
                    return Some(time);
                }
            }
        }
        None
    }

    #[inline(always)]
    fn instant(&mut self, wall: i64, suffix: Suffix) -> Millis {
        let seconds = match suffix {
            Suffix::Offset(seconds) => seconds,
            Suffix::Named(name) => self.offset((wall.div_euclid(MINUTE), Some(name))),
            Suffix::None => self.offset((wall.div_euclid(MINUTE), None)),
        };
        Millis(wall - i64::from(seconds) * 1000)
    }

    #[inline(always)]
    fn offset(&mut self, minute: WallMinute) -> i32 {
        match self.cached {
            Some((cached, offset)) if cached == minute => offset.seconds(),
            _ => self.cached.insert((minute, self.look_up(minute))).1.seconds(),
        }
    }

    /// A time that a change of offset repeats or skips takes the offset from before the change.
    #[cold]
    fn look_up(&self, (minute, abbreviation): WallMinute) -> Offset {
        let as_utc = Millis(minute * MINUTE).to_timestamp();
        if let Some(abbreviation) = abbreviation {
            return abbreviation.offset(&self.zone, as_utc);
        }
        match self.zone.to_ambiguous_timestamp(Offset::UTC.to_datetime(as_utc)).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
        }
    }
}

/// The milliseconds of a wall-clock reading as if it were UTC, unless there is no such date.
#[inline(always)]
fn wall_time(year: i16, civil: Civil) -> Option<i64> {
    let midnight = Date::new(year, civil.month, civil.day).ok()?.duration_since(date(1970, 1, 1));
    Some(midnight.as_secs() * 1000 + i64::from(civil.millis_of_day))
}
