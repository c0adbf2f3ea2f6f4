//! What a [`Scan`](super::scan::Scan) can make of the selected lines.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use super::excerpt::Excerpt;
use super::histogram::Buckets;
use super::reading::{Reading, excerpt_weight};
use super::scan::{Collector, HEAVY};
use crate::store::{Block, Error};
use crate::time::Millis;

/// Where nothing is kept of the lines, a task may be longer. Fewer threads then have to warm their
/// caches for each part.
pub fn light_weight(block: &Block, lighter: u64) -> u64 {
    let bytes = u64::from(block.bytes);
    if bytes > HEAVY { bytes } else { bytes / lighter }
}

pub struct Lines {
    pub timed: bool,
}

impl Collector for Lines {
    type Partial = Vec<Excerpt>;

    fn weight(&self, block: &Block) -> u64 {
        excerpt_weight(block)
    }

    fn collect(&self, mut reading: Reading, excerpts: &mut Vec<Excerpt>) -> Result<(), Error> {
        reading.excerpt(self.timed).map(|excerpt| excerpts.extend(excerpt))
    }
}

pub struct Count;

impl Collector for Count {
    type Partial = u64;

    fn weight(&self, block: &Block) -> u64 {
        light_weight(block, 16)
    }

    fn collect(&self, mut reading: Reading, count: &mut u64) -> Result<(), Error> {
        reading.count().map(|more| *count += more)
    }
}

/// For a histogram whose buckets are these or wider.
pub struct Times(pub Buckets);

impl Collector for Times {
    /// Runs of lines in one bucket: a time in it, and their number.
    type Partial = Vec<(Millis, u64)>;

    fn weight(&self, block: &Block) -> u64 {
        let runs = if self.0.fits(block.earliest, block.latest) { 1 } else { block.lines };
        light_weight(block, 16).max(u64::from(runs) * size_of::<(Millis, u64)>() as u64)
    }

    fn collect(&self, mut reading: Reading, runs: &mut Self::Partial) -> Result<(), Error> {
        let &Block { earliest, latest, .. } = reading.block;
        if self.0.fits(earliest, latest) {
            return reading.count().map(|count| runs.push((earliest, count)));
        }
        for (_, time) in reading.times()? {
            match runs.last_mut() {
                Some((first, count)) if first.second() == time.second() => *count += 1,
                _ => runs.push((time, 1)),
            }
        }
        Ok(())
    }
}

/// The sources that have a selected line.
#[derive(Default)]
pub struct Names {
    /// Those that the consumer has been given, which need no more reading.
    pub listed: Mutex<FxHashSet<Arc<Path>>>,
}

impl Collector for Names {
    /// Each with the selected lines that were met.
    type Partial = Vec<(Arc<Path>, u64)>;

    fn weight(&self, block: &Block) -> u64 {
        block.bytes.into()
    }

    fn collect(&self, mut reading: Reading, names: &mut Self::Partial) -> Result<(), Error> {
        let name = &reading.label.name;
        if names.last().is_none_or(|(last, _)| last != name)
            && !self.listed.lock().contains(name)
            && let count @ 1.. = reading.count()?
        {
            names.push((Arc::clone(name), count));
        }
        Ok(())
    }
}
