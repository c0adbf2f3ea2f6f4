//! A live segment as its readers share it, while it grows and after it is sealed.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLock};
use parking_lot::{RwLockReadGuard, RwLockWriteGuard};

use super::lines::{Content, Live, with_layout};
use super::search::{admits, select};
use crate::codec::Malformed;
use crate::grammar::{Expander, Needle, Scanner, Symbol, expand};
use crate::store::block::{self, Block, Label, LineNumber, Packed, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::store::names::SegmentNumber;
use crate::store::segment::contract::{BlockReader, Grain, RuledOut, Segment, Selection, Summary};
use crate::time::Millis;

/// The most symbols that an expander remembers.
const MOST_CACHED: u64 = 1 << 16;

/// Below this much text, expanding is quicker without a cache.
const LITTLE_TEXT: u64 = 16 << 10;

/// A segment that is in memory, and has a journal.
pub struct Slot {
    pub number: SegmentNumber,
    pub journal_bytes: AtomicU64,
    /// The text that its journal does not have yet.
    pub unsaved_bytes: AtomicU64,
    pub contents: RwLock<Contents>,
}

pub enum Contents {
    Live(Box<Live>),
    /// Queries that began before the seal go on in the file, so a slow one pins no memory.
    Sealed(Arc<dyn Segment>),
}

impl Slot {
    pub fn new(number: SegmentNumber, live: Live, journal_bytes: u64) -> Arc<Slot> {
        let contents = RwLock::new(Contents::Live(Box::new(live)));
        let (journal_bytes, unsaved_bytes) = (journal_bytes.into(), 0.into());
        Arc::new(Slot { number, journal_bytes, unsaved_bytes, contents })
    }

    /// `None` once it is sealed.
    pub fn live(&self) -> Option<MappedRwLockReadGuard<'_, Live>> {
        let live = RwLockReadGuard::try_map(self.contents.read(), |contents| match contents {
            Contents::Live(live) => Some(&**live),
            Contents::Sealed(_) => None,
        });
        live.ok()
    }

    pub fn live_mut(&self) -> MappedRwLockWriteGuard<'_, Live> {
        RwLockWriteGuard::map(self.contents.write(), |contents| match contents {
            Contents::Live(live) => &mut **live,
            Contents::Sealed(_) => unreachable!("the segment being written is never sealed"),
        })
    }
}

/// The blocks that a slot had when a snapshot was taken.
pub struct Listing {
    slot: Arc<Slot>,
    summary: Summary,
    labels: Arc<Vec<Label>>,
    blocks: Arc<Vec<Block>>,
}

impl Listing {
    pub fn new(slot: &Arc<Slot>, live: &Live) -> Listing {
        let (labels, blocks) = (Arc::clone(live.labels()), Arc::clone(live.blocks()));
        Listing { slot: Arc::clone(slot), summary: live.summary(), labels, blocks }
    }

    pub fn journal_bytes(&self) -> u64 {
        self.slot.journal_bytes.load(Relaxed)
    }

    fn stream(&self, block: &Block) -> StreamId {
        self.labels[block.label as usize].stream
    }
}

impl Segment for Listing {
    fn summary(&self) -> Summary {
        self.summary
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        Ok(self.labels.to_vec())
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        Ok(self.labels[block.label as usize].clone())
    }

    fn select(
        &self,
        filter: &Filter,
        plan: Option<Plan>,
        grain: Grain,
    ) -> Result<Selection, Fault> {
        let live = (!matches!(filter, Filter::Everything)).then(|| self.slot.live()).flatten();
        let (found, steps) =
            live.as_ref().map_or((None, 0), |live| select(live, &self.blocks, filter, plan, grain));
        let plan = if found.is_some() { Plan::Climb } else { Plan::Scan };
        let mut blocks = found.unwrap_or_else(|| self.blocks.to_vec());
        let offered = blocks.len();
        blocks.retain(|block| {
            !block.packed || live.as_ref().is_none_or(|it| admits(it, block, filter))
        });
        drop(live);
        let by_filter = (offered - blocks.len()) as u64;
        blocks.sort_by_key(|block| (self.stream(block), block.first_line));
        let (total, left) = (self.blocks.len(), blocks.chunk_by(|a, b| a.index == b.index).count());
        let ruled_out =
            RuledOut { by_climb: (total - left) as u64 - by_filter, by_filter, by_values: 0 };
        Ok(Selection { blocks, total, plan, steps, ruled_out })
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        Ok(self.blocks.iter().copied().find(|block| {
            (block.first_line..block.end_line()).contains(&line) && self.stream(block) == stream
        }))
    }

    fn reader(self: Arc<Self>, bytes: u64) -> Result<Box<dyn BlockReader>, Fault> {
        Ok(Box::new(Reader { listing: self, bytes, expander: None, scanner: None, moved: None }))
    }
}

struct Reader {
    listing: Arc<Listing>,
    /// The text that it is expected to read.
    bytes: u64,
    expander: Option<Expander>,
    scanner: Option<Scanner>,
    moved: Option<Moved>,
}

/// Reads a live segment's lines from its file, where their block may have grown.
struct Moved {
    reader: Box<dyn BlockReader>,
    /// The last that was read, and its text.
    block: Option<Block>,
    text: Vec<u8>,
}

impl Reader {
    fn expand(&mut self, live: &Live, block: &Block, text: &mut Vec<u8>) -> Result<(), Malformed> {
        if let Content::Packed(packed) = &live.body(block).content {
            return block::unpack(&packed.frame, block, text);
        }
        let (roots, memory) = (live.roots(block), (self.bytes / 16).clamp(256, MOST_CACHED));
        with_layout!(live.grammar(), grammar => if self.bytes < LITTLE_TEXT {
            roots.iter().for_each(|&root| expand(&**grammar, root, text));
        } else {
            let expander = self.expander.get_or_insert_with(|| Expander::new(memory as usize));
            roots.iter().for_each(|&root| expander.append(&**grammar, root, text));
        });
        let sound = text.len() == block.bytes as usize && text.ends_with(b"\n");
        if sound { Ok(()) } else { Err(Malformed) }
    }

    /// The sealed block that has these lines.
    fn follow(
        &mut self,
        sealed: &Arc<dyn Segment>,
        lines: &Block,
    ) -> Result<(Block, &mut Moved), Fault> {
        let whole = sealed.find(self.listing.stream(lines), lines.first_line)?.ok_or(Malformed)?;
        let moved = match &mut self.moved {
            Some(moved) => moved,
            none => {
                let reader = Arc::clone(sealed).reader(self.bytes)?;
                none.insert(Moved { reader, block: None, text: Vec::new() })
            }
        };
        Ok((whole, moved))
    }
}

impl BlockReader for Reader {
    fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Fault> {
        text.clear();
        let slot = Arc::clone(&self.listing.slot);
        match &*slot.contents.read() {
            Contents::Live(live) => self.expand(live, block, text)?,
            Contents::Sealed(sealed) => {
                let (whole, moved) = self.follow(sealed, block)?;
                if moved.block.take() != Some(whole) {
                    moved.reader.read(&whole, &mut moved.text)?;
                }
                moved.block = Some(whole);
                let start = block.offset.0.saturating_sub(whole.offset.0) as usize;
                text.extend(moved.text.get(start..start + block.bytes as usize).ok_or(Malformed)?);
            }
        }
        Ok(())
    }

    fn times(&mut self, block: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Fault> {
        let slot = Arc::clone(&self.listing.slot);
        match &*slot.contents.read() {
            Contents::Live(live) => {
                let skipped = block.first_line.0 - live.blocks()[block.index as usize].first_line.0;
                let all = block::read_times(&live.body(block).times).skip(skipped as usize);
                let all: Vec<_> = all.take(block.lines as usize).collect();
                Ok(wanted.iter().map(|&line| all[line as usize]).collect())
            }
            Contents::Sealed(sealed) => {
                let (whole, moved) = self.follow(sealed, block)?;
                let skipped = (block.first_line.0 - whole.first_line.0) as u32;
                let wanted: Vec<_> = wanted.iter().map(|line| line + skipped).collect();
                moved.reader.times(&whole, &wanted)
            }
        }
    }

    fn holding(&mut self, block: &Block, needle: &Needle) -> Result<Option<Vec<u32>>, Fault> {
        Ok(self.listing.slot.live().filter(|_| !block.packed).map(|live| {
            let scanner = self.scanner.get_or_insert_with(|| Scanner::new(needle));
            let lines = (0..).zip(live.roots(block));
            with_layout!(live.grammar(), grammar => {
                let holds = |(_, root): &(u32, &Symbol)| scanner.symbol(&**grammar, **root).contains;
                lines.filter(holds).map(|(line, _)| line).collect()
            })
        }))
    }

    fn packed(&mut self, block: &Block) -> Option<Packed> {
        match &self.listing.slot.live()?.body(block).content {
            Content::Packed(packed) => Some(Packed::clone(packed)),
            Content::Roots(_) => None,
        }
    }
}
