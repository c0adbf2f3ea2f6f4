//! The forced cuts of a line. The rules are part of the file format.
//!
//! - A *token* starts at a letter, digit or byte above 127 that follows any other byte.
//! - A *word* is one or more tokens held together by `-`, `.`, `/`, `:` or `_`, as in an address,
//!   a path or a class name.
//! - A *phrase* is a word that has a digit, or all the words between two such. In a log that
//!   mostly parts the values from the constant text.

use wide::u8x16;

pub fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() | !byte.is_ascii()
}

pub fn starts_token(previous: u8, byte: u8) -> bool {
    is_token_byte(byte) & !is_token_byte(previous)
}

fn starts_word(previous: u8, byte: u8) -> bool {
    starts_token(previous, byte) & !matches!(previous, b'-' | b'.' | b'/' | b':' | b'_')
}

pub fn tokens(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.chunk_by(|&previous, &byte| !starts_token(previous, byte))
}

pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.chunk_by(|&previous, &byte| !starts_word(previous, byte))
}

/// Bytes classified at once: one for each bit of a mask.
const CHUNK: usize = 64;

/// Calls `phrase` with each phrase of `line`, which is not empty.
#[inline(always)]
pub fn for_each_phrase<'a>(line: &'a [u8], mut phrase: impl FnMut(&'a [u8])) {
    let mut cut = {
        let mut start = 0;
        move |end: usize| {
            if end > start {
                phrase(&line[std::mem::replace(&mut start, end)..end]);
            }
        }
    };
    // Where the last word of the earlier chunks starts, and whether it has a digit.
    let (mut open_word, mut open_digit, mut after_break) = (0, false, 0);
    for (base, chunk) in (0..).step_by(CHUNK).zip(line.chunks(CHUNK)) {
        let masks = Masks::of(chunk);
        let word_starts = masks.token_bytes & (masks.breaks << 1 | after_break);
        after_break = masks.breaks >> (CHUNK - 1);

        // Mirrored, the search for a digit's own word start is one upward too.
        let (mirrored, _) =
            spread(word_starts.reverse_bits(), (masks.digits & !word_starts).reverse_bits(), false);
        let starts = mirrored.reverse_bits() | word_starts & masks.digits;
        let before_any_start = word_starts.wrapping_sub(1) & !word_starts;
        if masks.digits & before_any_start != 0 {
            cut(open_word);
        }
        let ends;
        (ends, open_digit) = spread(word_starts, masks.digits, open_digit);

        let mut cuts = starts | ends;
        while cuts != 0 {
            cut(base + cuts.trailing_zeros() as usize);
            cuts &= cuts - 1;
        }
        open_word = word_starts.checked_ilog2().map_or(open_word, |last| base + last as usize);
    }
    cut(line.len());
}

/// The lowest bit of `stops` above each bit of `sources`, found by letting a carry ripple up to it.
/// `carry` is a source below the mask, and the second result says that one has no stop in it.
#[inline]
pub fn spread(stops: u64, sources: u64, carry: bool) -> (u64, bool) {
    let moved = sources << 1 | u64::from(carry);
    let (sum, overflow) = (!stops).overflowing_add(moved & !stops);
    ((sum | moved) & stops, overflow | (sources >> (CHUNK - 1) != 0))
}

#[derive(Default)]
struct Masks {
    token_bytes: u64,
    digits: u64,
    /// The bytes that neither are token bytes nor hold a word together.
    breaks: u64,
}

impl Masks {
    #[inline]
    fn of(chunk: &[u8]) -> Masks {
        let mut padded = [0; CHUNK];
        let chunk = <&[u8; CHUNK]>::try_from(chunk).unwrap_or_else(|_| {
            padded[..chunk.len()].copy_from_slice(chunk);
            &padded
        });
        let within = |bytes: u8x16, low: u8, high: u8| {
            let above = bytes - u8x16::splat(low);
            above.min(u8x16::splat(high - low)).simd_eq(above)
        };
        let mut masks = Masks::default();
        for (number, lane) in chunk.as_chunks::<16>().0.iter().enumerate() {
            let bytes = u8x16::from_array(*lane);
            let digits = within(bytes, b'0', b'9');
            // A mask takes each byte's top bit, which `bytes` itself has set above 127.
            let token = within(bytes | u8x16::splat(0x20), b'a', b'z') | digits | bytes;
            let word = token | within(bytes, b'-', b':') | bytes.simd_eq(u8x16::splat(b'_'));
            let place = |lane: u8x16| u64::from(lane.to_bitmask()) << (16 * number);
            masks.token_bytes |= place(token);
            masks.digits |= place(digits);
            masks.breaks |= place(!word);
        }
        masks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(line: &[u8]) {
        let has_digit = |word: &[u8]| word.iter().any(u8::is_ascii_digit);
        let words: Vec<_> = words(line).collect();
        let expected: Vec<_> =
            words.chunk_by(|a, b| !has_digit(a) && !has_digit(b)).map(<[_]>::concat).collect();
        let mut phrases = Vec::new();
        for_each_phrase(line, |phrase| phrases.push(phrase.to_vec()));
        assert_eq!(phrases, expected, "{}", line.escape_ascii());
    }

    #[test]
    fn vectorised_cuts_equal_the_definition() {
        (0..=255)
            .for_each(|first| (0..=255).for_each(|second| check(&[b'7', first, second, b'a'])));
        let rng = &mut fastrand::Rng::with_seed(1);
        for alphabet in [
            &b"a1 ."[..],
            b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa1 ",
            b"aaaaaaaaaaaa     1",
        ] {
            for _ in 0..1000 {
                check(
                    &(0..rng.usize(1..300))
                        .map(|_| alphabet[rng.usize(..alphabet.len())])
                        .collect::<Vec<_>>(),
                );
            }
        }
    }
}
