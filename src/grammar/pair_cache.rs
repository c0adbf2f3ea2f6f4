//! A small cache of frequent pairs, in front of a layout's reverse dictionary.

use super::Symbol;

pub type Pair = [Symbol; 2];

#[inline]
pub fn hash([left, right]: Pair) -> u64 {
    let key = u64::from(left.0) << 32 | u64::from(right.0);
    let product = u128::from(key ^ 0xa409_3822_299f_31d0) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// The cache has at most one entry for this many rules, which is 12 bits a rule.
const RULES_PER_ENTRY: usize = 8;

/// 3 KiB and 384 KiB. The largest still fits a core's own cache.
const FEWEST_ENTRIES: usize = 1 << 8;
const MOST_ENTRIES: usize = 1 << 15;

#[derive(Clone, Copy)]
struct Entry {
    pair: Pair,
    rule: Symbol,
}

const VACANT: Entry = Entry { pair: [Symbol(u32::MAX); 2], rule: Symbol(0) };

/// Direct-mapped. Only pairs that recur are put in, so the many that appear once evict nothing.
pub struct PairCache {
    /// A power of two long.
    entries: Vec<Entry>,
}

impl Default for PairCache {
    fn default() -> PairCache {
        PairCache { entries: vec![VACANT; FEWEST_ENTRIES] }
    }
}

impl PairCache {
    #[inline]
    fn slot(&self, pair: Pair) -> usize {
        (hash(pair) >> 32) as usize & (self.entries.len() - 1)
    }

    #[inline]
    pub fn get(&self, pair: Pair) -> Option<Symbol> {
        let entry = &self.entries[self.slot(pair)];
        (entry.pair == pair).then_some(entry.rule)
    }

    pub fn insert(&mut self, pair: Pair, rule: Symbol) {
        let slot = self.slot(pair);
        self.entries[slot] = Entry { pair, rule };
    }

    /// Starts again at twice the size once a grammar of `rules` rules can afford it.
    pub fn keep_up_with(&mut self, rules: usize) {
        let doubled = 2 * self.entries.len();
        if doubled <= MOST_ENTRIES.min(rules / RULES_PER_ENTRY) {
            self.entries = vec![VACANT; doubled];
        }
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }
}
