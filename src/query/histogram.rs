//! `--histogram`: matches over time, in buckets that widen as the range grows.

use std::collections::BTreeMap;

use crate::protocol::{Bucket, Histogram};
use crate::time::Millis;

/// The most buckets, so that their bars fit a screen.
const MOST_BUCKETS: i64 = 40;

/// Round widths in seconds, each a multiple of the last. Beyond them the width doubles.
const WIDTHS: [i64; 14] =
    [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 43_200, 86_400, 604_800];

pub struct Buckets {
    utc_offset: i64,
    width: i64,
    /// By local time in seconds, divided by `width`.
    counts: BTreeMap<i64, u64>,
}

impl Buckets {
    pub fn new(utc_offset: i32) -> Buckets {
        Buckets { utc_offset: utc_offset.into(), width: WIDTHS[0], counts: BTreeMap::new() }
    }

    pub fn add(&mut self, time: Millis) {
        let second = time.0.div_euclid(1000) + self.utc_offset;
        *self.counts.entry(second.div_euclid(self.width)).or_default() += 1;
        while self.range().is_some_and(|(first, last)| last - first >= MOST_BUCKETS) {
            let wider =
                WIDTHS.into_iter().find(|&width| width > self.width).unwrap_or(2 * self.width);
            for (bucket, count) in std::mem::take(&mut self.counts) {
                *self.counts.entry(bucket.div_euclid(wider / self.width)).or_default() += count;
            }
            self.width = wider;
        }
    }

    fn range(&self) -> Option<(i64, i64)> {
        Some((*self.counts.first_key_value()?.0, *self.counts.last_key_value()?.0))
    }

    pub fn finish(&self) -> Histogram {
        let buckets =
            self.range().into_iter().flat_map(|(first, last)| first..=last).map(|bucket| Bucket {
                start: Millis((bucket * self.width - self.utc_offset).saturating_mul(1000)),
                count: self.counts.get(&bucket).copied().unwrap_or(0),
            });
        Histogram { bucket_seconds: self.width as u64, buckets: buckets.collect() }
    }
}
