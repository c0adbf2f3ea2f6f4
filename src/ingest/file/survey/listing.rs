//! Reads each directory once per survey, and notes which ones should be watched.

use std::ffi::OsString;
use std::fs::FileType;
use std::io;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ingest::file::pattern::Step;
use crate::ingest::file::stat::{Inode, Stat};
use crate::ingest::file::warnings::{Warnings, is_absent, is_obstacle};

/// The real paths in which a change matters.
#[derive(Default)]
pub struct Directories {
    pub listed: FxHashMap<PathBuf, Inode>,
    /// Directories that a glob names and that do not exist, in a parent that does.
    pub awaited: FxHashSet<PathBuf>,
    /// These could not be listed, so a file's absence from the survey means nothing.
    pub unreadable: FxHashSet<PathBuf>,
}

pub struct Entry {
    pub name: OsString,
    pub kind: FileType,
    pub inode: u64,
}

#[derive(Default)]
pub struct Lister {
    cache: FxHashMap<PathBuf, Rc<[Entry]>>,
    pub directories: Directories,
    pub warnings: Warnings,
}

impl Lister {
    /// In the order of their names.
    pub fn entries(&mut self, directory: &Path) -> Rc<[Entry]> {
        if let Some(entries) = self.cache.get(directory) {
            return Rc::clone(entries);
        }
        let entries: Rc<[Entry]> = match list(directory) {
            Ok((inode, entries)) => {
                self.directories.listed.insert(directory.to_owned(), inode);
                entries.into()
            }
            Err(error) => {
                self.failed(directory, &error, false);
                Rc::new([])
            }
        };
        self.cache.insert(directory.to_owned(), Rc::clone(&entries));
        entries
    }

    /// As [`entries`](Self::entries), for a step of a glob. A literal name is found even where
    /// listing is forbidden; for any other step, that may hide files which are to be read.
    pub fn entries_for(&mut self, directory: &Path, step: &Step) -> Rc<[Entry]> {
        let entries = self.entries(directory);
        if !self.directories.unreadable.contains(directory) {
            return entries;
        }
        let found = match step {
            Step::Literal(name) => directory.join(name).symlink_metadata().map(|metadata| {
                vec![Entry {
                    name: name.clone(),
                    kind: metadata.file_type(),
                    inode: metadata.ino(),
                }]
            }),
            _ => list(directory).map(|(_, entries)| entries),
        };
        found.inspect_err(|error| self.failed(directory, error, true)).unwrap_or_default().into()
    }

    /// Those that can be listed.
    pub fn subdirectories(&mut self, directory: &Path) -> Vec<PathBuf> {
        let entries = self.entries(directory);
        let below = entries.iter().filter(|entry| entry.kind.is_dir());
        below
            .map(|entry| directory.join(&entry.name))
            .filter(|path| path.read_dir().is_ok())
            .collect()
    }

    /// The directory is `needed` if a glob may match files in it.
    pub fn failed(&mut self, directory: &Path, error: &io::Error, needed: bool) {
        if !is_absent(error) {
            self.directories.unreadable.insert(directory.to_owned());
            let warning =
                format!("the directory {} cannot be listed: {error}", directory.display());
            self.warnings.note(warning, needed && is_obstacle(error));
        }
    }
}

fn list(directory: &Path) -> io::Result<(Inode, Vec<Entry>)> {
    let inode = Stat::from(&directory.metadata()?).inode;
    let mut entries = Vec::new();
    for entry in directory.read_dir()? {
        let entry = entry?;
        if let Ok(kind) = entry.file_type() {
            entries.push(Entry { name: entry.file_name(), kind, inode: entry.ino() });
        }
    }
    entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    Ok((inode, entries))
}
