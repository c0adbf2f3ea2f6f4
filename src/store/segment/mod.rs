//! Segments: one trait, over each form that a segment can have.

mod cache;
mod contract;
pub mod file;
pub mod live;
mod sealed;
mod sketch;
mod transient;
mod v1;
pub mod v2;
mod without;

pub use cache::{Cache, Cached};
pub use contract::{Alike, BlockReader, Grain, RuledOut, Segment, Selection, Summary};
pub use sealed::Sealed;
pub use transient::Transient;
pub use without::{Doomed, Without};
