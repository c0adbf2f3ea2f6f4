//! How long the tracker waits for an operation that it has caught half done.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::GRACE;
use super::generation::Generation;
use super::scan::Families;
use crate::ingest::event::StreamId;
use crate::ingest::file::fingerprint::Relation;
use crate::ingest::file::stat::{Inode, Stat, Time};

/// A file that keeps growing along another is a log of its own after this long, not a slow copy.
const MAX_HOLD: Duration = Duration::from_secs(10);
/// A family that no scan finds standing still is taken as it is, at some risk to its order, after
/// this many scans and this long. One rotation of many files can outlast either alone.
const MAX_DEFERRALS: u32 = 20;
const MAX_DEFERRAL: Duration = Duration::from_secs(10);

/// The new files that are not read yet because so far they repeat a generation.
#[derive(Default)]
pub struct Holds(FxHashMap<Inode, Hold>);

struct Hold {
    /// The generation, if the two files were compared byte for byte.
    original: Option<StreamId>,
    since: Time,
    size: u64,
    grown: Time,
}

impl Holds {
    pub fn keep_only(&mut self, inodes: &FxHashSet<Inode>) {
        self.0.retain(|inode, _| inodes.contains(inode));
    }

    pub fn original_of(&self, file: &Inode) -> Option<StreamId> {
        self.0.get(file)?.original
    }

    /// Whether to wait on. The wait is renewed while the file grows and has not caught up.
    pub fn renew(
        &mut self,
        file: &Stat,
        (id, original): (StreamId, &Generation),
        relation: Relation,
        now: Time,
    ) -> bool {
        let size = file.revision.size;
        let hold = self.0.entry(file.inode).or_insert(Hold {
            original: None,
            since: now,
            size,
            grown: now,
        });
        let behind =
            relation == Relation::FallsShort || hold.size < original.bookmark.fingerprint.len();
        if size != hold.size && behind {
            hold.grown = now;
        }
        (hold.size, hold.original) = (size, original.is_followed().then_some(id));
        now.since(hold.grown) < GRACE && now.since(hold.since) < MAX_HOLD
    }
}

/// For how many scans in a row each family has been in motion, and since when.
#[derive(Default)]
pub struct Deferrals(FxHashMap<Arc<Path>, (u32, Time)>);

impl Deferrals {
    /// Counts this scan, and removes the families that have been put off for long enough.
    pub fn limit(&mut self, in_motion: &mut Families, now: Time) {
        let before = std::mem::take(&mut self.0);
        in_motion.retain(|family| {
            let (count, since) = before.get(family).copied().unwrap_or((0, now));
            let deferred = count < MAX_DEFERRALS || now.since(since) < MAX_DEFERRAL;
            if deferred {
                self.0.insert(Arc::clone(family), (count + 1, since));
            }
            deferred
        });
    }
}
