//! `--sort time`: the sources merged by their lines' times, each in its own order.
//!
//! One queue holds the parts that are not opened yet and the sources, each under a time that its
//! next line is not before. Whatever is first in the queue is taken one step further: a part is
//! selected in, a block is read, or lines are handed out. So nothing is read long before its time.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, VecDeque};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::collectors::Lines;
use super::engine::Running;
use super::excerpt::{Excerpt, Passage, Role};
use super::observer::{Notes, Observer};
use super::pass::{Candidates, Pass};
use super::pool::Queue;
use super::reading::{CHUNK, excerpt_weight};
use super::scan::{Cursors, SELECTIONS_IN_FLIGHT, Untaken, window};
use super::start::Start;
use crate::store::Grain;
use crate::time::Millis;

/// The memory for the lines that wait for their turn. Past half of it, a source keeps only its share
/// of a block, and reads the block again for the rest.
const WAITING_LINES: usize = if cfg!(test) { 16 << 10 } else { 32 << 20 };
const SMALLEST_SHARE: usize = 1 << 10;

/// The parts whose cursors are kept warm.
const WARM_PARTS: usize = 4;

/// The sources whose reading is begun beside that of the one whose turn it is.
const RIVALS: usize = 3;

/// Parts come before sources of the same time, since they may have a source with an earlier name.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Part(usize),
    /// Its name, its place in `Merge::sources`, and the ticket that it had then.
    Source(Name, usize, u64),
}

/// Compares as bytes, which is quicker than as a path.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Name(Arc<[u8]>);

/// The lines of one name that are still to come. Its stages are in their order.
struct Source {
    name: Name,
    /// Only the queue's entry with this ticket counts.
    ticket: u64,
    /// Read, each with the first of its selected lines that is not handed out.
    ready: VecDeque<(Arc<Excerpt>, usize)>,
    /// Being read, each with a time that none of its lines is before.
    reading: Queue<(Vec<Excerpt>, Notes)>,
    reading_from: VecDeque<Millis>,
    /// The latest time in the block whose reading was last begun.
    reading_until: Millis,
    /// What was dropped of a block for lack of memory, and its first line's time.
    dropped: Option<(Arc<Cursors>, Candidates, Millis)>,
    /// By part.
    untaken: BTreeMap<usize, Untaken>,
    /// No part before this is both unopened and has lines of it.
    checked: usize,
    /// The next read takes blocks of this weight. It starts low, as few lines may be wanted.
    appetite: u64,
}

impl Source {
    /// The time of its next line, or while that is unread a time no later.
    fn earliest(&self) -> Option<Millis> {
        let ready = self.ready.front().map(|(excerpt, next)| excerpt.selected[*next].time);
        ready.or(self.dropped.as_ref().map(|&(.., time)| time)).or_else(|| {
            // Any of these blocks may be the first to have a match, and times can go backward.
            let untaken = self.untaken.values().filter_map(Untaken::earliest);
            self.reading_from.iter().copied().chain(untaken).min()
        })
    }
}

pub struct Merge {
    pass: Arc<Pass>,
    start: Arc<Start>,
    running: Running,
    queue: BinaryHeap<Reverse<(Millis, Entry)>>,
    sources: Vec<Source>,
    places: FxHashMap<Arc<Path>, usize>,
    parts: Parts,
    /// Of the parts that are not queued, until it is delivered.
    passed: Option<Notes>,
    /// The heap of all that is `ready`, and the weight of all that is being read.
    held: usize,
    in_flight: u64,
    /// The most recently used last.
    warm: VecDeque<Arc<Cursors>>,
}

impl Merge {
    pub fn new(pass: &Arc<Pass>, start: &Arc<Start>) -> Merge {
        let earliest = |part: usize| pass.parts()[part].summary().map(|all| all.earliest);
        let mut passed = Notes::default();
        let wanted = pass.first_part(start)..pass.parts().len();
        let wanted = Vec::from_iter(wanted.filter(|&it| !pass.passes_over(it, &mut passed.stats)));
        let mut order: Vec<_> =
            wanted.iter().map(|&part| (earliest(part).unwrap_or(Millis(i64::MIN)), part)).collect();
        order.sort_unstable();
        Merge {
            pass: Arc::clone(pass),
            start: Arc::clone(start),
            running: pass.engine.begin_pass(),
            queue: order.iter().map(|&(time, part)| Reverse((time, Entry::Part(part)))).collect(),
            sources: Vec::new(),
            places: FxHashMap::default(),
            parts: Parts {
                unopened: wanted.into_iter().collect(),
                upcoming: order.into_iter().map(|(_, part)| part).collect(),
                selections: Queue::default(),
                names: FxHashMap::default(),
            },
            passed: Some(passed),
            held: 0,
            in_flight: 0,
            warm: VecDeque::new(),
        }
    }

    pub fn next(&mut self, observer: &mut dyn Observer) -> io::Result<Option<Passage>> {
        self.passed.take().map_or(Ok(()), |notes| notes.deliver(observer))?;
        while let Some(Reverse((_, entry))) = self.queue.pop() {
            match entry {
                Entry::Part(part) => {
                    let (candidates, notes) = self.parts.next_selection(&self.pass, &self.start);
                    self.open(part, candidates, notes, observer)?;
                }
                Entry::Source(_, place, ticket) if self.sources[place].ticket == ticket => {
                    let passage = self.hand_out(place);
                    if passage.is_none() {
                        self.read(place, observer)?;
                    }
                    self.enqueue(place);
                    if passage.is_some() {
                        return Ok(passage);
                    }
                }
                Entry::Source(..) => {}
            }
        }
        self.running.memory.hold(0, observer).map(|()| None)
    }

    fn enqueue(&mut self, place: usize) {
        let source = &mut self.sources[place];
        source.ticket += 1;
        let entry = Entry::Source(source.name.clone(), place, source.ticket);
        self.queue.extend(source.earliest().map(|time| Reverse((time, entry))));
    }

    /// Gives each source its candidates of a part, unless that is open already.
    fn open(
        &mut self,
        part: usize,
        candidates: Vec<Candidates>,
        notes: Notes,
        observer: &mut dyn Observer,
    ) -> io::Result<()> {
        if !self.parts.unopened.remove(&part) {
            return Ok(());
        }
        self.parts.names.remove(&part);
        let cursors = Cursors::new(part, &candidates, &self.running);
        let mut by_source = BTreeMap::<_, Vec<_>>::new();
        for found in candidates {
            by_source.entry(self.place_of(&found.label.name)).or_default().push(found);
        }
        for (place, candidates) in by_source {
            self.sources[place].untaken.insert(part, Untaken::new(cursors.clone(), candidates));
            self.enqueue(place);
        }
        notes.deliver(observer)
    }

    fn place_of(&mut self, name: &Arc<Path>) -> usize {
        *self.places.entry(Arc::clone(name)).or_insert_with(|| {
            self.sources.push(Source {
                name: Name(name.as_os_str().as_bytes().into()),
                ticket: 0,
                ready: VecDeque::new(),
                reading: Queue::default(),
                reading_from: VecDeque::new(),
                reading_until: Millis(i64::MIN),
                dropped: None,
                untaken: BTreeMap::new(),
                checked: 0,
                appetite: 1,
            });
            self.sources.len() - 1
        })
    }

    /// The source's lines that are read and come before all else in the queue.
    fn hand_out(&mut self, place: usize) -> Option<Passage> {
        let source = &mut self.sources[place];
        let (excerpt, next) = source.ready.front_mut()?;
        let lines = &excerpt.selected[*next + 1..];
        let more = self.queue.peek().map_or(lines.len(), |Reverse((rival, entry))| {
            let wins_ties = matches!(entry, Entry::Source(name, ..) if source.name <= *name);
            let is_first = |time| time < *rival || time == *rival && wins_ties;
            lines.iter().take_while(|line| is_first(line.time)).count()
        });
        let passage = Passage::new(Arc::clone(excerpt), Role::Selected, *next..*next + 1 + more);
        *next += 1 + more;
        if *next == excerpt.selected.len() {
            self.held -= excerpt.heap_bytes();
            source.ready.pop_front();
        }
        Some(passage)
    }

    /// Takes a source that has nothing ready one step further.
    fn read(&mut self, place: usize, observer: &mut dyn Observer) -> io::Result<()> {
        if let Some((cursors, rest, _)) = self.sources[place].dropped.take() {
            return self.read_one(place, cursors, rest, observer);
        }
        let source = &mut self.sources[place];
        if source.reading.is_empty() {
            // Its lines in an earlier part come first, however late their times are.
            if let Some(part) = self.parts.unopened_before(source, &self.pass) {
                let mut notes = Notes::default();
                let candidates = self.pass.select(part, &self.start, Grain::Blocks, &mut notes);
                return self.open(part, candidates, notes, observer);
            }
            let next = source.untaken.values().next().and_then(Untaken::next_block);
            let memory = self.held as u64 + self.in_flight + next.map_or(0, excerpt_weight);
            self.running.memory.hold(memory, observer)?;
            if self.held > WAITING_LINES / 2 {
                let (cursors, mut block, _) = take(source, 1);
                return self.read_one(place, cursors, block.remove(0), observer);
            }
        }
        self.read_ahead(place, true);
        let rivals = self.read_rivals(self.sources[place].reading_until);
        let reading = |place: usize| &self.sources[place].reading;
        while reading(place).is_busy()
            && (reading(place).help() || rivals.iter().any(|&rival| reading(rival).help()))
        {
        }
        let source = &mut self.sources[place];
        let weight = source.reading.weight();
        let (excerpts, notes) = source.reading.pop().unwrap_or_default();
        source.reading_from.pop_front();
        self.in_flight -= weight - source.reading.weight();
        self.held += excerpts.iter().map(Excerpt::heap_bytes).sum::<usize>();
        source.ready.extend(excerpts.into_iter().map(|excerpt| (Arc::new(excerpt), 0)));
        notes.deliver(observer)
    }

    /// Sees that the sources next in the queue are being read if their time comes by `until`, and
    /// gives their places.
    fn read_rivals(&mut self, until: Millis) -> Vec<usize> {
        let (mut next, mut rivals) = (Vec::new(), Vec::new());
        while next.len() < RIVALS
            && let Some(&Reverse((time, Entry::Source(_, place, _)))) = self.queue.peek()
            && time <= until
        {
            next.extend(self.queue.pop());
            let Source { ready, reading, dropped, .. } = &self.sources[place];
            if ready.is_empty() && reading.is_empty() && dropped.is_none() {
                self.read_ahead(place, false);
            }
            rivals.push(place);
        }
        self.queue.extend(next);
        rivals
    }

    /// Begins the source's next reads while the window has room, and one in any case if it `is_due`.
    fn read_ahead(&mut self, place: usize, is_due: bool) {
        let window = window(&self.running) as u64 * CHUNK;
        let most = (WAITING_LINES / 4 / self.sources.len()).clamp(1, CHUNK as usize) as u64;
        loop {
            let source = &mut self.sources[place];
            let next = source.untaken.values().next().and_then(Untaken::next_block);
            let memory = self.held as u64 + self.in_flight + next.map_or(0, excerpt_weight);
            let has_room = self.in_flight < window
                && source.reading.weight() < (window / 2).min(4 * source.appetite)
                && self.held <= WAITING_LINES / 2
                && self.running.memory.try_hold(memory);
            let Some(from) = source.untaken.values().next().and_then(Untaken::earliest) else {
                return;
            };
            if !(is_due && source.reading.is_empty())
                && (!has_room || self.parts.unopened_before(source, &self.pass).is_some())
            {
                return;
            }
            let (cursors, chunk, weight) = take(source, source.appetite);
            source.appetite = (2 * weight).min(most);
            let last = chunk.last().and_then(|found| found.blocks.last());
            source.reading_until = last.map_or(from, |block| block.latest);
            let (pass, used) = (Arc::clone(&self.pass), Arc::clone(&cursors));
            source
                .reading
                .push(weight, move || used.collect(&pass, &Lines { timed: true }, &chunk));
            source.reading_from.push_back(from);
            self.in_flight += weight;
            self.keep_warm(cursors);
        }
    }

    /// Reads one block here and now, and keeps the source's share of it.
    fn read_one(
        &mut self,
        place: usize,
        cursors: Arc<Cursors>,
        block: Candidates,
        observer: &mut dyn Observer,
    ) -> io::Result<()> {
        let (excerpts, notes) =
            cursors.collect(&self.pass, &Lines { timed: true }, std::slice::from_ref(&block));
        self.keep_warm(Arc::clone(&cursors));
        let share = (WAITING_LINES / 2 / self.sources.len()).max(SMALLEST_SHARE);
        let source = &mut self.sources[place];
        if let Some(mut excerpt) = excerpts.into_iter().next() {
            let rest = excerpt.shrink(share);
            source.dropped =
                rest.map(|line| (cursors, Candidates { first: line.number, ..block }, line.time));
            self.held += excerpt.heap_bytes();
            source.ready.push_back((Arc::new(excerpt), 0));
        }
        notes.deliver(observer)
    }

    fn keep_warm(&mut self, cursors: Arc<Cursors>) {
        self.warm.retain(|other| !Arc::ptr_eq(other, &cursors));
        self.warm.push_back(cursors);
        if self.warm.len() > WARM_PARTS {
            self.warm.pop_front().inspect(|coldest| coldest.cool());
        }
    }
}

/// The source's next blocks, of which there must be one.
fn take(source: &mut Source, enough: u64) -> (Arc<Cursors>, Vec<Candidates>, u64) {
    let mut first = source.untaken.first_entry().expect("a queued source has something left");
    let (chunk, weight) = first.get_mut().take(enough, excerpt_weight);
    let cursors = Arc::clone(&first.get().cursors);
    if first.get().is_empty() {
        first.remove();
    }
    (cursors, chunk, weight)
}

/// The parts whose candidates the sources have not been given.
struct Parts {
    unopened: BTreeSet<usize>,
    /// In the order in which the queue gives them: those not selected in yet, and those that are.
    upcoming: VecDeque<usize>,
    selections: Queue<(Vec<Candidates>, Notes)>,
    /// Sorted hashes of the names in those that have been asked about.
    names: FxHashMap<usize, Vec<u64>>,
}

impl Parts {
    fn next_selection(&mut self, pass: &Arc<Pass>, start: &Arc<Start>) -> (Vec<Candidates>, Notes) {
        while self.selections.weight() < SELECTIONS_IN_FLIGHT
            && let Some(part) = self.upcoming.pop_front()
        {
            let (pass, start) = (Arc::clone(pass), Arc::clone(start));
            let wanted = self.unopened.contains(&part);
            self.selections.push(1, move || {
                let mut notes = Notes::default();
                let candidates =
                    wanted.then(|| pass.select(part, &start, Grain::Blocks, &mut notes));
                (candidates.unwrap_or_default(), notes)
            });
        }
        self.selections.pop().unwrap_or_default()
    }

    /// The first unopened part that has lines of the source before those that it would read next.
    fn unopened_before(&mut self, source: &mut Source, pass: &Pass) -> Option<usize> {
        let (&next, _) = source.untaken.first_key_value()?;
        let found = self.unopened.range(source.checked.min(next)..next).copied().find(|&part| {
            let names = self.names.entry(part).or_insert_with(|| {
                let labels = pass.view(part, &mut Notes::default()).map(|view| view.labels());
                let labels = labels.and_then(Result::ok).unwrap_or_default();
                let mut names: Vec<_> =
                    labels.iter().map(|label| xxh3_64(label.name.as_os_str().as_bytes())).collect();
                names.sort_unstable();
                names
            });
            names.binary_search(&xxh3_64(&source.name.0)).is_ok()
        });
        source.checked = found.unwrap_or(next);
        found
    }
}
