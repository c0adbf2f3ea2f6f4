//! The few file operations that a store needs, behind a trait so that tests can fail each one.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use memmap2::{Advice, Mmap};
use rustix::fs::XattrFlags;

use super::error::{Error, Fault};
use super::names::{Name, TEMPORARY};

/// [`Disk::is_locked`] holds the lock for a moment, which must not keep a writer from starting.
const LOCK_TRIES: usize = 10;
const LOCK_PAUSE: Duration = Duration::from_millis(20);

/// The kernel reads no more than its read-ahead for one advice, and this is the usual least.
const ADVISED: usize = 128 << 10;

/// A whole file, mapped or in memory.
pub type Bytes = Box<dyn Content>;

pub trait Content: Send + Sync {
    fn size(&self) -> usize;

    /// `None` beyond its end, or if the bytes cannot be had.
    fn bytes(&self, range: Range<usize>) -> Option<&[u8]>;

    /// Says that these bytes are about to be read, so that they can be fetched at once.
    fn prepare(&self, _: Range<usize>) {}
}

impl<T: AsRef<[u8]> + Send + Sync> Content for T {
    fn size(&self) -> usize {
        self.as_ref().len()
    }

    fn bytes(&self, range: Range<usize>) -> Option<&[u8]> {
        self.as_ref().get(range)
    }
}

/// Its read-ahead is off, since that would bring in all of a segment for a look at its header.
struct Mapping(Mmap);

impl Content for Mapping {
    fn size(&self) -> usize {
        self.0.len()
    }

    fn bytes(&self, range: Range<usize>) -> Option<&[u8]> {
        self.0[..].get(range)
    }

    fn prepare(&self, range: Range<usize>) {
        for start in range.clone().step_by(ADVISED).filter(|_| range.len() > 2 * 4096) {
            _ = self.0.advise_range(Advice::WillNeed, start, ADVISED.min(range.end - start));
        }
    }
}

/// Changes when a file does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signature {
    pub size: u64,
    pub inode: u64,
    pub changed: (i64, i64),
}

/// One directory.
pub trait Storage: Send + Sync {
    fn directory(&self) -> &Path;
    fn list(&self) -> io::Result<Vec<String>>;
    fn signature(&self, name: &str) -> io::Result<Signature>;
    fn read(&self, name: &str) -> io::Result<Vec<u8>>;
    /// Keeps no descriptor open.
    fn map(&self, name: &str) -> io::Result<Bytes>;
    /// Opens or creates a file to write after its first `keep` bytes, dropping any others.
    fn open(&self, name: &str, keep: u64) -> io::Result<Box<dyn Appender>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Makes the creations, renames and removals so far durable.
    fn sync_directory(&self) -> io::Result<()>;

    /// Durably replaces what follows the first `keep` bytes of a file with `pieces`.
    fn write(&self, name: &str, keep: u64, pieces: &[&[u8]]) -> io::Result<()> {
        let mut file = self.open(name, keep)?;
        pieces.iter().try_for_each(|piece| file.append(piece))?;
        file.sync()
    }

    /// Makes a file appear whole and durable, or not at all. After an error it may be either.
    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let temporary = format!("{name}{TEMPORARY}");
        let written = self.write(&temporary, 0, &[bytes]).and_then(|()| {
            // What it replaces may be the only other copy.
            if self.read(&temporary)? != bytes {
                return Err(io::Error::other("it does not read back as it was written"));
            }
            self.rename(&temporary, name)
        });
        if written.is_err() {
            // Frees the space now. If this fails too, the next start does it.
            _ = self.remove(&temporary);
        }
        written.and_then(|()| self.sync_directory())
    }

    /// The error for a segment or a digest that did not read as it should.
    fn blame(&self, name: Name, fault: Fault) -> Error {
        let path = self.directory().join(name.to_string());
        match name {
            Name::Digest(_) => fault.in_file(path, "no line is lost, and oespd makes it again"),
            _ => fault.in_segment(path),
        }
    }

    fn has_manifest(&self) -> bool {
        true
    }
}

pub trait Appender {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;
    fn sync(&mut self) -> io::Result<()>;
}

impl dyn Storage {
    pub fn path(&self, name: Name) -> PathBuf {
        self.directory().join(name.to_string())
    }

    /// Runs `operation` on a file, and names the file in its error.
    pub fn on<T>(
        &self,
        action: &'static str,
        name: Name,
        operation: impl FnOnce(&str) -> io::Result<T>,
    ) -> Result<T, Error> {
        operation(&name.to_string()).map_err(|source| Error::Io {
            action,
            path: self.path(name),
            source,
        })
    }

    pub fn publish(&self, name: Name, bytes: &[u8]) -> Result<(), Error> {
        self.on("write", name, |name| self.replace(name, bytes))
    }

    /// Removes a file unless it is gone already.
    pub fn discard(&self, name: Name) -> Result<(), Error> {
        match self.on("remove", name, |name| self.remove(name)) {
            Err(error) if error.is_not_found() => Ok(()),
            result => result,
        }
    }
}

pub struct Disk {
    path: PathBuf,
    /// The directory. A writer's lock lasts as long as this does.
    handle: File,
}

impl Disk {
    pub fn read_only(path: &Path) -> Result<Disk, Error> {
        let failed =
            |source| Error::Io { action: "open the data directory", path: path.into(), source };
        Ok(Disk { path: path.into(), handle: File::open(path).map_err(failed)? })
    }

    /// Creates the directory if need be, closed to others, and keeps other writers off it.
    pub fn locked(path: &Path) -> Result<Disk, Error> {
        let failed = |action, source| Error::Io { action, path: path.into(), source };
        create_durably(path).map_err(|source| failed("create the data directory", source))?;
        let disk = Disk::read_only(path)?;
        for _ in 0..LOCK_TRIES {
            match disk.handle.try_lock() {
                Ok(()) => return Ok(disk),
                Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
                Err(TryLockError::Error(source)) => return Err(failed("lock", source)),
            }
        }
        Err(Error::Locked(path.into()))
    }

    pub fn is_locked(path: &Path) -> bool {
        let tried = File::open(path).map(|directory| directory.try_lock_shared());
        matches!(tried, Ok(Err(TryLockError::WouldBlock)))
    }
}

/// An attribute of the directory, so that no copy of a store has it.
const SOCKET_ATTRIBUTE: &str = "user.oesp.socket";

/// Leaves word of where the store's daemon listens, if the file system can keep that.
pub fn note_socket(directory: &Path, socket: &Path) {
    let socket = std::path::absolute(socket).unwrap_or_default();
    _ = rustix::fs::setxattr(
        directory,
        SOCKET_ATTRIBUTE,
        socket.as_os_str().as_bytes(),
        XattrFlags::empty(),
    );
}

/// Of the last daemon to have had the store.
pub fn socket_of(directory: &Path) -> Option<PathBuf> {
    let mut socket = [0; 4096];
    let length = rustix::fs::getxattr(directory, SOCKET_ATTRIBUTE, &mut socket[..]).ok()?;
    Some(OsStr::from_bytes(&socket[..length]).into())
}

fn create_durably(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let Some(parent) = directory.parent().filter(|_| !directory.is_dir()) else { return Ok(()) };
    create_durably(parent)?;
    fs::DirBuilder::new().recursive(true).mode(0o700).create(&directory)?;
    File::open(parent)?.sync_all()
}

impl Storage for Disk {
    fn directory(&self) -> &Path {
        &self.path
    }

    fn list(&self) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(&self.path)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn signature(&self, name: &str) -> io::Result<Signature> {
        let file = fs::metadata(self.path.join(name))?;
        Ok(Signature {
            size: file.len(),
            inode: file.ino(),
            changed: (file.ctime(), file.ctime_nsec()),
        })
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path.join(name))
    }

    #[allow(unsafe_code)]
    fn map(&self, name: &str) -> io::Result<Bytes> {
        let file = File::open(self.path.join(name))?;
        // SAFETY: only segments and digests are mapped. A store writes each once, before it gets its name, in
        // a directory closed to other users. Should someone change one all the same, each query
        // notices by its signature and maps it afresh, and every read of it is bounds-checked.
        let mapping = unsafe { Mmap::map(&file) }?;
        _ = mapping.advise(Advice::Random);
        Ok(Box::new(Mapping(mapping)))
    }

    fn open(&self, name: &str, keep: u64) -> io::Result<Box<dyn Appender>> {
        let mut options = File::options();
        let mut file =
            options.write(true).create(keep == 0).mode(0o600).open(self.path.join(name))?;
        if file.metadata()?.len() < keep {
            return Err(io::Error::other("it was cut short by another program; restart oespd"));
        }
        file.set_len(keep)?;
        file.seek(SeekFrom::Start(keep))?;
        Ok(Box::new(file))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync_directory(&self) -> io::Result<()> {
        self.handle.sync_all()
    }
}

impl Appender for File {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.sync_data()
    }
}
