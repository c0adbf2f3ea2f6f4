//! The way into the indexing thread, for the tailer and for imports.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, SendTimeoutError, Sender};

use super::import::Imported;
use super::indexer::Answer;
use crate::store::{Batch, Drafter, Label, StreamId, Writer};
use crate::tail::{Event, FileId, Saved, Tailer, Update};
use crate::time::Clock;

/// Messages that may wait: enough to keep the indexer busy while the tailer rescans.
const CAPACITY: usize = 8;

/// The indexer is behind when this many messages wait.
const BEHIND: usize = 2;

/// A batch takes one more place in the channel for each of these, so large ones cannot pile up.
const BYTES_PER_PLACE: usize = 3 << 19;

/// The first byte of a bookmark says whose it is.
const TAILED: u8 = b't';
pub const IMPORTED: u8 = b'i';

/// Handled strictly in order.
pub enum Message {
    Batch(Box<Batch>),
    Padding,
    Forget(StreamId),
    /// Checkpoint now, and say so if anyone asks.
    Checkpoint(Option<Answer>),
    /// The tailer has sent all that the sync with this token waits for.
    Synced(u64, Result<(), String>),
    TailEnded,
}

#[derive(Clone)]
pub struct Intake(Sender<Message>);

impl Intake {
    pub fn new() -> (Intake, Receiver<Message>) {
        let (sender, receiver) = crossbeam_channel::bounded(CAPACITY);
        (Intake(sender), receiver)
    }

    /// Waits for room until `give_up` has a reason not to.
    pub fn send(
        &self,
        mut message: Message,
        give_up: &dyn Fn() -> Option<String>,
    ) -> Result<(), String> {
        let weight = match &message {
            Message::Batch(batch) => batch.heap_bytes() / BYTES_PER_PLACE,
            _ => 0,
        };
        loop {
            message = match self.0.send_timeout(message, Duration::from_millis(250)) {
                Ok(()) => break,
                Err(SendTimeoutError::Timeout(message)) => give_up().map_or(Ok(message), Err)?,
                Err(SendTimeoutError::Disconnected(_)) => return Err("oespd is stopping".into()),
            };
        }
        // The message itself is on its way, whatever becomes of its padding.
        _ = (0..weight.min(CAPACITY + 1)).try_for_each(|_| self.send(Message::Padding, give_up));
        Ok(())
    }

    /// The tail thread. It reads each line's time, and whenever the indexer is behind it parses
    /// for it too, so that the two share the work evenly.
    pub fn follow(&self, tailer: Tailer) {
        let (mut clocks, mut drafter) = (HashMap::new(), Drafter::default());
        tailer.run(|event| {
            let message = match event {
                Event::Update(update) => {
                    let mut batch = batch(update, &mut clocks);
                    if self.0.len() >= BEHIND {
                        batch.draft(&mut drafter);
                    }
                    Message::Batch(Box::new(batch))
                }
                Event::Forget(file) => Message::Forget(StreamId(file.0)),
                Event::Checkpoint => Message::Checkpoint(None),
                Event::Synced(token, outcome) => Message::Synced(token, outcome),
            };
            self.send(message, &|| None).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        _ = self.send(Message::TailEnded, &|| None);
    }
}

fn batch(update: Update, clocks: &mut HashMap<Arc<str>, Clock>) -> Batch {
    let Update { file, name, zone, lines, unterminated, stamps, half, bookmark, modified } = update;
    let clock = clocks.entry(zone.clone()).or_insert_with(|| Clock::new(&zone));
    let label = Label::new(StreamId(file.0), name, zone, modified.into());
    let mut batch = Batch::new(label, lines, half, clock);
    batch.unterminated = unterminated;
    batch.stamp(stamps.iter().map(|stamp| (stamp.from, stamp.time.into())));
    batch.bookmark = [&[TAILED], &bookmark[..]].concat();
    batch
}

/// Sorts the store's bookmarks into those of the tailer and those of imports.
pub fn resume(writer: &Writer) -> (Vec<Saved>, Vec<Imported>) {
    let (mut saved, mut imported) = (Vec::new(), Vec::new());
    for stream in writer.streams() {
        let (id, name) = (stream.label.stream, stream.label.name.clone());
        match stream.bookmark {
            [TAILED, bookmark @ ..] => {
                saved.push(Saved {
                    file: FileId(id.0),
                    name,
                    half: stream.half,
                    bookmark: bookmark.into(),
                });
            }
            [IMPORTED, bookmark @ ..] => {
                imported.extend(Imported::decode(stream.label.clone(), stream.half, bookmark))
            }
            _ => log::warn!("the store's bookmark for {} is of an unknown kind", name.display()),
        }
    }
    (saved, imported)
}
