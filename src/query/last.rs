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
use super::pool::Queue;
use super::reading::Rover;
use super::scan::{HEAVY, SELECTIONS_IN_FLIGHT};
use super::start::{Floor, Start};
use crate::store::{Block, Grain, LineNumber, Part, StreamId};
use crate::time::Millis;

/// The most streams that are read at once.
const ABREAST: usize = 8;

/// A turn to another part may mean unpacking its tables again, which takes as long as reading so many blocks.
const BLOCKS_PER_TURN: usize = 16;

/// The most candidate blocks that are kept for streams which have not come to them yet.
const MOST_KEPT: usize = if cfg!(test) { 8 } else { 32 << 10 };

/// The lines of an answer up to this long are noted, so that they need not be searched for again.
const MOST_NOTED: u64 = if cfg!(test) { 8 } else { 16 << 10 };

/// Where a pass must begin to select the last `count` lines, or entries.
pub fn start(pass: &Arc<Pass>, mut count: u64, observer: &mut dyn Observer) -> io::Result<Start> {
    // For each part, a time that no line in it or before it is later than.
    let horizons = pass.parts().iter().scan(Millis(i64::MIN), |horizon, part| {
        *horizon = latest_of(part).max(*horizon);
        Some(*horizon)
    });
    let mut horizons: Vec<_> = horizons.collect();
    let mut walk = Walk::new(pass, Uncounted(observer));
    let mut around = pass.selector.query.record.then(|| Neighbours::new(pass));
    let found = (count <= MOST_NOTED && around.is_none()).then(Vec::new);
    let mut start = Start { segment: pass.newest(), only_listed: true, found, ..Start::default() };
    while count > 0 {
        let best = walk.queue.peek().map(|&(time, ..)| time);
        if horizons.pop_if(|horizon| best < Some(*horizon)).is_some() {
            walk.open(horizons.len())?;
            continue;
        }
        let Some((_, part, stream)) = walk.queue.pop() else { break };
        let is_taken =
            |floor: &Floor| start.floors.get(&stream).is_some_and(|it| it.line <= floor.line);
        if let Some(mut floor) = walk.step(stream, part)?.filter(|floor| !is_taken(floor)) {
            if let Some(around) = &mut around {
                floor.line.0 = Entries::default().start(stream, 0..floor.line.0, around);
            }
            start.floors.insert(stream, floor);
            start.found.iter_mut().for_each(|found| found.push((stream, floor.line)));
            start.segment = start.segment.min(pass.parts()[part].span().first);
            count -= 1;
        }
    }
    start.found.iter_mut().for_each(|found| found.sort_unstable());
    Ok(start)
}

/// A time that no line of the part is truly later than.
fn latest_of(part: &Part) -> Millis {
    part.summary().map_or(Millis(i64::MAX), |summary| summary.latest.min(summary.last_read))
}

/// The candidates of one part, for the streams that have not taken theirs.
#[derive(Default)]
struct Selection {
    streams: FxHashMap<StreamId, Vec<Candidates>>,
    /// How many it had at first.
    blocks: usize,
}

impl Selection {
    fn of(pass: &Pass, part: usize, notes: &mut Notes) -> Selection {
        let mut all = Selection::default();
        for found in pass.select(part, &Start::default(), Grain::Blocks, notes) {
            all.blocks += found.blocks.len();
            all.streams.entry(found.label.stream).or_default().push(found);
        }
        all
    }
}

fn last_block(candidates: &[Candidates]) -> Option<&Block> {
    candidates.last()?.blocks.last()
}

/// What is known of a part before any of it is read.
#[derive(Default)]
struct Survey {
    /// Each stream that may have selected lines, with a time that its last is not after.
    ends: Vec<(StreamId, Millis)>,
    /// `None` if a digest was enough.
    selection: Option<Selection>,
    notes: Notes,
}

impl Survey {
    fn of(pass: &Pass, part: usize) -> Survey {
        let mut notes = Notes::default();
        if let Some(mut tallies) = pass.prospects(part) {
            tallies.sort_by_key(|tally| (tally.label.stream, Reverse(tally.latest)));
            tallies.dedup_by_key(|tally| tally.label.stream);
            let ends = tallies.iter().map(|tally| (tally.label.stream, tally.latest)).collect();
            return Survey { ends, selection: None, notes };
        }
        let selection = Selection::of(pass, part, &mut notes);
        let ends =
            selection.streams.iter().filter_map(|(&id, it)| Some((id, last_block(it)?.latest)));
        Survey { ends: ends.collect(), selection: Some(selection), notes }
    }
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
    /// The blocks that have had no selected line since one had.
    misses: usize,
}

impl Tail {
    /// The time of its last selected line, or while that is unread a time no earlier; and its part.
    fn latest(&self) -> Option<(Millis, usize)> {
        let read = self.lines.last().map(|&(_, time)| time);
        let known = read.or_else(|| Some(last_block(&self.candidates)?.latest));
        known.map(|time| (time, self.part)).or(self.parts.front().map(|&(part, time)| (time, part)))
    }

    fn pop_block(&mut self, heaviest: u64) -> Option<Candidates> {
        let Candidates { label, blocks, .. } = self.candidates.last_mut()?;
        let block = blocks.pop_if(|block| u64::from(block.bytes) <= heaviest)?;
        let last = Candidates { label: label.clone(), blocks: vec![block], first: LineNumber(0) };
        self.candidates.pop_if(|rest| rest.blocks.is_empty());
        Some(last)
    }
}

/// One stream's reading in one part, on any thread.
struct Turn {
    stream: StreamId,
    tail: Tail,
    selection: Option<Selection>,
    rover: Rover,
    notes: Notes,
}

impl Turn {
    /// Reads until it has selected lines. A stream that keeps finding none goes twice as far each time.
    fn read(&mut self, pass: &Pass, heaviest: u64) {
        let Turn { stream, tail, selection, rover, notes } = self;
        if tail.candidates.is_empty()
            && let Some((part, _)) = tail.parts.pop_front()
        {
            let selection = selection.get_or_insert_with(|| Selection::of(pass, part, notes));
            (tail.part, tail.candidates) =
                (part, selection.streams.remove(stream).unwrap_or_default());
        }
        for _ in 0..tail.misses.max(BLOCKS_PER_TURN) {
            let Some(block) = tail.pop_block(heaviest) else { break };
            let floor = Floor::new(&block.label, LineNumber(0));
            let lines = rover.read((pass, tail.part), block, notes, |mut block| block.times());
            let lines = lines.into_iter().flatten();
            tail.lines.extend(lines.map(|(line, time)| (Floor { line, ..floor }, time)));
            tail.misses = if tail.lines.is_empty() { tail.misses + 1 } else { 0 };
            if tail.misses == 0 {
                break;
            }
        }
    }
}

struct Walk<'a> {
    pass: &'a Arc<Pass>,
    observer: Uncounted<'a>,
    tails: FxHashMap<StreamId, Tail>,
    /// Each stream that has anything left, once, under its [`Tail::latest`].
    queue: BinaryHeap<(Millis, usize, StreamId)>,
    /// Of the parts that are to be opened next.
    surveys: Queue<Survey>,
    /// By part. One that was dropped is made again.
    selections: FxHashMap<usize, Selection>,
    rover: Rover,
}

impl<'a> Walk<'a> {
    fn new(pass: &'a Arc<Pass>, observer: Uncounted<'a>) -> Walk<'a> {
        let (tails, queue, surveys, selections, rover) = Default::default();
        Walk { pass, observer, tails, queue, surveys, selections, rover }
    }

    /// Adds the streams of a part. It is called for each part in turn, from the newest.
    fn open(&mut self, part: usize) -> io::Result<()> {
        // The further back it has had to go, the likelier it is to go on.
        let ahead = ((self.pass.parts().len() - part) as u64).div_ceil(4).min(SELECTIONS_IN_FLIGHT);
        while self.surveys.weight() < ahead
            && let Some(next) = part.checked_sub(self.surveys.weight() as usize)
        {
            let pass = Arc::clone(self.pass);
            self.surveys.push(1, move || Survey::of(&pass, next));
        }
        let Survey { ends, selection, notes } = self.surveys.pop().unwrap_or_default();
        self.keep(part, selection);
        for (stream, time) in ends {
            let tail = self.tails.entry(stream).or_default();
            let queued = tail.latest().is_some();
            tail.parts.push_back((part, time));
            if !queued {
                self.enqueue(stream);
            }
        }
        notes.deliver(&mut self.observer)
    }

    fn keep(&mut self, part: usize, selection: Option<Selection>) {
        if let Some(selection) = selection.filter(|it| !it.streams.is_empty()) {
            if self.selections.values().map(|it| it.blocks).sum::<usize>() > MOST_KEPT {
                self.selections.clear();
            }
            self.selections.insert(part, selection);
        }
    }

    fn enqueue(&mut self, stream: StreamId) {
        self.queue.extend(self.tails[&stream].latest().map(|(time, part)| (time, part, stream)));
    }

    /// Takes the last selected line of a stream that has left the queue, or reads towards it.
    fn step(&mut self, stream: StreamId, part: usize) -> io::Result<Option<Floor>> {
        if let Some((floor, _)) = self.tails.get_mut(&stream).and_then(|tail| tail.lines.pop()) {
            self.enqueue(stream);
            return Ok(Some(floor));
        }
        let mut turns = Queue::default();
        for (stream, part) in [(stream, part)].into_iter().chain(self.rivals(stream, part)) {
            // Only the first is sure to be needed, so only it keeps its caches or reads a long line.
            let is_first = turns.is_empty();
            let mut turn = Turn {
                stream,
                tail: self.tails.remove(&stream).unwrap_or_default(),
                selection: self.selections.remove(&part),
                rover: if is_first { std::mem::take(&mut self.rover) } else { Rover::default() },
                notes: Notes::default(),
            };
            let pass = Arc::clone(self.pass);
            turns.push(1, move || {
                turn.read(&pass, if is_first { u64::MAX } else { HEAVY });
                Turn { rover: if is_first { turn.rover } else { Rover::default() }, ..turn }
            });
        }
        while let Some(turn) = turns.pop() {
            if turn.stream == stream {
                self.rover = turn.rover;
            }
            self.keep(turn.tail.part, turn.selection);
            self.tails.insert(turn.stream, turn.tail);
            self.enqueue(turn.stream);
            turn.notes.deliver(&mut self.observer)?;
        }
        Ok(None)
    }

    /// Takes from the queue the streams that are worth reading beside this one: they come next, are
    /// each in another part, and overlap in time what it is about to read.
    fn rivals(&mut self, stream: StreamId, part: usize) -> Vec<(StreamId, usize)> {
        let of_block = last_block(&self.tails[&stream].candidates).map(|block| block.earliest);
        let from = of_block.or(self.pass.parts()[part].summary().map(|all| all.earliest));
        let mut rivals = Vec::new();
        while let Some(&(time, own, next)) = self.queue.peek()
            && rivals.len() + 1 < ABREAST
            && Some(time) >= from
            && self.tails[&next].lines.is_empty()
            && own != part
            && rivals.iter().all(|&(_, other)| other != own)
        {
            self.queue.pop();
            rivals.push((next, own));
        }
        rivals
    }
}
