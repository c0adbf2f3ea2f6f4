//! What a segment says of each block without decoding it: whose lines, which, and from when.
//!
//! Blocks are grouped by stream, so a source's name is stored once however its lines interleaved.

use std::ops::Range;

use super::column::{Column, partition_point};
use crate::codec::{Input, Malformed};
use crate::store::block::{Block, ByteOffset, Label, LineNumber, StreamId};
use crate::store::limits::{LONGEST_LINE, MOST_BLOCKS};
use crate::time::Millis;

/// Added to a time in seconds to make it unsigned. Any `Millis` fits.
const EPOCH: i64 = 1 << 54;

const UNTERMINATED: u64 = 1;
const PACKED: u64 = 2;

pub struct Directory<'a> {
    names: &'a [u8],
    name_ends: Column<'a>,
    /// By block, in the order in which [`Directory::block`] names them.
    fields: [Column<'a>; 8],
    data_ends: Column<'a>,
}

impl<'a> Directory<'a> {
    pub fn parse(mut input: Input<'a>) -> Result<Directory<'a>, Malformed> {
        let (names, name_ends) = (input.bytes()?, Column::parse(&mut input)?);
        let mut fields = [Column::default(); 8];
        for field in &mut fields {
            *field = Column::parse(&mut input)?;
        }
        let data_ends = Column::parse(&mut input)?;
        if data_ends.len() > MOST_BLOCKS {
            return Err(Malformed);
        }
        Ok(Directory { names, name_ends, fields, data_ends })
    }

    pub fn blocks(&self) -> usize {
        self.data_ends.len()
    }

    pub fn block(&self, index: usize) -> Result<Block, Malformed> {
        let [label, first_line, lines, offset, bytes, earliest, duration, flags] =
            self.fields.each_ref().map(|field| field.get(index));
        if bytes > LONGEST_LINE as u64 || !(1..=bytes).contains(&lines) {
            return Err(Malformed);
        }
        let earliest = earliest as i64 - EPOCH;
        Ok(Block {
            index: index as u32,
            label: label as u32,
            first_line: LineNumber(first_line),
            lines: lines as u32,
            offset: ByteOffset(offset),
            bytes: bytes as u32,
            earliest: Millis(earliest.saturating_mul(1000)),
            latest: Millis((earliest + duration as i64).saturating_mul(1000).saturating_add(999)),
            unterminated: flags & UNTERMINATED != 0,
            packed: flags & PACKED != 0,
        })
    }

    fn name(&self, label: u32) -> Result<Input<'a>, Malformed> {
        self.names.get(self.name_ends.range(label as usize)).map(Input::new).ok_or(Malformed)
    }

    pub fn label(&self, label: u32) -> Result<Label, Malformed> {
        Label::read(&mut self.name(label)?)
    }

    pub fn labels(&self) -> Result<Vec<Label>, Malformed> {
        (0..self.name_ends.len() as u32).map(|label| self.label(label)).collect()
    }

    /// The block that has this line of this stream.
    pub fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Malformed> {
        let [label, first_line, ..] = &self.fields;
        let start = |index| {
            let stream = self.name(label.get(index) as u32).and_then(|mut name| name.number());
            (stream.ok().map(StreamId), LineNumber(first_line.get(index)))
        };
        let after = partition_point(self.blocks(), |index| start(index) <= (Some(stream), line));
        let index = after.checked_sub(1).filter(|&index| start(index).0 == Some(stream));
        Ok(index
            .map(|index| self.block(index))
            .transpose()?
            .filter(|block| line < block.end_line()))
    }

    /// Where the block's data lies in its section.
    pub fn data(&self, block: &Block) -> Range<usize> {
        self.data_ends.range(block.index as usize)
    }
}
