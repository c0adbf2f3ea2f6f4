//! Canonical Huffman codes.

use super::bits::BitReader;
use super::column::{Column, partition_point};

/// The longest code word, in bits.
const LONGEST: usize = 24;

/// The lengths of an optimal prefix code for `counts`, which are positive and descending. The
/// lengths come out ascending.
pub fn lengths(counts: &[u64]) -> Vec<u8> {
    if counts.len() < 2 {
        return vec![1; counts.len()];
    }
    // Leaves, ascending, then the inner nodes as they are made, which is also ascending.
    let leaves = counts.len();
    let mut weights: Vec<u64> = counts.iter().rev().copied().collect();
    let mut parents = vec![0; 2 * leaves - 1];
    let (mut leaf, mut inner) = (0, leaves);
    for node in leaves..parents.len() {
        let mut weight = 0;
        for _ in 0..2 {
            let take_leaf = leaf < leaves && (inner == node || weights[leaf] <= weights[inner]);
            let lightest = if take_leaf { &mut leaf } else { &mut inner };
            weight += weights[*lightest];
            parents[*lightest] = node;
            *lightest += 1;
        }
        weights.push(weight);
    }
    let mut depths = vec![0u8; parents.len()];
    for node in (0..parents.len() - 1).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    if usize::from(depths[0]) > LONGEST {
        return lengths(&counts.iter().map(|count| count.div_ceil(2)).collect::<Vec<_>>());
    }
    depths[..leaves].iter().rev().copied().collect()
}

/// The code words for ascending `lengths`.
pub fn words(lengths: impl IntoIterator<Item = u8>) -> impl Iterator<Item = u32> {
    lengths.into_iter().scan(0, |next: &mut u32, length| {
        let unit = 1 << (LONGEST - usize::from(length));
        *next += unit;
        Some(*next / unit - 1)
    })
}

/// Words up to this long are decoded by one lookup.
const QUICK: usize = 6;

/// Decodes one code, whose entries are a range of two columns.
pub struct Table {
    /// By the next bits: the value times 32 plus the word's length, or 0 for a longer word.
    quick: [u32; 1 << QUICK],
    /// By length less one: the first word that is longer, aligned to `LONGEST` bits.
    limits: [i32; LONGEST],
    /// By length less one: what to add to a word to get its entry.
    bases: [u32; LONGEST],
}

impl Table {
    pub fn new(entries: std::ops::Range<usize>, lengths: Column, values: Column) -> Table {
        let mut table = Table { quick: [0; 1 << QUICK], limits: [0; LONGEST], bases: [0; LONGEST] };
        let (mut entry, mut limit) = (entries.start, 0);
        for length in 1..=LONGEST {
            let spare = LONGEST - length;
            let room = ((1 << LONGEST) - limit) >> spare;
            let rest = entries.end.saturating_sub(entry).min(room);
            if rest == 0 {
                table.limits[length - 1..].fill(limit as i32);
                break;
            }
            let count = partition_point(rest, |n| lengths.get(entry + n) <= length as u64);
            if let Some(spare) = QUICK.checked_sub(length) {
                let slots = table.quick[limit >> (LONGEST - QUICK)..].chunks_mut(1 << spare);
                for (slots, entry) in slots.zip(entry..entry + count) {
                    slots.fill((values.get(entry) as u32) << 5 | length as u32);
                }
            }
            table.bases[length - 1] = entry.wrapping_sub(limit >> spare) as u32;
            (entry, limit) = (entry + count, limit + (count << spare));
            table.limits[length - 1] = limit as i32;
        }
        table
    }

    /// The next value, or `None` if the bits are no word.
    #[inline(always)]
    pub fn read(&self, bits: &mut BitReader, values: &Column) -> Option<u32> {
        let next = bits.peek();
        let quick = self.quick[(next >> (64 - QUICK)) as usize];
        if quick != 0 {
            bits.skip(quick & 31);
            return Some(quick >> 5);
        }
        let aligned = (next >> (64 - LONGEST)) as i32;
        let shorter: u32 = self.limits.iter().map(|&limit| u32::from(limit <= aligned)).sum();
        let base = self.bases.get(shorter as usize)?;
        let entry = base.wrapping_add(bits.read(shorter + 1) as u32);
        Some(values.get(entry as usize) as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_are_optimal_and_limited() {
        assert_eq!(lengths(&[45, 16, 13, 12, 9, 5]), [1, 3, 3, 3, 4, 4]);
        assert_eq!(words([1, 3, 3, 3, 4, 4]).collect::<Vec<_>>(), [0, 4, 5, 6, 14, 15]);
        let skewed = lengths(&(0..40).rev().map(|power| 1 << power).collect::<Vec<_>>());
        assert!(skewed.is_sorted() && usize::from(skewed[39]) <= LONGEST);
        assert_eq!(skewed.iter().map(|&length| 1u64 << (32 - length)).sum::<u64>(), 1 << 32);
    }
}
