//! A version 1 file as a [`Segment`].

use std::sync::Arc;

use super::automaton::{Automaton, Model};
use super::code::Code;
use super::directory::Directory;
use super::read::Blocks;
use super::table::Table;
use super::times::times;
use crate::codec::Malformed;
use crate::grammar::Grammar;
use crate::store::block::{Block, Label, LineNumber, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::store::segment::cache::{Cache, Cached};
use crate::store::segment::contract::{BlockReader, Grain, Segment, Selection, Summary};
use crate::store::segment::file::File;
use crate::time::Millis;

// The sections that are read. The four between the model and the data are the index.
const DIRECTORY: usize = 0;
const RULES: usize = 1;
const MODEL: usize = 2;
const DATA: usize = 7;
pub const SECTIONS: usize = 8;

pub struct Sealed {
    pub file: File,
    cache: Arc<Cache>,
    /// It is made only for rules that are valid.
    automaton: Cached<Automaton>,
}

impl Sealed {
    pub fn new(file: File, cache: Arc<Cache>) -> Sealed {
        Sealed { file, cache, automaton: Cached::default() }
    }

    fn directory(&self) -> Result<Directory<'_>, Malformed> {
        Directory::parse(self.file.input(DIRECTORY)?)
    }

    fn blocks(&self) -> Result<Blocks<'_>, Malformed> {
        let (table, model) =
            (Table::parse(self.file.input(RULES)?)?, Model::parse(self.file.input(MODEL)?)?);
        let load =
            || table.validate().and_then(|()| Automaton::new(&model, Code::count(table.symbols())));
        let automaton = self.automaton.get(&self.cache, load)?;
        Ok(Blocks::new((self.directory()?, self.file.section(DATA)), table, (model, automaton)))
    }
}

impl Segment for Sealed {
    fn summary(&self) -> Summary {
        self.file.summary
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        Ok(self.directory()?.labels()?)
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        Ok(self.directory()?.label(block.label)?)
    }

    fn select(&self, _: &Filter, _: Option<Plan>, _: Grain) -> Result<Selection, Fault> {
        let directory = self.directory()?;
        let blocks = (0..directory.blocks()).map(|index| directory.block(index));
        Ok(Selection::all(blocks.collect::<Result<_, _>>()?))
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        Ok(self.directory()?.find(stream, line)?)
    }

    fn reader(self: Arc<Self>, _: u64) -> Result<Box<dyn BlockReader>, Fault> {
        self.file.body().expect_much();
        Ok(Box::new(Reader::try_new(self, |sealed| sealed.blocks())?))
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

    fn times(&mut self, block: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Fault> {
        let (label, marks) =
            (self.borrow_owner().label(block)?, self.borrow_dependent().marks(block)?);
        let mut text = Vec::new();
        self.read(block, &mut text)?;
        Ok(times(&label, block, &marks, &text, wanted))
    }
}
