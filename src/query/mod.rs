//! From a [`Query`] to the lines that it selects. Nothing here prints, or knows of the protocol.
//!
//! The index only narrows the search: every line that is reported was matched against the pattern
//! itself.
//!
//! | step | modules |
//! |---|---|
//! | compile the conditions | `pattern`, `sources`, `selector` |
//! | take a snapshot, and find where to begin in it | `pass`, `start`, `last` |
//! | read the candidate blocks on all cores | `pool`, `reading`, `scan` |
//! | sum them up | `collectors`, `histogram`, `summary`, `top`, `patterns` |
//! | or put their lines in order, with those around them | `merge`, `neighbours`, `entries`, `context`, `passages` |
//!
//! A [`Search`] is pulled by its caller, and asks an [`Observer`] between any two bounded steps
//! whether it is still wanted.

mod budget;
mod collectors;
mod context;
mod engine;
mod entries;
mod entry;
mod excerpt;
mod histogram;
mod last;
mod merge;
mod neighbours;
mod observer;
mod pass;
mod passages;
mod pattern;
mod patterns;
mod pool;
mod reading;
mod scan;
mod search;
mod selector;
mod sources;
mod spec;
mod start;
mod summary;
mod tallied;
mod top;

pub use context::Trail;
pub use engine::Engine;
pub use excerpt::{Excerpt, Line, Owed, Passage, Role};
pub use histogram::{Buckets, Histogram};
pub use observer::{Error, Observer, Stats};
pub use passages::Passages;
pub use pattern::{LONGEST_LIST, Matcher, list_refusal};
pub use patterns::{Pattern, Patterns, Skeleton};
pub use search::Search;
pub use sources::Sources;
pub use spec::{Order, Query};
pub use start::{Floor, Start};
pub use top::Top;
