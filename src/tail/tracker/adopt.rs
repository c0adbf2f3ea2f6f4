//! The second step of a scan: a generation without a file takes one that continues its content.

use std::cmp::{Ordering, Reverse};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Tracker;
use super::generation::{Generation, Presence};
use super::scan::{Claim, Families, Scan};
use crate::tail::bookmark::{Bookmark, Kind, PROBE};
use crate::tail::content::{Content, Ending};
use crate::tail::event::FileId;
use crate::tail::fingerprint::{Fingerprint, Relation, overlap};
use crate::tail::rotation::{self, Age, Rotation};
use crate::tail::survey::{Found, Role};

/// Less than this, a line or two, may well be written again by chance: a job's "done", a greeting.
pub const DISTINCTIVE: u64 = 128;
/// Less than this may be a header that unrelated logs share.
const DISTINCTIVE_ANYWHERE: u64 = 1024;
/// Generations are looked up by the hash of about their first line.
const INDEXED: usize = 64;
/// How many generations of other families a file is held against. More share a banner, not a past.
pub const MAX_STRANGERS: usize = 16;

/// A file that no generation has a firm claim on, or that is only a copy.
pub struct Newcomer {
    /// Its place in the survey.
    pub at: usize,
    /// Of its first [`PROBE`] bytes.
    pub print: Fingerprint,
    pub origin: Option<u64>,
    /// The length of its content, as far as its size tells.
    pub extent: u64,
    /// How an archive ended, if it did within those bytes.
    pub ending: Option<Ending>,
    /// Kept open while descriptors are spare, in case it is deleted before its turn.
    pub content: Option<Content>,
}

impl Newcomer {
    pub fn is_packed(&self) -> bool {
        self.origin.is_none()
    }
}

/// Generations by how they begin.
#[derive(Default)]
pub struct Beginnings(FxHashMap<(usize, u32), Vec<FileId>>);

impl Beginnings {
    pub fn of<'a>(generations: impl Iterator<Item = (FileId, &'a Generation)>) -> Self {
        let mut index = Self::default();
        for (id, generation) in generations {
            if let Some(rung) = generation.mark.print.rung_within(INDEXED) {
                index.0.entry(rung).or_default().push(id);
            }
        }
        index
    }

    /// Those that `print` may continue, and the longer ones that share its first line.
    pub fn like(&self, print: &Fingerprint) -> impl Iterator<Item = FileId> {
        let mut rungs: Vec<_> =
            (0..=INDEXED.ilog2()).filter_map(|rung| print.rung_within(1 << rung)).collect();
        rungs.dedup();
        rungs.into_iter().rev().filter_map(|rung| self.0.get(&rung)).flatten().copied()
    }
}

impl Tracker<'_> {
    /// Gives the newcomers, adopted or not. Each family's are together, the oldest first.
    pub(super) fn adopt(&mut self, scan: &mut Scan) -> Vec<Newcomer> {
        let mut newcomers = self.probe(scan);
        if newcomers.iter().all(|newcomer| newcomer.print.len() == 0) {
            return newcomers;
        }
        let mut seekers = self.ids_where(|generation| generation.presence != Presence::Present);
        seekers.extend(&scan.strays);
        let mut by_family: FxHashMap<Arc<Path>, Vec<FileId>> = FxHashMap::default();
        for &id in &seekers {
            by_family.entry(Arc::clone(&self.generations[&id].mark.family)).or_default().push(id);
        }
        // A generation goes to the oldest file that continues it, unless that is a copy of a live
        // file which does so too: then the live one has been rewritten, not replaced.
        let live =
            newcomers.iter().map(|newcomer| newcomer.at).filter(|&at| scan.file(at).is_live());
        let live: FxHashMap<_, _> =
            live.map(|at| (Arc::clone(&scan.file(at).family), at)).collect();
        let mut order: Vec<_> = newcomers.iter_mut().collect();
        order.sort_by_cached_key(|newcomer| {
            let family = &scan.file(newcomer.at).family;
            let live = live.get(family).copied().filter(|_| by_family.contains_key(family));
            live.is_some_and(|live| copies(scan, newcomer, live))
        });
        for newcomer in order {
            let relatives =
                by_family.get(&scan.file(newcomer.at).family).into_iter().flatten().copied();
            self.offer(scan, newcomer, relatives, usize::MAX);
        }
        let seekers = seekers.into_iter().filter_map(|id| Some((id, self.generations.get(&id)?)));
        let index = Beginnings::of(
            seekers.filter(|(_, generation)| generation.presence != Presence::Present),
        );
        for newcomer in &mut newcomers {
            let strangers: Vec<_> = index.like(&newcomer.print).collect();
            self.offer(scan, newcomer, strangers.into_iter(), MAX_STRANGERS);
        }
        newcomers
    }

    /// The families that miss a generation.
    pub(super) fn bereft_families(&self) -> Families {
        let missing = self.generations.values().filter(|generation| generation.is_missing());
        missing.map(|generation| Arc::clone(&generation.mark.family)).collect()
    }

    fn probe(&mut self, scan: &mut Scan) -> Vec<Newcomer> {
        let bereft = self.bereft_families();
        let is_open = |&at: &usize| match scan.claims[at] {
            Claim::None => {
                scan.file(at).role != Role::Related || bereft.contains(&scan.file(at).family)
            }
            Claim::Lapsed(_) => true,
            Claim::Firm(id) => match self.generations[&id].mark.kind {
                Kind::CopyOf(original) => {
                    self.generations.get(&original).is_some_and(Generation::is_missing)
                }
                _ => false,
            },
        };
        let order = oldest_first(scan, (0..scan.claims.len()).filter(is_open).collect());
        let mut spare = self.descriptors.spare();
        self.buffer.resize(self.buffer.len().max(PROBE), 0);
        let probe = |at| {
            // The first byte of a zstd archive is a `(`.
            let unsure = scan.file(at).path.extension().is_some_and(|ending| ending == "zst");
            scan.inspect(at, |mut content| {
                let len = content.read_at(0, &mut self.buffer[..PROBE])?;
                let len = if unsure && len == 1 && !content.is_packed() { 0 } else { len };
                let mut print = Fingerprint::default();
                print.extend(0, &self.buffer[..len]);
                let (origin, ending) = (content.origin(), content.ending().cloned());
                let size = content.stat()?.stamp.size;
                let extent = origin.map_or(0, |origin| size.saturating_sub(origin)).max(len as u64);
                let content = (spare > 0 && origin.is_some()).then_some(content);
                spare -= usize::from(content.is_some());
                Ok(Newcomer { at, print, origin, extent, ending, content })
            })
        };
        // Newest first: if the live file is found truncated, the copy that is read after it is whole.
        let mut newcomers: Vec<_> = order.into_iter().rev().filter_map(probe).collect();
        newcomers.reverse();
        newcomers
    }

    /// Gives the file to the seeker of which it holds the most.
    fn offer(
        &mut self,
        scan: &mut Scan,
        newcomer: &mut Newcomer,
        seekers: impl Iterator<Item = FileId>,
        limit: usize,
    ) {
        let file = scan.file(newcomer.at);
        let mut seekers: Vec<_> = seekers
            .filter_map(|id| Some((id, self.generations.get(&id)?)))
            .filter(|&(id, generation)| {
                let print = &generation.mark.print;
                let seeking = generation.presence != Presence::Present
                    || file.is_live() && scan.strays.contains(&id);
                seeking
                    && print.len().min(PROBE as u64) <= newcomer.print.len()
                    && print.agrees_with(&newcomer.print)
                    && self.is_free_for(scan, newcomer.at, id)
                    && may_move(generation, file, newcomer)
            })
            .map(|(id, Generation { mark, presence, .. })| {
                let moved = mark.inode != file.stat.inode;
                (
                    mark.kind != Kind::Read,
                    Reverse(mark.print.len()),
                    moved,
                    *presence == Presence::Gone,
                    id,
                )
            })
            .collect();
        seekers.sort_unstable();
        for (.., id) in seekers.into_iter().take(limit) {
            if let Some((Relation::Continues, content)) = self.relate(scan, id, newcomer.at) {
                newcomer.content = None;
                return self.rehome(scan, id, newcomer.at, content, false);
            }
        }
    }

    pub(super) fn relate(
        &self,
        scan: &mut Scan,
        id: FileId,
        at: usize,
    ) -> Option<(Relation, Content)> {
        let print = &self.generations[&id].mark.print;
        scan.inspect(at, |mut content| Ok((print.relate(&mut content)?, content)))
    }

    /// Whether the file has no firm claim on it, except that of a copy of the generation.
    pub(super) fn is_free_for(&self, scan: &Scan, at: usize, id: FileId) -> bool {
        match scan.claims[at] {
            Claim::None | Claim::Lapsed(_) => true,
            Claim::Firm(other) => self.generations[&other].mark.kind == Kind::CopyOf(id),
        }
    }

    /// Moves the generation into another inode, which is `short` if it ends before the offset.
    pub(super) fn rehome(
        &mut self,
        scan: &mut Scan,
        id: FileId,
        at: usize,
        content: Content,
        short: bool,
    ) {
        if self.generations[&id].presence == Presence::Present {
            // The file that it leaves is judged by the next scan.
            scan.claims
                .iter_mut()
                .filter(|claim| **claim == Claim::Firm(id))
                .for_each(|claim| *claim = Claim::None);
            scan.strays.retain(|&stray| stray != id);
            scan.in_motion.insert(Arc::clone(&scan.survey.files[at].family));
        }
        let generation = self.generation(id);
        generation.move_to(scan.file(at));
        (generation.origin, generation.confirmed, generation.unsaved) =
            (content.origin(), content.is_packed(), true);
        let mark = &mut generation.mark;
        (mark.stamp, mark.packed, mark.at_end, mark.short) =
            (content.opened.stamp, content.is_packed(), false, short);
        let extent = content.origin().map_or(0, |origin| mark.stamp.size.saturating_sub(origin));
        mark.extent = mark.extent.max(extent);
        if mark.kind == Kind::Skipped && scan.file(at).role == Role::Matched {
            mark.kind = Kind::Read;
        }
        if mark.kind == Kind::Read {
            self.descriptors.keep(id, content);
        }
        if let Claim::Firm(other) | Claim::Lapsed(other) =
            std::mem::replace(&mut scan.claims[at], Claim::Firm(id))
        {
            self.save(id);
            self.forget(other);
        }
    }
}

/// Whether the newcomer is a plain copy of the start of the live file at that place in the survey.
fn copies(scan: &mut Scan, newcomer: &Newcomer, live: usize) -> bool {
    if newcomer.at == live
        || newcomer.is_packed()
        || !scan.file(newcomer.at).may_copy(scan.file(live))
    {
        return false;
    }
    let Some(mut live) = scan.inspect(live, Ok) else { return false };
    scan.inspect(newcomer.at, |mut content| overlap(&mut content, &mut live))
        .flatten()
        .is_some_and(Ordering::is_le)
}

/// Whether it is plausible that the generation has moved into `file`, given that the content agrees.
/// The less there is to go by, the more the circumstances must say.
pub fn may_move(generation: &Generation, file: &Found, newcomer: &Newcomer) -> bool {
    let mark = &generation.mark;
    let known = mark.print.len();
    if known == 0 {
        return false;
    }
    if mark.kind != Kind::Read {
        // A file taken for one of these is never read, so the match must be exact.
        let exact = known == newcomer.print.len() && mark.family == file.family;
        return exact && !file.is_live() && !leads_back(mark, file);
    }
    if mark.inode == file.stat.inode && !mark.overwritten {
        return true;
    }
    // Either is a later generation with the old one for its banner, unless that is too long for one.
    let ended = generation.presence == Presence::Gone && mark.rotated && mark.at_end;
    if leads_back(mark, file) || ended && newcomer.print.len() > known {
        return known >= PROBE as u64;
    }
    match generation.presence {
        Presence::Missing(_) if file.role == Role::Related && file.rotation.is_none() => {
            known >= DISTINCTIVE
        }
        Presence::Missing(_) => true,
        Presence::Present => known >= DISTINCTIVE || mark.path.to_string_lossy().ends_with('~'),
        Presence::Gone if mark.family == file.family => known >= DISTINCTIVE,
        Presence::Gone => known >= DISTINCTIVE_ANYWHERE,
        Presence::Parked(_) => known >= DISTINCTIVE && !mark.path.exists(),
    }
}

/// Whether `file` is named as a later generation of the same log. Rotation never leads that way.
pub fn leads_back(mark: &Bookmark, file: &Found) -> bool {
    let later = |now: &Rotation| {
        rotation::reading_of(&mark.path, &now.stem)
            .is_some_and(|before| now.age.is_later_than(&before.age))
    };
    mark.rotated
        && mark.family == file.family
        && (file.is_live() || file.rotation.as_ref().is_some_and(later))
}

/// Orders files by family; within one, the rotated by age, then the live one, then its backups.
fn oldest_first(scan: &Scan, files: Vec<usize>) -> Vec<usize> {
    // Files with no live one beside them form no family, but their names still tell their order.
    let mut keyed: Vec<_> = files
        .into_iter()
        .map(|at| {
            let file = scan.file(at);
            let name = rotation::file_name(&file.path);
            let by_name = || rotation::readings(name).into_iter().find(|reading| !reading.infix);
            match (&file.rotation, by_name()) {
                (Some(rotation), _) => (file.family.to_path_buf(), Some(rotation.age.clone()), at),
                (None, Some(reading)) => (
                    file.path.with_file_name(OsStr::from_bytes(&reading.stem)),
                    Some(reading.age),
                    at,
                ),
                (None, None) => (file.family.to_path_buf(), None, at),
            }
        })
        .collect();
    // Of two names for one generation, the shorter is the unpacked one.
    keyed.sort_by_cached_key(|(stem, _, at)| {
        (stem.clone(), scan.file(*at).is_live(), Arc::clone(&scan.file(*at).path))
    });
    let mut order = Vec::new();
    for family in keyed.chunk_by(|a, b| a.0 == b.0) {
        let aged = |wanted: Option<Age>| {
            family.iter().filter(move |file| file.1 == wanted).map(|file| file.2)
        };
        let rotated = family.iter().filter_map(|(_, age, at)| {
            Some((
                age.clone().filter(|age| *age != Age::Backup)?,
                scan.file(*at).stat.stamp.modified,
                *at,
            ))
        });
        order.extend(rotation::oldest_first(rotated.collect()));
        order.extend(aged(None).chain(aged(Some(Age::Backup))));
    }
    order
}
