//! An online grammar-compressed self-index, and the log daemon built on it.

mod grammar;
mod time;
