//! The last step of a scan: closing the generations that have ended, and forgetting the long gone.

use std::sync::Arc;
use std::time::Duration;

use super::generation::{Generation, Presence};
use super::scan::{Families, Scan};
use super::{GRACE, Tracker, Urgency};
use crate::tail::bookmark::Kind;
use crate::tail::event::FileId;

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

impl Tracker<'_> {
    /// `succeeded` are the families that have a new live generation.
    pub(super) fn retire(&mut self, scan: &Scan, succeeded: &Families) {
        let now = self.now;
        let ending = self.ids_where(|generation| {
            let mark = &generation.mark;
            let resting = generation.is_followed()
                && mark.rotated
                && mark.at_end
                && now.since(mark.stamp.modified) >= REST;
            generation.is_missing()
                || resting
                || generation.presence == Presence::Gone && generation.held > 0
        });
        let mut awaited = None;
        for id in ending {
            let generation = &self.generations[&id];
            let family = &generation.mark.family;
            if let Presence::Missing(since) = generation.presence {
                let due = now.since(since) >= GRACE
                    || !self.syncs.is_empty()
                    || succeeded.contains(family);
                if !due || !scan.is_settled(family) {
                    self.urgency = self.urgency.max(Urgency::Soon);
                    continue;
                }
                self.give_up(id);
            }
            self.descriptors.close(id);
            if self.generations.get(&id).is_some_and(|generation| generation.decoder.held() > 0) {
                let awaited = awaited.get_or_insert_with(|| self.families_with_unread_file());
                let generation = self.generation(id);
                generation.decoder.finish_record();
                // A container's line may go on in the next file.
                if !awaited.contains(&generation.mark.family)
                    && scan.is_settled(&generation.mark.family)
                {
                    generation.decoder.finish();
                }
                generation.unsaved |= generation.decoder.has_lines();
            }
        }
        let absent = self
            .generations
            .values()
            .filter(|generation| generation.presence == Presence::Gone)
            .count();
        if absent > MAX_ABSENT || now.since(self.last_sweep) >= SWEEP_INTERVAL {
            self.sweep();
        }
    }

    fn families_with_unread_file(&self) -> Families {
        let unread = self.generations.values().filter(|Generation { mark, presence, .. }| {
            *presence == Presence::Present
                && matches!(mark.kind, Kind::Read | Kind::Empty)
                && mark.offset == 0
        });
        unread.map(|generation| Arc::clone(&generation.mark.family)).collect()
    }

    fn give_up(&mut self, id: FileId) {
        let (now, drained) = (self.now, self.descriptors.get(id).is_some());
        let generation = self.generation(id);
        if matches!(generation.mark.kind, Kind::CopyOf(_)) {
            return self.forget(id);
        }
        (generation.presence, generation.mark.gone, generation.unsaved) =
            (Presence::Gone, Some(now), true);
        if generation.mark.kind != Kind::Read {
            return;
        }
        self.wants_checkpoint = true;
        let mark = &self.generations[&id].mark;
        let finished = mark.at_end && (drained || mark.rotated || mark.packed);
        if mark.extent <= mark.offset && !finished {
            self.board.report(format!(
                "{} was {} and no copy was found; if anything was written after its first {} bytes, it is lost",
                mark.path.display(),
                if mark.overwritten { "truncated" } else { "removed" },
                mark.offset,
            ));
        }
        self.report_shortfall(id);
    }

    /// For a generation that has been read as far as it can be: says so if it once had more.
    pub(super) fn report_shortfall(&mut self, id: FileId) {
        let generation = self.generation(id);
        let mark = &mut generation.mark;
        if mark.extent > mark.offset {
            let (name, lost) = (generation.name.display(), mark.extent - mark.offset);
            let incident = format!(
                "{name}: at least {lost} bytes were lost, destroyed before they could be read; \
                 rotate by renaming, and keep the rotated file for a while"
            );
            (mark.extent, generation.unsaved) = (mark.offset, true);
            self.board.report(incident);
        }
    }

    fn sweep(&mut self) {
        let now = self.now;
        self.last_sweep = now;
        let absent =
            self.generations.iter().filter_map(|(&id, Generation { mark, presence, .. })| {
                match *presence {
                    Presence::Gone => Some((mark.gone?, id)),
                    Presence::Parked(since) if !mark.path.exists() && !mark.family.exists() => {
                        Some((since, id))
                    }
                    _ => None,
                }
            });
        let mut absent: Vec<_> = absent.collect();
        absent.sort_unstable_by(|a, b| b.cmp(a));
        let (mut kept, mut deleted) = (0, 0);
        for (since, id) in absent {
            let mark = &self.generations[&id].mark;
            let in_place = || {
                mark.path.parent().and_then(|parent| parent.metadata().ok()).is_some_and(|parent| {
                    std::os::unix::fs::MetadataExt::dev(&parent) == mark.inode.device
                })
            };
            // Files that are moved away in bulk may be moved back in a moment.
            let is_deleted = now.since(since) >= SWEEP_INTERVAL && in_place();
            deleted += usize::from(is_deleted);
            // Making more room than is needed now keeps sweeps rare.
            if kept >= MAX_ABSENT - MAX_DELETED
                || is_deleted && deleted > MAX_DELETED
                || now.since(since) > MAX_ABSENCE
            {
                self.forget(id);
            } else {
                kept += 1;
            }
        }
    }
}
