//! Tells a copy of a file, whole or in the making, from another log that begins the same.

use std::cmp::Ordering;

use super::moves::may_move;
use super::{
    Contents, DISTINCTIVE, Facts, MAX_STRANGERS, Original, Past, Presence, Subject, Verdict,
};
use crate::ingest::file::bookmark::{Kind, PROBE};
use crate::ingest::file::fingerprint::Relation;
use crate::ingest::file::names::{Age, Naming, Rotation, base_name};
use crate::ingest::file::survey::{Place, Role};

/// The file of its family that the subject is a copy of. Successive generations can be alike too,
/// so the two names must be ones between which logs are copied.
pub fn original(facts: &Facts, contents: &mut impl Contents) -> Option<Place> {
    let Subject { file, probe, packed, cut, past } = facts.subject;
    let rotation = file.rotation.as_ref()?;
    let known = facts.family.iter().filter_map(|known| {
        let ((at, file), bookmark) = (known.file?, known.bookmark);
        let original =
            Original { at, file, fingerprint: &bookmark.fingerprint, packed: bookmark.packed };
        matches!(bookmark.kind, Kind::Read | Kind::Skipped).then_some(original)
    });
    // `app.1.log` beside `app.log` may be a second worker's, until a generation takes such a name.
    let maybe_worker = rotation.naming == Naming::Infix
        && matches!(rotation.age, Age::Counted(_))
        && file.role == Role::Matched
        && probe.len() < PROBE as u64
        && facts.examples_of(&Naming::Infix).next().is_none();
    let mut candidates = known.chain(facts.new_files.iter().copied());
    let found = candidates.find(|other| {
        if !other.fingerprint.agrees_with(probe) {
            return false;
        }
        // `app.log.1.gz` and `app.log.1`, or `app.log~` and `app.log`.
        let namesake = base_name(&file.path) == base_name(&other.file.path)
            && file.path.parent() == other.file.path.parent()
            && (file.is_backup() || !other.file.is_live());
        // copytruncate copies the live file, and renamecopy the one that it has set aside.
        let rotated_by_copy = !other.file.is_rotated()
            && (!maybe_worker || other.file.is_set_aside())
            && file.may_copy(other.file);
        let archive = packed && !other.packed && (probe.len() >= DISTINCTIVE || cut);
        let expected = match past {
            // The log's own file is a copy only if it was filled after its successor was made.
            Past::Empty => {
                file.is_rotated()
                    && rotated_by_copy
                    && file.stat.revision.modified > other.file.stat.inode.created
            }
            _ => namesake || rotated_by_copy || archive,
        };
        expected
            && contents.overlap(other.at).is_some_and(|compared| match compared.outcome {
                Ordering::Greater => namesake,
                Ordering::Less => namesake || rotated_by_copy || compared.cut,
                Ordering::Equal => true,
            })
    });
    found.map(|other| other.at)
}

/// The verdict on a matched file that so far repeats a generation which it may yet take over: one
/// that it is being rewritten with, or one whose own file may be about to go.
pub fn repeated_generation(facts: &Facts, contents: &mut impl Contents) -> Option<Verdict> {
    let subject @ Subject { file, probe, .. } = &facts.subject;
    let rewritten = facts.family.iter().rev().filter(|known| {
        let without_file = known.bookmark.kind == Kind::Read && known.presence != Presence::Present;
        without_file && file.is_live() && may_move(known, subject)
    });
    let others = facts.live().filter(|_| file.is_rotated()).into_iter().chain(&facts.strangers);
    let others = others.filter(|known| known.is_followed() && known.bookmark.offset > 0);
    let alike =
        rewritten.chain(others).filter(|known| known.bookmark.fingerprint.agrees_with(probe));
    let (known, relation) = alike.take(MAX_STRANGERS).find_map(|known| {
        let relation = contents.relation(known.id)?.outcome;
        let repeats = relation != Relation::Differs
            && !(known.is_followed() && contents.departs_from(known.id));
        repeats.then_some((known, relation))
    })?;
    // Two live logs can be alike, but an archive is nobody's live log. Nor is `app-1.log`, if it
    // repeats an `app.log` that has been set aside, or more of it than any banner.
    let archive = subject.packed && !known.bookmark.packed && probe.len() >= DISTINCTIVE;
    let rotated_name =
        Rotation::of(&known.bookmark.family, &file.path).is_some_and(|name| name.is_telling());
    let long = probe.len() >= PROBE as u64;
    match known.file {
        Some((at, _)) if archive || rotated_name && (known.is_set_aside() || long) => {
            Some(Verdict::CopyOf(at))
        }
        _ => (!facts.wait_is_over).then_some(Verdict::Wait(known.id, relation)),
    }
}
