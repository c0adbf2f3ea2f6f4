//! Tells when all that the files held at some moment has been emitted.

use std::collections::BTreeSet;

use super::scan::{Families, Scan};
use super::{Tracker, Urgency};
use crate::tail::bookmark::Kind;
use crate::tail::event::{Event, FileId};
use crate::tail::warnings::is_obstacle;

pub struct PendingSync {
    token: u64,
    /// The families that no scan since the request has seen settled. `None` before the first scan.
    unsettled: Option<Families>,
    /// How far to read. Fixed goals let the request end while writers go on.
    goals: Vec<(FileId, u64)>,
    /// Why some lines cannot be read. All others still are.
    obstacles: BTreeSet<String>,
}

impl PendingSync {
    fn outcome(&self) -> Result<(), String> {
        let Some(first) = self.obstacles.first() else { return Ok(()) };
        let others = match self.obstacles.len() - 1 {
            0 => String::new(),
            count => format!(", and `oespctl status` names {count} more"),
        };
        Err(format!(
            "{first}{others}. All else is synced; let oespd read it, or add it to `exclude`"
        ))
    }
}

impl Tracker<'_> {
    /// Asks for an [`Event::Synced`].
    pub fn sync(&mut self, token: u64) {
        self.syncs.push(PendingSync {
            token,
            unsettled: None,
            goals: Vec::new(),
            obstacles: BTreeSet::new(),
        });
        self.urgency = Urgency::Now;
    }

    /// Sets the goals in the families that this scan is the first to see settled.
    pub(super) fn aim_syncs(&mut self, scan: &Scan) {
        for sync in &mut self.syncs {
            if sync.unsettled.as_ref().is_none_or(|families| !families.is_empty()) {
                sync.obstacles.extend(scan.warnings.obstacles.iter().cloned());
            }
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
                    match generation.failure.as_ref().filter(|_| generation.is_followed()) {
                        Some(error) if is_obstacle(error) && !mark.at_end => {
                            let path = mark.path.display();
                            sync.obstacles.insert(format!("{path} cannot be read: {error}"));
                        }
                        None if behind
                            && (generation.is_missing()
                                || generation.is_followed() && !mark.at_end) =>
                        {
                            break;
                        }
                        _ => {}
                    }
                }
                sync.goals.pop();
            }
            if sync.goals.is_empty() && sync.unsettled.as_ref().is_some_and(Families::is_empty) {
                self.save_all();
                let outcome = sync.outcome();
                if outcome.is_err() {
                    // Only a sync that succeeds implies one.
                    self.emit(Event::Checkpoint);
                }
                self.emit(Event::Synced(sync.token, outcome));
            } else {
                self.syncs.push(sync);
            }
        }
    }
}
