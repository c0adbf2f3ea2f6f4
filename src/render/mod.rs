//! From lines and counts to what a person or a script reads.

mod escape;
pub mod histogram;
mod lines;
mod table;

pub use escape::escape;
pub use lines::{Printer, Style};
pub use table::{Align, table};

/// `1 line`, `2,048 lines`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
