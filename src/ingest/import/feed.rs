//! From an import's new text to batches for the indexer.

use std::collections::VecDeque;

use parking_lot::MutexGuard;

use super::ledger::{Digest, Imported};
use crate::ingest::decode::{DEFAULT_MAX_LINE, RecordTime};
use crate::ingest::event::Origin;
use crate::store::{Batch, Label, Reader, StreamId};
use crate::time::{Dater, Dating, Millis};

/// The text in one batch, unless a line is longer.
pub const BATCH: usize = 256 << 10;

/// The store that an import goes into. Unlike the tailer, an import does not wait out a full disk:
/// it fails, and can be repeated.
pub trait Destination {
    fn store(&self) -> &Reader;
    fn append(&self, batch: Box<Batch>) -> Result<(), String>;
    fn forget(&self, stream: StreamId) -> Result<(), String>;
}

pub struct Feed<'a> {
    pub destination: &'a dyn Destination,
    /// Kept equal to what has been sent.
    pub known: MutexGuard<'a, Vec<Imported>>,
    pub label: Label,
    /// When the text was last written, if it is a file's.
    modified: Option<Millis>,
    dater: Dater,
    /// Of all that the store has of the stream.
    digest: Digest,
    /// The start of a line. The store has the first `stored` bytes of it, as a half line.
    pending: Vec<u8>,
    stored: usize,
    pub lines: u64,
    /// The length of the whole text so far, and by offset in it the stamps that may yet be needed.
    decoded: u64,
    stamps: VecDeque<(u64, Millis)>,
}

impl<'a> Feed<'a> {
    pub fn new(
        destination: &'a dyn Destination,
        known: MutexGuard<'a, Vec<Imported>>,
        label: Label,
        modified: Option<Millis>,
    ) -> Feed<'a> {
        let (dater, digest) = (Dater::new(label.dating.rules.clone()), Digest::default());
        Feed {
            destination,
            known,
            label,
            modified,
            dater,
            digest,
            pending: Vec::new(),
            stored: 0,
            lines: 0,
            decoded: 0,
            stamps: VecDeque::new(),
        }
    }

    pub fn dating(&self) -> &Dating {
        self.dater.dating()
    }

    /// Goes on with the earlier import `known[index]`, whose text has this digest.
    pub fn resume(&mut self, index: usize, digest: Digest) {
        let earlier = &self.known[index];
        (self.label.stream, self.digest) = (earlier.label.stream, digest);
        (self.pending, self.stored) = (earlier.half.clone(), earlier.half.len());
    }

    /// Notes the stamps of the next `length` bytes of the text, be they new or not.
    pub fn note(&mut self, stamps: &[RecordTime], length: usize) {
        let absolute = |stamp: &RecordTime| (self.decoded + stamp.from as u64, stamp.time.into());
        self.stamps.extend(stamps.iter().map(absolute));
        self.decoded += length as u64;
    }

    pub fn push(&mut self, text: &[u8]) -> Result<(), String> {
        for piece in text.chunks(BATCH) {
            let old = self.pending.len();
            self.pending.extend_from_slice(piece);
            match memchr::memrchr(b'\n', piece) {
                Some(newline) => self.flush(old + newline + 1, false)?,
                None if self.pending.len() >= DEFAULT_MAX_LINE => {
                    self.flush(self.pending.len(), false)?
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Lets other imports run during `wait`.
    pub fn step_aside<T>(&mut self, wait: impl FnOnce() -> T) -> Result<T, String> {
        self.set_running(true);
        let outcome = MutexGuard::unlocked(&mut self.known, wait);
        self.set_running(false);
        let own = self.known.iter().find(|known| known.label.stream == self.label.stream);
        if own.map_or(0, |own| own.length) != self.digest.length() {
            return Err(
                "while it waited for more text, its lines expired or another import of the \
                        same text went on from them"
                    .into(),
            );
        }
        if own.is_some_and(|own| own.half.is_empty()) {
            self.pending.drain(..std::mem::take(&mut self.stored));
        }
        Ok(outcome)
    }

    fn set_running(&mut self, running: bool) {
        let own = self.known.iter_mut().filter(|known| known.label.stream == self.label.stream);
        own.for_each(|own| own.running = running);
    }

    /// A last line with no newline stays a half line: the text may have been cut short there, and
    /// be imported again whole.
    pub fn finish(&mut self) -> Result<(), String> {
        if self.pending.len() > self.stored { self.flush(self.pending.len(), true) } else { Ok(()) }
    }

    /// Sends the first `length` pending bytes.
    fn flush(&mut self, length: usize, as_half: bool) -> Result<(), String> {
        let rest = self.pending.split_off(length);
        let text = std::mem::take(&mut self.pending);
        let start = self.digest.length() - self.stored as u64;
        while self.stamps.get(1).is_some_and(|&(from, _)| from <= start) {
            self.stamps.pop_front();
        }
        self.digest.push(&text[std::mem::take(&mut self.stored)..]);
        end_halves(self.destination, &mut self.known, Some(self.label.stream))?;
        let (text, half) = if as_half { (Vec::new(), text) } else { (text, Vec::new()) };
        let mut imported = self.digest.record(self.label.clone(), half);
        let mut batch = batch(&imported, text, &mut self.dater, self.modified);
        batch.stamp(
            self.stamps.iter().map(|&(from, time)| (from.saturating_sub(start) as usize, time)),
        );
        batch.first_time = batch.first_time.or(self.modified.map(|it| it.min(batch.read)));
        imported.label = batch.label.clone();
        let lines = batch.lines() as u64 + u64::from(as_half);
        self.destination.append(batch)?;
        self.known.retain(|known| known.label.stream != imported.label.stream);
        self.known.push(imported);
        (self.pending, self.lines) = (rest, self.lines + lines);
        Ok(())
    }
}

/// Stores the half lines of imports as lines, so that they are sealed and expire like the others.
pub fn end_halves(
    destination: &dyn Destination,
    known: &mut [Imported],
    except: Option<StreamId>,
) -> Result<(), String> {
    for imported in known {
        if !imported.half.is_empty() && Some(imported.label.stream) != except {
            let ended = Imported { half: Vec::new(), ..imported.clone() };
            let dater = &mut Dater::resume(ended.label.dating.clone(), None);
            destination.append(batch(
                &ended,
                imported.half.clone(),
                dater,
                Some(ended.label.modified()),
            ))?;
            *imported = ended;
        }
    }
    Ok(())
}

/// The batch that brings a stream up to `imported`.
fn batch(
    imported: &Imported,
    mut text: Vec<u8>,
    dater: &mut Dater,
    modified: Option<Millis>,
) -> Box<Batch> {
    let unterminated = text.last().is_some_and(|&last| last != b'\n');
    text.extend(unterminated.then_some(b'\n'));
    let mut batch = Batch::new(
        imported.label.clone(),
        text,
        imported.half.clone(),
        dater,
        modified.unwrap_or_else(Millis::now),
    );
    (batch.unterminated, batch.bookmark) = (unterminated, Origin::Import.tag(&imported.encode()));
    Box::new(batch)
}
