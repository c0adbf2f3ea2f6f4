//! A stream as the steps that build its partial parse tree, and back.
//!
//! The steps are the paper's B and L and nothing more. All else follows from them: the lengths,
//! the reverse dictionary, and even where the parser stood, because a symbol's level is the length
//! of its leftmost path.

use super::{MAX_LENGTH, MAX_ROOTS, Stream};
use crate::grammar::esp::{Esp, Fingerprint, Landmarks, Stack};
use crate::grammar::{Grammar, Layout, Succinct, Symbol};

/// A node of the partial parse tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Puts a byte or an earlier rule on the stack.
    Leaf(Symbol),
    /// Replaces the top two symbols with the next rule.
    Rule,
}

/// Walks the partial parse trees of a stream's `roots` in post-order.
pub fn post_order(grammar: &impl Grammar, roots: &[Symbol], mut visit: impl FnMut(Step)) {
    fn walk(grammar: &impl Grammar, node: Symbol, next: &mut u32, visit: &mut impl FnMut(Step)) {
        if node.0 < *next {
            return visit(Step::Leaf(node));
        }
        let (left, right) = grammar.children(node);
        walk(grammar, left, next, visit);
        walk(grammar, right, next, visit);
        debug_assert_eq!(node.0, *next, "rules are numbered in post-order");
        *next += 1;
        visit(Step::Rule);
    }
    let mut next = Symbol::BYTES;
    roots.iter().for_each(|&root| walk(grammar, root, &mut next, &mut visit));
}

/// The steps are not those of any parse.
#[derive(Debug, PartialEq, Eq)]
pub struct Malformed(pub &'static str);

#[derive(Clone, Copy)]
struct Facts {
    fingerprint: Fingerprint,
    level: u8,
    /// Whether it is a 2-2-tree, whose right child is a pair of the level below.
    is_triple: bool,
}

/// Builds a stream from steps that may come from anywhere. What it accepts is balanced and
/// acyclic, so that every later query ends, and within its stack.
pub struct Replay<L> {
    layout: L,
    stack: Vec<Symbol>,
    /// By symbol.
    facts: Vec<Facts>,
}

impl<L: Default> Default for Replay<L> {
    fn default() -> Replay<L> {
        let of_byte =
            |byte| Facts { fingerprint: Fingerprint::of_byte(byte), level: 0, is_triple: false };
        Replay { layout: L::default(), stack: Vec::new(), facts: (0..=255).map(of_byte).collect() }
    }
}

impl<L: Layout> Replay<L> {
    pub fn step(&mut self, step: Step) -> Result<(), Malformed> {
        match step {
            Step::Leaf(symbol) => {
                require(symbol.index() < self.facts.len(), "a leaf names a later rule")?;
                require(self.stack.len() <= MAX_ROOTS, "the tree is too deep")?;
                self.stack.push(symbol);
                Ok(())
            }
            Step::Rule => self.add_rule(),
        }
    }

    fn add_rule(&mut self) -> Result<(), Malformed> {
        let pair: [Symbol; 2] =
            *self.stack.last_chunk().ok_or(Malformed("a rule lacks a child"))?;
        let [left, right] = pair.map(|child| self.facts[child.index()]);
        let is_triple = right.level == left.level + 1 && !right.is_triple;
        require(is_triple || right.level == left.level, "the tree is out of balance")?;
        require(self.length_of(&pair) <= MAX_LENGTH, "a rule is too long")?;
        require(self.layout.symbols() < Succinct::MAX_SYMBOLS, "there are too many rules")?;
        let rule = self.layout.intern(&self.stack);
        require(rule.index() == self.facts.len(), "two rules are the same")?;
        let fingerprint = left.fingerprint.join(right.fingerprint);
        self.facts.push(Facts { fingerprint, level: left.level + 1, is_triple });
        self.stack.truncate(self.stack.len() - 2);
        self.stack.push(rule);
        Ok(())
    }

    fn length_of(&self, symbols: &[Symbol]) -> u64 {
        symbols.iter().map(|&symbol| self.layout.length(symbol)).sum()
    }

    /// The stream, which goes on exactly as the one that the steps came from would have.
    pub fn finish<R: Landmarks>(self) -> Result<Stream<L, R>, Malformed> {
        let level = |symbol: &Symbol| self.facts[symbol.index()].level;
        let fingerprint = |symbol: &Symbol| self.facts[symbol.index()].fingerprint;
        let length = self.length_of(&self.stack);
        require(length <= MAX_LENGTH, "the text is too long")?;

        let (mut esp, mut roots) = (Esp::default(), self.stack.as_slice());
        // The end of one level's sequence: the blocks of the level above, then its own roots.
        let mut recent: Vec<Symbol> = Vec::new();
        for number in (0..=roots.first().map_or(0, level)).rev() {
            let pending = roots.iter().take(2).take_while(|root| level(root) == number).count();
            recent = recent.iter().flat_map(|&block| self.block(block)).collect();
            recent.extend(roots.split_off(..pending).unwrap_or_default());
            recent.drain(..recent.len().saturating_sub(R::CONTEXT.into()));
            esp.resume_level(number.into(), recent.iter().map(fingerprint), pending as u8);
        }
        require(roots.is_empty(), "the roots are out of order")?;

        let mut stack = Stack::default();
        self.stack.iter().for_each(|root| stack.shift(*root, fingerprint(root)));
        Ok(Stream { layout: self.layout, esp, stack, length })
    }

    /// The two or three symbols of the level below that `rule` was made from.
    fn block(&self, rule: Symbol) -> Vec<Symbol> {
        let (first, rest) = self.layout.children(rule);
        if !self.facts[rule.index()].is_triple {
            return vec![first, rest];
        }
        let (second, third) = self.layout.children(rest);
        vec![first, second, third]
    }
}

fn require(condition: bool, otherwise: &'static str) -> Result<(), Malformed> {
    if condition { Ok(()) } else { Err(Malformed(otherwise)) }
}
