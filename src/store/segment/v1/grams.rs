//! A filter for the tokens that a segment dropped, which no symbol and so no list stands for.
//!
//! Each block has a Bloom filter of every five neighbouring bytes in the *stems* of such tokens:
//! their letters and digits, with one byte beyond each end. An id has many such grams, so together
//! they rule out nearly every other block.
//! Filters of one size share a band, stored bit-sliced: one read tests the whole band.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::file::Section;
use super::numbers;
use crate::codec::bits::{BitReader, BitWriter, WIDEST};
use crate::codec::column::{self, Column};
use crate::codec::{Input, Malformed};
use crate::grammar::is_token_byte;

/// Bytes in a gram. Four decimal digits would all appear in a block of a few thousand.
const LENGTH: usize = 5;

/// The most blocks in a band. A search mostly waits for memory, and a row is half a cache line.
const BAND: usize = 4 * WORD;
const WORD: usize = WIDEST as usize;

/// A bit for each block of a band, the first block lowest.
type Row = [u64; BAND / WORD];

/// The words of a row of `width` blocks: each one's place in the row, and its size.
fn words(width: usize) -> impl Iterator<Item = (usize, u32)> {
    (0..width.div_ceil(WORD)).map(move |word| (word, WORD.min(width - word * WORD) as u32))
}

/// Filter bits for 100 probes. Each probe then passes two in five blocks by chance.
const BITS_PER_100: usize = 200;

/// These make a block with few grams almost never pass, at almost no cost.
const SPARE_ROWS: usize = 64;

/// One hash of a gram.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Probe(u32);

impl Probe {
    fn row(self, rows: usize) -> usize {
        ((u128::from(self.0) * rows as u128) >> 32) as usize
    }
}

/// `LENGTH` bytes, in lower case.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Gram(u64);

impl Gram {
    fn hash(self) -> u64 {
        let mixed = self.0.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }

    /// A short number has few grams, so each must rule out more. Those that are likely a short
    /// number's get one more probe for having no letter, and one for each end.
    fn probes(self) -> impl Iterator<Item = Probe> {
        let [last, middle @ .., first, _, _, _] = self.0.to_le_bytes();
        let mut count = 1;
        if middle.iter().all(u8::is_ascii_hexdigit) {
            let has_letter = [first, last].iter().chain(&middle).any(u8::is_ascii_lowercase);
            let ends = u32::from(!is_token_byte(first)) + u32::from(!is_token_byte(last));
            count += u32::from(!has_letter) + ends;
        }
        let hash = self.hash();
        let (start, step) = ((hash >> 32) as u32, (hash >> 8) as u32);
        (0..count).map(move |n| Probe(start.wrapping_add(step.wrapping_mul(n))))
    }
}

/// The stems in `text`: every maximal run of token bytes.
pub fn stems(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    numbers::runs_of(text, is_token_byte)
}

/// The grams of the stem of this `length` that `text` starts with. Unless it `starts_token`, it may
/// be the end of a longer one.
fn grams(text: &[u8], length: usize, starts_token: bool) -> impl Iterator<Item = Gram> {
    // What comes before a token is another token's, so all such bytes are alike.
    let bytes = starts_token.then_some(0).into_iter().chain(text.iter().copied().take(length + 1));
    let windows = bytes.scan(0u64, |window, byte| {
        *window = (*window << 8 | u64::from(byte.to_ascii_lowercase())) & ((1 << (8 * LENGTH)) - 1);
        Some(Gram(*window))
    });
    windows.skip(LENGTH - 1)
}

/// Probes beyond this many rule out nothing more.
const MOST_PROBES: usize = 24;

/// Most bands have no block left after twice this many.
const PROBES_AT_ONCE: usize = 4;

/// What to test for a stem of a needle; nothing if it is too short.
pub fn probes(needle: &[u8], stem: Range<usize>) -> Vec<Probe> {
    let mut probes: Vec<Probe> =
        grams(&needle[stem.start..], stem.len(), stem.start > 0).flat_map(Gram::probes).collect();
    // A counter's or a time's last digits are its rarest.
    probes.reverse();
    probes.truncate(MOST_PROBES);
    probes
}

/// Gathers one block's probes, with few repeats.
pub struct Collector {
    probes: Vec<Probe>,
    recent: Box<[Gram; 2048]>,
}

impl Default for Collector {
    fn default() -> Collector {
        Collector { probes: Vec::new(), recent: Box::new([Gram(0); 2048]) }
    }
}

impl Collector {
    pub fn clear(&mut self) {
        self.probes.clear();
        self.recent.fill(Gram(0));
    }

    /// Adds a token whose first `stem` bytes are its stem.
    pub fn add(&mut self, token: &[u8], stem: usize) {
        for gram in grams(token, stem, true) {
            let slot = (gram.hash() >> 32) as usize % self.recent.len();
            if std::mem::replace(&mut self.recent[slot], gram) != gram {
                self.probes.extend(gram.probes());
            }
        }
    }

    /// The block's Bloom filter. It has one of four sizes to an octave, so that many are alike.
    pub fn filter(&self) -> FixedBitSet {
        if self.probes.is_empty() {
            return FixedBitSet::new();
        }
        let ideal = self.probes.len() * BITS_PER_100 / 100 + SPARE_ROWS;
        let step = 1 << (ideal.ilog2() - 2);
        let rows = (ideal + step / 2) / step * step;
        let mut filter = FixedBitSet::with_capacity(rows);
        self.probes.iter().for_each(|probe| filter.insert(probe.row(rows)));
        filter
    }
}

/// The index and the bands, given each block's filter.
pub fn write<'a>(blocks: impl Iterator<Item = &'a FixedBitSet>) -> (Vec<u8>, Vec<u8>) {
    let mut blocks: Vec<_> = (0..).zip(blocks).filter(|(_, filter)| !filter.is_empty()).collect();
    blocks.sort_by_key(|(_, filter)| filter.len());
    let (mut bits, mut sizes, mut ends) = (BitWriter::default(), Vec::new(), Vec::new());
    for band in blocks.chunk_by(|a, b| a.1.len() == b.1.len()).flat_map(|alike| alike.chunks(BAND))
    {
        let (size, mut rows) = (band.len(), vec![Row::default(); band[0].1.len()]);
        for (bit, (_, filter)) in band.iter().enumerate() {
            filter.ones().for_each(|row| rows[row][bit / WORD] |= 1 << (bit % WORD));
        }
        for row in rows {
            words(size).for_each(|(word, width)| bits.write(row[word], width));
        }
        sizes.push(size);
        ends.push(bits.position());
    }
    let mut index = Vec::new();
    column::write(blocks.iter().map(|&(block, _)| block), &mut index);
    column::write(column::ends(sizes), &mut index);
    column::write(ends, &mut index);
    (index, bits.finish())
}

pub struct Grams<'a> {
    /// The blocks that have grams, band after band.
    blocks: Column<'a>,
    /// By band, where it ends among those, and in the bits.
    block_ends: Column<'a>,
    bit_ends: Column<'a>,
    bands: Section<'a>,
}

impl<'a> Grams<'a> {
    pub fn parse(mut index: Input<'a>, bands: Section<'a>) -> Result<Grams<'a>, Malformed> {
        let mut column = || Column::parse(&mut index);
        Ok(Grams { blocks: column()?, block_ends: column()?, bit_ends: column()?, bands })
    }

    /// Adds the blocks that pass all `probes` to `blocks`.
    pub fn add(&self, probes: &[Probe], blocks: &mut FixedBitSet) -> Result<(), Malformed> {
        let bands = (0..self.block_ends.len().min(blocks.len())).map(|band| self.band(band));
        let mut bands = bands.collect::<Result<Vec<Band>, _>>()?;
        // All the rows of a few probes are asked for before any is read, so that none waits for another.
        for probes in probes.chunks(PROBES_AT_ONCE) {
            for band in &bands {
                probes.iter().for_each(|&probe| self.bands.prefetch(band.row(probe).start / 8));
            }
            for band in &mut bands {
                for &probe in probes {
                    let row = band.row(probe);
                    let bytes = self.bands.get_padded(row.start / 8..row.end.div_ceil(8))?;
                    let mut bits = BitReader::new(bytes, row.start as u64 % 8);
                    words(band.width)
                        .for_each(|(word, size)| band.passing[word] &= bits.read(size));
                }
            }
            bands.retain(|band| band.passing != Row::default());
        }
        for band in bands {
            for (word, mut passing) in band.passing.into_iter().enumerate() {
                while passing != 0 {
                    let bit = word * WORD + passing.trailing_zeros() as usize;
                    let block = self.blocks.get(band.first + bit) as usize;
                    if block >= blocks.len() {
                        return Err(Malformed);
                    }
                    blocks.insert(block);
                    passing &= passing - 1;
                }
            }
        }
        Ok(())
    }

    fn band(&self, band: usize) -> Result<Band, Malformed> {
        let (blocks, bits) = (self.block_ends.range(band), self.bit_ends.range(band));
        let width =
            Some(blocks.len()).filter(|width| (1..=BAND).contains(width)).ok_or(Malformed)?;
        let mut passing = Row::default();
        words(width).for_each(|(word, size)| passing[word] = (1 << size) - 1);
        Ok(Band {
            first: blocks.start,
            width,
            start: bits.start,
            rows: bits.len() / width,
            passing,
        })
    }
}

/// A band that is being probed.
struct Band {
    /// Its blocks, as a range of `Grams::blocks`.
    first: usize,
    width: usize,
    /// Where its rows start, in bits, and how many there are.
    start: usize,
    rows: usize,
    /// The blocks that have passed so far.
    passing: Row,
}

impl Band {
    /// The bits of the probe's row.
    fn row(&self, probe: Probe) -> Range<usize> {
        let start = self.start + probe.row(self.rows) * self.width;
        start..start + self.width
    }
}
