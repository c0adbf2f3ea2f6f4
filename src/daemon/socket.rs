//! The listening socket: inherited from systemd, or made here and closed to others from the start.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::FromRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, chown};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use super::error::{Error, is_transient};
use crate::config::MAX_SOCKET_PATH;

pub struct Socket {
    listener: UnixListener,
    /// The file to remove at the end; an inherited socket has none.
    made: Option<PathBuf>,
}

pub fn check_length(path: &Path) -> Result<(), Error> {
    let length = path.as_os_str().len();
    let cause = io::Error::other(format!(
        "its path has {length} bytes, and a socket's may have {MAX_SOCKET_PATH}; choose a shorter one"
    ));
    if length <= MAX_SOCKET_PATH { Ok(()) } else { Err(Error::Socket { path: path.into(), cause }) }
}

impl Socket {
    /// The umask must already exclude others.
    pub fn open(path: &Path, group: Option<u32>) -> Result<Socket, Error> {
        let socket = inherited().transpose().unwrap_or_else(|| bind(path, group));
        socket.map_err(|cause| Error::Socket { path: path.into(), cause })
    }

    pub fn listener(&self) -> io::Result<UnixListener> {
        self.listener.try_clone()
    }

    pub fn name(&self) -> String {
        self.made
            .as_ref()
            .map_or("the socket from systemd".into(), |path| path.display().to_string())
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.made.iter().for_each(|path| _ = fs::remove_file(path));
    }
}

#[allow(unsafe_code)]
fn inherited() -> io::Result<Option<Socket>> {
    let Some(descriptor) = sd_notify::listen_fds()?.next() else { return Ok(None) };
    // SAFETY: LISTEN_PID names this process, so the descriptor was passed to it to own, and a
    // daemon opens its socket once.
    let listener = unsafe { UnixListener::from_raw_fd(descriptor) };
    if listener.local_addr().is_err() || !rustix::net::sockopt::socket_acceptconn(&listener)? {
        return Err(io::Error::other("the inherited socket is not a listening Unix socket"));
    }
    Ok(Some(Socket { listener, made: None }))
}

fn bind(path: &Path, group: Option<u32>) -> io::Result<Socket> {
    path.parent().map_or(Ok(()), |directory| create_directory(directory, group))?;
    if let Ok(existing) = fs::symlink_metadata(path) {
        if !existing.file_type().is_socket() {
            return Err(io::Error::other("a file that is not a socket is in the way"));
        }
        match UnixStream::connect(path) {
            Ok(_) => return Err(io::Error::other("another daemon is listening there")),
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path)?,
            Err(error) => return Err(error),
        }
    }
    let socket = Socket { listener: UnixListener::bind(path)?, made: Some(path.into()) };
    admit(path, group, if group.is_some() { 0o660 } else { 0o600 })?;
    Ok(socket)
}

fn create_directory(directory: &Path, group: Option<u32>) -> io::Result<()> {
    let Some(parent) = directory.parent().filter(|_| !directory.is_dir()) else { return Ok(()) };
    create_directory(parent, group)?;
    fs::create_dir(directory)?;
    admit(directory, group, if group.is_some() { 0o750 } else { 0o700 })
}

fn admit(path: &Path, group: Option<u32>, mode: u32) -> io::Result<()> {
    if group.is_some() {
        chown(path, None, group).map_err(|error| {
            // Such as the group's quota being used up, which is no fault of the settings.
            if is_transient(&error) {
                return error;
            }
            io::Error::other(format!(
                "cannot give it to socket_group, which oespd's user must be in: {error}"
            ))
        })?;
    }
    fs::set_permissions(path, Permissions::from_mode(mode))
}
