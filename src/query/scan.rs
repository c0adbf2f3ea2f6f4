//! Reads the candidates of a pass on all cores, and gives what they come to in order of source.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use super::engine::Running;
use super::observer::{Notes, Observer};
use super::pass::{Candidates, Pass};
use super::pool::Queue;
use super::reading::{CHUNK, Reading, for_each_block};
use super::start::Start;
use super::tallied::{Rest, Rests};
use crate::store::{Block, Cursor, Error, Grain};
use crate::time::Millis;

/// A pass may have this many chunks in flight, divided by the passes that ran when it began.
const CHUNKS_IN_FLIGHT: usize = 32;

/// A block that weighs more, as a long line does, is read alone.
pub const HEAVY: u64 = 2 * CHUNK;

/// Segments that a pass selects in ahead of its reading. A selection is small.
pub const SELECTIONS_IN_FLIGHT: u64 = 8;

/// Passes beyond this many at once keep no caches between chunks. They are slower, but stalled
/// clients then cannot pile up memory.
const PASSES_WITH_CACHES: usize = 6;

/// What is to be made of the selected lines. It runs on any thread.
pub trait Collector: Send + Sync + 'static {
    /// What some consecutive blocks come to.
    type Partial: Default + Send + 'static;

    /// A task takes blocks until they weigh a [`CHUNK`].
    fn weight(&self, block: &Block) -> u64;

    fn collect(&self, reading: Reading, partial: &mut Self::Partial) -> Result<(), Error>;
}

/// The chunks that may be in flight for a pass.
pub fn window(running: &Running) -> usize {
    (CHUNKS_IN_FLIGHT / (running.others + 1)).clamp(1, 3 * (rayon::current_num_threads() + 1))
}

/// What the chunks of one part share.
pub struct Cursors {
    part: usize,
    /// The text that is to be read of the whole part.
    bytes: u64,
    /// Those whose caches are warm. `None` if none are kept.
    idle: Option<Mutex<Vec<Cursor>>>,
}

impl Cursors {
    pub fn new(part: usize, candidates: &[Candidates], running: &Running) -> Arc<Cursors> {
        let blocks = candidates.iter().flat_map(|candidates| &candidates.blocks);
        let bytes = blocks.map(|block| u64::from(block.bytes)).sum();
        let idle = (running.others < PASSES_WITH_CACHES).then(Mutex::default);
        Arc::new(Cursors { part, bytes, idle })
    }

    /// Lets go of the caches that are kept.
    pub fn cool(&self) {
        self.idle.iter().for_each(|idle| idle.lock().clear());
    }

    pub fn collect<C: Collector>(
        &self,
        pass: &Pass,
        collector: &C,
        chunk: &[Candidates],
    ) -> (C::Partial, Notes) {
        let (mut partial, mut notes) = Default::default();
        let cursor = self.idle.as_ref().and_then(|idle| idle.lock().pop()).or_else(|| {
            let cursor = pass.view(self.part, &mut notes)?.cursor(self.bytes);
            notes.sound(cursor)
        });
        if let Some(mut cursor) = cursor {
            let collect = |reading: Reading| collector.collect(reading, &mut partial);
            for_each_block(pass, &mut cursor, chunk, &mut notes, collect);
            self.idle.iter().zip([cursor]).for_each(|(idle, cursor)| idle.lock().push(cursor));
        }
        (partial, notes)
    }
}

/// The candidates of one part that no task has taken yet.
pub struct Untaken {
    pub cursors: Arc<Cursors>,
    candidates: VecDeque<Candidates>,
    /// Among the blocks of the first.
    taken: usize,
    /// For each block that is left, the last first: the earliest time in it or any after it.
    earliest: Vec<Millis>,
}

impl Untaken {
    pub fn new(cursors: Arc<Cursors>, candidates: Vec<Candidates>) -> Untaken {
        let blocks = candidates.iter().flat_map(|it| &it.blocks).rev();
        let earliest = blocks.scan(Millis(i64::MAX), |least, block| {
            *least = block.earliest.min(*least);
            Some(*least)
        });
        Untaken { cursors, earliest: earliest.collect(), candidates: candidates.into(), taken: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.earliest.is_empty()
    }

    pub fn earliest(&self) -> Option<Millis> {
        self.earliest.last().copied()
    }

    pub fn next_block(&self) -> Option<&Block> {
        self.candidates.front().map(|candidates| &candidates.blocks[self.taken])
    }

    /// The next blocks, until they weigh `enough`, and their weight.
    pub fn take(&mut self, enough: u64, weigh: impl Fn(&Block) -> u64) -> (Vec<Candidates>, u64) {
        let (mut chunk, mut weight) = (Vec::new(), 0);
        let takes = |block: &Block, weight| weight == 0 || weight < enough && weigh(block) <= HEAVY;
        while self.next_block().is_some_and(|block| takes(block, weight))
            && let Some(Candidates { label, blocks, first }) = self.candidates.front()
        {
            let start = self.taken;
            while blocks.get(self.taken).is_some_and(|block| takes(block, weight)) {
                weight += weigh(&blocks[self.taken]).max(1);
                self.taken += 1;
                self.earliest.pop();
            }
            let (label, taken) = (label.clone(), blocks[start..self.taken].to_vec());
            chunk.push(Candidates { label, blocks: taken, first: *first });
            if self.taken == blocks.len() {
                self.candidates.pop_front();
                self.taken = 0;
            }
        }
        (chunk, weight)
    }
}

pub struct Scan<C: Collector> {
    pass: Arc<Pass>,
    start: Arc<Start>,
    collector: Arc<C>,
    rests: Rests,
    running: Running,
    /// The first part whose selection has not been begun.
    next_part: usize,
    selections: Queue<(usize, Vec<Candidates>, Notes)>,
    untaken: Option<Untaken>,
    reads: Queue<(C::Partial, Notes)>,
    /// Of selections, to be delivered before the result of the read with that number.
    notes: VecDeque<(u64, Notes)>,
    /// The memory for what the caller has made of the results so far.
    pub kept: u64,
    reads_begun: u64,
    reads_ended: u64,
}

impl<C: Collector> Scan<C> {
    pub fn new(pass: &Arc<Pass>, start: &Arc<Start>, collector: Arc<C>) -> Scan<C> {
        Scan {
            pass: Arc::clone(pass),
            start: Arc::clone(start),
            collector,
            rests: Rests::default(),
            running: pass.engine.begin_pass(),
            next_part: pass.first_part(start),
            selections: Queue::default(),
            untaken: None,
            reads: Queue::default(),
            notes: VecDeque::new(),
            kept: 0,
            reads_begun: 0,
            reads_ended: 0,
        }
    }

    /// Reads no more of some parts than this.
    pub fn leaving(self, rests: Rests) -> Scan<C> {
        Scan { rests, ..self }
    }

    pub fn next(&mut self, observer: &mut dyn Observer) -> io::Result<Option<C::Partial>> {
        loop {
            let more = self.begin_reads(observer)?;
            while self.notes.front().is_some_and(|(before, _)| *before <= self.reads_ended)
                && let Some((_, notes)) = self.notes.pop_front()
            {
                notes.deliver(observer)?;
            }
            if let Some((partial, notes)) = self.reads.pop() {
                self.reads_ended += 1;
                return notes.deliver(observer).map(|()| Some(partial));
            } else if !more {
                return Ok(None);
            }
        }
    }

    /// Fills the window, or does a bounded part of that. False if there is nothing left to begin.
    fn begin_reads(&mut self, observer: &mut dyn Observer) -> io::Result<bool> {
        self.running.memory.hold(self.kept + self.reads.weight(), observer)?;
        let mut selected = 0;
        while self.reads.weight() < window(&self.running) as u64 * CHUNK {
            if let Some(untaken) = self.untaken.as_mut().filter(|left| !left.is_empty()) {
                let next = untaken.next_block().map_or(0, |block| self.collector.weight(block));
                let memory = self.kept + self.reads.weight() + next.max(CHUNK);
                if self.reads.is_empty() {
                    self.running.memory.hold(memory, observer)?;
                } else if !self.running.memory.try_hold(memory) {
                    break;
                }
                let (chunk, weight) = untaken.take(CHUNK, |block| self.collector.weight(block));
                let (pass, collector) = (Arc::clone(&self.pass), Arc::clone(&self.collector));
                let cursors = Arc::clone(&untaken.cursors);
                let task = move || cursors.collect(&pass, &*collector, &chunk);
                self.reads.push(weight.max(CHUNK / 32), task);
                self.reads_begun += 1;
                continue;
            }
            if selected == SELECTIONS_IN_FLIGHT {
                break;
            }
            self.begin_selections();
            let Some((part, candidates, notes)) = self.selections.pop() else { return Ok(false) };
            let cursors = Cursors::new(part, &candidates, &self.running);
            self.untaken = Some(Untaken::new(cursors, candidates));
            self.notes.push_back((self.reads_begun, notes));
            selected += 1;
        }
        Ok(true)
    }

    fn begin_selections(&mut self) {
        let grain =
            if self.pass.selector.query.has_context() { Grain::Blocks } else { Grain::Lines };
        let mut passed = Notes::default();
        while self.selections.weight() < SELECTIONS_IN_FLIGHT
            && self.next_part < self.pass.parts().len()
        {
            let (part, rest) = (self.next_part, self.rests.remove(&self.next_part));
            self.next_part += 1;
            if rest.as_ref().is_some_and(Rest::is_empty)
                || self.pass.passes_over(part, &mut passed.stats)
            {
                continue;
            }
            let (pass, start) = (self.pass.clone(), self.start.clone());
            self.selections.push(1, move || {
                let mut notes = Notes::default();
                let mut found = pass.select(part, &start, grain, &mut notes);
                found.retain(|it| rest.as_ref().is_none_or(|rest| rest.contains(&it.label)));
                (part, found, notes)
            });
        }
        self.notes.push_back((self.reads_begun, passed));
    }
}
