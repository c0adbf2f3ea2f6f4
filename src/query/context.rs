//! The lines around a match: `-A`, `-B`, `-C` and `--record`. They come from the match's own
//! stream, whichever block or segment they are in.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::entries::Entries;
use super::excerpt::{Owed, Passage, Role};
use super::neighbours::{Neighbour, Neighbours};
use super::spec::Query;
use crate::store::{LineNumber, StreamId};

/// What has been given of one stream, and what is owed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trail {
    /// The line after the last that was given.
    pub next: LineNumber,
    pub owed: Owed,
}

/// Each gives any number of lines, one at a time.
enum Step {
    /// What is owed after the stream's last match.
    Pay(StreamId, Stop),
    /// What leads up to the first of these selected lines, that line, and then the same for the rest.
    Surround(Passage),
    /// Finds the lines that lead up to a selected one.
    LookBack(StreamId, LineNumber),
    Before(StreamId, Range<u64>),
    Selected(Passage),
}

/// Where the lines after a match end early.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    At(LineNumber),
    /// At a selected line, which will come in its own turn.
    AtSelected,
}

/// Takes passages of selected lines, and gives them back line by line with their context.
pub struct Context {
    before: u64,
    /// What each match is owed.
    due: Owed,
    trails: BTreeMap<StreamId, Trail>,
    records: BTreeMap<StreamId, Entries>,
    /// The stream of the last line given.
    current: Option<StreamId>,
    steps: VecDeque<Step>,
}

impl Context {
    /// `None` if the query wants only the selected lines.
    pub fn new(query: &Query) -> Option<Context> {
        query.has_context().then(|| Context {
            before: query.before.unwrap_or(0),
            due: Owed { in_record: query.record, after: query.after.unwrap_or(0) },
            trails: BTreeMap::new(),
            records: BTreeMap::new(),
            current: None,
            steps: VecDeque::new(),
        })
    }

    /// Goes on from an earlier answer, whose last line was of the stream `current`.
    pub fn resume(&mut self, trails: BTreeMap<StreamId, Trail>, current: Option<StreamId>) {
        (self.trails, self.current) = (trails, current);
    }

    pub fn push(&mut self, selected: Passage, around: &mut Neighbours) {
        around.keep(&selected.excerpt);
        self.steps.push_back(Step::Surround(selected));
    }

    /// Asks for the lines that are owed after each stream's last match, as far as they exist. If
    /// the answer is `complete`, a line that would have been selected is context like any other.
    pub fn settle(&mut self, complete: bool) {
        let owing = self.trails.iter().filter(|(_, trail)| trail.owed != Owed::default());
        let streams = self.current.into_iter().chain(owing.map(|(&stream, _)| stream));
        let stop = if complete { Stop::At(LineNumber(u64::MAX)) } else { Stop::AtSelected };
        self.steps.extend(streams.map(|stream| Step::Pay(stream, stop)));
    }

    /// The next line, or `None` once all that was pushed has been given.
    pub fn next(&mut self, around: &mut Neighbours) -> Option<Passage> {
        loop {
            match self.steps.pop_front()? {
                Step::Surround(selected) => self.plan(selected),
                Step::Pay(stream, stop) => {
                    if let Some(line) = self.pay(stream, stop, around) {
                        self.steps.push_front(Step::Pay(stream, stop));
                        return Some(self.give(as_context(line)));
                    }
                }
                Step::LookBack(stream, number) => {
                    let lines = self.leading_up(stream, number, around);
                    self.steps.push_front(Step::Before(stream, lines));
                }
                Step::Before(stream, mut lines) => {
                    lines.start = around.first_from(stream, lines.clone());
                    let Some(number) = lines.next() else { continue };
                    self.steps.push_front(Step::Before(stream, lines));
                    if let Some(line) = around.line(stream, LineNumber(number)) {
                        return Some(self.give(as_context(line)));
                    }
                }
                Step::Selected(line) => {
                    self.trails.entry(line.excerpt.label.stream).or_default().owed = self.due;
                    return Some(self.give(line));
                }
            }
        }
    }

    /// Puts the steps for the first of the selected lines before all others.
    fn plan(&mut self, mut rest: Passage) {
        let Some(index) = rest.range.next() else { return };
        let line = Passage { range: index..index + 1, ..rest.clone() };
        let (stream, number) = (line.excerpt.label.stream, line.lines()[0].number);
        let other = self.current.filter(|&current| current != stream);
        let steps = [
            other.map(|other| Step::Pay(other, Stop::AtSelected)),
            Some(Step::Pay(stream, Stop::At(number))),
            Some(Step::LookBack(stream, number)),
            Some(Step::Selected(line)),
            Some(Step::Surround(rest)),
        ];
        steps.into_iter().flatten().rev().for_each(|step| self.steps.push_front(step));
    }

    fn pay(&mut self, stream: StreamId, stop: Stop, around: &mut Neighbours) -> Option<Neighbour> {
        let Trail { next, owed } = self.trails.get_mut(&stream)?;
        if *owed == Owed::default() || matches!(stop, Stop::At(limit) if *next >= limit) {
            return None;
        }
        // Deleted lines count as context, though they are not there to give.
        let end = next.0.saturating_add(owed.after).min(if let Stop::At(limit) = stop {
            limit.0
        } else {
            u64::MAX
        });
        let number = around.first_from(stream, next.0..end);
        let line = around.line(stream, if number < end { LineNumber(number) } else { *next })?;
        owed.after -= line.line().number.0 - next.0;
        owed.in_record =
            owed.in_record && self.records.entry(stream).or_default().continues(&line, around);
        if stop == Stop::AtSelected && line.is_selected() || *owed == Owed::default() {
            return None;
        }
        owed.after -= u64::from(!owed.in_record);
        Some(line)
    }

    /// The lines before `number` that are wanted and not given yet.
    fn leading_up(
        &mut self,
        stream: StreamId,
        LineNumber(number): LineNumber,
        around: &mut Neighbours,
    ) -> Range<u64> {
        let given = self.trails.get(&stream).map_or(0, |trail| trail.next.0);
        let head = match self.due.in_record {
            true => self.records.entry(stream).or_default().start(stream, given..number, around),
            false => number,
        };
        head.saturating_sub(self.before).max(given)..number
    }

    fn give(&mut self, mut line: Passage) -> Passage {
        let (stream, number) = (line.excerpt.label.stream, line.lines()[0].number);
        let trail = self.trails.entry(stream).or_default();
        let expected = std::mem::replace(&mut trail.next, LineNumber(number.0 + 1));
        let previous = self.current.replace(stream);
        line.after_gap = previous.is_some_and(|last| (last, expected) != (stream, number));
        line.owed = trail.owed;
        line
    }
}

fn as_context(Neighbour { page, index }: Neighbour) -> Passage {
    Passage::new(page, Role::Context, index..index + 1)
}
