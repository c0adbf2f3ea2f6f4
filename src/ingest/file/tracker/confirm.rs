//! The first step of a scan: is each generation still in the inode where it was?

use std::cmp::{Ordering, Reverse};
use std::io;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Scope;
use super::generation::Generation;
use super::ledger::Ledger;
use super::scan::{Claim, Scan};
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::{Bookmark, Kind};
use crate::ingest::file::fingerprint::{Relation, overlap};
use crate::ingest::file::identity::Presence;
use crate::ingest::file::names::{Naming, Rotation};
use crate::ingest::file::stat::Revision;
use crate::ingest::file::survey::{Place, Role};

/// Gives the generations, oldest first, that must be read to their end before another file can take
/// them over: those whose file is deleted or set aside.
pub fn confirm(ledger: &mut Ledger, scan: &mut Scan, scope: &Scope) -> Vec<StreamId> {
    let mut ids = ledger.ids_where(|generation| generation.presence != Presence::Gone);
    // After a crash two bookmarks can name one inode. The later one knows better.
    ids.sort_by_cached_key(|&id| (ledger[id].bookmark.kind != Kind::Read, Reverse(id)));
    let overwritable = overwritable(ledger);
    let mut step = Step { ledger, scan, set_aside: Vec::new(), deleted: Vec::new() };
    for id in ids {
        match step.find_inode(id) {
            Some(at) if overwritable.contains(&id) && step.has_changed(id, at) => step.lose(id),
            Some(at) => step.confirm_in(id, at),
            None if step.ledger[id].source.is_none() => step.park(id),
            None => step.confirm_unlisted(id),
        }
    }
    let Step { set_aside: mut urgent, deleted, .. } = step;
    if deleted.iter().any(|&id| ledger[id].bookmark.kind == Kind::Empty) {
        scan.note_changes(&scope.survey(ledger));
        deleted.iter().for_each(|&id| salvage(ledger, scan, id));
    }
    urgent.extend(deleted.into_iter().filter(|&id| ledger[id].bookmark.kind == Kind::Read));
    urgent.sort_unstable();
    urgent
}

/// The rotated generations that a copy of their live file would seem to continue, because they hold
/// little but the banner that it begins with. In ascending order. If the file of one changes, it
/// has to be adopted anew, like any other file.
pub fn overwritable(ledger: &Ledger) -> Vec<StreamId> {
    let is_read = |generation: &Generation| {
        let Bookmark { kind, packed, gone, .. } = generation.bookmark;
        kind == Kind::Read && !packed && gone.is_none()
    };
    let mut ids = ledger.ids_where(|generation| is_read(generation) && generation.bookmark.rotated);
    if !ids.is_empty() {
        let read = ledger.iter().filter(|(_, generation)| is_read(generation));
        let live = read.map(|(_, generation)| &generation.bookmark).filter(|live| live.is_live());
        let live: FxHashMap<&Path, _> =
            live.map(|live| (&*live.family, &live.fingerprint)).collect();
        ids.retain(|&id| {
            let Bookmark { family, fingerprint, short, .. } = &ledger[id].bookmark;
            !short && live.get(&**family).is_some_and(|live| live.agrees_with(fingerprint))
        });
    }
    ids
}

struct Step<'a, 'sink> {
    ledger: &'a mut Ledger<'sink>,
    scan: &'a mut Scan,
    /// Generations whose file is a backup, has a name that means nothing, or is out of sight.
    set_aside: Vec<StreamId>,
    /// Generations whose file is open and deleted.
    deleted: Vec<StreamId>,
}

impl Step<'_, '_> {
    /// The unclaimed file of the survey that has the generation's inode.
    fn find_inode(&mut self, id: StreamId) -> Option<Place> {
        let listed = self.scan.survey.place_of(&self.ledger[id].bookmark.inode);
        let at = listed.or_else(|| {
            // When overlayfs copies a file up, the same open file gets a new time of creation, and
            // perhaps a new number.
            let inode = self.ledger.descriptors.get(id)?.stat().ok()?.inode;
            let generation = &mut self.ledger[id];
            generation.unsaved |= std::mem::replace(&mut generation.bookmark.inode, inode) != inode;
            self.scan.survey.place_of(&inode)
        })?;
        let generation = &self.ledger[id];
        let covered =
            generation.source.is_some() || self.scan.survey.file(at).role == Role::Matched;
        (covered && self.scan.claims[at] == Claim::None && !generation.bookmark.overwritten)
            .then_some(at)
    }

    fn has_changed(&self, id: StreamId, at: Place) -> bool {
        self.ledger[id].bookmark.revision != self.scan.survey.file(at).stat.revision
    }

    fn confirm_in(&mut self, id: StreamId, at: Place) {
        let changed = self.has_changed(id, at);
        let file = self.scan.survey.file(at).clone();
        let generation = &mut self.ledger[id];
        let before = generation.bookmark.clone();
        let appeared = generation.presence != Presence::Present || !generation.confirmed;
        // The inode is opened by its new name, but it is only the generation's if the content agrees.
        self.scan.move_generation(generation, at);
        let left_live_name = before.path != file.path && !file.is_named(&Naming::Suffix);
        if before.is_live() && (left_live_name || before.kind == Kind::Empty && changed) {
            self.search_for(&before);
        }
        let outdated = match before.kind {
            Kind::Empty => changed || file.stat.revision.size > 0,
            Kind::CopyOf(_) => changed || file.is_live(),
            Kind::Read | Kind::Skipped => false,
        };
        if outdated {
            self.scan.claims[at] = Claim::Outdated(id);
            return;
        }
        if matches!(before.kind, Kind::Read | Kind::Skipped)
            && (changed || !self.ledger[id].confirmed)
        {
            match still_holds(self.ledger, id, file.stat.revision) {
                Ok(true) => {}
                Ok(false) => {
                    let bookmark = &mut self.ledger[id].bookmark;
                    (bookmark.path, bookmark.family) = (before.path, before.family);
                    bookmark.rotated = before.rotated;
                    return self.lose_to_overwriting(id);
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    self.scan.notes.in_motion.insert(Arc::clone(&file.family));
                }
                Err(error) => {
                    self.ledger[id].bookmark.at_end &= !changed;
                    self.ledger.fail(id, error);
                }
            }
        }
        let generation = &mut self.ledger[id];
        generation.confirmed |= before.kind == Kind::Empty;
        if before.kind == Kind::Skipped && file.role == Role::Matched {
            (generation.bookmark.kind, generation.bookmark.at_end) = (Kind::Read, false);
            generation.unsaved = true;
        }
        if before.kind == Kind::Read && !before.packed && file.is_set_aside() {
            self.set_aside.push(id);
        }
        if appeared {
            self.ledger.post(id);
        }
        // An empty file is kept open in case it is written and deleted before the next scan.
        if appeared
            && before.kind == Kind::Empty
            && self.ledger.descriptors.spare() > 0
            && let Ok(content) = self.ledger[id].reopen()
        {
            self.ledger.descriptors.keep(id, content);
        }
        self.scan.claims[at] = Claim::Firm(id);
    }

    /// For a generation whose inode the survey has not met.
    fn confirm_unlisted(&mut self, id: StreamId) {
        let content = self.ledger.descriptors.get(id);
        let open = content.and_then(|content| Some((content.stat().ok()?, content.current_path())));
        let Some((stat, path)) = open else {
            let Bookmark { path, overwritten, .. } = &self.ledger[id].bookmark;
            let unreadable = &self.scan.survey.directories.unreadable;
            if *overwritten || !path.ancestors().any(|above| unreadable.contains(above)) {
                self.ledger.descriptors.close(id);
                self.lose(id);
            }
            return;
        };
        if stat.deleted {
            self.deleted.push(id);
            return self.lose(id);
        }
        // Moved out of sight. The next survey looks where the kernel says that it is.
        let generation = &mut self.ledger[id];
        generation.presence = Presence::Present;
        if let Some(path) = path.filter(|path| **path != *generation.bookmark.path && path.exists())
        {
            (generation.unsaved, generation.moved) = (true, true);
            let before = generation.bookmark.clone();
            generation.bookmark.path = path.into();
            self.search_for(&before);
            self.scan.notes.in_motion.insert(before.family);
        }
        if self.ledger[id].bookmark.kind == Kind::Empty {
            return;
        }
        match still_holds(self.ledger, id, stat.revision) {
            Ok(true) => self.set_aside.push(id),
            Ok(false) => self.lose_to_overwriting(id),
            Err(error) => {
                let bookmark = &mut self.ledger[id].bookmark;
                bookmark.at_end &= bookmark.revision == stat.revision;
                self.ledger.fail(id, error);
            }
        }
    }

    fn lose_to_overwriting(&mut self, id: StreamId) {
        self.ledger.descriptors.close(id);
        (self.ledger[id].bookmark.overwritten, self.ledger[id].unsaved) = (true, true);
        self.lose(id);
    }

    fn lose(&mut self, id: StreamId) {
        let generation = &mut self.ledger[id];
        if generation.is_missing() {
            return;
        }
        generation.presence = Presence::Missing(self.scan.now);
        (generation.confirmed, generation.failure) = (false, None);
        let bookmark = generation.bookmark.clone();
        let unfinished = match bookmark.kind {
            Kind::Read => !bookmark.rotated || !bookmark.at_end,
            Kind::Empty => !bookmark.rotated,
            Kind::Skipped | Kind::CopyOf(_) => false,
        };
        self.scan.lost.extend(unfinished.then_some(id));
        // `app.log.1` goes on to names like `app.log.2.gz`, which need no search.
        let name = Rotation::of(&bookmark.family, &bookmark.path).filter(|_| bookmark.rotated);
        if name.is_none_or(|name| name.naming != Naming::Suffix) {
            self.search_for(&bookmark);
        }
        if bookmark.kind == Kind::Read {
            self.ledger.outbox.want_checkpoint();
        }
        self.ledger.post(id);
    }

    /// Asks for a survey that also looks for the family under names that are not known yet.
    fn search_for(&mut self, last_seen: &Bookmark) {
        if last_seen.kind.is_stored() {
            let since = last_seen.known_since();
            let earliest =
                self.scan.to_search.entry(Arc::clone(&last_seen.family)).or_insert(since);
            *earliest = since.min(*earliest);
        }
    }

    fn park(&mut self, id: StreamId) {
        let generation = &mut self.ledger[id];
        if !matches!(generation.presence, Presence::Parked(_)) {
            generation.presence = Presence::Parked(self.scan.now);
            generation.confirmed = generation.bookmark.packed;
            self.ledger.descriptors.close(id);
            self.ledger.post(id);
        }
    }
}

/// A file that was empty when last seen may have been written and deleted since. It is then read
/// through its descriptor, unless a copy is there to be read in the order of its name.
fn salvage(ledger: &mut Ledger, scan: &mut Scan, id: StreamId) {
    let Bookmark { kind, family, .. } = ledger[id].bookmark.clone();
    let open = ledger.descriptors.get(id).filter(|_| kind == Kind::Empty);
    let Some(mut content) = open.and_then(|content| content.afresh().ok()) else { return };
    if content.is_blank() || content.is_packed() {
        return;
    }
    let copy = scan.survey.places().find(|&at| {
        let file = scan.survey.file(at);
        let new = file.family == family
            && file.role < Role::Related
            && !matches!(scan.claims[at], Claim::Firm(_));
        let compare = |mut other| overlap(&mut content, &mut other);
        new && scan.opener().inspect(at, compare).flatten().is_some_and(Ordering::is_le)
    });
    if copy.is_some() {
        // Once the copy is followed it no longer looks new, and this would be read as well.
        ledger.descriptors.close(id);
    } else if !scan.notes.in_motion.contains(&family) {
        (ledger[id].bookmark.kind, ledger[id].origin) = (Kind::Read, content.origin());
        ledger.descriptors.keep(id, content);
    }
}

/// Whether the generation's file, which is now at `revision`, still holds it.
fn still_holds(ledger: &mut Ledger, id: StreamId, revision: Revision) -> io::Result<bool> {
    let bookmark = &ledger[id].bookmark;
    let not_shrunk = revision.size >= bookmark.revision.size;
    if bookmark.packed {
        // An archive that grows while it is read is checked when the reading ends.
        if !bookmark.at_end && not_shrunk && ledger.descriptors.is_open(id) {
            return Ok(true);
        }
        ledger.descriptors.close(id);
    }
    let mut relation = relate(ledger, id)?;
    // An editor may have written the same lines without the hole.
    if relation != Relation::Continues && ledger[id].origin.is_some_and(|origin| origin > 0) {
        ledger[id].origin = None;
        ledger.descriptors.close(id);
        relation = relate(ledger, id)?;
    }
    let (generation, content) = ledger.open(id)?;
    let bookmark = &mut generation.bookmark;
    let still_short = bookmark.short && relation == Relation::FallsShort && not_shrunk;
    if relation != Relation::Continues && !still_short || bookmark.packed != content.is_packed() {
        return Ok(false);
    }
    let length = content.length()?;
    let unread = length.is_some_and(|length| length.written > bookmark.offset);
    bookmark.at_end &= bookmark.revision == revision && !unread;
    (bookmark.revision, bookmark.short) = (revision, still_short);
    let was_reserved = generation.reserved;
    generation.set_length(length);
    generation.confirmed =
        content.is_packed() || revision.shows_next_write() && !generation.reserved;
    if generation.bookmark.kind == Kind::Skipped {
        ledger.descriptors.close(id);
    } else if generation.failure.take().is_some() || generation.reserved != was_reserved {
        ledger.post(id);
    }
    Ok(true)
}

/// Whether a plain file is seen to have stopped holding the generation.
pub fn is_overwritten(ledger: &mut Ledger, id: StreamId) -> bool {
    !ledger[id].bookmark.short && relate(ledger, id).is_ok_and(|found| found != Relation::Continues)
}

fn relate(ledger: &mut Ledger, id: StreamId) -> io::Result<Relation> {
    let (generation, content) = ledger.open(id)?;
    generation.bookmark.fingerprint.relate(content)
}
