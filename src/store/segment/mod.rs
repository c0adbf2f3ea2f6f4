//! Segments: one trait, over each form that a segment can have.

mod cache;
mod contract;
pub mod live;
pub mod v1;

pub use cache::Cache;
pub use contract::{BlockReader, Grain, RuledOut, Segment, Selection, Summary};
