//! Looking at a store, while others write to it or not.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::catalog::{Catalog, Shared};
use super::digest::Digests;
use super::error::Error;
use super::recovery;
use super::segment::Summary;
use super::segment::live::Contents;
use super::storage::Disk;
use super::view::Part;

/// The lines of a store at one moment, each in exactly one part.
pub struct Snapshot {
    /// Oldest first. A stream's lines are in order from each part to the next.
    pub parts: Vec<Part>,
    /// For [`Reader::wait_for_change`].
    pub version: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    /// Not counting those that have yet to end.
    pub lines: u64,
    pub raw_bytes: u64,
    /// The text that no checkpoint has yet.
    pub unsaved_bytes: u64,
    pub stored_bytes: u64,
    /// Sealed ones.
    pub segments: u64,
    /// Those of them that are of an older version.
    pub outdated_segments: u64,
    /// The text of the segments in memory, and the heap that they take.
    pub live_bytes: u64,
    pub live_memory: u64,
}

#[derive(Clone)]
pub struct Reader {
    pub(super) shared: Arc<Shared>,
}

impl Reader {
    /// Opens a stopped store or a copy of one, changing nothing. The errors that come with it
    /// are of journals that could be read only in part.
    pub fn open(directory: &Path) -> Result<(Reader, Vec<Error>), Error> {
        let (shared, damage) = recovery::read_only(Arc::new(Disk::read_only(directory)?))?;
        Ok((Reader { shared }, damage))
    }

    /// Whether a daemon has the store open.
    pub fn has_writer(&self) -> bool {
        Disk::is_locked(self.directory())
    }

    pub fn directory(&self) -> &Path {
        self.shared.files.storage.directory()
    }

    pub fn snapshot(&self) -> Snapshot {
        loop {
            let catalog = self.shared.catalog.lock();
            let (sealed, slots, version) =
                (catalog.sealed.clone(), catalog.live.clone(), catalog.version);
            let digests = Digests::new(&catalog.digests);
            drop(catalog);
            let files = &self.shared.files;
            let mut parts: Vec<Part> =
                sealed.iter().map(|file| Part::sealed(file, files, &digests)).collect();
            let newest = slots.len().saturating_sub(1);
            // A slot that was sealed since the catalog was copied is among the files next time.
            let all_live = slots.iter().enumerate().all(|(index, slot)| {
                let Some(live) = slot.live() else { return false };
                parts.push(Part::live(slot, &live, files));
                parts.extend((index == newest).then(|| Part::halves(slot, &live, files)));
                true
            });
            if all_live {
                return Snapshot { parts, version };
            }
        }
    }

    /// Waits until there may be lines that the snapshot of `version` lacks, or for `timeout`.
    pub fn wait_for_change(&self, version: u64, timeout: Duration) {
        let unchanged = |catalog: &mut Catalog| catalog.version == version;
        self.shared.changed.wait_while_for(&mut self.shared.catalog.lock(), unchanged, timeout);
    }

    pub fn totals(&self) -> Totals {
        let catalog = self.shared.catalog.lock();
        let (sealed, slots) = (catalog.sealed.clone(), catalog.live.clone());
        let stored_bytes = catalog.digests.iter().map(|digest| digest.size()).sum();
        drop(catalog);
        let mut totals = Totals { stored_bytes, ..Totals::default() };
        for (size, summary) in sealed.iter().filter_map(|file| file.known()) {
            totals.add(size, summary);
            totals.segments += 1;
        }
        totals.outdated_segments = sealed.iter().filter(|file| file.is_outdated()).count() as u64;
        let mut half_bytes = 0;
        for slot in slots {
            let summary = match &*slot.contents.read() {
                Contents::Sealed(segment) => segment.summary(),
                Contents::Live(live) => {
                    totals.live_bytes += live.summary().bytes;
                    totals.live_memory += live.heap_bytes() as u64;
                    half_bytes = live.halves.values().map(|half| half.text.len() as u64).sum();
                    live.summary()
                }
            };
            totals.unsaved_bytes += slot.unsaved_bytes.load(Relaxed);
            totals.add(slot.journal_bytes.load(Relaxed), summary);
        }
        totals.raw_bytes += half_bytes;
        totals
    }

    /// The segments that do not open, by their headers alone.
    pub fn damage(&self) -> Vec<Error> {
        let sealed = self.shared.catalog.lock().sealed.clone();
        sealed.iter().filter_map(|file| file.open(&self.shared.files).err()).collect()
    }

    /// Reads every file afresh and checks it. Returns how many there are, and an error for each
    /// bad one.
    pub fn verify(&self) -> (usize, Vec<Error>) {
        recovery::verify(&self.shared)
    }
}

impl Totals {
    fn add(&mut self, stored_bytes: u64, summary: Summary) {
        self.lines += summary.lines;
        self.raw_bytes += summary.bytes;
        self.stored_bytes += stored_bytes;
    }
}
