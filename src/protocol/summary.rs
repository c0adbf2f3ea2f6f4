//! What `--top` and `--patterns` come back with.

use serde::{Deserialize, Serialize};

use super::Text;
use crate::time::Millis;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Top {
    /// The commonest first.
    pub values: Vec<TopValue>,
    /// The lines that have the field, and its different values.
    pub lines: u64,
    pub distinct: u64,
    /// Unless it is zero, each count may be too low by this much, and `distinct` is too low.
    pub error: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TopValue {
    pub value: Text,
    pub count: u64,
    /// One for each bucket of the histogram, if there is one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub buckets: Vec<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Patterns {
    /// The commonest first.
    pub rows: Vec<Pattern>,
    /// Of all, and not only of the rows.
    pub kinds: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Pattern {
    pub id: String,
    pub pattern: Text,
    pub count: u64,
    pub first: Millis,
    pub last: Millis,
    pub example: Text,
    /// Its lines in equal parts of the time that all selected lines span.
    pub over_time: Vec<u64>,
}
