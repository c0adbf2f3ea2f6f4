//! Keeps journalctl running, and passes its entries on.

use std::io::ErrorKind;
use std::ops::ControlFlow::{self, Break, Continue};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, never, select};
use globset::GlobSet;
use parking_lot::Mutex;

use super::export::{self, Entry};
use super::process::Journalctl;
use super::streams::Streams;
use crate::ingest::event::{Event, Origin, Saved, Source};
use crate::syslog::SOURCE_PREFIX;

/// The waits before journalctl is started again.
const SHORTEST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// A sync fails when journalctl has died so many times under it.
const TRIES: u32 = 3;

/// journalctl can miss a file that is renamed while it lists them, so a gap in the entries' numbers is
/// looked at again. A user who may read only some entries sees gaps all the time, so after a true one
/// they are believed for this long.
const TRUST_IN_GAPS: Duration = Duration::from_secs(60);

/// A journal, and the units that are wanted of it.
#[derive(Clone, Debug)]
pub struct JournalSet {
    /// `None` for the system's own.
    pub directory: Option<PathBuf>,
    /// All, if it is empty.
    pub units: GlobSet,
}

type Answer = Sender<Result<(), String>>;

#[derive(Clone, Debug, Default)]
pub struct Status {
    /// The text passed on since the start.
    pub bytes: u64,
    /// It has come to the journal's end once, or has failed to.
    pub started: bool,
    /// Why all or some of it cannot be read.
    pub obstacle: Option<String>,
    pub loss: Option<String>,
}

#[derive(Clone)]
pub struct Handle {
    pub name: String,
    status: Arc<Mutex<Status>>,
    syncs: Sender<Answer>,
}

impl Handle {
    pub fn status(&self) -> Status {
        self.status.lock().clone()
    }

    /// Answers once all that the journal holds now has been passed on.
    pub fn sync(&self, answer: Answer) -> Result<(), String> {
        self.syncs.send(answer).map_err(|_| format!("{} is no longer read", self.name))
    }
}

pub struct Journal {
    set: JournalSet,
    name: String,
    streams: Streams,
    status: Arc<Mutex<Status>>,
    syncs: Receiver<Answer>,
    waiting: Vec<Answer>,
    /// The cursor after which there was last a gap, and when a gap last proved to be true.
    doubted: Vec<u8>,
    confirmed: Option<Instant>,
}

/// How a run of journalctl ended.
enum Ending {
    /// With what it said on standard error.
    AtTheEnd(String),
    /// It is to be started again at once.
    Interrupted,
    Failed(String),
    Missing,
}

type Sink<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;

impl Journal {
    pub fn new(set: JournalSet, saved: &[Saved], ids: Arc<AtomicU64>) -> (Journal, Handle) {
        let directory = set.directory.clone().unwrap_or_default();
        let name = format!("{SOURCE_PREFIX}{}", directory.display());
        let streams = Streams::new(directory.as_os_str().as_bytes().into(), saved, ids);
        let (status, (sender, syncs)) = (Arc::default(), crossbeam_channel::unbounded());
        let handle = Handle { name: name.clone(), status: Arc::clone(&status), syncs: sender };
        let (waiting, doubted, confirmed) = Default::default();
        (Journal { set, name, streams, status, syncs, waiting, doubted, confirmed }, handle)
    }

    fn read(&mut self, follow: bool, sink: Sink) -> ControlFlow<(), Ending> {
        let running =
            match Journalctl::start(self.set.directory.as_deref(), self.streams.cursor(), follow) {
                Ok(running) => running,
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    return Continue(Ending::Missing);
                }
                Err(error) => return Continue(Ending::Failed(error.to_string())),
            };
        let (mut input, mut is_first, syncs) =
            (Vec::new(), true, if follow { self.syncs.clone() } else { never() });
        loop {
            let piece = select! {
                recv(running.output) -> piece => piece,
                recv(syncs) -> answer => {
                    self.waiting.push(answer.map_or(Break(()), Continue)?);
                    return Continue(Ending::Interrupted);
                }
            };
            let Ok(piece) = piece else {
                return Continue(running.finish().map_or_else(Ending::Failed, Ending::AtTheEnd));
            };
            input.extend(piece);
            let mut rest = &input[..];
            while let Some(entry) = export::next_entry(&mut rest) {
                if !self.take(&entry, std::mem::take(&mut is_first)) {
                    return self.flush(sink).map_continue(|()| Ending::Interrupted);
                } else if self.streams.is_full() {
                    self.flush(sink)?;
                }
            }
            input.drain(..input.len() - rest.len());
            // While it catches up more is sure to come, or the end.
            if follow && running.output.is_empty() {
                self.flush(sink)?;
            }
        }
    }

    fn flush(&mut self, sink: Sink) -> ControlFlow<()> {
        self.streams.events().into_iter().try_for_each(sink)
    }

    /// False if journalctl may have missed some before it.
    fn take(&mut self, entry: &Entry, is_first: bool) -> bool {
        let last = self.streams.cursor();
        if entry.cursor == last || entry.cursor.is_empty() {
            return true;
        }
        let skipped = export::entries_between(last, entry.cursor);
        let last_is_gone = is_first && !last.is_empty() && skipped != Some(0);
        if last_is_gone
            || skipped > Some(0) && self.confirmed.is_none_or(|at| at.elapsed() > TRUST_IN_GAPS)
        {
            if self.doubted != last {
                self.doubted = last.into();
                return false;
            }
            self.confirmed = Some(Instant::now());
        }
        if last_is_gone {
            let count = skipped
                .map_or("some entries may have been".into(), |it| format!("{it} entries were"));
            let loss = format!(
                "{count} vacuumed before they were read; raise SystemMaxUse= in journald.conf"
            );
            log::warn!("{}: {loss}", self.name);
            self.status.lock().loss = Some(loss);
        }
        if self.set.units.is_empty()
            || self.set.units.is_match(&*String::from_utf8_lossy(entry.owner()))
        {
            self.status.lock().bytes += self.streams.add(entry) as u64;
        } else {
            self.streams.pass_over(entry);
        }
        true
    }

    fn report(&self, obstacle: Option<String>) {
        let mut status = self.status.lock();
        if let Some(new) = obstacle.as_ref().filter(|_| obstacle != status.obstacle) {
            log::warn!("{}: {new}", self.name);
        }
        (status.obstacle, status.started) = (obstacle, true);
    }

    fn answer(&mut self, outcome: Result<(), String>) {
        self.waiting.drain(..).for_each(|answer| _ = answer.send(outcome.clone()));
    }

    fn keep_reading(&mut self, sink: Sink) -> ControlFlow<()> {
        let (mut follow, mut failures) = (false, 0);
        loop {
            self.waiting.extend(self.syncs.try_iter());
            follow &= self.waiting.is_empty();
            let ending = self.read(follow, sink)?;
            self.flush(sink)?;
            let has_ended = matches!(ending, Ending::AtTheEnd(_));
            let (obstacle, is_lasting) = match ending {
                Ending::Interrupted => continue,
                Ending::AtTheEnd(said) => (explain(&said), true),
                Ending::Missing => (
                    Some(
                        "there is no journalctl in PATH; install systemd, or leave the journal out"
                            .into(),
                    ),
                    true,
                ),
                Ending::Failed(said) => match explain(&said) {
                    None => {
                        (Some(format!("journalctl failed ({said}), and is started again")), false)
                    }
                    known => (known, true),
                },
            };
            self.report(obstacle.clone());
            if is_lasting || failures >= TRIES {
                self.answer(
                    obstacle
                        .filter(|_| !is_lasting)
                        .map_or(Ok(()), |it| Err(format!("{}: {it}", self.name))),
                );
            }
            follow = !follow && has_ended;
            failures = if follow { 0 } else { failures + 1 };
            let wait = SHORTEST_WAIT.saturating_mul(1 << failures.min(8)).min(LONGEST_WAIT);
            match self.syncs.recv_timeout(if follow { Duration::ZERO } else { wait }) {
                Ok(answer) => self.waiting.push(answer),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Break(()),
            }
        }
    }
}

/// The remedy for what journalctl has said, if that is of a known obstacle.
fn explain(said: &str) -> Option<String> {
    if ["insufficient permissions", "not seeing messages", "Permission denied"]
        .iter()
        .any(|it| said.contains(it))
    {
        Some(
            "oespd's user may not read all of it; add that user to the group systemd-journal"
                .into(),
        )
    } else if ["No journal files", "No such file"].iter().any(|it| said.contains(it)) {
        Some("it has no journal files; check its directory, and that systemd-journald runs".into())
    } else {
        None
    }
}

impl Source for Journal {
    const ORIGIN: Origin = Origin::Journal;

    fn run(mut self, mut sink: impl FnMut(Event) -> ControlFlow<()>) {
        _ = self.keep_reading(&mut sink);
    }
}
