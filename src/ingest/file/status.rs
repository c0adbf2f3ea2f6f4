//! What the tailer reports about itself, readable while its thread is blocked.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::stat::{Inode, Stat};
use super::warnings::Warnings;
use crate::ingest::event::StreamId;

/// More warnings of one kind than this are counted, so that the report stays readable.
const MAX_LISTED: usize = 100;
/// Long enough for whoever looks once a day to see that something happened.
const INCIDENT_LIFE: Duration = Duration::from_secs(25 * 3600);

/// A snapshot of the tailer.
#[derive(Clone, Debug, Default)]
pub struct Status {
    /// The files that are followed, older generations first.
    pub files: Vec<FileStatus>,
    /// What concerns no file in `files`. Each names its subject.
    pub warnings: Vec<String>,
}

/// One followed file.
#[derive(Clone, Debug)]
pub struct FileStatus {
    /// The generation that it holds.
    pub file: StreamId,
    /// What its lines are stored under.
    pub name: Arc<Path>,
    /// Where it is now.
    pub path: Arc<Path>,
    /// The bytes that have been read; of an archive, unpacked bytes.
    pub offset: u64,
    /// The bytes that wait to be read; of an unfinished archive, its packed size.
    pub lag: u64,
    /// One of `following`, `rotated`, `archived` and `unreadable`.
    pub state: &'static str,
    /// Sentences that do not repeat the file's name.
    pub warnings: Vec<String>,
}

/// What keeps an answer from being complete.
#[derive(Debug, Default)]
pub struct Backlog {
    /// The files have not been listed yet.
    pub starting: bool,
    pub unread_bytes: u64,
    /// Each names a file or a directory, and why it cannot be read.
    pub unreadable: Vec<String>,
}

/// The tail thread writes here and others read. The lock is never held across I/O.
#[derive(Default)]
pub struct Board(Mutex<Posts>);

#[derive(Default)]
struct Posts {
    /// With the inode, if the file's size tells its lag.
    files: BTreeMap<StreamId, (FileStatus, Option<Inode>)>,
    /// What was wrong at the last scan, if there has been one.
    conditions: Option<Warnings>,
    /// What went wrong once, oldest first.
    incidents: VecDeque<(Instant, String)>,
}

impl Board {
    pub fn post(&self, file: FileStatus, growing: Option<Inode>) {
        let (path, warnings) = (Arc::clone(&file.path), file.warnings.clone());
        let before = self.0.lock().files.insert(file.file, (file, growing));
        let known = before.map(|(file, _)| file.warnings).unwrap_or_default();
        for warning in warnings.iter().filter(|warning| !known.contains(warning)) {
            log::warn!("{}: {warning}", path.display());
        }
    }

    pub fn remove(&self, file: StreamId) {
        self.0.lock().files.remove(&file);
    }

    /// Replaces the conditions, and logs those that are new.
    pub fn set_conditions(&self, conditions: Warnings) {
        let now = conditions.all.clone();
        let known = self.0.lock().conditions.replace(conditions).unwrap_or_default();
        now.difference(&known.all).for_each(|condition| log::warn!("{condition}"));
    }

    pub fn report(&self, incident: String) {
        let mut posts = self.0.lock();
        if posts
            .incidents
            .iter()
            .any(|(at, known)| *known == incident && at.elapsed() < INCIDENT_LIFE)
        {
            return;
        }
        if posts.incidents.len() == MAX_LISTED {
            posts.incidents.pop_front();
        }
        posts.incidents.push_back((Instant::now(), incident.clone()));
        drop(posts);
        log::warn!("{incident}");
    }

    pub fn backlog(&self, wanted: impl Fn(&Path) -> bool) -> Backlog {
        let posts = self.0.lock();
        let obstacles = posts.conditions.iter().flat_map(|conditions| &conditions.obstacles);
        let obstacles = obstacles.filter(|(_, file)| file.as_deref().is_none_or(&wanted));
        let mut backlog = Backlog {
            starting: posts.conditions.is_none(),
            unread_bytes: 0,
            unreadable: obstacles.map(|(warning, _)| warning.clone()).collect(),
        };
        for (file, _) in posts.files.values() {
            match file.warnings.last().filter(|_| file.state == "unreadable") {
                Some(cause) if wanted(&file.name) => {
                    backlog.unreadable.push(format!("{}: {cause}", file.path.display()));
                }
                None if file.lag > 0 && wanted(&file.name) => backlog.unread_bytes += file.lag,
                _ => {}
            }
        }
        backlog
    }

    /// Lag is measured here, since it matters most when the tail thread cannot look.
    pub fn status(&self) -> Status {
        let posts = self.0.lock();
        let files: Vec<_> = posts.files.values().cloned().collect();
        let conditions = posts.conditions.iter().flat_map(|conditions| &conditions.all);
        let mut warnings: Vec<_> = conditions.clone().take(MAX_LISTED).cloned().collect();
        if conditions.clone().count() > MAX_LISTED {
            warnings.push(format!(
                "{} more warnings are in the daemon's log",
                conditions.count() - MAX_LISTED
            ));
        }
        let recent = posts.incidents.iter().filter(|(at, _)| at.elapsed() < INCIDENT_LIFE);
        warnings.extend(recent.map(|(_, incident)| incident.clone()));
        drop(posts);
        let measure = |(mut file, growing): (FileStatus, Option<Inode>)| {
            let stat = growing
                .and_then(|_| file.path.symlink_metadata().ok())
                .map(|metadata| Stat::from(&metadata));
            if let Some(stat) = stat.filter(|stat| Some(stat.inode) == growing) {
                file.lag = stat.revision.size.saturating_sub(file.offset);
            }
            file
        };
        Status { files: files.into_iter().map(measure).collect(), warnings }
    }
}
