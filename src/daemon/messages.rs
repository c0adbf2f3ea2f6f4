//! What the threads send to one another.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender};

use crate::answer::Failure;
use crate::query::Observer;
use crate::store::{Batch, Doomed, Options, StreamId};

pub const STOPPING: &str = "oespd is stopping";

pub type Answer<T = ()> = Sender<Result<T, String>>;

/// For the sealing thread.
pub enum Job {
    /// Seal and apply retention, and say how that went if anyone asks.
    Round(Option<Answer>),
    Delete(Doomed, Answer<u64>),
}

/// Handled ahead of any message, also while paused.
pub enum Control {
    Sync(Answer),
    /// Seals what has been taken in so far.
    Seal(Answer),
    Configure(Options, Duration),
    /// The sealer has finished a round.
    Sealed(Result<(), String>),
    Stop,
}

/// Handled strictly in order.
pub enum Message {
    /// They commit together. The store has them by the time that the tokens are dropped.
    Batches(Vec<Batch>, Vec<Waiting>),
    Padding,
    Forget(StreamId),
    /// Checkpoint now, and say so if anyone asks.
    Checkpoint(Option<Answer>),
    /// The tailer has sent all that the sync with this token waits for.
    Synced(u64, Result<(), String>),
    TailEnded,
}

/// A batch's source and size. It counts the batch among those on their way, for as long as it is held.
pub type Waiting = Arc<(Arc<Path>, u64)>;

/// Sends a question to another thread, and waits for the answer as long as the client does.
pub fn ask<T>(
    send: impl FnOnce(Answer<T>) -> Result<(), String>,
    client: &mut dyn Observer,
) -> Result<T, Failure> {
    let (answer, answered) = crossbeam_channel::bounded(1);
    send(answer)?;
    loop {
        match answered.recv_timeout(Duration::from_millis(250)) {
            Ok(outcome) => return Ok(outcome?),
            Err(RecvTimeoutError::Timeout) => client.check()?,
            Err(RecvTimeoutError::Disconnected) => return Err(STOPPING.into()),
        }
    }
}
