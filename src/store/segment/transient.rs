//! A segment that is open only while it is in use. What is fetched of an archive takes memory, and a
//! search of years must not keep it all.

use std::sync::Arc;

use super::cache::{Cache, Cached, Weigh};
use super::contract::{BlockReader, Grain, Segment, Selection, Summary};
use crate::store::block::{Block, Label, LineNumber, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};

/// A larger one would be let go of between any two calls.
const HEAVIEST: usize = 8 << 20;

type Opener = dyn Fn() -> Result<Arc<dyn Segment>, Fault> + Send + Sync;

pub struct Transient {
    summary: Summary,
    size: u64,
    open: Box<Opener>,
    cache: Arc<Cache>,
    held: Cached<Held>,
}

struct Held(Arc<dyn Segment>, usize);

impl Weigh for Held {
    fn heap_bytes(&self) -> usize {
        self.1
    }
}

impl Transient {
    /// `open` gives the same segment every time, from a file of `size` bytes.
    pub fn new(summary: Summary, size: u64, cache: Arc<Cache>, open: Box<Opener>) -> Transient {
        Transient { summary, size, open, cache, held: Cached::default() }
    }

    fn get(&self) -> Result<Arc<dyn Segment>, Fault> {
        let open = || (self.open)().map(|it| Held(it, HEAVIEST.min(self.size as usize)));
        self.held.get(&self.cache, open).map(|held| Arc::clone(&held.0))
    }
}

impl Segment for Transient {
    fn summary(&self) -> Summary {
        self.summary
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        self.get()?.labels()
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        self.get()?.label(block)
    }

    fn select(
        &self,
        filter: &Filter,
        plan: Option<Plan>,
        grain: Grain,
    ) -> Result<Selection, Fault> {
        self.get()?.select(filter, plan, grain)
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        self.get()?.find(stream, line)
    }

    fn weight(&self, block: &Block) -> Result<f64, Fault> {
        self.get()?.weight(block)
    }

    fn reader(self: Arc<Self>, bytes: u64) -> Result<Box<dyn BlockReader>, Fault> {
        self.get()?.reader(bytes)
    }
}
