//! A query at work on a store.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;
use rustc_hash::FxHashSet;

use super::collectors::{Count, Names, Times};
use super::engine::Engine;
use super::histogram::{Buckets, Histogram};
use super::last;
use super::observer::{Error, Notes, Observer, Uncounted};
use super::pass::Pass;
use super::pattern::Matcher;
use super::scan::{Collector, Scan};
use super::selector::Selector;
use super::sources::{self, Sources};
use super::spec::Query;
use super::start::{Floor, Start};
use super::tallied;
use crate::fields::Field;
use crate::store::{LineNumber, SegmentNumber, StreamId};
use crate::time::Millis;

/// It sees the store as it was when it was made, until it is [advanced](Search::advance).
pub struct Search {
    pub(super) pass: Arc<Pass>,
    pub(super) start: Arc<Start>,
    /// For [`Search::with_matches`].
    names: Arc<Names>,
}

impl Drop for Search {
    fn drop(&mut self) {
        self.pass.abandon();
    }
}

impl Search {
    /// Begins where the query says, or else at `resumed`.
    pub fn new(
        engine: &Engine,
        query: Query,
        resumed: Option<Start>,
        observer: &mut dyn Observer,
    ) -> Result<Search, Error> {
        let last = query.last;
        let pass = Pass::new(engine, &Arc::new(Selector::new(query, engine, observer)?));
        let start = match (resumed, last) {
            (Some(start), _) => {
                report_expired(&pass, &start, observer)?;
                Start { segment: start.segment.min(pass.newest()), ..start }
            }
            (None, Some(count)) => last::start(&pass, count, observer)?,
            (None, None) => Start::default(),
        };
        Ok(Search { pass, start: Arc::new(start), names: Arc::default() })
    }

    /// Its patterns have gone into the [`matcher`](Search::matcher).
    pub fn query(&self) -> &Query {
        &self.pass.selector.query
    }

    pub fn matcher(&self) -> &Matcher {
        &self.pass.selector.matcher
    }

    pub(super) fn field(&self, name: &str) -> Field {
        Field::new(name, &self.pass.selector.extractors)
    }

    fn sources(&self) -> &Sources {
        &self.pass.selector.sources
    }

    /// The most lines that are wanted.
    pub fn limit(&self) -> u64 {
        self.query().max_count.unwrap_or(u64::MAX)
    }

    pub(super) fn scan<C: Collector>(&self, collector: Arc<C>) -> Scan<C> {
        Scan::new(&self.pass, &self.start, collector)
    }

    /// The number of selected lines.
    pub fn count(&self, observer: &mut dyn Observer) -> io::Result<u64> {
        let mut count = 0;
        let rests = tallied::take(&self.pass, &self.start, observer, |_, lines| {
            count += lines;
            true
        })?;
        let mut scan = self.scan(Arc::new(Count)).leaving(rests);
        while count < self.limit()
            && let Some(more) = scan.next(observer)?
        {
            count += more;
        }
        Ok(count.min(self.limit()))
    }

    /// The selected lines over time, in buckets that begin with the hours and days of `zone`.
    pub fn histogram(&self, zone: TimeZone, observer: &mut dyn Observer) -> io::Result<Histogram> {
        let mut buckets = Buckets::new(zone);
        // The wider the buckets are known to be, the more tallies lie within one.
        let (mut first, mut last) = (Millis(i64::MAX), Millis(i64::MIN));
        tallied::take(&self.pass, &self.start, &mut Uncounted(observer), |tally, _| {
            (first, last) = (first.min(tally.latest), last.max(tally.earliest));
            true
        })?;
        buckets.widen_for(first, last);
        let rests = tallied::take(&self.pass, &self.start, observer, |tally, lines| {
            buckets.add_between(tally.earliest, tally.latest, lines)
        })?;
        let mut scan = self.scan(Arc::new(Times(buckets.clone()))).leaving(rests);
        let mut left = self.limit();
        while left > 0
            && let Some(runs) = scan.next(observer)?
        {
            for (time, count) in runs {
                buckets.add(time, count.min(left));
                left = left.saturating_sub(count);
            }
        }
        Ok(buckets.finish())
    }

    /// Gives `found` each source with a selected line that it has not had from an earlier pass, and
    /// stops once it has met `limit` such lines. Returns how many it met.
    pub fn with_matches<O: Observer>(
        &self,
        limit: u64,
        observer: &mut O,
        mut found: impl FnMut(&mut O, &Path),
    ) -> io::Result<u64> {
        let (mut scan, mut lines) = (self.scan(Arc::clone(&self.names)), 0);
        while lines < limit
            && let Some(names) = scan.next(observer)?
        {
            for (name, count) in names {
                if lines < limit && self.names.listed.lock().insert(Arc::clone(&name)) {
                    found(observer, &name);
                    lines += count;
                }
            }
        }
        Ok(lines.min(limit))
    }

    /// The wanted sources that [`Search::with_matches`] has not given.
    pub fn without_matches(&self, observer: &mut dyn Observer) -> io::Result<Vec<Arc<Path>>> {
        let (mut seen, mut rest): (FxHashSet<_>, _) =
            (self.names.listed.lock().clone(), Vec::new());
        for part in 0..self.pass.parts().len() {
            let mut notes = Notes::default();
            let labels = self.pass.view(part, &mut notes).map(|view| view.labels());
            let names = labels.and_then(|labels| notes.sound(labels)).into_iter().flatten();
            let names = names.map(|label| label.name);
            rest.extend(
                names.filter(|name| seen.insert(name.clone()) && self.sources().contains(name)),
            );
            notes.deliver(observer)?;
        }
        Ok(rest)
    }

    /// The query's `sources` that no stored line has.
    pub fn unknown_sources(&self, observer: &mut dyn Observer) -> io::Result<Vec<&[u8]>> {
        sources::unknown(&self.query().sources, self.pass.engine.store(), observer)
    }

    /// No segment before this one is searched.
    pub fn first_segment(&self) -> SegmentNumber {
        self.start.segment
    }

    /// Where this pass begins, in a form that leaves out no line which is stored later.
    pub fn start(&self) -> Start {
        let mut start = Start { found: None, ..Start::clone(&self.start) };
        if std::mem::take(&mut start.only_listed) {
            let mut floors = self.pass.ends_from(start.segment);
            floors.extend(start.floors);
            start.floors = floors;
        }
        start
    }

    /// Waits until there may be lines that this pass lacks, or for `timeout`.
    pub fn wait_for_change(&self, timeout: Duration) {
        self.pass.engine.store().wait_for_change(self.pass.version(), timeout);
    }

    /// Begins a pass over the lines that have been stored since this one began.
    pub fn advance(&mut self, observer: &mut dyn Observer) -> io::Result<()> {
        let next = Pass::new(&self.pass.engine, &self.pass.selector);
        let mut start = Start { segment: self.pass.newest(), ..Start::default() };
        report_expired(&next, &start, observer)?;
        // That segment may since have been merged with some before it.
        let part = next.part_of(start.segment);
        let merged_from = next.parts().get(part).map_or(start.segment, |part| part.span().first);
        start.floors = self.pass.ends_from(merged_from);
        start.near_end = part + 1 == next.parts().len();
        // After a crash, lines that were given are missing until they are read again.
        let before = self.start.floors.iter();
        let ahead: Vec<_> = before
            .filter(|&(stream, floor)| match start.floors.get(stream) {
                Some(end) => end.name == floor.name && end.line < floor.line,
                None => self.start.segment == start.segment || !self.has_reached(*stream, floor),
            })
            .collect();
        start.floors.extend(ahead);
        (self.pass, self.start) = (next, Arc::new(start));
        Ok(())
    }

    /// Whether the line before the floor is in the segments that this pass covers.
    fn has_reached(&self, stream: StreamId, floor: &Floor) -> bool {
        let last = LineNumber(floor.line.0.saturating_sub(1));
        (self.pass.part_of(self.start.segment)..self.pass.parts().len()).any(|part| {
            let view = self.pass.view(part, &mut Notes::default());
            view.is_some_and(|view| matches!(view.find(stream, last), Ok(Some(_))))
        })
    }
}

fn report_expired(pass: &Pass, start: &Start, observer: &mut dyn Observer) -> io::Result<()> {
    let oldest = pass.parts().first().map(|part| part.span().first);
    if start.segment >= SegmentNumber::FIRST && oldest > Some(start.segment) {
        observer.damage("some lines expired before they could be followed".into())?;
    }
    Ok(())
}
