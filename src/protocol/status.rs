//! What `status` and `sources` report.

use serde::{Deserialize, Serialize};

use super::Text;
use crate::time::Millis;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    /// `running`, `paused` or `stopped`.
    pub state: String,
    pub data_dir: String,
    pub lines: u64,
    pub raw_bytes: u64,
    /// The part of that which no checkpoint has put on disk yet.
    pub unsaved_bytes: u64,
    pub stored_bytes: u64,
    /// Sealed ones.
    pub segments: u64,
    /// Those of them that are in an older format, which a running daemon upgrades.
    pub outdated_segments: u64,
    /// The text that is not sealed yet, and the memory that it takes.
    pub live_bytes: u64,
    pub live_memory_bytes: u64,
    /// The text taken in since the daemon started, and each second of late.
    pub ingested_bytes: u64,
    pub bytes_per_second: u64,
    /// The sum of the sources' lag.
    pub lag_bytes: u64,
    pub started: Option<Millis>,
    pub last_checkpoint: Option<Millis>,
    pub warnings: Vec<String>,
    pub sources: Vec<SourceStatus>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SourceStatus {
    pub path: String,
    /// The bytes that have been read, and those that have not.
    pub offset: u64,
    pub lag: u64,
    pub state: String,
    /// How its times are written and in what zone, in words.
    pub time: String,
    pub warnings: Vec<String>,
}

/// All that is stored under one name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredSource {
    /// Only a client that asks many hosts fills this in.
    #[serde(skip)]
    pub host: Option<String>,
    pub path: Text,
    pub lines: u64,
    pub raw_bytes: u64,
    /// Its share of the files that it is in.
    pub stored_bytes: u64,
    /// The range of its lines' times.
    pub first: Millis,
    pub last: Millis,
}
