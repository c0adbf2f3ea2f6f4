//! What is appended to a store at once.

use super::block::Label;
use crate::time::{Clock, Millis};

/// New lines of one stream, and the state of its source after them. They commit together.
pub struct Batch {
    pub label: Label,
    /// Whole lines.
    pub text: Vec<u8>,
    /// The last line's newline is not in the source.
    pub unterminated: bool,
    /// A line that has not ended yet. It replaces the stream's previous one.
    pub partial: Vec<u8>,
    /// Where the source is to resume. The store only keeps it.
    pub bookmark: Vec<u8>,
    pub read: Millis,
    /// For each line of `text`, where it ends and the time written in it.
    pub(super) lines: Vec<(usize, Option<Millis>)>,
    pub(super) partial_time: Option<Millis>,
}

impl Batch {
    /// Splits `text` into lines and reads their times, which is work that need not wait for the
    /// writer. `clock` is that of the label's zone, and no line was written after `modified`.
    pub fn new(
        label: Label,
        text: Vec<u8>,
        partial: Vec<u8>,
        clock: &mut Clock,
        modified: Millis,
    ) -> Batch {
        assert!(text.is_empty() || text.ends_with(b"\n"), "a batch holds whole lines");
        let mut start = 0;
        let lines = memchr::memchr_iter(b'\n', &text).map(|newline| {
            let line = &text[std::mem::replace(&mut start, newline + 1)..newline];
            (newline + 1, clock.read(line, modified))
        });
        Batch {
            lines: lines.collect(),
            partial_time: clock.read(&partial, modified),
            label,
            text,
            unterminated: false,
            partial,
            bookmark: Vec::new(),
            read: Millis::now(),
        }
    }

    pub fn lines(&self) -> usize {
        self.lines.len()
    }
}
