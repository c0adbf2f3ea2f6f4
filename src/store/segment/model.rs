//! A segment's entropy model: a Huffman code for each context that earns one.
//!
//! A context's code lists only its frequent successors. An escape leads to one general code, and
//! that code's escape to plain bits, so every code can be written though the model was trained on
//! a sample.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::bits::{BitReader, BitWriter, width};
use super::column::{self, Column};
use super::huffman;
use crate::store::wire::{Input, Malformed};

/// A letter of the block codec's alphabet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Code(pub u32);

const ESCAPE: Code = Code(0);

/// What a code is predicted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Context(pub u32);

/// Roughly what a code's entry and a context's take in the file, in bits.
const ENTRY_COST: f64 = 20.0;
const CONTEXT_COST: f64 = 60.0;

/// Bounds a decoder's memory, at under 500 bytes for each. Readers enforce it, so it is format.
const MOST_CONTEXTS: usize = 4000;

/// How often each code followed each context.
#[derive(Default)]
pub struct Counts(FxHashMap<(Context, Code), u32>);

impl Counts {
    #[inline]
    pub fn add(&mut self, context: Context, code: Code) {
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
        let lengths = huffman::lengths(&counts.iter().map(|entry| entry.1).collect::<Vec<_>>());
        let mut entries: Vec<_> =
            lengths.into_iter().zip(counts.iter().map(|entry| entry.0)).collect();
        // Ascending codes make a smaller column.
        entries.sort_unstable();
        let words = huffman::words(entries.iter().map(|entry| entry.0));
        let entries = entries.iter().zip(words);
        Codebook(entries.map(|(&(length, code), bits)| (code, Word { bits, length })).collect())
    }
}

pub struct Encoder {
    /// In order.
    contexts: Vec<(Context, Codebook)>,
    general: Codebook,
    words: FxHashMap<(Context, Code), Word>,
    /// By code.
    general_words: Vec<Option<Word>>,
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
            gain -= (seen * scale as u64) as f64;
            if gain > 0.0 {
                candidates.push((gain, group[0].0.0, seen, entries));
            }
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        candidates.truncate(MOST_CONTEXTS);
        candidates.sort_by_key(|candidate| candidate.1);

        let mut contexts = Vec::new();
        for (_, context, seen, mut entries) in candidates {
            entries.iter().for_each(|&(code, count)| totals[code.0 as usize] -= count);
            entries.push((ESCAPE, 1 + seen - entries.iter().map(|entry| entry.1).sum::<u64>()));
            contexts.push((context, Codebook::new(entries)));
        }
        let rest = (0..codes).map(Code).zip(totals);
        let (mut listed, plain): (Vec<_>, Vec<_>) =
            rest.partition(|&(_, count)| count > 1 && count * scale as u64 >= 4);
        listed.push((ESCAPE, 1 + plain.iter().map(|entry| entry.1).sum::<u64>()));
        Encoder::from_codebooks(contexts, Codebook::new(listed), codes)
    }

    fn from_codebooks(
        contexts: Vec<(Context, Codebook)>,
        general: Codebook,
        codes: u32,
    ) -> Encoder {
        let mut words = FxHashMap::default();
        for (context, codebook) in &contexts {
            words.extend(codebook.0.iter().map(|&(code, word)| ((*context, code), word)));
        }
        let mut general_words = vec![None; codes as usize];
        general.0.iter().for_each(|&(code, word)| general_words[code.0 as usize] = Some(word));
        Encoder { contexts, general, words, general_words }
    }

    #[inline]
    pub fn write(&self, context: Context, code: Code, bits: &mut BitWriter) {
        let mut put = |word: Option<Word>| {
            word.inspect(|word| bits.write(word.bits.into(), word.length.into())).is_some()
        };
        if put(self.words.get(&(context, code)).copied()) {
            return;
        }
        put(self.words.get(&(context, ESCAPE)).copied());
        if !put(self.general_words[code.0 as usize]) {
            put(self.general_words[ESCAPE.0 as usize]);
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

/// Marks a codebook that is yet to be unpacked.
const PACKED: u16 = u16::MAX;

/// Reads codes with a model that stays in the file, unpacking each codebook at its first use.
pub struct Decoder<'a> {
    ends: Column<'a>,
    lengths: Column<'a>,
    values: Column<'a>,
    codes: u32,
    /// For each 32 contexts: which have a codebook, and how many before them do. A table by
    /// context would be simpler, but too large to stay in the cache.
    ranks: Vec<[u32; 2]>,
    /// By codebook: its place in `tables`, or `PACKED`.
    places: Vec<u16>,
    /// The general code comes first.
    tables: Vec<huffman::Table>,
}

impl<'a> Decoder<'a> {
    /// A decoder for contexts below `contexts`, which yields only codes below `codes`.
    pub fn parse(
        mut input: Input<'a>,
        contexts: usize,
        codes: u32,
    ) -> Result<Decoder<'a>, Malformed> {
        let mut ranks = vec![[0; 2]; contexts.div_ceil(32)];
        let mut column = || Column::parse(&mut input);
        let (contexts, ends, lengths, values) = (column()?, column()?, column()?, column()?);
        if contexts.len() > MOST_CONTEXTS {
            return Err(Malformed);
        }
        let mut previous = None;
        for (context, number) in contexts.iter().zip(0..) {
            let ascending = previous.replace(context) < Some(context);
            let [bits, before] =
                ranks.get_mut(context as usize / 32).filter(|_| ascending).ok_or(Malformed)?;
            *before = number - u32::count_ones(*bits);
            *bits |= 1 << (context % 32);
        }
        let mut places = vec![PACKED; 1 + contexts.len()];
        places[0] = 0;
        let tables = vec![huffman::Table::new(ends.range(0), lengths, values)];
        Ok(Decoder { ends, lengths, values, codes, ranks, places, tables })
    }

    #[inline]
    pub fn read(&mut self, context: Context, bits: &mut BitReader) -> Result<Code, Malformed> {
        let [present, before] = self.ranks[context.0 as usize / 32];
        let through = present << (31 - context.0 % 32);
        let codebook = ((before + through.count_ones()) * (through >> 31)) as usize;
        let table = match self.places[codebook] {
            PACKED => self.unpack(codebook),
            place => usize::from(place),
        };
        let mut code = self.tables[table].read(bits, &self.values).ok_or(Malformed)?;
        if code == ESCAPE.0 && table != 0 {
            code = self.tables[0].read(bits, &self.values).ok_or(Malformed)?;
        }
        if code == ESCAPE.0 {
            code = bits.read(width(self.codes.into())) as u32;
        }
        if (1..self.codes).contains(&code) { Ok(Code(code)) } else { Err(Malformed) }
    }

    #[cold]
    fn unpack(&mut self, codebook: usize) -> usize {
        self.places[codebook] = self.tables.len() as u16;
        self.tables.push(huffman::Table::new(self.ends.range(codebook), self.lengths, self.values));
        self.tables.len() - 1
    }
}
