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

const KNOWN_TOKENS: usize = 256;

/// The items of a block that is being sealed.
pub struct Flattened {
    pub items: Items,
    pub grams: grams::Collector,
    /// Indexes into `items.numbers`, by hash. Stale ones are caught by comparing the digits.
    known: Box<[u32; KNOWN_NUMBERS]>,
    /// Recent dropped tokens, by their live symbol, and where their items are.
    tokens: Vec<(Symbol, Range<usize>)>,
}

impl Default for Flattened {
    fn default() -> Flattened {
        let (known, tokens) =
            (Box::new([0; KNOWN_NUMBERS]), vec![Default::default(); KNOWN_TOKENS]);
        Flattened { items: Items::default(), grams: grams::Collector::default(), known, tokens }
    }
}

impl Flattened {
    pub fn clear(&mut self) {
        self.items.clear();
        self.grams.clear();
        self.known.fill(0);
        self.tokens.fill(Default::default());
    }

    /// Appends the items of a dropped token: as before if the block had it lately, else by `spell`.
    #[inline]
    pub fn push_token(&mut self, token: Symbol, spell: impl FnOnce(&mut Flattened)) {
        let slot = FxBuildHasher.hash_one(token) as usize % KNOWN_TOKENS;
        match self.tokens[slot].clone() {
            (known, items) if known == token => self.items.sequence.extend_from_within(items),
            _ => {
                let start = self.items.sequence.len();
                spell(self);
                self.tokens[slot] = (token, start..self.items.sequence.len());
            }
        }
    }

    #[inline]
    pub fn push_symbol(&mut self, symbol: Symbol) {
        self.items.sequence.push(Item::symbol(symbol));
    }

    /// Appends a run of digits.
    pub fn push_run(&mut self, run: &[u8]) {
        for digits in run.chunks(numbers::LONGEST) {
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
