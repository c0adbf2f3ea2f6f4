//! The rules that a segment keeps, laid out so that they are their own index.
//!
//! Rules are numbered in order of their left child, so the rules with one left child are
//! neighbours. One permutation sorts them by right child, then left, which gives the other uses
//! and the reverse dictionary.

use std::ops::Range;

use super::code::Code;
use super::model::MOST_CODES;
use crate::codec::column::{self, Column, partition_point};
use crate::codec::{Input, Malformed};
use crate::grammar::{Grammar, Side, Symbol, Use};
use crate::store::limits::LONGEST_PARSED_LINE;

/// Appends the table of `rules`, which is sorted by left child.
pub fn write(rules: &[(Symbol, Symbol)], output: &mut Vec<u8>) {
    column::write(rules.iter().map(|(left, _)| left.0.into()), output);
    column::write(rules.iter().map(|(_, right)| right.0.into()), output);
    let mut by_right: Vec<(Symbol, u32)> = rules.iter().map(|rule| rule.1).zip(0..).collect();
    by_right.sort_unstable();
    column::write(by_right.iter().map(|&(_, index)| index.into()), output);
    let mut uses = [(); 2].map(|()| vec![0; Symbol::BYTES as usize + rules.len()]);
    for (left, right) in rules {
        uses[0][left.index()] += 1;
        uses[1][right.index()] += 1;
    }
    uses.into_iter().for_each(|counts| column::write(column::ends(counts), output));
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    left: Column<'a>,
    right: Column<'a>,
    by_right: Column<'a>,
    /// By symbol, where its uses end among the rules and in `by_right`.
    left_ends: Column<'a>,
    right_ends: Column<'a>,
}

/// Above any tree that the parser makes, and far below what would overflow a stack.
const TALLEST: u8 = 200;

impl<'a> Table<'a> {
    pub fn parse(mut input: Input<'a>) -> Result<Table<'a>, Malformed> {
        let mut column = || Column::parse(&mut input);
        Ok(Table {
            left: column()?,
            right: column()?,
            by_right: column()?,
            left_ends: column()?,
            right_ends: column()?,
        })
    }

    /// Checks what a checksum cannot: that each rule stands for a line's worth of text at most,
    /// with no cycle. Walks down a table that passed need no guards of their own. The columns of uses
    /// are not checked, so a walk up needs a budget.
    pub fn validate(&self) -> Result<(), Malformed> {
        if Code::count(self.symbols()) > MOST_CODES {
            return Err(Malformed);
        }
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

    /// The range of `symbol` in a column of ends, held to the rules that there are.
    #[inline]
    fn range(&self, ends: &Column, symbol: Symbol) -> Range<usize> {
        let range = ends.range(symbol.index());
        range.start..range.end.min(self.left.len())
    }

    /// The rule at this place in `by_right`.
    #[inline]
    fn ranked(&self, rank: usize) -> usize {
        (self.by_right.get(rank) as usize).min(self.left.len() - 1)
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
        // Rules with one right child are in order of index, and so of left child.
        let (lefts, ranks) =
            (self.range(&self.left_ends, left), self.range(&self.right_ends, right));
        let before = partition_point(ranks.len(), |n| self.ranked(ranks.start + n) < lefts.start);
        let index = self.ranked(ranks.clone().nth(before)?);
        lefts.contains(&index).then(|| rule_at(index))
    }

    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        let as_left = self.range(&self.left_ends, symbol).map(|index| Use {
            parent: rule_at(index),
            side: Side::Left,
            sibling: self.right(index),
        });
        let as_right = self.range(&self.right_ends, symbol).map(|rank| self.ranked(rank));
        as_left.chain(as_right.map(|index| Use {
            parent: rule_at(index),
            side: Side::Right,
            sibling: self.left(index),
        }))
    }
}
