//! What a query tells the index about the lines that it wants.

use fixedbitset::FixedBitSet;

use crate::grammar::{Evidence, Needle};

/// A condition that every wanted line meets. Other lines may meet it too.
pub enum Filter {
    Everything,
    Needle(Box<Evidence>),
    All(Vec<Filter>),
    Any(Vec<Filter>),
}

/// How a segment is searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plan {
    /// From the evidence up to the blocks or lines that can match.
    Climb,
    /// Through every block.
    Scan,
}

/// An index that rules out candidates, be they blocks or lines.
pub(super) trait Narrow {
    type Error;

    /// Takes from `candidates` some that cannot hold the needle. Returns false if it declined,
    /// because that would cost more than it saves.
    fn narrow(
        &mut self,
        evidence: &Evidence,
        candidates: &mut FixedBitSet,
    ) -> Result<bool, Self::Error>;
}

impl Filter {
    pub fn needle(needle: Needle) -> Filter {
        Filter::Needle(Box::new(Evidence::in_lines(needle)))
    }

    /// Whether a text can pass, of which `may_hold` tells which needles it can have.
    pub(super) fn admits(&self, may_hold: &impl Fn(&Needle) -> bool) -> bool {
        match self {
            Filter::Everything => true,
            Filter::Needle(evidence) => may_hold(evidence.needle()),
            Filter::All(filters) => filters.iter().all(|filter| filter.admits(may_hold)),
            Filter::Any(filters) => filters.iter().any(|filter| filter.admits(may_hold)),
        }
    }

    /// The longest needle that every line which passes holds.
    pub fn required(&self) -> Option<&Needle> {
        match self {
            Filter::Needle(evidence) => Some(evidence.needle()),
            Filter::All(filters) => {
                filters.iter().filter_map(Filter::required).max_by_key(|it| it.bytes().len())
            }
            Filter::Any(filters) if filters.len() == 1 => filters[0].required(),
            Filter::Everything | Filter::Any(_) => None,
        }
    }

    /// As [`Narrow::narrow`].
    pub(super) fn narrow<N: Narrow>(
        &self,
        index: &mut N,
        candidates: &mut FixedBitSet,
    ) -> Result<bool, N::Error> {
        match self {
            Filter::Everything => Ok(false),
            _ if candidates.is_clear() => Ok(true),
            Filter::Needle(evidence) => index.narrow(evidence, candidates),
            Filter::All(filters) => filters.iter().try_fold(false, |narrowed, filter| {
                Ok(filter.narrow(index, candidates)? | narrowed)
            }),
            Filter::Any(filters) => {
                let mut union = FixedBitSet::with_capacity(candidates.len());
                for filter in filters {
                    let mut some = candidates.clone();
                    some.difference_with(&union);
                    if !filter.narrow(index, &mut some)? {
                        return Ok(false);
                    }
                    union.union_with(&some);
                }
                *candidates = union;
                Ok(true)
            }
        }
    }
}
