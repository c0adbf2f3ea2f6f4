//! For each kept symbol, the blocks that have it as an item: the paper's leaf array, with select at
//! block precision.

use fixedbitset::FixedBitSet;

use super::file::Section;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::column::{self, Column};
use crate::codec::{Input, Malformed};
use crate::grammar::Symbol;

/// A coarse list names groups of this many neighbouring blocks.
const GROUP: usize = 16;

/// A list is coarse if its symbol is in this many blocks of the average group that has it. Such a
/// list rules out few blocks within a group, and would cost the most.
const DENSE: usize = 8;

/// The index and the lists themselves, given each block's distinct symbols.
pub fn write<'a>(
    blocks: impl ExactSizeIterator<Item = &'a [Symbol]> + Clone,
    symbols: u32,
) -> (Vec<u8>, Vec<u8>) {
    let block_count = blocks.len();
    let mut counts = vec![0; symbols as usize];
    blocks.clone().flatten().for_each(|symbol| counts[symbol.index()] += 1);
    let mut lists: Vec<Vec<u16>> = counts.into_iter().map(Vec::with_capacity).collect();
    for (block, symbols) in blocks.enumerate() {
        let block = u16::try_from(block).expect("a segment's blocks are limited");
        symbols.iter().for_each(|symbol| lists[symbol.index()].push(block));
    }

    let mut bits = BitWriter::default();
    let mut ends = Vec::with_capacity(lists.len());
    for list in lists {
        if !list.is_empty() {
            let mut groups: Vec<u16> = list.iter().map(|block| block / GROUP as u16).collect();
            groups.dedup();
            let coarse = list.len() >= DENSE * groups.len() && groups.len() >= 4;
            let (list, bound) =
                if coarse { (groups, block_count.div_ceil(GROUP)) } else { (list, block_count) };
            bits.write(coarse.into(), 1);
            bits.write_gamma(list.len() as u64);
            write_interpolative(&list, 0, bound as u64, &mut bits);
        }
        ends.push(bits.position());
    }
    let mut index = Vec::new();
    column::write(ends, &mut index);
    (index, bits.finish())
}

/// Binary interpolative coding of ascending `values` in `low..high`: the middle one, within the
/// range that the others leave it, then each half. Runs and clusters take almost nothing.
fn write_interpolative(values: &[u16], low: u64, high: u64, bits: &mut BitWriter) {
    let (count, half) = (values.len() as u64, values.len() / 2);
    if count > 0 && count < high - low {
        let middle = u64::from(values[half]);
        bits.write_below(middle - low - half as u64, high - low - count + 1);
        write_interpolative(&values[..half], low, middle, bits);
        write_interpolative(&values[half + 1..], middle + 1, high, bits);
    }
}

/// Reads `count` values in `low..high`, which has room for them, and reports them as ranges.
fn read_interpolative(
    count: usize,
    (low, high): (usize, usize),
    bits: &mut BitReader,
    found: &mut impl FnMut(usize, usize),
) {
    if count == high - low {
        return found(low, high);
    }
    let half = count / 2;
    let middle = low + half + bits.read_below((high - low - count + 1) as u64) as usize;
    found(middle, middle + 1);
    if half > 0 {
        read_interpolative(half, (low, middle), bits, found);
    }
    if count - half > 1 {
        read_interpolative(count - half - 1, (middle + 1, high), bits, found);
    }
}

pub struct Lists<'a> {
    /// By symbol, in bits.
    ends: Column<'a>,
    lists: Section<'a>,
}

impl<'a> Lists<'a> {
    pub fn parse(mut index: Input<'a>, lists: Section<'a>) -> Result<Lists<'a>, Malformed> {
        Ok(Lists { ends: Column::parse(&mut index)?, lists })
    }

    /// The size of a symbol's list in bits, which is about what reading it costs.
    pub fn size(&self, symbol: Symbol) -> usize {
        self.ends.range(symbol.index()).len()
    }

    /// Adds at least the blocks that have `symbol` as an item to `blocks`, which has a bit for each.
    pub fn add(&self, symbol: Symbol, blocks: &mut FixedBitSet) -> Result<(), Malformed> {
        let range = self.ends.range(symbol.index());
        if range.is_empty() {
            return Ok(());
        }
        let bytes = self.lists.get(range.start / 8..range.end.div_ceil(8))?;
        let mut bits = BitReader::new(bytes, range.start as u64 % 8);
        let unit = if bits.read(1) == 1 { GROUP } else { 1 };
        let (count, all) = (bits.read_gamma() as usize, blocks.len());
        if !(1..=all.div_ceil(unit)).contains(&count) {
            return Err(Malformed);
        }
        read_interpolative(count, (0, all.div_ceil(unit)), &mut bits, &mut |low, high| match low
            * unit
            ..all.min(high * unit)
        {
            one if one.len() == 1 => blocks.insert(one.start),
            range => blocks.insert_range(range),
        });
        Ok(())
    }
}
