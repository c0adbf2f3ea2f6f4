//! Answers the requests that need a store but no daemon, for the daemon and for `--data-dir` alike.

mod delete;
mod follow;
mod import;
mod inventory;
mod offline;
mod output;
mod query;
mod request;
mod summary;
#[cfg(test)]
mod tests;

pub use delete::{check_deletion, delete};
pub use import::{Planned, imported};
pub use offline::Offline;
pub use output::{Failure, Output};
pub use query::{check as check_query, style, zone};
pub use request::{NEEDS_A_DAEMON, read_store, store_status};
pub use summary::{ROWS, STACKED, set_patterns};
