//! A line that was found.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::query::{Excerpt, Line};

/// One line of a log.
///
/// It shares a buffer with its neighbours, so copy [`bytes`](Record::bytes) to keep many for long.
#[derive(Clone)]
pub struct Record {
    pub(super) excerpt: Arc<Excerpt>,
    pub(super) line: Line,
}

impl Record {
    /// The path of its file, or the name of its import.
    pub fn source(&self) -> &Path {
        &self.excerpt.label.name
    }

    /// Counted from 1, and from 1 again after a rotation.
    pub fn line_number(&self) -> u64 {
        self.line.number.0 + 1
    }

    /// Where it begins in its file, in bytes of the stored text.
    pub fn offset(&self) -> u64 {
        self.line.offset.0
    }

    /// The time that is written in it, or else the best that is known, to the millisecond.
    pub fn time(&self) -> SystemTime {
        let since_epoch = Duration::from_millis(self.line.time.0.unsigned_abs());
        if self.line.time.0 < 0 { UNIX_EPOCH - since_epoch } else { UNIX_EPOCH + since_epoch }
    }

    /// The line, without its newline.
    pub fn bytes(&self) -> &[u8] {
        self.excerpt.text(&self.line)
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Record")
            .field("source", &self.source())
            .field("line_number", &self.line_number())
            .field("time", &self.line.time.to_timestamp())
            .field("bytes", &format_args!("\"{}\"", self.bytes().escape_ascii()))
            .finish_non_exhaustive()
    }
}
