//! The tail thread: decides when the tracker scans and reads, and takes requests from other threads.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use rustix::process::{Resource, getrlimit};
use rustix::time::{ClockId, clock_gettime};

use super::set::FileSet;
use super::stat::Time;
use super::status::{Backlog, Board, Status};
use super::tracker::{Setup, Tracker, Urgency};
use super::watch::{Changes, Watches};
use crate::ingest::event::{Event, Origin, Saved, Source};

/// Beyond this many, an open file is hardly likelier to be the one that is deleted unread.
const MAX_DESCRIPTORS: u64 = 1024;
/// For walking a path, comparing two files, listing a directory, and inotify.
const TRANSIENT_DESCRIPTORS: u64 = 24;

/// The pause after a scan or a poll, as a multiple of its cost and within bounds.
struct Pause {
    factor: u32,
    min: Duration,
    max: Duration,
}

/// However fast files come and go, scans take at most a fifth of a core.
const ON_CHANGE: Pause =
    Pause { factor: 4, min: Duration::from_millis(2), max: Duration::from_secs(2) };
/// While the tracker waits for an operation to go on.
const WHILE_WAITING: Pause =
    Pause { factor: 10, min: Duration::from_millis(200), max: Duration::from_secs(2) };
/// Where inotify cannot report a write, lines arrive by scans alone.
const UNWATCHED: Pause =
    Pause { factor: 50, min: Duration::from_secs(1), max: Duration::from_secs(30) };
/// Between looks at the files that a writer fills through a memory map, which inotify never reports.
const WHILE_MAPPED: Pause =
    Pause { factor: 50, min: Duration::from_millis(200), max: Duration::from_secs(30) };
/// An idle tailer takes a twentieth of a percent of a core.
const IDLE: Pause =
    Pause { factor: 2000, min: Duration::from_secs(1), max: Duration::from_secs(300) };

/// Follows files. Made on one thread and run on another.
pub struct Tailer {
    setup: Setup,
    shared: Arc<Shared>,
}

/// Steers a [`Tailer`]. No method waits for its thread.
#[derive(Clone)]
pub struct Handle(Arc<Shared>);

#[derive(Default)]
struct Shared {
    inbox: Mutex<Inbox>,
    wake: Condvar,
    stopped: AtomicBool,
    board: Arc<Board>,
}

#[derive(Default)]
struct Inbox {
    changes: Changes,
    syncs: Vec<u64>,
    sources: Option<Vec<FileSet>>,
}

impl Shared {
    fn post(&self, change: impl FnOnce(&mut Inbox)) {
        change(&mut self.inbox.lock());
        self.wake.notify_one();
    }

    fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    /// Empties the inbox, waiting until `deadline` if there is nothing in it.
    fn collect(&self, deadline: Instant) -> Inbox {
        let mut inbox = self.inbox.lock();
        if inbox.changes.is_empty()
            && inbox.syncs.is_empty()
            && inbox.sources.is_none()
            && !self.is_stopped()
            && Instant::now() < deadline
        {
            self.wake.wait_until(&mut inbox, deadline);
        }
        std::mem::take(&mut inbox)
    }
}

impl Handle {
    /// Asks for an [`Event::Synced`] with this token, which follows a fresh scan and every line that
    /// the files hold now. It comes even while they keep growing.
    pub fn sync(&self, token: u64) {
        self.0.post(|inbox| inbox.syncs.push(token));
    }

    /// Replaces the sources. A later [`sync`](Self::sync) covers the new ones.
    pub fn reload(&self, sources: Vec<FileSet>) {
        self.0.post(|inbox| inbox.sources = Some(sources));
    }

    /// Makes the tailer return after the event that it is emitting. Syncs go unanswered.
    pub fn stop(&self) {
        self.0.post(|_| self.0.stopped.store(true, Ordering::Relaxed));
    }

    /// The state of each file, and the warnings.
    pub fn status(&self) -> Status {
        self.0.board.status()
    }

    /// What is known to be unread of the files whose names are `wanted`. It touches no file.
    pub fn backlog(&self, wanted: impl Fn(&Path) -> bool) -> Backlog {
        self.0.board.backlog(wanted)
    }
}

impl Tailer {
    /// `saved` is the last state of each file that was not forgotten. `own` are the daemon's paths,
    /// which no glob may match. `ids` holds the next unused stream.
    pub fn new(
        sources: Vec<FileSet>,
        saved: Vec<Saved>,
        own: Vec<PathBuf>,
        ids: Arc<AtomicU64>,
    ) -> (Self, Handle) {
        let shared = Arc::<Shared>::default();
        // Half of the process's descriptors are left to the rest of it.
        let half = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 2;
        let descriptors = half.saturating_sub(TRANSIENT_DESCRIPTORS).min(MAX_DESCRIPTORS) as usize;
        let setup =
            Setup { sources, saved, own, ids, board: Arc::clone(&shared.board), descriptors };
        (Self { setup, shared: Arc::clone(&shared) }, Handle(shared))
    }
}

impl Source for Tailer {
    const ORIGIN: Origin = Origin::File;

    fn run(self, mut sink: impl FnMut(Event) -> ControlFlow<()>) {
        let Self { setup, shared } = self;
        let notified = Arc::clone(&shared);
        let handler =
            move |event| notified.post(|inbox| inbox.changes.note(event, &notified.board));
        let mut watches = Watches::new(Arc::clone(&shared.board), handler);
        let sink = |event| if shared.is_stopped() { ControlFlow::Break(()) } else { sink(event) };
        let mut tracker = Tracker::new(setup, Time::now(), sink);
        let (mut scans, mut polls) = (Pace::new(), Pace::new());
        let mut deadline = Instant::now();
        while !tracker.is_closed() && !shared.is_stopped() {
            let Inbox { changes, syncs, sources } = shared.collect(deadline);
            let requested = sources.is_some() || !syncs.is_empty();
            if let Some(sources) = sources {
                tracker.reload(sources, Time::now());
            }
            syncs.into_iter().for_each(|token| tracker.sync(token));
            changes.written.iter().for_each(|path| tracker.touch(path));
            if watches.concern(&changes) {
                tracker.request_scan();
            }
            if tracker.needs_polling() && Instant::now() >= polls.next(WHILE_MAPPED) {
                polls.measure(|| tracker.poll());
            }
            if requested || Instant::now() >= scans.next(scan_pause(tracker.urgency(), &watches)) {
                let directories = scans.measure(|| tracker.scan(Time::now()));
                if watches.update(directories) {
                    tracker.request_scan();
                }
            }
            deadline = if tracker.read() {
                Instant::now()
            } else {
                let scan = scans.next(scan_pause(tracker.urgency(), &watches));
                if tracker.needs_polling() { scan.min(polls.next(WHILE_MAPPED)) } else { scan }
            };
        }
    }
}

fn scan_pause(urgency: Urgency, watches: &Watches) -> Pause {
    match urgency {
        Urgency::Now => ON_CHANGE,
        Urgency::Soon => WHILE_WAITING,
        Urgency::Periodic if watches.are_incomplete() => UNWATCHED,
        Urgency::Periodic => IDLE,
    }
}

/// Spaces scans, or polls, by what they cost.
struct Pace {
    last: Instant,
    /// The processor time of the last few. The least of them leaves out one-time work.
    costs: [Duration; 3],
}

impl Pace {
    fn new() -> Self {
        Self { last: Instant::now(), costs: [Duration::ZERO; 3] }
    }

    fn measure<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let used = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
        let before = used();
        let result = work();
        self.costs.rotate_left(1);
        self.costs[0] = used().saturating_sub(before);
        self.last = Instant::now();
        result
    }

    fn next(&self, pause: Pause) -> Instant {
        let cost = self.costs.iter().min().copied().unwrap_or_default();
        self.last + (cost * pause.factor).clamp(pause.min, pause.max)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::ingest::Format;

    #[test]
    fn lines_arrive_unasked_whether_or_not_inotify_reports_them() {
        let directory = tempfile::tempdir().unwrap();
        let [log, other_name] = ["logs/app.log", "link"].map(|name| directory.path().join(name));
        let source = FileSet::new(&[&log], &[""; 0], "auto", Format::Plain, false, 100, "".into());
        let (tailer, handle) = Tailer::new(vec![source.unwrap()], vec![], vec![], Arc::default());
        let (sender, receiver) = crossbeam_channel::unbounded();
        let thread = std::thread::spawn(move || {
            tailer.run(|event| {
                sender.send(event).map_or(ControlFlow::Break(()), ControlFlow::Continue)
            });
        });
        let mut events = std::iter::from_fn(|| receiver.recv_timeout(Duration::from_secs(60)).ok());
        handle.sync(1);
        assert!(events.any(|event| matches!(event, Event::Synced(1, Ok(())))));
        std::fs::create_dir(log.parent().unwrap()).unwrap();
        std::fs::write(&log, "").unwrap();
        std::fs::hard_link(&log, &other_name).unwrap();
        // A write through a name in another directory is as silent as one from another NFS client.
        for (path, line) in [(&log, b"one\n"), (&log, b"two\n"), (&other_name, b"end\n")] {
            std::fs::File::options().append(true).open(path).unwrap().write_all(line).unwrap();
            assert!(events.any(|event| matches!(event, Event::Update(new) if new.lines == line)));
        }
        handle.stop();
        thread.join().unwrap();
    }
}
