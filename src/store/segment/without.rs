//! A segment less some of its lines, from which the file that replaces it is sealed.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::contract::{BlockReader, Grain, Segment, Selection, Summary};
use crate::store::block::{Block, ByteOffset, Label, LineNumber, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::time::Millis;

/// Lines that are to be deleted.
#[derive(Default)]
pub struct Doomed {
    /// The end of each run of them, by its stream and its first.
    runs: BTreeMap<(StreamId, u64), u64>,
}

impl Doomed {
    pub fn add(&mut self, stream: StreamId, LineNumber(line): LineNumber) {
        match self.runs.range_mut((stream, 0)..=(stream, line)).next_back() {
            Some((_, end)) if *end >= line => *end = (line + 1).max(*end),
            _ => _ = self.runs.insert((stream, line), line + 1),
        }
    }

    /// Its memory is in proportion to this.
    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    /// The runs of these lines that are to stay.
    fn spared(&self, stream: StreamId, lines: Range<u64>) -> Vec<Range<u64>> {
        let earlier = self.runs.range((stream, 0)..(stream, lines.start)).next_back();
        let (mut spared, mut next) =
            (Vec::new(), earlier.map_or(0, |(_, &end)| end).max(lines.start));
        for (&(_, start), &end) in self.runs.range((stream, lines.start)..(stream, lines.end)) {
            spared.push(next..start);
            next = next.max(end);
        }
        spared.push(next..lines.end);
        spared.retain(|run| !run.is_empty());
        spared
    }
}

pub struct Without {
    whole: Arc<dyn Segment>,
    /// Each part of a block that stays, and that block.
    parts: Vec<(Block, Block)>,
    pub removed: u64,
}

impl Without {
    pub fn new(whole: Arc<dyn Segment>, doomed: &Doomed) -> Result<Without, Fault> {
        let mut all = Without { whole: Arc::clone(&whole), parts: Vec::new(), removed: 0 };
        let (mut reader, mut text) = (None, Vec::new());
        for block in whole.select(&Filter::Everything, None, Grain::Blocks)?.blocks {
            let (first, end) = (block.first_line.0, block.end_line().0);
            let spared = doomed.spared(whole.label(&block)?.stream, first..end);
            let mut starts = vec![0; usize::from(!spared.is_empty())];
            if spared.iter().any(|run| *run != (first..end)) {
                let reader = match &mut reader {
                    Some(reader) => reader,
                    none => none.insert(Arc::clone(&whole).reader(u64::MAX)?),
                };
                reader.read(&block, &mut text)?;
                starts.extend(memchr::memchr_iter(b'\n', &text).map(|end| end as u32 + 1));
            }
            let start_of =
                |line: u64| if line == end { block.bytes } else { starts[(line - first) as usize] };
            all.removed += u64::from(block.lines);
            for run in spared {
                all.removed -= run.end - run.start;
                let part = Block {
                    index: all.parts.len() as u32,
                    first_line: LineNumber(run.start),
                    lines: (run.end - run.start) as u32,
                    offset: ByteOffset(block.offset.0 + u64::from(start_of(run.start))),
                    bytes: start_of(run.end) - start_of(run.start),
                    unterminated: block.unterminated && run.end == end,
                    ..block
                };
                all.parts.push((part, block));
            }
        }
        Ok(all)
    }
}

impl Segment for Without {
    /// Its size and its times may be those of the whole.
    fn summary(&self) -> Summary {
        let whole = self.whole.summary();
        Summary { lines: whole.lines.saturating_sub(self.removed), ..whole }
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        self.whole.labels()
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        self.whole.label(&self.parts[block.index as usize].1)
    }

    fn select(&self, _: &Filter, _: Option<Plan>, _: Grain) -> Result<Selection, Fault> {
        Ok(Selection::all(self.parts.iter().map(|&(part, _)| part).collect()))
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        let whole = self.whole.find(stream, line)?;
        let has_it = |(part, of): &&(Block, Block)| {
            Some(*of) == whole && (part.first_line..part.end_line()).contains(&line)
        };
        Ok(self.parts.iter().find(has_it).map(|&(part, _)| part))
    }

    fn reader(self: Arc<Self>, bytes: u64) -> Result<Box<dyn BlockReader>, Fault> {
        let whole = Arc::clone(&self.whole).reader(bytes)?;
        Ok(Box::new(Reader { segment: self, whole, held: None, text: Vec::new() }))
    }
}

struct Reader {
    segment: Arc<Without>,
    whole: Box<dyn BlockReader>,
    /// The block that `text` is of.
    held: Option<Block>,
    text: Vec<u8>,
}

impl BlockReader for Reader {
    fn read(&mut self, part: &Block, text: &mut Vec<u8>) -> Result<(), Fault> {
        let (_, whole) = self.segment.parts[part.index as usize];
        if self.held.take() != Some(whole) {
            self.whole.read(&whole, &mut self.text)?;
        }
        self.held = Some(whole);
        self.text[(part.offset.0 - whole.offset.0) as usize..][..part.bytes as usize]
            .clone_into(text);
        Ok(())
    }

    fn times(&mut self, part: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Fault> {
        let (_, whole) = self.segment.parts[part.index as usize];
        let skipped = (part.first_line.0 - whole.first_line.0) as u32;
        self.whole.times(&whole, &Vec::from_iter(wanted.iter().map(|line| line + skipped)))
    }
}
