//! What the daemon tells a service manager. Without one, each call does nothing.

use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;
use sd_notify::NotifyState;

fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        log::debug!("cannot notify the service manager: {error}");
    }
}

pub fn ready() {
    notify(&[NotifyState::Ready]);
}

pub fn reloading() {
    match NotifyState::monotonic_usec_now() {
        Ok(now) => notify(&[NotifyState::Reloading, now]),
        Err(_) => notify(&[NotifyState::Reloading]),
    }
}

pub fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// The line that `systemctl status` shows.
pub fn status(text: &str) {
    notify(&[NotifyState::Status(&text.replace('\n', " "))]);
}

/// Asks for more time for as long as `work` runs.
pub fn extending_timeout<T>(work: impl FnOnce() -> T) -> T {
    const EVERY: Duration = Duration::from_secs(1);
    const GRANT: u32 = 30_000_000;
    let (working, done) = crossbeam_channel::bounded::<()>(0);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while done.recv_timeout(EVERY) == Err(RecvTimeoutError::Timeout) {
                notify(&[NotifyState::ExtendTimeoutUsec(GRANT)]);
            }
        });
        let _until_done = working;
        work()
    })
}

/// Pinged by the indexing thread itself, so the pings stop if that thread does.
pub struct Watchdog {
    /// Half the manager's period, and when the next ping is due.
    schedule: Option<(Duration, Instant)>,
}

impl Watchdog {
    pub fn new() -> Watchdog {
        Watchdog {
            schedule: sd_notify::watchdog_enabled().map(|period| (period / 2, Instant::now())),
        }
    }

    /// Pings if that is due, and returns when the next is.
    pub fn feed(&mut self, now: Instant) -> Option<Instant> {
        let (interval, due) = self.schedule.as_mut()?;
        if now >= *due {
            notify(&[NotifyState::Watchdog]);
            *due = now + *interval;
        }
        Some(*due)
    }
}
