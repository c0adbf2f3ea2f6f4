//! Saying which lines are wanted.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::SystemTime;

use crate::query::{self, Order};

/// Which lines to find. Each method means what the flag of `oespctl query` does.
///
/// Lines come in order of time: the sources are merged, and each keeps its own order.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query(pub(super) query::Query);

impl Query {
    /// The lines that contain these bytes. Every line contains the empty string.
    pub fn new(text: impl Into<Vec<u8>>) -> Query {
        let patterns = vec![text.into()];
        Query(query::Query { patterns, order: Order::Time, timed: true, ..Default::default() })
    }

    /// The lines that match a regular expression, in the syntax of the `regex` crate.
    pub fn regex(pattern: &str) -> Query {
        Query(query::Query { regex: true, ..Query::new(pattern).0 })
    }

    /// Ignores case, in any script.
    pub fn ignore_case(mut self) -> Query {
        self.0.ignore_case = true;
        self
    }

    /// Only the sources that match this glob or an earlier one, as `--source`.
    pub fn source(mut self, glob: impl AsRef<Path>) -> Query {
        self.0.sources.push(glob.as_ref().as_os_str().as_bytes().into());
        self
    }

    /// Only the lines of this time or later.
    pub fn since(mut self, time: SystemTime) -> Query {
        self.0.since = Some(time.into());
        self
    }

    /// Only the lines of this time or earlier.
    pub fn until(mut self, time: SystemTime) -> Query {
        self.0.until = Some(time.into());
        self
    }

    /// Only the newest `count` of the lines.
    pub fn last(mut self, count: u64) -> Query {
        self.0.last = Some(count);
        self
    }
}
