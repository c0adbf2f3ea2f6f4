//! From lines and counts to what a person or a script reads.

mod escape;
pub mod histogram;
mod lines;
pub mod summary;
mod table;

pub use escape::escape;
pub use lines::{Printer, Style};
pub use table::{Align, counted, table};
