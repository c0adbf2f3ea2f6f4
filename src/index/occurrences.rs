//! From the rules that a pattern crosses to its count and its offsets in the text.
//!
//! An occurrence lies in a rule's left child, in its right child or across the two, so one pass
//! up the rules counts them all, and a walk down yields them in order.
//!
//! A periodic pattern can cross one rule in as many ways as it has periods. The climb is therefore
//! given only a few periods of it, the *probe*. Where probes follow each other a period apart they
//! form a *chain*, and a chain that is long enough holds the pattern.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::grammar::{
    Budget, Embedding, Evidence, Grammar, Joined, Landmarks, Layout, Needle, Symbol, ancestors,
};

/// The periods in a probe. More make it rarer, and fewer let it cross a rule in fewer ways.
const PROBE_PERIODS: usize = 32;

/// Offsets one period apart, both ends included.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Chain {
    first: u64,
    last: u64,
}

impl Chain {
    fn at(offset: u64) -> Chain {
        Chain { first: offset, last: offset }
    }

    fn shifted(self, by: u64) -> Chain {
        Chain { first: self.first + by, last: self.last + by }
    }

    /// Its offsets from `lowest` to `highest`, if any.
    fn within(self, lowest: u64, highest: u64, period: u64) -> Option<Chain> {
        let first = self.first + lowest.saturating_sub(self.first).next_multiple_of(period);
        let span = self.last.min(highest).checked_sub(first)?;
        Some(Chain { first, last: first + span - span % period })
    }
}

/// A symbol that contains the probe. Offsets count from the symbol's start.
struct Holder {
    /// The children that contain the probe too, as indexes of holders.
    children: [Option<u32>; 2],
    /// The length of the left child.
    split: u64,
    /// The first and the last chain of probes, which may go on in a neighbour.
    edges: [Chain; 2],
    /// The pattern's occurrences across the split, as a range of [`Occurrences::chains`].
    crossing: Range<usize>,
    /// The pattern's occurrences in the whole symbol.
    count: u64,
}

/// What an [`Occurrences`] has yet to yield.
enum Pending {
    Holder { index: u32, start: u64 },
    Chain(Chain),
}

/// The byte offsets at which a pattern occurs, ascending. Returned by [`Index::locate`].
///
/// It holds the rules that contain the pattern and no list of offsets, so its memory is bounded by
/// the size of the index. It does not borrow the index, and later pushes do not change it.
///
/// [`Index::locate`]: super::Index::locate
#[derive(Default)]
pub struct Occurrences {
    /// Children come before their parents.
    holders: Vec<Holder>,
    chains: Vec<Chain>,
    period: u64,
    /// The next is last.
    pending: Vec<Pending>,
    remaining: u64,
}

impl Occurrences {
    /// How many offsets are still to come.
    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    /// `None` if the pattern is empty, or if not even its probe occurs.
    pub(super) fn find<R: Landmarks>(
        text: &Joined<'_, impl Layout>,
        pattern: &[u8],
    ) -> Option<Occurrences> {
        let period = smallest_period(pattern)?;
        let surplus = (pattern.len() / period).saturating_sub(PROBE_PERIODS) * period;
        let probe = Needle::new(&pattern[..pattern.len() - surplus])?;
        let mut crossings = Embedding::new(&Evidence::in_stream::<R>(probe), text)?.crossings(text);
        crossings.sort_unstable_by_key(|found| (found.symbol, std::cmp::Reverse(found.before)));
        let lowest = crossings.iter().map(|found| found.symbol).collect();
        let mut symbols = ancestors(text, lowest, &mut Budget::new(u64::MAX)).ok()?;
        symbols.sort_unstable();

        let mut tally = Tally {
            found: Occurrences { period: period as u64, ..Occurrences::default() },
            length: pattern.len() as u64,
            surplus: surplus as u64,
            probes: Vec::new(),
        };
        let indexes: FxHashMap<Symbol, u32> = symbols.iter().copied().zip(0..).collect();
        let mut crossings = crossings.into_iter().peekable();
        for symbol in symbols {
            let own = std::iter::from_fn(|| crossings.next_if(|found| found.symbol == symbol));
            if symbol.as_byte().is_some() {
                own.for_each(|_| tally.add_byte());
                continue;
            }
            let (left, right) = text.children(symbol);
            let split = text.length(left);
            let children = [left, right].map(|child| indexes.get(&child).copied());
            tally.add_rule(children, split, own.map(|found| split - found.before as u64));
        }

        let (mut found, index) = (tally.found, *indexes.get(&text.root())?);
        found.remaining = found.holders[index as usize].count;
        found.pending.push(Pending::Holder { index, start: 0 });
        Some(found)
    }

    /// Replaces a holder that starts at `start` in the text with its parts.
    fn open(&mut self, index: u32, start: u64) {
        let holder = &self.holders[index as usize];
        let child = |side: usize, start: u64| {
            let index = holder.children[side]?;
            (self.holders[index as usize].count > 0).then_some(Pending::Holder { index, start })
        };
        let crossing = self.chains[holder.crossing.clone()].iter().rev();
        self.pending.extend(child(1, start + holder.split));
        self.pending.extend(crossing.map(|chain| Pending::Chain(chain.shifted(start))));
        self.pending.extend(child(0, start));
    }
}

impl Iterator for Occurrences {
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        loop {
            match self.pending.pop()? {
                Pending::Holder { index, start } => self.open(index, start),
                Pending::Chain(Chain { first, last }) => {
                    let rest = Chain { first: first + self.period, last };
                    self.pending.extend((first < last).then_some(Pending::Chain(rest)));
                    self.remaining -= 1;
                    return Some(first);
                }
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let exact = usize::try_from(self.remaining).ok();
        (exact.unwrap_or(usize::MAX), exact)
    }
}

impl FusedIterator for Occurrences {}

impl fmt::Debug for Occurrences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Occurrences").field("remaining", &self.remaining).finish_non_exhaustive()
    }
}

/// The pass up the rules.
struct Tally {
    found: Occurrences,
    /// The pattern's length, and how much of that the probe lacks.
    length: u64,
    surplus: u64,
    /// Scratch space: the chains of probes at the edges and the split of one rule.
    probes: Vec<Chain>,
}

impl Tally {
    /// A byte holds only the pattern that is that byte.
    fn add_byte(&mut self) {
        let (only, index) = (Chain::at(0), self.found.chains.len());
        self.found.chains.push(only);
        let crossing = index..index + 1;
        let holder = Holder { children: [None; 2], split: 0, edges: [only; 2], crossing, count: 1 };
        self.found.holders.push(holder);
    }

    /// `across` has the offsets of the probes that cross the split, ascending.
    fn add_rule(
        &mut self,
        children: [Option<u32>; 2],
        split: u64,
        across: impl Iterator<Item = u64>,
    ) {
        let Occurrences { holders, chains, period, .. } = &mut self.found;
        let [left, right] = children.map(|child| child.map(|index| &holders[index as usize]));
        self.probes.clear();
        self.probes.extend(left.iter().flat_map(|left| left.edges));
        self.probes.extend(across.map(Chain::at));
        self.probes.extend(right.iter().flat_map(|right| right.edges.map(|at| at.shifted(split))));
        self.probes.dedup();
        self.probes.dedup_by(|next, chain| {
            let continues = next.first == chain.last + *period;
            if continues {
                chain.last = next.last;
            }
            continues
        });

        let first_own = chains.len();
        chains.extend(self.probes.iter().filter_map(|chain| {
            let highest = chain.last.checked_sub(self.surplus)?.min(split - 1);
            chain.within((split + 1).saturating_sub(self.length), highest, *period)
        }));
        let own = chains[first_own..].iter().map(|chain| (chain.last - chain.first) / *period + 1);
        let count = own.chain([left, right].into_iter().flatten().map(|child| child.count)).sum();
        let edges = [self.probes[0], self.probes[self.probes.len() - 1]];
        holders.push(Holder { children, split, edges, crossing: first_own..chains.len(), count });
    }
}

/// The least shift under which `pattern` agrees with itself; `None` if it is empty.
fn smallest_period(pattern: &[u8]) -> Option<usize> {
    // For each prefix, its longest proper prefix that is also a suffix (Knuth, Morris and Pratt).
    let mut borders = vec![0; pattern.len()];
    for (end, &byte) in pattern.iter().enumerate().skip(1) {
        let mut border = borders[end - 1];
        while border > 0 && pattern[border] != byte {
            border = borders[border - 1];
        }
        borders[end] = border + usize::from(pattern[border] == byte);
    }
    Some(pattern.len() - borders.last()?)
}
