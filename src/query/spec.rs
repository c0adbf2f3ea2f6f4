//! What is asked.

use std::ops::{Range, RangeInclusive};

use rustc_hash::FxHashMap;

use crate::store::{LineNumber, Plan, StreamId};
use crate::time::Millis;

/// Which lines are wanted, and in what order. Most fields are named after the flag that sets them.
#[derive(Clone, Debug, Default)]
pub struct Query {
    /// A line must match one of these. A newline within one separates two.
    pub patterns: Vec<Vec<u8>>,
    pub regex: bool,
    pub ignore_case: bool,
    pub word: bool,
    pub whole_line: bool,
    pub invert: bool,
    pub and: Vec<Vec<u8>>,
    pub not: Vec<Vec<u8>>,
    /// `--where`.
    pub conditions: Vec<String>,
    pub extract: Vec<String>,
    pub sources: Vec<Vec<u8>>,
    pub since: Option<Millis>,
    pub until: Option<Millis>,
    /// Only lines of the journal, of these priorities.
    pub priority: Option<RangeInclusive<u8>>,
    /// The lines of these streams that may be selected, and whether any of other streams may not.
    pub within: FxHashMap<StreamId, Range<LineNumber>>,
    pub only_those: bool,
    pub last: Option<u64>,
    pub max_count: Option<u64>,
    pub before: Option<u64>,
    pub after: Option<u64>,
    pub record: bool,
    pub order: Order,
    /// Each line is to come with its time.
    pub timed: bool,
    /// Lines that have no newline yet are left out, as a later pass will find them whole.
    pub only_ended: bool,
    pub plan: Option<Plan>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// Segment by segment, and within one segment stream by stream.
    #[default]
    Source,
    /// The sources merged by their lines' times. Each keeps its own order, and ties go by name.
    Time,
}

impl Query {
    pub fn lines_of(&self, stream: StreamId) -> Range<LineNumber> {
        let others = LineNumber(0)..LineNumber(if self.only_those { 0 } else { u64::MAX });
        self.within.get(&stream).cloned().unwrap_or(others)
    }

    pub fn asks_for_fields(&self) -> bool {
        self.priority.is_some() || !self.conditions.is_empty()
    }

    /// Whether lines that are not selected may be wanted too.
    pub fn has_context(&self) -> bool {
        self.before.or(self.after).is_some() || self.record
    }
}
