//! An array of integers that is read in place. Each group of values is stored as its minimum and
//! the differences from that, so sorted and nearly constant arrays take a few bits a value.

use std::ops::Range;

use super::bits::{BitReader, BitWriter, WIDEST, width};
use super::varint::{Input, Malformed, Output};

const GROUP: usize = 64;

/// A group's minimum (7 bytes) and width (1), then where its bits start (4).
const GROUP_HEADER: usize = 12;

/// Appends a column of values below 2^56.
pub fn write(values: impl IntoIterator<Item = u64>, output: &mut Vec<u8>) {
    let values: Vec<u64> = values.into_iter().collect();
    output.put_number(values.len() as u64);
    let mut bits = BitWriter::default();
    for group in values.chunks(GROUP) {
        let minimum = group.iter().copied().min().unwrap_or(0);
        let width = width(group.iter().fold(0, |all, value| all | (value - minimum)));
        output.extend((minimum << 8 | u64::from(width)).to_le_bytes());
        // Each whole group fills a whole number of 64-bit words.
        output.extend(((bits.position() / 64) as u32).to_le_bytes());
        group.iter().for_each(|value| bits.write(value - minimum, width));
    }
    output.put_bytes(&bits.finish());
}

/// Where each of several pieces ends when they are laid end to end; see [`Column::range`].
pub fn ends(lengths: impl IntoIterator<Item = usize>) -> impl Iterator<Item = u64> {
    lengths.into_iter().scan(0, |end, length| {
        *end += length as u64;
        Some(*end)
    })
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_read_back_and_are_searched_like_slices() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (length, bits) in [(0, 1), (1, 56), (64, 0), (65, 3), (500, 56), (500, 9)] {
            let mut values: Vec<u64> = (0..length).map(|_| rng.u64(..1 << bits)).collect();
            values.sort_unstable();
            let mut bytes = Vec::new();
            write(values.iter().copied(), &mut bytes);
            let column = Column::parse(&mut Input::new(&bytes)).unwrap();
            assert_eq!(column.iter().collect::<Vec<_>>(), values);
            for target in values.iter().flat_map(|&value| [value, value + 1]) {
                let found = partition_point(length, |index| column.get(index) < target);
                assert_eq!(found, values.partition_point(|&value| value < target));
            }
        }
    }
}
