//! A query, and what comes back beside its lines.

use serde::{Deserialize, Serialize};

use super::{Fleet, Position, Text};
use crate::time::Millis;

/// Every field is optional but `patterns`. Each is named after the flag that sets it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Query {
    pub patterns: Vec<Text>,
    /// So many bytes follow the request's line, and are one more of the `patterns`.
    #[serde(skip_serializing_if = "is_default")]
    pub pattern_bytes: Option<u64>,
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
    #[serde(rename = "where", skip_serializing_if = "is_default")]
    pub conditions: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub extract: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub sources: Vec<Text>,
    #[serde(skip_serializing_if = "is_default")]
    pub since: Option<Millis>,
    #[serde(skip_serializing_if = "is_default")]
    pub until: Option<Millis>,
    /// The most and the least urgent.
    #[serde(skip_serializing_if = "is_default")]
    pub priority: Option<(u8, u8)>,
    #[serde(skip_serializing_if = "is_default")]
    pub within: Option<Within>,

    #[serde(skip_serializing_if = "is_default")]
    pub last: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub max_count: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub follow: bool,
    /// Where a follower has left off. The default one asks to be told that.
    #[serde(skip_serializing_if = "is_default")]
    pub position: Option<Position>,
    #[serde(skip_serializing_if = "is_default")]
    pub sort: Sort,

    #[serde(skip_serializing_if = "is_default")]
    pub mode: Mode,
    /// The field for `Mode::Top`, or by which a histogram is stacked.
    #[serde(skip_serializing_if = "is_default")]
    pub top: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub new: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub rows: Option<u64>,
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
    /// The JSON has each line's time.
    #[serde(skip_serializing_if = "is_default")]
    pub time: bool,
    /// And the number of its stream.
    #[serde(skip_serializing_if = "is_default")]
    pub stream: bool,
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

    /// The answer is to be combined with those of other hosts.
    #[serde(skip_serializing_if = "is_default")]
    pub fleet: Option<Fleet>,

    #[serde(skip_serializing_if = "is_default")]
    pub stats: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub plan: Option<PlanName>,
}

/// Which lines of each stream may be selected, for taking an answer a page at a time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Within {
    /// A stream, the number of its first such line, and of the one after its last.
    pub streams: Vec<(u64, u64, u64)>,
    /// Whether all lines of the other streams may, or none.
    pub others: bool,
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
    Top,
    Patterns,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sort {
    #[default]
    Source,
    Time,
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
    /// Segments: searched by their index, read through, or out of the range of time.
    pub climbed: u64,
    pub scanned: u64,
    pub skipped: u64,
    /// Segments that a digest answered for.
    pub digested: u64,
    /// Rules looked at by the climbs.
    pub steps: u64,
    /// The blocks of the segments searched, and what became of them.
    pub blocks: u64,
    pub ruled_out_by_climb: u64,
    pub ruled_out_by_filter: u64,
    pub ruled_out_by_values: u64,
    pub ruled_out_by_time: u64,
    pub ruled_out_by_source: u64,
    pub blocks_read: u64,
    /// The text of the blocks read, and how much of it was built rather than counted in the grammar.
    pub bytes_read: u64,
    pub bytes_built: u64,
    pub microseconds: u64,
    /// What reading an archive took.
    #[serde(skip_serializing_if = "is_default")]
    pub requests: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub bytes_fetched: u64,
}

/// Why an answer may lack lines that the watched files have.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Backlog {
    /// The daemon has not listed its files yet.
    pub starting: bool,
    pub unread_bytes: u64,
    /// The files and directories that cannot be read, and a sentence about the first.
    pub unreadable: u64,
    pub first_unreadable: Option<String>,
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
