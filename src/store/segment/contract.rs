//! What every segment can do.

use std::sync::Arc;

use crate::codec::{Input, Malformed, Output};
use crate::grammar::Needle;
use crate::store::block::{Block, Label, LineNumber, Packed, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::time::Millis;

/// Lines that never change: a sealed file, or what a live segment had at some moment.
pub trait Segment: Send + Sync {
    fn summary(&self) -> Summary;

    /// Whose lines it has. A stream may come more than once.
    fn labels(&self) -> Result<Vec<Label>, Fault>;

    fn label(&self, block: &Block) -> Result<Label, Fault>;

    /// Searches by `plan`, or by whichever seems cheaper.
    fn select(&self, filter: &Filter, plan: Option<Plan>, grain: Grain)
    -> Result<Selection, Fault>;

    /// The block that has this line of this stream.
    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault>;

    /// In proportion to the block's share of what the segment takes on disk.
    fn weight(&self, block: &Block) -> Result<f64, Fault> {
        Ok(block.bytes.into())
    }

    /// A reader with caches to suit `bytes` of text.
    fn reader(self: Arc<Self>, bytes: u64) -> Result<Box<dyn BlockReader>, Fault>;
}

/// Reads the blocks of one segment, getting faster as its caches fill. It holds no lock between calls.
pub trait BlockReader: Send {
    /// Says which blocks will be read or counted next, so that they can be decoded together.
    fn look_ahead(&mut self, _: &[Block]) {}

    /// Replaces `text` with the block's lines.
    fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Fault>;

    /// The times of the `wanted` lines, which are ascending indexes within the block.
    fn times(&mut self, block: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Fault>;

    /// The indexes of the lines that hold `needle`, found without building them; `None` where they must
    /// be read instead. Every call gives the same needle, of at most [`Scanner::LONGEST_NEEDLE`] bytes.
    ///
    /// [`Scanner::LONGEST_NEEDLE`]: crate::grammar::Scanner::LONGEST_NEEDLE
    fn holding(&mut self, _: &Block, _: &Needle) -> Result<Option<Vec<u32>>, Fault> {
        Ok(None)
    }

    /// For each line, a number that it shares only with lines of the segment that differ from it in
    /// nothing but such values; `None` where they must be read instead.
    fn template_keys(&mut self, _: &Block, _: Alike) -> Result<Option<Vec<u64>>, Fault> {
        Ok(None)
    }

    /// A line of the block whose keys were last given, with a `0` for each of those.
    fn template(&mut self, _: &Block, _line: u32) -> Result<Vec<u8>, Fault> {
        Err(Fault::Damaged("it has no templates"))
    }

    /// An oversized line as it is kept, if that can be copied into a file.
    fn packed(&mut self, _: &Block) -> Option<Packed> {
        None
    }
}

/// The values in which lines of one template may differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alike {
    NumbersAndIds,
    NumbersAndHex,
}

/// What is known of a segment without reading its blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub lines: u64,
    /// The size of the text.
    pub bytes: u64,
    /// When its first and last lines were read.
    pub first_read: Millis,
    pub last_read: Millis,
    /// The range of its lines' times.
    pub earliest: Millis,
    pub latest: Millis,
}

impl Summary {
    pub const EMPTY: Summary = Summary {
        lines: 0,
        bytes: 0,
        first_read: Millis(i64::MAX),
        last_read: Millis(i64::MIN),
        earliest: Millis(i64::MAX),
        latest: Millis(i64::MIN),
    };

    /// Of the lines of both.
    pub fn join(self, other: Summary) -> Summary {
        Summary {
            lines: self.lines + other.lines,
            bytes: self.bytes + other.bytes,
            first_read: self.first_read.min(other.first_read),
            last_read: self.last_read.max(other.last_read),
            earliest: self.earliest.min(other.earliest),
            latest: self.latest.max(other.latest),
        }
    }

    pub fn write(&self, output: &mut Vec<u8>) {
        output.put_number(self.lines);
        output.put_number(self.bytes);
        for time in [self.first_read, self.last_read, self.earliest, self.latest] {
            output.put_signed(time.0);
        }
    }

    pub fn read(input: &mut Input) -> Result<Summary, Malformed> {
        let (lines, bytes) = (input.count()?, input.count()?);
        let mut time = || input.signed().map(Millis);
        let (first_read, last_read, earliest, latest) = (time()?, time()?, time()?, time()?);
        Ok(Summary { lines, bytes, first_read, last_read, earliest, latest })
    }
}

/// How finely a selection may cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    /// Whole blocks.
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
    pub ruled_out: RuledOut,
}

impl Selection {
    /// What a segment with no index gives.
    pub fn all(blocks: Vec<Block>) -> Selection {
        let (total, ruled_out) = (blocks.len(), RuledOut::default());
        Selection { blocks, total, plan: Plan::Scan, steps: 0, ruled_out }
    }
}

/// Blocks, by the step that showed them to have no match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RuledOut {
    pub by_climb: u64,
    /// By the sketch of some text.
    pub by_filter: u64,
    /// By a look at the packed ids, and at the lengths of the numbers.
    pub by_values: u64,
}

impl RuledOut {
    pub fn add(&mut self, more: RuledOut) {
        self.by_climb += more.by_climb;
        self.by_filter += more.by_filter;
        self.by_values += more.by_values;
    }
}
