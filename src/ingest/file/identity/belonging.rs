//! Whether a file that no glob matches, and whose content is new, is a generation of the log.

use super::{Contents, Facts, Known, Subject};
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::fingerprint::Relation;
use crate::ingest::file::names::{Age, Naming, Rotation};
use crate::ingest::file::stat::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Belonging {
    /// It was rotated away after the log had begun to be followed.
    Yes,
    /// It is older than that, or another program's.
    No,
    Doubtful,
}

/// For a file that is named as a rotated one of the family.
pub fn belonging(facts: &Facts) -> Belonging {
    let file = facts.subject.file;
    let Some(rotation) = &file.rotation else { return Belonging::No };
    let since = followed_since(&facts.family);
    let certain = |yes| if yes { Belonging::Yes } else { Belonging::No };
    if rotation.naming == Naming::Suffix {
        // Those that were there when the log was first seen have been noted as skipped.
        return certain(since.is_some() || file.stat.revision.modified > facts.source_since);
    }
    let Some(since) = since else { return Belonging::No };
    let examples: Vec<_> = facts.examples_of(&rotation.naming).collect();
    let modified = file.stat.revision.modified;
    let earlier_name = !examples.is_empty()
        && examples.iter().all(|example| {
            let example = Rotation { rising: rotation.rising, ..example.clone() };
            !matches!(rotation.age, Age::Unordered(_)) && example.is_later_than(rotation)
        });
    if modified.is_well_before(since) || modified <= since && earlier_name {
        return Belonging::No;
    }
    // A log that was last seen empty cannot be recognised under its new name, so its vanishing has
    // to do for an example.
    let shown = !examples.is_empty()
        || facts.stored().any(|known| known.bookmark.kind == Kind::Empty && known.is_missing());
    let was_there_before = file.stat.inode.created.is_well_before(since)
        && !facts.stored().any(|known| known.bookmark.inode == file.stat.inode);
    let doubted_before = facts.family.iter().any(|Known { bookmark, .. }| {
        bookmark.kind == Kind::Skipped
            && bookmark.path == file.path
            && bookmark.revision.modified > since
    });
    let packed_late = facts.subject.packed && earlier_name && matches!(rotation.age, Age::Dated(_));
    // No generation can have been missed while the live file is the one that was being read.
    match facts.live() {
        Some(_) if !shown => Belonging::No,
        None if shown && !was_there_before && !doubted_before && !packed_late => Belonging::Yes,
        _ => Belonging::Doubtful,
    }
}

/// Whether the subject is a generation that nobody has seen yet, caught as `app.log.tmp` on its way
/// to a rotated name. It has to be read now, to come before the new live file.
pub fn is_in_transit(facts: &Facts, contents: &mut impl Contents) -> bool {
    let Subject { file, probe, .. } = facts.subject;
    let is_new = |known: &Known| {
        !known.bookmark.fingerprint.agrees_with(probe)
            || contents.relation(known.id).is_some_and(|found| found.outcome == Relation::Differs)
            || known.is_followed() && contents.departs_from(known.id)
    };
    file.is_backup()
        && file.path.extension().is_some_and(|ending| ending == "tmp")
        && facts.live().is_none()
        && followed_since(&facts.family)
            .is_some_and(|since| !file.stat.revision.modified.is_well_before(since))
        && facts.family.iter().filter(|known| known.bookmark.fingerprint.len() > 0).all(is_new)
}

/// Whether to warn of a file that a search for the family's rotated files has met and not read.
pub fn may_be_unread_generation(facts: &Facts) -> bool {
    let (file, family) = (facts.subject.file, &facts.family);
    let recent = |since| {
        file.stat.revision.modified > since && !file.stat.inode.created.is_well_before(since)
    };
    // If `app.log` has become `app-blue.log`, nothing tells `app-green.log` from `app-debug.log`.
    let rotates_by_words = family.iter().any(|known| {
        known.is_followed()
            && known.file.is_some_and(|(_, file)| file.is_set_aside() && !file.is_backup())
    });
    let named_so = match &file.rotation {
        Some(rotation) => rotation.is_telling() && rotation.naming != Naming::Suffix,
        None => rotates_by_words,
    };
    named_so && followed_since(family).is_some_and(recent)
}

/// A time after which every generation that has not been seen was last written.
fn followed_since(family: &[Known]) -> Option<Time> {
    let stored = family.iter().filter(|known| known.bookmark.kind.is_stored());
    stored.map(|known| known.bookmark.known_since()).min()
}
