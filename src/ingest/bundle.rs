//! The logs in a directory or in an archive, each as a stream of text. Nothing is unpacked to disk.

use std::cell::Cell;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Cursor, Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use super::unpack::{Content, Unpacked, unpack};
use crate::time::{self, Millis};

/// How deep archives may lie in one another, and how many members there may be in all.
const DEEPEST: usize = 4;
const MOST_MEMBERS: u64 = 200_000;

/// The members of an archive may have so many times its size, and this much more.
const EXPANSION: u64 = 1000;
const ALLOWANCE: u64 = 1 << 30;

/// A zip archive is read from its end, so one that is not a file must fit in memory.
const LARGEST_INNER_ZIP: u64 = 256 << 20;

/// How much of a member is looked at to tell whether it is text.
const SAMPLE: u64 = 8 << 10;

/// One text.
pub struct Member<'a> {
    pub name: &'a Path,
    pub modified: Option<Millis>,
    pub unpacked: Unpacked<'a>,
    /// It was named itself, and is in no directory or archive.
    pub stands_alone: bool,
}

pub trait Visitor {
    /// An error ends the whole walk.
    fn text(&mut self, member: Member) -> io::Result<()>;
    fn binary(&mut self);
    fn failed(&mut self, name: &Path, error: io::Error);
    /// May check a file before it is read, and wraps it to show progress.
    fn open<'a>(&mut self, file: &'a File) -> io::Result<Box<dyn Read + 'a>>;
}

/// An error that is the visitor's own, or a limit's, and not that of one member.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct Fatal(io::Error);

fn fatal(error: io::Error) -> io::Error {
    io::Error::other(Fatal(error))
}

/// Gives the visitor each text in `file`, which is known as `name`, and may be a directory at `path`.
pub fn walk(file: File, path: &Path, name: &Path, visitor: &mut dyn Visitor) -> io::Result<()> {
    let mut walk = Walk { visitor, members: 0, room: &Cell::new(0) };
    if file.metadata()?.is_dir() {
        walk.directory(path, name)
    } else {
        walk.file(&file, name, true)
    }
}

struct Walk<'a> {
    visitor: &'a mut dyn Visitor,
    members: u64,
    /// What the members of the archive at hand may yet unpack to.
    room: &'a Cell<u64>,
}

impl Walk<'_> {
    /// Links are not followed, as they may lead out of it or in a circle.
    fn directory(&mut self, path: &Path, name: &Path) -> io::Result<()> {
        let mut entries = fs::read_dir(path)?.collect::<io::Result<Vec<_>>>()?;
        entries.sort_by_key(fs::DirEntry::file_name);
        for entry in entries {
            let name = name.join(entry.file_name());
            let outcome = entry.file_type().and_then(|kind| match kind.is_file() {
                true => self.file(&File::open(entry.path())?, &name, false),
                false if kind.is_dir() => self.directory(&entry.path(), &name),
                false => Ok(()),
            });
            self.note(&name, outcome)?;
        }
        Ok(())
    }

    /// Reports a member's failure, unless it is fatal.
    fn note(&mut self, name: &Path, outcome: io::Result<()>) -> io::Result<()> {
        match outcome {
            Err(error) if error.get_ref().is_some_and(|it| it.is::<Fatal>()) => return Err(error),
            Err(error) => self.visitor.failed(name, error),
            Ok(()) => {}
        }
        self.members += 1;
        let too_many = || fatal(io::Error::other(format!("it has over {MOST_MEMBERS} members")));
        if self.members > MOST_MEMBERS { Err(too_many()) } else { Ok(()) }
    }

    fn file(&mut self, file: &File, name: &Path, stands_alone: bool) -> io::Result<()> {
        let metadata = Some(file.metadata()?).filter(|metadata| metadata.is_file());
        // A pipe's size is not known, so nothing can be said of its expansion.
        self.room.set(
            metadata.as_ref().map_or(u64::MAX, |it| {
                it.len().saturating_mul(EXPANSION).saturating_add(ALLOWANCE)
            }),
        );
        let modified = metadata.as_ref().and_then(|it| it.modified().ok()).map(Millis::from);
        let unpacked = unpack(self.visitor.open(file)?)?;
        match unpacked.content {
            Content::Zip if metadata.is_some() && !unpacked.was_packed => self.zip(file, name, 1),
            Content::Text if stands_alone => {
                self.visitor.text(Member { name, modified, unpacked, stands_alone })
            }
            _ => self.member(unpacked, name, modified, 0),
        }
    }

    /// It lies in `depth` archives.
    fn member(
        &mut self,
        mut unpacked: Unpacked,
        name: &Path,
        modified: Option<Millis>,
        depth: usize,
    ) -> io::Result<()> {
        let mut start = Vec::new();
        match unpacked.content {
            Content::Tar | Content::Zip if depth == DEEPEST => Err(io::Error::other(format!(
                "archives are read {DEEPEST} deep; unpack the outer ones first"
            ))),
            Content::Tar => self.tar(&mut unpacked.text, name, depth + 1),
            Content::Zip => {
                if unpacked.text.take(LARGEST_INNER_ZIP + 1).read_to_end(&mut start)? as u64
                    > LARGEST_INNER_ZIP
                {
                    return Err(io::Error::other(
                        "a zip archive of over 256 MiB must be a file of its own",
                    ));
                }
                self.zip(Cursor::new(start), name, depth + 1)
            }
            Content::Text => {
                unpacked.text.by_ref().take(SAMPLE).read_to_end(&mut start)?;
                if is_binary(&start) {
                    self.visitor.binary();
                    return Ok(());
                }
                let room = if depth == 0 { &Cell::new(u64::MAX) } else { self.room };
                let unpacked = unpacked
                    .map(|rest| Box::new(Limited { text: Cursor::new(start).chain(rest), room }));
                self.visitor
                    .text(Member { name, modified, unpacked, stands_alone: false })
                    .map_err(fatal)?;
                if room.get() == 0 { Err(fatal(too_large())) } else { Ok(()) }
            }
        }
    }

    fn inner(
        &mut self,
        bytes: &mut dyn Read,
        name: PathBuf,
        modified: Option<Millis>,
        depth: usize,
    ) -> io::Result<()> {
        let outcome = match unpack(bytes) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => {
                self.visitor.binary();
                Ok(())
            }
            unpacked => unpacked.and_then(|it| self.member(it, &name, modified, depth)),
        };
        self.note(&name, outcome)
    }

    fn tar(&mut self, bytes: &mut dyn Read, name: &Path, depth: usize) -> io::Result<()> {
        for entry in tar::Archive::new(bytes).entries()? {
            let mut entry = entry?;
            let kind = entry.header().entry_type();
            if kind.is_file() || kind.is_gnu_sparse() {
                let seconds = entry.header().mtime().ok().and_then(|it| i64::try_from(it).ok());
                let (name, modified) = (
                    below(name, &entry.path_bytes()),
                    seconds.filter(|&it| it > 0).map(|it| Millis(it.saturating_mul(1000))),
                );
                self.inner(&mut entry, name, modified, depth)?;
            }
        }
        Ok(())
    }

    fn zip(&mut self, bytes: impl Read + Seek, name: &Path, depth: usize) -> io::Result<()> {
        let mut archive = zip::ZipArchive::new(bytes)?;
        for index in 0..archive.len() {
            let own = archive.name_for_index(index).and_then(Result::ok).unwrap_or_default();
            let name = below(name, own.as_bytes());
            match archive.by_index(index) {
                Ok(mut entry) if entry.is_file() => {
                    let modified = zip_time(&entry);
                    self.inner(&mut entry, name, modified, depth)?;
                }
                other => self.note(&name, other.map(drop).map_err(Into::into))?,
            }
        }
        Ok(())
    }
}

/// Without the extension that has the instant, it is a wall time in no stated zone.
fn zip_time(entry: &zip::read::ZipFile<impl Read>) -> Option<Millis> {
    let instant = entry.extra_data_fields().find_map(|field| match field {
        zip::ExtraField::ExtendedTimestamp(times) => times.mod_time(),
        _ => None,
    });
    instant.map(|seconds| Millis(i64::from(seconds) * 1000)).or_else(|| {
        let at = entry.last_modified()?;
        let [month, day, hour, minute, second] =
            [at.month(), at.day(), at.hour(), at.minute(), at.second()].map(|it| it as i8);
        let wall =
            jiff::civil::DateTime::new(at.year() as i16, month, day, hour, minute, second, 0);
        time::local_zone().to_timestamp(wall.ok()?).ok().map(Millis::from)
    })
}

/// A member's name cannot lead out of its archive's, and so cannot pass for a followed file's.
fn below(archive: &Path, member: &[u8]) -> PathBuf {
    let parts = Path::new(OsStr::from_bytes(member)).components();
    archive.join(PathBuf::from_iter(parts.filter(|it| matches!(it, Component::Normal(_)))))
}

/// A log may have a run or two of NULs, and in UTF-16 has one for most letters.
fn is_binary(start: &[u8]) -> bool {
    let controls = start.iter().filter(|&&it| matches!(it, 1..=6 | 14..=26 | 28..=31)).count();
    let runs = start.chunk_by(|a, b| (*a == 0) == (*b == 0)).filter(|run| run[0] == 0);
    let (runs, nuls) = runs.fold((0, 0), |(runs, nuls), run| (runs + 1, nuls + run.len()));
    let is_utf16 = matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
        || runs == nuls && 3 * runs > start.len() && controls == 0;
    !is_utf16 && (runs > 2 || 50 * controls > start.len() || nuls > 0 && nuls == start.len())
}

fn too_large() -> io::Error {
    io::Error::other(format!(
        "it unpacks to over {EXPANSION} times its size; if that is right, unpack it first"
    ))
}

struct Limited<'a, R> {
    text: R,
    room: &'a Cell<u64>,
}

impl<R: Read> Read for Limited<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(buffer)?;
        self.room.set(self.room.get().saturating_sub(length as u64));
        if self.room.get() == 0 { Err(too_large()) } else { Ok(length) }
    }
}
