//! Sealed segments of version 1: immutable files that are searched in place.
//!
//! Most rules of a live grammar are used in one place and need no number. A segment keeps the
//! rules that many blocks share, writes each block as those symbols and spelled numbers, and
//! lists the blocks of each symbol. docs/format.md has the byte layout.

mod automaton;
mod code;
mod count;
mod decoder;
mod directory;
mod fields;
mod file;
mod grams;
mod huffman;
mod items;
mod lists;
mod model;
mod numbers;
mod opened;
mod prune;
mod read;
mod sealed;
mod search;
mod table;
mod write;

pub use read::Blocks;
pub use sealed::Sealed;
pub use write::seal;
#[cfg(any(test, feature = "internals"))]
pub use {file::assemble, write::sections};
