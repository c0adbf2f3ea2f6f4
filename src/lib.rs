//! An online grammar-compressed self-index, and the log daemon built on it.

#![cfg_attr(feature = "internals", allow(missing_docs))]

mod config;
mod grammar;
pub mod index;
mod protocol;
mod query;
mod store;
mod tail;
mod time;

pub use index::Index;

/// Private items, for the benchmarks. No part of the stable API.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::grammar::*;
}
