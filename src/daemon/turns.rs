//! Imports take turns, so that two of one file cannot both take it for new.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::connection::Connection;
use crate::answer::Failure;
use crate::ingest::import::{Destination, Imported, end_halves};
use crate::protocol::Reply;
use crate::query::Observer;
use crate::store::StreamId;

/// A client that has kept the daemon waiting this long in all lets others go ahead while it is idle.
pub const PATIENCE: Duration = Duration::from_secs(1);

/// Under `max_age`, a half line waits this long at most for the import that completes it.
const LONGEST_HALF: Duration = Duration::from_secs(60 * 60);

/// And no longer than this fraction of `max_age`.
const HALVES_PER_MAX_AGE: u32 = 4;

/// How often the half lines' age is looked at.
const TICK: Duration = Duration::from_secs(1);

pub struct Imports {
    /// Held by the import whose turn it is.
    known: Mutex<Vec<Imported>>,
    /// The name of the last import to have a turn.
    latest: Mutex<Arc<Path>>,
    /// The next unused stream, shared with the tailer.
    ids: Arc<AtomicU64>,
}

impl Imports {
    pub fn new(known: Vec<Imported>, ids: Arc<AtomicU64>) -> Imports {
        let latest = Mutex::new(Path::new("").into());
        Imports { known: Mutex::new(known), latest, ids }
    }

    pub fn new_stream(&self) -> StreamId {
        StreamId(self.ids.fetch_add(1, Relaxed))
    }

    /// Waits for as long as the client does, and tells it what for.
    pub(super) fn take_turn(
        &self,
        connection: &mut Connection,
    ) -> Result<MutexGuard<'_, Vec<Imported>>, Failure> {
        let mut told = None;
        loop {
            if let Some(known) = self.known.try_lock_for(2 * PATIENCE) {
                return Ok(known);
            }
            connection.check()?;
            let name = self.latest.lock().clone();
            if told.replace(name.clone()).as_ref() != Some(&name) {
                let message = format!("waiting for the import of {} to end", name.display());
                connection.reply(&Reply::Notice { message })?;
            }
        }
    }

    pub(super) fn note_activity(&self, name: &Arc<Path>) {
        *self.latest.lock() = name.clone();
    }
}

/// The thread that keeps an import's last line from outliving `max_age` for want of a newline.
pub fn end_old_halves(
    imports: &Imports,
    destination: &dyn Destination,
    max_age: impl Fn() -> Option<Duration>,
) {
    // Only the last import to add anything can have one.
    let (mut watched, mut since) = (None, Instant::now());
    loop {
        std::thread::sleep(TICK);
        let Some(max_age) = max_age() else { continue };
        let Some(mut known) = imports.known.try_lock() else { continue };
        let half = known.iter().find(|imported| !imported.half.is_empty());
        let half = half.map(|imported| (imported.label.stream, imported.length));
        if half != watched {
            (watched, since) = (half, Instant::now());
        } else if since.elapsed() >= LONGEST_HALF.min(max_age / HALVES_PER_MAX_AGE) {
            // This fails only while ingestion is paused, and the next tick tries again.
            _ = end_halves(destination, &mut known, None);
        }
    }
}
