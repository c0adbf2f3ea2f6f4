//! The last step of a scan: closing the generations that have ended, and forgetting the long gone.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use super::GRACE;
use super::generation::Generation;
use super::ledger::Ledger;
use super::outbox::Urgency;
use super::scan::Scan;
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::identity::Presence;
use crate::ingest::file::stat::Time;

/// A writer that has not touched a rotated file for this long has moved on to the new one.
const REST: Duration = Duration::from_secs(300);
/// How often the generations without a file are thinned out.
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
/// How many deleted generations are remembered, in case a copy of one turns up.
const MAX_DELETED: usize = 1024;
/// How many in all. A directory that is gone may be a mount that comes back with all its files.
const MAX_ABSENT: usize = 16_384;
/// None is remembered for longer than this.
const MAX_ABSENCE: Duration = Duration::from_secs(30 * 24 * 3600);

/// A missing generation gets [`GRACE`] to turn up, unless its family `cannot_wait`.
pub fn retire(ledger: &mut Ledger, scan: &Scan, cannot_wait: impl Fn(&Path) -> bool) {
    let ending = ledger.ids_where(|generation| {
        generation.is_missing()
            || is_resting(generation, scan.now)
            || generation.presence == Presence::Gone && generation.held > 0
    });
    let mut with_unread_file = None;
    for id in ending {
        let family = ledger[id].bookmark.family.clone();
        if let Presence::Missing(since) = ledger[id].presence {
            let due = scan.now.since(since) >= GRACE || cannot_wait(&family);
            if !due || !scan.is_settled(&family) {
                ledger.outbox.want_scan(Urgency::Soon);
                continue;
            }
            give_up(ledger, id, scan.now);
        }
        ledger.descriptors.close(id);
        if ledger.get(id).is_some_and(|generation| generation.decoder.held() > 0) {
            let with_unread_file = with_unread_file.get_or_insert_with(|| {
                ledger.families_where(|Generation { bookmark, presence, .. }| {
                    *presence == Presence::Present
                        && bookmark.kind.is_stored()
                        && bookmark.offset == 0
                })
            });
            let generation = &mut ledger[id];
            generation.decoder.finish_record();
            // A container's line may go on in the next file.
            if !with_unread_file.contains(&family) && scan.is_settled(&family) {
                generation.decoder.finish();
            }
            generation.unsaved |= generation.decoder.has_lines();
        }
    }
}

/// Whether it has been rotated away and read, and its writer has left it alone since.
pub fn is_resting(generation: &Generation, now: Time) -> bool {
    let bookmark = &generation.bookmark;
    let untouched = now.since(bookmark.revision.modified) >= REST;
    generation.is_followed() && bookmark.rotated && bookmark.at_end && untouched
}

fn give_up(ledger: &mut Ledger, id: StreamId, now: Time) {
    if matches!(ledger[id].bookmark.kind, Kind::CopyOf(_)) {
        return ledger.forget(id);
    }
    let generation = &mut ledger[id];
    (generation.presence, generation.bookmark.gone) = (Presence::Gone, Some(now));
    generation.unsaved = true;
    let bookmark = &ledger[id].bookmark;
    if bookmark.kind != Kind::Read {
        return;
    }
    let drained = ledger.descriptors.is_open(id);
    let finished = bookmark.at_end && (drained || bookmark.rotated || bookmark.packed);
    if bookmark.extent <= bookmark.offset && !finished {
        ledger.outbox.board.report(format!(
            "{} was {} and no copy was found; if anything was written after its first {} bytes, it is lost",
            bookmark.path.display(),
            if bookmark.overwritten { "truncated" } else { "removed" },
            bookmark.offset,
        ));
    }
    ledger.report_shortfall(id);
    ledger.outbox.want_checkpoint();
}

/// Keeps the memory of files that are gone within bounds.
#[derive(Default)]
pub struct Sweeper {
    last: Time,
}

impl Sweeper {
    pub fn sweep(&mut self, ledger: &mut Ledger, now: Time) {
        let gone = ledger.iter().filter(|(_, known)| known.presence == Presence::Gone).count();
        if now.since(self.last) < SWEEP_INTERVAL && gone <= MAX_ABSENT {
            return;
        }
        self.last = now;
        let absent =
            ledger.iter().filter_map(
                |(id, Generation { bookmark, presence, .. })| match *presence {
                    Presence::Gone => Some((bookmark.gone?, id)),
                    Presence::Parked(since)
                        if !bookmark.path.exists() && !bookmark.family.exists() =>
                    {
                        Some((since, id))
                    }
                    _ => None,
                },
            );
        let mut absent: Vec<_> = absent.collect();
        absent.sort_unstable_by(|a, b| b.cmp(a));
        let (mut kept, mut deleted) = (0, 0);
        for (since, id) in absent {
            let bookmark = &ledger[id].bookmark;
            let still_mounted = || {
                let parent = bookmark.path.parent().and_then(|parent| parent.metadata().ok());
                parent.is_some_and(|parent| parent.dev() == bookmark.inode.device)
            };
            // Files that are moved away in bulk may be moved back in a moment.
            let is_deleted = now.since(since) >= SWEEP_INTERVAL && still_mounted();
            deleted += usize::from(is_deleted);
            // Making more room than is needed now keeps sweeps rare.
            if kept >= MAX_ABSENT - MAX_DELETED
                || is_deleted && deleted > MAX_DELETED
                || now.since(since) > MAX_ABSENCE
            {
                ledger.forget(id);
            } else {
                kept += 1;
            }
        }
    }
}
