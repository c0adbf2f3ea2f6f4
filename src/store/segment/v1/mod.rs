//! Sealed segments of version 1, which are only read: searched by scanning, until they are upgraded.
//!
//! Such a segment keeps the rules that many blocks share, and has each block as those symbols and
//! spelled numbers. Its index is not used. docs/format-1.md has the byte layout.

mod automaton;
mod code;
mod column;
mod decoder;
mod directory;
mod fields;
mod numbers;
mod read;
mod sealed;
mod table;
mod times;

pub use sealed::{SECTIONS, Sealed};
