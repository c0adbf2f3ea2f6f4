//! The segments that make up a store at this moment, shared by its writer, sealer and readers.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, MappedRwLockReadGuard, MappedRwLockWriteGuard, Mutex, RwLock};
use parking_lot::{RwLockReadGuard, RwLockWriteGuard};

use super::error::{Error, Fault};
use super::live::Live;
use super::names::{Name, SegmentNumber, Span};
use super::segment::{Segment, Summary};
use super::storage::{Disk, Stamp, Storage};
use super::view::Part;
use super::{Options, recovery};

pub(super) struct Shared {
    pub storage: Arc<dyn Storage>,
    pub catalog: Mutex<Catalog>,
    /// Signalled when `Catalog::version` goes up.
    pub changed: Condvar,
}

/// Each line is in exactly one entry of `sealed` or `live`; a seal moves it under this one lock.
pub(super) struct Catalog {
    pub options: Options,
    /// Oldest first, with no gap.
    pub sealed: Vec<Arc<SealedFile>>,
    /// Those that wait to be sealed, then the one that is written.
    pub live: Vec<Arc<Slot>>,
    /// Counts the appends.
    pub version: u64,
}

/// A segment that is in memory, and has a journal.
pub(super) struct Slot {
    pub number: SegmentNumber,
    pub journal_bytes: AtomicU64,
    pub contents: RwLock<Contents>,
}

pub(super) enum Contents {
    Live(Box<Live>),
    /// Queries that began before the seal go on in the file, so a slow one pins no memory.
    Sealed(Arc<Segment>),
}

impl Slot {
    pub fn new(number: SegmentNumber, live: Live, journal_bytes: u64) -> Arc<Slot> {
        let contents = RwLock::new(Contents::Live(Box::new(live)));
        Arc::new(Slot { number, journal_bytes: journal_bytes.into(), contents })
    }

    /// `None` once it is sealed.
    pub fn live(&self) -> Option<MappedRwLockReadGuard<'_, Live>> {
        let live = RwLockReadGuard::try_map(self.contents.read(), |contents| match contents {
            Contents::Live(live) => Some(&**live),
            Contents::Sealed(_) => None,
        });
        live.ok()
    }

    pub fn live_mut(&self) -> MappedRwLockWriteGuard<'_, Live> {
        RwLockWriteGuard::map(self.contents.write(), |contents| match contents {
            Contents::Live(live) => &mut **live,
            Contents::Sealed(_) => unreachable!("the segment being written is never sealed"),
        })
    }
}

/// A segment's file, which may be damaged or missing, and may be restored at any time.
pub(super) struct SealedFile {
    pub span: Span,
    /// The mapping, and the file's stamp when it was made.
    mapped: Mutex<Option<(Stamp, Arc<Segment>)>>,
}

impl SealedFile {
    pub fn new(span: Span) -> Arc<SealedFile> {
        Arc::new(SealedFile { span, mapped: Mutex::new(None) })
    }

    /// The segment as the file is now, or `None` if an operator has given it up.
    pub fn open(&self, storage: &(dyn Storage + 'static)) -> Result<Option<Arc<Segment>>, Error> {
        let name = Name::Segment(self.span);
        let mut mapped = self.mapped.lock();
        let stamp = match storage.on("read", name, |name| storage.stamp(name)) {
            Err(error) if error.is_not_found() => {
                if storage.stamp(&Name::Lost(self.span).to_string()).is_ok() {
                    *mapped = None;
                    return Ok(None);
                }
                // Retention removes files under running queries, whose mappings live on.
                let segment = mapped.as_ref().map(|(_, segment)| Some(segment.clone()));
                return segment
                    .ok_or_else(|| Fault::Damaged("it is missing").in_segment(storage.path(name)));
            }
            stamp => stamp?,
        };
        if mapped.as_ref().is_none_or(|(known, _)| *known != stamp) {
            *mapped = None;
            let bytes = storage.on("read", name, |name| storage.map(name))?;
            let segment = Segment::open(bytes, self.span)
                .map_err(|fault| fault.in_segment(storage.path(name)))?;
            *mapped = Some((stamp, Arc::new(segment)));
        }
        Ok(mapped.as_ref().map(|(_, segment)| segment.clone()))
    }

    /// Its size and summary, if it was sound when it was last opened.
    pub fn known(&self) -> Option<(u64, Summary)> {
        self.mapped.lock().as_ref().map(|(stamp, segment)| (stamp.size, segment.summary()))
    }
}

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
    pub stored_bytes: u64,
    /// Sealed ones.
    pub segments: u64,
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
        recovery::read_only(Arc::new(Disk::read_only(directory)?))
    }

    pub fn directory(&self) -> &Path {
        self.shared.storage.directory()
    }

    pub fn snapshot(&self) -> Snapshot {
        loop {
            let catalog = self.shared.catalog.lock();
            let (sealed, slots, version) =
                (catalog.sealed.clone(), catalog.live.clone(), catalog.version);
            drop(catalog);
            let storage = &self.shared.storage;
            let mut parts: Vec<Part> =
                sealed.iter().map(|file| Part::sealed(file, storage)).collect();
            let newest = slots.len().saturating_sub(1);
            // A slot that was sealed since the catalog was copied is among the files next time.
            let all_live = slots.iter().enumerate().all(|(index, slot)| {
                let Some(live) = slot.live() else { return false };
                parts.push(Part::live(slot, &live, storage));
                parts.extend((index == newest).then(|| Part::halves(slot.number, &live)));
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
        drop(catalog);
        let mut totals = Totals::default();
        for (size, summary) in sealed.iter().filter_map(|file| file.known()) {
            totals.add(size, summary);
            totals.segments += 1;
        }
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
            totals.add(slot.journal_bytes.load(Relaxed), summary);
        }
        totals.raw_bytes += half_bytes;
        totals
    }

    /// The segments that do not open, by their headers alone.
    pub fn damage(&self) -> Vec<Error> {
        let sealed = self.shared.catalog.lock().sealed.clone();
        sealed.iter().filter_map(|file| file.open(&*self.shared.storage).err()).collect()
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
