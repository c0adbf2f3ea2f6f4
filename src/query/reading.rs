//! Reading candidate blocks, and selecting their lines.

use std::ops::Range;

use super::excerpt::{Excerpt, Line};
use super::observer::{Notes, Stats};
use super::pass::{Candidates, Pass};
use super::selector::{Selector, spans};
use crate::store::{Block, ByteOffset, Cursor, Error, Label, LineNumber};
use crate::time::Millis;

/// The memory for what one task reads: its text, and a note of each line.
pub const CHUNK: u64 = 256 << 10;

/// Blocks that are decoded together. Their codes stay in a core's own cache.
const LOOK_AHEAD: usize = 24;

/// The most memory that an [`Excerpt`] of the block can take.
pub fn excerpt_weight(block: &Block) -> u64 {
    u64::from(block.bytes) + u64::from(block.lines) * size_of::<Line>() as u64
}

/// One block, about to be read.
pub struct Reading<'a> {
    pub selector: &'a Selector,
    pub cursor: &'a mut Cursor,
    pub label: &'a Label,
    pub block: &'a Block,
    /// No earlier line is selected.
    pub first: LineNumber,
    pub stats: &'a mut Stats,
    /// A buffer for the text, which is left here unless the text is kept.
    pub text: &'a mut Vec<u8>,
}

/// Gives `read` each block of `chunk` in turn, noting those that are damaged.
pub fn for_each_block(
    pass: &Pass,
    cursor: &mut Cursor,
    chunk: &[Candidates],
    notes: &mut Notes,
    mut read: impl FnMut(Reading) -> Result<(), Error>,
) {
    let (selector, text) = (&*pass.selector, &mut Vec::new());
    let each = chunk.iter().flat_map(|of| of.blocks.iter().map(move |block| (of, block)));
    for group in each.collect::<Vec<_>>().chunks(LOOK_AHEAD) {
        cursor.look_ahead(&group.iter().map(|&(_, &block)| block).collect::<Vec<_>>());
        for &(&Candidates { ref label, first, .. }, block) in group {
            if pass.is_abandoned() {
                return;
            }
            let stats = &mut notes.stats;
            stats.blocks_read += 1;
            stats.bytes_read += u64::from(block.bytes);
            let outcome = read(Reading { selector, cursor, label, block, first, stats, text });
            notes.sound(outcome);
        }
    }
}

impl Reading<'_> {
    /// The number of selected lines, without building them if the segment can tell.
    pub fn count(&mut self) -> Result<u64, Error> {
        let Reading { selector, block, .. } = *self;
        if self.first <= block.first_line && selector.all_in_time(block) {
            let lines = u64::from(block.lines);
            if selector.takes_any_text() {
                return Ok(lines);
            }
            if let Some(needle) = &selector.needle
                && let Some(holding) = self.cursor.count(block, needle)?
            {
                let others = lines.saturating_sub(holding);
                return Ok(if selector.query.invert { others } else { holding });
            }
        }
        Ok(self.selected(false)?.len() as u64)
    }

    /// The selected lines, with their times if `timed`.
    pub fn selected(&mut self, timed: bool) -> Result<Vec<Line>, Error> {
        let Reading { selector, block, .. } = *self;
        self.stats.bytes_built += u64::from(block.bytes);
        self.cursor.read(block, self.text)?;
        let mut lines = Vec::new();
        selector.for_each_match(self.text, |index, span| lines.push(line(block, index, span)));
        lines.drain(..lines.partition_point(|line| line.number < self.first));
        if timed || !selector.all_in_time(block) {
            self.date(&mut lines)?;
            lines.retain(|line| selector.overlaps(line.time, line.time));
        }
        Ok(lines)
    }

    /// `None` if no line is selected.
    pub fn excerpt(&mut self, timed: bool) -> Result<Option<Excerpt>, Error> {
        let selected = self.selected(timed)?;
        (!selected.is_empty()).then(|| self.keep(selected)).transpose()
    }

    /// An excerpt even if no line is selected, for the lines around a match.
    pub fn page(&mut self) -> Result<Excerpt, Error> {
        let selected = self.selected(false)?;
        self.keep(selected)
    }

    fn keep(&mut self, selected: Vec<Line>) -> Result<Excerpt, Error> {
        let (query, block, mut all) = (&self.selector.query, self.block, Vec::new());
        if query.has_context() {
            all.extend((0..).zip(spans(self.text)).map(|(index, span)| line(block, index, span)));
            if query.timed {
                self.date(&mut all)?;
            }
        }
        let unterminated = block.unterminated.then(|| LineNumber(block.end_line().0 - 1));
        let (label, text) = (self.label.clone(), std::mem::take(self.text));
        Ok(Excerpt { label, text, selected, all, unterminated })
    }

    fn date(&mut self, lines: &mut [Line]) -> Result<(), Error> {
        if !lines.is_empty() {
            let index = |line: &Line| (line.number.0 - self.block.first_line.0) as u32;
            let wanted: Vec<_> = lines.iter().map(index).collect();
            let times = self.cursor.times(self.block, self.text, &wanted)?;
            lines.iter_mut().zip(times).for_each(|(line, time)| line.time = time);
        }
        Ok(())
    }
}

fn line(block: &Block, index: u32, span: Range<usize>) -> Line {
    Line {
        number: LineNumber(block.first_line.0 + u64::from(index)),
        offset: ByteOffset(block.offset.0 + span.start as u64),
        time: Millis::default(),
        start: span.start as u32,
        end: span.end as u32,
    }
}

/// Reads blocks here and there on the caller's thread, keeping its caches while it stays in one part.
#[derive(Default)]
pub struct Rover(Option<(usize, Cursor)>);

impl Rover {
    /// What `read` makes of the one block of `candidates`, unless that is damaged.
    pub fn read<T>(
        &mut self,
        (pass, part): (&Pass, usize),
        candidates: Candidates,
        notes: &mut Notes,
        read: impl Fn(Reading) -> Result<T, Error>,
    ) -> Option<T> {
        if self.0.as_ref().is_none_or(|(held, _)| *held != part) {
            let cursor = pass.view(part, notes)?.cursor(4 * CHUNK);
            self.0 = Some((part, notes.sound(cursor)?));
        }
        let (cursor, mut value) = (&mut self.0.as_mut()?.1, None);
        for_each_block(pass, cursor, &[candidates], notes, |reading| {
            read(reading).map(|found| value = Some(found))
        });
        value
    }
}
