//! The store: a live segment with its journal, and the sealed segments before it.
//!
//! Three handles share a store. [`Writer`] appends and checkpoints, [`Sealer`] turns frozen live
//! segments into files and drops old ones, and any number of [`Reader`]s take snapshots. None
//! starts a thread of its own, so a test can run them in any order. docs/format.md has the files
//! and the commit order.

pub mod archive;
mod batch;
mod block;
mod catalog;
mod digest;
mod digester;
mod error;
mod filter;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
mod interner;
mod journal;
mod limits;
mod manifest;
mod names;
mod options;
mod reader;
mod record;
mod recovery;
mod sealer;
mod segment;
mod storage;
#[cfg(test)]
pub mod tests;
mod view;
mod writer;

pub use batch::Batch;
pub use block::{Block, ByteOffset, Label, LineNumber, StreamId};
pub use digest::{Tally, Wording};
pub use error::Error;
pub use filter::{Filter, Plan};
pub use names::SegmentNumber;
pub use options::{LayoutKind, Options};
pub use reader::{Reader, Snapshot};
pub use sealer::Sealer;
pub use segment::{Doomed, Grain, RuledOut};
pub use storage::{note_socket, socket_of};
pub use view::{Cursor, Part, View};
pub use writer::Writer;

pub use crate::grammar::Drafter;
