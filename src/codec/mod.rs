//! Integers and bytes as the files hold them. Every released format rests on these, so what they
//! write never changes.

pub mod bits;
pub mod rans;
mod varint;

pub use varint::{Input, Malformed, Output};
