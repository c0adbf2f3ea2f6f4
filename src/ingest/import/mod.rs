//! A text that is read once, less what earlier imports brought.

mod feed;
mod ledger;
mod stored;
mod text;

pub use feed::{BATCH, Destination, end_halves};
pub use ledger::Imported;
pub use text::Import;
