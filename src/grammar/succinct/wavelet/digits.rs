//! An inner node of the wavelet tree: a string of four-bit digits with rank and select.

use crate::grammar::succinct::bits::{self, WORD};

pub const DIGIT_BITS: usize = 4;
pub const RADIX: usize = 1 << DIGIT_BITS;

/// With four groups a block, a rank counts at most four words and the counters cost two bits a
/// digit.
const GROUPS: usize = 4;
const BLOCK: usize = GROUPS * WORD;

/// 64 digits, one word for each of their bits, so that all are compared at once.
#[derive(Clone, Copy, Default)]
struct Group([u64; DIGIT_BITS]);

impl Group {
    #[inline]
    fn get(&self, place: usize) -> usize {
        (0..DIGIT_BITS).map(|bit| ((self.0[bit] >> place & 1) as usize) << bit).sum()
    }

    /// A bit for each place that holds `digit`. Unused places hold zero.
    #[inline]
    fn matches(&self, digit: usize) -> u64 {
        super::matches(&self.0, digit as u32)
    }
}

struct Block {
    /// How often each digit occurs in all earlier blocks.
    before: [u32; RADIX],
    groups: [Group; GROUPS],
}

#[derive(Default)]
pub struct Digits {
    blocks: Vec<Block>,
    len: usize,
}

impl Digits {
    pub fn push(&mut self, digit: usize) {
        if self.len.is_multiple_of(BLOCK) {
            let before = std::array::from_fn(|digit| self.rank(digit, self.len) as u32);
            bits::push(&mut self.blocks, Block { before, groups: Default::default() });
        }
        let group = &mut self.blocks[self.len / BLOCK].groups[self.len % BLOCK / WORD];
        super::write(&mut group.0, self.len % WORD, digit as u32);
        self.len += 1;
    }

    #[inline]
    pub fn get(&self, index: usize) -> usize {
        self.blocks[index / BLOCK].groups[index % BLOCK / WORD].get(index % WORD)
    }

    /// How often `digit` occurs before `end`.
    #[inline]
    pub fn rank(&self, digit: usize, end: usize) -> usize {
        let Some(last) = end.checked_sub(1) else { return 0 };
        let (block, group) = (&self.blocks[last / BLOCK], last % BLOCK / WORD);
        let whole = block.groups[..group].iter().map(|group| group.matches(digit).count_ones());
        let part = block.groups[group].matches(digit) << (WORD - 1 - last % WORD);
        (block.before[digit] + whole.sum::<u32>() + part.count_ones()) as usize
    }

    /// The index of the `digit` that has `rank` of its kind before it. It must exist.
    pub fn select(&self, digit: usize, rank: usize) -> usize {
        let index = self.blocks.partition_point(|block| block.before[digit] as usize <= rank) - 1;
        let block = &self.blocks[index];
        let matches = block.groups.iter().map(|group| group.matches(digit));
        let place = bits::select_in_words(matches, rank - block.before[digit] as usize);
        index * BLOCK + place.expect("the digit exists")
    }

    pub fn heap_bytes(&self) -> usize {
        bits::heap_bytes(&self.blocks)
    }
}
