//! The small layout: the paper's B, L, H and R, written online.
//!
//! The grammar is kept as its post-order partial parse tree (POPPT): the parse tree with all but
//! the first appearance of each rule cut down to a leaf. The k-th inner node is rule k, so only
//! leaves need a label.

mod bit_string;
mod bits;
mod dictionary;
mod lengths;
mod range_min;
mod shape;
mod wavelet;

use super::pair_cache::{Pair, PairCache, hash};
use super::{Grammar, Layout, Side, Symbol, Use};
use dictionary::Dictionary;
use lengths::Lengths;
use shape::{Kind, Node, Shape};
use wavelet::Wavelet;

/// The left and right child of a rule.
/// A grammar in succinct structures.
#[derive(Default)]
pub struct Succinct {
    shape: Shape,
    labels: Wavelet,
    /// Only the rules with two leaves. Any other is found as the parent of its newer child.
    dictionary: Dictionary,
    lengths: Lengths,
    cache: PairCache,
    /// How much of the parser's stack, from the bottom, is in the tree. The rest consists of old
    /// symbols, which may yet vanish into an old rule. The last one written is the newest rule.
    written: usize,
}

impl Succinct {
    /// B has at most three nodes a rule, and its positions are 32 bits wide.
    pub const MAX_SYMBOLS: u32 = 1 << 30;

    /// The heap bytes of each structure, by the paper's name for it.
    pub fn heap_bytes_by_structure(&self) -> [(&'static str, usize); 5] {
        [
            ("B", self.shape.heap_bytes()),
            ("L", self.labels.heap_bytes()),
            ("H", self.dictionary.heap_bytes()),
            ("R", self.lengths.heap_bytes()),
            ("cache", self.cache.heap_bytes()),
        ]
    }

    fn tree(&self) -> Tree<'_> {
        Tree { shape: &self.shape, labels: &self.labels }
    }

    fn look_up(&self, pair: Pair) -> Option<Symbol> {
        let tree = self.tree();
        let outer = self.dictionary.candidates(pair).find(|&rule| tree.children(rule) == pair);
        outer.or_else(|| tree.parent_of_newer(pair))
    }

    /// The rule of a pair that is not cached, or that has the newest rule as a child.
    fn find_or_add(&mut self, stack: &[Symbol], pair: Pair) -> Symbol {
        let has_two_leaves = self.written + 2 <= stack.len();
        if has_two_leaves && let Some(rule) = self.look_up(pair) {
            self.cache.insert(pair, rule);
            return rule;
        }
        let rule = Symbol(self.symbols());
        assert!(rule.0 < Self::MAX_SYMBOLS, "a succinct grammar holds at most 2^30 symbols");
        for leaf in &stack[self.written..] {
            self.shape.push_leaf();
            self.labels.push(leaf.0);
        }
        self.shape.push_rule();
        self.written = stack.len() - 1;
        self.lengths.push(self.length(pair[0]) + self.length(pair[1]));
        if has_two_leaves {
            let tree = Tree { shape: &self.shape, labels: &self.labels };
            self.dictionary.insert(pair, rule, |rule| tree.children(rule));
        }
        self.cache.keep_up_with(self.shape.rules());
        rule
    }
}

impl Grammar for Succinct {
    fn symbols(&self) -> u32 {
        rule_of_rank(self.shape.rules()).0
    }

    #[inline]
    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        self.tree().children(rule).into()
    }

    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol> {
        self.cache.get([left, right]).or_else(|| self.look_up([left, right]))
    }

    /// The paper's NextCore step: the symbol's inner node, then each leaf that select finds in L.
    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        let first = rank_of_rule(symbol).map(|rank| self.shape.rule(rank));
        let later = self.labels.select(symbol.0).map(|rank| self.shape.leaf(rank));
        first.into_iter().chain(later).filter_map(|node| self.tree().use_at(node))
    }
}

impl Layout for Succinct {
    #[inline]
    fn length(&self, symbol: Symbol) -> u64 {
        rank_of_rule(symbol).map_or(1, |rank| self.lengths.get(rank))
    }

    #[inline]
    fn intern(&mut self, stack: &[Symbol]) -> Symbol {
        let pair = *stack.last_chunk().expect("a rule has two children");
        self.cache.get(pair).unwrap_or_else(|| self.find_or_add(stack, pair))
    }

    fn close(&mut self) {
        self.written = 0;
    }

    fn heap_bytes(&self) -> usize {
        self.heap_bytes_by_structure().iter().map(|(_, bytes)| bytes).sum()
    }
}

/// B and L read together: the phrase dictionary.
#[derive(Clone, Copy)]
struct Tree<'a> {
    shape: &'a Shape,
    labels: &'a Wavelet,
}

impl Tree<'_> {
    #[inline]
    fn label(self, node: Node) -> Symbol {
        match self.shape.kind(node) {
            Kind::Leaf(rank) => Symbol(self.labels.access(rank)),
            Kind::Rule(rank) => rule_of_rank(rank),
        }
    }

    fn children(self, rule: Symbol) -> Pair {
        let node = self.shape.rule(rank_of_rule(rule).expect("a byte has no children"));
        [self.label(self.shape.left_child(node)), self.label(self.shape.right_child(node))]
    }

    /// `None` if the node is a root.
    fn use_at(self, node: Node) -> Option<Use> {
        let parent = self.shape.parent(node)?;
        let (side, sibling) = match self.shape.right_child(parent) {
            right if right == node => (Side::Right, self.shape.left_child(parent)),
            right => (Side::Left, right),
        };
        Some(Use { parent: self.label(parent), side, sibling: self.label(sibling) })
    }

    /// The rule of a pair that has an inner node as a child. No rule lies between that child and
    /// its parent, so the rule is the one after it.
    fn parent_of_newer(self, [left, right]: Pair) -> Option<Symbol> {
        let newer = rank_of_rule(left.max(right))?;
        let parent = (newer + 1 < self.shape.rules()).then(|| self.shape.rule(newer + 1))?;
        let (inner, last) = (Kind::Rule(newer), self.shape.right_child(parent));
        // The shape is checked first, as it is far cheaper to read than a label.
        let found = if self.shape.kind(last) == inner {
            right >= left && self.label(self.shape.left_child(parent)) == left
        } else {
            left >= right
                && self.shape.kind(self.shape.left_child(parent)) == inner
                && self.label(last) == right
        };
        found.then(|| rule_of_rank(newer + 1))
    }
}

fn rule_of_rank(rank: usize) -> Symbol {
    Symbol(Symbol::BYTES + rank as u32)
}

fn rank_of_rule(symbol: Symbol) -> Option<usize> {
    symbol.index().checked_sub(Symbol::BYTES as usize)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grammar::testing::{KINDS, lines, text};
    use crate::grammar::{Flat, LineParser};

    fn sorted_uses(grammar: &impl Grammar, symbol: Symbol) -> Vec<Use> {
        let mut uses: Vec<Use> = grammar.uses(symbol).collect();
        uses.sort_by_key(|used| (used.parent, used.side == Side::Right));
        uses
    }

    fn check(succinct: &Succinct, flat: &Flat, symbol: Symbol, other: Symbol) {
        assert_eq!(succinct.length(symbol), flat.length(symbol));
        assert_eq!(sorted_uses(succinct, symbol), sorted_uses(flat, symbol));
        assert_eq!(succinct.find(symbol, other), flat.find(symbol, other));
        if symbol.as_byte().is_none() {
            let (left, right) = flat.children(symbol);
            assert_eq!(succinct.children(symbol), (left, right));
            for pair in [[left, right], [right, left], [left, left], [right, right]] {
                assert_eq!(succinct.look_up(pair), flat.find(pair[0], pair[1]));
            }
        }
    }

    #[test]
    fn is_the_same_grammar_as_the_flat_one_after_every_line() {
        let rng = &mut fastrand::Rng::with_seed(8);
        for kind in KINDS {
            let (mut succinct, mut flat) = (Succinct::default(), Flat::default());
            let (mut ours, mut theirs) = (LineParser::default(), LineParser::default());
            let mut any = |flat: &Flat| Symbol(rng.u32(..flat.symbols()));
            for line in lines(&text(kind, 60_000, &mut fastrand::Rng::with_seed(9))) {
                assert_eq!(ours.parse(line, &mut succinct), theirs.parse(line, &mut flat));
                assert_eq!(succinct.symbols(), flat.symbols());
                check(&succinct, &flat, any(&flat), any(&flat));
            }
            for symbol in (0..flat.symbols()).map(Symbol) {
                check(&succinct, &flat, symbol, any(&flat));
            }
        }
    }
}
