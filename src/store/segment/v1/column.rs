//! An array of integers that is read in place. Each group of values is stored as its minimum and
//! the differences from that, so sorted and nearly constant arrays take a few bits a value.

use std::ops::Range;

use crate::codec::bits::{BitReader, WIDEST};
use crate::codec::{Input, Malformed};

const GROUP: usize = 64;

/// A group's minimum (7 bytes) and width (1), then where its bits start (4).
const GROUP_HEADER: usize = 12;

#[derive(Clone, Copy, Default)]
pub struct Column<'a> {
    length: usize,
    groups: &'a [[u8; GROUP_HEADER]],
    bits: &'a [u8],
}

impl<'a> Column<'a> {
    pub fn parse(input: &mut Input<'a>) -> Result<Column<'a>, Malformed> {
        let length = input.number::<u32>()? as usize;
        let groups = input.take(length.div_ceil(GROUP) * GROUP_HEADER)?.as_chunks().0;
        Ok(Column { length, groups, bits: input.bytes()? })
    }

    pub fn len(&self) -> usize {
        self.length
    }

    /// Some value for any index, so that no file makes a reader panic.
    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        let Some(&[head @ .., a, b, c, d]) = self.groups.get(index / GROUP) else { return 0 };
        let head = u64::from_le_bytes(head);
        let (minimum, width) = (head >> 8, (head as u32 % 64).min(WIDEST));
        let start = u64::from(u32::from_le_bytes([a, b, c, d])) * 64;
        let position = start + (index % GROUP) as u64 * u64::from(width);
        minimum + BitReader::new(self.bits, position).read(width)
    }

    /// In a column of ends, the range from the previous end to this one.
    pub fn range(&self, index: usize) -> Range<usize> {
        let start = index.checked_sub(1).map_or(0, |previous| self.get(previous));
        start as usize..self.get(index) as usize
    }

    pub fn iter(self) -> impl Iterator<Item = u64> {
        (0..self.length).map(move |index| self.get(index))
    }
}

/// The first index below `length` that is not `before`, all those that are coming first.
#[inline]
pub fn partition_point(length: usize, before: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut size) = (0, length);
    while size > 1 {
        let half = size / 2;
        low += std::hint::select_unpredictable(before(low + half - 1), half, 0);
        size -= half;
    }
    low + usize::from(size == 1 && before(low))
}
