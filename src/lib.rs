//! An online grammar-compressed self-index, and the log daemon built on it.

#![cfg_attr(feature = "internals", allow(missing_docs))]

#[doc(hidden)]
pub mod cli;
mod config;
mod daemon;
mod glob;
mod grammar;
pub mod index;
mod protocol;
mod query;
mod store;
mod tail;
mod time;
mod users;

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

    pub mod tail {
        pub use crate::tail::*;
    }

    pub mod time {
        pub use crate::time::*;
    }
}
