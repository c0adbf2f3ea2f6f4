//! A bit string that grows at its end, with select for both bits.

use super::bits::{self, WORD};

/// Every this-many-th zero and one has its position recorded. Zeros and ones of a post-order
/// tree are evenly mixed, so a select reads one or two words, for half a bit per bit.
const SAMPLE: usize = 64;

/// Holds fewer than 2^32 bits.
#[derive(Default)]
pub struct BitString {
    words: Vec<u64>,
    /// How many zeros and how many ones there are.
    counts: [usize; 2],
    /// For zeros and for ones, the position of every [`SAMPLE`]th.
    samples: [Vec<u32>; 2],
}

impl BitString {
    pub fn len(&self) -> usize {
        self.counts[0] + self.counts[1]
    }

    pub fn count(&self, bit: bool) -> usize {
        self.counts[usize::from(bit)]
    }

    pub fn push(&mut self, bit: bool) {
        let position = self.len();
        if position.is_multiple_of(WORD) {
            bits::push(&mut self.words, 0);
        }
        self.words[position / WORD] |= u64::from(bit) << (position % WORD);
        if self.count(bit).is_multiple_of(SAMPLE) {
            let position = u32::try_from(position).expect("the rule limit bounds the tree");
            bits::push(&mut self.samples[usize::from(bit)], position);
        }
        self.counts[usize::from(bit)] += 1;
    }

    /// The bit at `position`; zero past the end.
    #[inline]
    pub fn get(&self, position: usize) -> bool {
        self.words.get(position / WORD).is_some_and(|word| word >> (position % WORD) & 1 == 1)
    }

    /// The eight bits from position `8 * index`, the first one lowest.
    #[inline]
    pub fn byte(&self, index: usize) -> u8 {
        (self.words[index / 8] >> (index % 8 * 8)) as u8
    }

    /// The position of the `bit` that has `rank` of its kind before it. It must exist.
    #[inline]
    pub fn select(&self, bit: bool, rank: usize) -> usize {
        debug_assert!(rank < self.count(bit));
        let sampled = self.samples[usize::from(bit)][rank / SAMPLE] as usize;
        let flip = if bit { 0 } else { u64::MAX };
        let mut wanted = !bits::low_bits(sampled % WORD);
        let words = self.words[sampled / WORD..]
            .iter()
            .map(|word| (word ^ flip) & std::mem::replace(&mut wanted, u64::MAX));
        let place = bits::select_in_words(words, rank % SAMPLE).expect("the bit exists");
        sampled / WORD * WORD + place
    }

    pub fn heap_bytes(&self) -> usize {
        bits::heap_bytes(&self.words) + self.samples.iter().map(bits::heap_bytes).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_vector_of_booleans() {
        let mut rng = fastrand::Rng::with_seed(2);
        for density in [0.0, 0.01, 0.5, 0.99, 1.0] {
            let (mut string, mut positions) = (BitString::default(), [vec![], vec![]]);
            for position in 0..5000 {
                let bit = rng.f64() < density;
                string.push(bit);
                assert_eq!(string.get(position), bit);
                let same = &mut positions[usize::from(bit)];
                same.push(position);
                assert_eq!(string.count(bit), same.len());
                for rank in [rng.usize(..same.len()), same.len() - 1] {
                    assert_eq!(string.select(bit, rank), same[rank]);
                }
            }
        }
    }
}
