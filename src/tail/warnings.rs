//! What a scan finds wrong, and which of it keeps lines from being stored.

use std::collections::BTreeSet;
use std::io;

use rustix::io::Errno;

#[derive(Default)]
pub struct Warnings {
    pub all: BTreeSet<String>,
    /// Those that make a sync fail.
    pub obstacles: BTreeSet<String>,
}

impl Warnings {
    pub fn note(&mut self, warning: String, obstacle: bool) {
        self.obstacles.extend(obstacle.then(|| warning.clone()));
        self.all.insert(warning);
    }
}

pub fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// Whether the system withholds something that is there. A path that leads nowhere holds no lines,
/// and what the tailer itself declines, such as a FIFO or a planted link, is no log.
pub fn is_obstacle(error: &io::Error) -> bool {
    !is_absent(error) && Errno::from_io_error(error).is_some_and(|errno| errno != Errno::LOOP)
}
