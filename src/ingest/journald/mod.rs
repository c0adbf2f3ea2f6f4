//! The systemd journal, read through journalctl so that nothing links libsystemd.
//!
//! A run that ends at the journal's end shows that all has been read, which a start and a sync need to
//! know. Between those, a run that follows brings each entry at once. Each run begins at the last cursor.

mod export;
mod process;
mod reader;
mod streams;

pub use reader::{Handle, Journal, JournalSet, Status};
