//! Recognising text that was imported before, while it streams past once.
//!
//! Each import keeps a hash of its text so far, and of its prefixes up to fixed lengths, the rungs.
//! A new text is compared a rung at a time, so only the bytes since the last rung are held.

use std::path::Path;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3Default;

use crate::ingest::event::Origin;
use crate::store::{Label, StreamId, Writer};

/// The first rung is low, so that most new texts are known to be new at once.
const FIRST_RUNG: u64 = 4 << 10;

/// The others are this far apart: an import's bookmark takes 8 bytes for each.
const RUNG: u64 = 1 << 20;

/// Less than this may be a header that unrelated files share.
const TELLING: u64 = 1024;

/// The length of the prefix that rung `number` is the hash of.
fn rung_length(number: usize) -> u64 {
    FIRST_RUNG.max(number as u64 * RUNG)
}

/// What the store holds of one import.
#[derive(Clone)]
pub struct Imported {
    pub label: Label,
    /// The end of its text, if that is still a half line.
    pub half: Vec<u8>,
    /// It is waiting for more text, so another import of its name is no repeat of it.
    pub running: bool,
    pub length: u64,
    pub(super) hash: u64,
    pub(super) rungs: Vec<u64>,
}

impl Imported {
    pub fn encode(&self) -> Vec<u8> {
        [self.length, self.hash]
            .iter()
            .chain(&self.rungs)
            .flat_map(|word| word.to_le_bytes())
            .collect()
    }

    /// The imports that a store has not forgotten.
    pub fn saved(writer: &Writer) -> Vec<Imported> {
        let own = writer.streams().filter_map(|stream| {
            let bookmark = stream.bookmark.strip_prefix(&[Origin::Import as u8])?;
            Imported::decode(stream.label.clone(), stream.half, bookmark)
        });
        own.collect()
    }

    fn decode(label: Label, half: Vec<u8>, bookmark: &[u8]) -> Option<Imported> {
        let mut words = bookmark.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
        Some(Imported {
            label,
            half,
            length: words.next()?,
            hash: words.next()?,
            rungs: words.collect(),
            running: false,
        })
    }
}

/// The hashes of a growing text.
#[derive(Clone, Default)]
pub struct Digest {
    hasher: Xxh3Default,
    length: u64,
    rungs: Vec<u64>,
}

impl Digest {
    pub fn length(&self) -> u64 {
        self.length
    }

    fn to_next_rung(&self) -> usize {
        (rung_length(self.rungs.len()) - self.length) as usize
    }

    pub fn push(&mut self, mut text: &[u8]) {
        while let Some(step) = text.split_off(..self.to_next_rung()) {
            self.hasher.update(step);
            self.length += step.len() as u64;
            self.rungs.push(self.hasher.digest());
        }
        self.hasher.update(text);
        self.length += text.len() as u64;
    }

    pub fn record(&self, label: Label, half: Vec<u8>) -> Imported {
        Imported {
            label,
            half,
            length: self.length,
            hash: self.hasher.digest(),
            rungs: self.rungs.clone(),
            running: false,
        }
    }
}

pub struct Comparison {
    name: Arc<Path>,
    /// Of the text up to the last rung at which some earlier import agreed with it.
    agreed: Digest,
    /// The indexes of those imports.
    candidates: Vec<usize>,
    /// The text after that rung.
    held: Vec<u8>,
    /// The index of the longest earlier import that the text begins with, whole.
    resumed: Option<(usize, Digest)>,
}

/// The text is that of `resumed`, then that of `shared` up to an offset, then `rest`.
pub struct Verdict {
    pub resumed: Option<(usize, Digest)>,
    pub shared: Option<(StreamId, u64)>,
    pub rest: Vec<u8>,
}

impl Comparison {
    pub fn new(known: &[Imported], name: Arc<Path>) -> Comparison {
        let candidates = (0..known.len()).collect();
        Comparison { name, agreed: Digest::default(), candidates, held: Vec::new(), resumed: None }
    }

    /// Of the text so far.
    pub fn length(&self) -> u64 {
        self.agreed.length + self.held.len() as u64
    }

    /// The text that no rung has confirmed; and the longer imports that agree up to it, each with
    /// the offset at which to compare the rest.
    pub fn unconfirmed(&self, known: &[Imported]) -> (&[u8], Vec<(Label, u64)>) {
        let candidates = self.candidates.iter().map(|&index| &known[index]);
        let longer =
            candidates.filter(|imported| self.agreed.length > 0 && imported.length > self.length());
        (&self.held, longer.map(|imported| (imported.label.clone(), self.agreed.length)).collect())
    }

    /// Whether the text is sure to be no mere beginning of an earlier import, though it has not
    /// reached the rung that would tell. `differs` compares it with the start of a stream.
    pub fn is_new_already(
        &self,
        known: &[Imported],
        differs: impl Fn(StreamId, &[u8]) -> bool,
    ) -> bool {
        let candidates = self.candidates.iter().map(|&index| &known[index]);
        candidates
            .filter(|imported| imported.length >= self.length())
            .all(|imported| self.agreed.length == 0 && differs(imported.label.stream, &self.held))
    }

    /// Takes more text. Returns false once some of it is sure to be new.
    pub fn push(&mut self, text: &[u8], known: &[Imported]) -> bool {
        self.held.extend_from_slice(text);
        while let Some(step) = self.held.get(..self.agreed.to_next_rung()) {
            let (rung, length, mut next) =
                (self.agreed.rungs.len(), step.len(), self.agreed.clone());
            next.push(step);
            let agrees = |index: &usize| known[*index].rungs.get(rung) == next.rungs.get(rung);
            if !self.candidates.iter().any(agrees) {
                return false;
            }
            self.note_ends(known);
            self.candidates.retain(agrees);
            self.held.drain(..length);
            self.agreed = next;
        }
        !self.candidates.is_empty()
    }

    /// Looks for candidates that end within the held text, and agree with it to their end.
    fn note_ends(&mut self, known: &[Imported]) {
        for &index in &self.candidates {
            let imported = &known[index];
            let more = imported.length.checked_sub(self.agreed.length);
            let Some(text) = more.and_then(|more| self.held.get(..more as usize)) else { continue };
            let mut digest = self.agreed.clone();
            digest.push(text);
            let longer = self.resumed.as_ref().is_none_or(|(_, best)| digest.length > best.length);
            let telling = digest.length >= TELLING
                || digest.length == self.length()
                || imported.label.name == self.name && !imported.running;
            if longer && telling && digest.hasher.digest() == imported.hash {
                self.resumed = Some((index, digest));
            }
        }
    }

    pub fn verdict(mut self, known: &[Imported]) -> Verdict {
        self.note_ends(known);
        let (stored, agreed) =
            (self.resumed.as_ref().map_or(0, |(_, digest)| digest.length), self.agreed.length);
        self.held.drain(..stored.saturating_sub(agreed) as usize);
        // The newest witness is the least likely to have expired.
        let witness = self.candidates.iter().map(|&index| known[index].label.stream).max();
        let shared = witness.filter(|_| stored < agreed).map(|stream| (stream, agreed));
        Verdict { resumed: self.resumed, shared, rest: self.held }
    }
}
