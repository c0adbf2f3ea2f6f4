//! Which places in a source's lines hold their time, judged by how the times there behave.

use rustc_hash::FxHashMap;

use super::Millis;
use super::loose::Place;

const MINUTE: u64 = 60_000;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;

/// The places that are remembered.
const MOST_PLACES: usize = 64;

/// A time that is later than the file's by this much, at most, can be explained by a wrong zone.
pub const WRONG_ZONE: i64 = 15 * HOUR as i64;

/// And by clocks that differ.
const SKEW: i64 = 5 * MINUTE as i64;

/// The times at one place.
#[derive(Clone, Copy)]
struct Series {
    count: usize,
    /// Steps from one to the next: those of under a day forward, and those backward.
    forward: usize,
    backward: usize,
    earliest: Millis,
    latest: Millis,
}

/// Of two times in one line, the higher dates it: the better ordered, and then the fresher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trust(bool, u8);

/// The times of some lines that have none in a sure place.
#[derive(Default)]
pub struct Survey(FxHashMap<Place, (Series, Millis)>);

impl Survey {
    pub fn add(&mut self, place: Place, time: Millis) {
        let new = Series { count: 0, forward: 0, backward: 0, earliest: time, latest: time };
        let (series, last) = self.0.entry(place).or_insert((new, time));
        let step = time.0.saturating_sub(std::mem::replace(last, time).0);
        series.count += 1;
        series.forward += usize::from((1..DAY as i64).contains(&step));
        series.backward += usize::from(step < -(MINUTE as i64));
        (series.earliest, series.latest) = (series.earliest.min(time), series.latest.max(time));
    }
}

/// The places that have been found to hold the time.
#[derive(Default)]
pub struct Places(FxHashMap<Place, Trust>);

impl Places {
    pub fn trust(&self, places: [Place; 2]) -> Option<Trust> {
        places.iter().filter_map(|place| self.0.get(place)).copied().max()
    }

    /// The survey was of so many `lines`, from a file that was last written at `modified`.
    pub fn learn(&mut self, survey: Survey, lines: usize, modified: Millis) {
        if self.0.len() > MOST_PLACES {
            self.0.clear();
        }
        for (place, (Series { count, forward, backward, earliest, latest }, _)) in survey.0 {
            let age = modified.0.saturating_sub(latest.0);
            let in_order = 5 * backward < count;
            let advances = in_order && forward >= 2;
            // Some logs are put together from many nodes, in no order.
            let everywhere = count >= 10
                && 10 * count >= 9 * lines
                && (1..5 * 365 * DAY).contains(&latest.0.abs_diff(earliest.0));
            let is_fresh = in_order && (-SKEW..DAY as i64).contains(&age);
            if age >= -WRONG_ZONE && (advances || everywhere || is_fresh) {
                let limits = [2 * MINUTE, HOUR, 2 * DAY];
                let freshness = limits.iter().filter(|&&limit| age.unsigned_abs() < limit).count();
                self.0.insert(place, Trust(in_order, freshness as u8));
            } else if count >= 10 && !in_order {
                self.0.remove(&place);
            }
        }
    }
}
