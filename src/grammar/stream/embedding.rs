//! The paper's evidence Q1…Qt, in which each Qi is a symbol or a maximal repetition, and its
//! embedding around a core.

use std::cmp::Reverse;

use crate::grammar::climb::{Crossing, Fit, Pattern, first_to_finish};
use crate::grammar::evidence::Core;
use crate::grammar::{Budget, Evidence, Grammar, Place, Symbol};

/// A node of the evidence, one or more times in a row.
struct Repetition {
    /// The node, then the rules for two, four, eight of it and so on, as far as they exist and
    /// fit. A run is paired off from its left, so these spell all of it but its edges.
    powers: Vec<Symbol>,
    /// The bytes in one node.
    unit: usize,
    /// The repetition is `start..end` of the pattern.
    start: usize,
    end: usize,
}

impl Repetition {
    fn copies(&self) -> usize {
        (self.end - self.start) / self.unit
    }

    fn core_at(&self, start: usize) -> Core {
        let place = Place { symbol: self.powers[0], start, end: start + self.unit };
        Core { place, variant: None }
    }

    /// How `symbol` compares with the `room` bytes of this repetition that are still unmatched.
    #[inline]
    fn fit(&self, symbol: Symbol, room: usize) -> Fit {
        match self.powers.binary_search(&symbol) {
            Ok(power) if self.unit << power <= room => Fit::Agrees(self.unit << power),
            // Every occurrence has the node here, and an older symbol cannot contain it.
            Err(0) => Fit::Differs,
            _ if symbol.as_byte().is_some() => Fit::Differs,
            _ => Fit::Undecided,
        }
    }
}

/// A pattern as the nodes that it has in one grammar. A sibling is compared with it node by node,
/// in a number of steps that is logarithmic in the pattern's length.
pub struct Embedding {
    /// From left to right; never empty.
    repetitions: Vec<Repetition>,
}

impl Embedding {
    /// `None` if the grammar lacks a node of the evidence, so that the pattern cannot occur.
    pub fn new(evidence: &Evidence, grammar: &impl Grammar) -> Option<Embedding> {
        let cores = evidence.in_whole(grammar)?;
        let runs = cores.chunk_by(|left, right| left.place.symbol == right.place.symbol);
        let repetitions = runs.map(|run| {
            let Place { symbol, start, end } = run[0].place;
            let powers = std::iter::successors(Some(symbol), |&half| grammar.find(half, half));
            let powers = powers.take(run.len().ilog2() as usize + 1).collect();
            Repetition { powers, unit: end - start, start, end: run[run.len() - 1].place.end }
        });
        Some(Embedding { repetitions: repetitions.collect() })
    }

    /// The paper's t.
    #[cfg(test)]
    pub fn size(&self) -> usize {
        self.repetitions.len()
    }

    /// Each place where the pattern lies across the two children of a rule, once.
    pub fn crossings(&self, grammar: &impl Grammar) -> Vec<Crossing> {
        first_to_finish(grammar, self, &self.cores(), &mut Budget::new(u64::MAX))
            .expect("the budget has no limit")
    }

    /// The paper's maximal core; the newest symbol, which is likely rare; and both ends of the
    /// longest repetition. A core inside a repetition fits a long run of the text in many ways,
    /// and one next to where the repetition breaks off in few.
    fn cores(&self) -> Vec<Core> {
        let all = || self.repetitions.iter();
        let newest = all().max_by_key(|node| node.powers[0]);
        let maximal = all().max_by_key(|node| (node.unit, Reverse(node.copies())));
        let longest = all().filter(|node| node.copies() > 2).max_by_key(|node| node.copies());
        let firsts = [newest, maximal, longest].into_iter().flatten();
        let last = longest.map(|node| node.core_at(node.end - node.unit));
        let mut cores: Vec<Core> = Vec::new();
        for core in firsts.map(|node| node.core_at(node.start)).chain(last) {
            if cores.iter().all(|known| known.place != core.place) {
                cores.push(core);
            }
        }
        cores
    }

    #[inline]
    fn repetition_at(&self, position: usize) -> &Repetition {
        &self.repetitions[self.repetitions.partition_point(|node| node.end <= position)]
    }
}

impl Pattern for Embedding {
    #[inline]
    fn length(&self) -> usize {
        self.repetitions.last().map_or(0, |node| node.end)
    }

    #[inline]
    fn fit_after(&self, symbol: Symbol, end: usize) -> Fit {
        let next = self.repetition_at(end);
        next.fit(symbol, next.end - end)
    }

    #[inline]
    fn fit_before(&self, symbol: Symbol, start: usize) -> Fit {
        let previous = self.repetition_at(start - 1);
        previous.fit(symbol, start - previous.start)
    }
}
