//! What the benchmarks share: their logs, their patterns and their statistics.

// Each benchmark uses its own part of this.
#![allow(dead_code)]

pub mod generate;

use std::collections::HashMap;
use std::time::Instant;

use fastrand::Rng;

/// The seconds that `work` takes, and its result.
pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let began = Instant::now();
    let result = work();
    (began.elapsed().as_secs_f64(), result)
}

/// The value that `fraction` of `values` are below.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * fraction) as usize).copied().unwrap_or(f64::NAN)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// Words of 8 to 60 letters, digits and `._-`, with how often `text` has each, in order.
pub fn words(text: &[u8]) -> Vec<(&str, usize)> {
    let mut counts = HashMap::new();
    let words = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"._-".contains(byte));
    for word in words.filter(|word| (8..=60).contains(&word.len())) {
        *counts.entry(str::from_utf8(word).expect("it is ASCII")).or_insert(0) += 1;
    }
    let mut words: Vec<_> = counts.into_iter().collect();
    words.sort_unstable();
    words
}

/// Up to `count` words that appear 30 times at most: ids, addresses and the like.
pub fn rare_words(text: &[u8], count: usize, rng: &mut Rng) -> Vec<String> {
    let rare = words(text).into_iter().filter(|&(_, times)| times <= 30);
    rng.choose_multiple(rare, count).into_iter().map(|(word, _)| word.to_owned()).collect()
}
