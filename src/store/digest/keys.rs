//! The few short stretches of a text by which its ids, addresses and long words are found.
//!
//! A *word* is a run of ASCII letters and digits. Its keys are the nine characters from its 4th, 12th,
//! 20th and so on, in either case. So most ids have just one, the last group of a UUID has one, and any
//! sixteen characters of a word contain one. An address's key is its middle, with a digit on each side:
//! `0.12.34.5` of `10.12.34.56`. A needle has that even if the text goes on in digits.

use wide::u8x16;
use xxhash_rust::xxh3::xxh3_64;

/// A hash of [`BITS`] bits. With 200,000 keys in a segment, one absent key in 700 seems to be there.
pub type Key = u32;
pub const BITS: u32 = 27;

const LENGTH: usize = 9;
const STEP: usize = 8;

/// The characters of a word before its first key.
const SKIPPED: usize = 3;
const SHORTEST_WORD: usize = SKIPPED + LENGTH;

fn hash(bytes: &[u8]) -> Key {
    (xxh3_64(bytes) >> (64 - BITS)) as Key
}

/// The keys of the word that `text` begins with, if the first of them is at its start.
fn word_keys(text: &[u8]) -> impl Iterator<Item = Key> {
    let stretches = text.windows(LENGTH).step_by(STEP);
    stretches
        .take_while(|stretch| stretch.iter().all(u8::is_ascii_alphanumeric))
        .map(|stretch| hash(&std::array::from_fn::<_, LENGTH, _>(|at| stretch[at] | 0x20)))
}

/// For a text that begins with a digit and a dot.
fn address_key(text: &[u8]) -> Option<Key> {
    let mut end = 2;
    for _ in 0..2 {
        let digits = text[end..].iter().take(3).take_while(|it| it.is_ascii_digit()).count();
        text.get(end + digits).filter(|&&next| digits > 0 && next == b'.')?;
        end += digits + 1;
    }
    text.get(end)?.is_ascii_digit().then(|| hash(&text[..=end]))
}

/// A bit for each of up to 64 bytes that is a letter or digit, a digit, and a dot.
fn classify(bytes: &[u8]) -> [u64; 3] {
    let mut padded = [0; 64];
    padded[..bytes.len()].copy_from_slice(bytes);
    let mut masks = [0; 3];
    for (at, &sixteen) in padded.as_chunks().0.iter().enumerate() {
        let within = |bytes: u8x16, low: u8, high: u8| {
            let above = bytes - u8x16::splat(low);
            above.min(u8x16::splat(high - low)).simd_eq(above)
        };
        let bytes = u8x16::from_array(sixteen);
        let digits = within(bytes, b'0', b'9');
        let letters = within(bytes | u8x16::splat(0x20), b'a', b'z');
        let found = [digits | letters, digits, bytes.simd_eq(u8x16::splat(b'.'))];
        for (mask, found) in masks.iter_mut().zip(found) {
            *mask |= u64::from(found.to_bitmask()) << (16 * at);
        }
    }
    masks
}

fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// Gives `found` each key of some whole lines, as often as they have it.
pub fn of_text(text: &[u8], mut found: impl FnMut(Key)) {
    let (mut words_before, mut digits_before) = (0, 0);
    for (chunk, bytes) in text.chunks(64).enumerate() {
        let [words, digits, dots] = classify(bytes);
        let window = u128::from(words) << 64 | u128::from(words_before);
        let twos = window & window << 1;
        let fours = twos & twos << 2;
        let twelfths = fours & fours << 4 & fours << 8 & !(window << SHORTEST_WORD);
        for at in ones((twelfths >> 64) as u64) {
            word_keys(&text[64 * chunk + at + 1 - LENGTH..]).for_each(&mut found);
        }
        for at in ones(dots & (digits << 1 | digits_before >> 63)) {
            address_key(&text[64 * chunk + at - 1..]).into_iter().for_each(&mut found);
        }
        (words_before, digits_before) = (words, digits);
    }
}

/// What a text that holds a needle has, for one word or address of that: all the keys of one of these
/// lists. There are several where the needle may begin in the middle of a word.
pub type Choices = Vec<Vec<Key>>;

pub fn of_needle(needle: &[u8]) -> Vec<Choices> {
    let mut all = Vec::new();
    for (number, word) in needle.split(|byte| !byte.is_ascii_alphanumeric()).enumerate() {
        let starts = if number == 0 { 0..STEP } else { SKIPPED..SKIPPED + 1 };
        let keys = |start| word_keys(word.get(start..).unwrap_or_default()).collect();
        all.push(starts.map(keys).collect::<Choices>());
    }
    all.retain(|choices| choices.iter().all(|keys| !keys.is_empty()));
    let dots =
        memchr::memchr_iter(b'.', needle).filter(|&at| at > 0 && needle[at - 1].is_ascii_digit());
    all.extend(dots.filter_map(|at| address_key(&needle[at - 1..])).map(|key| vec![vec![key]]));
    all
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_text_has_the_keys_of_each_piece_of_it() {
        let (rng, mut with_keys) = (&mut fastrand::Rng::with_seed(1), 0);
        for alphabet in [&b"0123456789abcXYZ0123456789-"[..], b"12.", b"1234567. "] {
            let text = Vec::from_iter((0..3000).map(|_| *rng.choice(alphabet).unwrap()));
            let mut keys = HashSet::new();
            of_text(&text, |key| _ = keys.insert(key));
            for piece in [7, 13, 16, 40].into_iter().flat_map(|length| text.windows(length)) {
                for choices in of_needle(&piece.to_ascii_lowercase()) {
                    assert!(choices.iter().any(|all| all.iter().all(|key| keys.contains(key))));
                    with_keys += 1;
                }
            }
        }
        assert!(with_keys > 5000);
    }

    #[test]
    fn the_usual_ids_have_keys() {
        let uuid = "550e8400-e29b-41d4-a716-446655440000";
        for id in [uuid, "9f86d081884c7d65", "order_123456789012", "1.2.3.4"] {
            assert_eq!(of_needle(id.as_bytes()).len(), 1, "{id}");
        }
        assert!(of_needle(b"9f86d081884c7d6 1.2.3").is_empty());
    }
}
