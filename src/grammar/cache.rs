//! The symbols of recent phrases, words and tokens, by their text. A hit skips all the rules below.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::Symbol;
use super::esp::Fingerprint;

/// A text's length and the bytes at its two ends, which are all of it up to `ENDS` bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Key {
    head: u64,
    tail: u64,
    length: u32,
}

const ENDS: usize = 16;

/// Longer texts seldom recur whole.
const LONGEST: usize = 1024;

/// The bytes of middles that the cache keeps for each entry, on average.
const MIDDLE_BYTES: usize = 32;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Entry {
    head: u64,
    tail: u64,
    length: u32,
    /// Where the bytes between the ends are in `Cache::middles`.
    middle: u32,
    symbol: Symbol,
    fingerprint: Fingerprint,
}

/// Where a text that was not found belongs.
pub struct Vacancy {
    slot: usize,
    key: Key,
}

pub struct Cache {
    /// Direct-mapped; a power of two long.
    entries: Vec<Entry>,
    /// When this is full it is emptied, and the entries that refer to it are dropped.
    middles: Vec<u8>,
}

impl Key {
    #[inline(always)]
    fn of(text: &[u8]) -> Key {
        let length = text.len();
        let (head, tail) =
            match (text.first_chunk(), text.last_chunk(), text.first_chunk(), text.last_chunk()) {
                (Some(&head), Some(&tail), ..) => {
                    (u64::from_le_bytes(head), u64::from_le_bytes(tail))
                }
                (.., Some(&head), Some(&tail)) => {
                    (u32::from_le_bytes(head).into(), u32::from_le_bytes(tail).into())
                }
                _ => {
                    (u64::from(text[0]) << 8 | u64::from(text[length / 2]), text[length - 1].into())
                }
            };
        Key { head, tail, length: length as u32 }
    }
}

/// The bytes of `text` that its key lacks.
#[inline]
fn middle(text: &[u8]) -> &[u8] {
    text.get(ENDS / 2..text.len().saturating_sub(ENDS / 2)).unwrap_or_default()
}

impl Cache {
    /// `entries` is a power of two.
    pub fn new(entries: usize) -> Cache {
        Cache { entries: vec![Entry::default(); entries], middles: Vec::new() }
    }

    #[inline(always)]
    pub fn find(&mut self, text: &[u8]) -> Result<(&mut Symbol, Fingerprint), Vacancy> {
        let key = Key::of(text);
        let mut salt = u64::from(key.length);
        if text.len() > ENDS {
            let mut hasher = FxHasher::default();
            hasher.write(middle(text));
            salt = hasher.finish();
        }
        let product = u128::from(key.head ^ 0x243f_6a88_85a3_08d3)
            * u128::from(key.tail ^ 0x9e37_79b9_7f4a_7c15);
        let slot = ((product >> 64) as u64 ^ (product >> 24) as u64 ^ salt) as usize
            & (self.entries.len() - 1);
        let entry = &mut self.entries[slot];
        if (Key { head: entry.head, tail: entry.tail, length: entry.length }) == key
            && (text.len() <= ENDS
                || self.middles[entry.middle as usize..].starts_with(middle(text)))
        {
            return Ok((&mut entry.symbol, entry.fingerprint));
        }
        Err(Vacancy { slot, key })
    }

    #[inline]
    pub fn insert(
        &mut self,
        Vacancy { slot, key }: Vacancy,
        text: &[u8],
        (symbol, fingerprint): (Symbol, Fingerprint),
    ) {
        if text.len() > LONGEST {
            return;
        }
        if self.middles.len() > self.entries.len() * MIDDLE_BYTES {
            self.middles.clear();
            self.entries
                .iter_mut()
                .filter(|entry| entry.length as usize > ENDS)
                .for_each(|entry| entry.length = 0);
        }
        let Key { head, tail, length } = key;
        self.entries[slot] =
            Entry { head, tail, length, middle: self.middles.len() as u32, symbol, fingerprint };
        if text.len() > ENDS {
            self.middles.extend_from_slice(middle(text));
        }
    }
}
