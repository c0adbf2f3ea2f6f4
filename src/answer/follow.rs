//! `--follow`: passes over new lines, and the position from which a later request can go on.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use super::output::Outlet;
use crate::protocol::{Position, StreamPosition};
use crate::query::{Floor, Observer, Owed, Passage, Role, Search, Start, Trail};
use crate::store::{LineNumber, SegmentNumber, StreamId};
use crate::time::Millis;

/// How often a follower with nothing to print asks whether it is still wanted.
const CHECK: Duration = Duration::from_millis(250);

/// A follower gathers new lines for this long, rather than searching after each append.
const PACE: Duration = Duration::from_millis(10);

/// A follower ends this many milliseconds after `--until`, when the lines written by then are in.
const GRACE: i64 = 2000;

pub struct Follower {
    /// When the search took its snapshot, or a moment before.
    looked: Millis,
    /// All that the client has been sent, if it has asked for that.
    position: Option<Position>,
    has_caught_up: bool,
}

impl Follower {
    pub fn new(position: Option<Position>) -> Follower {
        Follower { looked: Millis::now(), position, has_caught_up: false }
    }

    /// Where an earlier request has left off.
    pub fn resumed(&self) -> Option<Start> {
        let Position { segment, streams, .. } = self.position.as_ref()?;
        let floors = streams.iter().map(|(&stream, it)| {
            (StreamId(stream), Floor { line: LineNumber(it.next), name: it.name })
        });
        Some(Start {
            segment: SegmentNumber((*segment)?),
            floors: floors.collect(),
            ..Start::default()
        })
    }

    /// What that request has printed of each stream, and which it printed last.
    pub fn trails(&self) -> (BTreeMap<StreamId, Trail>, Option<StreamId>) {
        let streams = self.position.iter().flat_map(|position| &position.streams);
        let trails = streams.map(|(&stream, it)| {
            let owed = Owed { in_record: it.in_record, after: it.after };
            (StreamId(stream), Trail { next: LineNumber(it.printed), owed })
        });
        (trails.collect(), self.position.as_ref().and_then(|it| it.last_stream).map(StreamId))
    }

    /// Sends the whole position at first, and when the search has moved on to another segment. Within one, the lines
    /// that were printed are all that a later request must not select again.
    pub fn begin_pass(&mut self, search: &Search, outlet: &mut Outlet) -> io::Result<()> {
        let Some(position) = &mut self.position else { return Ok(()) };
        let begun = outlet.position.is_some();
        if begun && position.segment == Some(search.first_segment().0) {
            return Ok(());
        }
        let start = search.start();
        position.segment = Some(start.segment.0);
        position.streams.retain(|&stream, it| {
            it.in_record || it.after > 0 || start.floors.contains_key(&StreamId(stream))
        });
        for (stream, Floor { line, name }) in start.floors {
            let known = position.streams.entry(stream.0).or_default();
            *known = StreamPosition { name, next: line.0, ..*known };
        }
        outlet.position = Some(position.clone());
        outlet.flush()
    }

    /// Notes a passage that is about to be printed.
    pub fn note(&mut self, passage: &Passage, outlet: &mut Outlet) {
        let (Some(whole), Some(added)) = (&mut self.position, &mut outlet.position) else { return };
        let (label, lines) = (&passage.excerpt.label, passage.lines());
        let end = lines[lines.len() - 1].number.0 + 1;
        let known = whole.streams.entry(label.stream.0).or_default();
        let (name, Owed { in_record, after }) =
            (Floor::new(label, LineNumber(end)).name, passage.owed);
        let next = if known.name == name { known.next.max(end) } else { end };
        *known = StreamPosition { name, next, printed: end, in_record, after };
        added.streams.insert(label.stream.0, *known);
        if passage.role == Role::Selected {
            whole.lines += lines.len() as u64;
            added.lines += lines.len() as u64;
        }
        (whole.last_stream, added.last_stream) = (Some(label.stream.0), Some(label.stream.0));
    }

    /// Waits for new lines and advances the search to them. False once `--until` has passed.
    pub fn advance(&mut self, search: &mut Search, outlet: &mut Outlet) -> io::Result<bool> {
        if !std::mem::replace(&mut self.has_caught_up, true) {
            outlet.printer.caught_up();
        }
        outlet.flush()?;
        if search.query().until.is_some_and(|until| self.looked.0 >= until.0.saturating_add(GRACE))
        {
            return Ok(false);
        }
        outlet.check()?;
        std::thread::sleep(PACE);
        search.wait_for_change(CHECK);
        self.looked = Millis::now();
        // The pass runs even if the wait timed out: the snapshot may have an append that the version
        // does not count yet. It also lets go of the files that have expired.
        search.advance(outlet)?;
        self.begin_pass(search, outlet).map(|()| true)
    }
}
