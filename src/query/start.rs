//! Where a pass begins.

use std::os::unix::ffi::OsStrExt;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::store::{Block, Label, LineNumber, SegmentNumber, StreamId};

/// It holds for any later snapshot too, also after a restart: lines that a crash takes from the
/// store are read again, and get the numbers that they had.
#[derive(Clone, Default)]
pub struct Start {
    /// No earlier segment is wanted.
    pub segment: SegmentNumber,
    /// For each stream that is not wanted whole.
    pub floors: FxHashMap<StreamId, Floor>,
    /// Other streams are not wanted at all.
    pub only_listed: bool,
    /// Those streams' selected lines, ascending, if they have been found already. This holds for
    /// one snapshot only, so it is not handed on.
    pub found: Option<Vec<(StreamId, LineNumber)>>,
    /// Only the last few lines of that segment are wanted, which a scan finds sooner than a climb.
    pub near_end: bool,
}

/// The first line that is wanted of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Floor {
    pub line: LineNumber,
    /// A hash of the stream's name. If a crash loses all of a stream, its number goes to another.
    pub name: u32,
}

impl Floor {
    pub fn new(label: &Label, line: LineNumber) -> Floor {
        Floor { line, name: xxh3_64(label.name.as_os_str().as_bytes()) as u32 }
    }
}

impl Start {
    /// False if the block is known to have no selected line.
    pub fn may_want(&self, stream: StreamId, block: &Block) -> bool {
        self.found.as_ref().is_none_or(|found| {
            let next = found.get(found.partition_point(|&it| it < (stream, block.first_line)));
            next.is_some_and(|&it| it < (stream, block.end_line()))
        })
    }

    /// The first line wanted of a stream, which may be beyond its end.
    pub fn first_wanted(&self, label: &Label) -> LineNumber {
        match self.floors.get(&label.stream) {
            Some(&floor) if floor == Floor::new(label, floor.line) => floor.line,
            _ if self.only_listed => LineNumber(u64::MAX),
            _ => LineNumber(0),
        }
    }
}
