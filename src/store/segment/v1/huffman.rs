//! Canonical Huffman codes.

/// The longest code word, in bits.
pub const LONGEST: u8 = 14;

/// The ascending lengths of a nearly optimal prefix code for `counts`, which are positive and
/// descending. None is over `longest`, which has room for them all.
pub fn lengths(counts: &[u64], longest: u8) -> Vec<u8> {
    // A word is about as long as its share of the counts says, so the rarest are given more.
    let mut floor = counts.iter().sum::<u64>() >> longest;
    loop {
        let lengths = optimal(&counts.iter().map(|&count| count.max(floor)).collect::<Vec<_>>());
        if lengths.last().is_none_or(|&last| last <= longest) {
            return lengths;
        }
        floor += floor / 4 + 1;
    }
}

fn optimal(counts: &[u64]) -> Vec<u8> {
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
    depths[..leaves].iter().rev().copied().collect()
}

/// The code words for ascending `lengths`.
pub fn words(lengths: impl IntoIterator<Item = u8>) -> impl Iterator<Item = u32> {
    lengths.into_iter().scan(0, |next: &mut u32, length| {
        let unit = 1 << (LONGEST - length);
        *next += unit;
        Some(*next / unit - 1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_are_optimal_and_limited() {
        assert_eq!(lengths(&[45, 16, 13, 12, 9, 5], LONGEST), [1, 3, 3, 3, 4, 4]);
        assert_eq!(words([1, 3, 3, 3, 4, 4]).collect::<Vec<_>>(), [0, 4, 5, 6, 14, 15]);
        let skewed = lengths(&(0..40).rev().map(|power| 1 << power).collect::<Vec<_>>(), 8);
        assert!(skewed.is_sorted() && skewed[0] <= 2 && skewed[39] <= 8);
        assert_eq!(skewed.iter().map(|&length| 1u64 << (32 - length)).sum::<u64>(), 1 << 32);
    }
}
