//! The fast layout: one array of rules, with the use lists threaded through it.

use super::pages::{huge_array, prefer_huge_pages, prefetch};
use super::{Grammar, Layout, Side, Symbol, Use};

/// A place in a use list: a rule and a side, or the end.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Link(u32);

impl Link {
    /// Symbol 0 is a byte, so it is nobody's parent.
    const END: Link = Link(0);

    fn new(rule: Symbol, side: usize) -> Link {
        Link(rule.0 << 1 | side as u32)
    }

    fn rule(self) -> Symbol {
        Symbol(self.0 >> 1)
    }

    fn side(self) -> usize {
        (self.0 & 1) as usize
    }
}

#[derive(Clone, Copy)]
struct Node {
    children: [Symbol; 2],
    /// Saturates; [`Layout::length`] then adds up the children's.
    length: u32,
    /// The oldest use of this symbol. Once set it never changes.
    first_use: Link,
    /// For each child, that child's next use.
    next_use: [Link; 2],
}

/// A hash table from children to rule, with linear probing. One cache line answers a lookup, where
/// a general table would take two.
struct Pairs {
    /// A power of two long. Symbol 0 as the rule marks a vacant slot.
    slots: Vec<([Symbol; 2], Symbol)>,
    used: usize,
}

impl Pairs {
    fn with_slots(slots: usize) -> Pairs {
        Pairs { slots: huge_array(([Symbol(0); 2], Symbol(0)), slots), used: 0 }
    }

    #[inline]
    fn home(&self, [left, right]: [Symbol; 2]) -> usize {
        let hash = (u64::from(left.0).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ u64::from(right.0))
            .wrapping_mul(0xbf58_476d_1ce4_e5b9);
        // The high bits choose, so growing fills the new table from one end to the other.
        (hash >> (64 - self.slots.len().trailing_zeros())) as usize
    }

    /// The pair's rule, or the slot where it belongs.
    #[inline]
    fn find(&self, [left, right]: [Symbol; 2]) -> Result<Symbol, usize> {
        let mut slot = self.home([left, right]);
        loop {
            match self.slots[slot] {
                (_, Symbol(0)) => return Err(slot),
                ([first, second], rule) if first == left && second == right => return Ok(rule),
                _ => slot = (slot + 1) & (self.slots.len() - 1),
            }
        }
    }

    fn insert(&mut self, slot: usize, pair: [Symbol; 2], rule: Symbol) {
        self.slots[slot] = (pair, rule);
        self.used += 1;
        if self.used > self.slots.len() / 8 * 5 {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let old = std::mem::replace(self, Pairs::with_slots(2 * self.slots.len()));
        for &(pair, rule) in old.slots.iter().filter(|(_, rule)| *rule != Symbol(0)) {
            let slot = self.find(pair).expect_err("no pair is in the table twice");
            self.slots[slot] = (pair, rule);
        }
        self.used = old.used;
    }
}

/// A grammar beyond `SMALL` symbols reserves room for `LARGE`, more than a live segment has, so
/// that its array is not moved again. Untouched room takes no memory.
const SMALL: usize = 1 << 15;
const LARGE: usize = 3 << 20;

/// A grammar in plain arrays.
pub struct Flat {
    /// By symbol, bytes included.
    nodes: Vec<Node>,
    /// The reverse dictionary. A rule that is the first use of its newer child is found from that
    /// child, and enters the table only once it is looked up again. Most rules never are.
    pairs: Pairs,
}

impl Default for Flat {
    fn default() -> Flat {
        let byte = Node {
            children: [Symbol(0); 2],
            length: 1,
            first_use: Link::END,
            next_use: [Link::END; 2],
        };
        let nodes = vec![byte; Symbol::BYTES as usize];
        Flat { nodes, pairs: Pairs::with_slots(64) }
    }
}

impl Flat {
    /// Starts fetching what a lookup of `pair` will read.
    #[inline]
    pub(super) fn prefetch(&self, pair: [Symbol; 2]) {
        prefetch(&self.pairs.slots[self.pairs.home(pair)]);
    }

    fn newer_childs_first_use(&self, [left, right]: [Symbol; 2]) -> Link {
        self.nodes[left.max(right).index()].first_use
    }

    /// The rule for a pair that is not in the table, where it belongs at `slot`.
    fn intern_unlisted(&mut self, pair: [Symbol; 2], slot: usize) -> Symbol {
        let rule = match self.newer_childs_first_use(pair) {
            Link::END => return self.add(pair),
            first if self.nodes[first.rule().index()].children == pair => first.rule(),
            _ => self.add(pair),
        };
        self.pairs.insert(slot, pair, rule);
        rule
    }

    #[cold]
    fn reserve(&mut self) {
        let symbols = self.nodes.len();
        assert!(symbols < 1 << 31, "a flat grammar holds at most 2^31 rules");
        let wanted =
            if symbols < SMALL { 2 * symbols } else { (2 * symbols).clamp(LARGE, 1 << 31) };
        self.nodes.reserve_exact(wanted - symbols);
        prefer_huge_pages(&mut self.nodes);
    }

    #[inline]
    fn add(&mut self, children: [Symbol; 2]) -> Symbol {
        if self.nodes.len() == self.nodes.capacity() {
            self.reserve();
        }
        let rule = Symbol(self.nodes.len() as u32);
        let [left, right] = children.map(|child| self.nodes[child.index()].length);
        let length = left.saturating_add(right);
        self.nodes.push(Node { children, length, first_use: Link::END, next_use: [Link::END; 2] });
        for (side, child) in children.into_iter().enumerate() {
            let link = Link::new(rule, side);
            match self.nodes[child.index()].first_use {
                Link::END => self.nodes[child.index()].first_use = link,
                first => {
                    let second = &mut self.nodes[first.rule().index()].next_use[first.side()];
                    self.nodes[rule.index()].next_use[side] = std::mem::replace(second, link);
                }
            }
        }
        rule
    }
}

impl Grammar for Flat {
    fn symbols(&self) -> u32 {
        self.nodes.len() as u32
    }

    #[inline]
    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        self.nodes[rule.index()].children.into()
    }

    #[inline]
    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol> {
        let pair = [left, right];
        self.pairs.find(pair).ok().or_else(|| {
            let first =
                Some(self.newer_childs_first_use(pair)).filter(|&first| first != Link::END)?;
            (self.nodes[first.rule().index()].children == pair).then_some(first.rule())
        })
    }

    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        let mut next = self.nodes[symbol.index()].first_use;
        std::iter::from_fn(move || {
            let link = Some(next).filter(|&link| link != Link::END)?;
            let node = &self.nodes[link.rule().index()];
            next = node.next_use[link.side()];
            let side = [Side::Left, Side::Right][link.side()];
            Some(Use { parent: link.rule(), side, sibling: node.children[1 - link.side()] })
        })
    }
}

impl Layout for Flat {
    fn length(&self, symbol: Symbol) -> u64 {
        match self.nodes[symbol.index()] {
            Node { length: u32::MAX, children: [left, right], .. } => {
                self.length(left) + self.length(right)
            }
            Node { length, .. } => length.into(),
        }
    }

    #[inline(always)]
    fn intern(&mut self, stack: &[Symbol]) -> Symbol {
        let &[.., left, right] = stack else { panic!("a rule has two children") };
        // The newest rule is nobody's child yet.
        if left.max(right).index() + 1 == self.nodes.len().max(Symbol::BYTES as usize + 1) {
            return self.add([left, right]);
        }
        self.pairs
            .find([left, right])
            .unwrap_or_else(|slot| self.intern_unlisted([left, right], slot))
    }

    fn close(&mut self) {}

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.pairs.slots[..])
    }
}
