//! The store: a live segment with its journal, and the sealed segments before it.
//!
//! Three handles share a store. [`Writer`] appends and checkpoints, [`Sealer`] turns frozen live
//! segments into files and drops old ones, and any number of [`Reader`]s take snapshots. None
//! starts a thread of its own, so a test can run them in any order. docs/format.md has the files
//! and the commit order.

mod batch;
mod block;
mod catalog;
mod cursor;
mod error;
mod filter;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
mod journal;
mod live;
mod manifest;
mod names;
mod recovery;
mod sealer;
mod segment;
mod storage;
#[cfg(test)]
pub mod tests;
mod view;
mod wire;
mod writer;

use std::time::Duration;

pub use batch::Batch;
pub use block::{Block, ByteOffset, Label, LineNumber, StreamId};
pub use catalog::{Reader, Snapshot};
pub use cursor::Cursor;
pub use error::Error;
pub use filter::{Filter, Plan};
pub use sealer::Sealer;
pub use view::{Grain, Selection, View};
pub use writer::Writer;

pub use crate::grammar::Drafter;

/// A longer line could need more rules than a live segment has memory for. It bypasses the
/// grammar, and is kept packed in a block of its own.
const LONGEST_PARSED_LINE: usize = 1 << 20;

/// Above any line limit that can be configured.
const LONGEST_LINE: usize = 1 << 31;

/// A segment's blocks are numbered in 16 bits.
const MOST_BLOCKS: usize = 1 << 16;

/// How a live grammar is laid out in memory. The files are the same for both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LayoutKind {
    #[default]
    Flat,
    Succinct,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub layout: LayoutKind,
    /// The text that a live segment takes before it is sealed.
    pub segment_size: u64,
    pub max_size: Option<u64>,
    pub max_age: Option<Duration>,
}

impl Default for Options {
    fn default() -> Options {
        Options { layout: LayoutKind::Flat, segment_size: 64 << 20, max_size: None, max_age: None }
    }
}
