//! The kinds of line.
//!
//! A line's *skeleton* follows from that line alone: whatever looks like a value is masked. Skeletons
//! that differ in one word are then merged. A kind's id says which words those were, so it selects the
//! same lines in any store at any time.

mod id;
mod merge;
mod skeleton;

pub use id::Id;
pub use merge::{Kind, merge};
pub use skeleton::{shown, skeleton};
