//! One pass over a snapshot: select in each segment, read the blocks selected, report in order.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::context::Neighbours;
use super::ordered::ordered;
use super::report::Report;
use super::selector::{Excerpt, Line, Selector};
use crate::grammar::Needle;
use crate::protocol::{Mode, Stats};
use crate::store::{
    self, Block, Cursor, Filter, Grain, LineNumber, Plan, Snapshot, StreamId, View,
};
use crate::time::Millis;

/// The memory for what one task reads: its text, and a note of each line.
const CHUNK: u64 = 256 << 10;

/// Blocks that are decoded together. Their codes stay in a core's own cache.
const LOOK_AHEAD: usize = 24;

/// A pass may have this many chunks in flight, divided by the passes that ran when it began.
const CHUNKS_IN_FLIGHT: usize = 32;

/// Segments that a pass selects in ahead of its reading. A selection is small.
const SELECTIONS_IN_FLIGHT: u64 = 8;

/// Passes beyond this many at once keep no caches between chunks. They are slower, but stalled
/// clients then cannot pile up memory.
const PASSES_WITH_CACHES: usize = 6;

static PASSES: AtomicUsize = AtomicUsize::new(0);

/// Counts a pass among those running.
struct Running {
    others: usize,
}

impl Running {
    fn new() -> Running {
        Running { others: PASSES.fetch_add(1, Relaxed) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        PASSES.fetch_sub(1, Relaxed);
    }
}

/// Where a pass begins.
#[derive(Default)]
pub struct Start {
    pub part: usize,
    /// The first line wanted of each stream that is not wanted whole.
    pub lines: HashMap<StreamId, LineNumber>,
    /// Other streams are not wanted at all.
    pub only_listed: bool,
    /// Only the last few lines of that part are wanted, which a scan finds sooner than a climb.
    pub near_end: bool,
}

pub struct Pass<'a> {
    pub selector: &'a Selector<'a>,
    snapshot: Snapshot,
    /// One for each part, opened by whoever needs it first.
    views: Vec<OnceLock<Result<Option<View>, String>>>,
}

/// Blocks of one part.
struct Chunk<'a> {
    part: usize,
    blocks: Vec<Block>,
    /// The most memory that their lines can take. An empty chunk has some too.
    weight: u64,
    /// The text that is to be read of the whole part.
    part_bytes: u64,
    /// Cursors whose caches are warm for this part.
    cursors: Arc<Mutex<Vec<Cursor<'a>>>>,
    /// What there is to report so far.
    found: Found,
}

/// What a chunk came to.
#[derive(Default)]
pub struct Found {
    pub part: usize,
    pub excerpts: Vec<Excerpt>,
    /// Selected lines that were only counted.
    pub counted: u64,
    pub damage: Vec<String>,
    pub stats: Stats,
}

impl<'a> Pass<'a> {
    pub fn new(mut snapshot: Snapshot, selector: &'a Selector) -> Pass<'a> {
        // A follower prints a line once, when it is whole.
        snapshot.parts.retain(|part| !(selector.query.follow && part.is_halves()));
        Pass { selector, views: snapshot.parts.iter().map(|_| OnceLock::new()).collect(), snapshot }
    }

    pub fn version(&self) -> u64 {
        self.snapshot.version
    }

    pub fn parts(&self) -> usize {
        self.views.len()
    }

    /// A time that no line of the part is truly later than.
    pub fn horizon(&self, part: usize) -> Millis {
        let summary = self.snapshot.parts[part].summary();
        summary.map_or(Millis(i64::MAX), |summary| summary.latest.min(summary.last_read))
    }

    /// `None` if the part has no lines.
    pub fn view(&self, part: usize) -> Result<Option<&View>, String> {
        let open = || self.snapshot.parts[part].open().map_err(|error| error.to_string());
        self.views[part].get_or_init(open).as_ref().map(Option::as_ref).map_err(String::clone)
    }

    /// The blocks of a part that may have selected lines.
    pub fn select(
        &self,
        part: usize,
        plan: Option<Plan>,
        stats: &mut Stats,
    ) -> Result<Vec<Block>, String> {
        if self.snapshot.parts[part]
            .summary()
            .is_some_and(|all| all.lines > 0 && !self.selector.overlaps((all.earliest, all.latest)))
        {
            stats.skipped += 1;
            return Ok(Vec::new());
        }
        let Some(view) = self.view(part)? else { return Ok(Vec::new()) };
        let selection = self.selector.select(view, plan).map_err(|error| error.to_string())?;
        if !self.snapshot.parts[part].is_halves() {
            match selection.plan {
                Plan::Climb => stats.climbed += 1,
                Plan::Scan => stats.scanned += 1,
            }
        }
        stats.steps += selection.steps;
        stats.blocks += selection.total as u64;
        Ok(selection.blocks)
    }

    fn is_counting(&self) -> bool {
        matches!(self.selector.query.mode, Mode::Count | Mode::Quiet)
    }

    pub fn run(&self, start: &Start, report: &mut Report) -> io::Result<()> {
        let running = Running::new();
        let window = (CHUNKS_IN_FLIGHT / (running.others + 1))
            .clamp(1, 3 * (rayon::current_num_threads() + 1));
        let keep_cursors = running.others < PASSES_WITH_CACHES;
        let needle = &self.selector.as_needle().filter(|_| self.is_counting());
        let mut neighbours = Neighbours::new(self);
        rayon::in_place_scope(|scope| {
            let selections =
                (start.part..self.parts()).map(|part| (1, move || self.chunks(part, start)));
            let chunks = ordered(scope, SELECTIONS_IN_FLIGHT, selections).flatten();
            let reads = chunks.map(|chunk| {
                (chunk.weight, move || self.read(chunk, start, needle.as_ref(), keep_cursors))
            });
            let mut results = ordered(scope, window as u64 * CHUNK, reads);
            while !report.is_complete()
                && let Some(found) = results.next()
            {
                report.take(found, &mut neighbours)?;
            }
            report.end_pass(&mut neighbours)
        })
    }

    /// The work for one part: at least one chunk, which carries the news of the selection.
    fn chunks(&self, part: usize, start: &Start) -> Vec<Chunk<'_>> {
        let mut found = Found { part, ..Found::default() };
        let plan = if part == start.part && start.near_end {
            Some(Plan::Scan)
        } else {
            self.selector.plan()
        };
        let mut blocks = self.select(part, plan, &mut found.stats).unwrap_or_else(|damage| {
            found.damage.push(damage);
            Vec::new()
        });
        if !blocks.is_empty()
            && let Ok(Some(view)) = self.view(part)
        {
            blocks.retain(|block| start.first_wanted(view, block) < block.end_line());
        }
        let part_bytes = blocks.iter().map(|block| u64::from(block.bytes)).sum();
        let cursors = Arc::default();
        let weight = |block: &Block| match self.is_counting() {
            // Nothing is kept of the lines, so a task may be longer. Fewer threads then have to
            // warm their caches for each part.
            true => u64::from(block.bytes) / 12,
            false => u64::from(block.bytes) + u64::from(block.lines) * size_of::<Line>() as u64,
        };
        let chunk = |found| Chunk {
            part,
            blocks: Vec::new(),
            weight: CHUNK / 32,
            part_bytes,
            cursors: Arc::clone(&cursors),
            found,
        };
        let (mut chunks, mut current) = (Vec::new(), chunk(found));
        for block in blocks {
            if current.weight >= CHUNK {
                chunks.push(std::mem::replace(
                    &mut current,
                    chunk(Found { part, ..Found::default() }),
                ));
            }
            current.weight += weight(&block);
            current.blocks.push(block);
        }
        chunks.push(current);
        chunks
    }

    /// Counts the selected lines by `needle` where it can, and else reads them.
    fn read<'s>(
        &'s self,
        chunk: Chunk<'s>,
        start: &Start,
        needle: Option<&Needle>,
        keep_cursor: bool,
    ) -> Found {
        let Chunk { part, mut blocks, part_bytes, cursors, mut found, .. } = chunk;
        let Some(Ok(Some(view))) = (!blocks.is_empty()).then(|| self.view(part)) else {
            return found;
        };
        let mut cursor = cursors.lock().pop().unwrap_or_else(|| view.cursor(part_bytes));
        let mode = self.selector.query.mode;
        let mut spare = Vec::new();
        blocks.retain(|block| !self.selector.is_listed(view, block));
        for (place, block) in blocks.iter().enumerate() {
            if place % LOOK_AHEAD == 0 {
                cursor.look_ahead(&blocks[place..blocks.len().min(place + LOOK_AHEAD)]);
            }
            found.stats.blocks_read += 1;
            found.stats.bytes_read += u64::from(block.bytes);
            let first = start.first_wanted(view, block);
            let mut read = || {
                if let Some(needle) = needle.filter(|_| first == block.first_line)
                    && let Some(count) = self.selector.count(&mut cursor, block, needle)?
                {
                    found.counted += count;
                    return Ok(());
                }
                found.stats.bytes_built += u64::from(block.bytes);
                let text = std::mem::take(&mut spare);
                let mut excerpt = self.selector.read(
                    (view, &mut cursor),
                    block,
                    text,
                    mode == Mode::Histogram,
                )?;
                excerpt.selected.retain(|line| line.number >= first);
                if excerpt.selected.is_empty() || self.is_counting() {
                    found.counted += excerpt.selected.len() as u64;
                    spare = excerpt.text;
                } else {
                    found.excerpts.push(excerpt);
                }
                Ok::<_, store::Error>(())
            };
            if let Err(error) = read() {
                found.damage.push(error.to_string());
            }
        }
        cursors.lock().extend(keep_cursor.then_some(cursor));
        found
    }

    /// Where the lines begin that `earlier`, a pass over an older snapshot, did not have.
    pub fn resume_after(&self, earlier: &Pass, report: &mut Report) -> io::Result<Start> {
        let Some(newest) = earlier.snapshot.parts.last().map(|part| part.numbers().1) else {
            return Ok(Start::default());
        };
        let part = self.snapshot.parts.partition_point(|part| part.numbers().1 < newest);
        let Some(first) = self.snapshot.parts.get(part).map(|part| part.numbers().0) else {
            return Ok(Start { part, ..Start::default() });
        };
        if first > newest {
            report.damage("some lines expired before they could be followed".into())?;
        }
        // That is the last segment of the earlier pass, or a merge of it with some before it.
        let mut lines = HashMap::new();
        for seen in
            (0..earlier.parts()).filter(|&seen| earlier.snapshot.parts[seen].numbers().1 >= first)
        {
            let Ok(Some(view)) = earlier.view(seen) else { continue };
            let blocks =
                view.select(&Filter::Everything, None, Grain::Blocks).map(|all| all.blocks);
            for block in blocks.unwrap_or_default() {
                lines.extend(view.label(&block).map(|label| (label.stream, block.end_line())));
            }
        }
        Ok(Start { part, lines, only_listed: false, near_end: part + 1 == self.parts() })
    }
}

impl Start {
    /// The first line wanted of a block, which may be beyond it.
    fn first_wanted(&self, view: &View, block: &Block) -> LineNumber {
        let stream = (!self.lines.is_empty())
            .then(|| view.label(block).ok())
            .flatten()
            .map(|label| label.stream);
        match stream.and_then(|stream| self.lines.get(&stream)) {
            Some(&first) => first.max(block.first_line),
            None if self.only_listed => block.end_line(),
            None => block.first_line,
        }
    }
}

/// A cursor for reading here and there, which keeps its caches while it stays in one part.
#[derive(Default)]
pub struct RovingCursor<'a>(Option<(usize, Cursor<'a>)>);

impl<'a> RovingCursor<'a> {
    pub fn at(&mut self, part: usize, view: &'a View) -> &mut Cursor<'a> {
        self.0.take_if(|(held, _)| *held != part);
        &mut self.0.get_or_insert_with(|| (part, view.cursor(4 * CHUNK))).1
    }
}
