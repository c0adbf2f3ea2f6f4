//! Answers the requests that need a store but no daemon, for the daemon and for `--data-dir` alike.

mod follow;
mod output;
mod query;
mod request;
#[cfg(test)]
mod tests;

pub use output::{Failure, Output};
pub use request::{NEEDS_A_DAEMON, read_store, store_status};
