//! `--histogram`: matches over time, in buckets that widen as the range grows.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;

use crate::time::Millis;

/// The most buckets, so that their bars fit a screen.
const MOST_BUCKETS: i64 = 40;

/// Round widths in seconds, each a multiple of the last. Beyond them the width doubles.
const WIDTHS: [i64; 14] =
    [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 43_200, 86_400, 604_800];

/// Up to this width all buckets are equally long, and an hour that the clocks repeat has its own.
/// Wider ones follow the wall clock, so a day may have 23 or 25 hours.
const WIDEST_EVEN: i64 = 3600;

/// 1970 began this many seconds after a Monday, on which weeks begin.
const SINCE_MONDAY: i64 = 3 * 86_400;

pub struct Histogram {
    pub seconds: u64,
    /// The start and the count of each, from the first match to the last.
    pub buckets: Vec<(Millis, u64)>,
}

#[derive(Clone)]
pub struct Buckets {
    zone: TimeZone,
    width: i64,
    /// By the Unix second at which the bucket starts.
    counts: BTreeMap<i64, u64>,
}

impl Buckets {
    pub fn new(zone: TimeZone) -> Buckets {
        Buckets { zone, width: WIDTHS[0], counts: BTreeMap::new() }
    }

    /// For adding up histograms whose buckets are no wider than this.
    pub fn at_least(seconds: u64, zone: TimeZone) -> Buckets {
        Buckets { width: seconds.clamp(1, 1 << 40) as i64, ..Buckets::new(zone) }
    }

    pub fn add(&mut self, time: Millis, count: u64) {
        if count > 0 {
            *self.counts.entry(self.start(time.second())).or_default() += count;
        }
        if let Some((first, last)) = self.range() {
            self.widen(first, last);
        }
    }

    /// Whether the range is within one bucket, as it then stays however they widen.
    pub fn fits(&self, earliest: Millis, latest: Millis) -> bool {
        self.start(earliest.second()) == self.start(latest.second())
    }

    /// Adds lines that are somewhere in this range, unless it is not within one bucket.
    pub fn add_between(&mut self, earliest: Millis, latest: Millis, count: u64) -> bool {
        let fits = self.fits(earliest, latest);
        self.add(earliest, if fits { count } else { 0 });
        fits
    }

    /// Says that some line will be no later than `first`, and some no earlier than `last`.
    pub fn widen_for(&mut self, first: Millis, last: Millis) {
        if first < last {
            self.widen(first.second(), last.second());
        }
    }

    fn widen(&mut self, first: i64, last: i64) {
        while self.start(last) - self.start(first) > (MOST_BUCKETS - 1) * self.width {
            self.width =
                WIDTHS.into_iter().find(|&width| width > self.width).unwrap_or(2 * self.width);
            for (start, count) in std::mem::take(&mut self.counts) {
                *self.counts.entry(self.start(start)).or_default() += count;
            }
        }
    }

    /// The start of the bucket that holds `second`.
    fn start(&self, second: i64) -> i64 {
        let instant = |second: i64| Millis(second.saturating_mul(1000)).to_timestamp();
        let offset = self.zone.to_offset(instant(second));
        let start =
            second - (second + i64::from(offset.seconds()) + SINCE_MONDAY).rem_euclid(self.width);
        if self.width <= WIDEST_EVEN {
            return start;
        }
        self.zone
            .to_timestamp(offset.to_datetime(instant(start)))
            .map_or(start, |start| start.as_second())
    }

    fn range(&self) -> Option<(i64, i64)> {
        Some((*self.counts.first_key_value()?.0, *self.counts.last_key_value()?.0))
    }

    pub fn finish(&self) -> Histogram {
        let mut counts = self.counts.clone();
        let (first, last) = self.range().unwrap_or_default();
        // Half steps also reach a bucket that a change of the clocks has shortened.
        for second in (first..last).step_by((self.width as usize).div_ceil(2)) {
            counts.entry(self.start(second)).or_default();
        }
        let buckets =
            counts.into_iter().map(|(start, count)| (Millis(start.saturating_mul(1000)), count));
        Histogram { seconds: self.width as u64, buckets: buckets.collect() }
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;

    #[test]
    fn buckets_follow_the_clocks_across_their_changes() {
        let mut random = fastrand::Rng::with_seed(1);
        let case = |name: &str, change: &str, random: &mut fastrand::Rng| {
            let zone = TimeZone::get(name).unwrap();
            let change = Millis::from(change.parse::<Timestamp>().unwrap());
            let reach = 1000 << random.u32(..26);
            let times = [(); 50].map(|()| Millis(change.0 + random.i64(-reach..reach)));
            let mut buckets = Buckets::new(zone.clone());
            times.iter().for_each(|&time| buckets.add(time, 1));
            let Histogram { seconds, buckets } = buckets.finish();
            assert!(buckets.len() as i64 <= MOST_BUCKETS);
            let width = seconds as i64;
            for (at, &(start, count)) in buckets.iter().enumerate() {
                let end = buckets.get(at + 1).map(|next| next.0);
                let within = |time: &&Millis| start <= **time && end.is_none_or(|end| **time < end);
                assert_eq!(count, times.iter().filter(within).count() as u64, "{name}");
                let error = end.map_or(0, |end| (end.0 - start.0) / 1000 - width);
                assert!(error == 0 || error.abs() == 3600 && width > 3600, "{name}");
                let wall = zone.to_datetime(start.to_timestamp());
                let of_day = wall.duration_since(wall.start_of_day()).as_secs();
                assert!(of_day % width == 0 || start == change, "{wall} in {name}");
            }
        };
        for _ in 0..200 {
            case("Australia/Sydney", "2025-04-05T16:00Z", &mut random);
            case("Europe/Helsinki", "2025-03-30T01:00Z", &mut random);
            case("Europe/Helsinki", "2025-10-26T01:00Z", &mut random);
            case("America/St_Johns", "2025-11-02T04:30Z", &mut random);
            case("Asia/Kathmandu", "2025-01-01T00:00Z", &mut random);
        }
    }
}
