//! The named parts of a line, found with no schema, and conditions on them.
//!
//! | module | its job |
//! |---|---|
//! | `json`, `logfmt`, `heads`, `level` | where each kind of line has a field |
//! | `field` | all of those, in order of precedence |
//! | `quantity`, `condition` | comparing values, and `--where` |

mod condition;
mod field;
mod heads;
mod json;
mod level;
mod logfmt;
mod quantity;
#[cfg(test)]
mod tests;

pub use condition::{Condition, field_of};
pub use field::{Extractors, Field, names_in, regex};
