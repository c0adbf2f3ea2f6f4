//! A stream's roots under one root, for the length of a query.

use crate::grammar::{Grammar, Layout, Side, Symbol, Use};

/// A grammar plus the few rules that would join its roots if the text ended now. They are never
/// stored, so a query changes nothing and what crosses two roots needs no search of its own.
pub struct Joined<'a, L> {
    layout: &'a L,
    /// The children and length of each rule after the layout's last.
    joins: Vec<([Symbol; 2], u64)>,
    root: Symbol,
}

impl<'a, L: Layout> Joined<'a, L> {
    pub fn new(layout: &'a L, roots: &[Symbol]) -> Option<Joined<'a, L>> {
        let (&last, others) = roots.split_last()?;
        let mut joined = Joined { layout, joins: Vec::with_capacity(others.len()), root: last };
        for &left in others.iter().rev() {
            let join = ([left, joined.root], joined.length(left) + joined.length(joined.root));
            joined.root = Symbol(joined.symbols());
            joined.joins.push(join);
        }
        Some(joined)
    }

    pub fn root(&self) -> Symbol {
        self.root
    }

    pub fn length(&self, symbol: Symbol) -> u64 {
        self.join(symbol).map_or_else(|| self.layout.length(symbol), |&(_, length)| length)
    }

    fn join(&self, symbol: Symbol) -> Option<&([Symbol; 2], u64)> {
        self.joins.get(symbol.0.checked_sub(self.layout.symbols())? as usize)
    }
}

impl<L: Layout> Grammar for Joined<'_, L> {
    fn symbols(&self) -> u32 {
        self.layout.symbols() + self.joins.len() as u32
    }

    #[inline]
    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        self.join(rule).map_or_else(|| self.layout.children(rule), |&(pair, _)| pair.into())
    }

    /// Only among the stored rules: the joins are no part of any evidence.
    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol> {
        self.layout.find(left, right)
    }

    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        let stored = self.join(symbol).is_none().then(|| self.layout.uses(symbol));
        let joins = self.joins.iter().zip(self.layout.symbols()..);
        let joins = joins.filter(move |((pair, _), _)| pair.contains(&symbol));
        let joins = joins.flat_map(move |(&([left, right], _), parent)| {
            let used = |side, sibling| Use { parent: Symbol(parent), side, sibling };
            let as_left = (left == symbol).then(|| used(Side::Left, right));
            as_left.into_iter().chain((right == symbol).then(|| used(Side::Right, left)))
        });
        stored.into_iter().flatten().chain(joins)
    }
}
