//! `--last`: working backwards from the newest data to where the answer begins.
//!
//! Lines are taken from the ends of the streams, each time from the stream whose last selected line
//! is the latest. So one source gives what `tail` would, and an old archive that was imported a
//! moment ago does not pass for news.

use std::collections::{BinaryHeap, HashMap, VecDeque};
use std::io;

use super::pass::{Pass, RovingCursor, Start};
use super::report::Report;
use crate::protocol::Stats;
use crate::store::{Block, LineNumber, StreamId};
use crate::time::Millis;

/// Where a pass must begin to select the last `count` lines. Only that place is kept, so the count
/// takes no memory.
pub fn start(pass: &Pass, mut count: u64, report: &mut Report) -> io::Result<Start> {
    // For each part, a time that no line in it or before it is later than.
    let horizons: Vec<Millis> = (0..pass.parts())
        .scan(Millis(i64::MIN), |horizon, part| {
            *horizon = pass.horizon(part).max(*horizon);
            Some(*horizon)
        })
        .collect();
    let mut search = Search {
        pass,
        tails: HashMap::new(),
        queue: BinaryHeap::new(),
        selected: None,
        cursor: RovingCursor::default(),
    };
    let mut start = Start { part: pass.parts(), only_listed: true, ..Start::default() };
    let mut unopened = pass.parts();
    while count > 0 {
        let best = search.queue.peek().map(|&(time, ..)| time);
        if unopened > 0 && best < Some(horizons[unopened - 1]) {
            unopened -= 1;
            search.open(unopened, report)?;
            continue;
        }
        let Some((_, part, stream)) = search.queue.pop() else { break };
        if let Some(line) = search.step(stream, report)? {
            start.lines.insert(stream, line);
            (start.part, count) = (start.part.min(part), count - 1);
        }
        search.enqueue(stream);
    }
    Ok(start)
}

/// What is left of one stream, in three stages of being read.
#[derive(Default)]
struct Tail {
    /// The parts that have candidates, newest first, each with a time that its last is not after.
    parts: VecDeque<(usize, Millis)>,
    /// The candidates of `part`, which is newer than those.
    blocks: Vec<Block>,
    part: usize,
    /// The selected lines of the block after those.
    lines: Vec<(LineNumber, Millis)>,
}

impl Tail {
    /// The time of its last selected line, or while that is unread a time no earlier; and its part.
    fn latest(&self) -> Option<(Millis, usize)> {
        let read = self
            .lines
            .last()
            .map(|&(_, time)| time)
            .or(self.blocks.last().map(|block| block.latest));
        read.map(|time| (time, self.part)).or(self.parts.front().map(|&(part, time)| (time, part)))
    }
}

struct Search<'a> {
    pass: &'a Pass<'a>,
    tails: HashMap<StreamId, Tail>,
    /// Each stream that has anything left, once.
    queue: BinaryHeap<(Millis, usize, StreamId)>,
    /// The candidates of the part that was last asked for.
    selected: Option<(usize, HashMap<StreamId, Vec<Block>>)>,
    cursor: RovingCursor<'a>,
}

impl Search<'_> {
    fn candidates(
        &mut self,
        part: usize,
        report: &mut Report,
    ) -> io::Result<&mut HashMap<StreamId, Vec<Block>>> {
        report.check()?;
        if self.selected.as_ref().is_none_or(|(held, _)| *held != part) {
            let mut streams = HashMap::<_, Vec<_>>::new();
            match (
                self.pass.select(part, self.pass.selector.plan(), &mut Stats::default()),
                self.pass.view(part),
            ) {
                (Ok(blocks), Ok(Some(view))) => {
                    for block in blocks {
                        match view.label(&block) {
                            Ok(label) => streams.entry(label.stream).or_default().push(block),
                            Err(error) => report.damage(error.to_string())?,
                        }
                    }
                }
                (Err(damage), _) => report.damage(damage)?,
                (Ok(_), _) => {}
            }
            self.selected = Some((part, streams));
        }
        Ok(&mut self.selected.get_or_insert_default().1)
    }

    fn open(&mut self, part: usize, report: &mut Report) -> io::Result<()> {
        let streams = self.candidates(part, report)?.iter();
        let ends: Vec<_> =
            streams.filter_map(|(&stream, blocks)| Some((stream, blocks.last()?.latest))).collect();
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
    fn step(&mut self, stream: StreamId, report: &mut Report) -> io::Result<Option<LineNumber>> {
        let mut tail = self.tails.remove(&stream).unwrap_or_default();
        let taken = tail.lines.pop().map(|(line, _)| line);
        if taken.is_none() {
            if let Some(block) = tail.blocks.pop() {
                tail.lines = self.read(tail.part, &block, report)?;
            } else if let Some((part, _)) = tail.parts.pop_front() {
                (tail.part, tail.blocks) =
                    (part, self.candidates(part, report)?.remove(&stream).unwrap_or_default());
            }
        }
        self.tails.insert(stream, tail);
        Ok(taken)
    }

    fn read(
        &mut self,
        part: usize,
        block: &Block,
        report: &mut Report,
    ) -> io::Result<Vec<(LineNumber, Millis)>> {
        report.check()?;
        let Ok(Some(view)) = self.pass.view(part) else { return Ok(Vec::new()) };
        match self.pass.selector.read((view, self.cursor.at(part, view)), block, Vec::new(), true) {
            Ok(excerpt) => {
                Ok(excerpt.selected.iter().map(|line| (line.number, line.time)).collect())
            }
            Err(error) => report.damage(error.to_string()).map(|()| Vec::new()),
        }
    }
}
