//! Blocks: runs of consecutive lines from one stream. They are the unit that is searched, skipped
//! and decoded, in live and sealed segments alike.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use super::limits::LONGEST_PARSED_LINE;
use crate::codec::{Input, Malformed, Output};
use crate::time::{Clock, Millis};

/// A block ends with the line that takes its text to this size. Larger blocks compress better and
/// have shorter lists; smaller ones are quicker to decode for one line. At most 65,536, so that a
/// block's lines are numbered in 16 bits.
pub const BLOCK_SIZE: u32 = 16 << 10;

pub const LONGEST_PARSED_BLOCK: usize = (1 << 16) + LONGEST_PARSED_LINE;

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
    /// The time zone of times that are written without one.
    pub zone: Arc<str>,
    /// The day on which the source was last written, in days since 1970.
    day: i32,
}

const DAY: i64 = 24 * 60 * 60 * 1000;

impl Label {
    /// For lines of a source that was last written at `modified`.
    pub fn new(stream: StreamId, name: Arc<Path>, zone: Arc<str>, modified: Millis) -> Label {
        let day = modified.0.div_euclid(DAY).clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        Label { stream, name, zone, day }
    }

    /// The time written in one of its lines, by a clock of its zone. A query gets what the store
    /// did, as the label holds all that a missing year depends on.
    pub fn time_in(&self, line: &[u8], clock: &mut Clock) -> Option<Millis> {
        clock.read(line, Millis(i64::from(self.day) * DAY))
    }

    pub(super) fn write(&self, output: &mut Vec<u8>) {
        output.put_number(self.stream.0);
        output.put_bytes(self.name.as_os_str().as_bytes());
        output.put_bytes(self.zone.as_bytes());
        output.put_signed(self.day.into());
    }

    pub(super) fn read(input: &mut Input) -> Result<Label, Malformed> {
        Ok(Label {
            stream: StreamId(input.count()?),
            name: Path::new(OsStr::from_bytes(input.bytes()?)).into(),
            zone: str::from_utf8(input.bytes()?).map_err(|_| Malformed)?.into(),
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

    /// What its marks' times are stored relative to. Sealing rounds `earliest` down to this.
    fn first_second(&self) -> i64 {
        self.earliest.second().saturating_mul(1000)
    }
}

/// What is known of a line's time when it is added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineTime {
    Unknown,
    /// In its text, where a query reads it again.
    Written(Millis),
    /// Beside its text, as by a container runtime. The second is kept, at least.
    Stamped(Millis),
}

/// The time of a line that has none written in it, where that is not the time of the line before
/// it in the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// Counted from the block's first.
    pub line: u32,
    pub time: Millis,
}

pub(super) fn write_marks(marks: &[Mark], block: &Block, output: &mut Vec<u8>) {
    output.put_number(marks.len() as u64);
    let (mut line, mut time) = (0, block.first_second());
    for mark in marks {
        output.put_number((mark.line - line).into());
        output.put_signed(mark.time.0.wrapping_sub(time));
        (line, time) = (mark.line, mark.time.0);
    }
}

pub(super) fn read_marks(input: &mut Input, block: &Block) -> Result<Vec<Mark>, Malformed> {
    let mut mark = Mark { line: 0, time: Millis(block.first_second()) };
    (0..input.number::<u32>()?)
        .map(|_| {
            mark.line = mark.line.checked_add(input.number()?).ok_or(Malformed)?;
            mark.time.0 = mark.time.0.wrapping_add(input.signed()?);
            Ok(mark)
        })
        .collect()
}

/// The times of the `wanted` lines of a whole block, as the store reckoned them: a line has the time
/// that is written in it, or else that of its mark, or else that of the line before.
pub(super) fn times(
    label: &Label,
    block: &Block,
    marks: &[Mark],
    text: &[u8],
    wanted: &[u32],
) -> Vec<Millis> {
    let ends: Vec<usize> = memchr::memchr_iter(b'\n', text).collect();
    let (mut clock, mut time, mut next) = (Clock::new(&label.zone), block.earliest, 0);
    let mut own_time = |line: u32| {
        let start = line.checked_sub(1).map_or(Some(0), |it| Some(ends.get(it as usize)? + 1))?;
        label.time_in(&text[start..*ends.get(line as usize)?], &mut clock).or_else(|| {
            marks.binary_search_by_key(&line, |mark| mark.line).ok().map(|at| marks[at].time)
        })
    };
    let times = wanted.iter().map(|&line| {
        time = (std::mem::replace(&mut next, line + 1)..=line)
            .rev()
            .find_map(&mut own_time)
            .unwrap_or(time);
        time
    });
    times.collect()
}

pub(super) fn pack(line: &[u8]) -> Vec<u8> {
    let mut packed = zstd::bulk::compress(line, 3).expect("compression into memory does not fail");
    packed.shrink_to_fit();
    packed
}

/// Appends the line of a packed block to `text`, which is empty.
pub(super) fn unpack(packed: &[u8], block: &Block, text: &mut Vec<u8>) -> Result<(), Malformed> {
    let decoder = zstd::Decoder::with_buffer(packed).map_err(|_| Malformed)?;
    let size = decoder.take(block.bytes.into()).read_to_end(text).map_err(|_| Malformed)?;
    if size == block.bytes as usize && text.ends_with(b"\n") { Ok(()) } else { Err(Malformed) }
}
