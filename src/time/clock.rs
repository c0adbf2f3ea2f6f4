//! From the time written in a line to an instant.

use jiff::civil::{Date, date};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::local::local_zone;
use super::order::{ORDERS, Order, RECENT};
use super::stamp::{Civil, Numbers, Stamp};
use super::suffix::Suffix;
use super::zone::{self, Abbreviation};
use super::{Millis, json, plain};

const MINUTE: i64 = 60_000;
pub(super) const DAY: i64 = 24 * 60 * MINUTE;
const MEAN_YEAR: i64 = 31_556_952_000;

/// How far a time without a year may lie after the reference: more than any wrong zone explains.
const YEAR_SLACK: i64 = 2 * DAY;

/// Lines may be out of order by this much without the clocks having gone back.
const DISORDER: i64 = 2 * MINUTE;

/// Enough years to reach a 29 February, also across 2100.
const YEARS_TRIED: i16 = 11;

/// Knows one zone.
#[derive(Clone, Debug)]
pub struct Clock {
    zone: TimeZone,
    /// The last answer of [`Clock::look_up`], which nearly every next line shares.
    cached: Option<(WallMinute, (i32, i64))>,
    /// After how long the wall time of the last [`Clock::instant`] comes again, or 0.
    repeated: i64,
}

/// A minute on the wall clock, counted as if it were UTC, and the abbreviation written after it.
type WallMinute = (i64, Option<Abbreviation>);

impl Clock {
    /// A clock for lines written in `zone`: an IANA name, `UTC`, an offset such as `+02:00` or a
    /// POSIX rule. An unknown name means the system's zone.
    pub fn new(zone: &str) -> Clock {
        Clock::in_zone(zone::stored_zone(zone).unwrap_or_else(local_zone))
    }

    pub(super) fn in_zone(zone: TimeZone) -> Clock {
        Clock { zone, cached: None, repeated: 0 }
    }

    /// The time that `line` shows by itself, in a sure place. A missing year is the latest that puts it
    /// no more than two days after `reference`.
    pub fn read(&mut self, line: &[u8], reference: Millis) -> Option<Millis> {
        let stamp = match line.first() {
            Some(b'{') => json::find(line)?.stamp,
            _ => plain::leading(line).or_else(|| plain::find(line))?,
        };
        let Stamp::Numbers(date) = stamp else { return self.resolve(stamp, None, reference) };
        let mut reading = |order| self.in_order(date, order, None, reference);
        let is_recent = |time: &Millis| time.0.abs_diff(reference.0) <= RECENT;
        let recent = ORDERS.into_iter().filter_map(&mut reading).find(is_recent);
        recent.or_else(|| reading(date.usual?))
    }

    /// `None` unless the stamp has a date that can be read in only one way. `last` is the time of the
    /// line before.
    #[inline(always)]
    pub(super) fn resolve(
        &mut self,
        stamp: Stamp,
        last: Option<Millis>,
        reference: Millis,
    ) -> Option<Millis> {
        let civil = match stamp {
            Stamp::Epoch(time) => return Some(time),
            Stamp::Civil(civil) => civil,
            Stamp::Numbers(_) | Stamp::TimeOfDay(..) => return None,
        };
        let first = match civil.year {
            Some(year) => self.instant(wall_time(year, civil)?, civil.suffix),
            None => self.in_latest_year(civil, reference)?,
        };
        if self.repeated == 0 {
            return Some(first);
        }
        let second = first.plus(self.repeated);
        let has_passed = last
            .is_some_and(|last| first < last.plus(-DISORDER) && last < second.plus(self.repeated));
        let is_now = second.0.abs_diff(reference.0) < DISORDER as u64;
        Some(if has_passed || is_now && last.is_none_or(|last| last.plus(DISORDER) < first) {
            second
        } else {
            first
        })
    }

    /// `None` if in that order there is no such date, or it is in the future.
    pub(super) fn in_order(
        &mut self,
        date: Numbers,
        order: Order,
        last: Option<Millis>,
        reference: Millis,
    ) -> Option<Millis> {
        let time = self.resolve(Stamp::Civil(order.apply(date)?), last, reference);
        time.filter(|&time| time <= reference.plus(YEAR_SLACK))
    }

    /// The latest instant with this time of day that is not after `limit`.
    pub(super) fn latest_until(
        &mut self,
        millis_of_day: i32,
        suffix: Suffix,
        limit: Millis,
    ) -> Option<Millis> {
        let limit = Millis::from(limit.to_timestamp());
        let offset = match suffix {
            Suffix::Offset(seconds) => seconds,
            _ => self.zone.to_offset(limit.to_timestamp()).seconds(),
        };
        let day = (limit.0 + i64::from(offset) * 1000).div_euclid(DAY);
        let on = |day: i64| self.instant(day * DAY + i64::from(millis_of_day), suffix);
        (day - 2..=day).rev().map(on).find(|&time| time <= limit)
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

    /// In an hour that comes twice, the first.
    #[inline(always)]
    fn instant(&mut self, wall: i64, suffix: Suffix) -> Millis {
        let seconds;
        (seconds, self.repeated) = match suffix {
            Suffix::Offset(seconds) => (seconds, 0),
            Suffix::Named(name) => self.offset((wall.div_euclid(MINUTE), Some(name))),
            Suffix::None | Suffix::Unrecognised => self.offset((wall.div_euclid(MINUTE), None)),
        };
        Millis(wall - i64::from(seconds) * 1000)
    }

    #[inline(always)]
    fn offset(&mut self, minute: WallMinute) -> (i32, i64) {
        match self.cached {
            Some((cached, answer)) if cached == minute => answer,
            _ => self.cached.insert((minute, self.look_up(minute))).1,
        }
    }

    /// The offset in seconds, and after how many milliseconds that minute comes again, or 0.
    #[cold]
    fn look_up(&self, (minute, abbreviation): WallMinute) -> (i32, i64) {
        let as_utc = Millis(minute * MINUTE).to_timestamp();
        if let Some(abbreviation) = abbreviation {
            return (abbreviation.offset(&self.zone, as_utc).seconds(), 0);
        }
        let wall = Offset::UTC.to_datetime(as_utc);
        let repeated = match self.zone.to_ambiguous_timestamp(wall).offset() {
            AmbiguousOffset::Fold { before, after } => before.seconds() - after.seconds(),
            _ => 0,
        };
        (zone::offset_of_wall_time(&self.zone, wall).seconds(), i64::from(repeated) * 1000)
    }
}

/// The milliseconds of a wall-clock reading as if it were UTC, unless there is no such date.
#[inline(always)]
fn wall_time(year: i16, civil: Civil) -> Option<i64> {
    let midnight = Date::new(year, civil.month, civil.day).ok()?.duration_since(date(1970, 1, 1));
    Some(midnight.as_secs() * 1000 + i64::from(civil.millis_of_day))
}
