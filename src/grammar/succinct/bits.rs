//! What the succinct structures share: word tricks, and vectors with little slack.

/// Bits in the words that everything here is packed into.
pub const WORD: usize = u64::BITS as usize;

/// A vector grows by this fraction of its length. Doubling would leave a quarter of the memory
/// unused on average; an eighth leaves 6% and copies each element about eight times.
const GROWTH_DIVISOR: usize = 8;

/// Makes room for `more` elements without doubling.
pub fn reserve<T>(vector: &mut Vec<T>, more: usize) {
    if vector.capacity() - vector.len() < more {
        vector.reserve_exact(more + vector.len() / GROWTH_DIVISOR);
    }
}

/// Appends without doubling.
pub fn push<T>(vector: &mut Vec<T>, element: T) {
    reserve(vector, 1);
    vector.push(element);
}

/// The heap that a vector holds, spare capacity included.
pub fn heap_bytes<T>(vector: &Vec<T>) -> usize {
    vector.capacity() * size_of::<T>()
}

/// The bits needed to write `value`; none for zero.
pub fn width_of(value: u64) -> usize {
    WORD - value.leading_zeros() as usize
}

/// A word with its lowest `count` bits set, for `count` up to 64.
pub fn low_bits(count: usize) -> u64 {
    ((1u128 << count) - 1) as u64
}

/// `SELECT_IN_BYTE[byte][rank]` is the place of that set bit of the byte.
static SELECT_IN_BYTE: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut entry = 0;
    while entry < 256 * 8 {
        let (byte, place) = (entry / 8, entry % 8);
        if byte >> place & 1 == 1 {
            table[byte][(byte & ((1 << place) - 1)).count_ones() as usize] = place as u8;
        }
        entry += 1;
    }
    table
};

/// The place of the set bit that has `rank` set bits below it, or else how many bits are set.
#[inline]
pub fn select_in_word(word: u64, rank: usize) -> Result<usize, usize> {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    const HIGH_BITS: u64 = EACH_BYTE << 7;
    let pairs = word - (word >> 1 & (EACH_BYTE * 0x55));
    let nibbles = (pairs & (EACH_BYTE * 0x33)) + (pairs >> 2 & (EACH_BYTE * 0x33));
    // Byte i counts the set bits in bytes 0 to i.
    let running = ((nibbles + (nibbles >> 4)) & (EACH_BYTE * 0x0f)).wrapping_mul(EACH_BYTE);
    let total = (running >> 56) as usize;
    if rank >= total {
        return Err(total);
    }
    let passed = (((rank as u64 * EACH_BYTE) | HIGH_BITS) - running) & HIGH_BITS;
    let shift = (!passed & HIGH_BITS).trailing_zeros() as usize - 7;
    let before = usize::from((running << 8 >> shift) as u8);
    Ok(shift + usize::from(SELECT_IN_BYTE[usize::from((word >> shift) as u8)][rank - before]))
}

/// The place of the set bit that has `rank` set bits before it in a sequence of words.
#[inline]
pub fn select_in_words(words: impl Iterator<Item = u64>, mut rank: usize) -> Option<usize> {
    for (index, word) in words.enumerate() {
        match select_in_word(word, rank) {
            Ok(place) => return Some(index * WORD + place),
            Err(passed) => rank -= passed,
        }
    }
    None
}

/// The places of a word's set bits, ascending.
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        place
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn select_agrees_with_a_walk_over_the_bits() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = (0..500).map(|round| (0..=round % 4).fold(!0, |word, _| word & rng.u64(..)));
        for word in random.chain([0, 1, 1 << 63, u64::MAX]) {
            let places: Vec<_> = (0..WORD).filter(|place| word >> place & 1 == 1).collect();
            assert_eq!(set_bits(word).collect::<Vec<_>>(), places);
            for rank in 0..200 {
                let expected = places.get(rank).copied().ok_or(places.len());
                assert_eq!(select_in_word(word, rank), expected, "{word:#x}, rank {rank}");
            }
        }
    }
}
