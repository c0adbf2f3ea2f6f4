//! The paper's landmark rule: substring types and alphabet reduction.
//!
//! A sequence falls into runs of one symbol (type 1), long stretches without a run (type 2) and
//! short ones (type 3). Each run starts and ends with a landmark, so that types 1 and 3 are parsed
//! left-aligned. In type 2, alphabet reduction shrinks the symbols to six labels with no two
//! neighbours equal, and a landmark follows each local maximum: at least one in every ten symbols,
//! whatever the text.

use super::esp::{Fingerprint, Landmarks};

/// lg* of the alphabet: 2^32 fingerprints shrink to 64, 12, 8 and then 6 labels.
const ROUNDS: usize = 4;

/// A label needs one symbol for each round before its own, and a maximum needs three labels.
/// A stretch this long is of type 2.
const TYPE_2: u8 = ROUNDS as u8 + 3;

#[derive(Default)]
pub struct Reduction {
    /// The last symbol's fingerprint, then its label after each round.
    labels: [u32; ROUNDS + 1],
    rising: bool,
    /// How many symbols in a row differed from their neighbours, up to [`TYPE_2`].
    stretch: u8,
    /// How often the last symbol has been repeated, up to 2.
    repeats: u8,
    was_landmark: bool,
}

impl Reduction {
    /// Takes a symbol that differs from the last; returns whether the last had a maximal label.
    fn reduce(&mut self, symbol: u32) -> bool {
        let before = self.labels;
        self.labels[0] = symbol;
        for (round, &left) in before[..ROUNDS].iter().enumerate() {
            self.labels[round + 1] = label(left, self.labels[round]);
        }
        let was_rising = std::mem::replace(&mut self.rising, self.labels[ROUNDS] > before[ROUNDS]);
        was_rising & !self.rising
    }
}

/// The lowest bit in which `symbol` differs from its left neighbour, and its value there. If both
/// its neighbours differ from a symbol, so do their labels.
fn label(left: u32, symbol: u32) -> u32 {
    let bit = (left ^ symbol).trailing_zeros() % u32::BITS;
    2 * bit + (symbol >> bit & 1)
}

impl Landmarks for Reduction {
    /// The rest of a type 2 stretch, and one more symbol for the verdict before.
    const CONTEXT: u8 = TYPE_2;

    #[inline]
    fn push(&mut self, Fingerprint(symbol): Fingerprint) -> bool {
        let candidate = if symbol == self.labels[0] {
            let starts_run = self.repeats == 0;
            (self.repeats, self.stretch) = (2.min(self.repeats + 1), 1);
            starts_run
        } else {
            // A run of two has had its landmark just now.
            let ends_run = self.repeats == 2;
            (self.repeats, self.stretch) = (0, TYPE_2.min(self.stretch + 1));
            ends_run | (self.reduce(symbol) & (self.stretch == TYPE_2))
        };
        self.was_landmark = candidate & !self.was_landmark;
        self.was_landmark
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grammar::esp::Hashed;

    fn verdicts<R: Landmarks>(symbols: &[u32]) -> Vec<bool> {
        let mut rule = R::default();
        symbols.iter().map(|&symbol| rule.push(Fingerprint(symbol))).collect()
    }

    fn verdicts_are_local_and_never_adjacent<R: Landmarks>() {
        let mut rng = fastrand::Rng::with_seed(1);
        for alphabet in [2, 3, 5, 20, u32::MAX] {
            let symbols: Vec<u32> = (0..20_000).map(|_| rng.u32(..alphabet)).collect();
            let whole = verdicts::<R>(&symbols);
            assert!(whole.contains(&true) && !whole.windows(2).any(|pair| pair == [true, true]));
            let context = usize::from(R::CONTEXT);
            for (window, expected) in symbols.windows(context + 1).zip(&whole[context..]) {
                assert_eq!(verdicts::<R>(window)[context], *expected, "{window:?}");
            }
        }
    }

    #[test]
    fn both_rules_keep_the_contract() {
        verdicts_are_local_and_never_adjacent::<Reduction>();
        verdicts_are_local_and_never_adjacent::<Hashed>();
    }

    #[test]
    fn type_2_has_a_landmark_in_every_ten_symbols() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut random: Vec<u32> = (0..100_000).map(|_| rng.u32(..) << rng.u32(..32)).collect();
        random.dedup();
        // Sorted input has no local maximum of its own.
        for symbols in [random, (1..10_000).collect(), (1..10_000).rev().collect()] {
            let verdicts = verdicts::<Reduction>(&symbols);
            assert!(verdicts[TYPE_2.into()..].windows(10).all(|ten| ten.contains(&true)));
        }
    }

    #[test]
    fn runs_are_marked_at_both_ends_and_short_stretches_not_at_all() {
        let marks = |text: &str| -> String {
            let symbols: Vec<u32> = text.bytes().map(u32::from).collect();
            verdicts::<Reduction>(&symbols).iter().map(|&is| if is { '^' } else { '.' }).collect()
        };
        assert_eq!(marks("xaaaaaaabcdeeee"), "..^.....^...^..");
        assert_eq!(marks("aabbccdd"), ".^.^.^.^");
        assert_eq!(marks("acbedf"), "......");
    }
}
