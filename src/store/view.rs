//! One segment as a query sees it, whether it is sealed or live. Errors here name its file.

use std::sync::{Arc, OnceLock};

use super::block::{Block, Label, LineNumber, StreamId};
use super::catalog::{Files, SealedFile};
use super::digest::{Digests, Entry, Tallies, Wording};
use super::error::{Error, Fault};
use super::filter::{Filter, Plan};
use super::names::{Name, Span};
use super::segment::live::{Halves, Listing, Live, Slot};
use super::segment::{Alike, BlockReader, Grain, Sealed, Segment, Selection, Summary};
use super::storage::Storage;
use crate::grammar::Needle;
use crate::time::Millis;

/// A segment of a snapshot, not opened yet.
pub struct Part {
    span: Span,
    summary: Option<Summary>,
    state: State,
    files: Files,
    /// Where a digest has it, as it is now.
    entry: Option<Entry>,
}

enum State {
    /// With the file as it was first opened. One that replaces it has other blocks.
    Sealed(Arc<SealedFile>, OnceLock<Option<Sealed>>),
    Live(Arc<Listing>),
    Halves(Arc<Halves>),
}

impl Part {
    pub(super) fn sealed(file: &Arc<SealedFile>, files: &Files, digests: &Digests) -> Part {
        let member = file.member();
        Part {
            span: file.span,
            summary: member.map(|member| member.summary),
            entry: member.and_then(|member| digests.entry(&member)),
            state: State::Sealed(file.clone(), OnceLock::new()),
            files: files.clone(),
        }
    }

    pub(super) fn live(slot: &Arc<Slot>, live: &Live, files: &Files) -> Part {
        let state = State::Live(Arc::new(Listing::new(slot, live)));
        Part {
            span: slot.number.into(),
            summary: Some(live.summary()),
            state,
            files: files.clone(),
            entry: None,
        }
    }

    pub(super) fn halves(slot: &Slot, live: &Live, files: &Files) -> Part {
        let halves = Arc::new(Halves::of(live));
        let (summary, state) = (Some(halves.summary()), State::Halves(halves));
        Part { span: slot.number.into(), summary, state, files: files.clone(), entry: None }
    }

    /// Its segments, which are several if it is a merge.
    pub fn span(&self) -> Span {
        self.span
    }

    /// Whether it holds the lines that have not ended yet.
    pub fn is_halves(&self) -> bool {
        matches!(self.state, State::Halves(_))
    }

    /// What is known of it without opening it.
    pub fn summary(&self) -> Option<Summary> {
        self.summary
    }

    /// The size of its file, or of its journal.
    pub fn stored_bytes(&self) -> u64 {
        match &self.state {
            State::Sealed(file, _) => file.known().map_or(0, |(size, _)| size),
            State::Live(listing) => listing.journal_bytes(),
            State::Halves(_) => 0,
        }
    }

    /// Whether a line of it may pass, if a digest's keys tell. One snapshot is asked about one filter.
    pub fn may_pass(&self, filter: &Filter) -> Option<bool> {
        self.entry.as_ref()?.may_pass(filter)
    }

    /// How many of its lines have the wording, if a digest tells. One snapshot is asked about one
    /// wording, or always about none.
    pub fn tallies(&self, wording: Option<&Wording>) -> Option<Tallies> {
        self.entry.as_ref()?.tallies(wording)
    }

    /// `None` if it has no lines.
    pub fn open(&self) -> Result<Option<View>, Error> {
        let segment: Option<Arc<dyn Segment>> = match &self.state {
            State::Sealed(file, first) => {
                let now = first.get().cloned().map_or_else(|| file.open(&self.files), Ok)?;
                first.get_or_init(|| now).as_ref().map(Sealed::segment)
            }
            State::Live(listing) => Some(listing.clone()),
            State::Halves(halves) => Some(halves.clone()),
        };
        let origin = || Origin(Arc::clone(&self.files.storage), self.span);
        let segment = segment.filter(|segment| segment.summary().lines > 0);
        Ok(segment.map(|segment| View { segment, origin: origin() }))
    }
}

/// A [`Segment`], which documents its methods.
pub struct View {
    segment: Arc<dyn Segment>,
    origin: Origin,
}

/// The file that a segment is in, or will be.
#[derive(Clone)]
struct Origin(Arc<dyn Storage>, Span);

fn named<T>(result: Result<T, Fault>, Origin(storage, span): &Origin) -> Result<T, Error> {
    result.map_err(|fault| storage.blame(Name::Segment(*span), fault))
}

impl View {
    pub fn select(
        &self,
        filter: &Filter,
        plan: Option<Plan>,
        grain: Grain,
    ) -> Result<Selection, Error> {
        let filter = if plan == Some(Plan::Scan) { &Filter::Everything } else { filter };
        named(self.segment.select(filter, plan, grain), &self.origin)
    }

    pub fn label(&self, block: &Block) -> Result<Label, Error> {
        named(self.segment.label(block), &self.origin)
    }

    pub fn labels(&self) -> Result<Vec<Label>, Error> {
        named(self.segment.labels(), &self.origin)
    }

    pub fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Error> {
        named(self.segment.find(stream, line), &self.origin)
    }

    pub fn weight(&self, block: &Block) -> Result<f64, Error> {
        named(self.segment.weight(block), &self.origin)
    }

    pub fn cursor(&self, bytes: u64) -> Result<Cursor, Error> {
        let reader = named(Arc::clone(&self.segment).reader(bytes), &self.origin)?;
        Ok(Cursor { reader, origin: self.origin.clone() })
    }
}

/// A [`BlockReader`], which documents its methods.
pub struct Cursor {
    reader: Box<dyn BlockReader>,
    origin: Origin,
}

impl Cursor {
    pub fn look_ahead(&mut self, blocks: &[Block]) {
        self.reader.look_ahead(blocks);
    }

    pub fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Error> {
        named(self.reader.read(block, text), &self.origin)
    }

    pub fn times(&mut self, block: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Error> {
        named(self.reader.times(block, wanted), &self.origin)
    }

    pub fn template_keys(&mut self, block: &Block) -> Result<Option<Vec<u64>>, Error> {
        named(self.reader.template_keys(block, Alike::NumbersAndIds), &self.origin)
    }

    pub fn template(&mut self, block: &Block, line: u32) -> Result<Vec<u8>, Error> {
        named(self.reader.template(block, line), &self.origin)
    }

    pub fn holding(&mut self, block: &Block, needle: &Needle) -> Result<Option<Vec<u32>>, Error> {
        named(self.reader.holding(block, needle), &self.origin)
    }
}
