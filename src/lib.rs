//! An online grammar-compressed self-index, and the log daemon built on it.

mod config;
mod grammar;
pub mod index;
mod protocol;
mod query;
mod store;
mod tail;
mod time;

pub use index::Index;
