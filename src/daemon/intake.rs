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
use crate::store::{Batch, Drafter, Label, Reader, StreamId, Writer};
use crate::time::{Dater, Dating, Millis};

/// Messages that may wait: enough to keep the indexer busy while the tailer rescans.
const CAPACITY: usize = 8;

/// The indexer is behind when this many messages wait.
const BEHIND: usize = 2;

/// A batch takes one more place in the channel for each of these, so large ones cannot pile up.
const BYTES_PER_PLACE: usize = 3 << 19;

/// What each stream's times have come to, and the last of them.
type Datings = HashMap<StreamId, (Dating, Option<Millis>)>;

type WeakWaiting = Weak<(Arc<Path>, u64)>;

#[derive(Clone)]
pub struct Intake {
    sender: Sender<Message>,
    store: Reader,
    health: Arc<Health>,
    waiting: Arc<Mutex<Vec<WeakWaiting>>>,
    datings: Arc<Mutex<Datings>>,
}

impl Intake {
    pub fn new(writer: &Writer, health: Arc<Health>) -> (Intake, Receiver<Message>) {
        let (sender, receiver) = crossbeam_channel::bounded(CAPACITY);
        let datings =
            writer.streams().map(|it| (it.label.stream, (it.label.dating.clone(), it.time)));
        let (store, datings) = (writer.reader(), Arc::new(Mutex::new(datings.collect())));
        (Intake { sender, store, health, waiting: Arc::default(), datings }, receiver)
    }

    pub fn dating(&self, stream: StreamId) -> Dating {
        self.datings.lock().get(&stream).map(|(dating, _)| dating.clone()).unwrap_or_default()
    }

    /// One that goes on from the stream's stored lines.
    fn dater(&self, update: &Update) -> Dater {
        match self.datings.lock().get(&update.stream) {
            Some((dating, last)) if dating.rules == update.times => {
                Dater::resume(dating.clone(), *last)
            }
            _ => Dater::new(update.times.clone()),
        }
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
            Message::Batches(batches, _) => {
                batches.iter().map(Batch::heap_bytes).sum::<usize>() / BYTES_PER_PLACE
            }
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
        let (mut daters, mut drafter) = (HashMap::new(), Drafter::default());
        source.run(|event| {
            let mut batches = |updates: Vec<Update>| {
                let waiting = updates.iter().map(|update| self.announce(update)).collect();
                let mut batches = Vec::from_iter(
                    updates.into_iter().map(|it| self.batch(it, S::ORIGIN, &mut daters)),
                );
                if self.sender.len() >= BEHIND {
                    batches.iter_mut().for_each(|batch| batch.draft(&mut drafter));
                }
                Message::Batches(batches, waiting)
            };
            let message = match event {
                Event::Update(update) => batches(vec![update]),
                Event::Updates(updates) => batches(updates),
                Event::Forget(stream) => {
                    daters.remove(&stream);
                    self.datings.lock().remove(&stream);
                    Message::Forget(stream)
                }
                Event::Checkpoint => Message::Checkpoint(None),
                Event::Synced(token, outcome) => Message::Synced(token, outcome),
            };
            self.send(message, &|| None).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
    }

    pub fn tail_ended(&self) {
        _ = self.send(Message::TailEnded, &|| None);
    }

    fn batch(
        &self,
        update: Update,
        origin: Origin,
        daters: &mut HashMap<StreamId, Dater>,
    ) -> Batch {
        let dater = daters.entry(update.stream).or_insert_with(|| self.dater(&update));
        let Update { stream, name, times, lines, unterminated, stamps, half, bookmark, modified } =
            update;
        if dater.dating().rules != times {
            *dater = Dater::new(times.clone());
        }
        let label = Label::new(stream, name, times, modified.into());
        let mut batch = Batch::new(label, lines, half, dater, modified.into());
        batch.unterminated = unterminated;
        batch.stamp(stamps.iter().map(|stamp| (stamp.from, stamp.time.into())));
        batch.bookmark = origin.tag(&bookmark);
        if batch.lines() > 0 {
            self.datings.lock().insert(stream, (batch.label.dating.clone(), dater.last()));
        }
        batch
    }
}

impl Destination for Intake {
    fn store(&self) -> &Reader {
        &self.store
    }

    fn append(&self, batch: Box<Batch>) -> Result<(), String> {
        self.send_unless_paused(Message::Batches(vec![*batch], Vec::new()))
    }

    fn forget(&self, stream: StreamId) -> Result<(), String> {
        self.send_unless_paused(Message::Forget(stream))
    }
}
