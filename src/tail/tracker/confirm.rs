//! The first step of a scan: is each generation still in the inode where it was?

use std::cmp::{Ordering, Reverse};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::Tracker;
use super::generation::Presence;
use super::scan::{Claim, Scan};
use crate::tail::bookmark::Kind;
use crate::tail::event::FileId;
use crate::tail::fingerprint::{Relation, overlap};
use crate::tail::stat::{Stamp, Time};
use crate::tail::survey::Role;

/// Kernels stamp files by a coarse clock, so a file this fresh can change and keep its stamp.
const STAMP_GRAIN: Duration = Duration::from_millis(20);

pub fn is_telling(stamp: Stamp) -> bool {
    Time::now().since(stamp.modified) > STAMP_GRAIN
}

impl Tracker<'_> {
    pub(super) fn confirm(&mut self, scan: &mut Scan) {
        let mut ids = self.ids_where(|generation| generation.presence != Presence::Gone);
        // After a crash two bookmarks can name one inode. The later one knows better.
        ids.sort_by_cached_key(|id| (self.generations[id].mark.kind != Kind::Read, Reverse(*id)));
        let mut deleted = Vec::new();
        for id in ids {
            let generation = &self.generations[&id];
            let at = scan.survey.by_inode.get(&generation.mark.inode).copied().filter(|&at| {
                let covered = generation.source.is_some() || scan.file(at).role == Role::Matched;
                covered && scan.claims[at] == Claim::None && !generation.mark.overwritten
            });
            match at {
                Some(at) => self.confirm_in(scan, id, at),
                None if generation.source.is_none() => self.park(id),
                None => deleted.extend(self.confirm_unlisted(scan, id).then_some(id)),
            }
        }
        if deleted.iter().any(|id| self.generations[id].mark.kind == Kind::Empty) {
            self.note_motion(scan);
        }
        for &id in &deleted {
            self.salvage(scan, id);
        }
        deleted.retain(|id| self.generations[id].mark.kind == Kind::Read);
        // What can be read only through an open descriptor is read before another file takes over.
        deleted.extend(&scan.strays);
        deleted.sort_unstable();
        deleted.into_iter().for_each(|id| self.drain(id));
    }

    fn confirm_in(&mut self, scan: &mut Scan, id: FileId, at: usize) {
        let file = scan.file(at);
        let generation = self.generation(id);
        let appeared = generation.presence != Presence::Present || !generation.confirmed;
        let changed = generation.mark.stamp != file.stat.stamp;
        let kind = generation.mark.kind;
        if kind == Kind::Empty && (changed || appeared && file.stat.stamp.size > 0)
            || matches!(kind, Kind::CopyOf(_)) && (changed || file.is_live())
        {
            generation.move_to(file);
            scan.claims[at] = Claim::Lapsed(id);
            return;
        }
        // The inode is opened by its new name, but it is only the generation's if the content agrees.
        let before = (
            Arc::clone(&generation.mark.path),
            Arc::clone(&generation.mark.family),
            generation.mark.rotated,
        );
        generation.move_to(file);
        if matches!(kind, Kind::Read | Kind::Skipped) && (changed || !generation.confirmed) {
            match self.check(id, file.stat.stamp) {
                Ok(true) => {}
                Ok(false) => {
                    let mark = &mut self.generation(id).mark;
                    (mark.path, mark.family, mark.rotated) = before;
                    return self.lose_to_overwriting(scan, id);
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    scan.in_motion.insert(Arc::clone(&file.family));
                }
                Err(error) => {
                    self.generation(id).mark.at_end &= !changed;
                    self.fail(id, error);
                }
            }
        }
        let file = &scan.survey.files[at];
        let generation = self.generation(id);
        generation.confirmed |= kind == Kind::Empty;
        if kind == Kind::Skipped && file.role == Role::Matched {
            (generation.mark.kind, generation.mark.at_end, generation.unsaved) =
                (Kind::Read, false, true);
        }
        if kind == Kind::Read
            && !generation.mark.packed
            && (file.is_backup() || file.role == Role::Related && !file.is_rotated())
        {
            scan.strays.push(id);
        }
        if appeared {
            self.post(id);
        }
        if appeared
            && kind == Kind::Empty
            && self.descriptors.spare() > 0
            && let Ok(content) = self.generations[&id].reopen()
        {
            self.descriptors.keep(id, content);
        }
        scan.claims[at] = Claim::Firm(id);
    }

    /// For a generation whose inode the survey has not met. True if its file is open and deleted.
    fn confirm_unlisted(&mut self, scan: &mut Scan, id: FileId) -> bool {
        let generation = self.generations.get_mut(&id).expect("the caller has looked it up");
        let content = self.descriptors.get(id);
        let Some((stat, content)) =
            content.and_then(|content| Some((content.stat().ok()?, content)))
        else {
            let unreadable = &scan.survey.directories.unreadable;
            if generation.mark.overwritten
                || !generation.mark.path.ancestors().any(|above| unreadable.contains(above))
            {
                self.descriptors.close(id);
                self.lose(scan, id);
            }
            return false;
        };
        if stat.deleted {
            self.lose(scan, id);
            return true;
        }
        // Moved out of sight. The next survey looks where the kernel says that it is.
        if let Some(path) =
            content.current_path().filter(|path| **path != *generation.mark.path && path.exists())
        {
            (generation.mark.path, generation.unsaved, generation.moved) =
                (path.into(), true, true);
            scan.in_motion.insert(Arc::clone(&generation.mark.family));
        }
        generation.presence = Presence::Present;
        if generation.mark.kind == Kind::Empty {
            return false;
        }
        match self.check(id, stat.stamp) {
            Ok(true) => scan.strays.push(id),
            Ok(false) => self.lose_to_overwriting(scan, id),
            Err(error) => {
                let mark = &mut self.generation(id).mark;
                mark.at_end &= mark.stamp == stat.stamp;
                self.fail(id, error);
            }
        }
        false
    }

    /// A file that was empty when last seen may have been written and deleted since. It is then read
    /// through its descriptor, unless a copy is there to be read in the order of its name.
    fn salvage(&mut self, scan: &mut Scan, id: FileId) {
        let mark = &self.generations[&id].mark;
        let open = self.descriptors.get(id).filter(|_| mark.kind == Kind::Empty);
        let Some(mut content) = open.and_then(|content| content.afresh().ok()) else { return };
        if content.is_blank() || content.is_packed() {
            return;
        }
        let copied = (0..scan.claims.len()).any(|at| {
            let file = scan.file(at);
            let new = file.family == mark.family
                && file.role != Role::Related
                && !matches!(scan.claims[at], Claim::Firm(_));
            new && scan
                .inspect(at, |mut other| overlap(&mut content, &mut other))
                .flatten()
                .is_some_and(Ordering::is_le)
        });
        if copied {
            // Once the copy is followed it no longer looks new, and this would be read as well.
            self.descriptors.close(id);
        } else if !scan.in_motion.contains(&mark.family) {
            let generation = self.generation(id);
            (generation.mark.kind, generation.origin) = (Kind::Read, content.origin());
            self.descriptors.keep(id, content);
        }
    }

    /// Whether the generation's file, which now has `stamp`, still holds it.
    fn check(&mut self, id: FileId, stamp: Stamp) -> io::Result<bool> {
        let generation = self.generations.get_mut(&id).expect("the caller has looked it up");
        let mark = &generation.mark;
        if mark.packed {
            // An archive that grows while it is read is checked when the reading ends.
            if !mark.at_end && stamp.size >= mark.stamp.size && self.descriptors.get(id).is_some() {
                return Ok(true);
            }
            self.descriptors.close(id);
        }
        let content = self.descriptors.open(id, generation)?;
        let mark = &mut generation.mark;
        let mut relation = mark.print.relate(content)?;
        // An editor may have written the same lines without the hole.
        if relation != Relation::Continues && generation.origin.is_some_and(|origin| origin > 0) {
            generation.origin = None;
            self.descriptors.close(id);
            relation = generation
                .reopen()
                .and_then(|mut content| generation.mark.print.relate(&mut content))?;
            self.descriptors.open(id, generation)?;
        }
        let mark = &mut generation.mark;
        let still_short =
            mark.short && relation == Relation::FallsShort && stamp.size >= mark.stamp.size;
        if relation != Relation::Continues && !still_short
            || mark.packed != generation.origin.is_none()
        {
            return Ok(false);
        }
        let extent = generation.origin.map_or(0, |origin| stamp.size.saturating_sub(origin));
        mark.at_end &= mark.stamp == stamp && extent <= mark.offset;
        (mark.stamp, mark.short, mark.extent) = (stamp, still_short, mark.extent.max(extent));
        generation.confirmed = mark.packed || is_telling(stamp);
        if mark.kind == Kind::Skipped {
            self.descriptors.close(id);
        } else if generation.failure.take().is_some() {
            self.post(id);
        }
        Ok(true)
    }

    /// Whether a plain file is seen to have stopped holding the generation.
    pub(super) fn is_overwritten(&mut self, id: FileId) -> bool {
        let generation = self.generations.get_mut(&id).expect("the caller has looked it up");
        let relation = self
            .descriptors
            .open(id, generation)
            .and_then(|content| generation.mark.print.relate(content));
        !generation.mark.short && relation.is_ok_and(|relation| relation != Relation::Continues)
    }

    fn lose_to_overwriting(&mut self, scan: &mut Scan, id: FileId) {
        self.descriptors.close(id);
        let generation = self.generation(id);
        (generation.mark.overwritten, generation.unsaved) = (true, true);
        self.lose(scan, id);
    }

    fn lose(&mut self, scan: &mut Scan, id: FileId) {
        let now = self.now;
        let generation = self.generation(id);
        if !generation.is_missing() {
            (generation.presence, generation.confirmed, generation.failure) =
                (Presence::Missing(now), false, None);
            let mark = &generation.mark;
            let unfinished = match mark.kind {
                Kind::Read => !mark.rotated || !mark.at_end,
                Kind::Empty => !mark.rotated,
                Kind::Skipped | Kind::CopyOf(_) => false,
            };
            scan.lost.extend(unfinished.then_some(id));
            self.wants_checkpoint |= mark.kind == Kind::Read;
            self.board.remove(id);
        }
    }

    fn park(&mut self, id: FileId) {
        let now = self.now;
        let generation = self.generation(id);
        if !matches!(generation.presence, Presence::Parked(_)) {
            (generation.presence, generation.confirmed) =
                (Presence::Parked(now), generation.mark.packed);
            self.descriptors.close(id);
            self.board.remove(id);
        }
    }

    /// Notes why a generation cannot be read. Each scan tries again.
    pub(super) fn fail(&mut self, id: FileId, error: io::Error) {
        self.descriptors.close(id);
        let generation = self.generation(id);
        (generation.failure, generation.confirmed) = (Some(error), false);
        self.post(id);
    }
}
