//! NextCore: from a node of the evidence up through the rules that use it.

use rustc_hash::FxHashSet;

use super::evidence::Core;
use super::{Grammar, Needle, Side, Symbol};

/// A symbol laid over the pattern, which agrees with it wherever the two overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub symbol: Symbol,
    /// The overlap is `start..end` of the pattern.
    pub start: usize,
    pub end: usize,
}

impl Place {
    /// Whether the symbol contains the whole pattern.
    pub fn covers(&self, needle: &Needle) -> bool {
        self.start == 0 && self.end == needle.bytes().len()
    }
}

/// A limit on the rules that a search may look at.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: u64,
    spent: u64,
}

/// The budget ran out before the search ended, so what it reported is incomplete.
#[derive(Debug, PartialEq, Eq)]
pub struct Exhausted;

impl Budget {
    pub fn new(limit: u64) -> Budget {
        Budget { limit, spent: 0 }
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    #[inline]
    pub fn spend(&mut self, steps: u64) -> Result<(), Exhausted> {
        self.spent += steps;
        if self.spent <= self.limit { Ok(()) } else { Err(Exhausted) }
    }
}

/// Visits `core` and each ancestor that agrees with the pattern, dropping a branch at its first
/// difference. The climb goes on from a place only if `visit` returns true.
pub fn next_core(
    grammar: &impl Grammar,
    needle: &Needle,
    core: &Core,
    budget: &mut Budget,
    mut visit: impl FnMut(Place) -> bool,
) -> Result<(), Exhausted> {
    let mut pending: Vec<Place> = core.places().collect();
    while let Some(place) = pending.pop() {
        if !visit(place) {
            continue;
        }
        for used in grammar.uses(place.symbol) {
            let mut parent = Place { symbol: used.parent, ..place };
            let mut context = Context { grammar, needle, steps: 1 };
            let agrees = match used.side {
                Side::Left => context.extend_right(used.sibling, &mut parent.end),
                Side::Right => context.extend_left(used.sibling, &mut parent.start),
            };
            budget.spend(context.steps)?;
            if agrees {
                pending.push(parent);
            }
        }
    }
    Ok(())
}

/// Compares a sibling with the rest of the pattern, from the near end.
struct Context<'a, G> {
    grammar: &'a G,
    needle: &'a Needle,
    steps: u64,
}

impl<G: Grammar> Context<'_, G> {
    fn extend_right(&mut self, symbol: Symbol, end: &mut usize) -> bool {
        if *end == self.needle.bytes().len() {
            return true;
        }
        if let Some(byte) = symbol.as_byte() {
            *end += 1;
            return self.needle.accepts(*end - 1, byte);
        }
        self.steps += 1;
        let (left, right) = self.grammar.children(symbol);
        self.extend_right(left, end) && self.extend_right(right, end)
    }

    fn extend_left(&mut self, symbol: Symbol, start: &mut usize) -> bool {
        if *start == 0 {
            return true;
        }
        if let Some(byte) = symbol.as_byte() {
            *start -= 1;
            return self.needle.accepts(*start, byte);
        }
        self.steps += 1;
        let (left, right) = self.grammar.children(symbol);
        self.extend_left(right, start) && self.extend_left(left, start)
    }
}

/// `symbols` and every rule above them, each once.
pub fn ancestors(
    grammar: &impl Grammar,
    mut symbols: Vec<Symbol>,
    budget: &mut Budget,
) -> Result<Vec<Symbol>, Exhausted> {
    let mut seen = FxHashSet::default();
    symbols.retain(|&symbol| seen.insert(symbol));
    let mut next = 0;
    while let Some(&symbol) = symbols.get(next) {
        next += 1;
        for used in grammar.uses(symbol) {
            budget.spend(1)?;
            if seen.insert(used.parent) {
                symbols.push(used.parent);
            }
        }
    }
    Ok(symbols)
}

/// More cores than this rarely hold a rarer one, and each adds to the cost of a round.
const CONTESTANTS: usize = 6;

/// The lowest symbols that contain the whole pattern, found from its rarest core.
///
/// No frequencies are stored. The likeliest cores climb in turn under an allowance that grows
/// each round, and the first to finish wins, at a small multiple of the best core's cost.
pub fn race(
    grammar: &impl Grammar,
    needle: &Needle,
    mut cores: Vec<Core>,
    budget: &mut Budget,
) -> Result<Vec<Symbol>, Exhausted> {
    // What first appeared late is likely rare.
    cores.sort_by_key(|core| std::cmp::Reverse(core.place.symbol));
    cores.dedup_by_key(|core| core.place.symbol);
    cores.truncate(CONTESTANTS);
    let mut allowance: u64 = 512;
    loop {
        for core in &cores {
            let left = budget.limit.saturating_sub(budget.spent);
            let mut round = Budget::new(if cores.len() == 1 { left } else { allowance.min(left) });
            let mut found = Vec::new();
            let outcome = next_core(grammar, needle, core, &mut round, |place| {
                found.extend(place.covers(needle).then_some(place.symbol));
                !place.covers(needle)
            });
            budget.spend(round.spent)?;
            if outcome.is_ok() {
                return Ok(found);
            }
        }
        allowance = allowance.saturating_mul(4);
    }
}
