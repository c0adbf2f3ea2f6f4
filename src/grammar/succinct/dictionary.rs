//! The paper's H: the reverse dictionary, from two children to their rule.
//!
//! It stores no keys. A slot holds a rule's number and, in the bits that the number leaves free,
//! part of the key's hash. The caller confirms a candidate against the tree.

use super::{Pair, bits, hash};
use crate::grammar::Symbol;

/// The paper's α: the share of slots in use at which the table grows. A miss reads about
/// thirteen slots at 0.8, which is one or two cache lines, and fifty at 0.9.
const LOAD_FACTOR: f64 = 0.8;

/// Symbol 0 is a byte, so no entry is zero.
const VACANT: u32 = 0;

const FEWEST_SLOTS: usize = 64;

/// Open addressing with linear probing.
pub struct Dictionary {
    /// At least one is vacant.
    slots: Vec<u32>,
    /// The low bits of a slot, which hold the rule.
    rule_mask: u32,
    len: usize,
    load_factor: f64,
}

impl Default for Dictionary {
    fn default() -> Dictionary {
        Dictionary::new(LOAD_FACTOR)
    }
}

impl Dictionary {
    pub fn new(load_factor: f64) -> Dictionary {
        assert!((0.1..1.0).contains(&load_factor), "a load factor is at least 0.1 and below 1");
        Dictionary { slots: vec![VACANT; FEWEST_SLOTS], rule_mask: 0, len: 0, load_factor }
    }

    /// The rule of `pair` if it is here, and rarely some others.
    #[inline]
    pub fn candidates(&self, pair: Pair) -> impl Iterator<Item = Symbol> {
        let (home, tag) = self.home_and_tag(pair);
        let (before, after) = self.slots.split_at(home);
        let cluster = after.iter().chain(before).take_while(|&&slot| slot != VACANT);
        cluster.map(move |slot| slot ^ tag).filter(|&rule| rule <= self.rule_mask).map(Symbol)
    }

    /// Adds a rule that is not here yet. `children` gives the keys back when the table grows.
    pub fn insert(&mut self, pair: Pair, rule: Symbol, children: impl Fn(Symbol) -> Pair) {
        if rule.0 > self.rule_mask {
            let mask = bits::low_bits(bits::width_of(rule.0.into())) as u32;
            let lost_from_tags = mask ^ std::mem::replace(&mut self.rule_mask, mask);
            self.slots.iter_mut().for_each(|slot| *slot &= !lost_from_tags);
        }
        self.len += 1;
        if self.len as f64 > self.load_factor * self.slots.len() as f64 {
            self.grow(children);
        }
        self.place(pair, rule);
    }

    fn grow(&mut self, children: impl Fn(Symbol) -> Pair) {
        let slots = vec![VACANT; self.slots.len() * 3 / 2];
        let mut rules = std::mem::replace(&mut self.slots, slots);
        rules.retain(|&slot| slot != VACANT);
        rules.iter_mut().for_each(|slot| *slot &= self.rule_mask);
        // In this order the tree is read from left to right.
        rules.sort_unstable();
        for rule in rules.into_iter().map(Symbol) {
            self.place(children(rule), rule);
        }
    }

    fn place(&mut self, pair: Pair, rule: Symbol) {
        let (home, tag) = self.home_and_tag(pair);
        let (before, after) = self.slots.split_at_mut(home);
        let vacant = after.iter_mut().chain(before).find(|slot| **slot == VACANT);
        *vacant.expect("the load factor is below 1") = tag | rule.0;
    }

    #[inline]
    fn home_and_tag(&self, pair: Pair) -> (usize, u32) {
        let hash = hash(pair);
        let home = ((hash >> 32) * self.slots.len() as u64) >> 32;
        (home as usize, hash as u32 & !self.rule_mask)
    }

    pub fn heap_bytes(&self) -> usize {
        bits::heap_bytes(&self.slots)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_rule_within_its_load_factor() {
        let children = |rule: Symbol| [Symbol(rule.0 / 100), Symbol(rule.0 % 100)];
        for load_factor in [0.1, 0.5, LOAD_FACTOR, 0.99] {
            let mut rng = fastrand::Rng::with_seed(7);
            let (mut dictionary, mut rules) = (Dictionary::new(load_factor), Vec::new());
            let (mut next, mut false_candidates) = (Symbol::BYTES, 0);
            for _ in 0..5000 {
                dictionary.insert(children(Symbol(next)), Symbol(next), children);
                rules.push(Symbol(next));
                next += rng.u32(1..5);
                assert!(rules.len() as f64 <= load_factor * dictionary.slots.len() as f64);
                let present = rules[rng.usize(..rules.len())];
                assert!(dictionary.candidates(children(present)).any(|rule| rule == present));
                false_candidates += dictionary.candidates(children(Symbol(next))).count();
            }
            assert!(false_candidates < 50, "{false_candidates} at {load_factor}");
        }
    }
}
