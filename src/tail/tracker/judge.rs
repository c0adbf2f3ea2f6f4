//! The third step of a scan: what to make of the files that continue no generation.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Tracker;
use super::adopt::{Beginnings, DISTINCTIVE, Newcomer};
use super::generation::Generation;
use super::scan::{Claim, Families, Scan};
use crate::tail::bookmark::{Bookmark, Kind};
use crate::tail::event::FileId;
use crate::tail::fingerprint::{Fingerprint, Relation};
use crate::tail::rotation;
use crate::tail::survey::{Found, Role};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    New(Kind),
    /// It repeats the file at this place in the survey.
    CopyOf(usize),
    /// It is all that is left of this generation, though less than has been seen.
    Remnant(FileId),
    /// It is too early to tell.
    Wait,
}

/// Each newcomer with its verdict and its family; within a family, the oldest first.
#[derive(Default)]
pub struct Plan(pub Vec<(Newcomer, Verdict, Arc<Path>)>);

impl Plan {
    pub fn families(&self) -> Families {
        self.0.iter().map(|(.., family)| Arc::clone(family)).collect()
    }
}

/// Lookups for one round of judging.
pub struct Context {
    members: FxHashMap<Arc<Path>, Vec<FileId>>,
    /// How the live file begins, in each family that misses a generation.
    pub live: FxHashMap<Arc<Path>, Fingerprint>,
    pub followed: Beginnings,
}

impl Tracker<'_> {
    pub(super) fn plan(&mut self, scan: &mut Scan, mut newcomers: Vec<Newcomer>) -> Plan {
        newcomers.retain(|newcomer| match scan.claims[newcomer.at] {
            Claim::Firm(id) => matches!(self.generations[&id].mark.kind, Kind::CopyOf(_)),
            Claim::None if newcomer.print.len() == 0 => {
                scan.file(newcomer.at).is_live() && !newcomer.is_packed()
            }
            _ => true,
        });
        let inodes: FxHashSet<_> =
            newcomers.iter().map(|newcomer| scan.file(newcomer.at).stat.inode).collect();
        self.holds.retain(|inode, _| inodes.contains(inode));
        if newcomers.is_empty() {
            return Plan::default();
        }
        let context = self.context(scan, &newcomers);
        let mut families: FxHashMap<Arc<Path>, Vec<usize>> = FxHashMap::default();
        let (mut verdicts, mut taken) = (Vec::new(), Vec::new());
        for (index, newcomer) in newcomers.iter().enumerate() {
            families.entry(Arc::clone(&scan.file(newcomer.at).family)).or_default().push(index);
            let id = self.remnant_of(scan, &context, newcomer, &taken);
            taken.extend(id);
            verdicts.push(id.map(Verdict::Remnant));
        }
        for mut indices in families.into_values() {
            // Originals are judged before the files that may be their copies.
            indices.sort_by_key(|&index| {
                let file = scan.file(newcomers[index].at);
                (
                    verdicts[index].is_none(),
                    !file.is_live(),
                    file.is_backup(),
                    newcomers[index].is_packed(),
                )
            });
            let mut originals = Vec::new();
            for &index in &indices {
                let (newcomer, verdict) = (&newcomers[index], &mut verdicts[index]);
                if verdict.is_none() && !matches!(scan.claims[newcomer.at], Claim::Firm(_)) {
                    *verdict = self.judge(scan, &context, newcomer, &originals);
                }
                if let Some(Verdict::New(Kind::Read | Kind::Skipped) | Verdict::Remnant(_)) =
                    verdict
                {
                    originals.push(newcomer);
                }
            }
            // Ids are given in order of age, so a family is admitted together.
            if indices.iter().any(|&index| verdicts[index] == Some(Verdict::Wait)) {
                indices.iter().for_each(|&index| verdicts[index] = None);
            }
        }
        let judged = newcomers.into_iter().zip(verdicts).filter_map(|(newcomer, verdict)| {
            let family = Arc::clone(&scan.file(newcomer.at).family);
            Some((newcomer, verdict?, family))
        });
        Plan(judged.collect())
    }

    fn context(&self, scan: &Scan, newcomers: &[Newcomer]) -> Context {
        let generations = self.generations.iter().map(|(&id, generation)| (id, generation));
        let followed = generations.clone().filter(|(_, generation)| generation.is_followed());
        let mut members: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (id, generation) in generations {
            members.entry(Arc::clone(&generation.mark.family)).or_default().push(id);
        }
        let known = followed.clone().map(|(_, Generation { mark, .. })| (&mark.path, &mark.print));
        let new = newcomers.iter().map(|newcomer| (&scan.file(newcomer.at).path, &newcomer.print));
        let bereft = self.bereft_families();
        let live = known.chain(new).filter(|(path, _)| bereft.contains(*path));
        let live = live.map(|(path, print)| (Arc::clone(path), print.clone())).collect();
        Context { members, live, followed: Beginnings::of(followed) }
    }

    pub(super) fn members<'a>(
        &'a self,
        context: &'a Context,
        family: &Path,
    ) -> impl DoubleEndedIterator<Item = (FileId, &'a Generation)> + use<'a> {
        let (ids, generations) =
            (context.members.get(family).into_iter().flatten(), &self.generations);
        ids.filter_map(|id| Some((*id, generations.get(id)?)))
    }

    /// `None` if there is nothing more to do about the file. `originals` are the newcomers of its
    /// family that it may be a copy of.
    fn judge(
        &mut self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
        originals: &[&Newcomer],
    ) -> Option<Verdict> {
        let file = &scan.file(newcomer.at).clone();
        let before = match scan.claims[newcomer.at] {
            Claim::Lapsed(id) => Some(id),
            _ => None,
        };
        let was_empty = before.filter(|id| self.generations[id].mark.kind == Kind::Empty);
        if let (Some(id), 0) = (was_empty, newcomer.print.len()) {
            let generation = self.generation(id);
            (generation.mark.stamp, generation.confirmed) = (file.stat.stamp, true);
            scan.claims[newcomer.at] = Claim::Firm(id);
            return None;
        }
        if newcomer.print.len() == 0 && file.is_live() {
            return Some(Verdict::New(Kind::Empty));
        }
        if was_empty.is_none() {
            if file.role == Role::Related || newcomer.print.len() == 0 {
                before.into_iter().for_each(|id| self.forget(id));
                scan.claims[newcomer.at] = Claim::None;
                return None;
            }
            if let Some(original) = self.original_of(scan, context, newcomer, originals) {
                return Some(Verdict::CopyOf(original));
            }
            if !self.is_wanted(context, file) {
                return Some(Verdict::New(Kind::Skipped));
            }
        }
        if file.role == Role::Matched
            && let Some((original, relation)) = self.twin_of(scan, context, newcomer)
        {
            let twin = &self.generations[&original];
            // Two live logs can be alike, but an archive is nobody's live log.
            if newcomer.is_packed()
                && !twin.mark.packed
                && newcomer.print.len() >= DISTINCTIVE
                && let Some(&at) =
                    scan.survey.by_inode.get(&twin.mark.inode).filter(|_| twin.is_followed())
            {
                return Some(Verdict::CopyOf(at));
            }
            let families = [&file.family, &twin.mark.family].map(Arc::clone);
            if self.hold(file, original, relation) {
                scan.waiting.extend(families);
                return Some(Verdict::Wait);
            }
        }
        (!self.takes_over(scan, context, newcomer)).then_some(Verdict::New(Kind::Read))
    }

    /// Whether a file is matched, or was rotated away after its log had begun to be followed.
    fn is_wanted(&self, context: &Context, file: &Found) -> bool {
        let Some(rotation) = file.rotation.as_ref().filter(|_| file.role == Role::Sibling) else {
            return true;
        };
        let members = self.members(context, &file.family).map(|(_, generation)| generation);
        let mut followed =
            members.filter(|generation| matches!(generation.mark.kind, Kind::Read | Kind::Empty));
        let named = |mark: &Bookmark| rotation::reading_of(&mark.path, &rotation.stem);
        if file.path.parent() != file.family.parent() {
            // An `olddir` is found by a generation that moves there. What is older was there before.
            return followed.any(|Generation { mark, .. }| {
                mark.path.parent() == file.path.parent()
                    && named(mark).is_some_and(|other| {
                        rotation.age == other.age || rotation.age.is_later_than(&other.age)
                    })
            });
        }
        if rotation.infix {
            // Only a generation that takes such a name shows that it is rotation's. One that was
            // last seen empty cannot be recognised there, so its vanishing has to do.
            return followed.any(|generation| {
                generation.mark.kind == Kind::Empty && generation.is_missing()
                    || named(&generation.mark).is_some_and(|other| other.infix)
            });
        }
        let source =
            self.sources.iter().find(|(source, _)| Arc::ptr_eq(source, &file.owner.source));
        followed.next().is_some()
            || source.is_some_and(|&(_, since)| file.stat.stamp.modified > since)
    }

    /// A live file that was copied and truncated passes for unchanged if it has since been filled
    /// with the same banner. Its copy gives that away, by continuing the generation differently.
    fn takes_over(&mut self, scan: &mut Scan, context: &Context, newcomer: &Newcomer) -> bool {
        let file = scan.file(newcomer.at);
        if !file.is_rotated() || file.rotation.as_ref().is_some_and(|rotation| rotation.infix) {
            return false;
        }
        let live = self.members(context, &file.family).find(|(_, generation)| {
            let mark = &generation.mark;
            generation.is_followed()
                && mark.path == mark.family
                && mark.print.agrees_with(&newcomer.print)
        });
        let Some((id, _)) = live else { return false };
        let Some((Relation::Continues, content)) = self.relate(scan, id, newcomer.at) else {
            return false;
        };
        self.rehome(scan, id, newcomer.at, content, false);
        true
    }
}
