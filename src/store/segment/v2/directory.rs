//! What a segment says of its blocks and frames without decoding them.
//!
//! A frame holds whole blocks, of any streams. So quiet sources share a frame, and a stream whose lines
//! have gaps between them only has more blocks.

use std::ops::Range;

use super::ids::PACKINGS;
use crate::codec::{Input, Malformed, Output};
use crate::store::block::{Block, ByteOffset, Label, LineNumber, StreamId};
use crate::store::limits::{LONGEST_LINE, LONGEST_PARSED_LINE};
use crate::store::segment::cache::Weigh;
use crate::time::Millis;

/// The most text of a frame that is not plain, and of a chunk that frames share.
pub const LONGEST_FRAME: usize = LONGEST_PARSED_LINE + (512 << 10);

/// Text that is in no dictionary, as a zstd frame after its sketch.
#[derive(Clone, Default)]
pub struct Chunk {
    pub sketch: Range<usize>,
    pub packed: Range<usize>,
    /// The size of its text.
    pub bytes: usize,
}

#[derive(Clone, Default)]
pub struct Frame {
    /// Its chunk is all its text, and it has only the lane of times.
    pub plain: bool,
    pub blocks: Range<usize>,
    pub lines: usize,
    pub bytes: usize,
    /// Of its lanes in their section.
    pub data: Range<usize>,
    /// By packing, of its new ids in their section.
    pub ids: [Range<usize>; PACKINGS.len()],
    pub chunk: usize,
    /// Of its rare pieces in the chunk's text, each with a newline after it.
    pub rare: Range<usize>,
    /// Of its filter of long numbers in that section.
    pub digits: Range<usize>,
    /// The most digits in a row that any of its numbers has.
    pub longest_run: usize,
}

/// Where a block is within its frame.
#[derive(Clone, Copy)]
pub struct Seat {
    pub frame: usize,
    pub line: usize,
    pub byte: usize,
}

#[derive(Default)]
pub struct Directory {
    pub labels: Vec<Label>,
    pub chunks: Vec<Chunk>,
    pub frames: Vec<Frame>,
    /// In order of stream and line.
    pub blocks: Vec<Block>,
    /// One for each block. A writer need not give them.
    pub seats: Vec<Seat>,
}

impl Directory {
    /// Of each range, only the length is written.
    pub fn write(&self) -> Vec<u8> {
        let mut output = Vec::new();
        output.put_number(self.labels.len() as u64);
        self.labels.iter().for_each(|label| label.write(&mut output));
        let mut put =
            |numbers: &[usize]| numbers.iter().for_each(|&it| output.put_number(it as u64));
        put(&[self.chunks.len()]);
        self.chunks.iter().for_each(|it| put(&[it.sketch.len(), it.packed.len(), it.bytes]));
        put(&[self.frames.len()]);
        for frame @ Frame { ids: [hex, base62], .. } in &self.frames {
            put(&[2 * frame.blocks.len() + usize::from(frame.plain), frame.data.len()]);
            put(&[hex.len(), base62.len(), frame.digits.len(), frame.chunk, frame.rare.len()]);
            put(&[frame.longest_run]);
        }
        let mut last = FIRST;
        for block in &self.blocks {
            let (line, offset) = expected(&last, block.label);
            output.put_signed(i64::from(block.label) - i64::from(last.label));
            output.put_number(block.first_line.0 - line);
            output.put_number(block.offset.0.wrapping_sub(offset));
            output.put_number(2 * u64::from(block.lines) + u64::from(block.unterminated));
            output.put_number(block.bytes.into());
            output.put_signed(block.earliest.0.wrapping_sub(last.latest.0));
            output.put_number(block.latest.0.abs_diff(block.earliest.0));
            last = *block;
        }
        output
    }

    pub fn read(mut input: Input) -> Result<Directory, Malformed> {
        let mut all = Directory::default();
        for _ in 0..input.count()? {
            all.labels.push(Label::read(&mut input)?);
        }
        let size = |input: &mut Input| input.number::<u32>().map(|size| size as usize);
        let after = |end: usize, input: &mut Input| size(input).map(|size| end..end + size);
        for _ in 0..input.count()? {
            let sketch = after(all.chunks.last().map_or(0, |last| last.packed.end), &mut input)?;
            all.chunks.push(Chunk {
                packed: after(sketch.end, &mut input)?,
                sketch,
                bytes: size(&mut input)?,
            });
        }
        let (mut last, mut used) = (Frame::default(), vec![0; all.chunks.len()]);
        for _ in 0..input.count()? {
            let first = size(&mut input)?;
            let (blocks, data) =
                (last.blocks.end..last.blocks.end + first / 2, after(last.data.end, &mut input)?);
            let ids = [after(last.ids[0].end, &mut input)?, after(last.ids[1].end, &mut input)?];
            let (digits, chunk) = (after(last.digits.end, &mut input)?, size(&mut input)?);
            let rare = after(used.get(chunk).copied().unwrap_or(0), &mut input)?;
            if !rare.is_empty() {
                all.chunks.get(chunk).filter(|chunk| rare.end <= chunk.bytes).ok_or(Malformed)?;
                used[chunk] = rare.end;
            }
            let (plain, longest_run) = (first % 2 == 1, size(&mut input)?);
            last = Frame {
                plain,
                blocks,
                data,
                ids,
                digits,
                chunk,
                rare,
                longest_run,
                lines: 0,
                bytes: 0,
            };
            all.frames.push(last.clone());
        }
        (0..all.frames.len()).try_for_each(|frame| all.read_blocks(frame, &mut input))?;
        Ok(all)
    }

    fn read_blocks(&mut self, index: usize, input: &mut Input) -> Result<(), Malformed> {
        let frame = &mut self.frames[index];
        for at in frame.blocks.clone() {
            let last = self.blocks.last().unwrap_or(&FIRST);
            let label = i64::from(last.label)
                .checked_add(input.signed()?)
                .and_then(|it| it.try_into().ok());
            let label =
                label.filter(|&label| (label as usize) < self.labels.len()).ok_or(Malformed)?;
            let (line, offset) = expected(last, label);
            let (first_line, offset) =
                (line + input.count()?, offset.wrapping_add(input.number()?));
            let (lines, bytes): (u32, u32) = (input.number()?, input.number()?);
            let earliest = Millis(last.latest.0.wrapping_add(input.signed()?));
            let latest = Millis(earliest.0.checked_add_unsigned(input.number()?).ok_or(Malformed)?);
            if !(1..=bytes).contains(&(lines / 2)) || first_line.max(offset) >= 1 << 56 {
                return Err(Malformed);
            }
            self.seats.push(Seat { frame: index, line: frame.lines, byte: frame.bytes });
            frame.lines += lines as usize / 2;
            frame.bytes += bytes as usize;
            self.blocks.push(Block {
                index: at as u32,
                label,
                first_line: LineNumber(first_line),
                lines: lines / 2,
                offset: ByteOffset(offset),
                bytes,
                earliest,
                latest,
                unterminated: lines % 2 == 1,
                packed: false,
            });
        }
        let chunk = self
            .chunks
            .get(frame.chunk)
            .filter(|_| !frame.rare.is_empty())
            .map_or(0, |it| it.bytes);
        let sound = match frame.plain {
            true => {
                frame.rare == (0..frame.bytes)
                    && chunk == frame.bytes
                    && frame.bytes <= LONGEST_LINE
            }
            false => frame.bytes.max(chunk) <= LONGEST_FRAME,
        };
        if sound && (1..=LONGEST_FRAME).contains(&frame.lines) { Ok(()) } else { Err(Malformed) }
    }

    /// The block that has this line of this stream.
    pub fn find(&self, stream: StreamId, line: LineNumber) -> Option<Block> {
        let start = |block: &Block| (self.labels[block.label as usize].stream, block.first_line);
        let after = self.blocks.partition_point(|block| start(block) <= (stream, line));
        let block = self.blocks[after.checked_sub(1)?];
        (start(&block).0 == stream && (block.first_line..block.end_line()).contains(&line))
            .then_some(block)
    }
}

impl Weigh for Directory {
    fn heap_bytes(&self) -> usize {
        let labels: usize =
            self.labels.iter().map(|label| 100 + label.name.as_os_str().len()).sum();
        labels
            + size_of_val(&self.frames[..])
            + size_of_val(&self.blocks[..])
            + size_of_val(&self.seats[..])
    }
}

/// What the first block is told against.
const FIRST: Block = Block {
    index: 0,
    label: 0,
    first_line: LineNumber(0),
    lines: 0,
    offset: ByteOffset(0),
    bytes: 0,
    earliest: Millis(0),
    latest: Millis(0),
    unterminated: false,
    packed: false,
};

/// The line and the offset at which a block with this label begins if it goes on from `last`.
fn expected(last: &Block, label: u32) -> (u64, u64) {
    if last.label == label { (last.end_line().0, last.end_offset().0) } else { (0, 0) }
}
