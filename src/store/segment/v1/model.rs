//! A segment's entropy model: a Huffman codebook for each context that earns one.
//!
//! A context's codebook lists only its frequent successors. An escape leads to one general
//! codebook, and that one's escape to plain bits, so every code can be written though the model was
//! trained on a sample.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::code::Code;
use super::huffman;
use crate::codec::bits::{BitWriter, width};
use crate::codec::column;

/// Roughly what a codebook's entry and its context take in the file, in bits.
const ENTRY_COST: f64 = 20.0;
const CONTEXT_COST: f64 = 60.0;

/// What a decoder's tables can number. Readers enforce both, so they are format.
pub const MOST_CODES: u32 = 1 << 23;
pub const MOST_TRANSITIONS: usize = 1 << 17;

/// The most entries of one codebook. Rarer codes take hardly more as plain bits.
const MOST_ENTRIES: usize = 8000;

/// The longest word for a codebook. Longer ones would save little, and fill the caches.
fn longest_word(entries: usize) -> u8 {
    (width(entries as u64) as u8 + 2).min(huffman::LONGEST)
}

/// How often each code followed each context.
#[derive(Default)]
pub struct Counts(FxHashMap<(Code, Code), u32>);

impl Counts {
    #[inline]
    pub fn add(&mut self, context: Code, code: Code) {
        *self.0.entry((context, code)).or_default() += 1;
    }

    pub fn merge(mut self, other: Counts) -> Counts {
        other.0.into_iter().for_each(|(key, count)| *self.0.entry(key).or_default() += count);
        self
    }
}

#[derive(Clone, Copy)]
struct Word {
    bits: u32,
    length: u8,
}

/// The entries of one Huffman code, shortest word first.
struct Codebook(Vec<(Code, Word)>);

impl Codebook {
    fn new(mut counts: Vec<(Code, u64)>) -> Codebook {
        counts.sort_unstable_by_key(|&(code, count)| (Reverse(count), code));
        let lengths = huffman::lengths(
            &counts.iter().map(|entry| entry.1).collect::<Vec<_>>(),
            longest_word(counts.len()),
        );
        let mut entries: Vec<_> =
            lengths.into_iter().zip(counts.iter().map(|entry| entry.0)).collect();
        // Ascending codes make a smaller column.
        entries.sort_unstable();
        let words = huffman::words(entries.iter().map(|entry| entry.0));
        let entries = entries.iter().zip(words);
        Codebook(entries.map(|(&(length, code), bits)| (code, Word { bits, length })).collect())
    }
}

fn keep_most_frequent(entries: &mut Vec<(Code, u64)>) {
    if entries.len() > MOST_ENTRIES {
        entries.select_nth_unstable_by_key(MOST_ENTRIES, |&(code, count)| (Reverse(count), code));
        entries.truncate(MOST_ENTRIES);
    }
}

/// A context that would gain by a codebook of its own.
struct Candidate {
    context: Code,
    /// In bits.
    gain: f64,
    /// The codes that earn an entry, with their counts; and the count of all others.
    entries: Vec<(Code, u64)>,
    escapes: u64,
}

impl Candidate {
    /// The most that its codebook takes in a decoder's table.
    fn transitions(&self) -> usize {
        1 << self.entries.len().min(longest_word(self.entries.len() + 1).into())
    }
}

fn total(entries: &[(Code, u64)]) -> u64 {
    entries.iter().map(|&(_, count)| count).sum()
}

pub struct Encoder {
    /// In order.
    contexts: Vec<(Code, Codebook)>,
    general: Codebook,
    words: FxHashMap<(Code, Code), Word>,
    /// By code: its word in the general codebook, and the escape of its own, if it has one.
    general_words: Vec<Option<Word>>,
    escapes: Vec<Option<Word>>,
}

impl Encoder {
    /// Trains on `counts`, which came from one in `scale` of the blocks, for an alphabet of
    /// `codes`.
    pub fn new(counts: Counts, scale: usize, codes: u32) -> Encoder {
        let mut counts: Vec<_> = counts.0.into_iter().map(|(key, n)| (key, u64::from(n))).collect();
        counts.sort_unstable();
        let mut totals = vec![0; codes as usize];
        counts.iter().for_each(|&((_, code), count)| totals[code.0 as usize] += count);
        let all = totals.iter().sum::<u64>() as f64;

        let mut candidates = Vec::new();
        for group in counts.chunk_by(|a, b| a.0.0 == b.0.0) {
            let seen: u64 = group.iter().map(|entry| entry.1).sum();
            let (mut entries, mut gain) = (Vec::new(), -CONTEXT_COST);
            // Once is chance: in a sample it says nothing of the other blocks.
            for &((_, code), count) in group.iter().filter(|entry| entry.1 > 1) {
                let odds = count as f64 / seen as f64 * all / totals[code.0 as usize] as f64;
                // An entry also spares the escape, which takes a bit at least.
                let saved = ((count - 1) * scale as u64) as f64 * (odds.log2().max(0.0) + 1.0);
                if saved > ENTRY_COST {
                    entries.push((code, count));
                    gain += saved - ENTRY_COST;
                }
            }
            keep_most_frequent(&mut entries);
            gain -= (seen * scale as u64) as f64;
            if gain > 0.0 {
                let (context, escapes) = (group[0].0.0, seen - total(&entries));
                candidates.push(Candidate { context, gain, entries, escapes });
            }
        }
        candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let mut room = MOST_TRANSITIONS - (1 << huffman::LONGEST);
        candidates.retain(|candidate| {
            room.checked_sub(candidate.transitions()).map(|rest| room = rest).is_some()
        });
        candidates.sort_by_key(|candidate| candidate.context);

        let mut contexts = Vec::new();
        for Candidate { context, mut entries, escapes, .. } in candidates {
            entries.iter().for_each(|&(code, count)| totals[code.0 as usize] -= count);
            entries.push((Code::ESCAPE, 1 + escapes));
            contexts.push((context, Codebook::new(entries)));
        }
        let remaining: u64 = totals.iter().sum();
        let mut listed: Vec<_> = (0..codes).map(Code).zip(totals).collect();
        listed.retain(|&(_, count)| count > 1 && count * scale as u64 >= 4);
        keep_most_frequent(&mut listed);
        listed.push((Code::ESCAPE, 1 + remaining - total(&listed)));
        Encoder::from_codebooks(contexts, Codebook::new(listed), codes)
    }

    fn from_codebooks(contexts: Vec<(Code, Codebook)>, general: Codebook, codes: u32) -> Encoder {
        let (mut words, mut escapes) = (FxHashMap::default(), vec![None; codes as usize]);
        words.reserve(contexts.iter().map(|(_, codebook)| codebook.0.len()).sum());
        for (context, codebook) in &contexts {
            words.extend(codebook.0.iter().map(|&(code, word)| ((*context, code), word)));
            escapes[context.0 as usize] = words.get(&(*context, Code::ESCAPE)).copied();
        }
        let mut general_words = vec![None; codes as usize];
        general.0.iter().for_each(|&(code, word)| general_words[code.0 as usize] = Some(word));
        Encoder { contexts, general, words, general_words, escapes }
    }

    #[inline]
    pub fn write(&self, context: Code, code: Code, bits: &mut BitWriter) {
        let mut put = |word: Option<Word>| {
            word.inspect(|word| bits.write(word.bits.into(), word.length.into())).is_some()
        };
        let escape = self.escapes[context.0 as usize];
        if escape.is_some() && put(self.words.get(&(context, code)).copied()) {
            return;
        }
        put(escape);
        if !put(self.general_words[code.0 as usize]) {
            put(self.general_words[Code::ESCAPE.0 as usize]);
            bits.write(code.0.into(), width(self.general_words.len() as u64));
        }
    }

    /// Appends the model.
    pub fn save(&self, output: &mut Vec<u8>) {
        let codebooks =
            [&self.general].into_iter().chain(self.contexts.iter().map(|entry| &entry.1));
        let entries = codebooks.clone().flat_map(|codebook| &codebook.0);
        column::write(self.contexts.iter().map(|(context, _)| context.0.into()), output);
        column::write(column::ends(codebooks.map(|codebook| codebook.0.len())), output);
        column::write(entries.clone().map(|(_, word)| word.length.into()), output);
        column::write(entries.map(|(code, _)| code.0.into()), output);
    }
}
