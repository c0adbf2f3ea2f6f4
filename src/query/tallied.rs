//! Counts that the digests give, with no segment opened.

use std::io;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::observer::{Notes, Observer};
use super::pass::Pass;
use super::pool::Queue;
use super::start::Start;
use crate::store::{Label, Tally};

/// The parts whose tallies one task takes.
const PARTS_PER_TASK: usize = 32;
const TASKS_IN_FLIGHT: u64 = 8;

/// What is left to be read of a part that has tallies.
pub enum Rest {
    Only(Vec<Label>),
    AllBut(Vec<Label>),
}

impl Rest {
    pub fn is_empty(&self) -> bool {
        matches!(self, Rest::Only(labels) if labels.is_empty())
    }

    pub fn contains(&self, label: &Label) -> bool {
        match self {
            Rest::Only(labels) => labels.contains(label),
            Rest::AllBut(labels) => !labels.contains(label),
        }
    }
}

/// By part. All is left of any other.
pub type Rests = FxHashMap<usize, Rest>;

/// Offers `take` each tally that has selected lines, with their number, if that is all there is to
/// know of them. It returns whether it has counted them.
pub fn take(
    pass: &Arc<Pass>,
    start: &Start,
    observer: &mut dyn Observer,
    mut take: impl FnMut(&Tally, u64) -> bool,
) -> io::Result<Rests> {
    let (selector, mut rests) = (&pass.selector, Rests::default());
    let query = &selector.query;
    let wants_all = query.max_count.is_none()
        && query.within.is_empty()
        && !query.only_those
        && start.floors.is_empty()
        && !start.only_listed;
    if !wants_all || query.plan.is_some() || !selector.counts_by_tally() {
        return Ok(rests);
    }
    let wanted = pass.first_part(start)..pass.parts().len();
    let wanted =
        Vec::from_iter(wanted.filter(|&part| !pass.passes_over(part, &mut Default::default())));
    let (mut groups, mut tasks) = (wanted.chunks(PARTS_PER_TASK), Queue::default());
    loop {
        while tasks.weight() < TASKS_IN_FLIGHT
            && let Some(parts) = groups.next()
        {
            let (pass, parts) = (Arc::clone(pass), parts.to_vec());
            tasks.push(1, move || {
                let tallies =
                    |part: usize| pass.parts()[part].tallies(pass.selector.wording.as_ref());
                Vec::from_iter(parts.into_iter().filter_map(|part| Some((part, tallies(part)?))))
            });
        }
        let Some(found) = tasks.pop() else { return Ok(rests) };
        let mut notes = Notes::default();
        for (part, tallies) in found {
            let (counted, left): (Vec<_>, _) = tallies.labels.into_iter().partition(|tally| {
                let lines =
                    selector.selected_of(tally).filter(|&lines| lines == 0 || take(tally, lines));
                notes.stats.dated_by_reading |= lines > Some(0) && tally.label.dating.by_reading;
                lines.is_some()
            });
            let labels = |tallies: Vec<Tally>| tallies.into_iter().map(|it| it.label).collect();
            let rest = if tallies.is_whole {
                Rest::Only(labels(left))
            } else {
                Rest::AllBut(labels(counted))
            };
            notes.stats.digested += u64::from(rest.is_empty());
            rests.insert(part, rest);
        }
        notes.deliver(observer)?;
    }
}
