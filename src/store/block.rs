//! Blocks: runs of consecutive lines from one stream. They are the unit that is searched, skipped
//! and decoded, in live and sealed segments alike.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use crate::codec::{Input, Malformed, Output};
use crate::time::{Clock, Dating, Millis, Rules};

/// A live block ends with the line that takes its text to this size. At most 65,536, so that its
/// lines are numbered in 16 bits. Sealing joins blocks.
pub const BLOCK_SIZE: u32 = 16 << 10;

/// One generation of one log file, or one import. Never reused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId(pub u64);

/// Counts the lines of a stream from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct LineNumber(pub u64);

/// Counts the bytes of a stream's stored text from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ByteOffset(pub u64);

/// Whose lines a block holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub stream: StreamId,
    pub name: Arc<Path>,
    pub dating: Dating,
    /// The day on which the source was last written, in days since 1970.
    day: i32,
}

const DAY: i64 = 24 * 60 * 60 * 1000;

impl Label {
    /// For lines of a source that was last written at `modified`.
    pub fn new(stream: StreamId, name: Arc<Path>, rules: Rules, modified: Millis) -> Label {
        let day = modified.0.div_euclid(DAY).clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        Label { stream, name, dating: Dating { rules, ..Dating::default() }, day }
    }

    /// The end of the day on which the source was last written, or now if that is earlier.
    pub fn modified(&self) -> Millis {
        Millis((i64::from(self.day) + 1) * DAY - 1).min(Millis::now())
    }

    /// The time written in one of its lines, by a clock of its zone. Only version 1 does not store that.
    pub(super) fn time_in(&self, line: &[u8], clock: &mut Clock) -> Option<Millis> {
        clock.read(line, Millis(i64::from(self.day) * DAY))
    }

    pub(super) fn write(&self, output: &mut Vec<u8>) {
        output.put_number(self.stream.0);
        output.put_bytes(self.name.as_os_str().as_bytes());
        output.put_bytes(self.dating.encode().as_bytes());
        output.put_signed(self.day.into());
    }

    pub(super) fn read(input: &mut Input) -> Result<Label, Malformed> {
        Ok(Label {
            stream: StreamId(input.count()?),
            name: Path::new(OsStr::from_bytes(input.bytes()?)).into(),
            dating: Dating::decode(str::from_utf8(input.bytes()?).map_err(|_| Malformed)?),
            day: input.signed()?.try_into().map_err(|_| Malformed)?,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    /// Its place among its segment's blocks.
    pub(super) index: u32,
    /// Its place among its segment's labels.
    pub(super) label: u32,
    pub first_line: LineNumber,
    /// At least one.
    pub lines: u32,
    pub offset: ByteOffset,
    /// The size of its text, in which every line ends in a newline.
    pub bytes: u32,
    /// No line's time is outside this range.
    pub earliest: Millis,
    pub latest: Millis,
    /// The last line's newline is not in the source.
    pub unterminated: bool,
    /// It is one oversized line, kept outside the grammar.
    pub(super) packed: bool,
}

impl Block {
    /// The line after its last.
    pub fn end_line(&self) -> LineNumber {
        LineNumber(self.first_line.0 + u64::from(self.lines))
    }

    /// Whether two blocks of one segment are known to have the same label.
    pub fn shares_label(&self, other: &Block) -> bool {
        self.label == other.label
    }

    /// Where the text after it begins in its source.
    pub fn end_offset(&self) -> ByteOffset {
        ByteOffset(self.offset.0 + u64::from(self.bytes) - u64::from(self.unterminated))
    }

    /// The two as one, if `next` goes on from it.
    pub(super) fn joined(&self, next: &Block) -> Option<Block> {
        let ends = (self.label, self.end_line(), self.end_offset(), self.unterminated);
        (ends == (next.label, next.first_line, next.offset, false)).then(|| Block {
            lines: self.lines + next.lines,
            bytes: self.bytes + next.bytes,
            earliest: self.earliest.min(next.earliest),
            latest: self.latest.max(next.latest),
            unterminated: next.unterminated,
            ..*self
        })
    }
}

/// The times in a string of signed changes, each from the one before.
pub(super) fn read_times(changes: &[u8]) -> impl Iterator<Item = Millis> {
    let (mut input, mut time) = (Input::new(changes), 0i64);
    std::iter::from_fn(move || {
        time = time.wrapping_add(input.signed().ok()?);
        Some(Millis(time))
    })
}

/// Whether `text` is as long as the block, and has its number of lines.
pub(super) fn is_whole(block: &Block, text: &[u8]) -> bool {
    text.len() == block.bytes as usize
        && text.ends_with(b"\n")
        && memchr::memchr_iter(b'\n', text).count() == block.lines as usize
}

/// Text that is outside any grammar.
#[derive(Clone)]
pub struct Packed {
    /// Of zstd.
    pub frame: Vec<u8>,
    pub sketch: Vec<u8>,
}

pub(super) fn pack(line: &[u8]) -> Vec<u8> {
    let mut packed = zstd::bulk::compress(line, 3).expect("compression into memory does not fail");
    packed.shrink_to_fit();
    packed
}

/// Appends the line of a packed block to `text`, which is empty.
pub(super) fn unpack(packed: &[u8], block: &Block, text: &mut Vec<u8>) -> Result<(), Malformed> {
    let decoder = zstd::Decoder::with_buffer(packed).map_err(|_| Malformed)?;
    decoder.take(block.bytes.into()).read_to_end(text).map_err(|_| Malformed)?;
    if is_whole(block, text) { Ok(()) } else { Err(Malformed) }
}
