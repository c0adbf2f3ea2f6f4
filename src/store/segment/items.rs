//! A block's text as a sequence of kept symbols and numbers.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::FxBuildHasher;

use super::{grams, numbers};
use crate::grammar::Symbol;

/// A kept symbol, or one of the block's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Item(u32);

pub enum Kind {
    Symbol(Symbol),
    /// Counted in order of first appearance in the block.
    Number(usize),
}

impl Item {
    const NUMBER: u32 = 1 << 31;

    pub fn symbol(symbol: Symbol) -> Item {
        Item(symbol.0)
    }

    pub fn number(index: usize) -> Item {
        Item(index as u32 | Item::NUMBER)
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self.0.checked_sub(Item::NUMBER) {
            Some(index) => Kind::Number(index as usize),
            None => Kind::Symbol(Symbol(self.0)),
        }
    }
}

/// The digits of one number, padded so that they are copied with one move.
#[derive(Clone, Copy)]
pub struct Number {
    pub padded: [u8; numbers::LONGEST],
    pub length: u8,
}

impl Number {
    pub const EMPTY: Number = Number { padded: [0; numbers::LONGEST], length: 0 };

    pub fn digits(&self) -> &[u8] {
        &self.padded[..self.length.into()]
    }
}

#[derive(Default)]
pub struct Items {
    pub sequence: Vec<Item>,
    pub numbers: Vec<Number>,
}

impl Items {
    pub fn clear(&mut self) {
        self.sequence.clear();
        self.numbers.clear();
    }
}

/// Slots in the table that recognises a block's earlier numbers. A miss only costs space.
const KNOWN_NUMBERS: usize = 1024;

/// The items of a block that is being sealed.
pub struct Draft {
    pub items: Items,
    pub grams: grams::Collector,
    /// Indexes into `items.numbers`, by hash. Stale ones are caught by comparing the digits.
    known: Box<[u32; KNOWN_NUMBERS]>,
}

impl Default for Draft {
    fn default() -> Draft {
        let known = Box::new([0; KNOWN_NUMBERS]);
        Draft { items: Items::default(), grams: grams::Collector::default(), known }
    }
}

impl Draft {
    pub fn clear(&mut self) {
        self.items.clear();
        self.grams.clear();
        self.known.fill(0);
    }

    #[inline]
    pub fn push_symbol(&mut self, symbol: Symbol) {
        self.items.sequence.push(Item::symbol(symbol));
    }

    /// Appends a run of a token's digits.
    pub fn push_run(&mut self, token: &[u8], run: Range<usize>) {
        self.grams.add(token, run.clone());
        for digits in token[run].chunks(numbers::LONGEST) {
            let known = &mut self.known[FxBuildHasher.hash_one(digits) as usize % KNOWN_NUMBERS];
            if self.items.numbers.get(*known as usize).is_none_or(|old| old.digits() != digits) {
                let mut number = Number { length: digits.len() as u8, ..Number::EMPTY };
                number.padded[..digits.len()].copy_from_slice(digits);
                *known = self.items.numbers.len() as u32;
                self.items.numbers.push(number);
            }
            self.items.sequence.push(Item::number(*known as usize));
        }
    }
}
