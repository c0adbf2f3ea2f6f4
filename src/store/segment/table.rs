//! The rules that a segment keeps, laid out so that they are their own index.
//!
//! Rules are numbered in order of their left child, so the rules with one left child are
//! neighbours. One permutation sorts them by right child, then left, which gives the other uses
//! and the reverse dictionary by binary search.

use super::column::{self, Column, partition_point};
use crate::grammar::{Grammar, Side, Symbol, Use};
use crate::store::LONGEST_PARSED_LINE;
use crate::store::wire::{Input, Malformed};

/// Appends the table of `rules`, which is sorted by left child.
pub fn write(rules: &[(Symbol, Symbol)], output: &mut Vec<u8>) {
    column::write(rules.iter().map(|(left, _)| left.0.into()), output);
    column::write(rules.iter().map(|(_, right)| right.0.into()), output);
    let mut by_right: Vec<(Symbol, u32)> = rules.iter().map(|rule| rule.1).zip(0..).collect();
    by_right.sort_unstable();
    column::write(by_right.iter().map(|&(_, index)| index.into()), output);
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    left: Column<'a>,
    right: Column<'a>,
    by_right: Column<'a>,
}

/// Above any tree that the parser makes, and far below what would overflow a stack.
const TALLEST: u8 = 200;

impl<'a> Table<'a> {
    pub fn parse(mut input: Input<'a>) -> Result<Table<'a>, Malformed> {
        let mut column = || Column::parse(&mut input);
        Ok(Table { left: column()?, right: column()?, by_right: column()? })
    }

    /// Checks what a checksum cannot: that each rule stands for a line's worth of text at most,
    /// with no cycle. Walks of a table that passed need no guards of their own.
    pub fn validate(&self) -> Result<(), Malformed> {
        let mut shapes = vec![(0, 0); self.symbols() as usize];
        shapes[..Symbol::BYTES as usize].fill((1, 0));
        (Symbol::BYTES..self.symbols())
            .try_for_each(|rule| self.shape(Symbol(rule), TALLEST, &mut shapes).map(drop))
    }

    /// A symbol's length and height, which may be `room` at most.
    fn shape(
        &self,
        symbol: Symbol,
        room: u8,
        known: &mut [(u32, u8)],
    ) -> Result<(u32, u8), Malformed> {
        let mut shape = *known.get(symbol.index()).ok_or(Malformed)?;
        if shape.0 == 0 {
            let below = room.checked_sub(1).ok_or(Malformed)?;
            let (left, right) = self.children(symbol);
            let (left, right) = (self.shape(left, below, known)?, self.shape(right, below, known)?);
            shape = (left.0 + right.0, left.1.max(right.1) + 1);
            known[symbol.index()] = shape;
        }
        if shape.0 as usize <= LONGEST_PARSED_LINE && shape.1 <= room {
            Ok(shape)
        } else {
            Err(Malformed)
        }
    }

    #[inline]
    fn ranked(&self, rank: usize) -> usize {
        self.by_right.get(rank) as usize
    }

    #[inline]
    fn left(&self, index: usize) -> Symbol {
        Symbol(self.left.get(index) as u32)
    }

    #[inline]
    fn right(&self, index: usize) -> Symbol {
        Symbol(self.right.get(index) as u32)
    }
}

fn rule_at(index: usize) -> Symbol {
    Symbol(Symbol::BYTES + index as u32)
}

impl Grammar for Table<'_> {
    fn symbols(&self) -> u32 {
        Symbol::BYTES.saturating_add(self.left.len() as u32)
    }

    #[inline]
    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        let index = (rule.0 - Symbol::BYTES) as usize;
        (self.left(index), self.right(index))
    }

    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol> {
        let order = |index| self.right(index).cmp(&right).then_with(|| self.left(index).cmp(&left));
        let index =
            self.ranked(partition_point(self.left.len(), |rank| order(self.ranked(rank)).is_lt()));
        (index < self.left.len() && order(index).is_eq()).then(|| rule_at(index))
    }

    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        let rules = self.left.len();
        let as_left = (partition_point(rules, |index| self.left(index) < symbol)..rules)
            .take_while(move |&index| self.left(index) == symbol)
            .map(|index| Use {
                parent: rule_at(index),
                side: Side::Left,
                sibling: self.right(index),
            });
        let ranked = |rank| self.ranked(rank);
        let as_right = (partition_point(rules, |rank| self.right(ranked(rank)) < symbol)..rules)
            .map(ranked)
            .take_while(move |&index| index < rules && self.right(index) == symbol)
            .map(|index| Use {
                parent: rule_at(index),
                side: Side::Right,
                sibling: self.left(index),
            });
        as_left.chain(as_right)
    }
}
