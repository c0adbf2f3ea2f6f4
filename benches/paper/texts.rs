//! Seeded inputs, and the answers that every index must give.

use fastrand::Rng;

const GENOME_LENGTH: usize = 1_000_000;
const GENOME_COPIES: usize = 64;

/// Each copy differs from the reference in one base of this many.
const BASES_PER_MUTATION: usize = 1000;

pub const PATTERN_LENGTHS: [usize; 7] = [10, 20, 50, 100, 200, 500, 1000];
const PATTERNS_PER_LENGTH: usize = 101;

/// Copies of a random genome, one a line. Four mutations in five replace a base, and the others
/// insert or delete one.
pub fn genomes() -> Vec<u8> {
    const BASES: &[u8; 4] = b"ACGT";
    let mut rng = Rng::with_seed(1);
    let reference: Vec<usize> = (0..GENOME_LENGTH).map(|_| rng.usize(..4)).collect();
    let mut text = Vec::new();
    for _ in 0..GENOME_COPIES {
        for &base in &reference {
            match rng.usize(..10 * BASES_PER_MUTATION) {
                0 => {}
                1 => text.extend([BASES[base], BASES[rng.usize(..4)]]),
                2..10 => text.push(BASES[(base + rng.usize(1..4)) % 4]),
                _ => text.push(BASES[base]),
            }
        }
        text.push(b'\n');
    }
    text
}

/// Substrings from random places.
pub fn patterns(text: &[u8], length: usize) -> impl Iterator<Item = &[u8]> {
    let mut rng = Rng::with_seed(length as u64);
    (0..PATTERNS_PER_LENGTH).map(move |_| &text[rng.usize(..=text.len() - length)..][..length])
}

/// The number of offsets and their sum.
pub fn digest(offsets: impl Iterator<Item = u64>) -> (u64, u64) {
    offsets.fold((0, 0), |(count, sum), offset| (count + 1, sum.wrapping_add(offset)))
}

/// The digest for each pattern of each length.
pub fn naive_answers(text: &[u8]) -> Vec<(u64, u64)> {
    let answer = |pattern| {
        let finder = memchr::memmem::Finder::new(pattern);
        let next = |from: usize| Some(from + finder.find(&text[from..])?);
        digest(std::iter::successors(next(0), |at| next(at + 1)).map(|at| at as u64))
    };
    PATTERN_LENGTHS.iter().flat_map(|&length| patterns(text, length)).map(answer).collect()
}
