//! The sealing thread.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::health::Health;
use super::messages::{Control, Job};
use super::process;
use crate::store::{self, Sealer};
use crate::time::Millis;

/// How often retention is applied when nothing else happens, and the first wait after a failure.
const TICK: Duration = Duration::from_secs(1);

/// A failed seal is repeated from scratch, so the waits between attempts grow to this.
const LONGEST_WAIT: Duration = Duration::from_secs(4);

/// More threads than this gain little, and each takes its own buffers.
const MOST_THREADS: usize = 4;

/// Starts the thread.
pub fn start(
    sealer: Sealer,
    control: Sender<Control>,
    health: Arc<Health>,
) -> io::Result<Sender<Job>> {
    // A pool of its own, so that no query waits behind a seal.
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|_| "sealer".into());
    let pool = pool.build().map_err(io::Error::other)?;
    let (sender, jobs) = crossbeam_channel::unbounded();
    process::spawn("sealer", move || pool.install(|| run(sealer, &jobs, &control, &health)))?;
    Ok(sender)
}

fn run(mut sealer: Sealer, jobs: &Receiver<Job>, control: &Sender<Control>, health: &Health) {
    let mut wait = Duration::ZERO;
    loop {
        let job = match jobs.recv_timeout(wait) {
            Err(RecvTimeoutError::Disconnected) => return,
            job => job.ok(),
        };
        let mut asked = Vec::new();
        for job in job.into_iter().chain(jobs.try_iter()) {
            match job {
                Job::Round(answer) => asked.push(answer),
                Job::Delete(lines, answer) => {
                    _ = answer.send(sealer.delete(&lines).map_err(|error| error.to_string()));
                }
            }
        }
        let sealed = sealer.run(Millis::now()).map_err(|error| error.to_string());
        asked.iter().flatten().for_each(|answer| _ = answer.send(sealed.clone()));
        if !asked.is_empty() || sealed.is_err() || health.lock().sealing_failure.is_some() {
            _ = control.send(Control::Sealed(sealed.clone()));
        }

        let mut improve = || Ok(sealer.upgrade()? || sealer.merge()? || sealer.digest()?);
        let merged =
            sealed.and_then(|()| improve().map_err(|error: store::Error| error.to_string()));
        if !asked.is_empty() || merged == Ok(true) {
            super::process::trim_heap();
        }
        wait = match merged {
            Ok(true) => Duration::ZERO,
            Ok(false) => TICK,
            Err(_) => (2 * wait).clamp(TICK, LONGEST_WAIT),
        };
        let failure = merged.err();
        let known = std::mem::replace(&mut health.lock().sealing_failure, failure.clone());
        if let Some(new) = failure.filter(|failure| Some(failure) != known.as_ref()) {
            log::error!("{new}");
        }
    }
}
