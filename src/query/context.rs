//! The lines around a match: `-A`, `-B`, `-C` and `--record`. They come from the match's own
//! stream, whichever block or segment they are in.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::rc::Rc;

use super::pass::{Pass, RovingCursor};
use super::print::{Printer, Role};
use super::selector::{Excerpt, Line, spans};
use crate::protocol::Query;
use crate::store::{LineNumber, StreamId};
use crate::time::{Clock, Millis};

/// How far above a match the first line of its record is looked for. Java cuts each stack trace at
/// 1,024 frames, and a record may chain a few.
const LONGEST_RECORD: u64 = 5000;

/// Blocks that are kept decoded: the match's, and one on each side.
const PAGES: usize = 3;

/// A block, by line.
pub struct Page {
    part: usize,
    pub excerpt: Excerpt,
    spans: Vec<Range<usize>>,
}

/// Any line of a snapshot, quickly if it is near the last.
pub struct Neighbours<'a> {
    pub pass: &'a Pass<'a>,
    /// The newest last.
    pages: Vec<Rc<Page>>,
    cursor: RovingCursor<'a>,
    /// The part to look in first.
    near: usize,
    pub damage: Vec<String>,
}

impl<'a> Neighbours<'a> {
    pub fn new(pass: &'a Pass) -> Neighbours<'a> {
        let near = pass.parts().saturating_sub(1);
        Neighbours {
            pass,
            pages: Vec::new(),
            cursor: RovingCursor::default(),
            near,
            damage: Vec::new(),
        }
    }

    pub fn keep(&mut self, part: usize, excerpt: Excerpt) -> Rc<Page> {
        let page = Rc::new(Page { part, spans: spans(&excerpt.text).collect(), excerpt });
        self.pages.drain(..self.pages.len().saturating_sub(PAGES - 1));
        self.pages.push(page.clone());
        self.near = part;
        page
    }

    fn line(&mut self, stream: StreamId, number: LineNumber) -> Option<(Rc<Page>, Line)> {
        let line_of = |page: &Rc<Page>| {
            let index = number.0.checked_sub(page.excerpt.block.first_line.0)?;
            let span =
                page.spans.get(index as usize).filter(|_| page.excerpt.label.stream == stream)?;
            Some((page.clone(), Line { number, span: span.clone(), time: Millis::default() }))
        };
        self.pages.iter().rev().find_map(line_of).or_else(|| line_of(&self.load(stream, number)?))
    }

    fn load(&mut self, stream: StreamId, number: LineNumber) -> Option<Rc<Page>> {
        let (pass, near) = (self.pass, self.near);
        let outward =
            (0..pass.parts()).flat_map(|step| [near.checked_sub(step), Some(near + step + 1)]);
        // Parts that do not open are reported when the pass comes to them.
        let (part, view, block) =
            outward.flatten().filter(|&part| part < pass.parts()).find_map(|part| {
                let view = pass.view(part).ok()??;
                Some((part, view, view.find(stream, number).ok()??))
            })?;
        let cursor = self.cursor.at(part, view);
        let excerpt = pass.selector.read((view, cursor), &block, Vec::new(), false);
        let excerpt = excerpt.map_err(|error| self.damage.push(error.to_string())).ok()?;
        Some(self.keep(part, excerpt))
    }
}

/// How to tell that a line belongs to the record before it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Records {
    /// It has no time.
    Timed,
    /// It looks like part of a stack trace; for logs that have no times.
    Indented,
}

/// What has been printed of one stream, and what is owed.
struct Trail {
    next: LineNumber,
    /// The record of the last match may go on.
    in_record: bool,
    records: Records,
    /// Lines still to print after that.
    after: u64,
    clock: Option<Clock>,
}

impl Trail {
    fn has_time(&mut self, page: &Page, line: &Line) -> bool {
        let clock = self.clock.get_or_insert_with(|| Clock::new(&page.excerpt.label.zone));
        page.excerpt
            .label
            .time_in(&page.excerpt.text[line.span.start..line.span.end - 1], clock)
            .is_some()
    }

    fn continues(&mut self, page: &Page, line: &Line) -> bool {
        let text = &page.excerpt.text[line.span.clone()];
        let indented =
            || [&b" "[..], b"\t", b"Caused by:"].iter().any(|start| text.starts_with(start));
        !self.has_time(page, line) && (self.records == Records::Timed || indented())
    }
}

pub struct Context {
    before: u64,
    after: u64,
    record: bool,
    /// Print `--` between lines that are not neighbours.
    separate: bool,
    trails: BTreeMap<StreamId, Trail>,
    /// The line that would follow the last one printed.
    expected: Option<(StreamId, LineNumber)>,
}

impl Context {
    /// `None` if the query wants only the selected lines.
    pub fn new(query: &Query) -> Option<Context> {
        let separate = query.before.or(query.after).is_some();
        (separate || query.record).then(|| Context {
            before: query.before.unwrap_or(0),
            after: query.after.unwrap_or(0),
            record: query.record,
            separate,
            trails: BTreeMap::new(),
            expected: None,
        })
    }

    /// Prints a selected line of `page`, after what is owed and what leads up to it.
    pub fn print(
        &mut self,
        page: &Page,
        line: &Line,
        around: &mut Neighbours,
        printer: &mut Printer,
    ) -> io::Result<()> {
        let stream = page.excerpt.label.stream;
        if let Some((other, _)) = self.expected.filter(|&(last, _)| last != stream) {
            self.pay(other, Stop::AtSelected, around, printer)?;
        }
        self.pay(stream, Stop::At(line.number), around, printer)?;
        around.near = page.part;

        let fresh = Trail {
            next: LineNumber(0),
            in_record: false,
            records: Records::Indented,
            after: 0,
            clock: None,
        };
        let trail = self.trails.entry(stream).or_insert(fresh);
        let head = if self.record {
            record_start(trail, stream, line.number, around)
        } else {
            line.number
        };
        let wanted = head.0.saturating_sub(self.before).max(trail.next.0);
        (trail.in_record, trail.after) = (self.record, self.after);
        for number in first_stored(stream, wanted..line.number.0, around)..line.number.0 {
            if let Some((page, line)) = around.line(stream, LineNumber(number)) {
                self.emit(&page, &line, Role::Context, around, printer)?;
            }
        }
        self.emit(page, line, Role::Selected, around, printer)
    }

    /// Prints the lines that are owed after each stream's last match, as far as they exist. If no
    /// more will be selected, a line that would have been is context like any other.
    pub fn settle(
        &mut self,
        complete: bool,
        around: &mut Neighbours,
        printer: &mut Printer,
    ) -> io::Result<()> {
        let current = self.expected.map(|(stream, _)| stream);
        let owed = self.trails.iter().filter(|(_, trail)| trail.in_record || trail.after > 0);
        let streams: Vec<StreamId> =
            current.into_iter().chain(owed.map(|(&stream, _)| stream)).collect();
        let stop = if complete { Stop::At(LineNumber(u64::MAX)) } else { Stop::AtSelected };
        streams.into_iter().try_for_each(|stream| self.pay(stream, stop, around, printer))
    }

    fn pay(
        &mut self,
        stream: StreamId,
        stop: Stop,
        around: &mut Neighbours,
        printer: &mut Printer,
    ) -> io::Result<()> {
        while let Some(trail) = self.trails.get_mut(&stream)
            && (trail.in_record || trail.after > 0)
            && !matches!(stop, Stop::At(limit) if trail.next >= limit)
            && let Some((page, line)) = around.line(stream, trail.next)
        {
            let selected = page
                .excerpt
                .selected
                .binary_search_by_key(&line.number, |line| line.number)
                .is_ok();
            trail.in_record = trail.in_record && trail.continues(&page, &line);
            if selected && stop == Stop::AtSelected || !trail.in_record && trail.after == 0 {
                break;
            }
            trail.after -= u64::from(!trail.in_record);
            self.emit(&page, &line, Role::Context, around, printer)?;
        }
        Ok(())
    }

    fn emit(
        &mut self,
        page: &Page,
        line: &Line,
        role: Role,
        around: &Neighbours,
        printer: &mut Printer,
    ) -> io::Result<()> {
        let (stream, next) = (page.excerpt.label.stream, LineNumber(line.number.0 + 1));
        if self
            .expected
            .replace((stream, next))
            .is_some_and(|expected| expected != (stream, line.number))
            && self.separate
        {
            printer.separator();
        }
        self.trails.entry(stream).and_modify(|trail| trail.next = next);
        printer.line(&page.excerpt, line, role, &around.pass.selector.matcher)
    }
}

/// Where the lines after a match end early.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    At(LineNumber),
    /// At a selected line, which will be printed in its own turn.
    AtSelected,
}

/// The start of `wanted`, or later if the stream's older lines have expired.
fn first_stored(stream: StreamId, wanted: Range<u64>, around: &mut Neighbours) -> u64 {
    if wanted.is_empty() || around.line(stream, LineNumber(wanted.start)).is_some() {
        return wanted.start;
    }
    let stored = wanted
        .clone()
        .rev()
        .take_while(|&number| around.line(stream, LineNumber(number)).is_some());
    stored.last().unwrap_or(wanted.end)
}

/// The first line of the record that has line `number`, or the first of it that is not printed.
fn record_start(
    trail: &mut Trail,
    stream: StreamId,
    number: LineNumber,
    around: &mut Neighbours,
) -> LineNumber {
    let floor = trail.next.0.max(number.0.saturating_sub(LONGEST_RECORD));
    let upward = || (floor..=number.0).rev().map(LineNumber);
    let timed = upward()
        .map_while(|number| around.line(stream, number))
        .find(|(page, line)| trail.has_time(page, line));
    if let Some((_, line)) = timed {
        trail.records = Records::Timed;
        return line.number;
    }
    let lines = upward().map_while(|number| around.line(stream, number));
    let mut start = number;
    for (page, line) in lines {
        start = line.number;
        if !trail.continues(&page, &line) {
            break;
        }
    }
    start
}
