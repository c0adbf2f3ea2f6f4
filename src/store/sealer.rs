//! The work that the writer does not wait for: sealing, retention, deletion, upgrading, merging and digests.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::catalog::{SealedFile, Shared};
use super::digester::Digester;
use super::error::{Error, Fault};
use super::manifest;
use super::names::{Name, SegmentNumber, Span};
use super::options::SEGMENTS_PER_RETENTION;
use super::segment::live::{Contents, Listing};
use super::segment::{Doomed, Sealed, Segment, Without, v2};
use super::storage::Storage;
use crate::time::Millis;

/// Of a live segment, about so many blocks are compared with the file. Comparing all would mean
/// expanding and decoding every line once more.
const COMPARED: usize = 8;

/// Up to this many segments, a query's cost for each is too small to be worth a merge.
const FEW_SEGMENTS: usize = 256;

/// A segment with less text than this is small.
const SMALL: u64 = 1 << 20;

/// A merge takes at least this many small neighbours, so that no line is rewritten often.
const FEWEST_MERGED: usize = 16;

/// A merge takes no more segments once it has this much text.
const MOST_MERGED: u64 = 32 << 20;

/// Lines to be sealed, and the file that they are in or will be.
type Source = (Span, Arc<dyn Segment>);

/// The file `span` for the lines of `sources`, with one of their blocks in each `stride` compared to it.
pub(super) fn encode(
    storage: &dyn Storage,
    sources: &[Source],
    span: Span,
    stride: usize,
) -> Result<Arc<[u8]>, Error> {
    let segments: Vec<_> = sources.iter().map(|(_, segment)| Arc::clone(segment)).collect();
    let bytes = v2::seal(&segments, span)
        .map_err(|it| storage.blame(Name::Segment(sources[it.source].0), it.fault))?;
    let bytes: Arc<[u8]> = bytes.into();
    let new = Sealed::open(Box::new(Arc::clone(&bytes)), span, &Arc::default());
    if new.and_then(|new| new.agrees_with(&segments, stride)) != Ok(true) {
        let path = storage.directory().join(Name::Segment(span).to_string());
        let fault = Fault::Damaged("its new form does not read back");
        return Err(fault.in_file(path, "nothing was replaced; please report this"));
    }
    Ok(bytes)
}

pub struct Sealer {
    shared: Arc<Shared>,
    digester: Digester,
    /// Files that are out of the catalog, and yet to be removed.
    obsolete: Vec<Name>,
    /// The oldest segment's number, while the manifest has an older one.
    unrecorded: Option<SegmentNumber>,
    /// Segments that are too damaged to be upgraded. They stay as they are.
    bad: Vec<Weak<dyn Segment>>,
}

impl Sealer {
    pub(super) fn new(shared: Arc<Shared>) -> Sealer {
        Sealer {
            digester: Digester::new(Arc::clone(&shared)),
            shared,
            obsolete: Vec::new(),
            unrecorded: None,
            bad: Vec::new(),
        }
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
            let (listing, stride) = (Listing::new(slot, &live), live.blocks().len() / COMPARED + 2);
            drop(live);
            let (file, span) = (SealedFile::new(slot.number.into()), slot.number.into());
            let segment = self.publish(&[(span, Arc::new(listing))], &file, stride)?;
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

    /// Writes what [`encode`] gives as `file`.
    fn publish(
        &self,
        sources: &[Source],
        file: &SealedFile,
        stride: usize,
    ) -> Result<Arc<dyn Segment>, Error> {
        let files = &self.shared.files;
        let path = |span| files.storage.path(Name::Segment(span));
        let bytes = encode(&*files.storage, sources, file.span, stride)?;
        files.storage.publish(Name::Segment(file.span), &bytes)?;
        let sealed = file.open(files)?.ok_or(Fault::Damaged("it is missing"));
        let checked = sealed.and_then(|sealed| Ok(sealed.check().map(|()| sealed.segment())?));
        checked.map_err(|fault| fault.in_segment(path(file.span)))
    }

    /// Rewrites each sealed segment that has some of the lines, and returns how many those were. No
    /// file has their text then. After an error it can be repeated.
    pub fn delete(&mut self, doomed: &Doomed) -> Result<u64, Error> {
        let (sealed, mut deleted) = (self.shared.catalog.lock().sealed.clone(), 0);
        for file in sealed {
            // A segment that does not open gave the query no lines, and was reported by it.
            let Ok(Some(old)) = file.open(&self.shared.files) else { continue };
            let path = self.shared.files.storage.path(Name::Segment(file.span));
            let rest = Without::new(old.segment(), doomed).map_err(|it| it.in_segment(path))?;
            if let removed @ 1.. = rest.removed {
                self.publish(&[(file.span, Arc::new(rest))], &file, 1)?;
                deleted += removed;
                // Ingestion must not wait for all of a long deletion.
                self.seal_frozen()?;
            }
        }
        self.remove_obsolete()?;
        self.digester.discard_stale()?;
        let storage = &self.shared.files.storage;
        let failed =
            |source| Error::Io { action: "sync", path: storage.directory().into(), source };
        storage.sync_directory().map(|()| deleted).map_err(failed)
    }

    /// Rewrites the newest segment that is of an older version, if there is one. Returns whether there was.
    pub fn upgrade(&mut self) -> Result<bool, Error> {
        let sealed = self.shared.catalog.lock().sealed.clone();
        let wanted = |file: &&Arc<SealedFile>| file.is_outdated() && !self.is_known_bad(file);
        let Some(file) = sealed.iter().rfind(wanted) else { return Ok(false) };
        let upgraded =
            file.open(&self.shared.files).and_then(|old| match old.filter(Sealed::is_outdated) {
                Some(old) => self
                    .publish(&[(file.span, old.segment())], file, 1)
                    .map(drop)
                    .inspect_err(|error| {
                        self.bad.extend(
                            matches!(error, Error::Damaged { .. })
                                .then(|| Arc::downgrade(&old.segment())),
                        );
                    }),
                None => Ok(()),
            });
        upgraded.map(|()| true)
    }

    /// Takes one step towards digests of all segments. Returns whether there was one to take.
    pub fn digest(&mut self) -> Result<bool, Error> {
        self.digester.step()
    }

    /// A file that has been put back is opened anew, and so is tried again.
    fn is_known_bad(&self, file: &SealedFile) -> bool {
        let now = file
            .open(&self.shared.files)
            .ok()
            .flatten()
            .map(|sealed| Arc::downgrade(&sealed.segment()));
        now.is_some_and(|now| self.bad.iter().any(|bad| bad.ptr_eq(&now)))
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
            // Each segment bears its part of the digests.
            let digests: u64 = catalog.digests.iter().map(|digest| digest.size()).sum();
            let share = digests.div_ceil(known.len().max(1) as u64);
            let fitting = known.iter().rev().take_while(|file| {
                size += share + file.map_or(0, |(bytes, _)| bytes);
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
        let (mut merged, mut text) = (Vec::new(), 0);
        for file in run {
            let Some(sealed) = file.open(&self.shared.files)?.filter(|_| text < MOST_MERGED) else {
                break;
            };
            text += sealed.segment().summary().bytes;
            merged.push((file.span, sealed.segment()));
        }
        let [(first, _), .., (last, _)] = merged[..] else { return Ok(false) };
        let file = SealedFile::new(Span { first: first.first, last: last.last });
        // A file that did appear must not stay outside the catalog.
        self.publish(&merged, &file, 1)
            .inspect_err(|_| self.obsolete.push(Name::Segment(file.span)))?;
        let mut catalog = self.shared.catalog.lock();
        let start = catalog.sealed.partition_point(|file| file.span.first < first.first);
        catalog.sealed.splice(start..start + merged.len(), [file]);
        drop(catalog);
        self.obsolete.extend(merged.into_iter().map(|(span, _)| Name::Segment(span)));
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
