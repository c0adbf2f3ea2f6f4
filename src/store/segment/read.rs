//! Decoding the blocks of a segment.

use super::bits::BitReader;
use super::decoder::{Decoder, Model};
use super::directory::Directory;
use super::file::{Section, SectionId};
use super::items::{Items, Kind, Number};
use super::recent::{self, Key, Unpacked};
use super::table::Table;
use super::{Segment, codec, numbers};
use crate::grammar::{Effect, Expander, Grammar, LineCounter, Needle, Scanner};
use crate::store::block::{self, Block, Mark};
use crate::store::wire::{Input, Malformed};

/// The most symbols that the caches hold.
const MOST_CACHED: u32 = 1 << 16;

/// Reads blocks of one segment, getting faster as its caches fill.
pub struct BlockReader<'a> {
    key: Key,
    directory: Directory<'a>,
    data: Section<'a>,
    table: Table<'a>,
    model: Model<'a>,
    /// `None` only while the reader is dropped.
    unpacked: Option<Box<Unpacked>>,
    scanner: Option<Scanner>,
    items: Items,
    /// One for each of the block's numbers.
    effects: Vec<Effect>,
}

impl Drop for BlockReader<'_> {
    fn drop(&mut self) {
        self.unpacked.take().into_iter().for_each(|unpacked| recent::keep(self.key, unpacked));
    }
}

fn cached(table: &Table) -> usize {
    table.symbols().min(MOST_CACHED) as usize
}

impl<'a> BlockReader<'a> {
    pub fn new(segment: &'a Segment) -> Result<BlockReader<'a>, Malformed> {
        let (table, model) =
            (segment.table()?, Model::parse(segment.file.input(SectionId::Model)?)?);
        let afresh = || {
            let (contexts, codes) = (4 * table.symbols() as usize, codec::codes(table.symbols()));
            let (decoder, expander) =
                (Decoder::new(&model, contexts, codes)?, Expander::new(cached(&table)));
            Ok(Box::new(Unpacked { decoder, expander }))
        };
        Ok(BlockReader {
            key: segment.key,
            directory: segment.directory()?,
            data: segment.file.section(SectionId::Data),
            unpacked: Some(recent::take(segment.key).map_or_else(afresh, Ok)?),
            table,
            model,
            scanner: None,
            items: Items::default(),
            effects: Vec::new(),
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

    fn decode<const DIGITS: bool>(&mut self, block: &Block) -> Result<(), Malformed> {
        let (_, mut input) = self.open(block)?;
        let count = input.number::<u32>()?;
        if count > block.bytes || block.bytes as usize > block::LONGEST_PARSED_BLOCK {
            return Err(Malformed);
        }
        let decoder = &mut self.unpacked.as_mut().ok_or(Malformed)?.decoder;
        self.items.sequence.reserve((count as usize).saturating_sub(self.items.sequence.len()));
        codec::decode::<DIGITS>(
            BitReader::new(input.rest(), 0),
            count as usize,
            (decoder, &self.model),
            &mut self.items,
        )
    }

    /// Replaces `text` with the block's lines.
    pub fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Malformed> {
        text.clear();
        if block.packed {
            return block::unpack(self.open(block)?.1.rest(), block, text);
        }
        self.decode::<true>(block)?;
        let expander = &mut self.unpacked.as_mut().ok_or(Malformed)?.expander;
        text.reserve(block.bytes as usize + size_of::<Number>());
        for item in &self.items.sequence {
            match item.kind() {
                Kind::Symbol(symbol) => expander.append(&self.table, symbol, text),
                Kind::Number(index) => {
                    let number = &self.items.numbers[index];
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
        let has_digits = numbers::may_be_spelled(needle.bytes()).next().is_some();
        if has_digits { self.decode::<true>(block) } else { self.decode::<false>(block) }?;
        let scanner = self.scanner.get_or_insert_with(|| Scanner::new(needle, cached(&self.table)));
        self.effects.clear();
        // A number that can be no part of a match only ends those under way.
        self.effects.extend((!has_digits).then(Effect::default));
        self.effects.extend(self.items.numbers.iter().map(|number| scanner.text(number.digits())));
        let mut counter = LineCounter::default();
        for item in &self.items.sequence {
            counter.push(match item.kind() {
                Kind::Symbol(symbol) => scanner.symbol(&self.table, symbol),
                Kind::Number(index) => &self.effects[index],
            });
        }
        Ok(counter.lines)
    }
}
