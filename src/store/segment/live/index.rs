//! Which lines of a live segment a root stands for.

use rustc_hash::FxHashMap;

use crate::grammar::Symbol;
use crate::store::block::Block;

/// From roots to the lines that they stand for. Lines are counted in order of arrival.
#[derive(Default)]
pub struct LineIndex {
    /// Each line's block, and its place in that.
    pub places: Vec<(u16, u16)>,
    /// The lines whose root is above all earlier roots, as most are. So this is sorted.
    rising: Vec<(Symbol, u32)>,
    others: FxHashMap<Symbol, Vec<u32>>,
    /// The blocks whose one line has no root.
    pub packed: Vec<usize>,
}

impl LineIndex {
    /// Adds the next line of `block`.
    pub fn add(&mut self, root: Symbol, block: &Block) {
        let line = self.places.len() as u32;
        self.places.push((block.index as u16, block.lines as u16));
        if self.rising.last().is_none_or(|&(highest, _)| root > highest) {
            self.rising.push((root, line));
        } else {
            self.others.entry(root).or_default().push(line);
        }
    }

    pub fn lines(&self, root: Symbol) -> impl Iterator<Item = u32> {
        let first = self.rising.binary_search_by_key(&root, |&(root, _)| root).ok();
        let others = self.others.get(&root).into_iter().flatten().copied();
        first.map(|index| self.rising[index].1).into_iter().chain(others)
    }

    pub fn heap_bytes(&self) -> usize {
        let others = 4 * (self.places.len() - self.rising.len()) + 64 * self.others.len();
        size_of_val(&self.places[..]) + size_of_val(&self.rising[..]) + others
    }
}
