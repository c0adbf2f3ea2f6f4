//! One parse tree for each line: ESP inside each token, then over the tokens of each word, then
//! over the words.

use super::esp::{Esp, Fingerprint, Hashed, Stack};
use super::tokens::{for_each_word, tokens};
use super::{Layout, Symbol};

/// Parses lines into one grammar. It remembers that grammar's symbols, so a new grammar needs a
/// new parser.
#[derive(Default)]
pub struct LineParser {
    line: Esp<Hashed>,
    words: WordParser,
}

impl LineParser {
    /// Parses a line that is not empty, and returns its root.
    pub fn parse(&mut self, line: &[u8], layout: &mut impl Layout) -> Symbol {
        for_each_word(line, |word| {
            self.words.shift_word(word, layout);
            self.line.advance(&mut self.words.stack, layout);
        });
        self.line.finish(&mut self.words.stack, layout);
        self.words.stack.take_root(layout)
    }
}

/// Turns whole words and tokens into one symbol each.
pub struct WordParser {
    pub stack: Stack,
    word: Esp<Hashed>,
    token: Esp<Hashed>,
    cache: Cache,
}

impl Default for WordParser {
    /// The cache takes 512 KiB, to stay in a core's own cache.
    fn default() -> WordParser {
        WordParser::with_cache(8192)
    }
}

impl WordParser {
    /// `entries` is a power of two.
    pub fn with_cache(entries: usize) -> WordParser {
        let cache = Cache { entries: vec![Entry::EMPTY; entries] };
        WordParser { stack: Stack::default(), word: Esp::default(), token: Esp::default(), cache }
    }

    #[inline]
    pub fn shift_word(&mut self, word: &[u8], layout: &mut impl Layout) {
        if !self.cache.shift(word, &mut self.stack) {
            self.parse_word(word, layout);
        }
    }

    fn parse_word(&mut self, word: &[u8], layout: &mut impl Layout) {
        for token in tokens(word) {
            self.shift_token(token, layout);
            self.word.advance(&mut self.stack, layout);
        }
        self.word.finish(&mut self.stack, layout);
        self.cache.insert(word, self.stack.top());
    }

    pub fn shift_token(&mut self, token: &[u8], layout: &mut impl Layout) {
        if self.cache.shift(token, &mut self.stack) {
            return;
        }
        for &byte in token {
            self.stack.shift_byte(byte);
            self.token.advance(&mut self.stack, layout);
        }
        self.token.finish(&mut self.stack, layout);
        self.cache.insert(token, self.stack.top());
    }
}

/// The symbols of recent words and tokens. A word of one token has that token's symbol, so the two
/// kinds share a table.
struct Cache {
    entries: Vec<Entry>,
}

/// What is left of a cache line beside the other fields of an [`Entry`].
const LONGEST_KEY: usize = 55;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Entry {
    symbol: Symbol,
    fingerprint: Fingerprint,
    length: u8,
    text: [u8; LONGEST_KEY],
}

impl Entry {
    const EMPTY: Entry =
        Entry { symbol: Symbol(0), fingerprint: Fingerprint(0), length: 0, text: [0; LONGEST_KEY] };
}

impl Cache {
    #[inline]
    fn slot(&self, text: &[u8]) -> usize {
        use std::hash::Hasher;
        let mut hasher = rustc_hash::FxHasher::default();
        hasher.write(text);
        hasher.finish() as usize & (self.entries.len() - 1)
    }

    /// Shifts the symbol of `text` if it is known.
    #[inline]
    fn shift(&self, text: &[u8], stack: &mut Stack) -> bool {
        let entry = &self.entries[self.slot(text)];
        let hit = usize::from(entry.length) == text.len() && entry.text[..text.len()] == *text;
        if hit {
            stack.shift(entry.symbol, entry.fingerprint);
        }
        hit
    }

    fn insert(&mut self, text: &[u8], (symbol, fingerprint): (Symbol, Fingerprint)) {
        if text.len() <= LONGEST_KEY {
            let slot = self.slot(text);
            let entry = &mut self.entries[slot];
            (entry.symbol, entry.fingerprint, entry.length) =
                (symbol, fingerprint, text.len() as u8);
            entry.text[..text.len()].copy_from_slice(text);
        }
    }
}
