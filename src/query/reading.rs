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
    /// The lines that may be selected, unless all of the block's may.
    fn wanted(&self) -> Option<Range<LineNumber>> {
        let Range { start, end } = self.selector.query.lines_of(self.label.stream);
        let start = start.max(self.first);
        (self.block.first_line < start || end < self.block.end_line()).then_some(start..end)
    }

    /// The indexes of the lines whose text is selected, if they are known without building it.
    fn known_matches(&mut self) -> Result<Option<Vec<u32>>, Error> {
        let Reading { selector, block, .. } = *self;
        if selector.takes_any_text() {
            return Ok(Some((0..block.lines).collect()));
        }
        let Some(needle) = &selector.needle else { return Ok(None) };
        Ok(self.cursor.holding(block, needle)?.and_then(|holding| match selector.needle_decides {
            true if selector.query.invert => {
                Some((0..block.lines).filter(|line| holding.binary_search(line).is_err()).collect())
            }
            decides => (decides || holding.is_empty()).then_some(holding),
        }))
    }

    /// The indexes of the lines that are selected, if their times allow.
    fn matches(&mut self) -> Result<Vec<u32>, Error> {
        let mut lines = match self.known_matches()? {
            Some(lines) => lines,
            None => {
                let mut lines = Vec::new();
                self.build()?;
                self.selector
                    .for_each_match(self.text, &self.label.name, |index, _| lines.push(index));
                lines
            }
        };
        if let Some(wanted) = self.wanted() {
            lines.retain(|&line| {
                wanted.contains(&LineNumber(self.block.first_line.0 + u64::from(line)))
            });
        }
        Ok(lines)
    }

    fn build(&mut self) -> Result<(), Error> {
        self.stats.bytes_built += u64::from(self.block.bytes);
        self.cursor.read(self.block, self.text)
    }

    pub fn count(&mut self) -> Result<u64, Error> {
        let Reading { selector, block, .. } = *self;
        let count = match selector.all_in_time(block) {
            true if selector.takes_any_text() && self.wanted().is_none() => block.lines.into(),
            true => self.matches()?.len() as u64,
            false => self.times()?.len() as u64,
        };
        self.note_selected(count > 0);
        Ok(count)
    }

    fn note_selected(&mut self, any: bool) {
        self.stats.dated_by_reading |= any && self.label.dating.by_reading;
    }

    /// The selected lines' numbers and times.
    pub fn times(&mut self) -> Result<Vec<(LineNumber, Millis)>, Error> {
        let (lines, first) = (self.matches()?, self.block.first_line.0);
        let times =
            if lines.is_empty() { Vec::new() } else { self.cursor.times(self.block, &lines)? };
        let all = lines.into_iter().map(|line| LineNumber(first + u64::from(line))).zip(times);
        let selected: Vec<_> =
            all.filter(|&(_, time)| self.selector.overlaps(time, time)).collect();
        self.note_selected(!selected.is_empty());
        Ok(selected)
    }

    /// Builds the text, and gives the selected lines, with their times if `timed`.
    fn selected(&mut self, timed: bool) -> Result<Vec<Line>, Error> {
        let Reading { selector, block, .. } = *self;
        self.build()?;
        let mut lines = Vec::new();
        selector.for_each_match(self.text, &self.label.name, |index, span| {
            lines.push(line(block, index, span))
        });
        self.wanted().inspect(|wanted| lines.retain(|line| wanted.contains(&line.number)));
        if timed || !selector.all_in_time(block) {
            self.date(&mut lines)?;
            lines.retain(|line| selector.overlaps(line.time, line.time));
        }
        self.note_selected(!lines.is_empty());
        Ok(lines)
    }

    /// Whether it is seen, with no text built, that no line is selected.
    fn is_ruled_out(&mut self) -> Result<bool, Error> {
        // Asking first costs less than building, unless the block is one line or all will be built.
        let worth_asking =
            self.block.lines > 1 && self.selector.needle.is_some() && !self.selector.query.invert;
        Ok(worth_asking && self.known_matches()?.is_some_and(|lines| lines.is_empty()))
    }

    /// Gives `take` each selected line without its newline, and its time if `timed`.
    pub fn for_each_line(
        &mut self,
        timed: bool,
        mut take: impl FnMut(&[u8], Millis),
    ) -> Result<(), Error> {
        if !self.is_ruled_out()? {
            let lines = self.selected(timed)?;
            lines
                .iter()
                .for_each(|it| take(&self.text[it.start as usize..it.end as usize - 1], it.time));
        }
        Ok(())
    }

    /// `None` if no line is selected.
    pub fn excerpt(&mut self, timed: bool) -> Result<Option<Excerpt>, Error> {
        let selected = if self.is_ruled_out()? { Vec::new() } else { self.selected(timed)? };
        (!selected.is_empty())
            .then(|| self.keep(selected, self.selector.query.has_context()))
            .transpose()
    }

    /// An excerpt even if no line is selected, for the lines around a match.
    pub fn page(&mut self) -> Result<Excerpt, Error> {
        let selected = self.selected(false)?;
        self.keep(selected, true)
    }

    fn keep(&mut self, selected: Vec<Line>, with_all: bool) -> Result<Excerpt, Error> {
        let (query, block, mut all) = (&self.selector.query, self.block, Vec::new());
        if with_all {
            all.extend((0..).zip(spans(self.text)).map(|(index, span)| line(block, index, span)));
            if query.timed || query.record {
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
            let times = self.cursor.times(self.block, &wanted)?;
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
