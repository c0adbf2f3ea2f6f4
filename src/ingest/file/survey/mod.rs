//! Lists the files that the globs match, and those near them that may hold their generations.
//! Names and metadata only: no file is opened.

mod found;
mod glob;
mod listing;
mod matches;
mod neighbours;
mod search;

use std::collections::hash_map::Entry as Slot;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::found::{Found, Role};
pub use self::listing::Directories;
use self::listing::Lister;
use super::access::{self, Planter};
use super::bookmark::Bookmark;
use super::names::{self, Naming, Rotation, file_name};
use super::set::FileSet;
use super::stat::{Inode, Stat, Time};
use super::warnings::Warnings;

/// Under which name, by which settings and on whose word a file is read.
#[derive(Clone, Debug)]
pub struct Owner {
    pub name: Arc<Path>,
    pub source: Arc<FileSet>,
    pub planter: Planter,
}

/// A generation that is followed already.
pub struct Known<'a> {
    pub owner: Owner,
    pub bookmark: &'a Bookmark,
    pub missing: bool,
}

/// The families whose files may have gone to names that nobody knows yet, each with a time before
/// which no such file was written.
pub type Searches = FxHashMap<Arc<Path>, Time>;

/// A file's place in a [`Survey`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(pub usize);

#[derive(Default)]
pub struct Survey {
    /// One entry for each inode.
    files: Vec<(Found, Owner)>,
    by_inode: FxHashMap<Inode, Place>,
    pub directories: Directories,
    pub warnings: Warnings,
}

impl Survey {
    /// `own` are the daemon's paths, which are never read.
    pub fn take(
        sources: &[Arc<FileSet>],
        own: &[PathBuf],
        known: &[Known],
        searches: &Searches,
    ) -> Self {
        let resolve = |path: &PathBuf| {
            access::resolve(&std::path::absolute(path).ok()?, Planter::Nobody).ok()
        };
        let own = own.iter().filter_map(resolve).map(|own| own.path).collect();
        let mut surveyor = Surveyor { own, ..Surveyor::default() };
        for source in sources {
            for (glob, patterns) in &source.globs {
                let leaves: Vec<_> = patterns
                    .iter()
                    .flat_map(|pattern| {
                        glob::leaves(pattern, source, &mut surveyor.lister, &surveyor.own)
                    })
                    .collect();
                let matches: usize =
                    leaves.iter().map(|leaf| surveyor.match_in(leaf, source)).sum();
                if matches == 0 {
                    let warning = format!("`{}` matches no file yet", glob.display());
                    surveyor.lister.warnings.note(warning, false);
                }
            }
        }
        surveyor.add_matched(known);
        let areas = surveyor.areas_to_search(known, searches);
        surveyor.add_neighbours(known, &areas);
        surveyor.add_recent_files(searches, &areas);
        let Surveyor { mut survey, lister, .. } = surveyor;
        survey.orient_counters();
        Self { directories: lister.directories, warnings: lister.warnings, ..survey }
    }

    pub fn places(&self) -> impl ExactSizeIterator<Item = Place> + use<> {
        (0..self.files.len()).map(Place)
    }

    pub fn file(&self, at: Place) -> &Found {
        &self.files[at.0].0
    }

    pub fn owner(&self, at: Place) -> &Owner {
        &self.files[at.0].1
    }

    pub fn place_of(&self, inode: &Inode) -> Option<Place> {
        self.by_inode.get(inode).copied()
    }

    /// When each live file was last written.
    pub fn live_times(&self) -> FxHashMap<&Path, Time> {
        let live = self.files.iter().filter(|(file, _)| file.is_live());
        live.map(|(file, _)| (&*file.path, file.stat.revision.modified)).collect()
    }

    /// The families in which a file has come, gone, moved or changed its role between the two surveys.
    pub fn changes<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a Arc<Path>> {
        let only_in = |one: &'a Self, other: &'a Self| {
            let stays = |file: &Found| {
                let again = other.place_of(&file.stat.inode).map(|at| other.file(at));
                again.is_some_and(|again| (&again.path, again.role) == (&file.path, file.role))
            };
            let files = one.files.iter().map(|(file, _)| file);
            files.filter(move |file| file.role < Role::Related && !stays(file))
        };
        only_in(self, later).chain(only_in(later, self)).map(|file| &file.family)
    }

    /// Works out which way the counters of each scheme run.
    fn orient_counters(&mut self) {
        let mut schemes: FxHashMap<_, (Vec<_>, Vec<_>)> = FxHashMap::default();
        for (at, (file, _)) in self.files.iter().enumerate() {
            if let Some(rotation) = &file.rotation {
                let (places, files) = schemes.entry((&file.family, &rotation.naming)).or_default();
                places.push(at);
                files.push(file.rotated_as(rotation));
            }
        }
        let live = if schemes.is_empty() { FxHashMap::default() } else { self.live_times() };
        let oriented = schemes.into_iter().filter_map(|((family, _), (places, files))| {
            Some((places, names::counters_rise(&files, live.get(&**family).copied())?))
        });
        for (places, rising) in oriented.collect::<Vec<_>>() {
            for at in places {
                self.files[at]
                    .0
                    .rotation
                    .iter_mut()
                    .for_each(|rotation| rotation.rising = Some(rising));
            }
        }
    }
}

#[derive(Default)]
struct Surveyor {
    survey: Survey,
    lister: Lister,
    own: Vec<PathBuf>,
    matched: Vec<(Arc<Path>, Stat, Owner)>,
    /// By the real path of the live file, which need not exist.
    families: FxHashMap<Arc<Path>, Owner>,
    /// Live files that a glob would match and of which only rotated files may be left.
    implied: Vec<(PathBuf, Owner)>,
    /// The files that are named by a scheme which some family has shown, each with that family.
    by_scheme: FxHashMap<PathBuf, (Arc<Path>, Rotation)>,
}

impl Surveyor {
    fn is_own(&self, path: &Path) -> bool {
        self.own.iter().any(|own| path.starts_with(own))
    }

    /// Finds the files that are named like one in which a generation of a followed log has turned up.
    fn apply_schemes(&mut self, known: &[Known]) {
        let bookmarks = || known.iter().map(|known| known.bookmark);
        let examples = bookmarks().filter(|bookmark| bookmark.rotated && bookmark.kind.is_stored());
        let schemes = examples.filter_map(|Bookmark { family, path, .. }| {
            match Rotation::of(family, path)?.naming {
                Naming::Learned(scheme) => Some((family, scheme)),
                Naming::Suffix | Naming::Infix => None,
            }
        });
        let schemes: FxHashSet<_> = schemes.collect();
        if schemes.is_empty() {
            return;
        }
        // `worker-2.log` stays a log of its own, also once `worker.log` rotates to `worker-1.log`.
        let own = bookmarks().filter(|bookmark| bookmark.kind.is_stored());
        let live = own.filter(|bookmark| bookmark.is_live() && bookmark.gone.is_none());
        let live: FxHashSet<&Path> = live.map(|bookmark| &*bookmark.path).collect();
        for (family, scheme) in schemes {
            for directory in scheme.directories(family, |above| self.lister.subdirectories(above)) {
                let entries = self.lister.entries(&directory);
                let first =
                    entries.partition_point(|entry| entry.name.as_bytes() < scheme.prefix());
                let names = entries[first..].iter().map(|entry| &entry.name);
                for name in names.take_while(|name| name.as_bytes().starts_with(scheme.prefix())) {
                    let path = directory.join(name);
                    if let Some(rotation) = Rotation::of(family, &path)
                        && matches!(&rotation.naming, Naming::Learned(shown) if *shown == scheme)
                        && !live.contains(&*path)
                    {
                        self.by_scheme.insert(path, (Arc::clone(family), rotation));
                    }
                }
            }
        }
    }

    /// The family that the file's name leads to, by a learned scheme or else by convention.
    fn family_of(&self, path: &Path) -> Option<(Arc<Path>, Rotation)> {
        self.by_scheme.get(path).cloned().or_else(|| {
            names::readings(file_name(path)).into_iter().find_map(|(live, rotation)| {
                let live = path.with_file_name(OsStr::from_bytes(&live));
                Some((Arc::clone(self.families.get_key_value(&*live)?.0), rotation))
            })
        })
    }

    /// Of several paths to one inode, keeps the one with the best claim to be its name.
    fn add(&mut self, file: Found, owner: Owner) {
        let rank = |(file, owner): &(Found, Owner)| {
            (file.role, owner.planter, file.rotation.is_some(), owner.name != file.path)
        };
        let entry = (file, owner);
        match self.survey.by_inode.entry(entry.0.stat.inode) {
            Slot::Vacant(slot) => {
                slot.insert(Place(self.survey.files.len()));
                self.survey.files.push(entry);
            }
            Slot::Occupied(slot) => {
                let other = &mut self.survey.files[slot.get().0];
                if rank(&entry) < rank(other) {
                    *other = entry;
                }
            }
        }
    }
}

/// `None` unless it is a regular file.
fn stat_of(path: &Path) -> Option<Stat> {
    path.symlink_metadata().ok().filter(|metadata| metadata.is_file()).as_ref().map(Stat::from)
}
