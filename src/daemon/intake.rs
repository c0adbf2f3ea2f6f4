//! The way into the indexing thread, for sources and for imports.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use crossbeam_channel::{Receiver, SendTimeoutError, Sender};
use parking_lot::Mutex;

use super::health::Health;
use super::messages::{Message, STOPPING, Waiting};
use crate::ingest::import::Destination;
use crate::ingest::{Event, Origin, Source, Update};
use crate::query::Sources;
use crate::store::{Batch, Drafter, Label, Reader, StreamId};
use crate::time::Clock;

/// Messages that may wait: enough to keep the indexer busy while the tailer rescans.
const CAPACITY: usize = 8;

/// The indexer is behind when this many messages wait.
const BEHIND: usize = 2;

/// A batch takes one more place in the channel for each of these, so large ones cannot pile up.
const BYTES_PER_PLACE: usize = 3 << 19;

type WeakWaiting = Weak<(Arc<Path>, u64)>;

#[derive(Clone)]
pub struct Intake {
    sender: Sender<Message>,
    store: Reader,
    health: Arc<Health>,
    waiting: Arc<Mutex<Vec<WeakWaiting>>>,
}

impl Intake {
    pub fn new(store: Reader, health: Arc<Health>) -> (Intake, Receiver<Message>) {
        let (sender, receiver) = crossbeam_channel::bounded(CAPACITY);
        (Intake { sender, store, health, waiting: Arc::default() }, receiver)
    }

    /// The text of these sources that has been read, and is not searchable yet.
    pub fn waiting_bytes(&self, sources: &Sources) -> u64 {
        let waiting: Vec<_> = self.waiting.lock().iter().filter_map(Weak::upgrade).collect();
        waiting.iter().filter(|batch| sources.contains(&batch.0)).map(|batch| batch.1).sum()
    }

    fn announce(&self, update: &Update) -> Waiting {
        let batch = Arc::new((Arc::clone(&update.name), update.lines.len() as u64));
        let mut waiting = self.waiting.lock();
        waiting.retain(|batch| batch.strong_count() > 0);
        waiting.push(Arc::downgrade(&batch));
        batch
    }

    pub fn send_unless_paused(&self, message: Message) -> Result<(), String> {
        let paused = || self.health.lock().paused.clone();
        paused().map_or_else(|| self.send(message, &paused), Err)
    }

    /// Waits for room until `give_up` has a reason not to.
    fn send(
        &self,
        mut message: Message,
        give_up: &dyn Fn() -> Option<String>,
    ) -> Result<(), String> {
        let weight = match &message {
            Message::Batch(batch, _) => batch.heap_bytes() / BYTES_PER_PLACE,
            _ => 0,
        };
        loop {
            message = match self.sender.send_timeout(message, Duration::from_millis(250)) {
                Ok(()) => break,
                Err(SendTimeoutError::Timeout(message)) => give_up().map_or(Ok(message), Err)?,
                Err(SendTimeoutError::Disconnected(_)) => return Err(STOPPING.into()),
            };
        }
        // The message itself is on its way, whatever becomes of its padding.
        _ = (0..weight.min(CAPACITY + 1)).try_for_each(|_| self.send(Message::Padding, give_up));
        Ok(())
    }

    /// A source's thread. It reads each line's time, and whenever the indexer is behind it parses
    /// for it too, so that the two share the work evenly.
    pub fn follow<S: Source>(&self, source: S) {
        let (mut clocks, mut drafter) = (HashMap::new(), Drafter::default());
        source.run(|event| {
            let message = match event {
                Event::Update(update) => {
                    let waiting = self.announce(&update);
                    let mut batch = batch(update, S::ORIGIN, &mut clocks);
                    if self.sender.len() >= BEHIND {
                        batch.draft(&mut drafter);
                    }
                    Message::Batch(Box::new(batch), Some(waiting))
                }
                Event::Forget(stream) => Message::Forget(stream),
                Event::Checkpoint => Message::Checkpoint(None),
                Event::Synced(token, outcome) => Message::Synced(token, outcome),
            };
            self.send(message, &|| None).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        _ = self.send(Message::TailEnded, &|| None);
    }
}

fn batch(update: Update, origin: Origin, clocks: &mut HashMap<Arc<str>, Clock>) -> Batch {
    let Update { stream, name, zone, lines, unterminated, stamps, half, bookmark, modified } =
        update;
    let clock = clocks.entry(zone.clone()).or_insert_with(|| Clock::new(&zone));
    let label = Label::new(stream, name, zone, modified.into());
    let mut batch = Batch::new(label, lines, half, clock);
    batch.unterminated = unterminated;
    batch.stamp(stamps.iter().map(|stamp| (stamp.from, stamp.time.into())));
    batch.bookmark = origin.tag(&bookmark);
    batch
}

impl Destination for Intake {
    fn store(&self) -> &Reader {
        &self.store
    }

    fn append(&self, batch: Box<Batch>) -> Result<(), String> {
        self.send_unless_paused(Message::Batch(batch, None))
    }

    fn forget(&self, stream: StreamId) -> Result<(), String> {
        self.send_unless_paused(Message::Forget(stream))
    }
}
