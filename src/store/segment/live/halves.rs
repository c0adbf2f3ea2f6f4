//! The lines that have not ended yet, as a segment with a block for each.

use std::sync::Arc;

use super::lines::{Half, Live};
use crate::store::block::{Block, Label, LineNumber, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::store::segment::contract::{BlockReader, Grain, Segment, Selection, Summary};
use crate::time::Millis;

/// In order of stream.
pub struct Halves(Vec<Arc<Half>>);

impl Halves {
    pub fn of(live: &Live) -> Halves {
        Halves(live.halves.values().cloned().collect())
    }

    fn block(&self, index: usize) -> Block {
        let half = &self.0[index];
        Block {
            index: index as u32,
            label: index as u32,
            first_line: half.position.line,
            lines: 1,
            offset: half.position.offset,
            bytes: half.text.len() as u32 + 1,
            earliest: half.time,
            latest: half.time,
            unterminated: true,
            packed: false,
        }
    }
}

impl Segment for Halves {
    fn summary(&self) -> Summary {
        // When they were read is not kept, so it may have been at any time.
        let none = Summary { last_read: Millis(i64::MAX), ..Summary::EMPTY };
        self.0.iter().fold(none, |all, half| Summary {
            lines: all.lines + 1,
            bytes: all.bytes + half.text.len() as u64,
            earliest: all.earliest.min(half.time),
            latest: all.latest.max(half.time),
            ..all
        })
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        Ok(self.0.iter().map(|half| half.label.clone()).collect())
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        Ok(self.0[block.index as usize].label.clone())
    }

    fn select(&self, _: &Filter, _: Option<Plan>, _: Grain) -> Result<Selection, Fault> {
        Ok(Selection::all((0..self.0.len()).map(|index| self.block(index)).collect()))
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        let found = self.0.binary_search_by_key(&stream, |half| half.label.stream).ok();
        Ok(found.map(|index| self.block(index)).filter(|block| block.first_line == line))
    }

    fn reader(self: Arc<Self>, _: u64) -> Result<Box<dyn BlockReader>, Fault> {
        Ok(Box::new(self))
    }
}

impl BlockReader for Arc<Halves> {
    fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Fault> {
        *text = [&self.0[block.index as usize].text[..], b"\n"].concat();
        Ok(())
    }

    fn times(&mut self, block: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Fault> {
        Ok(vec![block.earliest; wanted.len()])
    }
}
