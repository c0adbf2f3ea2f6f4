//! From patterns to a matcher for lines, and a filter for the index.

mod list;
mod literals;
mod matcher;
mod regex;

pub use list::{LONGEST_LIST, list_refusal};
pub use matcher::Matcher;
pub use regex::Compiler;
