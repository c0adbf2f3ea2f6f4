//! Tells when all that the files held at some moment has been emitted.

use std::collections::BTreeSet;

use super::ledger::Ledger;
use super::scan::{Families, Scan};
use crate::ingest::event::{Event, StreamId};
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::warnings::is_obstacle;

/// The requests that are not answered yet.
#[derive(Default)]
pub struct Syncs(Vec<Request>);

#[derive(Default)]
struct Request {
    token: u64,
    /// The families that no scan since the request has seen settled. `None` before the first scan.
    unsettled: Option<Families>,
    /// How far to read. Fixed goals let the request end while writers go on.
    goals: Vec<(StreamId, u64)>,
    /// Why some lines cannot be read. All others still are.
    obstacles: BTreeSet<String>,
}

impl Syncs {
    pub fn request(&mut self, token: u64) {
        self.0.push(Request { token, ..Request::default() });
    }

    pub fn are_pending(&self) -> bool {
        !self.0.is_empty()
    }

    /// Sets the goals in the families that this scan is the first to see settled.
    pub fn set_goals(&mut self, ledger: &Ledger, scan: &Scan) {
        let notes = &scan.notes;
        for Request { unsettled, goals, obstacles, .. } in &mut self.0 {
            if unsettled.as_ref().is_none_or(|families| !families.is_empty()) {
                obstacles.extend(notes.warnings.obstacles.keys().cloned());
            }
            for (id, generation) in ledger.iter().filter(|(_, generation)| generation.is_followed())
            {
                let bookmark = &generation.bookmark;
                if unsettled.as_ref().is_none_or(|families| families.contains(&bookmark.family)) {
                    goals.push((id, bookmark.goal()));
                }
            }
            unsettled
                .get_or_insert_with(|| notes.in_motion.union(&notes.waiting).cloned().collect())
                .retain(|family| !scan.is_settled(family));
        }
    }

    pub fn answer(&mut self, ledger: &mut Ledger) {
        self.0.retain_mut(|request| {
            if !request.is_done(ledger) {
                return true;
            }
            ledger.save_all();
            let outcome = request.outcome();
            if outcome.is_err() {
                // Only a sync that succeeds implies one.
                ledger.outbox.emit(Event::Checkpoint);
            }
            ledger.outbox.emit(Event::Synced(request.token, outcome));
            false
        });
    }
}

impl Request {
    /// Drops the goals that are reached or out of reach, and tells whether nothing is left to wait for.
    fn is_done(&mut self, ledger: &Ledger) -> bool {
        while let Some(&(id, goal)) = self.goals.last() {
            if let Some(generation) = ledger.get(id) {
                let bookmark = &generation.bookmark;
                let behind = bookmark.kind == Kind::Read && bookmark.offset < goal;
                let may_have_more =
                    generation.is_missing() || generation.is_followed() && !bookmark.at_end;
                match generation.failure.as_ref().filter(|_| generation.is_followed()) {
                    Some(error) if is_obstacle(error) && !bookmark.at_end => {
                        let path = bookmark.path.display();
                        self.obstacles.insert(format!("{path} cannot be read: {error}"));
                    }
                    None if behind && may_have_more => return false,
                    _ => {}
                }
            }
            self.goals.pop();
        }
        self.unsettled.as_ref().is_some_and(Families::is_empty)
    }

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
