//! What is appended to a store at once.

use super::block::Label;
use crate::grammar::{Draft, Drafter};
use crate::time::{Dater, Form, LineTime, Millis};

/// A draft can take twelve times the memory of its text, and several may wait for the writer.
const LONGEST_DRAFT: usize = 320 << 10;

/// New lines of one stream, and the state of its source after them. They commit together.
pub struct Batch {
    pub label: Label,
    /// Whole lines.
    pub text: Vec<u8>,
    /// The last line's newline is not in the source.
    pub unterminated: bool,
    /// A line that has not ended yet. It replaces the stream's previous one.
    pub half: Vec<u8>,
    /// Where the source is to resume. The store only keeps it.
    pub bookmark: Vec<u8>,
    pub read: Millis,
    /// The time of a new stream's lines until one has its own, if that is not when they were read.
    pub first_time: Option<Millis>,
    /// For each line of `text`, where it ends and its time.
    pub(super) lines: Vec<(usize, LineTime)>,
    pub(super) half_time: Option<Millis>,
    pub(super) draft: Option<Draft>,
}

impl Batch {
    /// Splits `text` into lines and reads their times, which is work that need not wait for the
    /// writer. The source was last written at `modified`.
    pub fn new(
        mut label: Label,
        text: Vec<u8>,
        half: Vec<u8>,
        dater: &mut Dater,
        modified: Millis,
    ) -> Batch {
        assert!(text.is_empty() || text.ends_with(b"\n"), "a batch holds whole lines");
        let lines = dater.date(&text, modified);
        label.dating = dater.dating().clone();
        Batch {
            first_time: lines.iter().find_map(|(_, time)| time.written()),
            lines,
            half_time: dater.peek(&half, modified),
            draft: None,
            label,
            text,
            unterminated: false,
            half,
            bookmark: Vec::new(),
            read: Millis::now(),
        }
    }

    /// Gives the lines that have no time of their own the one that holds from their offset on.
    pub fn stamp(&mut self, stamps: impl Iterator<Item = (usize, Millis)>) {
        let (mut stamps, mut stamp) = (stamps.peekable(), None);
        for (end, time) in &mut self.lines {
            while let Some((_, next)) = stamps.next_if(|(from, _)| from < end) {
                stamp = Some(next);
            }
            if let (LineTime::Unknown | LineTime::Stamped(_), Some(stamp)) = (*time, stamp) {
                *time = LineTime::Stamped(stamp);
            }
        }
        if stamp.is_some() {
            let dating = &mut self.label.dating;
            dating.by_reading = false;
            dating.form = if dating.form == Form::None { Form::Beside } else { dating.form };
        }
    }

    pub fn lines(&self) -> usize {
        self.lines.len()
    }

    pub fn heap_bytes(&self) -> usize {
        let draft = self.draft.as_ref().map_or(0, Draft::heap_bytes);
        self.text.len() + self.half.len() + size_of_val(&self.lines[..]) + draft
    }

    /// Each line, and its time.
    pub(super) fn each_line(&self) -> impl Iterator<Item = (&[u8], LineTime)> {
        let mut start = 0;
        self.lines
            .iter()
            .map(move |&(end, time)| (&self.text[std::mem::replace(&mut start, end)..end], time))
    }

    /// Does most of the parsing too, for a writer that is busy.
    pub fn draft(&mut self, drafter: &mut Drafter) {
        self.draft = self.drafted(drafter);
    }

    pub(super) fn drafted(&self, drafter: &mut Drafter) -> Option<Draft> {
        (self.text.len() <= LONGEST_DRAFT)
            .then(|| drafter.draft(self.each_line().map(|(line, _)| line)))
    }
}
