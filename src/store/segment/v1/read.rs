//! Reading the blocks of a segment.

use std::sync::Arc;

use super::automaton::{Automaton, Model};
use super::decoder::Decoded;
use super::directory::Directory;
use super::fields::Numbers;
use super::numbers::Number;
use super::table::Table;
use super::times::{Mark, read_marks};
use crate::codec::{Input, Malformed};
use crate::grammar::{Expander, Grammar};
use crate::store::block::{self, Block};
use crate::store::limits::LONGEST_PARSED_LINE;
use crate::store::segment::file::Section;

const LONGEST_PARSED_BLOCK: usize = (1 << 16) + LONGEST_PARSED_LINE;

/// The most symbols that the expander remembers.
const MOST_CACHED: u32 = 1 << 16;

/// Reads blocks of one segment, getting faster as its caches fill.
pub struct Blocks<'a> {
    directory: Directory<'a>,
    data: Section<'a>,
    table: Table<'a>,
    model: Model<'a>,
    automaton: Arc<Automaton>,
    expander: Expander,
    decoded: Decoded<'a>,
    /// The indexes of the blocks in `decoded`.
    ahead: Vec<u32>,
    numbers: Numbers,
}

impl<'a> Blocks<'a> {
    pub fn new(
        (directory, data): (Directory<'a>, Section<'a>),
        table: Table<'a>,
        (model, automaton): (Model<'a>, Arc<Automaton>),
    ) -> Blocks<'a> {
        let expander = Expander::new(table.symbols().min(MOST_CACHED) as usize);
        let (decoded, ahead, numbers) = Default::default();
        Blocks { directory, data, table, model, automaton, expander, decoded, ahead, numbers }
    }

    /// The block's marks, and its data after them.
    fn open(&self, block: &Block) -> Result<(Vec<Mark>, Input<'a>), Malformed> {
        let mut input = Input::new(self.data.get_afresh(self.directory.data(block))?);
        Ok((read_marks(&mut input, block)?, input))
    }

    pub fn marks(&self, block: &Block) -> Result<Vec<Mark>, Malformed> {
        Ok(self.open(block)?.0)
    }

    /// The number of items in a block that is not packed, and their bits.
    fn coded(&self, block: &Block) -> Result<(usize, &'a [u8]), Malformed> {
        let (_, mut input) = self.open(block)?;
        let items = input.number::<u32>()?;
        if items > block.bytes || block.bytes as usize > LONGEST_PARSED_BLOCK {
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
        self.ahead = ahead;
        self.decoded.decode(coded.into_iter(), &self.automaton, &self.model);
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
        text.reserve(block.bytes as usize + size_of::<Number>());
        for code in codes {
            match code.symbol() {
                Some(symbol) => self.expander.append(&self.table, symbol, text),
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
        if block::is_whole(block, text) { Ok(()) } else { Err(Malformed) }
    }
}
