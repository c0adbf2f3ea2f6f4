//! Recognises a run of bytes again, in whatever file, from a hundred bytes of hashes.

use std::cmp::Ordering;
use std::io;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::content::Content;
use crate::codec::{Input, Output as _};

/// The bytes that one hash covers: dozens of lines, yet a single page to read. Part of the format.
pub const WINDOW: usize = 4096;
/// Two files are compared byte for byte this far, which is well past any banner.
const COMPARED: u64 = 1 << 20;

/// How a file stands to the bytes that it is held against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It begins with all of them.
    Continues,
    /// It is shorter, and the same as far as can be told.
    FallsShort,
    Differs,
}

/// Hashes of the first `len` bytes of a generation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fingerprint {
    len: u64,
    /// Of the window that ends at `len`. This tells apart files that share a banner.
    tail: u64,
    /// Of the windows that end at 1, 2, 4, 8 and so on, up to `len`. These vouch for a shorter copy.
    rungs: Vec<u32>,
}

fn window(end: u64) -> Range<u64> {
    end.saturating_sub(WINDOW as u64)..end
}

/// Hashes the window that ends at `end`, if `bytes`, which begin at `start`, hold it.
fn hash_in(start: u64, bytes: &[u8], end: u64) -> Option<u64> {
    let from = usize::try_from(window(end).start.checked_sub(start)?).ok()?;
    bytes.get(from..usize::try_from(end - start).ok()?).map(xxh3_64)
}

fn hash_of(content: &mut Content, end: u64) -> io::Result<Option<u64>> {
    let Range { start, end } = window(end);
    let mut bytes = [0; WINDOW];
    let len = content.read_at(start, &mut bytes[..(end - start) as usize])?;
    Ok(hash_in(start, &bytes[..len], end))
}

impl Fingerprint {
    pub fn of(bytes: &[u8]) -> Self {
        let mut fingerprint = Self::default();
        fingerprint.extend(0, bytes);
        fingerprint
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Grows to the end of `bytes`, which begin at `start` and hold the present last window.
    pub fn extend(&mut self, start: u64, bytes: &[u8]) {
        let end = start + bytes.len() as u64;
        if end <= self.len {
            return;
        }
        let hash = |end| hash_in(start, bytes, end).expect("the bytes reach a window back");
        for rung in self.rungs.len() as u32..=end.ilog2() {
            self.rungs.push(hash(1 << rung) as u32);
        }
        (self.len, self.tail) = (end, hash(end));
    }

    /// Whether `bytes`, which begin at `start`, hold the last window unchanged.
    pub fn ends_in(&self, start: u64, bytes: &[u8]) -> bool {
        self.len == 0 || hash_in(start, bytes, self.len) == Some(self.tail)
    }

    /// Whether `content` still begins as it did.
    pub fn begins(&self, content: &mut Content) -> io::Result<bool> {
        let Some((rung, hash)) = self.rung_within(WINDOW) else { return Ok(true) };
        Ok(hash_of(content, 1 << rung)?.map(|hash| hash as u32) == Some(hash))
    }

    /// The number and hash of the last rung within `len` bytes.
    pub fn rung_within(&self, len: usize) -> Option<(usize, u32)> {
        self.rungs.iter().copied().enumerate().take(len.ilog2() as usize + 1).next_back()
    }

    /// False if the two cannot be of the same bytes. Needs no file.
    pub fn agrees_with(&self, other: &Self) -> bool {
        (self.len != other.len || self.tail == other.tail)
            && self.rungs.iter().zip(&other.rungs).rev().all(|(a, b)| a == b)
    }

    pub fn relate(&self, content: &mut Content) -> io::Result<Relation> {
        let mut head = [0; WINDOW];
        let head_len = content.read_at(0, &mut head)?;
        let rungs = self
            .rungs
            .iter()
            .enumerate()
            .map(|(rung, &hash)| (1 << rung, u64::from(hash), u64::from(u32::MAX)));
        for (end, expected, mask) in
            rungs.chain((self.len > 0).then_some((self.len, self.tail, u64::MAX)))
        {
            let hash = if end <= WINDOW as u64 {
                hash_in(0, &head[..head_len], end)
            } else {
                hash_of(content, end)?
            };
            match hash {
                Some(hash) if hash & mask == expected => {}
                Some(_) if content.is_written(end - 1)? => return Ok(Relation::Differs),
                _ => return Ok(Relation::FallsShort),
            }
        }
        Ok(Relation::Continues)
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.put_number(self.len);
        out.extend(self.tail.to_le_bytes());
        self.rungs.iter().for_each(|hash| out.extend(hash.to_le_bytes()));
    }

    pub fn read(input: &mut Input) -> Option<Self> {
        let len = input.number::<u64>().ok().filter(|&len| i64::try_from(len).is_ok())?;
        let tail = u64::from_le_bytes(input.array().ok()?);
        let rungs = (len.leading_zeros()..u64::BITS).map(|_| input.word().ok());
        Some(Self { len, tail, rungs: rungs.collect::<Option<_>>()? })
    }
}

/// How the length of `file` compares with that of `other`, if one begins with all of the other.
/// A long archive is not unpacked to its end, and counts as equal.
pub fn overlap(file: &mut Content, other: &mut Content) -> io::Result<Option<Ordering>> {
    let (mut ours, mut theirs) = ([0; WINDOW], [0; WINDOW]);
    let mut at = 0;
    loop {
        // `other` is read second: it may be growing, with `file` a copy that runs after it.
        let our_len = file.read_written(at, &mut ours)?;
        let their_len = other.read_written(at, &mut theirs)?;
        let common = our_len.min(their_len);
        if ours[..common] != theirs[..common] {
            return Ok(None);
        }
        if common < WINDOW {
            return Ok(Some(our_len.cmp(&their_len)));
        }
        at += WINDOW as u64;
        if at == COMPARED {
            let (Some(ours), Some(theirs)) = (file.length()?, other.length()?) else {
                return Ok(Some(Ordering::Equal));
            };
            at = at.max(window(ours.written.min(theirs.written)).start);
        }
    }
}
