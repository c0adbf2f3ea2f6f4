//! A query's conditions, compiled.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use super::engine::Engine;
use super::observer::{Error, Observer};
use super::pattern::{Compiler, Matcher};
use super::sources::Sources;
use super::spec::Query;
use crate::fields::{Condition, Extractors};
use crate::grammar::{Needle, Scanner};
use crate::store::{Block, Filter, Tally, Wording};
use crate::syslog::{Head, PRIORITIES};
use crate::time::Millis;

/// The most conditions beside the pattern, each of which is compiled and run on its own.
const MOST_CONDITIONS: usize = 100;

pub struct Selector {
    /// Without its patterns, which may be megabytes.
    pub query: Query,
    pub matcher: Matcher,
    and: Vec<Matcher>,
    not: Vec<Matcher>,
    conditions: Vec<Condition>,
    pub extractors: Extractors,
    pub sources: Sources,
    pub filter: Filter,
    /// A segment can tell which lines hold it without building them.
    pub needle: Option<Needle>,
    /// The selected lines are just those, or under `-v` the others. Otherwise they are among those.
    pub needle_decides: bool,
    /// A part of that needle which digests can count.
    pub wording: Option<Wording>,
    since: Millis,
    until: Millis,
}

/// Each line of `text`, with its newline.
pub fn spans(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', text)
        .map(move |newline| std::mem::replace(&mut start, newline + 1)..newline + 1)
}

impl Selector {
    pub fn new(
        mut query: Query,
        engine: &Engine,
        observer: &mut dyn Observer,
    ) -> Result<Selector, Error> {
        if query.patterns.is_empty() {
            return Err(Error::Refused(
                "a query needs a pattern; the empty one matches every line".into(),
            ));
        }
        if query.since.zip(query.until).is_some_and(|(since, until)| since > until) {
            return Err(Error::Refused("--since is later than --until".into()));
        }
        if query.and.len() + query.not.len() + query.conditions.len() + query.extract.len()
            > MOST_CONDITIONS
        {
            return Err(Error::Refused(format!(
                "--and, --not, --where and --extract are limited to {MOST_CONDITIONS} in all"
            )));
        }
        let patterns = std::mem::take(&mut query.patterns);
        let mut compiler = Compiler::new(&query, &engine.compiling, observer);
        let (matcher, filter) = Matcher::new(&patterns, query.whole_line, &mut compiler)?;
        let mut each = |texts: &[_]| -> Result<(Vec<_>, Vec<_>), Error> {
            texts.chunks(1).map(|text| Matcher::new(text, false, &mut compiler)).collect()
        };
        let ((and, mut filters), (not, _)) = (each(&query.and)?, each(&query.not)?);
        drop(compiler);
        filters.insert(0, if query.invert { Filter::Everything } else { filter });
        filters.extend(query.priority.clone().map(|wanted| {
            let names = PRIORITIES.iter().zip(0..).filter(|(_, number)| wanted.contains(number));
            let needles = names.filter_map(|(name, _)| Needle::new(format!(" {name} ").as_bytes()));
            Filter::Any(needles.map(Filter::needle).collect())
        }));
        let extractors = Extractors::new(&query.extract).map_err(Error::Refused)?;
        let conditions = query.conditions.iter().map(|it| Condition::parse(it, &extractors));
        let conditions: Vec<_> = conditions.collect::<Result<_, _>>().map_err(Error::Refused)?;
        filters.extend(conditions.iter().flat_map(Condition::traces).map(|texts| {
            Filter::Any(texts.iter().filter_map(|it| Needle::new(it)).map(Filter::needle).collect())
        }));
        filters.retain(|filter| !matches!(filter, Filter::Everything));
        let filter = if filters.is_empty() { Filter::Everything } else { Filter::All(filters) };
        let fits = |needle: &Needle| needle.bytes().len() <= Scanner::LONGEST_NEEDLE;
        let decisive = matcher
            .as_needle()
            .filter(|it| fits(it) && and.is_empty() && not.is_empty() && !query.asks_for_fields());
        let start =
            |needle: &Needle| needle.part(0..needle.bytes().len().min(Scanner::LONGEST_NEEDLE));
        let needle_decides = decisive.is_some();
        let needle = decisive.or_else(|| filter.required().map(start));
        Ok(Selector {
            wording: needle.as_ref().and_then(Wording::within),
            needle_decides,
            needle,
            sources: Sources::new(&query.sources)?,
            filter,
            since: query.since.unwrap_or(Millis(i64::MIN)),
            until: query.until.unwrap_or(Millis(i64::MAX)),
            query,
            matcher,
            conditions,
            extractors,
            and,
            not,
        })
    }

    pub fn overlaps(&self, earliest: Millis, latest: Millis) -> bool {
        earliest <= self.until && self.since <= latest
    }

    pub fn all_in_time(&self, block: &Block) -> bool {
        self.since <= block.earliest && block.latest <= self.until
    }

    /// Whether a tally is enough to tell how many of its lines have text that is selected.
    pub fn counts_by_tally(&self) -> bool {
        let is_all = self.wording.as_ref().map(Wording::needle) == self.needle.as_ref();
        self.takes_any_text() || self.needle_decides && is_all
    }

    /// Then those lines, unless the times of some are not wanted.
    pub fn selected_of(&self, tally: &Tally) -> Option<u64> {
        if !self.sources.contains(&tally.label.name) || !self.overlaps(tally.earliest, tally.latest)
        {
            return Some(0);
        }
        let lines = match (self.takes_any_text(), self.query.invert) {
            (true, _) => tally.lines,
            (false, true) => tally.lines - tally.holding,
            (false, false) => tally.holding,
        };
        (lines == 0 || self.since <= tally.earliest && tally.latest <= self.until).then_some(lines)
    }

    /// Whether a line's text never keeps it from being selected.
    pub fn takes_any_text(&self) -> bool {
        let conditions = self.query.invert || !self.and.is_empty() || !self.not.is_empty();
        self.matcher.matches_everything() && !conditions && !self.query.asks_for_fields()
    }

    fn has_fields(&self, line: &[u8], source: &Path) -> bool {
        let is_urgent = |wanted: &RangeInclusive<u8>| {
            Head::of(line).is_some_and(|it| wanted.contains(&it.priority))
        };
        self.query.priority.as_ref().is_none_or(is_urgent)
            && self.conditions.iter().all(|it| it.holds(line, source))
    }

    /// Gives `take` the index and the span of each line whose text is selected.
    pub fn for_each_match(
        &self,
        text: &[u8],
        source: &Path,
        mut take: impl FnMut(u32, Range<usize>),
    ) {
        if self.takes_any_text() {
            return (0..).zip(spans(text)).for_each(|(index, span)| take(index, span));
        }
        let mut offer = |index, span: Range<usize>| {
            let matches = |matcher: &Matcher| matcher.is_match(&text[span.clone()]);
            if self.and.iter().all(matches)
                && !self.not.iter().any(matches)
                && self.has_fields(&text[span.clone()], source)
            {
                take(index, span);
            }
        };
        let (mut index, mut from) = (0, 0);
        loop {
            let matching = self.matcher.next_line(text, from);
            let gap = &text[from..matching.as_ref().map_or(text.len(), |line| line.start)];
            if self.query.invert {
                for span in spans(gap) {
                    offer(index, from + span.start..from + span.end);
                    index += 1;
                }
            } else if matching.is_some() && !gap.is_empty() {
                index += memchr::memchr_iter(b'\n', gap).count() as u32;
            }
            let Some(line) = matching else { break };
            from = line.end;
            if !self.query.invert {
                offer(index, line);
            }
            index += 1;
        }
    }
}
