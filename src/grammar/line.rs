//! One parse tree for each line: ESP inside each token, then over the tokens of each word, then
//! over the words.

use super::esp::{Builder, Esp, Fingerprint, Hashed, Stack};
use super::tokens::{for_each_word, tokens};
use super::{Symbol, huge_array};

/// Parses lines into one grammar. It remembers that grammar's symbols, so a new grammar needs a
/// new parser.
#[derive(Default)]
pub struct LineParser {
    line: Esp<Hashed>,
    words: WordParser,
}

impl LineParser {
    /// Parses a line that is not empty, and returns its root.
    pub fn parse(&mut self, line: &[u8], builder: &mut impl Builder) -> Symbol {
        for_each_word(line, |word| {
            self.words.shift_word(word, builder);
            self.line.advance(&mut self.words.stack, builder);
        });
        self.line.finish(&mut self.words.stack, builder);
        self.words.stack.take_root(builder)
    }

    /// The symbol of one word or token.
    pub fn parse_word(&mut self, word: &[u8], builder: &mut impl Builder) -> Symbol {
        self.words.shift_word(word, builder);
        self.words.stack.take_root(builder)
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
        WordParser::with_cache(std::env::var("K_CACHE").map_or(8192, |v| v.parse().unwrap()))
    }
}

impl WordParser {
    /// `entries` is a power of two.
    pub fn with_cache(entries: usize) -> WordParser {
        let cache = Cache { entries: huge_array(Entry::default(), entries) };
        WordParser { stack: Stack::default(), word: Esp::default(), token: Esp::default(), cache }
    }

    #[inline]
    pub fn shift_word(&mut self, word: &[u8], builder: &mut impl Builder) {
        if let Err(key) = self.cache.shift(word, &mut self.stack, builder) {
            self.parse_word(word, builder);
            self.cache.insert(word, key, self.stack.top());
        }
    }

    fn parse_word(&mut self, word: &[u8], builder: &mut impl Builder) {
        for token in tokens(word) {
            if token.len() == word.len() {
                return self.parse_token(token, builder);
            }
            self.shift_token(token, builder);
            self.word.advance(&mut self.stack, builder);
        }
        self.word.finish(&mut self.stack, builder);
    }

    #[inline]
    pub fn shift_token(&mut self, token: &[u8], builder: &mut impl Builder) {
        if let Err(key) = self.cache.shift(token, &mut self.stack, builder) {
            self.parse_token(token, builder);
            self.cache.insert(token, key, self.stack.top());
        }
    }

    fn parse_token(&mut self, token: &[u8], builder: &mut impl Builder) {
        for &byte in token {
            self.stack.shift_byte(byte);
            self.token.advance(&mut self.stack, builder);
        }
        self.token.finish(&mut self.stack, builder);
    }
}

/// The symbols of recent words and tokens. A word of one token has that token's symbol, so the two
/// kinds share a table.
struct Cache {
    entries: Vec<Entry>,
}

/// A text's length and the bytes at its two ends, which are all of it up to `ENDS` bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Key {
    head: u64,
    tail: u64,
    length: u64,
}

const ENDS: usize = 16;

/// What is left of a cache line for the bytes between the ends.
const MIDDLE: usize = 32;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Entry {
    key: Key,
    middle: [u8; MIDDLE],
    symbol: Symbol,
    fingerprint: Fingerprint,
}

impl Key {
    #[inline]
    fn of(text: &[u8]) -> Key {
        let length = text.len();
        let (head, tail) =
            match (text.first_chunk(), text.last_chunk(), text.first_chunk(), text.last_chunk()) {
                (Some(&head), Some(&tail), ..) => {
                    (u64::from_le_bytes(head), u64::from_le_bytes(tail))
                }
                (.., Some(&head), Some(&tail)) => {
                    (u32::from_le_bytes(head).into(), u32::from_le_bytes(tail).into())
                }
                _ => {
                    (u64::from(text[0]) << 8 | u64::from(text[length / 2]), text[length - 1].into())
                }
            };
        Key { head, tail, length: length as u64 }
    }
}

fn middle(text: &[u8]) -> &[u8] {
    &text[ENDS / 2..text.len() - ENDS / 2]
}

impl Cache {
    #[inline]
    fn slot(&self, key: Key) -> usize {
        let product = u128::from(key.head ^ 0x243f_6a88_85a3_08d3)
            * u128::from(key.tail.wrapping_add(key.length) ^ 0x9e37_79b9_7f4a_7c15);
        ((product >> 64) as usize ^ (product >> 24) as usize) & (self.entries.len() - 1)
    }

    /// Shifts the symbol of `text` if it is known, and else gives the key to insert it by.
    #[inline(always)]
    fn shift(
        &mut self,
        text: &[u8],
        stack: &mut Stack,
        builder: &mut impl Builder,
    ) -> Result<(), Key> {
        let key = Key::of(text);
        let slot = self.slot(key);
        let entry = &mut self.entries[slot];
        if entry.key != key || text.len() > ENDS && !entry.middle.starts_with(middle(text)) {
            return Err(key);
        }
        builder.reuse(&mut entry.symbol, text);
        stack.shift(entry.symbol, entry.fingerprint);
        Ok(())
    }

    fn insert(&mut self, text: &[u8], key: Key, (symbol, fingerprint): (Symbol, Fingerprint)) {
        if text.len() <= ENDS + MIDDLE {
            let slot = self.slot(key);
            let entry = &mut self.entries[slot];
            (entry.key, entry.symbol, entry.fingerprint) = (key, symbol, fingerprint);
            if text.len() > ENDS {
                entry.middle[..text.len() - ENDS].copy_from_slice(middle(text));
            }
        }
    }
}
