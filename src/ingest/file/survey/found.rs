//! A file as a survey sees it: its name, its metadata, and the log that it may belong to.

use std::path::Path;
use std::sync::Arc;

use crate::ingest::file::names::{self, Age, Naming, Rotated, Rotation};
use crate::ingest::file::stat::Stat;

/// Why a file is of interest, the strongest reason first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A glob matches it.
    Matched,
    /// It is named as a generation of a file that a glob matches.
    Sibling,
    /// It may hold the rest of a known generation, but is not read for its name alone.
    Related,
    /// Its name is like a log's, as `app-blue.log` is like `app.log`. It is never opened, but a
    /// warning may name it.
    Similar,
}

#[derive(Clone, Debug)]
pub struct Found {
    /// Without symlinks.
    pub path: Arc<Path>,
    pub stat: Stat,
    pub role: Role,
    /// The real path of the live file.
    pub family: Arc<Path>,
    pub rotation: Option<Rotation>,
}

impl Found {
    pub fn is_live(&self) -> bool {
        self.role == Role::Matched && self.rotation.is_none()
    }

    pub fn is_backup(&self) -> bool {
        self.rotation.as_ref().is_some_and(|rotation| rotation.age == Age::Backup)
    }

    pub fn is_rotated(&self) -> bool {
        self.rotation.is_some() && !self.is_backup()
    }

    /// Whether its name is neither a live nor a rotated one, but where an editor or a rotator puts a
    /// file for a moment: `app.log~`, `app.log.tmp`.
    pub fn is_set_aside(&self) -> bool {
        !self.is_live() && !self.is_rotated()
    }

    pub fn is_named(&self, naming: &Naming) -> bool {
        self.rotation.as_ref().is_some_and(|rotation| rotation.naming == *naming)
    }

    /// A copy was written after its original was created.
    pub fn may_copy(&self, original: &Self) -> bool {
        self.stat.revision.modified >= original.stat.inode.created
    }

    /// What orders it among other files, if its name is read as `rotation`.
    pub fn rotated_as<'a>(&self, rotation: &'a Rotation) -> Rotated<'a> {
        Rotated {
            rotation,
            archive: names::is_archive(names::file_name(&self.path)),
            modified: self.stat.revision.modified,
            created: self.stat.inode.created,
        }
    }
}
