//! A filter for the numbers that blocks spell, which no symbol and so no list stands for.
//!
//! Each block has a Bloom filter of every five neighbouring bytes in its numbers, counting one byte
//! beyond each end. An id has many such grams, so together they rule out nearly every other block.
//! Blocks with about as many grams share a band, stored bit-sliced: one read tests the whole band.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::bits::{BitReader, BitWriter};
use super::column::{self, Column};
use super::file::Section;
use crate::grammar::is_token_byte;
use crate::store::wire::{Input, Malformed};

/// Bytes in a gram. Four decimal digits would all appear in a block of a few thousand.
const LENGTH: usize = 5;

/// Blocks in a band.
const BAND: usize = 32;

/// Filter bits for 100 probes. Each probe then passes two in five blocks by chance.
const BITS_PER_100: usize = 200;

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
    /// number's get one more probe for having no hexadecimal letter, and one for each end.
    fn probes(self) -> impl Iterator<Item = Probe> {
        let [last, _, _, _, first, ..] = self.0.to_le_bytes();
        let decimal = self.0 & 0x4040_4000 == 0
            && !matches!(first, b'a'..=b'f')
            && !matches!(last, b'a'..=b'f');
        let ends = u32::from(!first.is_ascii_hexdigit()) + u32::from(!last.is_ascii_hexdigit());
        let hash = self.hash();
        let (start, step) = ((hash >> 32) as u32, (hash >> 8) as u32);
        (0..1 + u32::from(decimal) + ends)
            .map(move |n| Probe(start.wrapping_add(step.wrapping_mul(n))))
    }
}

/// The grams of a maximal `run` of digits, with the bytes around it that `text` has. If it has
/// none before the run, `starts_token` says that one was there all the same.
fn grams(text: &[u8], run: Range<usize>, starts_token: bool) -> impl Iterator<Item = Gram> {
    // What comes before a token is another token's, so all such bytes are alike.
    let before = run.start.checked_sub(1).map(|at| text[at]).or(starts_token.then_some(0));
    let before = before.map(|byte| if is_token_byte(byte) { byte } else { 0 });
    let bytes =
        before.into_iter().chain(text[run.start..text.len().min(run.end + 1)].iter().copied());
    let windows = bytes.scan(0u64, |window, byte| {
        *window = (*window << 8 | u64::from(byte.to_ascii_lowercase())) & ((1 << (8 * LENGTH)) - 1);
        Some(Gram(*window))
    });
    windows.skip(LENGTH - 1)
}

/// Probes beyond this many rule out nothing more.
const MOST_PROBES: usize = 24;

/// What to test for a run of digits in a needle; nothing if it is too short.
pub fn probes(needle: &[u8], run: Range<usize>) -> Vec<Probe> {
    let mut probes: Vec<Probe> = grams(needle, run, false).flat_map(Gram::probes).collect();
    // A counter's or a time's last digits are its rarest.
    probes.reverse();
    probes.truncate(MOST_PROBES);
    probes
}

/// Gathers one block's probes, with few repeats.
pub struct Collector {
    pub probes: Vec<Probe>,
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

    pub fn add(&mut self, token: &[u8], run: Range<usize>) {
        for gram in grams(token, run, true) {
            let slot = (gram.hash() >> 32) as usize % self.recent.len();
            if std::mem::replace(&mut self.recent[slot], gram) != gram {
                self.probes.extend(gram.probes());
            }
        }
    }
}

/// The index and the bands, given each block's probes.
pub fn write<'a>(blocks: impl Iterator<Item = &'a [Probe]>) -> (Vec<u8>, Vec<u8>) {
    let mut blocks: Vec<_> = (0..).zip(blocks).filter(|(_, probes)| !probes.is_empty()).collect();
    blocks.sort_by_key(|(_, probes)| probes.len());
    let mut bits = BitWriter::default();
    let mut ends = Vec::new();
    for band in blocks.chunks(BAND) {
        let probes: usize = band.iter().map(|(_, probes)| probes.len()).sum();
        // A few spare rows make a block with few numbers almost never pass, at almost no cost.
        let mut rows = vec![0u32; probes * BITS_PER_100 / 100 / band.len() + 64];
        for (bit, (_, probes)) in band.iter().enumerate() {
            for probe in *probes {
                let row = probe.row(rows.len());
                rows[row] |= 1 << bit;
            }
        }
        rows.iter().for_each(|&row| bits.write(row.into(), band.len() as u32));
        ends.push(bits.position());
    }
    let mut index = Vec::new();
    column::write(blocks.iter().map(|&(block, _)| block), &mut index);
    column::write(ends, &mut index);
    (index, bits.finish())
}

pub struct Grams<'a> {
    /// The blocks that have grams, band after band.
    blocks: Column<'a>,
    /// By band, in bits.
    ends: Column<'a>,
    bands: Section<'a>,
}

impl<'a> Grams<'a> {
    pub fn parse(mut index: Input<'a>, bands: Section<'a>) -> Result<Grams<'a>, Malformed> {
        Ok(Grams { blocks: Column::parse(&mut index)?, ends: Column::parse(&mut index)?, bands })
    }

    /// Adds the blocks that pass all `probes` to `blocks`.
    pub fn add(&self, probes: &[Probe], blocks: &mut FixedBitSet) -> Result<(), Malformed> {
        let firsts = (0..self.blocks.len()).step_by(BAND).take(blocks.len());
        let bands = firsts.enumerate().map(|(band, first)| {
            let (bits, width) = (self.ends.range(band), BAND.min(self.blocks.len() - first));
            Band {
                first,
                width,
                start: bits.start,
                rows: bits.len() / width,
                passing: (1 << width) - 1,
            }
        });
        let mut bands: Vec<Band> = bands.collect();
        // One probe at a time over all bands, so that no read waits for the one before.
        for probe in probes {
            for band in &mut bands {
                let start = band.start + probe.row(band.rows) * band.width;
                let bytes = self.bands.get_padded(start / 8..(start + band.width).div_ceil(8))?;
                band.passing &= BitReader::new(bytes, start as u64 % 8).read(band.width as u32);
            }
            bands.retain(|band| band.passing != 0);
        }
        for band in bands {
            for bit in (0..band.width).filter(|bit| band.passing >> bit & 1 == 1) {
                let block = self.blocks.get(band.first + bit) as usize;
                if block >= blocks.len() {
                    return Err(Malformed);
                }
                blocks.insert(block);
            }
        }
        Ok(())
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
    passing: u64,
}
