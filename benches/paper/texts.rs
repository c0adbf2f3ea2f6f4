//! Seeded inputs, and the answers that every index must give.

use fastrand::Rng;
use serde::{Deserialize, Serialize};

const GENOME_LENGTH: usize = 1_000_000;
const GENOME_COPIES: usize = 64;

/// Each copy differs from the reference in one base of this many.
const BASES_PER_MUTATION: usize = 1000;

pub const PATTERN_LENGTHS: [usize; 7] = [10, 20, 50, 100, 200, 500, 1000];

/// For each length.
pub const PATTERNS: usize = 101;

/// A pattern with this many occurrences is passed over. The FM-index pays microseconds for each,
/// and a short pattern can have millions.
const TOO_FREQUENT: usize = 10_000;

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

/// The number of a pattern's offsets, and their sum.
pub type Digest = (u64, u64);

pub fn digest(offsets: impl Iterator<Item = u64>) -> Digest {
    offsets.fold((0, 0), |(count, sum), offset| (count + 1, sum.wrapping_add(offset)))
}

/// Substrings from random places, without end.
pub fn substrings(text: &[u8], length: usize) -> impl Iterator<Item = &[u8]> {
    let mut rng = Rng::with_seed(length as u64);
    std::iter::repeat_with(move || &text[rng.usize(..=text.len() - length)..][..length])
}

/// A pattern, and its answer by a naive scan.
#[derive(Serialize, Deserialize)]
pub struct Query {
    pub pattern: Vec<u8>,
    pub expected: Digest,
}

/// The queries for each of [`PATTERN_LENGTHS`].
pub fn queries(text: &[u8]) -> Vec<Vec<Query>> {
    let query = |pattern: &[u8]| {
        let finder = memchr::memmem::Finder::new(pattern);
        let next = |from: usize| Some(from + finder.find(&text[from..])?);
        let offsets = std::iter::successors(next(0), |at| next(at + 1)).take(TOO_FREQUENT);
        let expected = digest(offsets.map(|at| at as u64));
        (expected.0 < TOO_FREQUENT as u64).then(|| Query { pattern: pattern.to_vec(), expected })
    };
    let of_length = |length| {
        let tries = substrings(text, length).take(10 * PATTERNS);
        tries.filter_map(query).take(PATTERNS).collect()
    };
    PATTERN_LENGTHS.map(of_length).into()
}
