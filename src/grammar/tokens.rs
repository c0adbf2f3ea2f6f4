//! The forced cuts of a line.
//!
//! A *token* starts at a letter, digit or byte above 127 that follows any other byte. A *word* is
//! one or more tokens held together by `-`, `.`, `/`, `:` or `_`, as in an address, a path or a
//! class name. Two neighbouring bytes decide each cut, so a pattern is cut like the text around
//! any of its occurrences. The rules are part of the file format.

use wide::u8x16;

pub fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() | !byte.is_ascii()
}

pub fn starts_token(previous: u8, byte: u8) -> bool {
    is_token_byte(byte) & !is_token_byte(previous)
}

pub fn starts_word(previous: u8, byte: u8) -> bool {
    starts_token(previous, byte) & !matches!(previous, b'-' | b'.' | b'/' | b':' | b'_')
}

pub fn tokens(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.chunk_by(|&previous, &byte| !starts_token(previous, byte))
}

/// Bytes classified at once: one for each bit of a mask.
const CHUNK: usize = 64;

/// Calls `word` with each word of `line`, which is not empty. This is [`starts_word`], vectorised.
#[inline]
pub fn for_each_word(line: &[u8], mut word: impl FnMut(&[u8])) {
    let (mut start, mut carry) = (0, 0);
    for (number, chunk) in line.chunks(CHUNK).enumerate() {
        let (token_bytes, breaks) = match chunk.try_into() {
            Ok(whole) => classify(whole),
            Err(_) => {
                let mut padded = [0; CHUNK];
                padded[..chunk.len()].copy_from_slice(chunk);
                classify(&padded)
            }
        };
        let mut cuts = token_bytes & (breaks << 1 | carry);
        carry = breaks >> (CHUNK - 1);
        while cuts != 0 {
            let cut = number * CHUNK + cuts.trailing_zeros() as usize;
            word(&line[start..cut]);
            start = cut;
            cuts &= cuts - 1;
        }
    }
    word(&line[start..]);
}

/// Masks of the token bytes, and of the bytes that are neither those nor hold a word together.
#[inline]
fn classify(chunk: &[u8; CHUNK]) -> (u64, u64) {
    let within = |bytes: u8x16, low: u8, high: u8| {
        let above = bytes - u8x16::splat(low);
        above.min(u8x16::splat(high - low)).simd_eq(above)
    };
    let (mut token_bytes, mut word_bytes) = (0, 0);
    for (number, lane) in chunk.as_chunks::<16>().0.iter().enumerate() {
        let bytes = u8x16::from_array(*lane);
        let letters = within(bytes | u8x16::splat(0x20), b'a', b'z');
        // A mask takes each byte's top bit, which `bytes` itself has set above 127.
        let token = letters | within(bytes, b'0', b'9') | bytes;
        let word = token | within(bytes, b'-', b':') | bytes.simd_eq(u8x16::splat(b'_'));
        token_bytes |= u64::from(token.to_bitmask()) << (16 * number);
        word_bytes |= u64::from(word.to_bitmask()) << (16 * number);
    }
    (token_bytes, !word_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vectorised_cuts_equal_the_definition_for_every_pair_of_bytes() {
        let pairs = (0..=255).flat_map(|first| (0..=255).flat_map(move |second| [first, second]));
        let text: Vec<u8> = pairs.collect();
        for line in [&text[..], &text[1..], &text[12_000..12_001], &text[25_000..25_130]] {
            let mut words = Vec::new();
            for_each_word(line, |word| words.push(word.to_vec()));
            let expected: Vec<_> = line.chunk_by(|&a, &b| !starts_word(a, b)).collect();
            assert_eq!(words, expected);
        }
    }
}
