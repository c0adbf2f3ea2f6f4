//! Which lines of a block a query selects.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Error;
use super::matcher::Matcher;
use super::regex::Compiler;
use super::sources::Sources;
use crate::grammar::Needle;
use crate::protocol::{Mode, PlanName, Query};
use crate::store::{self, Block, ByteOffset, Cursor, Filter, Grain, Label, LineNumber, Plan, View};
use crate::time::{Clock, Millis};

/// The most `--and` and `--not` conditions, each of which is compiled and run on its own.
const MOST_CONDITIONS: usize = 100;

/// A query's conditions, compiled.
pub struct Selector<'q> {
    pub query: &'q Query,
    pub matcher: Matcher,
    and: Vec<Matcher>,
    not: Vec<Matcher>,
    pub sources: Sources,
    filter: Filter,
    since: Millis,
    until: Millis,
    /// The sources in which `-l` or `-L` has found a match, which need no more reading.
    pub listed: Mutex<HashSet<Arc<Path>>>,
}

/// One line of an [`Excerpt`].
#[derive(Clone)]
pub struct Line {
    pub number: LineNumber,
    /// Where it is in the text, with its newline.
    pub span: Range<usize>,
    /// Meaningful only if the query needed it.
    pub time: Millis,
}

/// A block's text, and the lines of it that are selected.
pub struct Excerpt {
    pub label: Label,
    pub block: Block,
    pub text: Vec<u8>,
    pub selected: Vec<Line>,
}

impl Excerpt {
    pub fn offset(&self, line: &Line) -> ByteOffset {
        ByteOffset(self.block.offset.0 + line.span.start as u64)
    }
}

/// Each line of `text`, with its newline.
pub fn spans(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', text)
        .map(move |newline| std::mem::replace(&mut start, newline + 1)..newline + 1)
}

impl<'q> Selector<'q> {
    pub fn new(query: &'q Query) -> Result<Selector<'q>, Error> {
        if query.patterns.is_empty() {
            return Err(Error::Refused(
                "a query needs a pattern; the empty one matches every line".into(),
            ));
        }
        if query.since.zip(query.until).is_some_and(|(since, until)| since > until) {
            return Err(Error::Refused("--since is later than --until".into()));
        }
        if query.and.len() + query.not.len() > MOST_CONDITIONS {
            return Err(Error::Refused(format!(
                "--and and --not are limited to {MOST_CONDITIONS} in all"
            )));
        }
        let compiler = &mut Compiler::new(query);
        let (matcher, filter) = Matcher::new(&query.patterns, query, query.whole_line, compiler)?;
        let mut each = |texts: &[_]| -> Result<(Vec<_>, Vec<_>), Error> {
            texts.chunks(1).map(|text| Matcher::new(text, query, false, compiler)).collect()
        };
        let ((and, mut filters), (not, _)) = (each(&query.and)?, each(&query.not)?);
        filters.insert(0, if query.invert { Filter::Everything } else { filter });
        filters.retain(|filter| !matches!(filter, Filter::Everything));
        Ok(Selector {
            query,
            matcher,
            and,
            not,
            sources: Sources::new(&query.sources)?,
            filter: if filters.is_empty() { Filter::Everything } else { Filter::All(filters) },
            since: query.since.unwrap_or(Millis(i64::MIN)),
            until: query.until.unwrap_or(Millis(i64::MAX)),
            listed: Mutex::default(),
        })
    }

    pub fn plan(&self) -> Option<Plan> {
        self.query.plan.map(|plan| match plan {
            PlanName::Climb => Plan::Climb,
            PlanName::Scan => Plan::Scan,
        })
    }

    pub fn overlaps(&self, (earliest, latest): (Millis, Millis)) -> bool {
        earliest <= self.until && self.since <= latest
    }

    /// The blocks of `view` that may have selected lines.
    pub fn select(
        &self,
        view: &View,
        plan: Option<Plan>,
    ) -> Result<store::Selection, store::Error> {
        let query = self.query;
        let timed = query.since.or(query.until).is_some()
            || query.last.is_some()
            || query.mode == Mode::Histogram;
        let grain = if timed || query.record { Grain::Blocks } else { Grain::Lines };
        let mut selection = view.select(&self.filter, plan, grain)?;
        selection.blocks.retain(|block| self.overlaps((block.earliest, block.latest)));
        if !self.sources.is_everything() {
            let mut wanted = Vec::new();
            for block in selection.blocks {
                wanted.extend(self.sources.contains(&view.label(&block)?.name).then_some(block));
            }
            selection.blocks = wanted;
        }
        Ok(selection)
    }

    pub fn is_listed(&self, view: &View, block: &Block) -> bool {
        self.query.mode.lists_sources()
            && view.label(block).is_ok_and(|label| self.listed.lock().contains(&label.name))
    }

    fn all_in_time(&self, block: &Block) -> bool {
        self.since <= block.earliest && block.latest <= self.until
    }

    /// The needle, if the selected lines are just those that hold it, or under `-v` the others.
    pub fn as_needle(&self) -> Option<Needle> {
        self.matcher.as_needle().filter(|_| self.and.is_empty() && self.not.is_empty())
    }

    /// The number of selected lines, if the grammar can tell without building them.
    pub fn count(
        &self,
        cursor: &mut Cursor,
        block: &Block,
        needle: &Needle,
    ) -> Result<Option<u64>, store::Error> {
        let holding = if self.all_in_time(block) { cursor.count(block, needle)? } else { None };
        let others = |holding| u64::from(block.lines).saturating_sub(holding);
        Ok(if self.query.invert { holding.map(others) } else { holding })
    }

    /// Reads a block into `text`, and selects its lines, with their times if `timed`.
    pub fn read(
        &self,
        (view, cursor): (&View, &mut Cursor),
        block: &Block,
        mut text: Vec<u8>,
        timed: bool,
    ) -> Result<Excerpt, store::Error> {
        cursor.read(block, &mut text)?;
        let selected = self.matching_lines(&text, block.first_line);
        let mut excerpt = Excerpt { label: view.label(block)?, block: *block, text, selected };
        if !excerpt.selected.is_empty() && (timed || !self.all_in_time(block)) {
            let times = times(&excerpt, cursor)?;
            excerpt.selected.retain_mut(|line| {
                line.time = times[(line.number.0 - block.first_line.0) as usize];
                self.overlaps((line.time, line.time))
            });
        }
        Ok(excerpt)
    }

    fn matching_lines(&self, text: &[u8], first: LineNumber) -> Vec<Line> {
        let mut selected = Vec::new();
        let mut offer = |number, span: Range<usize>| {
            let matches = |matcher: &Matcher| matcher.is_match(&text[span.clone()]);
            if self.and.iter().all(matches) && !self.not.iter().any(matches) {
                selected.push(Line { number: LineNumber(number), span, time: Millis::default() });
            }
        };
        let (mut number, mut from) = (first.0, 0);
        loop {
            let matching = self.matcher.next_line(text, from);
            let gap = &text[from..matching.as_ref().map_or(text.len(), |line| line.start)];
            if self.query.invert {
                for span in spans(gap) {
                    offer(number, from + span.start..from + span.end);
                    number += 1;
                }
            } else if matching.is_some() && !gap.is_empty() {
                number += memchr::memchr_iter(b'\n', gap).count() as u64;
            }
            let Some(line) = matching else { break };
            from = line.end;
            if !self.query.invert {
                offer(number, line);
            }
            number += 1;
        }
        selected
    }
}

/// The time of each line of a whole block, as the store reckoned it.
fn times(excerpt: &Excerpt, cursor: &mut Cursor) -> Result<Vec<Millis>, store::Error> {
    let Excerpt { label, block, text, .. } = excerpt;
    let mut marks = cursor.marks(block)?.into_iter().peekable();
    let (mut clock, mut time) = (Clock::new(&label.zone), block.earliest);
    let times = spans(text).zip(0..).map(|(span, line)| {
        let marked = marks.next_if(|mark| mark.line == line).map(|mark| mark.time);
        time =
            label.time_in(&text[span.start..span.end - 1], &mut clock).or(marked).unwrap_or(time);
        time
    });
    Ok(times.collect())
}
