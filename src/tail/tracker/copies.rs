//! Tells a copy of a generation, whole or in the making, from another log that begins the same.

use std::cmp::Ordering;
use std::time::Duration;

use super::adopt::{DISTINCTIVE, MAX_STRANGERS, Newcomer, leads_back, may_move};
use super::generation::{Generation, Presence};
use super::judge::Context;
use super::scan::{Claim, Scan};
use super::{GRACE, Tracker, Urgency};
use crate::tail::bookmark::{Bookmark, Kind, PROBE};
use crate::tail::content::{Content, Ending};
use crate::tail::event::FileId;
use crate::tail::fingerprint::{Relation, overlap};
use crate::tail::rotation::{self, Age, base_name};
use crate::tail::stat::Time;
use crate::tail::survey::{Found, Role};

/// A file that keeps growing along another is a log of its own after this long, not a slow copy.
const MAX_HOLD: Duration = Duration::from_secs(10);

/// The wait for a file that so far repeats a generation.
#[derive(Clone, Copy)]
pub struct Hold {
    /// The generation, if the two files were compared byte for byte.
    original: Option<FileId>,
    since: Time,
    size: u64,
    grown: Time,
}

impl Tracker<'_> {
    /// The missing generation of which the file is a copy that ends early: one that is still being
    /// written, or one made before the last lines were, as copytruncate's is.
    pub(super) fn remnant_of(
        &self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
        taken: &[FileId],
    ) -> Option<FileId> {
        let file = &scan.file(newcomer.at).clone();
        let proof = newcomer.print.rung_within(PROBE)?;
        let only_banner = context
            .live
            .get(&file.family)
            .is_some_and(|live| live.rung_within(1 << proof.0) == Some(proof));
        let held_for = self.holds.get(&file.stat.inode).and_then(|hold| hold.original);
        let relatives =
            self.members(context, &file.family).map(|(id, _)| id).filter(|_| !file.is_live());
        relatives.chain(held_for).filter(|id| !taken.contains(id)).find(|&id| {
            let missing = self.generations.get(&id).filter(|generation| generation.is_missing());
            let Some(Generation { mark, .. }) = missing else { return false };
            let in_its_place =
                mark.inode == file.stat.inode || mark.path == file.path && !mark.rotated;
            let possible = mark.kind == Kind::Read
                && mark.print.agrees_with(&newcomer.print)
                && !leads_back(mark, file);
            if !possible || in_its_place || !self.is_free_for(scan, newcomer.at, id) {
                return false;
            }
            let Some((Relation::FallsShort, content)) = self.relate(scan, id, newcomer.at) else {
                return false;
            };
            // A fingerprint vouches for only half of a shorter file, which a later generation with
            // the same banner would pass. So there must be a reason to expect a copy, and a good
            // one if the live file shows that the part vouched for is a banner.
            let seen_as_copy =
                held_for == Some(id) || matches!(scan.claims[newcomer.at], Claim::Firm(_));
            let truncated = mark.overwritten && !mark.rotated;
            let being_packed = content.ending() == Some(&Ending::Cut);
            seen_as_copy
                || points_to_copy(mark, file, &content)
                || (truncated || being_packed) && !only_banner
        })
    }

    /// The file of its family that this one is a copy of. Successive generations can be alike too,
    /// so the two names must be ones between which logs are copied.
    pub(super) fn original_of(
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
            let of_live = other.is_live() && !peer && file.may_copy(other);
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
    pub(super) fn twin_of(
        &self,
        scan: &mut Scan,
        context: &Context,
        newcomer: &Newcomer,
    ) -> Option<(FileId, Relation)> {
        let file = &scan.file(newcomer.at).clone();
        let rewritten = self.members(context, &file.family).rev().filter(|(_, generation)| {
            let homeless =
                generation.mark.kind == Kind::Read && generation.presence != Presence::Present;
            homeless && file.is_live() && may_move(generation, file, newcomer)
        });
        let followed = context
            .followed
            .like(&newcomer.print)
            .filter_map(|id| Some((id, self.generations.get(&id)?)));
        let repeated = followed
            .filter(|(_, Generation { mark, .. })| mark.family != file.family && mark.offset > 0);
        let alike = rewritten
            .chain(repeated)
            .filter(|(_, generation)| generation.mark.print.agrees_with(&newcomer.print));
        alike.take(MAX_STRANGERS).find_map(|(id, generation)| {
            let (relation, mut content) = self.relate(scan, id, newcomer.at)?;
            let twin = relation != Relation::Differs
                && !(generation.is_followed() && departs(&mut content, generation));
            twin.then_some((id, relation))
        })
    }

    /// Whether to wait on. The wait is renewed while the file grows and has not caught up.
    pub(super) fn hold(&mut self, file: &Found, original: FileId, relation: Relation) -> bool {
        let (now, size, twin) = (self.now, file.stat.stamp.size, &self.generations[&original]);
        let hold = self.holds.entry(file.stat.inode).or_insert(Hold {
            original: None,
            since: now,
            size,
            grown: now,
        });
        if size != hold.size
            && (relation == Relation::FallsShort || hold.size < twin.mark.print.len())
        {
            hold.grown = now;
        }
        (hold.size, hold.original) = (size, twin.is_followed().then_some(original));
        let waits = now.since(hold.grown) < GRACE && now.since(hold.since) < MAX_HOLD;
        if waits {
            self.urgency = self.urgency.max(Urgency::Soon);
        }
        waits
    }
}

/// Whether the time or the name of `file` marks it as a shorter copy of the generation.
fn points_to_copy(mark: &Bookmark, file: &Found, content: &Content) -> bool {
    let made_before_last_write = file.stat.stamp.modified < mark.stamp.modified;
    let packed_in_place =
        content.is_packed() && !mark.packed && base_name(&file.path) == base_name(&mark.path);
    // A short copy that is rotated on stays short.
    let rotated_on = mark.short
        && file.rotation.as_ref().is_some_and(|now| {
            let before = rotation::readings(base_name(&mark.path));
            before.iter().all(|before| before.stem != now.stem || now.age <= before.age)
        });
    made_before_last_write || packed_in_place || rotated_on
}

/// Whether `content` is seen to differ from the file that holds the generation.
fn departs(content: &mut Content, generation: &Generation) -> bool {
    let Ok(mut own) = generation.reopen() else { return false };
    // A difference means nothing if that file has just been truncated.
    overlap(content, &mut own).is_ok_and(|order| order.is_none())
        && (own.is_packed()
            || generation.mark.short
            || generation.mark.print.relate(&mut own).is_ok_and(|own| own == Relation::Continues))
}
