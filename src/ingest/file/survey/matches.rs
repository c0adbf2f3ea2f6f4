//! The files that a glob matches.

use std::ffi::OsStr;
use std::fs::FileType;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::glob::Leaf;
use super::{Found, Known, Owner, Role, Surveyor};
use crate::ingest::file::access::{self, Resolved};
use crate::ingest::file::names::{self, Naming};
use crate::ingest::file::set::FileSet;
use crate::ingest::file::stat::Stat;
use crate::ingest::file::warnings::{is_absent, is_obstacle};

impl Surveyor {
    /// Gives the number of names that matched.
    pub(super) fn match_in(&mut self, leaf: &Leaf, source: &Arc<FileSet>) -> usize {
        let owner = |name: PathBuf, planter| Owner {
            name: name.into(),
            source: Arc::clone(source),
            planter,
        };
        let mut matches = 0;
        for entry in self.lister.entries_for(&leaf.real.path, leaf.step).iter() {
            if !leaf.step.matches(&entry.name) {
                let readings = names::readings(entry.name.as_bytes());
                let suffixed = readings.iter().filter(|(_, read)| read.naming == Naming::Suffix);
                let mut stems = suffixed.map(|(stem, _)| OsStr::from_bytes(stem));
                if let Some(stem) = stems.rfind(|stem| leaf.step.matches(stem))
                    && !source.excludes(&leaf.shown.join(stem))
                {
                    self.implied.push((
                        leaf.real.path.join(stem),
                        owner(leaf.shown.join(stem), leaf.real.planter),
                    ));
                }
                continue;
            }
            let name = leaf.shown.join(&entry.name);
            if source.excludes(&name) || leaf.exhaustive && entry.kind.is_dir() {
                continue;
            }
            matches += 1;
            let mut real =
                Ok(Resolved { path: leaf.real.path.join(&entry.name), planter: leaf.real.planter });
            if entry.kind.is_symlink() {
                real = real.and_then(|link| access::resolve(&link.path, link.planter));
            }
            let added = real.and_then(|real| {
                self.add_match(leaf, real.path.into(), owner(name.clone(), real.planter))
            });
            match added {
                Err(error) if is_absent(&error) && !entry.kind.is_symlink() => {}
                Err(error) => self.lister.warnings.skip_file(&name, &error, is_obstacle(&error)),
                Ok(()) => {}
            }
        }
        matches
    }

    fn add_match(&mut self, leaf: &Leaf, path: Arc<Path>, owner: Owner) -> std::io::Result<()> {
        if self.is_own(&path) {
            return Err(std::io::Error::other("it is the daemon's own"));
        }
        let family = self.families.entry(Arc::clone(&path)).or_insert_with(|| owner.clone());
        if owner.planter < family.planter {
            *family = owner.clone();
        }
        let metadata = path.symlink_metadata()?;
        if !metadata.is_file() {
            return Err(std::io::Error::other(describe(metadata.file_type(), leaf)));
        }
        self.matched.push((path, Stat::from(&metadata), owner));
        Ok(())
    }

    pub(super) fn add_matched(&mut self, known: &[Known]) {
        for known in known {
            self.families
                .entry(Arc::clone(&known.bookmark.family))
                .or_insert_with(|| known.owner.clone());
        }
        self.apply_schemes(known);
        for (path, stat, owner) in std::mem::take(&mut self.matched) {
            let (family, rotation) = match self.family_of(&path) {
                Some((family, rotation)) => (family, Some(rotation)),
                None => (Arc::clone(&path), None),
            };
            self.add(Found { path, stat, role: Role::Matched, family, rotation }, owner);
        }
        for (family, owner) in std::mem::take(&mut self.implied) {
            self.families.entry(family.into()).or_insert(owner);
        }
    }
}

fn describe(kind: FileType, leaf: &Leaf) -> &'static str {
    if kind.is_dir() && leaf.exhaustive {
        "it is a symlink to a directory, which `**` does not enter; give it a glob of its own"
    } else if kind.is_dir() {
        "it is a directory; end the glob with `/*` or `/**` to follow the files in it"
    } else if kind.is_fifo() {
        "it is a FIFO, not a regular file"
    } else if kind.is_socket() {
        "it is a socket, not a regular file"
    } else {
        "it is a device, not a regular file"
    }
}
