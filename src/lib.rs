//! An online grammar-compressed self-index, and the log daemon built on it.

mod config;
mod grammar;
mod time;
