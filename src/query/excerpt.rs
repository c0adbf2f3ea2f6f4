//! Lines that have been read, as they are handed to the caller.

use std::ops::Range;
use std::sync::Arc;

use crate::store::{ByteOffset, Label, LineNumber};
use crate::time::Millis;

/// One line of an [`Excerpt`].
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub number: LineNumber,
    pub offset: ByteOffset,
    /// Meaningful only if the query needed it.
    pub time: Millis,
    /// Where it is in the excerpt's text, with its newline.
    pub(super) start: u32,
    pub(super) end: u32,
}

/// Some lines of one block.
pub struct Excerpt {
    pub label: Label,
    pub(super) text: Vec<u8>,
    pub(super) selected: Vec<Line>,
    /// Every line of the block, or none. Only a query with context needs them.
    pub(super) all: Vec<Line>,
    /// The line whose newline is not in the source.
    pub unterminated: Option<LineNumber>,
}

impl Excerpt {
    /// Without its newline.
    pub fn text(&self, line: &Line) -> &[u8] {
        &self.text[line.start as usize..line.end as usize - 1]
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.text.capacity() + (self.selected.capacity() + self.all.capacity()) * size_of::<Line>()
    }

    /// Keeps only the first selected lines that fit in `room` bytes, and one at least. Gives the
    /// first line that is dropped.
    pub(super) fn shrink(&mut self, room: usize) -> Option<Line> {
        let (mut text, mut kept) = (Vec::new(), Vec::new());
        for line in &self.selected {
            let bytes = &self.text[line.start as usize..line.end as usize];
            if !kept.is_empty() && text.len() + bytes.len() + size_of_val(&kept[..]) > room {
                break;
            }
            let start = text.len() as u32;
            text.extend_from_slice(bytes);
            kept.push(Line { start, end: text.len() as u32, ..*line });
        }
        let dropped = self.selected.get(kept.len()).copied();
        text.shrink_to_fit();
        kept.shrink_to_fit();
        (self.text, self.selected, self.all) = (text, kept, Vec::new());
        dropped
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Selected,
    Context,
}

/// The context that is still to follow a line of some stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owed {
    /// The record of the last match may go on.
    pub in_record: bool,
    /// Lines after that.
    pub after: u64,
}

/// Lines of one excerpt that follow one another in the answer. There is at least one.
#[derive(Clone)]
pub struct Passage {
    pub excerpt: Arc<Excerpt>,
    pub role: Role,
    /// Among the excerpt's lines of that role.
    pub(super) range: Range<usize>,
    /// The query has context, and the passage before is not this one's neighbour.
    pub after_gap: bool,
    pub owed: Owed,
}

impl Passage {
    pub(super) fn new(excerpt: Arc<Excerpt>, role: Role, range: Range<usize>) -> Passage {
        Passage { excerpt, role, range, after_gap: false, owed: Owed::default() }
    }

    pub fn lines(&self) -> &[Line] {
        match self.role {
            Role::Selected => &self.excerpt.selected[self.range.clone()],
            Role::Context => &self.excerpt.all[self.range.clone()],
        }
    }

    /// Its lines with their newlines, if nothing stands between them.
    pub fn contiguous(&self) -> Option<&[u8]> {
        let lines = self.lines();
        let (first, last) = (lines.first()?, lines.last()?);
        (last.number.0 - first.number.0 + 1 == lines.len() as u64)
            .then(|| &self.excerpt.text[first.start as usize..last.end as usize])
    }
}
