//! What a frame's coder and its decoder both remember, and so need not tell each other.

use super::value::Value;

const PREDICTION_BITS: u32 = 12;

/// A frame has fewer values, and a segment fewer units, than two to this power.
pub const ANSWER_BITS: u32 = 20;

/// What came last time in each situation, as far as a small hash table remembers.
struct Predictions(Box<[u32; 1 << PREDICTION_BITS]>);

impl Default for Predictions {
    fn default() -> Predictions {
        Predictions(Box::new([0; 1 << PREDICTION_BITS]))
    }
}

impl Predictions {
    /// The place, and the bits above an answer that tell situations with one place apart.
    #[inline]
    fn locate(situation: u64) -> (usize, u32) {
        let hash = situation.wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((hash >> (64 - PREDICTION_BITS)) as usize, ((hash >> 40) as u32 | 1) << ANSWER_BITS)
    }

    #[inline]
    fn get(&self, situation: u64) -> Option<u32> {
        let (place, tag) = Predictions::locate(situation);
        Some(self.0[place] ^ tag).filter(|answer| answer >> ANSWER_BITS == 0)
    }

    #[inline]
    fn set(&mut self, situation: u64, answer: u32) {
        let (place, tag) = Predictions::locate(situation);
        self.0[place] = tag | answer;
    }
}

/// Predicts a unit from the four before it.
#[derive(Default)]
pub struct Units {
    predictions: Predictions,
    /// Their low 16 bits, the latest lowest.
    last: u64,
}

impl Units {
    pub fn clear(&mut self) {
        self.predictions.0.fill(0);
        self.last = 0;
    }

    #[inline]
    pub fn predicted(&self) -> Option<u32> {
        self.predictions.get(self.last)
    }

    #[inline]
    pub fn push(&mut self, unit: u32) {
        self.predictions.set(self.last, unit);
        self.last = self.last << 16 | u64::from(unit as u16);
    }
}

/// A value's index in [`Values::list`].
pub type Place = u32;

/// The values of one lane.
#[derive(Default)]
pub struct Values {
    /// A zero, and then each value that was not told as `Again`.
    pub list: Vec<Value>,
    /// By column.
    last: Vec<Place>,
    predictions: Predictions,
    /// Stands for the lane's previous value in this line; 0 if there is none.
    previous: u64,
}

impl Values {
    pub fn clear(&mut self, columns: usize) {
        self.list.clear();
        self.list.push(Value::default());
        self.last.clear();
        self.last.resize(columns, 0);
        self.predictions.0.fill(0);
        self.previous = 0;
    }

    #[inline]
    pub fn begin_line(&mut self) {
        self.previous = 0;
    }

    #[inline]
    pub fn last(&self, column: usize) -> Place {
        self.last[column]
    }

    /// What the slot had after the same previous value, or else whenever it was last filled.
    #[inline]
    pub fn predicted(&self, slot: u32) -> Option<Place> {
        let slot = u64::from(slot);
        self.predictions.get(slot ^ self.previous).or_else(|| self.predictions.get(slot))
    }

    #[inline]
    pub fn add(&mut self, value: Value) -> Place {
        self.list.push(value);
        self.list.len() as Place - 1
    }

    /// Notes that a slot has been filled.
    #[inline]
    pub fn fill(&mut self, slot: u32, column: usize, place: Place) {
        self.last[column] = place;
        self.predictions.set(u64::from(slot) ^ self.previous, place);
        self.predictions.set(slot.into(), place);
        self.previous = self.list[place as usize].mixed() | 1 << 63;
    }
}
