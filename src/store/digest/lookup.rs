//! Asking the digests of one snapshot. Each is asked once, when one of its members is first wanted.

use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;

use super::census::{self, Tallies};
use super::file::{Digest, Member, Table};
use super::keys;
use super::postings::Postings;
use super::wording::Wording;
use crate::codec::Malformed;
use crate::grammar::Evidence;
use crate::store::filter::{Filter, Narrow};

struct Asked {
    digest: Arc<Digest>,
    /// The members whose keys pass the filter, and the sayings that have the wording.
    passing: OnceLock<Option<FixedBitSet>>,
    holding: OnceLock<Option<FixedBitSet>>,
}

pub struct Digests(Vec<Arc<Asked>>);

impl Digests {
    pub fn new(digests: &[Arc<Digest>]) -> Digests {
        let asked = |digest| Asked { digest, passing: OnceLock::new(), holding: OnceLock::new() };
        Digests(digests.iter().cloned().map(asked).map(Arc::new).collect())
    }

    pub fn entry(&self, member: &Member) -> Option<Entry> {
        let asked =
            self.0.get(self.0.partition_point(|it| it.digest.span.last < member.span.first))?;
        Some(Entry { place: asked.digest.place_of(member)?, asked: Arc::clone(asked) })
    }
}

/// One member of a digest.
pub struct Entry {
    asked: Arc<Asked>,
    place: usize,
}

impl Entry {
    pub fn may_pass(&self, filter: &Filter) -> Option<bool> {
        let Asked { digest, passing, .. } = &*self.asked;
        let passing = passing.get_or_init(|| {
            let mut members = FixedBitSet::with_capacity(digest.members.len());
            members.insert_range(..);
            let narrow = || {
                digest.check_signature()?;
                filter.narrow(&mut digest.postings(), &mut members)
            };
            digest.attempt(narrow)?.then_some(members)
        });
        digest.members[self.place].1.and(Some(passing.as_ref()?.contains(self.place)))
    }

    pub fn tallies(&self, wording: Option<&Wording>) -> Option<Tallies> {
        let Asked { digest, holding, .. } = &*self.asked;
        let find = || {
            digest.check_signature()?;
            let Some(wording) = wording else { return Ok(FixedBitSet::new()) };
            let phrases = census::phrases_with(wording, &digest.table(Table::Phrases)?);
            if phrases.is_clear() {
                return Ok(phrases);
            }
            census::sayings_with(&phrases, &digest.table(Table::Sayings)?)
        };
        let holding = holding.get_or_init(|| digest.attempt(find)).as_ref()?;
        let holds = |_, saying, _| Ok(holding.contains(saying));
        digest.attempt(|| census::read_member(&digest.table(Table::Rows)?, self.place, holds))
    }
}

impl Narrow for Postings<'_> {
    type Error = Malformed;

    fn narrow(
        &mut self,
        evidence: &Evidence,
        members: &mut FixedBitSet,
    ) -> Result<bool, Malformed> {
        let wanted = keys::of_needle(evidence.needle().bytes());
        for choices in &wanted {
            let mut any = FixedBitSet::with_capacity(members.len());
            for keys in choices {
                let mut all = members.clone();
                for &key in keys {
                    if !all.is_clear() {
                        all.intersect_with(&self.find(key)?.collect());
                    }
                }
                any.union_with(&all);
            }
            *members = any;
        }
        Ok(!wanted.is_empty())
    }
}
