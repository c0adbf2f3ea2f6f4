//! A small summary of a text that has no index, from which most needles are seen not to be in it.
//!
//! It has the set of the text's bytes, and a Bloom filter of those short stretches that look like a
//! word or an id. Random bytes and base64 have few such stretches, so their filter stays small.

use std::io::{self, Write};

use rustc_hash::FxHashSet;

use crate::grammar::Needle;

const SET: usize = 32;

/// The stretches: letters all of one case, and digits and letters of lower-case hexadecimal.
const LETTERS: u32 = 5;
const DIGITS: u32 = 6;

/// An id has many stretches, so only one in so many is noted.
const DIGITS_SAMPLED: u64 = 3;

const BITS_PER_STRETCH: usize = 8;

/// A filter with fewer bits for each stretch, or with more stretches, is left out.
const FEWEST_BITS_PER_STRETCH: usize = 2;
const MOST_STRETCHES: usize = 1 << 19;

/// Finds the stretches of a text that comes byte by byte.
#[derive(Default)]
struct Stretches {
    /// The last bytes, the latest lowest.
    window: u64,
    lower: u32,
    upper: u32,
    digits: u32,
}

impl Stretches {
    #[inline]
    fn push(&mut self, byte: u8, mut found: impl FnMut(u64)) {
        let run = |length: u32, goes_on| if goes_on { length.saturating_add(1) } else { 0 };
        self.window = self.window << 8 | u64::from(byte);
        self.lower = run(self.lower, byte.is_ascii_lowercase());
        self.upper = run(self.upper, byte.is_ascii_uppercase());
        self.digits = run(self.digits, matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        let hash = |length: u32| {
            let mixed = (self.window % (1 << (8 * length))).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9)
        };
        if self.lower.max(self.upper) >= LETTERS {
            found(hash(LETTERS));
        }
        if self.digits >= DIGITS && hash(DIGITS).is_multiple_of(DIGITS_SAMPLED) {
            found(hash(DIGITS));
        }
    }
}

/// The two bits of a filter that stand for a stretch.
fn bits(hash: u64, filter: &[u8]) -> [usize; 2] {
    [hash >> 32, hash & 0xffff_ffff].map(|half| ((half * 8 * filter.len() as u64) >> 32) as usize)
}

fn has(bits: &[u8], bit: usize) -> bool {
    bits[bit / 8] >> (bit % 8) & 1 == 1
}

struct Sketcher {
    seen: [bool; 256],
    stretches: Stretches,
    hashes: FxHashSet<u64>,
}

impl Default for Sketcher {
    fn default() -> Sketcher {
        Sketcher {
            seen: [false; 256],
            stretches: Stretches::default(),
            hashes: FxHashSet::default(),
        }
    }
}

impl Sketcher {
    fn push(&mut self, text: &[u8]) {
        for &byte in text {
            self.seen[usize::from(byte)] = true;
            self.stretches.push(byte, |hash| {
                if self.hashes.len() < MOST_STRETCHES {
                    self.hashes.insert(hash);
                }
            });
        }
    }

    fn finish(self, stored: usize) -> Vec<u8> {
        let stretches = self.hashes.len();
        let size = (stretches * BITS_PER_STRETCH / 8).min(stored / 10).max(1);
        let useful = 8 * size >= stretches * FEWEST_BITS_PER_STRETCH && stretches < MOST_STRETCHES;
        let mut sketch = vec![0; SET + if useful { size } else { 0 }];
        let (set, filter) = sketch.split_at_mut(SET);
        (0..256).for_each(|byte| set[byte / 8] |= u8::from(self.seen[byte]) << (byte % 8));
        for hash in self.hashes.into_iter().filter(|_| useful) {
            bits(hash, filter).into_iter().for_each(|bit| filter[bit / 8] |= 1 << (bit % 8));
        }
        sketch
    }
}

impl Write for Sketcher {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        self.push(text);
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The sketch of the first `bytes` of a zstd frame. It rules nothing out if that is damaged.
pub fn of_packed(frame: &[u8], bytes: u32) -> Vec<u8> {
    let mut sketcher = Sketcher::default();
    let text = zstd::Decoder::with_buffer(frame).map(|text| io::Read::take(text, bytes.into()));
    let read = text.and_then(|mut text| io::copy(&mut text, &mut sketcher));
    read.map(|_| sketcher.finish(frame.len())).unwrap_or_default()
}

/// The sketch of a text that takes `stored` bytes. Its filter adds a tenth to those at most.
pub fn of(text: &[u8], stored: usize) -> Vec<u8> {
    let mut sketcher = Sketcher::default();
    sketcher.push(text);
    sketcher.finish(stored)
}

/// False only if the sketched text does not have the needle.
pub fn may_hold(sketch: &[u8], needle: &Needle) -> bool {
    let Some((set, filter)) = sketch.split_at_checked(SET) else { return true };
    let (mut stretches, mut possible) = (Stretches::default(), true);
    for (at, &byte) in needle.bytes().iter().enumerate() {
        let other = needle.other_case(at);
        possible &= has(set, byte.into()) || other.is_some_and(|other| has(set, other.into()));
        // A letter of unknown case is in no stretch that is sure to have been noted.
        stretches.push(if other.is_some() { 0 } else { byte }, |hash| {
            possible &=
                filter.is_empty() || bits(hash, filter).into_iter().all(|bit| has(filter, bit));
        });
    }
    possible
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_every_piece_of_its_text_and_few_words_of_other_texts() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let random: Vec<u8> = (0..200_000).map(|_| rng.u8(..)).collect();
        let base64: Vec<u8> = (0..200_000).map(|_| rng.alphanumeric() as u8).collect();
        for text in [random, base64, vec![0; 200_000]] {
            let sketch = of(&text, zstd::bulk::compress(&text, 1).unwrap().len());
            assert!(sketch.len() < text.len() / 25);
            for piece in text.chunks(23).map(|piece| Needle::new(piece).unwrap()) {
                assert!(may_hold(&sketch, &piece) && may_hold(&sketch, &piece.ignoring_case()));
            }
            for word in ["connection", "ERROR 503", "9f86d081884c7d659a2feaa0"] {
                assert!(!may_hold(&sketch, &Needle::new(word.as_bytes()).unwrap()), "{word}");
            }
        }
    }
}
