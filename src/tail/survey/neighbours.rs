//! The files that no glob matches, but whose name or inode ties them to a log.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Found, Known, Role, Surveyor};
use crate::tail::bookmark::Bookmark;
use crate::tail::rotation::{self, Age, Rotation, file_name};
use crate::tail::stat::Stat;

/// A lost file is looked for in this many subdirectories, where logrotate's `olddir` may have put it.
const MAX_SEARCHED: usize = 32;

impl Surveyor {
    pub(super) fn add_neighbours(&mut self, known: &[Known]) {
        let matched: FxHashSet<_> =
            self.survey.files.iter().map(|file| Arc::clone(&file.path)).collect();
        let mut places: FxHashMap<PathBuf, Clues> = FxHashMap::default();
        let parents: FxHashSet<_> = matched.iter().filter_map(|path| path.parent()).collect();
        for directory in
            parents.into_iter().chain(self.lister.directories.listed.keys().map(PathBuf::as_path))
        {
            places.entry(directory.to_owned()).or_default();
        }
        let mut searched = FxHashMap::default();
        for known in known.iter().filter(|known| known.mark.gone.is_none()) {
            let mut directories: Vec<_> = [&known.mark.family, &known.mark.path]
                .iter()
                .filter_map(|path| path.parent())
                .collect();
            directories.dedup();
            let below = directories.first().filter(|_| known.missing).map(|&home| {
                searched
                    .entry(home)
                    .or_insert_with(|| self.lister.subdirectories(home, MAX_SEARCHED))
                    .clone()
            });
            for directory in
                directories.into_iter().chain(below.iter().flatten().map(PathBuf::as_path))
            {
                match places.get_mut(directory) {
                    Some(clues) => clues.add(known, directory),
                    None => places.entry(directory.to_owned()).or_default().add(known, directory),
                }
            }
        }
        for (directory, clues) in &places {
            if self.is_own(directory) {
                continue;
            }
            for entry in self.lister.entries(directory).iter().filter(|entry| entry.kind.is_file())
            {
                let path = directory.join(&entry.name);
                if !matched.contains(&*path) {
                    self.add_neighbour(path, entry.inode, clues);
                }
            }
        }
    }

    fn add_neighbour(&mut self, path: PathBuf, inode: u64, clues: &Clues) {
        let (role, owner, family, rotation) =
            match (self.family_of(&path), clues.lead(file_name(&path), inode)) {
                (Some((family, owner, rotation)), _) => {
                    let shown = owner.name.with_file_name(OsStr::from_bytes(file_name(&path)));
                    let unwanted = rotation.age == Age::Backup || owner.source.excludes(&shown);
                    (
                        if unwanted { Role::Related } else { Role::Sibling },
                        owner.clone(),
                        family,
                        Some(rotation),
                    )
                }
                (None, Some(known)) => {
                    let rotation = rotation::reading_of(&path, file_name(&known.mark.family));
                    let wanted = clues.rotated.contains(&*known.mark.family)
                        && rotation.as_ref().is_some_and(|rotation| rotation.age != Age::Backup)
                        && !known.owner.source.excludes(&path);
                    (
                        if wanted { Role::Sibling } else { Role::Related },
                        known.owner.clone(),
                        Arc::clone(&known.mark.family),
                        rotation,
                    )
                }
                (None, None) => return,
            };
        if let Some(metadata) = path.symlink_metadata().ok().filter(|metadata| metadata.is_file()) {
            self.add(Found {
                path: path.into(),
                stat: Stat::from(&metadata),
                role,
                owner,
                family,
                rotation,
            });
        }
    }
}

/// What ties a file in one directory to a known generation.
#[derive(Default)]
struct Clues<'a> {
    inodes: FxHashMap<u64, &'a Known<'a>>,
    names: FxHashMap<&'a [u8], &'a Known<'a>>,
    /// The families that rotate into this directory from another, as by logrotate's `olddir`.
    rotated: FxHashSet<&'a Path>,
}

impl<'a> Clues<'a> {
    fn add(&mut self, known: &'a Known<'a>, directory: &Path) {
        let Bookmark { path, family, rotated, .. } = known.mark;
        if *rotated && path.parent() == Some(directory) && family.parent() != Some(directory) {
            self.rotated.insert(family);
        }
        self.inodes.insert(known.mark.inode.number, known);
        self.names.insert(file_name(family), known);
        self.names.insert(file_name(path), known);
    }

    /// A generation of the log that this is a rotated name of, since inode numbers are reused.
    /// Otherwise the one that had this inode, or whose name this name extends.
    fn lead(&self, name: &[u8], inode: u64) -> Option<&'a Known<'a>> {
        let ends = (1..=name.len())
            .rev()
            .filter(|&end| !name.get(end).is_some_and(u8::is_ascii_alphanumeric));
        let mut starts = ends.map(|end| &name[..end]);
        let named = |name: &[u8]| self.names.get(name);
        let rotated = rotation::readings(name).into_iter().find_map(|Rotation { stem, .. }| {
            named(&stem).filter(|known| file_name(&known.mark.family) == stem)
        });
        rotated.or_else(|| self.inodes.get(&inode)).or_else(|| starts.find_map(named)).copied()
    }
}
