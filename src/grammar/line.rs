//! One parse tree for each line: ESP over the bytes of each token, then over the tokens of each
//! word, the words of each phrase, and the phrases.

use super::Symbol;
use super::cache::Cache;
use super::esp::{Builder, Esp, Hashed, Stack};
use super::tokens::{for_each_phrase, tokens, words};

/// Half a mebibyte of them, which stays in a core's own cache.
const CACHE_ENTRIES: usize = 1 << 14;

/// Parses lines into one grammar. It remembers that grammar's symbols, so a new grammar needs a
/// new parser.
pub struct LineParser {
    pub(super) stack: Stack,
    line: Esp<Hashed>,
    phrase: Esp<Hashed>,
    word: Esp<Hashed>,
    token: Esp<Hashed>,
    /// A phrase of one word, and a word of one token, have that part's symbol, so one cache serves.
    cache: Cache,
}

impl Default for LineParser {
    fn default() -> LineParser {
        LineParser::with_cache(Cache::new(CACHE_ENTRIES))
    }
}

impl LineParser {
    pub(super) fn with_cache(cache: Cache) -> LineParser {
        let (line, phrase, word, token) = Default::default();
        LineParser { stack: Stack::default(), line, phrase, word, token, cache }
    }

    /// Parses a line that is not empty, and returns its root.
    pub fn parse(&mut self, line: &[u8], builder: &mut impl Builder) -> Symbol {
        for_each_phrase(line, |phrase| {
            self.shift_phrase(phrase, builder);
            self.line.advance(&mut self.stack, builder);
        });
        self.line.finish(&mut self.stack, builder);
        self.stack.take_root(builder)
    }

    /// The symbol of one phrase, word or token.
    pub(super) fn parse_part(&mut self, text: &[u8], builder: &mut impl Builder) -> Symbol {
        self.shift_phrase(text, builder);
        self.stack.take_root(builder)
    }

    #[inline]
    pub(super) fn shift_phrase(&mut self, phrase: &[u8], builder: &mut impl Builder) {
        self.shift(phrase, builder, Self::parse_phrase);
    }

    #[inline]
    pub(super) fn shift_word(&mut self, word: &[u8], builder: &mut impl Builder) {
        self.shift(word, builder, Self::parse_word);
    }

    #[inline]
    pub(super) fn shift_token(&mut self, token: &[u8], builder: &mut impl Builder) {
        self.shift(token, builder, Self::parse_token);
    }

    /// Shifts the symbol of `text`, from the cache or else by way of `parse`.
    #[inline(always)]
    fn shift<B: Builder>(
        &mut self,
        text: &[u8],
        builder: &mut B,
        parse: fn(&mut Self, &[u8], &mut B),
    ) {
        match self.cache.find(text) {
            Ok((symbol, fingerprint)) => {
                builder.reuse(symbol, text);
                self.stack.shift(*symbol, fingerprint);
            }
            Err(vacancy) => {
                parse(self, text, builder);
                self.cache.insert(vacancy, text, self.stack.top());
            }
        }
    }

    fn parse_phrase(&mut self, phrase: &[u8], builder: &mut impl Builder) {
        // Most phrases that are new are values, and so one word.
        if phrase.iter().any(u8::is_ascii_digit) {
            return self.parse_word(phrase, builder);
        }
        for word in words(phrase) {
            self.shift_word(word, builder);
            self.phrase.advance(&mut self.stack, builder);
        }
        self.phrase.finish(&mut self.stack, builder);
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

    fn parse_token(&mut self, token: &[u8], builder: &mut impl Builder) {
        for &byte in token {
            self.stack.shift_byte(byte);
            self.token.advance(&mut self.stack, builder);
        }
        self.token.finish(&mut self.stack, builder);
    }
}
