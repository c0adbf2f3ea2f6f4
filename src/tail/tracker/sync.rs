//! Tells when all that the files held at some moment has been emitted.

use std::io;

use super::scan::{Families, Scan};
use super::{Tracker, Urgency};
use crate::tail::bookmark::Kind;
use crate::tail::event::{Event, FileId};

pub struct PendingSync {
    token: u64,
    /// The families that no scan since the request has seen settled. `None` before the first scan.
    unsettled: Option<Families>,
    /// How far to read. Fixed goals let the request end while writers go on.
    goals: Vec<(FileId, u64)>,
    failure: Option<String>,
}

impl Tracker<'_> {
    /// Asks for an [`Event::Synced`].
    pub fn sync(&mut self, token: u64) {
        self.syncs.push(PendingSync { token, unsettled: None, goals: Vec::new(), failure: None });
        self.urgency = Urgency::Now;
    }

    /// Sets the goals in the families that this scan is the first to see settled.
    pub(super) fn aim_syncs(&mut self, scan: &Scan) {
        for sync in &mut self.syncs {
            for (&id, generation) in &self.generations {
                let mark = &generation.mark;
                if generation.is_followed()
                    && sync
                        .unsettled
                        .as_ref()
                        .is_none_or(|families| families.contains(&mark.family))
                {
                    sync.goals.push((id, mark.goal()));
                }
            }
            let unsettled = sync
                .unsettled
                .get_or_insert_with(|| scan.in_motion.union(&scan.waiting).cloned().collect());
            unsettled.retain(|family| !scan.is_settled(family));
        }
    }

    pub(super) fn answer_syncs(&mut self) {
        for mut sync in std::mem::take(&mut self.syncs) {
            while let Some(&(id, goal)) = sync.goals.last() {
                if let Some(generation) = self.generations.get(&id) {
                    let mark = &generation.mark;
                    let behind = mark.kind == Kind::Read && mark.offset < goal;
                    // A file that may not be read is skipped with a warning, like one that never could be.
                    match generation.failure.as_ref().filter(|_| generation.is_followed()) {
                        Some(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
                        Some(error) => {
                            sync.failure =
                                Some(format!("{} cannot be read: {error}", mark.path.display()))
                        }
                        None if behind
                            && (generation.is_missing()
                                || generation.is_followed() && !mark.at_end) =>
                        {
                            break;
                        }
                        None => {}
                    }
                }
                sync.goals.pop();
            }
            if sync.goals.is_empty() && sync.unsettled.as_ref().is_some_and(Families::is_empty) {
                self.save_all();
                self.emit(Event::Synced(sync.token, sync.failure.map_or(Ok(()), Err)));
            } else {
                self.syncs.push(sync);
            }
        }
    }
}
