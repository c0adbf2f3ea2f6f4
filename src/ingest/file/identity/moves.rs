//! Whether a generation has moved into a file: by a rename, a copy, a compressor or an editor.

use std::cmp::{Ordering, Reverse};

use super::{Contents, DISTINCTIVE, Facts, Known, MAX_STRANGERS, Past, Presence, Subject};
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::{Kind, PROBE};
use crate::ingest::file::fingerprint::Relation;
use crate::ingest::file::names::{Rotation, base_name};
use crate::ingest::file::survey::{Found, Role};

/// Less than this may be a header that unrelated logs share.
const DISTINCTIVE_ANYWHERE: u64 = 1024;

/// The generation without a file of which the subject holds the most, if it holds all that is known
/// of one. Those of other families are only considered if `facts` has them.
pub fn continued(facts: &Facts, contents: &mut impl Contents) -> Option<StreamId> {
    let subject = &facts.subject;
    let is_candidate = |known: &&Known| {
        let fingerprint = &known.bookmark.fingerprint;
        (known.presence != Presence::Present || subject.file.is_live() && known.is_set_aside())
            && fingerprint.len().min(PROBE as u64) <= subject.probe.len()
            && fingerprint.agrees_with(subject.probe)
            && is_free_for(subject, known)
            && may_move(known, subject)
    };
    for (generations, limit) in [(&facts.family, usize::MAX), (&facts.strangers, MAX_STRANGERS)] {
        let mut candidates: Vec<_> = generations.iter().filter(is_candidate).collect();
        candidates.sort_by_key(|Known { id, bookmark, presence, .. }| {
            let moved = bookmark.inode != subject.file.stat.inode;
            let length = Reverse(bookmark.fingerprint.len());
            (bookmark.kind != Kind::Read, length, moved, *presence == Presence::Gone, *id)
        });
        for known in candidates.into_iter().take(limit) {
            if !copies_later_generation(facts, known, contents) && continues(known, contents) {
                return Some(known.id);
            }
        }
    }
    None
}

/// The missing generation of which the subject is a copy that ends early: one that is still being
/// written, or one made before the last lines were, as copytruncate's is.
pub fn shortened(facts: &Facts, contents: &mut impl Contents) -> Option<StreamId> {
    let subject @ Subject { file, probe, .. } = &facts.subject;
    let proof = probe.rung_within(PROBE)?;
    let only_banner =
        facts.live_start.is_some_and(|live| live.rung_within(1 << proof.0) == Some(proof));
    let awaited = facts
        .strangers
        .iter()
        .chain(&facts.family)
        .filter(|known| Some(known.id) == facts.waited_for);
    let mut candidates = facts.family.iter().filter(|_| !file.is_live()).chain(awaited);
    let found = candidates.find(|known| {
        let bookmark = known.bookmark;
        let in_its_place =
            bookmark.inode == file.stat.inode || bookmark.path == file.path && !bookmark.rotated;
        let possible = known.is_missing()
            && bookmark.kind == Kind::Read
            && bookmark.fingerprint.agrees_with(probe)
            && is_free_for(subject, known)
            && !in_its_place
            && !is_later_generation(file, known)
            && (is_tied(file, known) || probe.len() >= DISTINCTIVE);
        let compared = possible.then(|| contents.relation(known.id)).flatten();
        let Some(compared) = compared.filter(|found| found.outcome == Relation::FallsShort) else {
            return false;
        };
        // A fingerprint vouches for only half of a shorter file, which a later generation with the
        // same banner would pass. So there must be a reason to expect a copy, and a good one if
        // the live file shows that the part vouched for is a banner.
        let seen_as_copy =
            facts.waited_for == Some(known.id) || subject.past == Past::CopyOf(known.id);
        let truncated = bookmark.overwritten && !bookmark.rotated;
        seen_as_copy
            || looks_like_copy(subject, known)
            || (truncated || compared.cut) && !only_banner
    });
    found.map(|known| known.id)
}

fn continues(known: &Known, contents: &mut impl Contents) -> bool {
    contents.relation(known.id).is_some_and(|compared| compared.outcome == Relation::Continues)
}

/// A file that is known as one generation's copy is no other's.
fn is_free_for(subject: &Subject, known: &Known) -> bool {
    !matches!(subject.past, Past::CopyOf(original) if original != known.id)
}

/// Whether it is plausible that the generation has moved into the subject, given that the content
/// agrees. The less content there is to go by, the more the circumstances must say.
pub(super) fn may_move(known: &Known, subject: &Subject) -> bool {
    let (bookmark, file) = (known.bookmark, subject.file);
    let length = bookmark.fingerprint.len();
    if length == 0 {
        return false;
    }
    if bookmark.kind != Kind::Read {
        // A file taken for one of these is never read, so the match must be exact.
        let exact = length == subject.probe.len() && bookmark.family == file.family;
        return exact && !file.is_live() && !is_later_generation(file, known);
    }
    if bookmark.inode == file.stat.inode && !bookmark.overwritten {
        return true;
    }
    // Say the generation holds only a banner. Then every later one begins with all of it, so a file
    // that is named as a later one is not this one, and nor is one that goes on after this has
    // ended. Only a match that is too long for a banner outweighs that.
    let ended = known.presence == Presence::Gone && bookmark.rotated && bookmark.at_end;
    if is_later_generation(file, known) || ended && subject.probe.len() > length {
        return length >= PROBE as u64;
    }
    match known.presence {
        Presence::Missing(_) => is_tied(file, known) || length >= DISTINCTIVE,
        Presence::Present => {
            length >= DISTINCTIVE || bookmark.path.to_string_lossy().ends_with('~')
        }
        Presence::Gone if bookmark.family == file.family => length >= DISTINCTIVE,
        Presence::Gone => length >= DISTINCTIVE_ANYWHERE,
        Presence::Parked(_) => length >= DISTINCTIVE,
    }
}

/// Whether a glob or the file's name is a reason to expect the generation there.
fn is_tied(file: &Found, known: &Known) -> bool {
    let rotation = || Rotation::of(&known.bookmark.family, &file.path);
    file.role < Role::Related || rotation().is_some_and(|rotation| rotation.is_telling())
}

/// Whether `file` is named as a later generation of the same log.
fn is_later_generation(file: &Found, known: &Known) -> bool {
    let later = |now: &Rotation| known.rotation().is_some_and(|before| now.is_later_than(&before));
    known.bookmark.rotated
        && known.bookmark.family == file.family
        && (file.is_live() || file.rotation.as_ref().is_some_and(later))
}

/// Whether the subject goes on from a rotated generation only because a later one, which begins
/// with the same banner, has been copied over it, as by `cp app.log app.log.old`.
fn copies_later_generation(facts: &Facts, known: &Known, contents: &mut impl Contents) -> bool {
    let length = known.bookmark.fingerprint.len();
    let Subject { file, probe, packed, .. } = facts.subject;
    let grown =
        probe.len() > length || !packed && file.stat.revision.size > known.bookmark.revision.size;
    let mut later = facts.family.iter().filter(|later| {
        later.id > known.id
            && later.bookmark.kind == Kind::Read
            && later.bookmark.is_live()
            && later.bookmark.fingerprint.agrees_with(probe)
    });
    known.bookmark.rotated
        && grown
        && later.any(|later| match later.file {
            Some((at, _)) => {
                contents.overlap(at).is_some_and(|found| found.outcome != Ordering::Greater)
            }
            None => later.bookmark.fingerprint.len() > length && continues(later, contents),
        })
}

/// Whether the time or the name of the subject marks it as a shorter copy of the generation.
fn looks_like_copy(Subject { file, packed, .. }: &Subject, known: &Known) -> bool {
    let bookmark = known.bookmark;
    let made_before_last_write = file.stat.revision.modified < bookmark.revision.modified;
    let packed_in_place =
        *packed && !bookmark.packed && base_name(&file.path) == base_name(&bookmark.path);
    // A short copy that is rotated on stays short.
    let rotated_on = bookmark.short && file.rotation.is_some();
    made_before_last_write || packed_in_place || rotated_on
}
