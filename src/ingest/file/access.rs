//! Opens files so that a planted link exposes nothing which its planter cannot read.
//!
//! A path is walked one component at a time through descriptors. Each decision rests on `fstat` of
//! the descriptor that is then used, so nothing can be swapped between the check and the use.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::LazyLock;

use rustix::fd::{AsRawFd, OwnedFd};
use rustix::fs::{AtFlags, FileType, Mode, OFlags, Stat, fstat, openat, readlinkat, statat};
use rustix::io::Errno;

use crate::users::{Standing, Users};

/// The kernel's own limit on the symlinks in one path.
const MAX_LINKS: usize = 40;
const READ: u32 = 0o4;
const SEARCH: u32 = 0o1;

/// Who, other than root and the daemon's user, may have chosen where a path leads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Planter {
    #[default]
    Nobody,
    User(u32),
    Anybody,
}

impl Planter {
    fn owner_of(file: &Stat) -> Self {
        static USERS: LazyLock<Users> = LazyLock::new(Users::current);
        match USERS.standing(file.st_uid) {
            Standing::Privileged => Self::Nobody,
            Standing::Reader => Self::User(file.st_uid),
            Standing::Unmapped => Self::Anybody,
        }
    }

    fn writers_of(directory: &Stat) -> Self {
        if directory.st_mode & 0o022 == 0 { Self::owner_of(directory) } else { Self::Anybody }
    }

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nobody, only) | (only, Self::Nobody) => only,
            _ if self == other => self,
            _ => Self::Anybody,
        }
    }

    /// Group membership is not looked up, so a right must be given to the group and to others alike.
    fn may(self, right: u32, file: &Stat) -> bool {
        let everyone = right << 3 | right;
        match self {
            Self::Nobody => true,
            Self::User(uid) if uid == file.st_uid => true,
            _ => file.st_mode & everyone == everyone,
        }
    }
}

/// A path without symlinks, and who had a hand in the links that led to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resolved {
    pub path: PathBuf,
    pub planter: Planter,
}

/// Follows the symlinks of the absolute `path`. Its last component need not exist.
pub fn resolve(path: &Path, planter: Planter) -> io::Result<Resolved> {
    let walk = Walk::to(path, planter)?;
    Ok(Resolved {
        path: walk.path.join(walk.last.unwrap_or_default()).components().collect(),
        planter: walk.planter,
    })
}

/// Opens a regular file for reading, without blocking. `admitted` is the device and inode of
/// the file if it is followed already, so that further hard links cannot expose it any more.
pub fn open(path: &Path, planter: Planter, admitted: Option<(u64, u64)>) -> io::Result<File> {
    let walk = Walk::to(path, planter)?;
    let (parent, parent_stat) = walk.here();
    let not_regular = || io::Error::new(io::ErrorKind::NotFound, "it is no longer a regular file");
    // Merely opening a device can have effects, so the type is checked before as well as after.
    let name = walk.last.as_ref().filter(|_| walk.regular).ok_or_else(not_regular)?;
    let flags =
        OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let file = openat(parent, name, flags, Mode::empty())?;
    let stat = fstat(&file)?;
    if FileType::from_raw_mode(stat.st_mode) != FileType::RegularFile {
        return Err(not_regular());
    }
    let refuse = |reason| Err(io::Error::new(io::ErrorKind::PermissionDenied, reason));
    let reachable =
        walk.directories.iter().all(|(_, directory)| walk.planter.may(SEARCH, directory));
    if !reachable || !walk.planter.may(READ, &stat) {
        return refuse(
            "a symlink to it belongs to a user who may not be able to read it; \
             name the file itself, or give the link to root with `chown -h`",
        );
    }
    let known = admitted == Some((stat.st_dev, stat.st_ino));
    if !known && !Planter::writers_of(parent_stat).may(READ, &stat) {
        if stat.st_nlink > 1 {
            return refuse(
                "it is a hard link in a directory whose writers may not be able to read it; \
                 remove its other links, or let only root write to the directory",
            );
        }
        // A hard link that is removed between the open and the count would go uncounted.
        let again = statat(parent, name, AtFlags::SYMLINK_NOFOLLOW)?;
        let opened = current_path(&file).unwrap_or_else(|| walk.path.join(name));
        if (again.st_ino, again.st_nlink) != (stat.st_ino, 1) || opened.file_name() != Some(name) {
            return Err(io::ErrorKind::NotFound.into());
        }
    }
    Ok(file.into())
}

/// Where the kernel says that an open file is now. It appends ` (deleted)` to a removed name.
pub fn current_path(file: &impl AsRawFd) -> Option<PathBuf> {
    std::fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd())).ok()
}

struct Walk {
    /// From the root to `path`. Never empty.
    directories: Vec<(OwnedFd, Stat)>,
    path: PathBuf,
    /// The last component, unless the walk ended in a directory.
    last: Option<OsString>,
    regular: bool,
    planter: Planter,
}

impl Walk {
    fn to(path: &Path, planter: Planter) -> io::Result<Self> {
        let handle = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let root = rustix::fs::open("/", handle, Mode::empty())?;
        let stat = fstat(&root)?;
        let mut walk = Self {
            directories: vec![(root, stat)],
            path: "/".into(),
            last: None,
            regular: false,
            planter,
        };
        let mut ahead = Vec::new();
        walk.redirect(path, &mut ahead);
        let mut links = 0;
        while let Some(name) = ahead.pop() {
            if name == ".." {
                if walk.path.pop() {
                    walk.directories.pop();
                }
                continue;
            }
            let entry = match openat(&walk.here().0, &name, handle, Mode::empty()) {
                Err(Errno::NOENT) if ahead.is_empty() => {
                    return Ok(Self { last: Some(name), ..walk });
                }
                entry => entry?,
            };
            let stat = fstat(&entry)?;
            match FileType::from_raw_mode(stat.st_mode) {
                FileType::Directory => {
                    walk.path.push(name);
                    walk.directories.push((entry, stat));
                }
                FileType::Symlink if links == MAX_LINKS => return Err(Errno::LOOP.into()),
                FileType::Symlink => {
                    links += 1;
                    walk.planter = walk.planter.and(Planter::owner_of(&stat));
                    if stat.st_nlink > 1 {
                        walk.planter = walk.planter.and(Planter::writers_of(&walk.here().1));
                    }
                    let target = readlinkat(&entry, "", Vec::new())?;
                    walk.redirect(OsStr::from_bytes(target.as_bytes()).as_ref(), &mut ahead);
                }
                kind if ahead.is_empty() => {
                    return Ok(Self {
                        last: Some(name),
                        regular: kind == FileType::RegularFile,
                        ..walk
                    });
                }
                _ => return Err(Errno::NOTDIR.into()),
            }
        }
        Ok(walk)
    }

    fn here(&self) -> &(OwnedFd, Stat) {
        &self.directories[self.directories.len() - 1]
    }

    /// Puts `target` before the components that are still `ahead`, which is a stack.
    fn redirect(&mut self, target: &Path, ahead: &mut Vec<OsString>) {
        for component in target.components().rev() {
            match component {
                Component::RootDir => {
                    self.directories.truncate(1);
                    self.path = "/".into();
                }
                Component::CurDir => {}
                name => ahead.push(name.as_os_str().to_owned()),
            }
        }
    }
}
