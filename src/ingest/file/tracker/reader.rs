//! Decides which generation is read next. All take turns, but within a family the older goes first.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::generation::Generation;
use super::ledger::Ledger;
use super::outbox::{Outbox, Urgency};
use super::scan::{Claim, Scan};
use super::turn::{Progress, take_turn};
use super::{GRACE, confirm, retire};
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::identity::Presence;
use crate::ingest::file::stat::Time;
use crate::ingest::file::survey::Role;

/// After so many turns the caller gets to look at events again.
const TURNS: usize = 16;

/// What a write to some file calls for.
#[derive(Clone, Copy)]
enum OnWrite {
    Read(StreamId),
    /// Only a scan can tell what the file is now.
    Scan,
}

#[derive(Default)]
pub struct Reader {
    /// The generations that may have unread bytes.
    unread: BTreeSet<StreamId>,
    /// Where the round of turns goes on.
    next_turn: u64,
    /// The archive that is being read. Others wait, since each takes megabytes to unpack.
    unpacking: Option<StreamId>,
    on_write: FxHashMap<Arc<Path>, OnWrite>,
    /// The generations whose files have reserved space that a writer may be filling.
    polled: BTreeSet<StreamId>,
    buffer: Vec<u8>,
}

impl Reader {
    /// After a scan: marks what has unread bytes, puts each family in order, and notes what a write
    /// to each file will call for.
    pub fn queue(&mut self, ledger: &mut Ledger, scan: &Scan) {
        self.polled.clear();
        let mut checkpoint = false;
        let mut latest: FxHashMap<Arc<Path>, (StreamId, u64)> = FxHashMap::default();
        for (id, generation) in ledger.iter_mut() {
            let present =
                generation.presence == Presence::Present && generation.bookmark.kind.is_stored();
            if present && generation.reserved && !retire::is_resting(generation, scan.now) {
                self.polled.insert(id);
            }
            if !generation.is_followed() {
                self.unread.remove(&id);
                continue;
            }
            let bookmark = &generation.bookmark;
            // A file's time does not show writes through a memory map, which need reserved space.
            if !generation.reserved && scan.now.since(bookmark.revision.modified) >= GRACE {
                generation.gaps.accept(bookmark.extent);
            }
            generation.gaps.observe(bookmark.extent, scan.now);
            if bookmark.at_end {
                checkpoint |= std::mem::take(&mut generation.moved);
            } else if generation.failure.is_none() {
                self.unread.insert(id);
            }
            let earlier =
                if latest.is_empty() { None } else { latest.get(&bookmark.family).copied() };
            // A wait that has begun is not made longer, or a busy old file could starve the new one.
            if generation.after.map(|(id, _)| id) != earlier.map(|(id, _)| id) {
                generation.after = earlier;
            }
            if self.unread.contains(&id) {
                latest.insert(Arc::clone(&bookmark.family), (id, bookmark.goal()));
            }
        }
        if checkpoint {
            ledger.outbox.want_checkpoint();
        }
        self.route_writes(ledger, scan);
    }

    fn route_writes(&mut self, ledger: &Ledger, scan: &Scan) {
        self.on_write.clear();
        let overwritable = confirm::overwritable(ledger);
        for at in scan.survey.places() {
            let file = scan.survey.file(at);
            let action = match scan.claims[at] {
                Claim::Firm(id) => {
                    match ledger.get(id).filter(|found| found.presence == Presence::Present) {
                        Some(Generation { bookmark, .. })
                            if bookmark.kind == Kind::Empty
                                || bookmark.short
                                || overwritable.contains(&id) =>
                        {
                            OnWrite::Scan
                        }
                        Some(found) if found.is_followed() && !found.bookmark.packed => {
                            OnWrite::Read(id)
                        }
                        _ => continue,
                    }
                }
                Claim::None | Claim::Outdated(_) if file.role >= Role::Related => continue,
                Claim::None | Claim::Outdated(_) => OnWrite::Scan,
            };
            self.on_write.insert(Arc::clone(&file.path), action);
        }
    }

    pub fn touch(&mut self, path: &Path, outbox: &mut Outbox) {
        match self.on_write.get(path) {
            Some(&OnWrite::Read(id)) => drop(self.unread.insert(id)),
            Some(OnWrite::Scan) => outbox.want_scan(Urgency::Now),
            None => {}
        }
    }

    pub fn needs_polling(&self) -> bool {
        !self.polled.is_empty()
    }

    /// Looks at the first unread character of each file with reserved space.
    pub fn poll(&mut self, ledger: &mut Ledger) {
        self.polled.retain(|&id| ledger.get(id).is_some());
        for id in self.polled.clone() {
            // What cannot be opened is for the next scan to explain.
            let Ok((generation, content)) = ledger.open(id) else { continue };
            if content.has_text_at(generation.bookmark.offset).unwrap_or(false) {
                let path = Arc::clone(&generation.bookmark.path);
                self.touch(&path, &mut ledger.outbox);
            }
        }
    }

    /// Gives some generations a turn. False if none could use one.
    pub fn read(&mut self, ledger: &mut Ledger) -> bool {
        let mut turns = 0;
        while turns < TURNS && !ledger.outbox.is_closed() {
            let start = StreamId(self.next_turn);
            let mut round = self.unread.range(start..).chain(self.unread.range(..start));
            let Some(&id) = round.find(|&&id| !self.must_wait(ledger, id)) else { break };
            self.next_turn = id.0.saturating_add(1);
            if !ledger.get(id).is_some_and(Generation::is_followed)
                || self.turn(ledger, id) != Progress::More
            {
                self.unread.remove(&id);
            }
            turns += 1;
        }
        turns > 0
    }

    /// Reads all that an open file holds now, after the older generations of its family.
    pub fn drain(&mut self, ledger: &mut Ledger, id: StreamId, now: Time) {
        let length = ledger.descriptors.get(id).and_then(|content| content.length().ok());
        let bookmark = &ledger[id].bookmark;
        let start = bookmark.offset;
        let goal = length.flatten().map_or(bookmark.goal(), |length| length.written);
        if start >= goal || bookmark.packed && bookmark.at_end {
            return;
        }
        let older =
            ledger.earlier(id).filter(|(_, older)| older.is_followed() && !older.bookmark.at_end);
        let older = older.map(|(id, older)| (id, older.bookmark.goal()));
        for (id, goal) in older.chain([(id, goal)]).collect::<Vec<_>>() {
            ledger[id].gaps.accept(goal);
            while ledger[id].bookmark.offset < goal
                && !ledger.outbox.is_closed()
                && self.turn(ledger, id) == Progress::More
            {}
        }
        if ledger[id].is_missing() && ledger[id].bookmark.offset > start {
            // Its writer may not know yet that the file is deleted.
            ledger[id].presence = Presence::Missing(now);
            ledger.outbox.want_checkpoint();
        }
    }

    fn turn(&mut self, ledger: &mut Ledger, id: StreamId) -> Progress {
        let progress = take_turn(ledger, id, &mut self.buffer);
        if ledger[id].bookmark.packed {
            self.unpacking = Some(id);
        } else if ledger[id].reserved {
            self.polled.insert(id);
        }
        progress
    }

    fn must_wait(&self, ledger: &Ledger, id: StreamId) -> bool {
        let is_busy =
            |other| other != id && self.unread.contains(&other) && !self.is_behind(ledger, other);
        let is_packed = || ledger.get(id).is_some_and(|generation| generation.bookmark.packed);
        self.is_behind(ledger, id) || self.unpacking.is_some_and(is_busy) && is_packed()
    }

    /// Whether an older generation of its family is to be read first.
    fn is_behind(&self, ledger: &Ledger, id: StreamId) -> bool {
        let Some((earlier, goal)) = ledger.get(id).and_then(|generation| generation.after) else {
            return false;
        };
        ledger.get(earlier).is_some_and(|generation| {
            let bookmark = &generation.bookmark;
            // One that broke off may be about to turn up in another file, with more to read.
            let broke_off =
                !bookmark.at_end && generation.is_followed() && generation.failure.is_none();
            (self.unread.contains(&earlier) || broke_off) && bookmark.offset < goal
        })
    }
}
