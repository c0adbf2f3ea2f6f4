//! A filter for the numbers that blocks spell, which no symbol and so no list stands for.
//!
//! Each block has a Bloom filter, with one hash function, of every five neighbouring digits in its
//! numbers. An id has many such grams, so together they rule out nearly every other block. Blocks
//! with about as many grams share a band, stored bit-sliced: one read tests a gram for the band.

use fixedbitset::FixedBitSet;

use super::bits::{BitReader, BitWriter};
use super::column::{self, Column};
use super::file::Section;
use crate::store::wire::{Input, Malformed};

/// Digits in a gram. Four decimal digits would all appear in a block of a few thousand.
pub const LENGTH: usize = 5;

/// Blocks in a band.
const BAND: usize = 32;

/// Filter bits for 100 grams. A gram then passes 55% of the blocks that lack it, and an id of
/// sixteen digits passes one in a thousand.
const BITS_PER_100: usize = 125;

/// A hash of a gram, the same in either case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Gram(u32);

impl Gram {
    fn row(self, rows: usize) -> usize {
        ((u128::from(self.0) * rows as u128) >> 32) as usize
    }
}

fn grams(run: &[u8]) -> impl Iterator<Item = Gram> {
    let windows = run.iter().scan(0u64, |window, digit| {
        *window = (*window << 8 | u64::from(digit | 0x20)) & ((1 << (8 * LENGTH)) - 1);
        Some(*window)
    });
    windows.skip(LENGTH - 1).map(|window| {
        let mixed = window.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Gram(((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32)
    })
}

/// Gathers one block's grams, with few repeats.
pub struct Collector {
    pub grams: Vec<Gram>,
    recent: Vec<Option<Gram>>,
}

impl Default for Collector {
    fn default() -> Collector {
        Collector { grams: Vec::new(), recent: vec![None; 4096] }
    }
}

impl Collector {
    pub fn clear(&mut self) {
        self.grams.clear();
        self.recent.fill(None);
    }

    pub fn add(&mut self, run: &[u8]) {
        for gram in grams(run) {
            let slot = gram.row(self.recent.len());
            if self.recent[slot].replace(gram) != Some(gram) {
                self.grams.push(gram);
            }
        }
    }
}

/// The index and the bands, given each block's grams.
pub fn write<'a>(blocks: impl Iterator<Item = &'a [Gram]>) -> (Vec<u8>, Vec<u8>) {
    let mut blocks: Vec<_> = (0..).zip(blocks).filter(|(_, grams)| !grams.is_empty()).collect();
    blocks.sort_by_key(|(_, grams)| grams.len());
    let per_100 = super::knob("GRAM", BITS_PER_100 as u32) as usize;
    let mut bits = BitWriter::default();
    let mut ends = Vec::new();
    for band in blocks.chunks(BAND) {
        let grams: usize = band.iter().map(|(_, grams)| grams.len()).sum();
        // A few spare rows make a block with few numbers almost never pass, at almost no cost.
        let mut rows = vec![0u32; grams * per_100 / 100 / band.len() + 64];
        for (bit, (_, grams)) in band.iter().enumerate() {
            for gram in *grams {
                let row = gram.row(rows.len());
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

/// Grams beyond this many rule out nothing more.
const MOST_PROBES: usize = 28;

impl<'a> Grams<'a> {
    pub fn parse(mut index: Input<'a>, bands: Section<'a>) -> Result<Grams<'a>, Malformed> {
        Ok(Grams { blocks: Column::parse(&mut index)?, ends: Column::parse(&mut index)?, bands })
    }

    /// Adds at least the blocks that spell the digits of `run`, in any case, to `blocks`.
    pub fn add(&self, run: &[u8], blocks: &mut FixedBitSet) -> Result<(), Malformed> {
        // A counter's or a time's last digits are its rarest.
        let tail = &run[run.len().saturating_sub(MOST_PROBES + LENGTH - 1)..];
        let probes: Vec<Gram> = grams(tail).collect();
        for (band, first) in (0..self.blocks.len()).step_by(BAND).enumerate() {
            let (range, width) = (self.ends.range(band), BAND.min(self.blocks.len() - first));
            let mut passing = (1u64 << width) - 1;
            for gram in probes.iter().rev() {
                let start = range.start + gram.row(range.len() / width) * width;
                let bytes = self.bands.get(start / 8..(start + width).div_ceil(8))?;
                passing &= BitReader::new(bytes, start as u64 % 8).read(width as u32);
                if passing == 0 {
                    break;
                }
            }
            while passing != 0 {
                let block = self.blocks.get(first + passing.trailing_zeros() as usize) as usize;
                if block >= blocks.len() {
                    return Err(Malformed);
                }
                blocks.insert(block);
                passing &= passing - 1;
            }
        }
        Ok(())
    }
}
