//! The paper's B: the shape of the post-order partial parse tree, a zero for each leaf and a one
//! for each rule.
//!
//! Read as a program for a stack, a leaf pushes and a rule joins the top two. The *excess* of a
//! node, leaves minus rules up to and including it, is the depth of that stack after its step.
//! A node's parent is the next node with no greater excess, and a rule's left child is the
//! previous one. Roots stay on the stack for ever, so a forest needs no virtual node.

use super::bit_string::BitString;
use super::bits;
use super::range_min::RangeMin;

/// Bits under one leaf of the range min tree, which then adds a quarter of a bit per bit.
const BLOCK: usize = 256;

/// For each byte of B, the lowest excess among its nodes and that of its last node, both relative
/// to the excess before it.
static BYTE_EXCESS: [(i8, i8); 256] = {
    let mut table = [(i8::MAX, 0); 256];
    let mut entry = 0;
    while entry < 256 * 8 {
        let (lowest, last) = &mut table[entry / 8];
        *last += if (entry / 8) >> (entry % 8) & 1 == 1 { -1 } else { 1 };
        if *last < *lowest {
            *lowest = *last;
        }
        entry += 1;
    }
    table
};

/// A node of the tree. Knowing both numbers gives its rank among the leaves or the rules for free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    position: usize,
    excess: isize,
}

impl Node {
    /// How many rules there are up to and including this node.
    fn rules_through(self) -> usize {
        (self.position + 1 - self.excess as usize) / 2
    }
}

/// What a node is, with the number of nodes of its kind before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Leaf(usize),
    Rule(usize),
}

#[derive(Default)]
pub struct Shape {
    bits: BitString,
    /// The excess before each block.
    entry_excess: Vec<u32>,
    lowest_excess: RangeMin,
}

impl Shape {
    pub fn rules(&self) -> usize {
        self.bits.count(true)
    }

    pub fn push_leaf(&mut self) {
        self.push(false);
    }

    /// Makes the last two roots the children of a new rule.
    pub fn push_rule(&mut self) {
        debug_assert!(self.roots() >= 2);
        self.push(true);
    }

    fn push(&mut self, is_rule: bool) {
        let (position, roots) = (self.bits.len(), self.roots());
        if position.is_multiple_of(BLOCK) {
            bits::push(&mut self.entry_excess, roots);
        }
        self.bits.push(is_rule);
        self.lowest_excess.record(position / BLOCK, self.roots());
    }

    fn roots(&self) -> u32 {
        (self.bits.count(false) - self.bits.count(true)) as u32
    }

    #[inline]
    pub fn rule(&self, rank: usize) -> Node {
        let position = self.bits.select(true, rank);
        Node { position, excess: (position + 1 - 2 * (rank + 1)) as isize }
    }

    #[inline]
    pub fn leaf(&self, rank: usize) -> Node {
        let position = self.bits.select(false, rank);
        Node { position, excess: (2 * (rank + 1) - (position + 1)) as isize }
    }

    #[inline]
    pub fn kind(&self, node: Node) -> Kind {
        if self.bits.get(node.position) {
            Kind::Rule(node.rules_through() - 1)
        } else {
            Kind::Leaf(node.position - node.rules_through())
        }
    }

    #[inline]
    pub fn right_child(&self, rule: Node) -> Node {
        Node { position: rule.position - 1, excess: rule.excess + 1 }
    }

    #[inline]
    pub fn left_child(&self, rule: Node) -> Node {
        let position = if self.bits.get(rule.position - 1) {
            self.previous_as_low(rule).expect("a rule has a left child")
        } else {
            rule.position - 2
        };
        Node { position, excess: rule.excess }
    }

    /// `None` for a root.
    #[inline]
    pub fn parent(&self, node: Node) -> Option<Node> {
        if self.bits.get(node.position + 1) {
            return Some(Node { position: node.position + 1, excess: node.excess - 1 });
        }
        Some(Node { position: self.next_as_low(node)?, excess: node.excess })
    }

    fn next_as_low(&self, node: Node) -> Option<usize> {
        let block = node.position / BLOCK;
        self.scan_forward(block, node.position + 1, node.excess, node.excess).or_else(|| {
            let block = self.lowest_excess.next(block, node.excess as u32)?;
            self.scan_forward(block, block * BLOCK, self.entry_excess[block] as isize, node.excess)
        })
    }

    fn previous_as_low(&self, rule: Node) -> Option<usize> {
        let block = rule.position / BLOCK;
        self.scan_backward(block, rule.position, rule.excess + 1, rule.excess).or_else(|| {
            let block = self.lowest_excess.previous(block, rule.excess as u32)?;
            let excess = self.entry_excess[block + 1] as isize;
            self.scan_backward(block, (block + 1) * BLOCK, excess, rule.excess)
        })
    }

    /// The first node of `block` from `at` on whose excess is at most `limit`. `excess` is that of
    /// the node before `at`.
    fn scan_forward(
        &self,
        block: usize,
        mut at: usize,
        mut excess: isize,
        limit: isize,
    ) -> Option<usize> {
        while at < self.bits.len().min((block + 1) * BLOCK) {
            if at.is_multiple_of(8) {
                let (lowest, last) = BYTE_EXCESS[usize::from(self.bits.byte(at / 8))];
                if excess + isize::from(lowest) > limit {
                    (at, excess) = (at + 8, excess + isize::from(last));
                    continue;
                }
            }
            excess += self.step(at);
            if excess <= limit {
                return Some(at);
            }
            at += 1;
        }
        None
    }

    /// The last node of `block` before `end` whose excess is at most `limit`. `excess` is that of
    /// the node before `end`.
    fn scan_backward(
        &self,
        block: usize,
        mut end: usize,
        mut excess: isize,
        limit: isize,
    ) -> Option<usize> {
        while end > block * BLOCK {
            if excess <= limit {
                return Some(end - 1);
            }
            if end.is_multiple_of(8) {
                let (lowest, last) = BYTE_EXCESS[usize::from(self.bits.byte(end / 8 - 1))];
                if excess - isize::from(last) + isize::from(lowest) > limit {
                    (end, excess) = (end - 8, excess - isize::from(last));
                    continue;
                }
            }
            end -= 1;
            excess -= self.step(end);
        }
        None
    }

    /// What the node at `position` adds to the excess.
    fn step(&self, position: usize) -> isize {
        1 - 2 * isize::from(self.bits.get(position))
    }

    pub fn heap_bytes(&self) -> usize {
        self.bits.heap_bytes()
            + bits::heap_bytes(&self.entry_excess)
            + self.lowest_excess.heap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same forest, with pointers.
    #[derive(Default)]
    struct Model {
        kinds: Vec<Kind>,
        parents: Vec<Option<usize>>,
        children: Vec<Option<(usize, usize)>>,
    }

    fn check(shape: &Shape, model: &Model, position: usize) {
        let kind_at = |position: usize| model.kinds[position];
        let node = match kind_at(position) {
            Kind::Leaf(rank) => shape.leaf(rank),
            Kind::Rule(rank) => shape.rule(rank),
        };
        assert_eq!((node.position, shape.kind(node)), (position, kind_at(position)));
        let parent = shape.parent(node).map(|parent| shape.kind(parent));
        assert_eq!(parent, model.parents[position].map(kind_at));
        if let Some((left, right)) = model.children[position] {
            assert_eq!(shape.kind(shape.left_child(node)), kind_at(left));
            assert_eq!(shape.kind(shape.right_child(node)), kind_at(right));
        }
    }

    #[test]
    fn agrees_with_a_forest_of_pointers() {
        let mut rng = fastrand::Rng::with_seed(4);
        // From combs through deep random trees to many small ones.
        for (join_chance, close_chance) in [(0.9, 0.0), (0.5, 0.0), (0.48, 0.0), (0.6, 0.1)] {
            let (mut shape, mut model, mut stack) = (Shape::default(), Model::default(), vec![]);
            for position in 0..20_000 {
                if stack.len() >= 2 && rng.f64() < join_chance {
                    let (right, left): (usize, usize) = stack.pop().zip(stack.pop()).unwrap();
                    model.parents[left] = Some(position);
                    model.parents[right] = Some(position);
                    model.children.push(Some((left, right)));
                    model.kinds.push(Kind::Rule(shape.rules()));
                    shape.push_rule();
                } else {
                    model.children.push(None);
                    model.kinds.push(Kind::Leaf(position - shape.rules()));
                    shape.push_leaf();
                }
                model.parents.push(None);
                stack.push(position);
                if rng.f64() < close_chance {
                    stack.clear();
                }
                check(&shape, &model, rng.usize(..=position));
            }
            (0..model.kinds.len()).for_each(|position| check(&shape, &model, position));
        }
    }
}
