//! Opening a store in whatever state its last writer left it.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::catalog::{Catalog, Files, SealedFile, Shared};
use super::digest::Digest;
use super::error::{Error, Fault};
use super::journal::{Records, Streams, Tail};
use super::manifest;
use super::names::{Name, SegmentNumber, Span, TEMPORARY};
use super::options::Options;
use super::segment::live::Slot;
use super::storage::Storage;

/// A store as it was found. Nothing has been written yet.
pub struct Found {
    pub catalog: Catalog,
    /// As of the last journal's last whole checkpoint.
    pub streams: Streams,
    /// If so, nothing is taken to have expired, lest the loss of the oldest files go unnoticed.
    pub missing_manifest: bool,
    /// The number after the last sealed segment's.
    pub after_sealed: SegmentNumber,
    /// Files that a crash kept from being finished or removed.
    pub leftovers: Vec<String>,
    /// Of journals that lost checkpoints. The catalog has what came before those.
    pub damage: Vec<Error>,
}

pub fn find(files: &Files, options: Options) -> Result<Found, Error> {
    let storage = &*files.storage;
    let unlisted = |source| Error::Io { action: "list", path: storage.directory().into(), source };
    let (mut spans, mut journals, mut leftovers) = (Vec::new(), Vec::new(), Vec::new());
    let (mut has_manifest, mut lost, mut digests) = (false, Vec::new(), Vec::new());
    for file in storage.list().map_err(unlisted)? {
        match Name::parse(&file) {
            Some(Name::Manifest) => has_manifest = true,
            Some(Name::Journal(number)) => journals.push(number),
            Some(Name::Segment(span)) => spans.push(span),
            Some(Name::Digest(span)) => digests.push(span),
            Some(Name::Lost(span)) => lost.push(span),
            None => leftovers
                .extend(file.strip_suffix(TEMPORARY).and_then(Name::parse).map(|_| file.clone())),
        }
    }
    // A marker only ever stands in for files. If one of them is back, it must not look replaced.
    let present = || spans.iter().copied().chain(journals.iter().map(|&number| number.into()));
    lost.retain(|lost| present().all(|span| span.last < lost.first || lost.last < span.first));
    spans.extend(lost);
    spans.sort_by_key(|span| (span.first, Reverse(span.last)));
    journals.sort();
    let oldest = if has_manifest { manifest::read(storage)?.oldest } else { SegmentNumber::FIRST };

    let digests = open_digests(files, digests, &mut leftovers);
    let mut catalog =
        Catalog { options, sealed: Vec::new(), live: Vec::new(), digests, version: 0 };
    let mut next = oldest;
    for span in spans {
        if span.last < next {
            // It expired, or a merged file has replaced it.
            leftovers.extend([Name::Segment(span), Name::Lost(span)].map(|name| name.to_string()));
        } else if span.first < next && next > oldest {
            let remedy = "these files are of two different stores, so restore one of them whole";
            let overlap = Fault::Damaged("it has some segments of the file before it");
            return Err(overlap.in_file(storage.path(Name::Segment(span)), remedy));
        } else {
            catalog.sealed.extend(gap(next, span.first));
            catalog.sealed.push(SealedFile::new(span));
            next = span.last.next();
        }
    }
    for file in &catalog.sealed {
        // A damaged segment is reported by each query, but a newer one is not ours to touch.
        if let Err(newer @ Error::Newer { .. }) = file.open(files) {
            return Err(newer);
        }
    }

    let sealed_already = journals.extract_if(.., |number| *number < next);
    leftovers.extend(sealed_already.map(|number| Name::Journal(number).to_string()));
    catalog.sealed.extend(journals.first().and_then(|&first| gap(next, first)));
    let missing_manifest = !has_manifest;
    let (streams, damage) = (Streams::default(), Vec::new());
    let mut found =
        Found { catalog, streams, missing_manifest, after_sealed: next, leftovers, damage };
    for &number in &journals {
        match found.replay(storage, number, Some(&number) == journals.last()) {
            Err(damaged @ Error::Damaged { .. }) => found.damage.push(damaged),
            result => result?,
        }
    }
    Ok(found)
}

/// One that is damaged, or that a larger one has replaced, is left over.
fn open_digests(
    files: &Files,
    mut spans: Vec<Span>,
    leftovers: &mut Vec<String>,
) -> Vec<Arc<Digest>> {
    spans.sort_by_key(|span| (span.first, Reverse(span.last)));
    let mut digests: Vec<Arc<Digest>> = Vec::new();
    for span in spans {
        let is_new = digests.last().is_none_or(|last| last.span.last < span.first);
        match is_new.then(|| Digest::open(&files.storage, &files.cache, span)) {
            Some(Ok(digest)) => digests.push(Arc::new(digest)),
            _ => leftovers.push(Name::Digest(span).to_string()),
        }
    }
    digests
}

/// An entry that reports the segments from `next` until `found` as missing, if there are any.
fn gap(next: SegmentNumber, found: SegmentNumber) -> Option<Arc<SealedFile>> {
    (next < found).then(|| SealedFile::new(Span { first: next, last: SegmentNumber(found.0 - 1) }))
}

impl Found {
    fn replay(
        &mut self,
        storage: &(dyn Storage + 'static),
        number: SegmentNumber,
        last: bool,
    ) -> Result<(), Error> {
        let name = Name::Journal(number);
        let file = storage.on("read", name, |name| storage.read(name))?;
        let records = Records::split(number, &file)
            .map_err(|fault| unusable_journal(fault, storage, name))?;
        let replayed = records.replay(self.catalog.options.layout);
        let (live, streams) =
            replayed.map_err(|malformed| unusable_journal(malformed.into(), storage, name))?;
        self.catalog.live.push(Slot::new(number, live, records.sound_length()));
        self.streams = streams;
        // A journal is whole on disk before the next one is begun.
        match records.tail {
            Tail::None => Ok(()),
            Tail::Torn if last => Ok(()),
            Tail::Torn | Tail::Damaged => Err(broken_journal(&records, storage, name)),
        }
    }
}

fn unusable_journal(fault: Fault, storage: &(dyn Storage + 'static), name: Name) -> Error {
    let remedy = "restore the store from a backup, or give up its lines by removing it; \
                  the watched files may then be read again from their start";
    fault.in_file(storage.path(name), remedy)
}

fn broken_journal(records: &Records, storage: &(dyn Storage + 'static), name: Name) -> Error {
    let remedy = format!(
        "stop oespd and keep the checkpoints before it with `truncate -s {} {}`; \
         what the watched files still hold is then read again",
        records.sound_length(),
        storage.path(name).display(),
    );
    Fault::Damaged("a checkpoint does not match its checksum").in_file(storage.path(name), remedy)
}

/// A running daemon may seal between the listing and the reading; this many tries outlast that.
const TRIES: usize = 5;

pub fn read_only(storage: Arc<dyn Storage>) -> Result<(Arc<Shared>, Vec<Error>), Error> {
    let files = Files::new(storage.clone());
    let mut tries = std::iter::repeat_with(|| find(&files, Options::default())).take(TRIES);
    let settled = tries.find(|found| !found.as_ref().is_err_and(Error::is_not_found));
    let Found { catalog, missing_manifest, mut damage, after_sealed, .. } =
        settled.unwrap_or_else(|| find(&files, Options::default()))?;
    if catalog.live.is_empty() && damage.is_empty() {
        if catalog.sealed.is_empty() && missing_manifest {
            return Err(Error::NoStore(storage.directory().into()));
        }
        if after_sealed > SegmentNumber::FIRST {
            let path = storage.path(Name::Journal(after_sealed));
            let remedy = "the newest lines were in it, so copy the whole data directory";
            damage.push(Fault::Damaged("it is missing").in_file(path, remedy));
        }
    }
    // The query will report a gap at the start, and this may be all there is to it.
    if missing_manifest && catalog.sealed.first().is_some_and(|file| file.open(&files).is_err()) {
        damage.push(manifest::missing(&*storage));
    }
    Ok((Shared::new(files, catalog), damage))
}

pub fn verify(shared: &Shared) -> (usize, Vec<Error>) {
    let _turn = shared.verifying.lock();
    let storage = &*shared.files.storage;
    let catalog = shared.catalog.lock();
    let (sealed, slots, digests) =
        (catalog.sealed.clone(), catalog.live.clone(), catalog.digests.clone());
    drop(catalog);
    let mut errors: Vec<Error> = Vec::new();
    errors.extend(storage.has_manifest().then(|| manifest::read(storage).err()).flatten());
    errors.extend(digests.iter().filter_map(|digest| digest.verify().err()));
    errors.par_extend(sealed.par_iter().filter_map(|file| {
        let fresh = SealedFile::new(file.span).open(&shared.files).and_then(|segment| {
            segment.map_or(Ok(()), |segment| {
                segment.verify().map_err(|fault| storage.blame(Name::Segment(file.span), fault))
            })
        });
        // It may have expired meanwhile.
        fresh
            .err()
            .filter(|_| shared.catalog.lock().sealed.iter().any(|kept| kept.span == file.span))
    }));
    for slot in &slots {
        let (name, durable) = (Name::Journal(slot.number), slot.journal_bytes.load(Relaxed));
        let checked = storage.on("read", name, |name| storage.read(name)).and_then(|file| {
            // A checkpoint may be under way beyond what is durable.
            let file = &file[..file.len().min(durable as usize)];
            let records = Records::split(slot.number, file)
                .map_err(|fault| unusable_journal(fault, storage, name))?;
            if records.sound_length() == durable {
                Ok(())
            } else {
                Err(broken_journal(&records, storage, name))
            }
        });
        errors.extend(checked.err().filter(|_| slot.live().is_some()));
    }
    (1 + sealed.len() + slots.len() + digests.len(), errors)
}
