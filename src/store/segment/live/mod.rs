//! The live segment: a whole grammar in memory, and each line's root in it.

mod halves;
mod index;
mod lines;
mod search;
mod slot;

pub use halves::Halves;
pub(in crate::store) use lines::with_layout;
pub use lines::{AnyLayout, Half, Line, Live, Position, Stored};
pub use slot::{Contents, Listing, Slot};
