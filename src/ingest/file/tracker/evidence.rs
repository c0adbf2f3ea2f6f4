//! Gathers the facts about a candidate, and makes the comparisons that a verdict asks for.

use std::cmp::Ordering;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::candidates::Candidate;
use super::ledger::Ledger;
use super::scan::{Claim, Claims, Opener, Scan};
use crate::ingest::event::StreamId;
use crate::ingest::file::bookmark::Kind;
use crate::ingest::file::content::Content;
use crate::ingest::file::fingerprint::{Fingerprint, Relation, overlap};
use crate::ingest::file::identity::{Compared, Contents, Facts, Known, Past, Presence, Subject};
use crate::ingest::file::survey::{Place, Survey};

/// Generations are looked up by the hash of about their first line.
const INDEXED: usize = 64;

/// The generations by family and by how they begin, as of some moment in a scan.
#[derive(Default)]
pub struct Lookup {
    families: FxHashMap<Arc<Path>, Vec<StreamId>>,
    beginnings: FxHashMap<(usize, u32), Vec<StreamId>>,
}

impl Lookup {
    /// Only the generations that are `wanted` can be found by their beginning.
    pub fn new(ledger: &Ledger, wanted: impl Fn(Presence) -> bool) -> Self {
        let mut lookup = Self::default();
        for (id, generation) in ledger.iter() {
            let bookmark = &generation.bookmark;
            lookup.families.entry(Arc::clone(&bookmark.family)).or_default().push(id);
            if let Some(rung) =
                bookmark.fingerprint.rung_within(INDEXED).filter(|_| wanted(generation.presence))
            {
                lookup.beginnings.entry(rung).or_default().push(id);
            }
        }
        lookup
    }

    /// Those that `probe` may continue, and the longer ones that share its first line.
    fn like(&self, probe: &Fingerprint) -> impl Iterator<Item = StreamId> {
        let mut rungs: Vec<_> =
            (0..=INDEXED.ilog2()).filter_map(|rung| probe.rung_within(1 << rung)).collect();
        rungs.dedup();
        rungs.into_iter().rev().filter_map(|rung| self.beginnings.get(&rung)).flatten().copied()
    }
}

/// One candidate under examination.
pub struct Evidence<'a, 'sink> {
    ledger: &'a Ledger<'sink>,
    opener: Opener<'a>,
    candidate: &'a Candidate,
    /// The candidate's file as the last comparison left it. An archive need not be unpacked again.
    last_opened: Option<Content>,
}

impl<'a, 'sink> Evidence<'a, 'sink> {
    pub fn new(ledger: &'a Ledger<'sink>, scan: &'a mut Scan, candidate: &'a Candidate) -> Self {
        Self { ledger, opener: scan.opener(), candidate, last_opened: None }
    }

    pub fn survey(&self) -> &'a Survey {
        self.opener.survey
    }

    /// The facts about the candidate and its family, with up to so many `strangers`.
    pub fn facts(&self, lookup: &Lookup, strangers: usize) -> Facts<'a> {
        let (Candidate { at, probe, cut, .. }, packed) =
            (self.candidate, self.candidate.is_packed());
        let file = self.survey().file(*at);
        let past = past_of(self.ledger, self.opener.claims, *at);
        let family = lookup.families.get(&file.family).into_iter().flatten();
        let family = family.filter_map(|&id| self.known(id)).collect();
        let alike = lookup.like(probe).filter(|&id| {
            self.ledger.get(id).map(|generation| &generation.bookmark).is_some_and(|bookmark| {
                bookmark.family != file.family && bookmark.fingerprint.agrees_with(probe)
            })
        });
        Facts {
            strangers: alike.filter_map(|id| self.known(id)).take(strangers).collect(),
            ..Facts::new(Subject { file, probe, packed, cut: *cut, past }, family)
        }
    }

    /// `None` if it is forgotten, or only waits in its own file for a source to cover it again.
    pub fn known(&self, id: StreamId) -> Option<Known<'a>> {
        let generation = self.ledger.get(id)?;
        let (bookmark, presence) = (&generation.bookmark, generation.presence);
        let subject = self.survey().file(self.candidate.at);
        if matches!(presence, Presence::Parked(_))
            && bookmark.inode != subject.stat.inode
            && bookmark.path.exists()
        {
            return None;
        }
        let at = self.survey().place_of(&bookmark.inode);
        let at = at.filter(|&at| self.opener.claims[at] == Claim::Firm(id));
        Some(Known { id, bookmark, presence, file: at.map(|at| (at, self.survey().file(at))) })
    }

    /// The candidate's file, open.
    pub fn into_content(mut self) -> Option<Content> {
        self.last_opened.or_else(|| self.opener.open(self.candidate.at))
    }

    fn compare<T>(
        &mut self,
        look: impl FnOnce(&mut Content) -> std::io::Result<T>,
    ) -> Option<Compared<T>> {
        self.last_opened = None;
        let (outcome, content) = self
            .opener
            .inspect(self.candidate.at, |mut content| Ok((look(&mut content)?, content)))?;
        Some(Compared { outcome, cut: self.last_opened.insert(content).is_cut() })
    }
}

impl Contents for Evidence<'_, '_> {
    fn relation(&mut self, id: StreamId) -> Option<Compared<Relation>> {
        let fingerprint = &self.ledger[id].bookmark.fingerprint;
        self.compare(|content| fingerprint.relate(content))
    }

    fn overlap(&mut self, other: Place) -> Option<Compared<Ordering>> {
        let mut other = self.opener.open(other)?;
        let Compared { outcome, cut } = self.compare(|content| overlap(content, &mut other))?;
        Some(Compared { outcome: outcome?, cut })
    }

    fn departs_from(&mut self, id: StreamId) -> bool {
        let generation = &self.ledger[id];
        let Ok(mut own) = generation.reopen() else { return false };
        let compared = self.compare(|content| overlap(content, &mut own));
        let bookmark = &generation.bookmark;
        // A difference means nothing if the generation's file has just been truncated.
        compared.is_some_and(|compared| compared.outcome.is_none())
            && (own.is_packed()
                || bookmark.short
                || bookmark
                    .fingerprint
                    .relate(&mut own)
                    .is_ok_and(|own| own == Relation::Continues))
    }
}

/// Whether the file is still unexplained, or explained only as a copy.
pub fn is_open(ledger: &Ledger, claims: &Claims, at: Place) -> bool {
    !matches!(claims[at], Claim::Firm(id) if !matches!(ledger[id].bookmark.kind, Kind::CopyOf(_)))
}

fn past_of(ledger: &Ledger, claims: &Claims, at: Place) -> Past {
    match claims[at] {
        Claim::Outdated(id) if ledger[id].bookmark.kind == Kind::Empty => Past::Empty,
        Claim::Firm(id) => match ledger[id].bookmark.kind {
            Kind::CopyOf(original) => Past::CopyOf(original),
            _ => Past::Unknown,
        },
        _ => Past::Unknown,
    }
}
