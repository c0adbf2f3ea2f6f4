//! The nodes that every occurrence of a pattern must contain.

use std::ops::Range;

use super::climb::Place;
use super::esp::{Esp, Hashed, Landmarks, OpenEsp, Stack};
use super::line::WordParser;
use super::tokens::{starts_word, tokens};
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
        let mut parser = WordParser::with_cache(1);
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
        let cores = self.in_pruned(grammar, |_| true);
        (cores.len() == self.nodes.len()).then_some(cores)
    }

    /// The highest nodes of the evidence that `grammar` has kept and whose range of the pattern
    /// is `usable`, from left to right.
    pub fn in_pruned(
        &self,
        grammar: &impl Grammar,
        usable: impl Fn(Range<usize>) -> bool,
    ) -> Vec<Core> {
        let mut known: Vec<Option<Symbol>> = (0..Symbol::BYTES).map(|n| Some(Symbol(n))).collect();
        for rule in Symbol::BYTES..self.rules.symbols() {
            let (left, right) = self.rules.children(Symbol(rule));
            let children = known[left.index()].zip(known[right.index()]);
            known.push(children.and_then(|(left, right)| grammar.find(left, right)));
        }
        let mut cores = Vec::new();
        let mut pending: Vec<Symbol> = self.nodes.iter().rev().copied().collect();
        let mut start = 0;
        while let Some(node) = pending.pop() {
            let end = start + self.rules.length(node) as usize;
            match known[node.index()] {
                Some(symbol) if usable(start..end) => {
                    let variant = self.needle.other_case(start).map(Symbol::byte);
                    cores.push(Core { place: Place { symbol, start, end }, variant });
                }
                _ if node.as_byte().is_some() => {}
                _ => {
                    let (left, right) = self.rules.children(node);
                    pending.extend([right, left]);
                    continue;
                }
            }
            start = end;
        }
        cores
    }
}

/// Parses a piece of a line as far as the piece alone decides. Its first word and token may have
/// begun earlier, and its last may go on.
fn shift_fragment(fragment: &[u8], parser: &mut WordParser, rules: &mut Flat) {
    let mut words = fragment.chunk_by(|&previous, &byte| !starts_word(previous, byte));
    let Some(first_word) = words.next() else { return };
    let last_word = words.next_back();

    let mut first_tokens = tokens(first_word);
    let mut bytes = OpenEsp::<Hashed>::default();
    for &byte in first_tokens.next().unwrap_or_default() {
        parser.stack.shift_byte(byte);
        bytes.advance(&mut parser.stack, rules);
    }
    let mut last_token = if last_word.is_none() { first_tokens.next_back() } else { None };
    let mut word = OpenEsp::<Hashed>::default();
    for token in first_tokens {
        parser.shift_token(token, rules);
        word.advance(&mut parser.stack, rules);
    }

    let mut line = OpenEsp::<Hashed>::default();
    for word in words {
        parser.shift_word(word, rules);
        line.advance(&mut parser.stack, rules);
    }

    if let Some(last_word) = last_word {
        let mut last_tokens = tokens(last_word);
        last_token = last_tokens.next_back();
        let mut word = Esp::<Hashed>::default();
        for token in last_tokens {
            parser.shift_token(token, rules);
            word.advance(&mut parser.stack, rules);
        }
    }
    let mut bytes = Esp::<Hashed>::default();
    for &byte in last_token.unwrap_or_default() {
        parser.stack.shift_byte(byte);
        bytes.advance(&mut parser.stack, rules);
    }
}
