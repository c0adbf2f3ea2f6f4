//! Which blocks go into which frame, and reading them.

use std::sync::Arc;

use crate::store::block::{Block, Label, Packed};
use crate::store::error::Fault;
use crate::store::filter::Filter;
use crate::store::limits::LONGEST_PARSED_LINE;
use crate::store::segment::contract::{BlockReader, Grain, Segment};
use crate::time::Millis;

/// A frame takes no block that would take its text beyond this. Larger frames compress better, and
/// smaller ones are quicker to decode for one line.
const FRAME: usize = 256 << 10;

/// One of the segments that were to be sealed cannot be read.
#[derive(Debug)]
pub struct Unreadable {
    /// Its index among them.
    pub source: usize,
    pub fault: Fault,
}

/// A block of one of the sources.
#[derive(Clone, Copy)]
pub struct Input {
    source: usize,
    pub block: Block,
    /// Among [`Plan::labels`].
    pub label: u32,
}

pub struct Plan<'a> {
    sources: &'a [Arc<dyn Segment>],
    pub labels: Vec<Label>,
    /// In order of stream and line.
    pub frames: Vec<Vec<Input>>,
}

impl<'a> Plan<'a> {
    pub fn new(sources: &'a [Arc<dyn Segment>]) -> Result<Plan<'a>, Unreadable> {
        let mut runs = Vec::new();
        for (source, segment) in sources.iter().enumerate() {
            let unreadable = |fault| Unreadable { source, fault };
            let all =
                segment.select(&Filter::Everything, None, Grain::Blocks).map_err(unreadable)?;
            for blocks in all.blocks.chunk_by(Block::shares_label) {
                runs.push((
                    segment.label(&blocks[0]).map_err(unreadable)?,
                    source,
                    blocks.to_vec(),
                ));
            }
        }
        runs.sort_by_key(|(label, _, blocks)| (label.stream, blocks[0].first_line));
        let (mut plan, mut room) = (Plan { sources, labels: Vec::new(), frames: Vec::new() }, 0);
        for (label, source, blocks) in runs {
            if plan.labels.last() != Some(&label) {
                plan.labels.push(label);
            }
            for block in blocks {
                let input = Input { source, block, label: plan.labels.len() as u32 - 1 };
                match plan.frames.last_mut().filter(|_| block.bytes as usize <= room) {
                    Some(frame) => frame.push(input),
                    None => {
                        plan.frames.push(vec![input]);
                        room = FRAME;
                    }
                }
                room = room.saturating_sub(block.bytes as usize);
            }
        }
        Ok(plan)
    }

    pub fn reader(&self) -> Reader<'a> {
        Reader { sources: self.sources, current: None, block: Vec::new() }
    }
}

pub fn size(frame: &[Input]) -> usize {
    frame.iter().map(|input| input.block.bytes as usize).sum()
}

/// Whether the frame is one line that is too long to be worth splitting.
pub fn is_oversized(frame: &[Input]) -> bool {
    frame[0].block.lines == 1 && size(frame) > LONGEST_PARSED_LINE
}

pub struct Reader<'a> {
    sources: &'a [Arc<dyn Segment>],
    current: Option<(usize, Box<dyn BlockReader>)>,
    block: Vec<u8>,
}

impl Reader<'_> {
    fn with<T>(
        &mut self,
        &Input { source, .. }: &Input,
        read: impl FnOnce(&mut dyn BlockReader, &mut Vec<u8>) -> Result<T, Fault>,
    ) -> Result<T, Unreadable> {
        let unreadable = |fault| Unreadable { source, fault };
        self.current.take_if(|(held, _)| *held != source);
        let (_, reader) = match &mut self.current {
            Some(current) => current,
            none => {
                let segment = Arc::clone(&self.sources[source]);
                let bytes = segment.summary().bytes;
                none.insert((source, segment.reader(bytes).map_err(unreadable)?))
            }
        };
        read(&mut **reader, &mut self.block).map_err(unreadable)
    }

    /// Replaces `text` with the frame's.
    pub fn text(&mut self, frame: &[Input], text: &mut Vec<u8>) -> Result<(), Unreadable> {
        if let [only] = frame {
            return self.with(only, |reader, _| reader.read(&only.block, text));
        }
        text.clear();
        frame.iter().try_for_each(|input| {
            self.with(input, |reader, block| {
                reader.read(&input.block, block).map(|()| text.extend(&*block))
            })
        })
    }

    pub fn times(&mut self, input: &Input) -> Result<Vec<Millis>, Unreadable> {
        self.with(input, |reader, _| {
            reader.times(&input.block, &Vec::from_iter(0..input.block.lines))
        })
    }

    pub fn packed(&mut self, input: &Input) -> Result<Option<Packed>, Unreadable> {
        self.with(input, |reader, _| Ok(reader.packed(&input.block)))
    }
}
