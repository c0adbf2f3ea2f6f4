//! From the time written in a line to an instant.

use jiff::civil::{Date, date};
use jiff::tz::{Offset, TimeZone};

use super::stamp::{self, Civil, Stamp};
use super::suffix::Suffix;
use super::zone::{self, Abbreviation};
use super::{Millis, json, plain};

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60 * MINUTE;
const MEAN_YEAR: i64 = 31_556_952_000;

/// How far a time without a year may lie after the reference: more than any wrong zone explains.
const YEAR_SLACK: i64 = 2 * DAY;

/// How long before the reference a date such as `03/04/26` is read. Its three readings lie further
/// apart than this and [`YEAR_SLACK`] together, so only one of them can fit.
const RECENT: i64 = 21 * DAY;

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
    /// POSIX rule. An unknown name means the system's zone.
    pub fn new(zone: &str) -> Clock {
        Clock::in_zone(zone::stored_zone(zone).unwrap_or_else(TimeZone::system))
    }

    pub(super) fn in_zone(zone: TimeZone) -> Clock {
        Clock { zone, cached: None }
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
    pub(super) fn resolve(&mut self, stamp: Stamp, reference: Millis) -> Option<Millis> {
        match stamp {
            Stamp::Epoch(time) => Some(time),
            Stamp::Civil(civil) => match civil.year {
                Some(year) => Some(self.instant(wall_time(year, civil)?, civil.suffix)),
                None => self.in_latest_year(civil, reference),
            },
            Stamp::Unordered { numbers, millis_of_day, like_spark } => {
                self.in_likely_order(numbers, millis_of_day, like_spark, reference)
            }
        }
    }

    /// The reading that is recent. Failing that, only Spark's order is known.
    fn in_likely_order(
        &mut self,
        [a, b, c]: [i8; 3],
        millis_of_day: i32,
        like_spark: bool,
        reference: Millis,
    ) -> Option<Millis> {
        let limit = reference.0.saturating_add(YEAR_SLACK);
        let reading = |year: i8, month, day| {
            let civil = Civil { year: None, month, day, millis_of_day, suffix: Suffix::None };
            wall_time(stamp::full_year(year.into()) as i16, civil).filter(|&wall| wall <= limit)
        };
        let is_recent = |wall: &i64| wall + RECENT >= reference.0;
        let year_first = reading(a, b, c);
        let wall = (year_first.filter(is_recent))
            .or_else(|| reading(c, b, a).filter(is_recent))
            .or_else(|| reading(c, a, b).filter(is_recent))
            .or(year_first.filter(|_| like_spark))?;
        Some(self.instant(wall, Suffix::None))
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

    #[cold]
    fn look_up(&self, (minute, abbreviation): WallMinute) -> Offset {
        let as_utc = Millis(minute * MINUTE).to_timestamp();
        if let Some(abbreviation) = abbreviation {
            return abbreviation.offset(&self.zone, as_utc);
        }
        zone::offset_of_wall_time(&self.zone, Offset::UTC.to_datetime(as_utc))
    }
}

/// The milliseconds of a wall-clock reading as if it were UTC, unless there is no such date.
#[inline(always)]
fn wall_time(year: i16, civil: Civil) -> Option<i64> {
    let midnight = Date::new(year, civil.month, civil.day).ok()?.duration_since(date(1970, 1, 1));
    Some(midnight.as_secs() * 1000 + i64::from(civil.millis_of_day))
}
