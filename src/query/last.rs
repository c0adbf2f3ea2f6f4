//! `--last`: working backwards from the newest data to where the answer begins.
//!
//! Lines are taken from the ends of the streams, each time from the stream whose last selected line
//! is the latest. So one source gives what `tail` would, and an old archive that was imported a
//! moment ago does not pass for news.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::entries::Entries;
use super::neighbours::Neighbours;
use super::observer::{Notes, Observer, Uncounted};
use super::pass::{Candidates, Pass};
use super::reading::Rover;
use super::start::{Floor, Start};
use crate::store::{Grain, LineNumber, Part, StreamId};
use crate::time::Millis;

/// Where a pass must begin to select the last `count` lines, or entries. Only that place is kept, so the count
/// takes no memory.
pub fn start(pass: &Arc<Pass>, mut count: u64, observer: &mut dyn Observer) -> io::Result<Start> {
    // For each part, a time that no line in it or before it is later than.
    let horizons = pass.parts().iter().scan(Millis(i64::MIN), |horizon, part| {
        *horizon = latest_of(part).max(*horizon);
        Some(*horizon)
    });
    let mut horizons: Vec<_> = horizons.collect();
    let mut walk = Walk {
        pass,
        observer,
        tails: FxHashMap::default(),
        queue: BinaryHeap::new(),
        selected: None,
        rover: Rover::default(),
    };
    let mut start = Start { segment: pass.newest(), only_listed: true, ..Start::default() };
    let mut around = pass.selector.query.record.then(|| Neighbours::new(pass));
    while count > 0 {
        let best = walk.queue.peek().map(|&(time, ..)| time);
        if horizons.pop_if(|horizon| best < Some(*horizon)).is_some() {
            walk.open(horizons.len())?;
            continue;
        }
        let Some((_, part, stream)) = walk.queue.pop() else { break };
        let is_taken =
            |floor: &Floor| start.floors.get(&stream).is_some_and(|it| it.line <= floor.line);
        if let Some(mut floor) = walk.step(stream)?.filter(|floor| !is_taken(floor)) {
            if let Some(around) = &mut around {
                floor.line.0 = Entries::default().start(stream, 0..floor.line.0, around);
            }
            start.floors.insert(stream, floor);
            start.segment = start.segment.min(pass.parts()[part].span().first);
            count -= 1;
        }
        walk.enqueue(stream);
    }
    Ok(start)
}

/// A time that no line of the part is truly later than.
fn latest_of(part: &Part) -> Millis {
    part.summary().map_or(Millis(i64::MAX), |summary| summary.latest.min(summary.last_read))
}

/// What is left of one stream, in three stages of being read.
#[derive(Default)]
struct Tail {
    /// The parts that have candidates, newest first, each with a time that its last is not after.
    parts: VecDeque<(usize, Millis)>,
    /// The candidates of `part`, which is newer than those. None is without blocks.
    candidates: Vec<Candidates>,
    part: usize,
    /// The selected lines of the block after those.
    lines: Vec<(Floor, Millis)>,
}

impl Tail {
    /// The time of its last selected line, or while that is unread a time no earlier; and its part.
    fn latest(&self) -> Option<(Millis, usize)> {
        let read = self.lines.last().map(|&(_, time)| time).or_else(|| end_of(&self.candidates));
        read.map(|time| (time, self.part)).or(self.parts.front().map(|&(part, time)| (time, part)))
    }

    fn pop_block(&mut self) -> Option<Candidates> {
        let Candidates { label, blocks, .. } = self.candidates.last_mut()?;
        let block = blocks.pop()?;
        let last = Candidates { label: label.clone(), blocks: vec![block], first: LineNumber(0) };
        self.candidates.pop_if(|rest| rest.blocks.is_empty());
        Some(last)
    }
}

fn end_of(candidates: &[Candidates]) -> Option<Millis> {
    Some(candidates.last()?.blocks.last()?.latest)
}

struct Walk<'a> {
    pass: &'a Pass,
    observer: &'a mut dyn Observer,
    tails: FxHashMap<StreamId, Tail>,
    /// Each stream that has anything left, once.
    queue: BinaryHeap<(Millis, usize, StreamId)>,
    /// The candidates of the part that was last asked for.
    selected: Option<(usize, FxHashMap<StreamId, Vec<Candidates>>)>,
    rover: Rover,
}

impl Walk<'_> {
    fn deliver(&mut self, notes: Notes) -> io::Result<()> {
        notes.deliver(&mut Uncounted(self.observer))
    }

    fn candidates(&mut self, part: usize) -> io::Result<&mut FxHashMap<StreamId, Vec<Candidates>>> {
        if self.selected.as_ref().is_none_or(|(held, _)| *held != part) {
            let (mut streams, mut notes) = (FxHashMap::<_, Vec<_>>::default(), Notes::default());
            for found in self.pass.select(part, &Start::default(), Grain::Blocks, &mut notes) {
                streams.entry(found.label.stream).or_default().push(found);
            }
            self.deliver(notes)?;
            self.selected = Some((part, streams));
        }
        Ok(&mut self.selected.get_or_insert_default().1)
    }

    fn open(&mut self, part: usize) -> io::Result<()> {
        let ends: Vec<_> = match self.pass.prospects(part) {
            Some(mut tallies) => {
                tallies.sort_by_key(|tally| (tally.label.stream, Reverse(tally.latest)));
                tallies.dedup_by_key(|tally| tally.label.stream);
                tallies.iter().map(|tally| (tally.label.stream, tally.latest)).collect()
            }
            None => {
                let streams = self.candidates(part)?.iter();
                streams.filter_map(|(&id, found)| Some((id, end_of(found)?))).collect()
            }
        };
        for (stream, time) in ends {
            let tail = self.tails.entry(stream).or_default();
            let queued = tail.latest().is_some();
            tail.parts.push_back((part, time));
            if !queued {
                self.enqueue(stream);
            }
        }
        Ok(())
    }

    fn enqueue(&mut self, stream: StreamId) {
        self.queue.extend(self.tails[&stream].latest().map(|(time, part)| (time, part, stream)));
    }

    /// Takes the stream's last selected line, or does the next step towards reading it.
    fn step(&mut self, stream: StreamId) -> io::Result<Option<Floor>> {
        let mut tail = self.tails.remove(&stream).unwrap_or_default();
        let taken = tail.lines.pop().map(|(floor, _)| floor);
        if taken.is_none() {
            if let Some(block) = tail.pop_block() {
                tail.lines = self.read(tail.part, block)?;
            } else if let Some((part, _)) = tail.parts.pop_front() {
                tail.part = part;
                tail.candidates = self.candidates(part)?.remove(&stream).unwrap_or_default();
            }
        }
        self.tails.insert(stream, tail);
        Ok(taken)
    }

    fn read(&mut self, part: usize, block: Candidates) -> io::Result<Vec<(Floor, Millis)>> {
        let (floor, mut notes) = (Floor::new(&block.label, LineNumber(0)), Notes::default());
        let lines =
            self.rover.read((self.pass, part), block, &mut notes, |mut block| block.times());
        self.deliver(notes)?;
        let lines = lines.into_iter().flatten();
        Ok(lines.map(|(line, time)| (Floor { line, ..floor }, time)).collect())
    }
}
