//! The third step of a scan: what to make of the files that continue no generation.
//!
//! Verdicts are first planned, and carried out once their family is known to have stood still.

use std::cmp::Ordering;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::adopt::{Beginnings, DISTINCTIVE, MAX_STRANGERS, Newcomer, may_move};
use super::generation::{Generation, Presence};
use super::scan::{Claim, Families, Scan};
use super::{GRACE, Tracker, Urgency};
use crate::tail::bookmark::{Bookmark, Kind, PROBE};
use crate::tail::content::Ending;
use crate::tail::decode::Decoder;
use crate::tail::event::FileId;
use crate::tail::fingerprint::{Relation, overlap};
use crate::tail::rotation::{self, Age};
use crate::tail::stat::{Inode, Time};
use crate::tail::survey::{Found, Role};

/// A file that keeps growing along another is a log of its own after this long, not a slow copy.
const MAX_HOLD: Duration = Duration::from_secs(10);

/// A file that so far repeats a generation. It is a copy if that loses its own file meanwhile.
#[derive(Clone, Copy)]
pub struct Hold {
    original: FileId,
    since: Time,
    size: u64,
    grown: Time,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    New(Kind),
    /// It repeats the file at this place in the survey.
    CopyOf(usize),
    /// It is all that is left of this generation, though less than has been seen.
    Remnant(FileId),
}

/// In the order of the newcomers.
pub struct Plan(Vec<(Newcomer, Verdict, Arc<Path>)>);

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn families(&self) -> Families {
        self.0.iter().map(|(.., family)| Arc::clone(family)).collect()
    }
}

/// Lookups for one round of planning.
struct Context {
    members: FxHashMap<Arc<Path>, Vec<FileId>>,
    followed: Beginnings,
    holds: FxHashMap<Inode, Hold>,
}

fn base_name(path: &Path) -> &[u8] {
    rotation::base(path.file_name().unwrap_or_default().as_bytes())
}

impl Tracker<'_> {
    pub(super) fn plan(&mut self, scan: &mut Scan, mut newcomers: Vec<Newcomer>) -> Plan {
        let holds = std::mem::take(&mut self.holds);
        let mut plan = Plan(Vec::new());
        newcomers.retain(|newcomer| match scan.claims[newcomer.at] {
            Claim::Firm(id) => matches!(self.generations[&id].mark.kind, Kind::CopyOf(_)),
            Claim::None if newcomer.print.len() == 0 => {
                scan.file(newcomer.at).is_live() && !newcomer.is_packed()
            }
            _ => true,
        });
        if newcomers.is_empty() {
            return plan;
        }
        let followed = self.generations.iter().filter(|(_, generation)| generation.is_followed());
        let followed = Beginnings::of(
            followed.map(|(&id, generation)| (id, Beginnings::key(&generation.mark.print))),
        );
        let mut context = Context { members: FxHashMap::default(), followed, holds };
        for (&id, generation) in &self.generations {
            context.members.entry(Arc::clone(&generation.mark.family)).or_default().push(id);
        }
        let mut verdicts = vec![None; newcomers.len()];
        let mut families: FxHashMap<Arc<Path>, Vec<usize>> = FxHashMap::default();
        for (index, newcomer) in newcomers.iter().enumerate() {
            families.entry(Arc::clone(&scan.file(newcomer.at).family)).or_default().push(index);
        }
        let mut remnants = Vec::new();
        for (newcomer, verdict) in newcomers.iter().zip(&mut verdicts) {
            let id = self.remnant_of(scan, &context, newcomer, &remnants);
            remnants.extend(id);
            *verdict = id.map(Verdict::Remnant);
        }
        for mut indices in families.into_values() {
            // Originals are judged before the files that may be their copies.
            let rank = |newcomer: &Newcomer| {
                (
                    !scan.file(newcomer.at).is_live(),
                    scan.file(newcomer.at).is_backup(),
                    newcomer.is_packed(),
                )
            };
            indices.sort_by_key(|&index| (verdicts[index].is_none(), rank(&newcomers[index])));
            let mut originals = Vec::new();
            for index in indices {
                let newcomer = &newcomers[index];
                if verdicts[index].is_none() && !matches!(scan.claims[newcomer.at], Claim::Firm(_))
                {
                    verdicts[index] = self.judge(scan, &context, newcomer, &originals);
                }
                if matches!(
                    verdicts[index],
                    Some(Verdict::New(Kind::Read | Kind::Skipped) | Verdict::Remnant(_))
                ) {
                    originals.push(newcomer);
                }
            }
        }
        for (newcomer, verdict) in newcomers.into_iter().zip(verdicts) {
            let family = Arc::clone(&scan.file(newcomer.at).family);
            plan.0.extend(verdict.map(|verdict| (newcomer, verdict, family)));
        }
        plan
    }

    fn members<'a>(
        &'a self,
        context: &'a Context,
        family: &Path,
    ) -> impl DoubleEndedIterator<Item = (FileId, &'a Generation)> {
        let ids = context.members.get(family).into_iter().flatten();
        ids.filter_map(|id| Some((*id, self.generations.get(id)?)))
    }

    /// The missing generation of which the file is a copy that ends early: one that is still being
    /// written, or one made before the last lines were, as copytruncate's is.
    fn remnant_of(
        &self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
        taken: &[FileId],
    ) -> Option<FileId> {
        let file = scan.file(newcomer.at).clone();
        let held_for = context.holds.get(&file.stat.inode).map(|hold| hold.original);
        let relatives =
            self.members(context, &file.family).map(|(id, _)| id).filter(|_| !file.is_live());
        relatives.chain(held_for).find(|id| {
            let Some(Generation { mark, presence: Presence::Missing(_), .. }) =
                self.generations.get(id)
            else {
                return false;
            };
            let itself = mark.inode == file.stat.inode || mark.path == file.path && !mark.rotated;
            let possible = mark.kind == Kind::Read
                && newcomer.print.len() > 0
                && !itself
                && !taken.contains(id);
            if !possible
                || !mark.print.agrees_with(&newcomer.print)
                || !self.is_free_for(scan, newcomer.at, *id)
            {
                return false;
            }
            let Some((Relation::FallsShort, content)) = self.relate(scan, *id, newcomer.at) else {
                return false;
            };
            // A fingerprint vouches for only half of a shorter file, which a later generation with
            // the same banner would pass. So there must be a reason to expect a copy.
            mark.short
                || mark.overwritten && !mark.rotated
                || held_for == Some(*id)
                || matches!(scan.claims[newcomer.at], Claim::Firm(_))
                || file.stat.stamp.modified < mark.stamp.modified
                || content.ending() == Some(&Ending::Cut)
                || content.is_packed()
                    && !mark.packed
                    && base_name(&file.path) == base_name(&mark.path)
        })
    }

    /// `None` leaves the file for a later scan.
    fn judge(
        &mut self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
        originals: &[&Newcomer],
    ) -> Option<Verdict> {
        let file = &scan.file(newcomer.at).clone();
        let before = match scan.claims[newcomer.at] {
            Claim::Lapsed(id) => Some((id, self.generations[&id].mark.kind)),
            _ => None,
        };
        if newcomer.print.len() == 0 {
            let Some((id, Kind::Empty)) = before else { return Some(Verdict::New(Kind::Empty)) };
            let generation = self.generation(id);
            (generation.mark.stamp, generation.confirmed) = (file.stat.stamp, true);
            scan.claims[newcomer.at] = Claim::Firm(id);
            return None;
        }
        let was_live = matches!(before, Some((_, Kind::Empty)));
        if file.role == Role::Related && !was_live {
            before.into_iter().for_each(|(id, _)| self.forget(id));
            scan.claims[newcomer.at] = Claim::None;
            return None;
        }
        if let Some(original) =
            self.original_of(scan, context, newcomer, originals).filter(|_| !was_live)
        {
            return Some(Verdict::CopyOf(original));
        }
        if file.role == Role::Matched
            && let Some((original, relation)) = self.twin_of(scan, context, newcomer)
        {
            let home = scan.survey.by_inode.get(&self.generations[&original].mark.inode).copied();
            if newcomer.is_packed()
                && !self.generations[&original].mark.packed
                && newcomer.print.len() >= DISTINCTIVE
                && home.is_some()
            {
                return home.map(Verdict::CopyOf);
            }
            if self.hold(context, file, original, relation) {
                scan.waiting.extend(
                    [&file.family, &self.generations[&original].mark.family].map(Arc::clone),
                );
                return None;
            }
        }
        if !was_live && !self.is_wanted(context, file) {
            return Some(Verdict::New(Kind::Skipped));
        }
        (!self.takes_over(scan, context, newcomer)).then_some(Verdict::New(Kind::Read))
    }

    /// The file of its family that this one is a copy of. Successive generations can be alike too,
    /// so the two names must be ones between which logs are copied.
    fn original_of(
        &self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
        originals: &[&Newcomer],
    ) -> Option<usize> {
        let file = &scan.file(newcomer.at).clone();
        let rotation = file.rotation.as_ref()?;
        let present =
            self.members(context, &file.family).filter_map(|(id, Generation { mark, .. })| {
                let at = *scan
                    .survey
                    .by_inode
                    .get(&mark.inode)
                    .filter(|&&at| scan.claims[at] == Claim::Firm(id))?;
                matches!(mark.kind, Kind::Read | Kind::Skipped).then_some((
                    at,
                    &mark.print,
                    mark.packed,
                ))
            });
        let candidates = present
            .chain(originals.iter().map(|other| (other.at, &other.print, other.is_packed())));
        let candidates: Vec<_> =
            candidates.filter(|(_, print, _)| print.agrees_with(&newcomer.print)).collect();
        let found = candidates.into_iter().find(|&(at, _, packed)| {
            let other = scan.file(at);
            let namesake = base_name(&file.path) == base_name(&other.path)
                && (file.is_backup() || !other.is_live());
            // `app.1.log` beside `app.log` may be a second worker's.
            let peer = rotation.infix
                && matches!(rotation.age, Age::Counted(_))
                && file.role == Role::Matched;
            let of_live =
                other.is_live() && !peer && file.stat.stamp.modified >= other.stat.inode.created;
            let archive = newcomer.is_packed()
                && !packed
                && (newcomer.print.len() >= DISTINCTIVE || newcomer.ending == Some(Ending::Cut));
            if !(namesake || of_live || archive) {
                return false;
            }
            let Some(mut other) = scan.inspect(at, Ok) else { return false };
            let compared = scan.inspect(newcomer.at, |mut content| {
                Ok((overlap(&mut content, &mut other)?, content.ending().cloned()))
            });
            match compared {
                Some((Some(Ordering::Greater), _)) => namesake,
                Some((Some(Ordering::Less), ending)) => {
                    namesake || of_live || ending == Some(Ending::Cut)
                }
                Some((Some(Ordering::Equal), _)) => true,
                _ => false,
            }
        });
        found.map(|(at, ..)| at)
    }

    /// A generation that the file may yet turn out to continue: one that it is being rewritten
    /// with, or one that it repeats and whose own file may be about to go.
    fn twin_of(
        &self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
    ) -> Option<(FileId, Relation)> {
        let file = &scan.file(newcomer.at).clone();
        let rewritten = self.members(context, &file.family).rev().filter(|(_, generation)| {
            file.is_live()
                && generation.mark.kind == Kind::Read
                && generation.presence != Presence::Present
                && may_move(generation, file, newcomer)
        });
        let followed = context
            .followed
            .like(&newcomer.print)
            .filter_map(|id| Some((id, self.generations.get(&id)?)));
        let repeated = followed.filter(|(_, generation)| {
            generation.mark.family != file.family && generation.mark.offset > 0
        });
        let alike = rewritten
            .chain(repeated)
            .filter(|(_, generation)| generation.mark.print.agrees_with(&newcomer.print));
        alike.take(MAX_STRANGERS).find_map(|(id, generation)| {
            let (relation, mut content) = self
                .relate(scan, id, newcomer.at)
                .filter(|(relation, _)| *relation != Relation::Differs)?;
            let departs = generation.presence == Presence::Present
                && !generation.mark.packed
                && generation
                    .reopen()
                    .and_then(|mut own| overlap(&mut content, &mut own))
                    .is_ok_and(|order| order.is_none())
                && generation
                    .reopen()
                    .and_then(|mut own| generation.mark.print.relate(&mut own))
                    .is_ok_and(|own| own == Relation::Continues);
            (!departs).then_some((id, relation))
        })
    }

    /// Whether to wait on. The wait is renewed while the file grows and has not caught up.
    fn hold(
        &mut self,
        context: &Context,
        file: &Found,
        original: FileId,
        relation: Relation,
    ) -> bool {
        let (now, size) = (self.now, file.stat.stamp.size);
        let mut hold = context.holds.get(&file.stat.inode).copied().unwrap_or(Hold {
            original,
            since: now,
            size,
            grown: now,
        });
        if size != hold.size
            && (relation == Relation::FallsShort
                || hold.size < self.generations[&original].mark.print.len())
        {
            hold.grown = now;
        }
        self.holds.insert(file.stat.inode, Hold { original, size, ..hold });
        let waits = now.since(hold.grown) < GRACE && now.since(hold.since) < MAX_HOLD;
        self.urgency = self.urgency.max(if waits { Urgency::Soon } else { Urgency::Periodic });
        waits
    }

    /// Whether a file is matched, or was rotated away after its log had begun to be followed.
    fn is_wanted(&self, context: &Context, file: &Found) -> bool {
        let Some(rotation) = file.rotation.as_ref().filter(|_| file.role == Role::Sibling) else {
            return true;
        };
        let members = self.members(context, &file.family).map(|(_, generation)| &generation.mark);
        let mut followed = members.filter(|mark| matches!(mark.kind, Kind::Read | Kind::Empty));
        if rotation.infix {
            // Only a generation that has been seen to take such a name shows that it is rotation's.
            let is_infix = |path: &Path| {
                rotation::readings(base_name(path))
                    .iter()
                    .any(|reading| reading.infix && reading.stem == rotation.stem)
            };
            return followed.any(|mark| is_infix(&mark.path));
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

    /// Carries out the plan for the families that stood still. Gives those with a new live file.
    pub(super) fn admit(&mut self, scan: &mut Scan, Plan(mut plan): Plan) -> Families {
        plan.retain(|(.., family)| !scan.in_motion.contains(family));
        // A family counts as followed from its first generation on, so a crash must not find that
        // saved and the skipped files not. Copies name their originals, so they come last.
        plan.sort_by_key(|(_, verdict, _)| match verdict {
            Verdict::New(Kind::Skipped) | Verdict::Remnant(_) => 0,
            Verdict::New(_) => 1,
            Verdict::CopyOf(_) => 2,
        });
        let mut succeeded = Families::default();
        for (newcomer, verdict, family) in plan {
            match verdict {
                Verdict::Remnant(id) => self.settle_for(scan, id, newcomer),
                Verdict::CopyOf(original) => {
                    if let Claim::Firm(original) = scan.claims[original] {
                        self.create(scan, newcomer, Kind::CopyOf(original));
                    }
                }
                Verdict::New(kind) => {
                    self.wants_checkpoint = true;
                    if kind == Kind::Read && scan.file(newcomer.at).is_live() {
                        succeeded.insert(family);
                    }
                    self.create(scan, newcomer, kind);
                }
            }
        }
        succeeded
    }

    fn settle_for(&mut self, scan: &mut Scan, id: FileId, remnant: Newcomer) {
        let Some(content) = scan.inspect(remnant.at, Ok) else { return };
        let mark = &mut self.generation(id).mark;
        // What was only probed and never read does not count as seen.
        let short = remnant.print.len() < mark.offset || remnant.print.len() == PROBE as u64;
        if !short {
            mark.print = remnant.print;
        }
        self.rehome(scan, id, remnant.at, content, short);
    }

    fn create(&mut self, scan: &mut Scan, newcomer: Newcomer, kind: Kind) {
        let file = scan.file(newcomer.at);
        let stamp = file.stat.stamp;
        let mark = Bookmark {
            kind,
            family: Arc::clone(&file.family),
            path: Arc::clone(&file.path),
            planter: file.owner.planter,
            inode: file.stat.inode,
            stamp,
            offset: 0,
            extent: newcomer
                .origin
                .map_or(0, |origin| stamp.size.saturating_sub(origin))
                .max(newcomer.print.len()),
            discovered: self.now,
            gone: None,
            heir_of: None,
            rotated: file.is_rotated(),
            packed: newcomer.is_packed(),
            at_end: false,
            short: false,
            overwritten: false,
            print: newcomer.print,
        };
        let claim = scan.claims[newcomer.at];
        let name = match claim {
            Claim::Lapsed(id) if file.role != Role::Matched => {
                Arc::clone(&self.generations[&id].name)
            }
            _ => Arc::clone(&file.owner.name),
        };
        let mut generation = Generation::new(name, mark, Decoder::default());
        generation.set_source(Some(Arc::clone(&file.owner.source)));
        generation.origin = newcomer.origin.filter(|_| kind != Kind::Empty);
        let id = FileId(self.ids.fetch_add(1, Relaxed));
        self.generations.insert(id, generation);
        scan.claims[newcomer.at] = Claim::Firm(id);
        if let Some(content) = newcomer.content.filter(|_| matches!(kind, Kind::Read | Kind::Empty))
        {
            self.descriptors.keep(id, content);
        }
        self.save(id);
        if let Claim::Lapsed(before) = claim {
            self.forget(before);
        }
    }
}
