//! The core of the tailer. It has no threads and no timers: its caller decides when to
//! [`scan`](Tracker::scan) and when to [`read`](Tracker::read), and says what time it is.
//!
//! A scan pairs files with generations, one to one, in five steps:
//!
//! 1. `confirm`: a generation keeps its inode if the content there still matches.
//! 2. `adopt`: one that has lost its file takes a file that continues its content.
//! 3. `judge`: each file left over is a copy, or a new generation, or too early to tell.
//! 4. `admit`: those verdicts are carried out.
//! 5. `retire`: a generation that stays without a file is closed, and in the end forgotten.
//!
//! The first two rest on content alone and are always safe. The others conclude from what is
//! absent, so they take effect only when two listings in a row agree about the family. Steps 2 and
//! 3 only gather facts and act on them: the rules are in [`identity`](super::identity).
//!
//! | type | what it owns |
//! |---|---|
//! | `Ledger` | the generations, their open files, and the `Outbox` through which they are saved |
//! | `Reader` | whose turn it is to be read |
//! | `Scan` | one survey, and which generation has claimed which of its files |
//! | `Holds`, `Deferrals` | how long a file, or a family that keeps moving, has been waited for |
//! | `Syncs` | the requests that are not answered yet |
//! | `Sweeper` | when the long gone were last forgotten |

mod admit;
mod adopt;
mod candidates;
mod confirm;
mod descriptors;
mod evidence;
mod gaps;
mod generation;
mod judge;
mod ledger;
mod outbox;
mod patience;
mod reader;
mod retire;
mod scan;
mod sync;
#[cfg(test)]
mod tests;
mod turn;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use self::candidates::Candidate;
use self::generation::Generation;
use self::ledger::Ledger;
use self::outbox::Outbox;
pub use self::outbox::Urgency;
use self::patience::{Deferrals, Holds};
use self::reader::Reader;
use self::retire::Sweeper;
use self::scan::{Families, Scan};
use self::sync::Syncs;
use super::set::FileSet;
use super::stat::Time;
use super::status::Board;
use super::survey::{Directories, Known, Owner, Searches, Survey};
use crate::ingest::event::{Event, Saved};

/// How long an operation of several steps, such as copying and then truncating, may pause before
/// its intermediate state is taken at face value.
const GRACE: Duration = Duration::from_secs(1);
/// A scan surveys once, again to search for a generation that has gone, and again for the naming
/// scheme that it then shows. Only files that keep moving call for more.
const MAX_SURVEYS: usize = 4;

/// What a tracker starts from.
pub struct Setup {
    pub sources: Vec<FileSet>,
    pub saved: Vec<Saved>,
    pub own: Vec<PathBuf>,
    pub ids: Arc<AtomicU64>,
    pub board: Arc<Board>,
    /// How many files may stay open.
    pub descriptors: usize,
}

/// What is to be surveyed.
struct Scope {
    /// Each with the time since when it is known to have been followed.
    sources: Vec<(Arc<FileSet>, Time)>,
    own: Vec<PathBuf>,
    searches: Searches,
}

impl Scope {
    fn survey(&self, ledger: &Ledger) -> Survey {
        let known = ledger.iter().filter_map(|(_, generation)| {
            let (name, source) = (Arc::clone(&generation.name), generation.source.clone()?);
            let owner = Owner { name, source, planter: generation.bookmark.planter };
            Some(Known { owner, bookmark: &generation.bookmark, missing: generation.is_missing() })
        });
        let sources: Vec<_> = self.sources.iter().map(|(source, _)| Arc::clone(source)).collect();
        Survey::take(&sources, &self.own, &known.collect::<Vec<_>>(), &self.searches)
    }

    fn followed_since(&self, source: &Arc<FileSet>) -> Time {
        let found = self.sources.iter().find(|(other, _)| Arc::ptr_eq(other, source));
        found.map_or(Time(u64::MAX), |&(_, since)| since)
    }

    /// True if any of the searches is new.
    fn begin_searches(&mut self, wanted: Searches) -> bool {
        let before = self.searches.len();
        for (family, since) in wanted {
            self.searches.entry(family).or_insert(since);
        }
        self.searches.len() > before
    }
}

pub struct Tracker<'a> {
    scope: Scope,
    ledger: Ledger<'a>,
    reader: Reader,
    holds: Holds,
    deferrals: Deferrals,
    syncs: Syncs,
    sweeper: Sweeper,
}

impl<'a> Tracker<'a> {
    pub fn new(setup: Setup, now: Time, sink: impl FnMut(Event) -> ControlFlow<()> + 'a) -> Self {
        let mut ledger = Ledger::new(Outbox::new(sink, setup.board), setup.ids, setup.descriptors);
        ledger.restore(setup.saved, now);
        let mut tracker = Self {
            scope: Scope { sources: Vec::new(), own: setup.own, searches: Searches::default() },
            ledger,
            reader: Reader::default(),
            holds: Holds::default(),
            deferrals: Deferrals::default(),
            syncs: Syncs::default(),
            sweeper: Sweeper::default(),
        };
        tracker.reload(setup.sources, now);
        tracker
    }

    /// Replaces the sources. What the old ones have read is remembered, should they come back.
    pub fn reload(&mut self, sources: Vec<FileSet>, now: Time) {
        self.scope.sources = sources.into_iter().map(|source| (Arc::new(source), now)).collect();
        for (_, generation) in self.ledger.iter_mut() {
            let mut sources = self.scope.sources.iter_mut();
            let source = sources.find(|(source, _)| source.matches(&generation.name));
            generation.set_source(source.map(|(source, since)| {
                *since = generation.bookmark.discovered.min(*since);
                Arc::clone(source)
            }));
        }
        self.request_scan();
    }

    /// Brings the generations in line with the files, and gives the directories to watch.
    pub fn scan(&mut self, now: Time) -> Directories {
        self.ledger.outbox.begin_scan();
        self.ledger.save_all();
        let (mut scan, candidates) = self.pair_by_content(now);
        let plan =
            judge::judge(&mut self.ledger, &mut scan, candidates, &mut self.holds, &self.scope);
        if !plan.is_empty() || self.syncs.are_pending() || self.ledger.any(Generation::is_missing) {
            self.look_again(&mut scan, &plan.families());
        }
        if !scan.notes.in_motion.is_empty() {
            self.request_scan();
        }
        self.deferrals.limit(&mut scan.notes.in_motion, now);

        let succeeded = admit::admit(&mut self.ledger, &mut scan, plan);
        let awaited = self.syncs.are_pending();
        retire::retire(&mut self.ledger, &scan, |family| awaited || succeeded.contains(family));
        self.sweeper.sweep(&mut self.ledger, now);
        self.ledger.save_all();
        let incomplete = self.ledger.families_where(Generation::is_missing);
        self.scope
            .searches
            .retain(|family, _| !scan.is_settled(family) || incomplete.contains(family));

        self.reader.queue(&mut self.ledger, &scan);
        self.syncs.set_goals(&self.ledger, &scan);
        self.ledger.outbox.board.set_conditions(scan.notes.warnings);
        self.conclude();
        scan.survey.directories
    }

    /// The first two steps of a scan, repeated while they show that the survey should look further.
    fn pair_by_content(&mut self, now: Time) -> (Scan, Vec<Candidate>) {
        let mut scan = Scan::new(self.scope.survey(&self.ledger), now);
        let mut surveys = 1;
        loop {
            for id in confirm::confirm(&mut self.ledger, &mut scan, &self.scope) {
                self.reader.drain(&mut self.ledger, id, now);
            }
            let last = surveys >= MAX_SURVEYS;
            let searching = self.scope.begin_searches(std::mem::take(&mut scan.to_search));
            if last || !searching && !scan.has_new_scheme {
                let mut candidates =
                    candidates::probe(&self.ledger, &mut scan, &self.scope.searches);
                adopt::adopt(&mut self.ledger, &mut scan, &mut candidates);
                if last || !scan.has_new_scheme {
                    return (scan, candidates);
                }
            }
            scan.start_over(self.scope.survey(&self.ledger));
            surveys += 1;
        }
    }

    /// A listing is no snapshot, and a truncation shows in none. Finds the families that have moved
    /// since the survey, checking the content of those that are `planned` to change.
    fn look_again(&mut self, scan: &mut Scan, planned: &Families) {
        scan.note_changes(&self.scope.survey(&self.ledger));
        for id in self.ledger.ids_where(|generation| {
            let bookmark = &generation.bookmark;
            let growing = generation.is_followed() && !bookmark.packed && !bookmark.rotated;
            growing && planned.contains(&bookmark.family)
        }) {
            if confirm::is_overwritten(&mut self.ledger, id) {
                self.ledger[id].confirmed = false;
                scan.notes.in_motion.insert(Arc::clone(&self.ledger[id].bookmark.family));
            }
        }
        // What has just gone may be in a file that came after the listing.
        let lost = scan.lost.iter().filter_map(|&id| self.ledger.get(id));
        let lost = lost.filter(|generation| generation.is_missing());
        scan.notes.in_motion.extend(lost.map(|generation| Arc::clone(&generation.bookmark.family)));
    }

    /// Gives some files a turn. False if none could use one.
    pub fn read(&mut self) -> bool {
        let any = self.reader.read(&mut self.ledger);
        self.conclude();
        any
    }

    /// Notes that the file at this real path has been written.
    pub fn touch(&mut self, path: &Path) {
        self.reader.touch(path, &mut self.ledger.outbox);
    }

    /// Whether some file has space that its writer can fill without any event.
    pub fn needs_polling(&self) -> bool {
        self.reader.needs_polling()
    }

    /// Notes which of those files have been written. It costs far less than a scan.
    pub fn poll(&mut self) {
        self.reader.poll(&mut self.ledger);
    }

    /// Asks for an [`Event::Synced`].
    pub fn sync(&mut self, token: u64) {
        self.syncs.request(token);
        self.request_scan();
    }

    pub fn request_scan(&mut self) {
        self.ledger.outbox.want_scan(Urgency::Now);
    }

    pub fn urgency(&self) -> Urgency {
        self.ledger.outbox.urgency()
    }

    pub fn is_closed(&self) -> bool {
        self.ledger.outbox.is_closed()
    }

    /// Ends a scan or a batch of reads.
    fn conclude(&mut self) {
        self.ledger.outbox.flush_checkpoint();
        self.syncs.answer(&mut self.ledger);
    }
}
