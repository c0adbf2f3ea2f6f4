//! What can go wrong with a store.

use std::io;
use std::path::PathBuf;

use crate::codec::Malformed;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot {action} {path}: {source}")]
    Io { action: &'static str, path: PathBuf, source: io::Error },
    #[error("{path} is damaged: {cause}; {remedy}")]
    Damaged { path: PathBuf, cause: &'static str, remedy: String },
    #[error(
        "{path} has format version {version}, and this oesp reads up to version {newest}; \
         install a newer oesp (the store was not changed)"
    )]
    Newer { path: PathBuf, version: u32, newest: u32 },
    #[error("{0} is in use by another oespd; stop that one, or choose another data directory")]
    Locked(PathBuf),
    #[error("{0} holds no oesp store; name the data directory of an oespd")]
    NoStore(PathBuf),
    /// A request about an archive that cannot be met as it stands.
    #[error("{0}")]
    Refused(String),
}

/// What is wrong with some bytes, before it is known whose they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Damaged(&'static str),
    Newer { version: u32, newest: u32 },
}

impl From<Malformed> for Fault {
    fn from(Malformed: Malformed) -> Fault {
        Fault::Damaged("its content does not match its checksums")
    }
}

impl Fault {
    pub fn in_file(self, path: PathBuf, remedy: impl Into<String>) -> Error {
        match self {
            Fault::Damaged(cause) => Error::Damaged { path, cause, remedy: remedy.into() },
            Fault::Newer { version, newest } => Error::Newer { path, version, newest },
        }
    }

    pub fn in_segment(self, path: PathBuf) -> Error {
        let lost = path.with_extension("lost");
        let remedy = format!(
            "restore it from a backup, or give up its lines by removing it and creating {}",
            lost.display()
        );
        self.in_file(path, remedy)
    }
}

impl Error {
    pub(super) fn is_out_of_space(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        matches!(self, Error::Io { source, .. } if matches!(source.kind(), StorageFull | QuotaExceeded))
    }

    pub(super) fn is_not_found(&self) -> bool {
        matches!(self, Error::Io { source, .. } if source.kind() == io::ErrorKind::NotFound)
    }
}
