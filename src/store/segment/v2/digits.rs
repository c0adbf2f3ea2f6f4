//! A frame's filter of long numbers, which spares decoding its values to find one.
//!
//! A *dotted run* is digits with single dots between them: a count, a fraction, an address. Of each
//! eight characters in a row of one, the six with the lowest hash are a *key*. Neighbouring eights
//! mostly have the same key, so keys are few, and yet any piece of eight characters has one.

/// Shorter runs have no keys.
pub const SHORTEST: usize = 8;
const KEY: usize = 6;

/// About one absent key in nine then passes.
const BITS_PER_KEY: usize = 5;

/// A filter is no larger than the frame's lanes divided by this, so that counters and times, which take
/// next to nothing there, do not make it the larger part.
const SHARE: usize = 3;

/// The dotted runs of `text` that have keys.
pub fn runs(text: &[u8]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let is_digit = |at: usize| text.get(at).is_some_and(u8::is_ascii_digit);
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = (end..(text.len() + 1).saturating_sub(SHORTEST)).find(|&at| is_digit(at))?;
        end = start;
        while is_digit(end) || text.get(end) == Some(&b'.') && is_digit(end + 1) {
            end += 1;
        }
        Some(start..end)
    })
    .filter(|run| run.len() >= SHORTEST)
}

/// Adds the keys of each dotted run.
pub fn add_all_keys(text: &[u8], keys: &mut Vec<u32>) {
    runs(text).for_each(|run| add_keys(&text[run], keys));
}

/// Adds the keys of a dotted run.
pub fn add_keys(run: &[u8], keys: &mut Vec<u32>) {
    let (mut window, mut hashes, mut last) = (0u32, [0; SHORTEST - KEY + 1], None);
    for (at, byte) in run.iter().enumerate() {
        window = (window << 4 | u32::from(byte & 15)) % (1 << (4 * KEY));
        let mixed = u64::from(window + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        hashes = [hashes[1], hashes[2], (mixed >> 32) as u32];
        let key = hashes[0].min(hashes[1]).min(hashes[2]);
        if at + 1 >= SHORTEST && last.replace(key) != Some(key) {
            keys.push(key);
        }
    }
}

/// The two bits of a filter that stand for a key.
fn bits(key: u32, filter: &[u8]) -> [usize; 2] {
    let mixed = u64::from(key).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 32).wrapping_mul(0x94d0_49bb_1331_11eb);
    [mixed >> 32, mixed & 0xffff_ffff].map(|half| ((half * 8 * filter.len() as u64) >> 32) as usize)
}

/// The filter of distinct `keys`, for a frame whose lanes take `lanes` bytes.
pub fn filter(keys: &[u32], lanes: usize) -> Vec<u8> {
    // A frame with few keys is worth a much sharper filter.
    let wanted = (keys.len() * BITS_PER_KEY).div_ceil(8).max((2 * keys.len()).min(lanes / 32));
    let mut filter = vec![0; wanted.min(lanes / SHARE + 8)];
    for &key in keys {
        bits(key, &filter).into_iter().for_each(|bit| filter[bit / 8] |= 1 << (bit % 8));
    }
    filter
}

/// False only if the frame lacks one of the keys, of which there is at least one.
pub fn may_have(filter: &[u8], keys: &[u32]) -> bool {
    let is_set = |bit: usize| filter.get(bit / 8).is_some_and(|byte| byte >> (bit % 8) & 1 == 1);
    keys.iter().all(|&key| bits(key, filter).into_iter().all(is_set))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys_of(text: &str) -> Vec<u32> {
        let mut keys = Vec::new();
        add_all_keys(text.as_bytes(), &mut keys);
        keys
    }

    #[test]
    fn a_filter_has_every_long_piece_of_its_numbers_and_few_others() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let mut number = || format!("{}.{}", rng.u8(..), rng.u64(1_000_000_000..10_000_000_000));
        let numbers: Vec<_> = (0..1000).map(|_| number()).collect();
        let filter = filter(&keys_of(&numbers.join(" ")), usize::MAX / 2);
        for number in &numbers {
            for start in 0..=number.len() - SHORTEST {
                assert!(may_have(&filter, &keys_of(&number[start..][..SHORTEST])));
            }
        }
        assert!((0..1000).filter(|_| may_have(&filter, &keys_of(&number()))).count() < 10);
        assert!(keys_of("10:00:42.839 2026-01-05 1234..5678").is_empty());
    }
}
