//! The fourth step of a scan: carrying out the verdicts, in an order that a crash may cut anywhere.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::adopt::{Share, move_into};
use super::candidates::{Backups, Candidate, oldest_first};
use super::generation::Generation;
use super::ledger::Ledger;
use super::outbox::Urgency;
use super::scan::{Claim, Families, Scan};
use crate::ingest::decode::Decoder;
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::{Bookmark, Kind, PROBE};
use crate::ingest::file::names::{self, Naming};
use crate::ingest::file::survey::{Place, Role};

/// A warning names so many files, and counts the rest.
const MAX_NAMED: usize = 8;

/// What is to be done with a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Create(Kind),
    /// It repeats that file.
    NoteCopy(Place),
    /// It is all that is left of this generation, though less than has been seen.
    SettleFor(StreamId),
    /// It may be a generation, but is not read.
    Warn,
}

/// The actions for each family.
#[derive(Default)]
pub struct Plan(Vec<(Arc<Path>, Candidate, Action)>);

impl Plan {
    pub fn add(&mut self, family: Arc<Path>, files: impl Iterator<Item = (Candidate, Action)>) {
        self.0.extend(files.map(|(candidate, action)| (Arc::clone(&family), candidate, action)));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn families(&self) -> Families {
        self.0.iter().map(|(family, ..)| Arc::clone(family)).collect()
    }
}

/// Carries out the plan for the families that stood still. Gives those with a new live file.
pub fn admit(ledger: &mut Ledger, scan: &mut Scan, Plan(mut plan): Plan) -> Families {
    plan.retain(|(family, ..)| !scan.notes.in_motion.contains(family));
    // A generation that settles under an unusual name shows a scheme, and the next scan, knowing
    // that, may judge the family's other files differently.
    for (family, candidate, action) in &plan {
        if let Action::SettleFor(id) = *action {
            settle_for(ledger, scan, id, candidate);
            if !scan.survey.file(candidate.at).is_named(&Naming::Suffix) {
                scan.notes.in_motion.insert(Arc::clone(family));
                ledger.outbox.want_scan(Urgency::Now);
            }
        }
    }
    plan.retain(|(family, ..)| !scan.notes.in_motion.contains(family));
    let (mut new, mut copies) = (BTreeMap::new(), Vec::new());
    let mut doubts: BTreeMap<Arc<Path>, BTreeSet<Arc<Path>>> = BTreeMap::new();
    // A family counts as followed from its first generation on, so a crash must not find that saved
    // and the skipped files not. Copies name their originals, so they come last.
    for (family, candidate, action) in plan {
        match action {
            Action::SettleFor(_) => {}
            Action::Create(Kind::Skipped) => create(ledger, scan, candidate, Kind::Skipped),
            Action::Create(kind) => drop(new.insert(candidate.at, (candidate, kind))),
            Action::NoteCopy(original) => copies.push((candidate, original)),
            Action::Warn => {
                let file = scan.survey.file(candidate.at);
                doubts.entry(family).or_default().insert(Arc::clone(&file.path));
                // Every survey meets a sibling, so it is noted, to be warned of only once.
                if file.role == Role::Sibling {
                    create(ledger, scan, candidate, Kind::Skipped);
                }
            }
        }
    }
    let mut succeeded = Families::default();
    let order = oldest_first(ledger, scan, new.keys().copied().collect(), Backups::BeforeLive);
    for (candidate, kind) in order.iter().filter_map(|at| new.remove(at)) {
        let file = scan.survey.file(candidate.at);
        if kind == Kind::Read && file.is_live() {
            succeeded.insert(Arc::clone(&file.family));
        }
        create(ledger, scan, candidate, kind);
    }
    for (candidate, original) in copies {
        if let Claim::Firm(original) = scan.claims[original] {
            create(ledger, scan, candidate, Kind::CopyOf(original));
        }
    }
    for (family, files) in doubts {
        ledger.outbox.board.report(describe_doubt(&family, &files));
    }
    succeeded
}

fn describe_doubt(family: &Path, files: &BTreeSet<Arc<Path>>) -> String {
    let mut names: Vec<_> =
        files.iter().take(MAX_NAMED).map(|file| file.display().to_string()).collect();
    names.extend((files.len() > MAX_NAMED).then(|| format!("{} more", files.len() - MAX_NAMED)));
    let globs: BTreeSet<_> =
        files.iter().map(|file| format!("'{}'", names::glob_for(family, file))).collect();
    format!(
        "{} may have been rotated to files that are not read, as they could be another program's: {}. \
         To read them, add {} to `paths`",
        family.display(),
        names.join(", "),
        Vec::from_iter(globs.into_iter().take(MAX_NAMED)).join(" and "),
    )
}

fn settle_for(ledger: &mut Ledger, scan: &mut Scan, id: StreamId, copy: &Candidate) {
    let Some(content) = scan.opener().open(copy.at) else { return };
    let bookmark = &mut ledger[id].bookmark;
    let short = copy.probe.len() < bookmark.offset || copy.probe.len() == PROBE as u64;
    if !short {
        // The copy only lacks bytes that were probed and never read, so reading can go on in it.
        bookmark.fingerprint = copy.probe.clone();
    }
    move_into(ledger, scan, id, copy.at, content, if short { Share::Short } else { Share::Whole });
}

fn create(ledger: &mut Ledger, scan: &mut Scan, candidate: Candidate, kind: Kind) {
    let (file, owner) = (scan.survey.file(candidate.at), scan.survey.owner(candidate.at));
    let bookmark = Bookmark {
        kind,
        family: Arc::clone(&file.family),
        path: Arc::clone(&file.path),
        planter: owner.planter,
        inode: file.stat.inode,
        revision: file.stat.revision,
        offset: 0,
        extent: candidate.probe.len(),
        discovered: scan.now,
        gone: None,
        fragments_from: None,
        rotated: file.is_rotated(),
        packed: candidate.is_packed(),
        at_end: false,
        short: false,
        overwritten: false,
        fingerprint: if kind == Kind::Read { candidate.certain } else { candidate.probe },
    };
    let replaced = match scan.claims[candidate.at] {
        Claim::Outdated(id) => Some(id),
        Claim::None | Claim::Firm(_) => None,
    };
    let name =
        replaced.filter(|_| file.role != Role::Matched).map_or(&owner.name, |id| &ledger[id].name);
    let mut generation = Generation::new(Arc::clone(name), bookmark, Decoder::default());
    generation.set_source(Some(Arc::clone(&owner.source)));
    generation.set_length(candidate.length);
    generation.origin = candidate.origin.filter(|_| kind != Kind::Empty);
    let id = ledger.add(generation);
    scan.claims[candidate.at] = Claim::Firm(id);
    if let Some(content) = candidate.content.filter(|_| kind.is_stored()) {
        ledger.descriptors.keep(id, content);
    }
    if !matches!(kind, Kind::CopyOf(_)) {
        ledger.outbox.want_checkpoint();
    }
    ledger.save(id);
    replaced.into_iter().for_each(|replaced| ledger.forget(replaced));
}
