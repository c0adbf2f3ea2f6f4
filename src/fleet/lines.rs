//! The lines of all hosts, merged by time. Each keeps its own order, and its context with it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io;

use super::round::Round;
use crate::answer::{Failure, Output, style};
use crate::protocol::{Frame, FrameKind, Mode, Query, Sort};
use crate::render::Printer;
use crate::time::Millis;

/// Output is passed on in pieces of about this size, and before any wait.
const PIECE: usize = 64 << 10;

type Line = (Frame, Vec<u8>);

/// What one host has sent and is not merged yet.
#[derive(Default)]
struct Feed {
    lines: VecDeque<Line>,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    /// It follows, and so is no longer waited for.
    has_caught_up: bool,
}

impl Feed {
    fn push(&mut self, bytes: &[u8]) {
        self.partial.extend_from_slice(bytes);
        let mut rest = &self.partial[..];
        while let Some((frame, after)) =
            rest.split_first_chunk().map(|(it, after)| (Frame::read(*it), after))
            && let Some((text, after)) = after.split_at_checked(frame.bytes as usize)
        {
            match frame.kind {
                FrameKind::CaughtUp => self.has_caught_up = true,
                _ => self.lines.push_back((frame, text.into())),
            }
            rest = after;
        }
        self.partial.drain(..self.partial.len() - rest.len());
    }
}

/// A selected line with the context around it. A follower may also be sent context alone.
struct Group {
    place: usize,
    time: Option<Millis>,
    lines: Vec<Line>,
}

struct Merge<'a> {
    round: &'a Round<'a>,
    query: &'a Query,
    output: &'a mut dyn Output,
    feeds: Vec<Feed>,
    printer: Printer,
    /// The host of the last line printed, and the selected lines so far.
    last: Option<usize>,
    printed: u64,
}

/// Returns the selected lines that it has printed.
pub fn merge(round: &Round, query: &Query, output: &mut dyn Output) -> Result<u64, Failure> {
    let feeds = (0..round.hosts()).map(|_| Feed::default()).collect();
    let printer = Printer::new(style(query), None);
    let mut merge = Merge { round, query, output, feeds, printer, last: None, printed: 0 };
    match query.last.filter(|_| query.mode == Mode::Lines) {
        Some(count) => merge.print_last(count)?,
        None => merge.print_all()?,
    }
    let mut seen = 0;
    while query.follow && !merge.is_complete() {
        merge.flush()?;
        round.report_failures(merge.output)?;
        if !round.wait_for_news(&mut seen, merge.output)? {
            break;
        }
        for place in 0..round.hosts() {
            round.take(place, false, merge.output)?.inspect(|bytes| merge.feeds[place].push(bytes));
        }
        merge.print_all()?;
    }
    merge.flush()?;
    Ok(merge.printed)
}

impl Merge<'_> {
    fn is_complete(&self) -> bool {
        self.query.mode == Mode::Lines
            && self.query.max_count.is_some_and(|most| self.printed >= most)
    }

    fn flush(&mut self) -> io::Result<()> {
        let buffer = std::mem::take(&mut self.printer.buffer);
        if buffer.is_empty() { Ok(()) } else { self.output.data(&buffer, None) }
    }

    /// Waits for more of a host. False if there is none to wait for.
    fn fill(&mut self, place: usize) -> io::Result<bool> {
        if self.feeds[place].has_caught_up {
            return Ok(false);
        }
        self.flush()?;
        let bytes = self.round.take(place, true, self.output)?;
        Ok(bytes.inspect(|bytes| self.feeds[place].push(bytes)).is_some())
    }

    fn next_group(&mut self, place: usize) -> io::Result<Option<Group>> {
        let mut group = Group { place, time: None, lines: Vec::new() };
        let has_context = self.has_context();
        while group.time.is_none() || has_context {
            while self.feeds[place].lines.is_empty() && self.fill(place)? {}
            let belongs = |(frame, _): &mut Line| {
                group.time.is_none() || frame.kind == FrameKind::Context && !frame.after_gap
            };
            let lines = &mut self.feeds[place].lines;
            let Some(line) =
                lines.front_mut().is_some_and(belongs).then(|| lines.pop_front()).flatten()
            else {
                break;
            };
            group.time = group.time.or((line.0.kind == FrameKind::Selected).then_some(line.0.time));
            group.lines.push(line);
        }
        self.give_back(&mut group);
        Ok((!group.lines.is_empty()).then_some(group))
    }

    /// Where no gap comes before the host's next match, some of the lines between belong to that one.
    fn give_back(&mut self, group: &mut Group) {
        let waiting = &mut self.feeds[group.place].lines;
        let Some(&(next, _)) = waiting.front().filter(|it| !it.0.after_gap) else { return };
        let between = group.lines.iter().rev().take_while(|it| it.0.kind == FrameKind::Context);
        let spare = between.clone().count().saturating_sub(self.query.after.unwrap_or(0) as usize);
        // The lines of an entry have one time.
        let is_next = |it: &&Line| {
            !self.query.record || it.0.time == next.time && Some(next.time) != group.time
        };
        let kept = group.lines.len() - between.take(spare).take_while(is_next).count();
        group.lines.drain(kept..).rev().for_each(|line| waiting.push_front(line));
    }

    fn has_context(&self) -> bool {
        let Query { mode, before, after, record, .. } = *self.query;
        mode == Mode::Lines && (before.or(after).is_some() || record)
    }

    /// Gives `take` the groups in order until it has had enough, or there are no more for now.
    fn each(
        &mut self,
        by_time: bool,
        mut take: impl FnMut(&mut Self, Group) -> io::Result<()>,
    ) -> io::Result<()> {
        let key = |group: &Group| Reverse((group.time.filter(|_| by_time), group.place));
        let mut heads = (0..self.feeds.len())
            .map(|place| self.next_group(place))
            .collect::<io::Result<Vec<_>>>()?;
        let mut queue = BinaryHeap::from_iter(heads.iter().flatten().map(key));
        while let Some(Reverse((_, place))) = queue.pop().filter(|_| !self.is_complete()) {
            heads[place].take().map(|group| take(self, group)).transpose()?;
            heads[place] = self.next_group(place)?;
            queue.extend(heads[place].as_ref().map(key));
        }
        Ok(())
    }

    fn print_all(&mut self) -> io::Result<()> {
        self.each(self.query.sort == Sort::Time, Self::print)
    }

    /// Each host has sent its own last `count` lines, or entries.
    fn print_last(&mut self, count: u64) -> io::Result<()> {
        let mut kept = VecDeque::<Vec<Group>>::new();
        self.each(true, |this, group| {
            let goes_on = |last: &Group| {
                (last.place, last.time) == (group.place, group.time) && !group.lines[0].0.after_gap
            };
            match kept
                .back_mut()
                .filter(|entry| this.query.record && entry.last().is_some_and(goes_on))
            {
                Some(entry) => entry.push(group),
                None => kept.push_back(vec![group]),
            }
            kept.drain(..kept.len().saturating_sub(count as usize));
            Ok(())
        })?;
        let mut groups = Vec::from_iter(kept.into_iter().flatten());
        if self.query.sort == Sort::Source {
            groups.sort_by_key(|group| group.place);
        }
        groups
            .into_iter()
            .try_for_each(|group| if self.is_complete() { Ok(()) } else { self.print(group) })
    }

    fn print(&mut self, group: Group) -> io::Result<()> {
        for (frame, text) in group.lines {
            let last = self.last.replace(group.place);
            if self.has_context() && last.is_some_and(|last| frame.after_gap || last != group.place)
            {
                self.printer.separator();
            }
            self.printer.buffer.extend(text);
        }
        self.printed += u64::from(group.time.is_some());
        if self.printer.buffer.len() >= PIECE { self.flush() } else { Ok(()) }
    }
}
