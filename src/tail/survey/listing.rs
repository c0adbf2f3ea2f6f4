//! Reads each directory once per survey, and notes which ones should be watched.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::FileType;
use std::io;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::tail::pattern::Step;
use crate::tail::stat::{Inode, Stat};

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
    pub warnings: BTreeSet<String>,
}

pub fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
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
                self.failed(directory, &error);
                Rc::new([])
            }
        };
        self.cache.insert(directory.to_owned(), Rc::clone(&entries));
        entries
    }

    /// As [`entries`](Self::entries), but a literal name is found even where listing is forbidden.
    pub fn entries_for(&mut self, directory: &Path, step: &Step) -> Rc<[Entry]> {
        let entries = self.entries(directory);
        if let Step::Literal(name) = step
            && self.directories.unreadable.contains(directory)
            && let Ok(metadata) = directory.join(name).symlink_metadata()
        {
            return Rc::new([Entry {
                name: name.clone(),
                kind: metadata.file_type(),
                inode: metadata.ino(),
            }]);
        }
        entries
    }

    /// The first `limit` that can be listed.
    pub fn subdirectories(&mut self, directory: &Path, limit: usize) -> Vec<PathBuf> {
        let entries = self.entries(directory);
        let below = entries
            .iter()
            .filter(|entry| entry.kind.is_dir())
            .map(|entry| directory.join(&entry.name));
        below.filter(|path| path.read_dir().is_ok()).take(limit).collect()
    }

    pub fn failed(&mut self, directory: &Path, error: &io::Error) {
        if !is_absent(error) {
            self.directories.unreadable.insert(directory.to_owned());
            self.warnings
                .insert(format!("the directory {} cannot be listed: {error}", directory.display()));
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
