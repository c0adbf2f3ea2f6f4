//! An online grammar-compressed self-index, and the log daemon built on it.
//!
//! [`Store`] searches the logs that `oespd` has kept. [`Index`] is the self-index alone, over any bytes.

#![cfg_attr(feature = "internals", allow(missing_docs))]

mod answer;
mod api;
mod browse;
#[doc(hidden)]
pub mod cli;
mod codec;
mod config;
mod daemon;
mod fields;
mod fleet;
mod glob;
mod grammar;
pub mod index;
mod ingest;
mod kinds;
mod level;
mod protocol;
mod query;
mod render;
mod store;
mod syslog;
mod time;
mod users;

pub use api::{Error, ErrorKind, Query, Record, Records, Store};
pub use index::Index;

/// Private items, for the benchmarks and fuzz targets. No part of the stable API.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::grammar::*;

    pub mod protocol {
        pub use crate::protocol::*;
    }

    pub mod query {
        pub use crate::query::*;
    }

    pub mod store {
        pub use crate::store::*;
    }

    pub mod answer {
        pub use crate::answer::*;
    }

    pub mod ingest {
        pub use crate::ingest::*;
    }

    pub mod time {
        pub use crate::time::*;
    }
}
