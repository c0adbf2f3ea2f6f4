//! What a scan finds wrong, and which of it keeps lines from being stored.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;

#[derive(Default)]
pub struct Warnings {
    pub all: BTreeSet<String>,
    /// Those that make a sync fail, each with the name of its file unless it is about a directory.
    pub obstacles: BTreeMap<String, Option<PathBuf>>,
}

impl Warnings {
    pub fn note(&mut self, warning: String, obstacle: bool) {
        self.obstacles.extend(obstacle.then(|| (warning.clone(), None)));
        self.all.insert(warning);
    }

    pub fn skip_file(&mut self, name: &Path, cause: &io::Error, obstacle: bool) {
        let warning = format!("{} is skipped: {cause}", name.display());
        self.obstacles.extend(obstacle.then(|| (warning.clone(), Some(name.into()))));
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
