//! The fast layout: one array of rules, with the use lists threaded through it.

use rustc_hash::FxHashMap;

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

/// Entries in the cache of recent pairs: 192 KiB.
const RECENT: usize = 1 << 14;

/// A grammar in plain arrays.
pub struct Flat {
    /// By symbol, bytes included.
    nodes: Vec<Node>,
    /// The reverse dictionary, less each rule that is the first use of its newer child and so is
    /// found from that child. Those are most of the rules.
    outer: FxHashMap<[Symbol; 2], Symbol>,
    /// Pairs that were looked up again lately. Empty while the grammar is small.
    recent: Vec<([Symbol; 2], Symbol)>,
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
        Flat { nodes, outer: FxHashMap::default(), recent: Vec::new() }
    }
}

impl Flat {
    fn newer_childs_first_use(&self, [left, right]: [Symbol; 2]) -> Link {
        self.nodes[left.max(right).index()].first_use
    }

    fn find_or_add(&mut self, pair: [Symbol; 2], slot: usize) -> Symbol {
        if self.newer_childs_first_use(pair) == Link::END {
            return self.add(pair);
        }
        let Some(rule) = self.find(pair[0], pair[1]) else {
            let rule = self.add(pair);
            self.outer.insert(pair, rule);
            return rule;
        };
        if let Some(entry) = self.recent.get_mut(slot) {
            *entry = (pair, rule);
        } else if self.nodes.len() > 1024 {
            self.recent = vec![([Symbol(u32::MAX); 2], Symbol(0)); RECENT];
        }
        rule
    }

    #[inline]
    fn add(&mut self, children: [Symbol; 2]) -> Symbol {
        assert!(self.nodes.len() < 1 << 31, "a flat grammar holds at most 2^31 rules");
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
        match self.newer_childs_first_use(pair) {
            Link::END => None,
            first if self.nodes[first.rule().index()].children == pair => Some(first.rule()),
            _ => self.outer.get(&pair).copied(),
        }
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

    #[inline]
    fn intern(&mut self, stack: &[Symbol]) -> Symbol {
        let pair = *stack.last_chunk().expect("a rule has two children");
        let key = u64::from(pair[0].0) | u64::from(pair[1].0) << 32;
        let slot = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - RECENT.ilog2())) as usize;
        match self.recent.get(slot) {
            Some(&(known, rule)) if known == pair => rule,
            _ => self.find_or_add(pair, slot),
        }
    }

    fn close(&mut self) {}

    fn heap_bytes(&self) -> usize {
        let entry = size_of::<([Symbol; 2], Symbol)>();
        // The array's spare capacity is never touched, so it takes no memory.
        size_of_val(&self.nodes[..])
            + self.outer.capacity() * 8 / 7 * (entry + 1)
            + size_of_val(&self.recent[..])
    }
}
