//! One segment as a query sees it, whether it is sealed or live.

use std::path::PathBuf;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::block::{Block, Label, LineNumber, StreamId};
use super::catalog::{SealedFile, Slot};
use super::cursor::Cursor;
use super::error::{Error, Fault};
use super::filter::{Filter, Plan};
use super::live::{Half, Live};
use super::names::{Name, SegmentNumber, Span};
use super::segment::{Search, Segment, Summary};
use super::storage::Storage;
use super::wire::Malformed;

/// A segment of a snapshot, not opened yet.
pub struct Part {
    span: Span,
    summary: Option<Summary>,
    state: State,
}

enum State {
    Closed(Arc<SealedFile>, Arc<dyn Storage>),
    Open(View),
}

impl Part {
    pub(super) fn sealed(file: &Arc<SealedFile>, storage: &Arc<dyn Storage>) -> Part {
        Part {
            span: file.span,
            summary: file.known().map(|(_, summary)| summary),
            state: State::Closed(file.clone(), storage.clone()),
        }
    }

    pub(super) fn live(slot: &Arc<Slot>, live: &Live, storage: &Arc<dyn Storage>) -> Part {
        let listing = Listing { labels: live.labels().clone(), blocks: live.blocks().clone() };
        let source = Source::Live(slot.clone(), Arc::new(listing));
        let path = storage.path(Name::Segment(slot.number.into()));
        Part {
            span: slot.number.into(),
            summary: Some(live.summary()),
            state: State::Open(View { source, path }),
        }
    }

    pub(super) fn halves(number: SegmentNumber, live: &Live) -> Part {
        let halves: Arc<[Arc<Half>]> = live.halves.values().cloned().collect();
        let blocks = (0..).zip(&*halves).map(|(index, half)| Block {
            index,
            label: index,
            first_line: half.position.line,
            lines: 1,
            offset: half.position.offset,
            bytes: half.text.len() as u32 + 1,
            earliest: half.time,
            latest: half.time,
            unterminated: true,
            packed: false,
        });
        let labels = Arc::new(halves.iter().map(|half| half.label.clone()).collect());
        let listing = Listing { labels, blocks: Arc::new(blocks.collect()) };
        let source = Source::Halves(halves, Arc::new(listing));
        Part {
            span: number.into(),
            summary: None,
            state: State::Open(View { source, path: PathBuf::new() }),
        }
    }

    /// The numbers of its first and last segments, which differ if it is a merge.
    pub fn numbers(&self) -> (SegmentNumber, SegmentNumber) {
        (self.span.first, self.span.last)
    }

    /// Whether it holds the lines that have not ended yet.
    pub fn is_halves(&self) -> bool {
        matches!(self.state, State::Open(View { source: Source::Halves(..), .. }))
    }

    /// What is known of it without opening it.
    pub fn summary(&self) -> Option<Summary> {
        self.summary
    }

    /// `None` if it has no lines.
    pub fn open(&self) -> Result<Option<View>, Error> {
        match &self.state {
            State::Open(view) => Ok(view
                .source
                .listing()
                .is_ok_and(|listing| !listing.blocks.is_empty())
                .then(|| view.clone())),
            State::Closed(file, storage) => {
                let path = storage.path(Name::Segment(file.span));
                Ok(file
                    .open(&**storage)?
                    .map(|segment| View { source: Source::Sealed(segment), path }))
            }
        }
    }
}

/// The blocks that a segment in memory had when the snapshot was taken.
pub(super) struct Listing {
    labels: Arc<Vec<Label>>,
    blocks: Arc<Vec<Block>>,
}

impl Listing {
    pub fn stream(&self, block: &Block) -> StreamId {
        self.labels[block.label as usize].stream
    }

    fn in_order(&self, mut blocks: Vec<Block>) -> Vec<Block> {
        blocks.sort_by_key(|block| (self.stream(block), block.first_line));
        blocks
    }
}

#[derive(Clone)]
pub(super) enum Source {
    Sealed(Arc<Segment>),
    Live(Arc<Slot>, Arc<Listing>),
    Halves(Arc<[Arc<Half>]>, Arc<Listing>),
}

impl Source {
    /// The listing, or else the segment that has its own.
    fn listing(&self) -> Result<&Listing, &Segment> {
        match self {
            Source::Sealed(segment) => Err(segment),
            Source::Live(_, listing) | Source::Halves(_, listing) => Ok(listing),
        }
    }
}

/// How finely a selection may cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    /// Whole blocks, as reading the lines' times needs.
    Blocks,
    /// Also single lines, each described as a block.
    Lines,
}

/// The places where the lines that pass a filter are, and what it took to find them.
pub struct Selection {
    /// In order of stream, then line.
    pub blocks: Vec<Block>,
    /// The blocks that the segment has.
    pub total: usize,
    pub plan: Plan,
    pub steps: u64,
}

#[derive(Clone)]
pub struct View {
    pub(super) source: Source,
    /// The file that it is in, or will be.
    path: PathBuf,
}

impl View {
    pub(super) fn damaged(&self, malformed: Malformed) -> Error {
        Fault::from(malformed).in_segment(self.path.clone())
    }

    /// Searches by `plan`, or by whichever seems cheaper.
    pub fn select(
        &self,
        filter: &Filter,
        plan: Option<Plan>,
        grain: Grain,
    ) -> Result<Selection, Error> {
        let filter = if plan == Some(Plan::Scan) { &Filter::Everything } else { filter };
        let listing = match self.source.listing() {
            Ok(listing) => listing,
            Err(segment) => {
                return select_sealed(segment, filter, plan).map_err(|error| self.damaged(error));
            }
        };
        let live = match &self.source {
            Source::Live(slot, _) if !matches!(filter, Filter::Everything) => slot.live(),
            _ => None,
        };
        let (found, steps) =
            live.map_or((None, 0), |live| live.select(&listing.blocks, filter, plan, grain));
        let plan = if found.is_some() { Plan::Climb } else { Plan::Scan };
        let blocks = listing.in_order(found.unwrap_or_else(|| listing.blocks.to_vec()));
        Ok(Selection { blocks, total: listing.blocks.len(), plan, steps })
    }

    pub fn label(&self, block: &Block) -> Result<Label, Error> {
        match self.source.listing() {
            Ok(listing) => Ok(listing.labels[block.label as usize].clone()),
            Err(segment) => {
                let label = segment.directory().and_then(|directory| directory.label(block.label));
                label.map_err(|error| self.damaged(error))
            }
        }
    }

    /// Whose lines it has.
    pub fn labels(&self) -> Result<Vec<Label>, Error> {
        match self.source.listing() {
            Ok(listing) => Ok(listing.labels.to_vec()),
            Err(segment) => {
                let labels = segment.directory().and_then(|directory| directory.labels());
                labels.map_err(|error| self.damaged(error))
            }
        }
    }

    /// The streams that it has lines of, some perhaps more than once.
    pub fn streams(&self) -> Result<Vec<StreamId>, Error> {
        Ok(self.labels()?.iter().map(|label| label.stream).collect())
    }

    /// The block that has this line of this stream.
    pub fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Error> {
        match self.source.listing() {
            Ok(listing) => Ok(listing.blocks.iter().copied().find(|block| {
                (block.first_line..block.end_line()).contains(&line)
                    && listing.stream(block) == stream
            })),
            Err(segment) => {
                let block = segment.directory().and_then(|directory| directory.find(stream, line));
                block.map_err(|error| self.damaged(error))
            }
        }
    }

    /// A cursor with caches to suit reading `bytes` of text.
    pub fn cursor(&self, bytes: u64) -> Cursor<'_> {
        Cursor::new(self, bytes)
    }
}

fn select_sealed(
    segment: &Segment,
    filter: &Filter,
    plan: Option<Plan>,
) -> Result<Selection, Malformed> {
    let directory = segment.directory()?;
    let mut candidates = FixedBitSet::with_capacity(directory.blocks());
    candidates.insert_range(..);
    let mut search = Search::new(segment, plan)?;
    let plan = if filter.narrow(&mut search, &mut candidates)? { Plan::Climb } else { Plan::Scan };
    candidates.extend(directory.packed());
    let blocks = candidates.ones().map(|index| directory.block(index)).collect::<Result<_, _>>()?;
    Ok(Selection { blocks, total: directory.blocks(), plan, steps: search.steps })
}
