//! The third step of a scan: what to make of the files that continue no generation.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Scope;
use super::admit::{Action, Plan};
use super::adopt::{Share, move_into};
use super::candidates::Candidate;
use super::evidence::{Evidence, Lookup, is_open};
use super::generation::Generation;
use super::ledger::Ledger;
use super::outbox::Urgency;
use super::patience::Holds;
use super::scan::{Claim, Scan};
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::fingerprint::Fingerprint;
use crate::ingest::file::identity::{self, Facts, Original, Presence, Verdict};

/// So many present generations that begin like a file are looked at. More share only a banner.
const MAX_ALIKE: usize = 64;

/// `candidates` are each family's oldest first.
pub fn judge(
    ledger: &mut Ledger,
    scan: &mut Scan,
    mut candidates: Vec<Candidate>,
    holds: &mut Holds,
    scope: &Scope,
) -> Plan {
    candidates.retain(|candidate| is_open(ledger, &scan.claims, candidate.at));
    let inodes = candidates.iter().map(|candidate| scan.survey.file(candidate.at).stat.inode);
    holds.keep_only(&inodes.collect());
    if candidates.is_empty() {
        return Plan::default();
    }
    let lookup = Lookup::new(ledger, |presence| presence == Presence::Present);
    let live_starts = live_starts(ledger, scan, &candidates);
    let mut judge = Judge { ledger, scan, holds, scope, lookup, live_starts };

    let mut families: FxHashMap<Arc<Path>, Vec<_>> = FxHashMap::default();
    let mut taken = FxHashSet::default();
    for candidate in candidates {
        let shortened = judge.shortened(&candidate, &taken);
        taken.extend(shortened);
        let family = Arc::clone(&judge.scan.survey.file(candidate.at).family);
        families.entry(family).or_default().push((candidate, shortened.map(Action::SettleFor)));
    }
    let mut plan = Plan::default();
    for (family, mut files) in families {
        if judge.judge_family(&mut files) {
            let actions =
                files.into_iter().filter_map(|(candidate, action)| Some((candidate, action?)));
            plan.add(family, actions);
        }
    }
    plan
}

/// How the live file begins, in each family that misses a generation.
fn live_starts(
    ledger: &Ledger,
    scan: &Scan,
    candidates: &[Candidate],
) -> FxHashMap<Arc<Path>, Fingerprint> {
    let incomplete = ledger.families_where(Generation::is_missing);
    let followed = ledger.iter().filter(|(_, generation)| generation.is_followed());
    let known =
        followed.map(|(_, Generation { bookmark, .. })| (&bookmark.path, &bookmark.fingerprint));
    let new =
        candidates.iter().map(|candidate| (&scan.survey.file(candidate.at).path, &candidate.probe));
    let live = known.chain(new).filter(|(path, _)| incomplete.contains(*path));
    live.map(|(path, start)| (Arc::clone(path), start.clone())).collect()
}

struct Judge<'a, 'sink> {
    ledger: &'a mut Ledger<'sink>,
    scan: &'a mut Scan,
    holds: &'a mut Holds,
    scope: &'a Scope,
    lookup: Lookup,
    live_starts: FxHashMap<Arc<Path>, Fingerprint>,
}

impl Judge<'_, '_> {
    /// The missing generation, not yet `taken`, of which the candidate is a short copy.
    fn shortened(
        &mut self,
        candidate: &Candidate,
        taken: &FxHashSet<StreamId>,
    ) -> Option<StreamId> {
        let mut evidence = Evidence::new(self.ledger, self.scan, candidate);
        let mut facts = evidence.facts(&self.lookup, 0);
        let file = facts.subject.file;
        facts.live_start = self.live_starts.get(&file.family);
        facts.waited_for =
            self.holds.original_of(&file.stat.inode).filter(|id| !taken.contains(id));
        facts.strangers.extend(facts.waited_for.and_then(|id| evidence.known(id)));
        facts.family.retain(|known| !taken.contains(&known.id));
        identity::shortened(&facts, &mut evidence)
    }

    /// Fills in what is to be done with each file. False if the family has to wait: ids are given in
    /// order of age, so its files are admitted together.
    fn judge_family(&mut self, files: &mut [(Candidate, Option<Action>)]) -> bool {
        // Originals are judged before the files that may be their copies. `app.log.tmp` is the
        // original of a rotated file, and `app.log~` the copy of one.
        files.sort_by_key(|(candidate, action)| {
            let file = self.scan.survey.file(candidate.at);
            let in_transit = file.path.extension().is_some_and(|ending| ending == "tmp");
            let rank = if file.is_backup() { if in_transit { 0 } else { 2 } } else { 1 };
            (action.is_none(), !file.is_live(), rank, candidate.is_packed())
        });
        let mut ready = true;
        for index in 0..files.len() {
            let (judged, [(candidate, action), ..]) = files.split_at_mut(index) else { break };
            if action.is_none() && !matches!(self.scan.claims[candidate.at], Claim::Firm(_)) {
                let verdict = self.identify(candidate, judged);
                ready &= !matches!(verdict, Verdict::Wait(..));
                *action = self.act_on(verdict, candidate);
            }
        }
        ready
    }

    fn identify(
        &mut self,
        candidate: &Candidate,
        judged: &[(Candidate, Option<Action>)],
    ) -> Verdict {
        let now = self.scan.now;
        let mut evidence = Evidence::new(self.ledger, self.scan, candidate);
        let survey = evidence.survey();
        let originals = judged.iter().filter(|(_, action)| {
            matches!(
                action,
                Some(Action::Create(Kind::Read | Kind::Skipped) | Action::SettleFor(_))
            )
        });
        let new_files = originals.map(|(other, _)| Original {
            at: other.at,
            file: survey.file(other.at),
            fingerprint: &other.probe,
            packed: other.is_packed(),
        });
        let facts = Facts {
            new_files: new_files.collect(),
            source_since: self.scope.followed_since(&survey.owner(candidate.at).source),
            ..evidence.facts(&self.lookup, MAX_ALIKE)
        };
        match identity::identify(&facts, &mut evidence) {
            Verdict::Wait(id, relation)
                if !self.holds.renew(
                    &facts.subject.file.stat,
                    (id, &self.ledger[id]),
                    relation,
                    now,
                ) =>
            {
                identity::identify(&Facts { wait_is_over: true, ..facts }, &mut evidence)
            }
            verdict => verdict,
        }
    }

    /// Does what is safe at once, and gives what has to wait until the family is seen to stand still.
    fn act_on(&mut self, verdict: Verdict, candidate: &Candidate) -> Option<Action> {
        let (at, file) = (candidate.at, self.scan.survey.file(candidate.at));
        match (verdict, self.scan.claims[at]) {
            (Verdict::New(kind), _) => return Some(Action::Create(kind)),
            (Verdict::CopyOf(original), _) => return Some(Action::NoteCopy(original)),
            (Verdict::Doubtful, _) => return Some(Action::Warn),
            (Verdict::StillEmpty, Claim::Outdated(id)) => {
                let generation = &mut self.ledger[id];
                (generation.bookmark.revision, generation.confirmed) = (file.stat.revision, true);
                generation.set_length(candidate.length);
                self.ledger.post(id);
                self.scan.claims[at] = Claim::Firm(id);
            }
            (Verdict::Ignore, Claim::Outdated(id)) => {
                self.ledger.forget(id);
                self.scan.claims[at] = Claim::None;
            }
            (Verdict::StillEmpty | Verdict::Ignore, _) => {}
            (Verdict::TakesOver(id), _) => {
                let content = self.scan.opener().open(at)?;
                move_into(self.ledger, self.scan, id, at, content, Share::Whole);
            }
            (Verdict::Wait(id, _), _) => {
                let families = [&file.family, &self.ledger[id].bookmark.family];
                self.scan.notes.waiting.extend(families.map(Arc::clone));
                self.ledger.outbox.want_scan(Urgency::Soon);
            }
        }
        None
    }
}
