//! The work that the writer does not wait for: sealing, retention and merging.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::catalog::{SealedFile, Shared};
use super::error::{Error, Fault};
use super::limits::MOST_BLOCKS;
use super::manifest;
use super::names::{Name, SegmentNumber, Span};
use super::options::{LayoutKind, SEGMENTS_PER_RETENTION};
use super::segment::Segment;
use super::segment::v1::{self, Blocks, Sealed};
use crate::codec::Malformed;
use crate::grammar::LineParser;
use crate::store::segment::live::{Contents, Live};
use crate::time::Millis;

/// Up to this many segments, a query's cost for each is too small to be worth a merge.
const FEW_SEGMENTS: usize = 256;

/// A segment with less text than this is small.
const SMALL: u64 = 1 << 20;

/// A merge takes at least this many small neighbours, so that no line is rewritten often.
const FEWEST_MERGED: usize = 16;

/// A merge takes no more segments once its grammar has this much heap.
const MERGE_MEMORY: usize = 16 << 20;

pub struct Sealer {
    shared: Arc<Shared>,
    /// Files that are out of the catalog, and yet to be removed.
    obsolete: Vec<Name>,
    /// The oldest segment's number, while the manifest has an older one.
    unrecorded: Option<SegmentNumber>,
}

impl Sealer {
    pub(super) fn new(shared: Arc<Shared>) -> Sealer {
        Sealer { shared, obsolete: Vec::new(), unrecorded: None }
    }

    /// Seals every frozen segment, and applies retention. After an error it can be repeated.
    pub fn run(&mut self, now: Millis) -> Result<(), Error> {
        // Retention runs even if sealing failed, as it may free the space that sealing lacked.
        let sealed = self.seal_frozen();
        self.expire(now).and_then(|()| self.remove_obsolete()).and(sealed)
    }

    fn seal_frozen(&mut self) -> Result<(), Error> {
        loop {
            let [slot, _, ..] = &self.shared.catalog.lock().live.clone()[..] else { return Ok(()) };
            let live = slot.live().expect("only the sealer seals");
            let (file, segment) = self.publish(&live, slot.number.into())?;
            drop(live);
            let mut catalog = self.shared.catalog.lock();
            catalog.sealed.push(file);
            catalog.live.remove(0);
            drop(catalog);
            // The grammar is freed after the lock is.
            let live = std::mem::replace(&mut *slot.contents.write(), Contents::Sealed(segment));
            drop(live);
            self.obsolete.push(Name::Journal(slot.number));
        }
    }

    fn publish(&self, live: &Live, span: Span) -> Result<(Arc<SealedFile>, Arc<Sealed>), Error> {
        let storage = &*self.shared.files.storage;
        storage.publish(Name::Segment(span), &v1::seal(live, span))?;
        let file = SealedFile::new(span);
        let missing =
            || Fault::Damaged("it is missing").in_segment(storage.path(Name::Segment(span)));
        let segment = file.open(&self.shared.files)?.ok_or_else(missing)?;
        if let Err(malformed) = segment.read_back() {
            // Were it left, the next start would take it for sound and remove what it replaces.
            storage.discard(Name::Segment(span))?;
            return Err(Fault::from(malformed)
                .in_file(storage.path(Name::Segment(span)), "it is written again"));
        }
        Ok((file, segment))
    }

    fn remove_obsolete(&mut self) -> Result<(), Error> {
        while let Some(&name) = self.obsolete.last() {
            self.shared.files.storage.discard(name)?;
            self.obsolete.pop();
        }
        Ok(())
    }

    /// Drops the oldest segments while they are too old or the store is too large.
    fn expire(&mut self, now: Millis) -> Result<(), Error> {
        let mut catalog = self.shared.catalog.lock();
        let known: Vec<_> = catalog.sealed.iter().map(|file| file.known()).collect();
        let mut count = 0;
        if let Some(max_age) = catalog.options.max_age {
            let limit = now.0.saturating_sub(max_age.as_millis().try_into().unwrap_or(i64::MAX));
            let young = known
                .iter()
                .position(|file| file.is_some_and(|(_, summary)| summary.last_read.0 > limit));
            // A damaged segment's age is unknown, so it goes with the next sound one.
            count = known[..young.unwrap_or(known.len())]
                .iter()
                .rposition(Option::is_some)
                .map_or(0, |last| last + 1);
        }
        if let Some(max_size) = catalog.options.max_size {
            let mut size: u64 =
                catalog.live.iter().map(|slot| slot.journal_bytes.load(Relaxed)).sum();
            let fitting = known.iter().rev().take_while(|file| {
                size += file.map_or(0, |(bytes, _)| bytes);
                size <= max_size
            });
            // The newest lines are kept whatever their size.
            count = count.max(known.len().saturating_sub(fitting.count().max(1)));
        }
        for file in catalog.sealed.drain(..count) {
            log::info!("segment {} has expired", file.span);
            self.obsolete.extend([Name::Segment(file.span), Name::Lost(file.span)]);
            self.unrecorded = Some(file.span.last.next());
        }
        drop(catalog);

        let Some(oldest) = self.unrecorded else { return Ok(()) };
        // The manifest goes first, so that no crash makes an expired segment look lost. Only a
        // full disk changes the order: removing files is then the way to make room.
        match manifest::write(&*self.shared.files.storage, oldest) {
            Err(error) if error.is_out_of_space() => {
                self.remove_obsolete()?;
                manifest::write(&*self.shared.files.storage, oldest)?;
            }
            written => written?,
        }
        self.unrecorded = None;
        Ok(())
    }

    /// Merges one run of small segments if the store has many. Returns whether it did.
    pub fn merge(&mut self) -> Result<bool, Error> {
        let Some(run) = self.mergeable() else { return Ok(false) };
        let (mut live, mut parser) = (Live::new(LayoutKind::Flat), LineParser::default());
        let mut merged = Vec::new();
        for file in run {
            let Some(segment) = file.open(&self.shared.files)? else { break };
            let path = || self.shared.files.storage.path(Name::Segment(file.span));
            let copied = copy(&segment, &mut live, &mut parser);
            if !copied.map_err(|malformed| Fault::from(malformed).in_segment(path()))? {
                break;
            }
            merged.push(file.span);
        }
        let [first, .., last] = merged[..] else { return Ok(false) };
        let span = Span { first: first.first, last: last.last };
        // A file that did appear must not stay outside the catalog.
        let (file, _) =
            self.publish(&live, span).inspect_err(|_| self.obsolete.push(Name::Segment(span)))?;
        let mut catalog = self.shared.catalog.lock();
        let start = catalog.sealed.partition_point(|file| file.span.first < first.first);
        catalog.sealed.splice(start..start + merged.len(), [file]);
        drop(catalog);
        self.obsolete.extend(merged.into_iter().map(Name::Segment));
        self.remove_obsolete().map(|()| true)
    }

    /// The oldest long run of small segments that retention could still drop as one.
    fn mergeable(&self) -> Option<Vec<Arc<SealedFile>>> {
        let catalog = self.shared.catalog.lock();
        if catalog.sealed.len() <= FEW_SEGMENTS {
            return None;
        }
        let share = u64::from(SEGMENTS_PER_RETENTION);
        let most_bytes = catalog.options.max_size.map_or(u64::MAX, |size| size / share);
        let longest =
            catalog.options.max_age.map_or(u128::MAX, |age| age.as_millis() / u128::from(share));
        let mut runs = (0..catalog.sealed.len()).map(|start| {
            let (mut bytes, mut begun) = (0, Millis(i64::MAX));
            let fitting = catalog.sealed[start..].iter().take_while(|file| {
                file.known().is_some_and(|(size, summary)| {
                    (bytes, begun) = (bytes + size, begun.min(summary.first_read));
                    let duration = summary.last_read.0.saturating_sub(begun.0).max(0) as u128;
                    summary.bytes < SMALL && bytes <= most_bytes && duration <= longest
                })
            });
            &catalog.sealed[start..start + fitting.count()]
        });
        runs.find(|run| run.len() >= FEWEST_MERGED).map(<[_]>::to_vec)
    }
}

/// Adds a segment's blocks to `live`, unless that is full.
fn copy(segment: &Sealed, live: &mut Live, parser: &mut LineParser) -> Result<bool, Malformed> {
    let (directory, summary) = (segment.file.directory()?, segment.summary());
    if live.heap_bytes() > MERGE_MEMORY || live.blocks().len() + directory.blocks() > MOST_BLOCKS {
        return Ok(false);
    }
    let (mut reader, mut text) = (Blocks::new(&segment.file)?, Vec::new());
    for index in 0..directory.blocks() {
        let block = directory.block(index)?;
        reader.read(&block, &mut text)?;
        let (label, marks) = (directory.label(block.label)?, reader.marks(&block)?);
        live.copy_block(
            (&label, &block),
            (&text, marks),
            [summary.first_read, summary.last_read],
            parser,
        );
    }
    Ok(true)
}
