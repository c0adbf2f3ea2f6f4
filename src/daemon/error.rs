//! Why the daemon cannot run, and whether trying again may help.

use std::io;
use std::path::PathBuf;

use rustix::io::Errno;

use crate::ingest::file::FileSetError;
use crate::{config, store};

/// The failures that can pass with no change to the settings or the store. `EROFS` is not among
/// them: under the unit, it means a `data_dir` that `ReadWritePaths=` lacks.
const TRANSIENT: &[Errno] = &[
    // No room.
    Errno::NOSPC,
    Errno::DQUOT,
    Errno::FBIG,
    // No memory, descriptors, threads or locks.
    Errno::NOMEM,
    Errno::NOBUFS,
    Errno::MFILE,
    Errno::NFILE,
    Errno::AGAIN,
    Errno::NOLCK,
    // A device or a file server does not answer.
    Errno::IO,
    Errno::BUSY,
    Errno::INTR,
    Errno::TIMEDOUT,
    Errno::STALE,
    Errno::NOTCONN,
    Errno::CONNABORTED,
    Errno::CONNREFUSED,
    Errno::CONNRESET,
    Errno::HOSTDOWN,
    Errno::HOSTUNREACH,
    Errno::NETDOWN,
    Errno::NETUNREACH,
    Errno::REMOTEIO,
];

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Config(#[from] config::Error),
    #[error(transparent)]
    Source(#[from] FileSetError),
    #[error(transparent)]
    Store(#[from] store::Error),
    #[error("cannot listen on {}: {cause}", path.display())]
    Socket { path: PathBuf, cause: io::Error },
    #[error("socket_group is \"{0}\", but there is no such group")]
    Group(String),
    #[error("cannot start: {0}")]
    Start(#[from] io::Error),
}

impl Error {
    /// Whether a later start may succeed with nothing changed, as once a full disk has room.
    pub fn is_transient(&self) -> bool {
        match self {
            Error::Config(config::Error::Read { cause, .. })
            | Error::Store(store::Error::Io { source: cause, .. })
            | Error::Socket { cause, .. }
            | Error::Start(cause) => is_transient(cause),
            Error::Config(_) | Error::Store(_) | Error::Source(_) | Error::Group(_) => false,
        }
    }
}

/// The system's error may be wrapped in others, as a thread pool's is.
pub fn is_transient(error: &io::Error) -> bool {
    std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source())
        .filter_map(|error| Errno::from_io_error(error.downcast_ref()?))
        .any(|errno| TRANSIENT.contains(&errno))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_decides_wherever_it_arose() {
        let case = |errno: Errno, transient| {
            let no_threads = rayon::ThreadPoolBuilder::new().spawn_handler(|_| Err(errno.into()));
            for error in [
                config::Error::Read { path: "c".into(), cause: errno.into() }.into(),
                store::Error::Io { action: "write", path: "d".into(), source: errno.into() }.into(),
                Error::Socket { path: "s".into(), cause: errno.into() },
                Error::Start(io::Error::other(no_threads.build().unwrap_err())),
            ] {
                assert_eq!(error.is_transient(), transient, "{error}");
            }
        };
        case(Errno::NOSPC, true);
        case(Errno::DQUOT, true);
        case(Errno::IO, true);
        case(Errno::AGAIN, true);
        case(Errno::ACCESS, false);
        case(Errno::NOENT, false);
        case(Errno::ROFS, false);
    }
}
