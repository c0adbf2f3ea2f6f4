//! Which rules of a live grammar earn a place in its segment, and lines written in those alone.

use std::ops::Range;

use super::items::Flattened;
use super::numbers::{self, SHORTEST};
use crate::grammar::{Layout, Symbol, expand, huge_array, is_token_byte};

/// A rule is kept if it is in about this many blocks. It costs some ten bytes, and saves two in
/// each block; repeats within one block cost next to nothing with or without it.
const BLOCKS_TO_KEEP: u32 = 8;

/// What pruning needs to know of a symbol's text.
#[derive(Clone, Copy)]
struct Shape(u8);

impl Shape {
    const STARTS_IN_TOKEN: u8 = 1;
    const ENDS_IN_TOKEN: u8 = 2;
    const SEVERAL_TOKENS: u8 = 4;
    const HAS_NUMBER: u8 = 8;
    // The upper bits count the digits at each end, which is exact while there is no number.
    const LEADING_DIGITS: u8 = 4;
    const TRAILING_DIGITS: u8 = 6;

    fn of_byte(byte: u8) -> Shape {
        let token = u8::from(is_token_byte(byte)) * (Self::STARTS_IN_TOKEN | Self::ENDS_IN_TOKEN);
        let digit = u8::from(byte.is_ascii_hexdigit());
        Shape(token | digit << Self::LEADING_DIGITS | digit << Self::TRAILING_DIGITS)
    }

    fn is(self, flag: u8) -> bool {
        self.0 & flag != 0
    }

    fn digits(self, end: u8) -> u8 {
        self.0 >> end & 3
    }

    /// `short` says whether the two are one byte each.
    fn then(self, right: Shape, short: [bool; 2]) -> Shape {
        const { assert!(SHORTEST == 3) };
        let cut = !self.is(Self::ENDS_IN_TOKEN) & right.is(Self::STARTS_IN_TOKEN);
        let middle = self.digits(Self::TRAILING_DIGITS) + right.digits(Self::LEADING_DIGITS);
        let outer = |shape: Shape, end, short: bool| {
            if short & (shape.digits(end) == 1) { middle.min(3) } else { shape.digits(end) }
        };
        Shape(
            self.0 & Self::STARTS_IN_TOKEN
                | right.0 & Self::ENDS_IN_TOKEN
                | (self.0 | right.0) & (Self::SEVERAL_TOKENS | Self::HAS_NUMBER)
                | (u8::from(cut) * Self::SEVERAL_TOKENS)
                | (u8::from(middle >= 3) * Self::HAS_NUMBER)
                | outer(self, Self::LEADING_DIGITS, short[0]) << Self::LEADING_DIGITS
                | outer(right, Self::TRAILING_DIGITS, short[1]) << Self::TRAILING_DIGITS,
        )
    }
}

/// What becomes of a live symbol.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Fate(u32);

impl Fate {
    /// Dropped, and made of several tokens.
    const SPLIT: Fate = Fate(u32::MAX);
    /// Dropped, and a token or a part of one.
    const SPELLED: Fate = Fate(u32::MAX - 1);
    /// Kept, and yet to get its number.
    const KEPT: Fate = Fate(u32::MAX - 2);

    fn kept_as(self) -> Option<Symbol> {
        (self.0 < Fate::KEPT.0).then_some(Symbol(self.0))
    }
}

/// A live grammar, seen through the rules that stay.
pub struct Pruned<'a, L> {
    grammar: &'a L,
    /// By live symbol.
    fates: Vec<Fate>,
    /// The children of the kept rules, in their new numbers and in order.
    pub rules: Vec<(Symbol, Symbol)>,
}

impl<'a, L: Layout> Pruned<'a, L> {
    /// Prunes a grammar, given the line roots of each block.
    pub fn new<'b>(grammar: &'a L, blocks: impl Iterator<Item = &'b [Symbol]>) -> Pruned<'a, L> {
        let mut fates = choose(grammar, blocks);
        let rules = renumber(grammar, &mut fates);
        Pruned { grammar, fates, rules }
    }

    pub fn live_symbols(&self) -> usize {
        self.fates.len()
    }

    pub fn symbols(&self) -> u32 {
        Symbol::BYTES + self.rules.len() as u32
    }

    /// Appends `symbol` as the highest kept symbols below it, and numbers. `token` is scratch.
    pub fn flatten(&self, mut symbol: Symbol, items: &mut Flattened, token: &mut Vec<u8>) {
        loop {
            match self.fates[symbol.index()] {
                Fate::SPLIT => {
                    let (left, right) = self.grammar.children(symbol);
                    self.flatten(left, items, token);
                    symbol = right;
                }
                Fate::SPELLED => {
                    return items.push_token(symbol, |items| self.spell(symbol, items, token));
                }
                Fate(kept) => return items.push_symbol(Symbol(kept)),
            }
        }
    }

    /// Appends a dropped token. Its letters stay in their nodes, where a search expects them. If it
    /// has numbers, its closing punctuation becomes bytes, whose nodes would vary with the digits.
    fn spell(&self, symbol: Symbol, items: &mut Flattened, token: &mut Vec<u8>) {
        token.clear();
        expand(self.grammar, symbol, token);
        let stem = token.iter().take_while(|&&byte| is_token_byte(byte)).count();
        items.grams.add(token, stem);
        let mut done = 0;
        for run in numbers::runs(token).filter(|run| run.len() >= SHORTEST) {
            self.push_part(symbol, token, done..run.start, items);
            done = run.end;
            items.push_run(&token[run]);
        }
        if done == 0 {
            return self.push_part(symbol, token, 0..token.len(), items);
        }
        self.push_part(symbol, token, done..stem, items);
        token[stem..].iter().for_each(|&byte| items.push_symbol(Symbol::byte(byte)));
    }

    /// Appends the highest kept nodes of `symbol` that lie within `part` of its `text`.
    fn push_part(&self, symbol: Symbol, text: &[u8], part: Range<usize>, items: &mut Flattened) {
        match (&text[part.clone()], self.fates[symbol.index()].kept_as()) {
            ([], _) => {}
            (&[byte], _) => items.push_symbol(Symbol::byte(byte)),
            (_, Some(kept)) if part.len() == text.len() => items.push_symbol(kept),
            _ => {
                let (left, right) = self.grammar.children(symbol);
                let middle = self.grammar.length(left) as usize;
                let before = part.start.min(middle)..part.end.min(middle);
                let after = part.start.saturating_sub(middle)..part.end.saturating_sub(middle);
                self.push_part(left, &text[..middle], before, items);
                self.push_part(right, &text[middle..], after, items);
            }
        }
    }
}

/// Decides each rule's fate, in one pass up the grammar and one down.
fn choose<'a>(grammar: &impl Layout, blocks: impl Iterator<Item = &'a [Symbol]>) -> Vec<Fate> {
    let rules = (Symbol::BYTES..grammar.symbols()).map(Symbol);
    let mut shapes: Vec<Shape> = (0..=u8::MAX).map(Shape::of_byte).collect();
    for rule in rules.clone() {
        let (left, right) = grammar.children(rule);
        let short = [left, right].map(|child| child.as_byte().is_some());
        shapes.push(shapes[left.index()].then(shapes[right.index()], short));
    }

    // Each block has one of 32 bits, and a symbol collects the bits of the blocks that it is in.
    // Once a rule has passed its bits down, its fate takes their place.
    let mut cells = huge_array(0u32, shapes.len());
    for (number, roots) in blocks.enumerate() {
        roots.iter().for_each(|root| cells[root.index()] |= 1 << (number % 32));
    }
    for rule in rules.rev() {
        let (seen, shape) = (cells[rule.index()], shapes[rule.index()]);
        let (fate, inherited) = if seen.count_ones() >= BLOCKS_TO_KEEP {
            (Fate::KEPT, u32::MAX)
        } else if shape.is(Shape::SEVERAL_TOKENS) {
            (Fate::SPLIT, seen)
        } else {
            (Fate::SPELLED, if shape.is(Shape::HAS_NUMBER) { 0 } else { seen })
        };
        let (left, right) = grammar.children(rule);
        cells[left.index()] |= inherited;
        cells[right.index()] |= inherited;
        cells[rule.index()] = fate.0;
    }
    cells.iter_mut().zip(0..Symbol::BYTES).for_each(|(cell, byte)| *cell = byte);
    cells.into_iter().map(Fate).collect()
}

/// Numbers the kept rules in order of their left child's new number, and returns their children.
fn renumber(grammar: &impl Layout, fates: &mut [Fate]) -> Vec<(Symbol, Symbol)> {
    let kept = (Symbol::BYTES..grammar.symbols()).map(Symbol);
    let kept = kept.filter(|rule| fates[rule.index()] == Fate::KEPT);
    let mut by_left: Vec<_> = kept.map(|rule| (grammar.children(rule).0, rule)).collect();
    by_left.sort_unstable();

    // Breadth first from the bytes: the rules with one left child are numbered together, after it.
    let mut order: Vec<Symbol> = (0..Symbol::BYTES).map(Symbol).collect();
    let mut next = 0;
    while let Some(&left) = order.get(next) {
        fates[left.index()] = Fate(next as u32);
        next += 1;
        let first = by_left.partition_point(|&(child, _)| child < left);
        let parents = by_left[first..].iter().take_while(|&&(child, _)| child == left);
        order.extend(parents.map(|&(_, rule)| rule));
    }
    let renamed = |symbol: Symbol| Symbol(fates[symbol.index()].0);
    let children = order[Symbol::BYTES as usize..].iter().map(|&rule| grammar.children(rule));
    children.map(|(left, right)| (renamed(left), renamed(right))).collect()
}
