//! A query, and what comes back beside its lines.

use serde::{Deserialize, Serialize};

use super::Text;
use crate::time::Millis;

/// Every field is optional but `patterns`. Each is named after the flag that sets it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Query {
    pub patterns: Vec<Text>,
    #[serde(skip_serializing_if = "is_default")]
    pub regex: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub ignore_case: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub word: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub whole_line: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub invert: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub and: Vec<Text>,
    #[serde(skip_serializing_if = "is_default")]
    pub not: Vec<Text>,
    #[serde(skip_serializing_if = "is_default")]
    pub sources: Vec<Text>,
    #[serde(skip_serializing_if = "is_default")]
    pub since: Option<Millis>,
    #[serde(skip_serializing_if = "is_default")]
    pub until: Option<Millis>,

    #[serde(skip_serializing_if = "is_default")]
    pub last: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub max_count: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub follow: bool,

    #[serde(skip_serializing_if = "is_default")]
    pub mode: Mode,
    #[serde(skip_serializing_if = "is_default")]
    pub before: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub after: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub record: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub only_matching: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub json: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub no_filename: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub no_group_separator: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub line_number: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub byte_offset: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub color: bool,
    /// Shows control characters as harmless text.
    #[serde(skip_serializing_if = "is_default")]
    pub escape: bool,
    /// The zone in which a histogram's hours and days begin.
    #[serde(skip_serializing_if = "is_default")]
    pub timezone: Option<String>,
    /// In seconds; stands in for a `timezone` that is missing or that the daemon does not know.
    #[serde(skip_serializing_if = "is_default")]
    pub utc_offset: i32,

    #[serde(skip_serializing_if = "is_default")]
    pub stats: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub plan: Option<PlanName>,
}

/// A flag that is not used is not sent, so a daemon from before that flag can still answer.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// What a query answers with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    #[default]
    Lines,
    Count,
    /// The name of each source that has a match.
    Files,
    /// The name of each source that has none.
    FilesWithoutMatch,
    /// Only whether there is a match.
    Quiet,
    Histogram,
}

impl Mode {
    /// Whether one match in a source is all that matters of it.
    pub fn lists_sources(self) -> bool {
        matches!(self, Mode::Files | Mode::FilesWithoutMatch)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PlanName {
    Climb,
    Scan,
}

/// The work that a query took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Stats {
    /// Segments, by plan. Those skipped were out of the range of time.
    pub climbed: u64,
    pub scanned: u64,
    pub skipped: u64,
    /// Rules looked at by the climbs.
    pub steps: u64,
    /// The blocks of the segments searched, and how many of those were read.
    pub blocks: u64,
    pub blocks_read: u64,
    /// The text of the blocks read, and how much of it was built rather than counted in the grammar.
    pub bytes_read: u64,
    pub bytes_built: u64,
    pub microseconds: u64,
}

impl Stats {
    pub fn add(&mut self, more: &Stats) {
        self.climbed += more.climbed;
        self.scanned += more.scanned;
        self.skipped += more.skipped;
        self.steps += more.steps;
        self.blocks += more.blocks;
        self.blocks_read += more.blocks_read;
        self.bytes_read += more.bytes_read;
        self.bytes_built += more.bytes_built;
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Histogram {
    pub bucket_seconds: u64,
    /// From the first match to the last, empty ones included.
    pub buckets: Vec<Bucket>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bucket {
    pub start: Millis,
    pub count: u64,
}
