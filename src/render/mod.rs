//! From lines and counts to what a person or a script reads.

mod escape;
pub mod histogram;
mod lines;

pub use escape::escape;
pub use lines::{Printer, Style};
