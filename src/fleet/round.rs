//! Asks each host on a thread of its own, and holds what it sends until that is wanted.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::answer::{Failure, Output};
use crate::protocol::{Done, Position, Request};
use crate::query::Observer;

/// A host that is this far ahead of the merge waits. If others wait for its place, it goes on into a file.
const AHEAD: usize = 256 << 10;

/// How often whoever waits asks whether the answer is still wanted.
const PATIENCE: Duration = Duration::from_millis(50);

pub trait Host: Send + Sync {
    fn name(&self) -> &str;
    fn ask(&self, request: Request, output: &mut dyn Output) -> Result<Done, Failure>;
}

pub struct Fleet {
    /// At least one, and fewer than 65,536.
    pub hosts: Vec<Box<dyn Host>>,
    /// How many are asked at once. A follower counts only until it has connected.
    pub parallel: usize,
}

enum Piece {
    Held(Vec<u8>),
    /// Where it is in the spool, and its size.
    Spooled(u64, usize),
}

#[derive(Default)]
struct Lane {
    pieces: VecDeque<Piece>,
    held: usize,
    has_ended: bool,
    /// Until it is taken.
    outcome: Option<Result<Done, String>>,
}

#[derive(Default)]
struct State {
    lanes: Vec<Lane>,
    damage: Vec<String>,
    unstarted: usize,
    is_cancelled: bool,
    /// The file, and its size.
    spool: Option<(File, u64)>,
    /// Counts the pieces and the ends.
    events: u64,
}

pub struct Round<'a> {
    fleet: &'a Fleet,
    state: Mutex<State>,
    arrived: Condvar,
    taken: Condvar,
}

/// Those that answered, each with its place.
pub type Answers = Vec<(usize, Done)>;

impl Fleet {
    /// Sends each host the request for its place, and lets `consume` take what comes. Hosts that fail are
    /// reported as damage, unless all do. Those that have not ended when `consume` does are cancelled.
    pub(super) fn round(
        &self,
        request: impl Fn(usize) -> Request + Sync,
        output: &mut dyn Output,
        consume: impl FnOnce(&Round, &mut dyn Output) -> Result<(), Failure>,
    ) -> Result<Answers, Failure> {
        let lanes = self.hosts.iter().map(|_| Lane::default()).collect();
        let state = Mutex::new(State { lanes, unstarted: self.hosts.len(), ..State::default() });
        let round = Round { fleet: self, state, arrived: Condvar::new(), taken: Condvar::new() };
        let slots = crossbeam_channel::bounded(self.parallel);
        std::thread::scope(|scope| {
            let start = |place| {
                let (round, request, slots) = (&round, &request, &slots);
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || round.work(place, request, slots))
                    .map(drop)
            };
            let consumed = (0..self.hosts.len()).try_for_each(start).map_err(Failure::from);
            let consumed = consumed.and_then(|()| consume(&round, output));
            round.state.lock().is_cancelled = true;
            round.taken.notify_all();
            consumed
        })?;
        round.report_failures(output)?;
        let lanes = round.state.into_inner().lanes.into_iter().enumerate();
        Ok(lanes.filter_map(|(place, lane)| Some((place, lane.outcome?.ok()?))).collect())
    }
}

impl Round<'_> {
    pub fn hosts(&self) -> usize {
        self.fleet.hosts.len()
    }

    fn work(
        &self,
        place: usize,
        request: impl Fn(usize) -> Request,
        slots: &(Sender<()>, Receiver<()>),
    ) {
        _ = slots.0.send(());
        self.state.lock().unstarted -= 1;
        let request = request(place);
        let follows = matches!(&request, Request::Query(query) if query.follow);
        let mut sink = Sink { round: self, place, slot: Some(&slots.1), follows };
        let outcome = sink.check().map_err(Failure::from);
        let outcome = outcome.and_then(|()| self.fleet.hosts[place].ask(request, &mut sink));
        sink.slot.map(Receiver::recv);
        let mut state = self.state.lock();
        let outcome = (!state.is_cancelled).then(|| outcome.map_err(|error| error.to_string()));
        (state.lanes[place].outcome, state.lanes[place].has_ended) = (outcome, true);
        state.events += 1;
        self.arrived.notify_all();
    }

    /// Names the hosts that have failed since the last time. It is an error if those are all.
    pub fn report_failures(&self, output: &mut dyn Output) -> Result<(), Failure> {
        let mut state = self.state.lock();
        let damage = std::mem::take(&mut state.damage);
        let lanes = state.lanes.iter_mut().zip(&self.fleet.hosts);
        let failed = lanes.filter_map(|(lane, host)| {
            Some((host.name(), lane.outcome.take_if(|it| it.is_err())?.err()?))
        });
        let failed = Vec::from_iter(failed);
        drop(state);
        damage.into_iter().try_for_each(|message| output.damage(message))?;
        let mut messages = failed.iter().map(|(host, cause)| format!("{host}: {cause}"));
        match &failed[..] {
            _ if failed.len() < self.hosts() => Ok(messages.try_for_each(|it| output.damage(it))?),
            [(_, cause), ..] if failed.iter().all(|other| other.1 == *cause) => {
                let names = Vec::from_iter(failed.iter().map(|it| it.0));
                Err(format!("{}: {cause}", names.join(", ")).into())
            }
            _ => Err(Vec::from_iter(messages).join("\n").into()),
        }
    }

    /// Waits until `is_ready`, passing on any damage meanwhile.
    fn wait(
        &self,
        output: &mut dyn Output,
        is_ready: impl Fn(&State) -> bool,
    ) -> io::Result<MutexGuard<'_, State>> {
        loop {
            let mut state = self.state.lock();
            self.arrived.wait_while_for(
                &mut state,
                |it| !is_ready(it) && it.damage.is_empty(),
                PATIENCE,
            );
            let damage = std::mem::take(&mut state.damage);
            if is_ready(&state) && damage.is_empty() {
                return Ok(state);
            }
            drop(state);
            damage.into_iter().try_for_each(|message| output.damage(message))?;
            output.check()?;
        }
    }

    /// A host's next piece of output. `None` at its end, or if it has none yet and is not to be `awaited`.
    pub fn take(
        &self,
        place: usize,
        awaited: bool,
        output: &mut dyn Output,
    ) -> io::Result<Option<Vec<u8>>> {
        let is_ready = |it: &State| {
            !awaited || it.lanes[place].has_ended || !it.lanes[place].pieces.is_empty()
        };
        let state = &mut *self.wait(output, is_ready)?;
        match (state.lanes[place].pieces.pop_front(), &state.spool) {
            (Some(Piece::Held(bytes)), _) => {
                state.lanes[place].held -= bytes.len();
                self.taken.notify_all();
                Ok(Some(bytes))
            }
            (Some(Piece::Spooled(offset, size)), Some((file, _))) => {
                let mut bytes = vec![0; size];
                file.read_exact_at(&mut bytes, offset).map(|()| Some(bytes))
            }
            _ => Ok(None),
        }
    }

    /// Waits until something has happened since `seen` was last set. False if nothing more will.
    pub fn wait_for_news(&self, seen: &mut u64, output: &mut dyn Output) -> io::Result<bool> {
        let has_pieces = |state: &State| state.lanes.iter().any(|lane| !lane.pieces.is_empty());
        let is_over = |state: &State| state.lanes.iter().all(|lane| lane.has_ended);
        let state = self.wait(output, |it| it.events > *seen || has_pieces(it) || is_over(it))?;
        *seen = state.events;
        Ok(has_pieces(&state) || !is_over(&state))
    }

    /// Drops any output, until all hosts have ended or one has with an answer that is `enough`.
    pub fn finish(
        &self,
        output: &mut dyn Output,
        enough: impl Fn(&Done) -> bool,
    ) -> Result<(), Failure> {
        let (mut seen, settles) =
            (0, |lane: &Lane| matches!(&lane.outcome, Some(Ok(done)) if enough(done)));
        while self.wait_for_news(&mut seen, output)? && !self.state.lock().lanes.iter().any(settles)
        {
            (0..self.hosts()).try_for_each(|place| self.take(place, false, output).map(drop))?;
        }
        Ok(())
    }
}

/// Where one host's answer goes.
struct Sink<'a> {
    round: &'a Round<'a>,
    place: usize,
    /// Its place among those that are asked at once, which taking from this gives up.
    slot: Option<&'a Receiver<()>>,
    follows: bool,
}

impl Output for Sink<'_> {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        self.slot.take_if(|_| self.follows).map(Receiver::recv);
        let (Round { state, arrived, taken, .. }, place) = (self.round, self.place);
        let mut guard = state.lock();
        taken.wait_while(&mut guard, |it| {
            it.lanes[place].held > AHEAD && it.unstarted == 0 && !it.is_cancelled
        });
        let State { lanes, spool, events, .. } = &mut *guard;
        let piece = if lanes[place].held > AHEAD {
            let failed = |error| {
                io::Error::other(format!("cannot keep its answer in a temporary file: {error}"))
            };
            let (file, size) = match spool {
                Some(spool) => spool,
                none => none.insert((tempfile::tempfile().map_err(failed)?, 0)),
            };
            file.write_all_at(bytes, *size).map_err(failed)?;
            *size += bytes.len() as u64;
            Piece::Spooled(*size - bytes.len() as u64, bytes.len())
        } else {
            lanes[place].held += bytes.len();
            Piece::Held(bytes.into())
        };
        lanes[place].pieces.push_back(piece);
        *events += 1;
        drop(guard);
        arrived.notify_all();
        self.check()
    }
}

impl Observer for Sink<'_> {
    fn check(&mut self) -> io::Result<()> {
        if self.round.state.lock().is_cancelled {
            Err(io::Error::new(ErrorKind::BrokenPipe, "cancelled"))
        } else {
            Ok(())
        }
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        let host = self.round.fleet.hosts[self.place].name();
        self.round.state.lock().damage.push(format!("{host}: {message}"));
        self.round.arrived.notify_all();
        Ok(())
    }
}
