//! Reading the blocks of a segment.

use std::sync::Arc;

use super::automaton::{Automaton, Model};
use super::code::Code;
use super::count::Counter;
use super::decoder::Decoded;
use super::directory::Directory;
use super::fields::Numbers;
use super::file::{Section, SectionId};
use super::items::Number;
use super::opened::Opened;
use super::table::Table;
use crate::codec::{Input, Malformed};
use crate::grammar::{Expander, Grammar, Needle};
use crate::store::block::{self, Block, Mark};
use crate::store::segment::cache::Shelf;

/// The most symbols that the expander remembers.
const MOST_CACHED: u32 = 1 << 16;

/// Blocks that are read in such small company are likely to find the caches cold.
const FEW_BLOCKS: usize = 8;

/// What is kept for the segment's next reader.
struct Unpacked {
    automaton: Arc<Automaton>,
    expander: Expander,
}

/// Reads blocks of one segment, getting faster as its caches fill.
pub struct Blocks<'a> {
    shelf: &'a Shelf,
    directory: Directory<'a>,
    data: Section<'a>,
    table: Table<'a>,
    model: Model<'a>,
    /// `None` only while the reader is dropped.
    unpacked: Option<Box<Unpacked>>,
    counter: Option<Counter<'a>>,
    decoded: Decoded<'a>,
    /// The indexes of the blocks in `decoded`.
    ahead: Vec<u32>,
    numbers: Numbers,
    /// The automaton has been brought into the cache.
    warm: bool,
}

impl Drop for Blocks<'_> {
    fn drop(&mut self) {
        if let Some(unpacked) = self.unpacked.take() {
            let size = unpacked.automaton.heap_bytes() + unpacked.expander.heap_bytes();
            self.shelf.keep(unpacked, size);
        }
    }
}

impl<'a> Blocks<'a> {
    pub fn new(segment: &'a Opened) -> Result<Blocks<'a>, Malformed> {
        let (table, model) =
            (segment.table()?, Model::parse(segment.file.input(SectionId::Model)?)?);
        let afresh = || {
            let mut shared = segment.automaton.lock();
            let automaton = match shared.upgrade() {
                Some(automaton) => automaton,
                None => Arc::new(Automaton::new(&model, Code::count(table.symbols()))?),
            };
            *shared = Arc::downgrade(&automaton);
            drop(shared);
            Ok(Box::new(Unpacked {
                automaton,
                expander: Expander::new(table.symbols().min(MOST_CACHED) as usize),
            }))
        };
        Ok(Blocks {
            shelf: &segment.shelf,
            directory: segment.directory()?,
            data: segment.file.section(SectionId::Data),
            unpacked: Some(segment.shelf.take().map_or_else(afresh, Ok)?),
            table,
            model,
            counter: None,
            decoded: Decoded::default(),
            ahead: Vec::new(),
            numbers: Numbers::default(),
            warm: false,
        })
    }

    /// The block's marks, and its data after them.
    fn open(&self, block: &Block) -> Result<(Vec<Mark>, Input<'a>), Malformed> {
        let mut input = Input::new(self.data.get(self.directory.data(block))?);
        Ok((block::read_marks(&mut input, block)?, input))
    }

    pub fn marks(&self, block: &Block) -> Result<Vec<Mark>, Malformed> {
        Ok(self.open(block)?.0)
    }

    /// The number of items in a block that is not packed, and their bits.
    fn coded(&self, block: &Block) -> Result<(usize, &'a [u8]), Malformed> {
        let (_, mut input) = self.open(block)?;
        let items = input.number::<u32>()?;
        if items > block.bytes || block.bytes as usize > block::LONGEST_PARSED_BLOCK {
            return Err(Malformed);
        }
        Ok((items as usize, input.rest()))
    }

    /// Decodes the blocks that will be read next, which is quicker than one at a time. A damaged
    /// one is left for its reading to report.
    pub fn look_ahead(&mut self, blocks: &[Block]) {
        let parsed = blocks.iter().filter(|block| !block.packed);
        let coded = parsed.filter_map(|block| Some((block.index, self.coded(block).ok()?)));
        let (ahead, coded): (_, Vec<_>) = coded.unzip();
        if let Some(unpacked) = &self.unpacked {
            if coded.len() > FEW_BLOCKS && !std::mem::replace(&mut self.warm, true) {
                unpacked.automaton.prefetch();
            }
            self.ahead = ahead;
            self.decoded.decode(coded.into_iter(), &unpacked.automaton, &self.model);
        }
    }

    /// The block's place in `self.decoded`.
    fn decode(&mut self, block: &Block) -> Result<usize, Malformed> {
        if !self.ahead.contains(&block.index) {
            self.look_ahead(&[*block]);
        }
        self.ahead.iter().position(|&index| index == block.index).ok_or(Malformed)
    }

    /// Replaces `text` with the block's lines.
    pub fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Malformed> {
        text.clear();
        if block.packed {
            return block::unpack(self.open(block)?.1.rest(), block, text);
        }
        let place = self.decode(block)?;
        let (codes, bits) = self.decoded.block(place);
        self.numbers.decode(codes, bits)?;
        let mut numbers = self.numbers.iter();
        let expander = &mut self.unpacked.as_mut().ok_or(Malformed)?.expander;
        if self.ahead.len() <= FEW_BLOCKS {
            expander.prefetch(codes.iter().map(|code| code.symbol().unwrap_or_default()));
        }
        text.reserve(block.bytes as usize + size_of::<Number>());
        for code in codes {
            match code.symbol() {
                Some(symbol) => expander.append(&self.table, symbol, text),
                None => {
                    let number = numbers.next().ok_or(Malformed)?;
                    let end = text.len() + usize::from(number.length);
                    text.extend_from_slice(&number.padded);
                    text.truncate(end);
                }
            }
            if text.len() > block.bytes as usize {
                return Err(Malformed);
            }
        }
        if text.len() == block.bytes as usize && text.ends_with(b"\n") {
            Ok(())
        } else {
            Err(Malformed)
        }
    }

    /// The number of lines with `needle` in a block that is not packed, without building them.
    /// Every call must give the same needle.
    pub fn count(&mut self, block: &Block, needle: &Needle) -> Result<u64, Malformed> {
        let place = self.decode(block)?;
        let counter = self.counter.get_or_insert_with(|| Counter::new(self.table, needle));
        counter.count(self.decoded.block(place), &mut self.numbers)
    }
}
