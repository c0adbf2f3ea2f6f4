//! The files that no glob matches, but whose name or inode ties them to a log.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::search::Areas;
use super::{Found, Known, Role, Surveyor, stat_of};
use crate::ingest::file::names::{self, Age, Rotation, file_name};

impl Surveyor {
    pub(super) fn add_neighbours(&mut self, known: &[Known], areas: &Areas) {
        let matched: FxHashSet<_> =
            self.survey.files.iter().map(|(file, _)| Arc::clone(&file.path)).collect();
        let mut places: FxHashMap<PathBuf, Clues> = FxHashMap::default();
        let parents: FxHashSet<_> = matched.iter().filter_map(|path| path.parent()).collect();
        let listed = self.lister.directories.listed.keys().map(PathBuf::as_path);
        for directory in parents.into_iter().chain(listed) {
            places.entry(directory.to_owned()).or_default();
        }
        for known in known.iter().filter(|known| known.bookmark.gone.is_none()) {
            let (home, here) = (known.bookmark.family.parent(), known.bookmark.path.parent());
            let below = home.filter(|_| known.missing).and_then(|home| areas.get(home));
            let below = below.into_iter().flatten().map(PathBuf::as_path);
            for directory in home.into_iter().chain(here.filter(|_| here != home)).chain(below) {
                match places.get_mut(directory) {
                    Some(clues) => clues.add(known),
                    None => places.entry(directory.to_owned()).or_default().add(known),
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
        let (role, owner, family, rotation) = if let Some((family, rotation)) =
            self.family_of(&path)
        {
            let owner = self.families[&family].clone();
            // `exclude` may spell the directory as the glob does, through a symlink.
            let beside = path.file_name().filter(|_| path.parent() == family.parent());
            let shown = beside.map_or(path.clone(), |name| owner.name.with_file_name(name));
            let wanted = rotation.age != Age::Backup && !owner.source.excludes(&shown);
            (if wanted { Role::Sibling } else { Role::Related }, owner, family, Some(rotation))
        } else if let Some(Known { owner, bookmark, .. }) = clues.lead(file_name(&path), inode) {
            let rotation = Rotation::of(&bookmark.family, &path);
            (Role::Related, owner.clone(), Arc::clone(&bookmark.family), rotation)
        } else {
            return;
        };
        if let Some(stat) = stat_of(&path) {
            self.add(Found { path: path.into(), stat, role, family, rotation }, owner);
        }
    }
}

/// What ties a file in one directory to a known generation.
#[derive(Default)]
struct Clues<'a> {
    inodes: FxHashMap<u64, &'a Known<'a>>,
    names: FxHashMap<&'a [u8], &'a Known<'a>>,
}

impl<'a> Clues<'a> {
    fn add(&mut self, known: &'a Known<'a>) {
        self.inodes.insert(known.bookmark.inode.number, known);
        self.names.insert(file_name(&known.bookmark.family), known);
        self.names.insert(file_name(&known.bookmark.path), known);
    }

    /// A generation of the log that this is a rotated name of, since inode numbers are reused.
    /// Otherwise the one that had this inode, or whose name this name extends.
    fn lead(&self, name: &[u8], inode: u64) -> Option<&'a Known<'a>> {
        let ends = (1..=name.len())
            .rev()
            .filter(|&end| !name.get(end).is_some_and(u8::is_ascii_alphanumeric));
        let mut starts = ends.map(|end| &name[..end]);
        let named = |name: &[u8]| self.names.get(name);
        let rotated = names::readings(name).into_iter().find_map(|(live, _)| {
            named(&live).filter(|known| file_name(&known.bookmark.family) == live)
        });
        rotated.or_else(|| self.inodes.get(&inode)).or_else(|| starts.find_map(named)).copied()
    }
}
