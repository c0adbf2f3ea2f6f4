//! Reading codes with a segment's model. The model stays in the file, and each codebook is unpacked
//! at its first use.
//!
//! Each code's context is the code before, so the speed is that of one chain of dependent reads.
//! The usual chain has two: a context's place, then its next bits.

use super::bits::{BitReader, width};
use super::column::{Column, partition_point};
use super::huffman::LONGEST;
use super::model::{Code, Context, ESCAPE, MOST_CONTEXTS};
use crate::store::wire::{Input, Malformed};

/// The model's columns.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    contexts: Column<'a>,
    ends: Column<'a>,
    lengths: Column<'a>,
    values: Column<'a>,
}

impl<'a> Model<'a> {
    pub fn parse(mut input: Input<'a>) -> Result<Model<'a>, Malformed> {
        let mut column = || Column::parse(&mut input);
        let model =
            Model { contexts: column()?, ends: column()?, lengths: column()?, values: column()? };
        if model.contexts.len() <= MOST_CONTEXTS { Ok(model) } else { Err(Malformed) }
    }
}

/// Words up to this long are decoded by one lookup, in a context's code and in the general one.
const QUICK: usize = 7;
const GENERAL_QUICK: usize = 11;

/// Contexts whose place is at hand.
const RECENT: usize = 1 << 12;

/// Where a codebook's entries start in `Decoder::quick`, times 64, plus 64 less the bits that
/// index them. Zero until it is unpacked.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Place(u32);

/// Decodes the words of one codebook that are too long for a lookup.
struct Slow {
    /// By length less one: the first word that is longer, aligned to `LONGEST` bits.
    limits: [i32; LONGEST],
    /// By length less one: what to add to a word to get its entry.
    bases: [u32; LONGEST],
}

pub struct Decoder {
    codes: u32,
    /// One more than a context, and its place; direct-mapped.
    recent: Box<[(u32, Place); RECENT]>,
    /// For each 32 contexts: which have a codebook, and how many before them do.
    ranks: Vec<[u32; 2]>,
    /// By codebook. The general one comes first.
    places: Vec<Place>,
    /// By the next bits: a value times 32 plus its word's length, or an index into `slow` times 32.
    quick: Vec<u32>,
    slow: Vec<Slow>,
}

impl Decoder {
    /// A decoder for contexts below `contexts`, which yields only codes below `codes`.
    pub fn new(model: &Model, contexts: usize, codes: u32) -> Result<Decoder, Malformed> {
        let (mut ranks, mut previous) = (vec![[0; 2]; contexts.div_ceil(32)], None);
        for (context, number) in model.contexts.iter().zip(0..) {
            let ascending = previous.replace(context) < Some(context);
            let [bits, before] =
                ranks.get_mut(context as usize / 32).filter(|_| ascending).ok_or(Malformed)?;
            *before = number - u32::count_ones(*bits);
            *bits |= 1 << (context % 32);
        }
        let mut decoder = Decoder {
            codes,
            recent: Box::new([Default::default(); RECENT]),
            ranks,
            places: vec![Place::default(); 1 + model.contexts.len()],
            quick: Vec::new(),
            slow: Vec::new(),
        };
        decoder.places[0] = decoder.unpack(model, 0, GENERAL_QUICK);
        Ok(decoder)
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.recent)
            + size_of_val(&self.ranks[..])
            + size_of_val(&self.quick[..])
            + size_of_val(&self.slow[..])
    }

    /// `model` is the one that the decoder was made for.
    #[inline(always)]
    pub fn read(
        &mut self,
        model: &Model,
        context: Context,
        bits: &mut BitReader,
    ) -> Result<Code, Malformed> {
        let place = match self.recent[context.0 as usize % RECENT] {
            (known, place) if known == context.0 + 1 => place,
            _ => self.find(model, context),
        };
        let mut code = self.read_word(model, place, bits)?;
        if code == ESCAPE.0 {
            if place != self.places[0] {
                code = self.read_word(model, self.places[0], bits)?;
            }
            if code == ESCAPE.0 {
                code = bits.read(width(self.codes.into())) as u32;
            }
        }
        if (1..self.codes).contains(&code) { Ok(Code(code)) } else { Err(Malformed) }
    }

    #[inline(always)]
    fn read_word(
        &self,
        model: &Model,
        Place(place): Place,
        bits: &mut BitReader,
    ) -> Result<u32, Malformed> {
        let next = bits.peek();
        let entry = self.quick[place as usize / 64 + (next >> (place % 64)) as usize];
        if !entry.is_multiple_of(32) {
            bits.skip(entry % 32);
            return Ok(entry / 32);
        }
        let slow = self.slow.get(entry as usize / 32).ok_or(Malformed)?;
        let aligned = (next >> (64 - LONGEST)) as i32;
        let shorter =
            slow.limits.iter().fold(0, |count, &limit| count - i32::from(limit > aligned))
                + LONGEST as i32;
        let base = slow.bases.get(shorter as usize).ok_or(Malformed)?;
        Ok(model.values.get(base.wrapping_add(bits.read(shorter as u32 + 1) as u32) as usize)
            as u32)
    }

    #[inline(never)]
    fn find(&mut self, model: &Model, context: Context) -> Place {
        let [present, before] = self.ranks[context.0 as usize / 32];
        let through = present << (31 - context.0 % 32);
        let codebook = ((before + through.count_ones()) * (through >> 31)) as usize;
        if self.places[codebook] == Place::default() {
            self.places[codebook] = self.unpack(model, codebook, QUICK);
        }
        self.recent[context.0 as usize % RECENT] = (context.0 + 1, self.places[codebook]);
        self.places[codebook]
    }

    #[cold]
    fn unpack(&mut self, model: &Model, codebook: usize, quick_bits: usize) -> Place {
        let entries = model.ends.range(codebook);
        let longest = (model.lengths.get(entries.end.saturating_sub(1)) as usize).clamp(1, LONGEST);
        let (start, quick_bits) = (self.quick.len(), longest.min(quick_bits));
        // What no short word fills leads to the slow way; or, if there is none, to an error.
        let rest = if longest > quick_bits { self.slow.len() as u32 * 32 } else { u32::MAX - 31 };
        self.quick.resize(start + (1 << quick_bits), rest);

        let mut slow = Slow { limits: [0; LONGEST], bases: [0; LONGEST] };
        let (mut entry, mut limit) = (entries.start, 0);
        for length in 1..=longest {
            let spare = LONGEST - length;
            let room = entries.end.saturating_sub(entry).min(((1 << LONGEST) - limit) >> spare);
            let count = partition_point(room, |n| model.lengths.get(entry + n) <= length as u64);
            if let Some(spare) = quick_bits.checked_sub(length) {
                let slots =
                    self.quick[start + (limit >> (LONGEST - quick_bits))..].chunks_mut(1 << spare);
                for (slots, entry) in slots.zip(entry..entry + count) {
                    slots.fill((model.values.get(entry) as u32) << 5 | length as u32);
                }
            }
            slow.bases[length - 1] = entry.wrapping_sub(limit >> spare) as u32;
            (entry, limit) = (entry + count, limit + (count << spare));
            slow.limits[length - 1..].fill(limit as i32);
        }
        self.slow.extend((longest > quick_bits).then_some(slow));
        Place((start * 64 + 64 - quick_bits) as u32)
    }
}
