//! The second step of a scan: a generation without a file takes one that continues its content.

use std::cmp::Ordering;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::candidates::Candidate;
use super::evidence::{Evidence, Lookup, is_open};
use super::gaps::Gaps;
use super::ledger::Ledger;
use super::scan::{Claim, Scan};
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::content::Content;
use crate::ingest::file::fingerprint::overlap;
use crate::ingest::file::identity::{self, Presence};
use crate::ingest::file::survey::{Place, Role};

pub fn adopt(ledger: &mut Ledger, scan: &mut Scan, candidates: &mut [Candidate]) {
    if candidates.iter().all(|candidate| candidate.probe.len() == 0) {
        return;
    }
    let lookup = Lookup::new(ledger, |presence| presence != Presence::Present);
    let displaced = ledger.families_where(|generation| {
        generation.presence != Presence::Present || !generation.bookmark.is_live()
    });
    let live = candidates.iter().map(|candidate| (scan.survey.file(candidate.at), candidate.at));
    let live = live.filter(|(file, _)| file.is_live() && displaced.contains(&file.family));
    let live: FxHashMap<_, _> = live.map(|(file, at)| (Arc::clone(&file.family), at)).collect();
    // A generation goes to the oldest file that continues it, unless that is a copy of a live file
    // which does so too: then the live one has been rewritten, not replaced.
    let mut order: Vec<_> =
        candidates.iter_mut().filter(|candidate| candidate.probe.len() > 0).collect();
    order.sort_by_cached_key(|candidate| {
        let live = live.get(&scan.survey.file(candidate.at).family);
        live.is_some_and(|&live| is_copy_of_live(scan, candidate, live))
    });
    // Each family has the first pick of its own files.
    for strangers in [0, usize::MAX] {
        for candidate in &mut order {
            if !is_open(ledger, &scan.claims, candidate.at) {
                continue;
            }
            let mut evidence = Evidence::new(ledger, scan, candidate);
            let facts = evidence.facts(&lookup, strangers);
            if (strangers == 0 || !facts.strangers.is_empty())
                && let Some(id) = identity::continued(&facts, &mut evidence)
                && let Some(content) = evidence.into_content()
            {
                candidate.content = None;
                move_into(ledger, scan, id, candidate.at, content, Share::Whole);
            }
        }
    }
}

/// How much of a generation a file holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Share {
    /// All that is known of it.
    Whole,
    /// Less than has been read.
    Short,
}

/// Moves the generation into another inode, that of the file at `at`.
pub fn move_into(
    ledger: &mut Ledger,
    scan: &mut Scan,
    id: StreamId,
    at: Place,
    mut content: Content,
    share: Share,
) {
    let generation = &mut ledger[id];
    if generation.presence == Presence::Present {
        // The file that it leaves is judged by the next scan.
        let left = scan.survey.place_of(&generation.bookmark.inode);
        if let Some(left) = left.filter(|&left| scan.claims[left] == Claim::Firm(id)) {
            scan.claims[left] = Claim::None;
        }
        scan.notes.in_motion.insert(Arc::clone(&scan.survey.file(at).family));
    }
    scan.move_generation(generation, at);
    (generation.origin, generation.confirmed) = (content.origin(), content.is_packed());
    (generation.unsaved, generation.gaps) = (true, Gaps::default());
    // If the file cannot be read, its first turn will say so.
    generation.set_length(content.length().unwrap_or_default());
    let bookmark = &mut generation.bookmark;
    (bookmark.revision, bookmark.packed) = (content.opened.revision, content.is_packed());
    (bookmark.at_end, bookmark.short) = (false, share == Share::Short);
    if bookmark.kind == Kind::Skipped && scan.survey.file(at).role == Role::Matched {
        bookmark.kind = Kind::Read;
    }
    if bookmark.kind == Kind::Read {
        ledger.descriptors.keep(id, content);
    }
    if let Claim::Firm(replaced) | Claim::Outdated(replaced) =
        std::mem::replace(&mut scan.claims[at], Claim::Firm(id))
    {
        ledger.save(id);
        ledger.forget(replaced);
    }
}

/// Whether the candidate is a plain copy of the start of the live file.
fn is_copy_of_live(scan: &mut Scan, candidate: &Candidate, live: Place) -> bool {
    let may_copy = scan.survey.file(candidate.at).may_copy(scan.survey.file(live));
    if candidate.at == live || candidate.is_packed() || !may_copy {
        return false;
    }
    let mut opener = scan.opener();
    let Some(mut live) = opener.open(live) else { return false };
    let compared = opener.inspect(candidate.at, |mut content| overlap(&mut content, &mut live));
    compared.flatten().is_some_and(Ordering::is_le)
}
