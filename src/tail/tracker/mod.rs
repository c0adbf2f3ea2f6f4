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
//! absent, so they take effect only when two listings in a row agree about the family.

mod admit;
mod adopt;
mod confirm;
mod copies;
mod descriptors;
mod generation;
mod judge;
mod read;
mod retire;
mod scan;
mod sync;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use rustc_hash::FxHashMap;

use self::copies::Hold;
use self::descriptors::Descriptors;
use self::generation::{Generation, Presence};
use self::sync::PendingSync;
use super::bookmark::{Bookmark, Kind};
use super::decode::Decoding;
use super::event::{Event, FileId, Saved, Update};
use super::source::Source;
use super::stat::{Inode, Time};
use super::status::Board;

/// How long an operation of several steps, such as copying and then truncating, may pause before
/// its intermediate state is taken at face value.
const GRACE: Duration = Duration::from_secs(1);

/// What a tracker starts from.
pub struct Setup {
    pub sources: Vec<Source>,
    pub saved: Vec<Saved>,
    pub own: Vec<PathBuf>,
    pub ids: Arc<AtomicU64>,
    pub board: Arc<Board>,
    /// How many files may stay open.
    pub descriptors: usize,
}

/// When the tracker would like its next scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    Periodic,
    /// Something is waiting for [`GRACE`] to pass.
    Soon,
    Now,
}

pub struct Tracker<'a> {
    sink: Box<dyn FnMut(Event) -> ControlFlow<()> + 'a>,
    /// The sink has refused an event, and gets no more.
    closed: bool,
    /// Each with the time since when it is known to have been followed.
    sources: Vec<(Arc<Source>, Time)>,
    own: Vec<PathBuf>,
    ids: Arc<AtomicU64>,
    board: Arc<Board>,
    generations: BTreeMap<FileId, Generation>,
    descriptors: Descriptors,
    /// The generations that may have unread bytes.
    dirty: BTreeSet<FileId>,
    /// Where the round of reads goes on.
    next_turn: FileId,
    /// The archive that is being read. Others wait, since each takes megabytes to unpack.
    unpacking: Option<FileId>,
    /// Whom a write to a path concerns; with `None`, only a scan can tell.
    by_path: FxHashMap<Arc<Path>, Option<FileId>>,
    holds: FxHashMap<Inode, Hold>,
    /// For how many scans in a row each family has been in motion, and since when.
    deferrals: FxHashMap<Arc<Path>, (u32, Time)>,
    syncs: Vec<PendingSync>,
    /// The sum of [`Generation::held`].
    held: usize,
    buffer: Vec<u8>,
    /// The time of the last scan.
    now: Time,
    last_sweep: Time,
    urgency: Urgency,
    wants_checkpoint: bool,
}

impl<'a> Tracker<'a> {
    pub fn new(setup: Setup, now: Time, sink: impl FnMut(Event) -> ControlFlow<()> + 'a) -> Self {
        let mut tracker = Self {
            sink: Box::new(sink),
            closed: false,
            sources: Vec::new(),
            own: setup.own,
            ids: setup.ids,
            board: setup.board,
            generations: BTreeMap::new(),
            descriptors: Descriptors::new(setup.descriptors),
            dirty: BTreeSet::new(),
            next_turn: FileId(0),
            unpacking: None,
            by_path: FxHashMap::default(),
            holds: FxHashMap::default(),
            deferrals: FxHashMap::default(),
            syncs: Vec::new(),
            held: 0,
            buffer: Vec::new(),
            now,
            last_sweep: Time::default(),
            urgency: Urgency::Now,
            wants_checkpoint: false,
        };
        setup.saved.into_iter().for_each(|saved| tracker.restore(saved));
        tracker.reload(setup.sources, now);
        tracker.complete_handovers();
        tracker
    }

    fn restore(&mut self, saved: Saved) {
        if let Some((mark, decoder)) = Bookmark::decode(&saved, Decoding::default()) {
            let generation = Generation::new(saved.name, mark, decoder);
            self.held += generation.held;
            self.generations.insert(saved.file, generation);
            return;
        }
        let Saved { file, name, half: mut lines, bookmark } = saved;
        self.board.report(format!(
            "{}: its bookmark is damaged or from a newer version, so it is read again from its start",
            name.display()
        ));
        if !lines.is_empty() {
            lines.push(b'\n');
            let (zone, modified) = (Arc::default(), self.now.into());
            let update = Update {
                file,
                name,
                zone,
                lines,
                unterminated: true,
                stamps: Vec::new(),
                half: Vec::new(),
                bookmark,
                modified,
            };
            self.emit(Event::Update(update));
        }
        self.emit(Event::Forget(file));
    }

    /// Replaces the sources. What the old ones have read is remembered, should they come back.
    pub fn reload(&mut self, sources: Vec<Source>, now: Time) {
        self.sources = sources.into_iter().map(|source| (Arc::new(source), now)).collect();
        for generation in self.generations.values_mut() {
            let source =
                self.sources.iter_mut().find(|(source, _)| source.matches(&generation.name));
            generation.set_source(source.map(|(source, since)| {
                *since = generation.mark.discovered.min(*since);
                Arc::clone(source)
            }));
        }
        self.urgency = Urgency::Now;
    }

    /// Notes that the file at this real path has been written.
    pub fn touch(&mut self, path: &Path) {
        match self.by_path.get(path) {
            Some(Some(id)) => drop(self.dirty.insert(*id)),
            Some(None) => self.urgency = Urgency::Now,
            None => {}
        }
    }

    pub fn request_scan(&mut self) {
        self.urgency = Urgency::Now;
    }

    pub fn urgency(&self) -> Urgency {
        self.urgency
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    fn emit(&mut self, event: Event) {
        self.closed = self.closed || (self.sink)(event).is_break();
    }

    fn generation(&mut self, id: FileId) -> &mut Generation {
        self.generations.get_mut(&id).expect("ids are dropped along with their generation")
    }

    /// Emits the generation's lines and state.
    fn save(&mut self, id: FileId) {
        loop {
            let generation = self.generation(id);
            let before = generation.held;
            let update = generation.update(id);
            let (after, more) = (generation.held, generation.decoder.has_lines());
            self.held = self.held - before + after;
            if !more {
                self.post(id);
            }
            self.emit(Event::Update(update));
            if !more || self.closed {
                return;
            }
        }
    }

    fn post(&self, id: FileId) {
        let generation = &self.generations[&id];
        let mark = &generation.mark;
        if generation.presence == Presence::Present && matches!(mark.kind, Kind::Read | Kind::Empty)
        {
            self.board.post(generation.status(id), (!mark.packed).then_some(mark.inode));
        } else {
            self.board.remove(id);
        }
    }

    fn forget(&mut self, id: FileId) {
        if self.generation(id).decoder.held() > 0 {
            self.generation(id).decoder.finish();
            self.save(id);
        }
        self.held -= self.generations.remove(&id).map_or(0, |generation| generation.held);
        self.descriptors.close(id);
        self.dirty.remove(&id);
        self.board.remove(id);
        self.emit(Event::Forget(id));
    }

    /// Ends a scan or a batch of reads.
    fn conclude(&mut self) {
        if std::mem::take(&mut self.wants_checkpoint) {
            self.emit(Event::Checkpoint);
        }
        self.answer_syncs();
    }
}
