//! A version 1 file as a [`Segment`].

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::file::{File, SectionId};
use super::opened::Opened;
use super::read::Blocks;
use super::search::Search;
use crate::codec::Malformed;
use crate::grammar::{Needle, Scanner};
use crate::store::block::{self, Block, Label, LineNumber, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::store::names::Span;
use crate::store::segment::cache::Shelf;
use crate::store::segment::contract::{BlockReader, Grain, RuledOut, Segment, Selection, Summary};
use crate::store::storage::Bytes;
use crate::time::Millis;

/// The blocks of a new segment that are read back.
const READ_BACK: usize = 24;

pub struct Sealed {
    pub file: Opened,
}

impl Sealed {
    pub fn open(bytes: Bytes, span: Span, shelf: Shelf) -> Result<Sealed, Fault> {
        Ok(Sealed { file: Opened::new(File::open(bytes, span)?, shelf) })
    }

    /// Reads back the index and a sample of the blocks of a new segment. That catches a bad write
    /// while the journal still exists, and spares the first query the checks and the unpacking.
    pub fn read_back(&self) -> Result<(), Malformed> {
        self.file.file.input(SectionId::Lists).and(self.file.file.input(SectionId::Grams))?;
        Search::new(&self.file, None)?;
        self.read_blocks(self.file.directory()?.blocks() / READ_BACK + 1)
    }

    /// Checks every checksum, and that every block decodes.
    pub fn verify(&self) -> Result<(), Malformed> {
        self.file.file.check_every_page()?;
        self.read_blocks(1)
    }

    fn read_blocks(&self, stride: usize) -> Result<(), Malformed> {
        let (directory, mut reader) = (self.file.directory()?, Blocks::new(&self.file)?);
        let mut text = Vec::new();
        let mut indexes = (0..directory.blocks()).step_by(stride);
        indexes.try_for_each(|index| reader.read(&directory.block(index)?, &mut text))
    }
}

impl Segment for Sealed {
    fn summary(&self) -> Summary {
        self.file.file.summary
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        Ok(self.file.directory()?.labels()?)
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        Ok(self.file.directory()?.label(block.label)?)
    }

    fn select(&self, filter: &Filter, plan: Option<Plan>, _: Grain) -> Result<Selection, Fault> {
        let directory = self.file.directory()?;
        let mut candidates = FixedBitSet::with_capacity(directory.blocks());
        candidates.insert_range(..);
        let mut search = Search::new(&self.file, plan)?;
        let narrowed = filter.narrow(&mut search, &mut candidates)?;
        candidates.extend(directory.packed());
        let by_filter = search.filtered.difference_count(&candidates) as u64;
        Ok(Selection {
            blocks: candidates
                .ones()
                .map(|index| directory.block(index))
                .collect::<Result<_, _>>()?,
            total: directory.blocks(),
            plan: if narrowed { Plan::Climb } else { Plan::Scan },
            steps: search.steps,
            ruled_out: RuledOut {
                by_climb: candidates.count_zeroes(..) as u64 - by_filter,
                by_filter,
            },
        })
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        Ok(self.file.directory()?.find(stream, line)?)
    }

    fn reader(self: Arc<Self>, _: u64) -> Result<Box<dyn BlockReader>, Fault> {
        Ok(Box::new(Reader::try_new(self, |sealed| Blocks::new(&sealed.file))?))
    }
}

self_cell::self_cell! {
    struct Reader {
        owner: Arc<Sealed>,
        #[covariant]
        dependent: Blocks,
    }
}

impl BlockReader for Reader {
    fn look_ahead(&mut self, blocks: &[Block]) {
        self.with_dependent_mut(|_, reader| reader.look_ahead(blocks));
    }

    fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Fault> {
        Ok(self.with_dependent_mut(|_, reader| reader.read(block, text))?)
    }

    fn times(&mut self, block: &Block, text: &[u8], wanted: &[u32]) -> Result<Vec<Millis>, Fault> {
        let (label, marks) =
            (self.borrow_owner().label(block)?, self.borrow_dependent().marks(block)?);
        Ok(block::times(&label, block, &marks, text, wanted))
    }

    fn count(&mut self, block: &Block, needle: &Needle) -> Result<Option<u64>, Fault> {
        let countable = !block.packed && needle.bytes().len() <= Scanner::LONGEST_NEEDLE;
        let count = countable.then(|| self.with_dependent_mut(|_, it| it.count(block, needle)));
        Ok(count.transpose()?)
    }
}
