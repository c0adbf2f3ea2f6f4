//! What can go wrong for a user of the library.

use crate::{query, store};

/// Why a store could not be opened or searched. Its text names the file, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The directory cannot be read, holds no store, or holds one of a newer format.
    Open,
    /// The query is malformed, or beyond a limit.
    Query,
    /// Some lines cannot be read. All others still can.
    Damage,
}

impl Error {
    /// Which kind it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(super) fn open(error: store::Error) -> Error {
        Error { kind: ErrorKind::Open, message: error.to_string() }
    }

    pub(super) fn query(error: query::Error) -> Error {
        Error { kind: ErrorKind::Query, message: error.to_string() }
    }

    pub(super) fn damage(message: String) -> Error {
        Error { kind: ErrorKind::Damage, message }
    }
}
