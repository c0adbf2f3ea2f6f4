//! The two programs: their flags and their printing.

mod ctl;
mod index;
mod manual;
mod oespd;
mod progress;

pub use ctl::main as oespctl;
pub use oespd::main as oespd;
