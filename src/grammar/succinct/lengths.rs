//! The paper's R: how many bytes each rule derives.
//!
//! Nearly all rules are short, so instead of lg N bits each they are packed in blocks, each as
//! wide as its largest value.

use super::bits::{self, WORD};

/// A block of 64 values that are `w` bits wide fills exactly `w` words, so that the difference
/// of two blocks' starts is the width.
const BLOCK: usize = WORD;

#[derive(Default)]
pub struct Lengths {
    words: Vec<u64>,
    /// The word after each full block.
    ends: Vec<u32>,
    /// The values after the last full block.
    open: Vec<u64>,
}

impl Lengths {
    pub fn push(&mut self, length: u64) {
        self.open.push(length);
        if self.open.len() == BLOCK {
            self.pack();
        }
    }

    fn pack(&mut self) {
        let width = bits::width_of(self.open.iter().fold(1, |all, length| all | length));
        bits::reserve(&mut self.words, width);
        let (mut pending, mut filled) = (0u128, 0);
        for length in self.open.drain(..) {
            pending |= u128::from(length) << filled;
            filled += width;
            if filled >= WORD {
                self.words.push(pending as u64);
                (pending, filled) = (pending >> WORD, filled - WORD);
            }
        }
        // A block takes at most a word for each rule, and rules are numbered in 32 bits.
        bits::push(&mut self.ends, self.words.len() as u32);
    }

    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        let block = index / BLOCK;
        let Some(&end) = self.ends.get(block) else {
            return self.open[index - self.ends.len() * BLOCK];
        };
        let start = block.checked_sub(1).map_or(0, |before| self.ends[before]);
        let words = &self.words[start as usize..end as usize];
        let first = index % BLOCK * words.len();
        let last = first + words.len() - 1;
        let both = u128::from(words[last / WORD]) << WORD | u128::from(words[first / WORD]);
        (both >> (first % WORD)) as u64 & bits::low_bits(words.len())
    }

    pub fn heap_bytes(&self) -> usize {
        bits::heap_bytes(&self.words) + bits::heap_bytes(&self.ends) + bits::heap_bytes(&self.open)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_vector_at_every_width() {
        let mut rng = fastrand::Rng::with_seed(5);
        let (mut lengths, mut model) = (Lengths::default(), Vec::new());
        for width in 0..=WORD {
            for _ in 0..2 * BLOCK + 3 {
                let length = rng.u64(..) & bits::low_bits(width);
                lengths.push(length);
                assert_eq!(lengths.get(model.len()), length);
                model.push(length);
            }
        }
        assert!((0..model.len()).map(|index| lengths.get(index)).eq(model));
    }
}
