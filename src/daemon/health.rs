//! What the threads tell `status` about themselves.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use crate::time::Millis;

/// The rate of ingestion is the mean over this long.
const RATE_WINDOW: Duration = Duration::from_secs(10);

pub struct Health {
    pub started: (Millis, Instant),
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
    pub ingested: u64,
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

    /// The bytes taken in each second of late.
    pub fn rate(&self, started: Instant) -> u64 {
        let recent = self.recent.iter().filter(|(since, _)| since.elapsed() < RATE_WINDOW);
        let window = started.elapsed().clamp(Duration::from_secs(1), RATE_WINDOW);
        (recent.map(|(_, bytes)| bytes).sum::<u64>() as f64 / window.as_secs_f64()) as u64
    }
}
