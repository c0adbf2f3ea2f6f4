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
    pub fn covers(&self, pattern: &impl Pattern) -> bool {
        self.start == 0 && self.end == pattern.length()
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

/// How a symbol compares with a pattern at one position.
pub enum Fit {
    /// It spells this many bytes of the pattern.
    Agrees(usize),
    Differs,
    /// It is a rule, and its children must be compared.
    Undecided,
}

/// What a climb compares siblings with.
pub trait Pattern {
    fn length(&self) -> usize;

    /// How `symbol` compares with what follows the first `end` bytes, which are not all.
    fn fit_after(&self, symbol: Symbol, end: usize) -> Fit;

    /// How `symbol` compares with the end of the first `start` bytes, which are not none.
    fn fit_before(&self, symbol: Symbol, start: usize) -> Fit;
}

/// Byte by byte, which assumes nothing of how the text was parsed or which rules were kept.
impl Pattern for Needle {
    #[inline]
    fn length(&self) -> usize {
        self.bytes().len()
    }

    #[inline]
    fn fit_after(&self, symbol: Symbol, end: usize) -> Fit {
        match symbol.as_byte() {
            Some(byte) if self.accepts(end, byte) => Fit::Agrees(1),
            Some(_) => Fit::Differs,
            None => Fit::Undecided,
        }
    }

    #[inline]
    fn fit_before(&self, symbol: Symbol, start: usize) -> Fit {
        self.fit_after(symbol, start - 1)
    }
}

/// Visits `core` and each ancestor that agrees with the pattern, dropping a branch at its first
/// difference. The climb goes on from a place only if `visit` returns true.
/// It also gets the position in the pattern at which the place's children meet, which is 0 for the core.
fn climb(
    grammar: &impl Grammar,
    pattern: &impl Pattern,
    core: &Core,
    budget: &mut Budget,
    mut visit: impl FnMut(Place, usize) -> bool,
) -> Result<(), Exhausted> {
    let mut pending: Vec<(Place, usize)> = core.places().map(|place| (place, 0)).collect();
    while let Some((place, split)) = pending.pop() {
        if !visit(place, split) {
            continue;
        }
        for used in grammar.uses(place.symbol) {
            let mut parent = Place { symbol: used.parent, ..place };
            let mut context = Context { grammar, pattern, steps: 1 };
            let (agrees, split) = match used.side {
                Side::Left => (context.extend_right(used.sibling, &mut parent.end), place.end),
                Side::Right => (context.extend_left(used.sibling, &mut parent.start), place.start),
            };
            budget.spend(context.steps)?;
            if agrees {
                pending.push((parent, split));
            }
        }
    }
    Ok(())
}

/// Compares a sibling with the rest of the pattern, from the near end.
struct Context<'a, G, P> {
    grammar: &'a G,
    pattern: &'a P,
    steps: u64,
}

impl<G: Grammar, P: Pattern> Context<'_, G, P> {
    fn extend_right(&mut self, symbol: Symbol, end: &mut usize) -> bool {
        if *end == self.pattern.length() {
            return true;
        }
        match self.pattern.fit_after(symbol, *end) {
            Fit::Agrees(bytes) => {
                *end += bytes;
                true
            }
            Fit::Differs => false,
            Fit::Undecided => {
                self.steps += 1;
                let (left, right) = self.grammar.children(symbol);
                self.extend_right(left, end) && self.extend_right(right, end)
            }
        }
    }

    fn extend_left(&mut self, symbol: Symbol, start: &mut usize) -> bool {
        if *start == 0 {
            return true;
        }
        match self.pattern.fit_before(symbol, *start) {
            Fit::Agrees(bytes) => {
                *start -= bytes;
                true
            }
            Fit::Differs => false,
            Fit::Undecided => {
                self.steps += 1;
                let (left, right) = self.grammar.children(symbol);
                self.extend_left(right, start) && self.extend_left(left, start)
            }
        }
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
    let crossings = first_to_finish(grammar, needle, &cores, budget)?;
    Ok(crossings.into_iter().map(|crossing| crossing.symbol).collect())
}

/// An occurrence of the pattern in a symbol and in neither of its children.
pub struct Crossing {
    pub symbol: Symbol,
    /// How much of the pattern lies in the left child; 0 if the symbol is the core itself.
    pub before: usize,
}

/// The race between exactly these `cores`, of which there is at least one.
pub fn first_to_finish(
    grammar: &impl Grammar,
    pattern: &impl Pattern,
    cores: &[Core],
    budget: &mut Budget,
) -> Result<Vec<Crossing>, Exhausted> {
    let mut allowance: u64 = 512;
    loop {
        for core in cores {
            let left = budget.limit.saturating_sub(budget.spent);
            let mut round = Budget::new(if cores.len() == 1 { left } else { allowance.min(left) });
            let mut found = Vec::new();
            let outcome = climb(grammar, pattern, core, &mut round, |place, before| {
                found.extend(
                    place.covers(pattern).then_some(Crossing { symbol: place.symbol, before }),
                );
                !place.covers(pattern)
            });
            budget.spend(round.spent)?;
            if outcome.is_ok() {
                return Ok(found);
            }
        }
        allowance = allowance.saturating_mul(4);
    }
}
