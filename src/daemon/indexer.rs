//! The indexing thread. It owns the live grammar, and decides when to checkpoint and to freeze.
//!
//! When a write fails it takes nothing more in, and tries again until one works. The channel then
//! fills and the tailer waits, so the unread lines stay in their files.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, never, select_biased};

use super::health::Health;
use super::messages::{Answer, Control, Job, Message, Waiting};
use super::systemd::{self, Watchdog};
use crate::ingest::file;
use crate::store::{self, Batch, Writer};
use crate::time::Millis;

/// How often an idle indexer looks at the live segment's age, and a paused one tries again.
const TICK: Duration = Duration::from_secs(1);

/// How long a stop waits for the tailer, which a dead network mount could hold for ever.
const STOP_PATIENCE: Duration = Duration::from_secs(10);

/// Someone who waits for a checkpoint.
struct Waiter {
    then_seal: bool,
    answer: Answer,
}

pub struct Indexer {
    writer: Writer,
    interval: Duration,
    tail: file::Handle,
    sealer: Sender<Job>,
    health: Arc<Health>,
    /// Taken from the channel, and waiting for room in the live segment.
    held: Option<(Vec<Batch>, Vec<Waiting>)>,
    checkpoint_due: Option<Instant>,
    /// Waiting for the tailer, by token.
    syncing: HashMap<u64, Answer>,
    next_token: u64,
    /// Waiting for the next checkpoint.
    waiting: Vec<Waiter>,
    /// A write failed, and is to be tried again.
    failed: bool,
    stop_by: Option<Instant>,
}

impl Indexer {
    pub fn new(
        writer: Writer,
        interval: Duration,
        tail: file::Handle,
        sealer: Sender<Job>,
        health: Arc<Health>,
    ) -> Indexer {
        Indexer {
            writer,
            interval,
            tail,
            sealer,
            health,
            held: None,
            checkpoint_due: None,
            syncing: HashMap::new(),
            next_token: 0,
            waiting: Vec::new(),
            failed: false,
            stop_by: None,
        }
    }

    pub fn run(
        mut self,
        messages: &Receiver<Message>,
        controls: &Receiver<Control>,
    ) -> Result<(), store::Error> {
        let (mut watchdog, closed) = (Watchdog::new(), never());
        loop {
            self.advance();
            let now = Instant::now();
            let paused = self.health.lock().paused.is_some();
            if self.stop_by.is_some_and(|deadline| paused || now >= deadline) {
                return self.writer.close();
            }
            let open = !self.failed && self.held.is_none() && self.waiting.is_empty();
            let deadlines = [watchdog.feed(now), self.checkpoint_due.filter(|_| !self.failed)];
            let wake = deadlines.into_iter().flatten().fold(now + TICK, Instant::min);
            select_biased! {
                recv(controls) -> control => self.control(control.unwrap_or(Control::Stop)),
                recv(if open { messages } else { &closed }) -> message => self.take(message.unwrap_or(Message::TailEnded)),
                default(wake - now) => {}
            }
        }
    }

    fn control(&mut self, control: Control) {
        match control {
            Control::Seal(answer) => self.waiting.push(Waiter { then_seal: true, answer }),
            Control::Sync(answer) => {
                self.next_token += 1;
                self.syncing.insert(self.next_token, answer);
                self.tail.sync(self.next_token);
            }
            Control::Configure(options, interval) => {
                self.writer.set_options(options);
                self.interval = interval;
                self.checkpoint_due =
                    self.checkpoint_due.map(|due| due.min(Instant::now() + interval));
                _ = self.sealer.send(Job::Round(None));
            }
            Control::Sealed(Err(cause)) if self.held.is_some() || !self.waiting.is_empty() => {
                self.pause(cause)
            }
            Control::Sealed(_) => {}
            Control::Stop => {
                self.tail.stop();
                self.stop_by = Some(Instant::now() + STOP_PATIENCE);
            }
        }
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::Batches(batches, waiting) => self.held = Some((batches, waiting)),
            Message::Padding => {}
            Message::Forget(stream) => self.writer.forget(stream),
            Message::Checkpoint(answer) => {
                self.checkpoint_due = Some(Instant::now());
                self.waiting.extend(answer.map(|answer| Waiter { then_seal: false, answer }));
            }
            Message::Synced(token, outcome) => match (self.syncing.remove(&token), outcome) {
                (Some(answer), Ok(())) => self.waiting.push(Waiter { then_seal: false, answer }),
                (Some(answer), failed) => _ = answer.send(failed),
                (None, _) => {}
            },
            Message::TailEnded => self.stop_by = Some(Instant::now()),
        }
    }

    /// Does all that is due, or pauses.
    fn advance(&mut self) {
        let outcome = self
            .append_held()
            .and_then(|()| self.checkpoint())
            .and_then(|()| self.answer_waiting());
        self.failed = outcome.is_err();
        match outcome {
            Err(error) => self.pause(error.to_string()),
            Ok(()) if self.held.is_none() && self.health.lock().paused.take().is_some() => {
                log::info!("ingestion has resumed");
                systemd::status("");
            }
            Ok(()) => {}
        }
    }

    fn append_held(&mut self) -> Result<(), store::Error> {
        let incoming =
            self.held.iter().flat_map(|(batches, _)| batches).map(|it| it.text.len()).sum();
        if self.writer.is_full(incoming, Millis::now()) && !self.freeze()? {
            return Ok(());
        }
        if let Some((batches, _waiting)) = self.held.take() {
            batches.iter().for_each(|batch| self.writer.append(batch));
            self.health.lock().ingested(incoming as u64);
        }
        Ok(())
    }

    /// Hands the live segment to the sealer, unless that still has the last: memory is bounded by
    /// there being two at most.
    fn freeze(&mut self) -> Result<bool, store::Error> {
        if self.writer.frozen() > 0 {
            return Ok(false);
        }
        self.writer.freeze()?;
        self.health.lock().last_checkpoint = Some(Millis::now());
        _ = self.sealer.send(Job::Round(None));
        Ok(true)
    }

    fn checkpoint(&mut self) -> Result<(), store::Error> {
        let now = Instant::now();
        if self.writer.is_dirty() {
            if now < *self.checkpoint_due.get_or_insert(now + self.interval)
                && self.waiting.is_empty()
                && !self.failed
            {
                return Ok(());
            }
            self.writer.checkpoint()?;
            self.health.lock().last_checkpoint = Some(Millis::now());
        }
        self.checkpoint_due = None;
        Ok(())
    }

    /// Answers those who waited for the checkpoint that was just made.
    fn answer_waiting(&mut self) -> Result<(), store::Error> {
        for waiter in self.waiting.extract_if(.., |waiter| !waiter.then_seal) {
            _ = waiter.answer.send(Ok(()));
        }
        if !self.waiting.is_empty() && (self.writer.is_empty() || self.freeze()?) {
            self.waiting
                .drain(..)
                .for_each(|waiter| _ = self.sealer.send(Job::Round(Some(waiter.answer))));
        }
        Ok(())
    }

    fn pause(&mut self, cause: String) {
        let message = format!("ingestion is paused, and will resume when it can: {cause}");
        let waiting = self.waiting.drain(..).map(|waiter| waiter.answer);
        for answer in waiting.chain(self.syncing.drain().map(|(_, answer)| answer)) {
            _ = answer.send(Err(message.clone()));
        }
        if self.health.lock().paused.replace(message.clone()).as_ref() != Some(&message) {
            log::error!("{message}");
            systemd::status(&message);
        }
    }
}
