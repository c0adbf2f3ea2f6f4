//! `--last`: working backwards from the newest data to where the answer begins.

use std::collections::{BTreeMap, BinaryHeap};
use std::io;

use super::ordered::ordered;
use super::pass::{Pass, SELECTIONS_IN_FLIGHT, Start};
use super::report::Report;
use crate::protocol::Stats;
use crate::store::{Block, LineNumber, StreamId, View};
use crate::time::Millis;

/// Where a pass must begin to select the last `count` lines. Only that place is kept, so any
/// count takes the same memory. Damage is left for that pass to report.
pub fn start(pass: &Pass, mut count: u64, report: &mut Report) -> io::Result<Start> {
    if count == 0 {
        return Ok(Start { part: pass.parts(), ..Start::default() });
    }
    rayon::in_place_scope(|scope| {
        let select =
            |part| move || (part, pass.select(part, pass.selector.plan(), &mut Stats::default()));
        for (part, blocks) in
            ordered(scope, SELECTIONS_IN_FLIGHT, (0..pass.parts()).rev().map(select))
        {
            let (Ok(blocks), Ok(Some(view))) = (blocks, pass.view(part)) else { continue };
            let tails = take_newest(pass, view, blocks, &mut count, report)?;
            if count == 0 {
                let lines =
                    tails.into_iter().map(|(stream, tail)| (stream, tail.first_taken)).collect();
                return Ok(Start { part, lines, near_end: false });
            }
        }
        Ok(Start::default())
    })
}

/// What is left of one stream in one segment.
struct Tail {
    blocks: Vec<Block>,
    /// The selected lines of the block after those.
    lines: Vec<(LineNumber, Millis)>,
    first_taken: LineNumber,
}

impl Tail {
    /// The time of its last selected line; or, while that is unread, a time no earlier.
    fn latest(&self) -> Option<Millis> {
        self.lines.last().map(|&(_, time)| time).or(self.blocks.last().map(|block| block.latest))
    }
}

/// Takes up to `count` lines from the ends of a segment's streams, each time from the stream whose
/// last line is the latest.
fn take_newest(
    pass: &Pass,
    view: &View,
    blocks: Vec<Block>,
    count: &mut u64,
    report: &mut Report,
) -> io::Result<BTreeMap<StreamId, Tail>> {
    let mut cursor = view.cursor(blocks.iter().map(|block| u64::from(block.bytes)).sum());
    let mut tails = BTreeMap::new();
    for block in blocks {
        let Ok(label) = view.label(&block) else { continue };
        let empty =
            Tail { blocks: Vec::new(), lines: Vec::new(), first_taken: LineNumber(u64::MAX) };
        tails.entry(label.stream).or_insert(empty).blocks.push(block);
    }
    let mut queue: BinaryHeap<_> =
        tails.iter().map(|(&stream, tail)| (tail.latest(), stream)).collect();
    while *count > 0
        && let Some((Some(_), stream)) = queue.pop()
    {
        let tail = tails.get_mut(&stream).expect("the queue holds the streams of the map");
        if let Some((line, _)) = tail.lines.pop() {
            (tail.first_taken, *count) = (line, *count - 1);
        } else if let Some(block) = tail.blocks.pop() {
            report.check()?;
            match pass.selector.read((view, &mut cursor), &block, Vec::new(), true) {
                Ok(excerpt) => {
                    tail.lines.extend(excerpt.selected.iter().map(|line| (line.number, line.time)))
                }
                Err(error) => report.damage(error.to_string())?,
            }
        }
        queue.push((tail.latest(), stream));
    }
    Ok(tails)
}
