//! One request to many hosts, and their answers as one. A host is a daemon at the far end of ssh, or
//! a folder of an archive.
//!
//! | module | its job |
//! |---|---|
//! | `round` | asking a bounded number of hosts at once, and holding what they send |
//! | `lines` | their lines, merged by time |
//! | `sums` | what they end with, added up |
//! | `plan` | which rounds a request takes |

mod archived;
mod lines;
mod plan;
mod round;
mod sums;

pub use archived::Archived;
pub use plan::ask;
pub use round::{Fleet, Host};
