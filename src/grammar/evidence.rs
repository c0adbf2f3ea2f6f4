//! The nodes that every occurrence of a pattern must contain.

use std::ops::Range;

use super::cache::Cache;
use super::climb::Place;
use super::esp::{Esp, Hashed, Landmarks, OpenEsp, Stack};
use super::line::LineParser;
use super::tokens::{for_each_phrase, tokens, words};
use super::{Flat, Grammar, Layout, Needle, Symbol};

/// A pattern, parsed once for all grammars.
pub struct Evidence {
    needle: Needle,
    /// The pattern's own rules.
    rules: Flat,
    /// Symbols of `rules` that spell the pattern.
    nodes: Vec<Symbol>,
}

/// A node of the evidence, in the grammar being searched.
#[derive(Clone, Debug)]
pub struct Core {
    pub place: Place,
    /// The same letter in the other case, where either may stand.
    pub variant: Option<Symbol>,
}

impl Core {
    /// Every occurrence of the pattern has one of these.
    pub fn places(&self) -> impl Iterator<Item = Place> {
        let variant = self.variant.map(|symbol| Place { symbol, ..self.place });
        std::iter::once(self.place).chain(variant)
    }
}

impl Evidence {
    /// The evidence of `needle` in text that [`super::LineParser`] parsed.
    pub fn in_lines(needle: Needle) -> Evidence {
        let mut rules = Flat::default();
        let mut parser = LineParser::with_cache(Cache::new(1));
        let bytes = needle.bytes();
        let mut start = 0;
        // A letter of unknown case decides nothing, so each stretch between two is parsed alone.
        for end in (0..bytes.len()).filter(|&at| needle.other_case(at).is_some()) {
            shift_fragment(&bytes[start..end], &mut parser, &mut rules);
            parser.stack.shift_byte(bytes[end]);
            start = end + 1;
        }
        shift_fragment(&bytes[start..], &mut parser, &mut rules);
        Evidence { nodes: parser.stack.symbols().to_vec(), needle, rules }
    }

    /// The evidence of `needle`, case and all, in the text of a [`super::Stream`].
    pub fn in_stream<R: Landmarks>(needle: Needle) -> Evidence {
        let (mut rules, mut stack, mut esp) =
            (Flat::default(), Stack::default(), OpenEsp::<R>::default());
        for &byte in needle.bytes() {
            stack.shift_byte(byte);
            esp.advance(&mut stack, &mut rules);
        }
        Evidence { nodes: stack.symbols().to_vec(), needle, rules }
    }

    pub fn needle(&self) -> &Needle {
        &self.needle
    }

    /// The evidence in a grammar that has all of its text's rules; `None` if one is missing, so
    /// that the pattern cannot occur.
    pub fn in_whole(&self, grammar: &impl Grammar) -> Option<Vec<Core>> {
        let cores = self.look_up(grammar).cores(|_| true);
        (cores.len() == self.nodes.len()).then_some(cores)
    }

    /// The evidence in a grammar that may have dropped some of its text's rules.
    pub fn look_up(&self, grammar: &impl Grammar) -> LookedUp<'_> {
        let mut known: Vec<Option<Symbol>> = (0..Symbol::BYTES).map(|n| Some(Symbol(n))).collect();
        for rule in Symbol::BYTES..self.rules.symbols() {
            let (left, right) = self.rules.children(Symbol(rule));
            let children = known[left.index()].zip(known[right.index()]);
            known.push(children.and_then(|(left, right)| grammar.find(left, right)));
        }
        LookedUp { evidence: self, known }
    }
}

pub struct LookedUp<'a> {
    evidence: &'a Evidence,
    /// The grammar's symbol for each of the pattern's.
    known: Vec<Option<Symbol>>,
}

impl LookedUp<'_> {
    /// The highest nodes that the grammar has and whose range of the pattern is `usable`, from left
    /// to right.
    pub fn cores(&self, usable: impl Fn(Range<usize>) -> bool) -> Vec<Core> {
        let Evidence { needle, rules, nodes } = self.evidence;
        let mut cores = Vec::new();
        let mut pending: Vec<Symbol> = nodes.iter().rev().copied().collect();
        let mut start = 0;
        while let Some(node) = pending.pop() {
            let end = start + rules.length(node) as usize;
            match self.known[node.index()] {
                Some(symbol) if usable(start..end) => {
                    let variant = needle.other_case(start).map(Symbol::byte);
                    cores.push(Core { place: Place { symbol, start, end }, variant });
                }
                _ if node.as_byte().is_some() => {}
                _ => {
                    let (left, right) = rules.children(node);
                    pending.extend([right, left]);
                    continue;
                }
            }
            start = end;
        }
        cores
    }
}

/// The tiers of forced cuts, each named for the parts that it joins.
#[derive(Clone, Copy)]
enum Tier {
    Phrases,
    Words,
    Tokens,
    Bytes,
}

/// Whether a piece of text is known to start, and to end, where a sequence of its tier does.
#[derive(Clone, Copy)]
struct Closed {
    left: bool,
    right: bool,
}

struct Fragment<'a> {
    parser: &'a mut LineParser,
    rules: &'a mut Flat,
}

/// Parses a piece of a line as far as the piece alone decides.
fn shift_fragment(text: &[u8], parser: &mut LineParser, rules: &mut Flat) {
    Fragment { parser, rules }.shift(text, Tier::Phrases, Closed { left: false, right: false });
}

impl Fragment<'_> {
    /// Shifts `text`, which is open at one end at least. The part at an open end may go on beyond
    /// it, so that part is parsed in the next tier, and joined to no other.
    fn shift(&mut self, text: &[u8], tier: Tier, closed: Closed) {
        let (mut parts, below): (Vec<&[u8]>, _) = match tier {
            _ if text.is_empty() => return,
            Tier::Phrases => (phrases(text), Some(Tier::Words)),
            Tier::Words => (words(text).collect(), Some(Tier::Tokens)),
            Tier::Tokens => (tokens(text).collect(), Some(Tier::Bytes)),
            Tier::Bytes => (text.chunks(1).collect(), None),
        };
        let mut last = None;
        if let Some(below) = below {
            if parts.len() == 1 {
                return self.shift(text, below, closed);
            }
            if !closed.left {
                self.shift(parts.remove(0), below, Closed { left: false, right: true });
            }
            last = parts.pop_if(|_| !closed.right).zip(Some(below));
        }
        let (mut aligned, mut open) = (Esp::<Hashed>::default(), OpenEsp::<Hashed>::default());
        for part in parts {
            match tier {
                Tier::Phrases => self.parser.shift_phrase(part, self.rules),
                Tier::Words => self.parser.shift_word(part, self.rules),
                Tier::Tokens => self.parser.shift_token(part, self.rules),
                Tier::Bytes => self.parser.stack.shift_byte(part[0]),
            }
            match closed.left {
                true => aligned.advance(&mut self.parser.stack, self.rules),
                false => open.advance(&mut self.parser.stack, self.rules),
            }
        }
        if let Some((part, below)) = last {
            self.shift(part, below, Closed { left: true, right: false });
        }
    }
}

/// The phrases of a piece of a line. A word at either end may have a digit beyond the piece, which
/// would add a cut beside it. That does no harm, as such a word is joined to no other.
fn phrases(text: &[u8]) -> Vec<&[u8]> {
    let mut phrases = Vec::new();
    for_each_phrase(text, |phrase| phrases.push(phrase));
    phrases
}
