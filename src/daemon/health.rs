//! What the threads tell `status` about themselves.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::Daemon;
use crate::protocol::{SourceStatus, Status};
use crate::store::Reader;
use crate::time::Millis;

/// The rate of ingestion is the mean over this long.
const RATE_WINDOW: Duration = Duration::from_secs(10);

pub struct Health {
    started: (Millis, Instant),
    vitals: Mutex<Vitals>,
}

#[derive(Default)]
pub struct Vitals {
    /// Why nothing is being taken in.
    pub paused: Option<String>,
    /// Why the sealer's last round failed.
    pub sealing_failure: Option<String>,
    pub config_warnings: Vec<String>,
    pub last_checkpoint: Option<Millis>,
    ingested: u64,
    /// The bytes taken in during each of the last few seconds.
    recent: VecDeque<(Instant, u64)>,
}

impl Health {
    pub fn new() -> Health {
        Health { started: (Millis::now(), Instant::now()), vitals: Mutex::default() }
    }

    pub fn lock(&self) -> MutexGuard<'_, Vitals> {
        self.vitals.lock()
    }
}

impl Vitals {
    pub fn ingested(&mut self, bytes: u64) {
        self.ingested += bytes;
        match self.recent.back_mut() {
            Some((since, sum)) if since.elapsed() < Duration::from_secs(1) => *sum += bytes,
            _ => {
                self.recent.retain(|(since, _)| since.elapsed() < RATE_WINDOW);
                self.recent.push_back((Instant::now(), bytes));
            }
        }
    }
}

/// All that can be said of a store with no daemon.
pub fn store_status(store: &Reader) -> Status {
    let warnings = store.damage().iter().map(ToString::to_string).collect();
    let totals = store.totals();
    Status {
        version: env!("CARGO_PKG_VERSION").into(),
        state: "stopped".into(),
        data_dir: store.directory().to_string_lossy().into(),
        lines: totals.lines,
        raw_bytes: totals.raw_bytes,
        stored_bytes: totals.stored_bytes,
        segments: totals.segments,
        live_bytes: totals.live_bytes,
        live_memory_bytes: totals.live_memory,
        warnings,
        ..Status::default()
    }
}

impl Daemon {
    pub(super) fn status(&self) -> Status {
        let (tail, mut status) = (self.tail.status(), store_status(&self.store));
        status.sources.extend(tail.files.into_iter().map(|file| SourceStatus {
            path: file.path.to_string_lossy().into(),
            offset: file.offset,
            lag: file.lag,
            state: file.state.into(),
            warnings: file.warnings,
        }));
        let vitals = self.health.lock();
        let own =
            vitals.paused.iter().chain(&vitals.sealing_failure).chain(&vitals.config_warnings);
        status.warnings.splice(0..0, own.cloned());
        status.warnings.extend(tail.warnings);
        let recent = vitals.recent.iter().filter(|(since, _)| since.elapsed() < RATE_WINDOW);
        let window = self.health.started.1.elapsed().clamp(Duration::from_secs(1), RATE_WINDOW);
        Status {
            state: if vitals.paused.is_some() { "paused" } else { "running" }.into(),
            ingested_bytes: vitals.ingested,
            bytes_per_second: (recent.map(|(_, bytes)| bytes).sum::<u64>() as f64
                / window.as_secs_f64()) as u64,
            lag_bytes: status.sources.iter().map(|source| source.lag).sum(),
            started: Some(self.health.started.0),
            last_checkpoint: vitals.last_checkpoint,
            ..status
        }
    }
}
