//! Lists the files that the globs match, and those beside them that may hold their generations.
//! Names and metadata only: no file is opened.

mod glob;
mod listing;
mod matches;
mod neighbours;

use std::collections::hash_map::Entry as Slot;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use self::listing::Directories;
use self::listing::Lister;
use super::access::{self, Planter};
use super::bookmark::Bookmark;
use super::rotation::{self, Age, Rotation, file_name};
use super::source::Source;
use super::stat::{Inode, Stat};
use super::warnings::Warnings;

/// Why a file is of interest, the strongest reason first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A glob matches it.
    Matched,
    /// It is named as a generation of a file that a glob matches.
    Sibling,
    /// It may hold the rest of a known generation, but is never read from its start.
    Related,
}

/// Under which name, by which settings and on whose word a file is read.
#[derive(Clone, Debug)]
pub struct Owner {
    pub name: Arc<Path>,
    pub source: Arc<Source>,
    pub planter: Planter,
}

#[derive(Clone, Debug)]
pub struct Found {
    /// Without symlinks.
    pub path: Arc<Path>,
    pub stat: Stat,
    pub role: Role,
    pub owner: Owner,
    /// The real path of the live file.
    pub family: Arc<Path>,
    pub rotation: Option<Rotation>,
}

impl Found {
    pub fn is_live(&self) -> bool {
        self.role == Role::Matched && self.rotation.is_none()
    }

    pub fn is_backup(&self) -> bool {
        self.rotation.as_ref().is_some_and(|rotation| rotation.age == Age::Backup)
    }

    /// A copy was written after its original was created.
    pub fn may_copy(&self, original: &Self) -> bool {
        self.stat.stamp.modified >= original.stat.inode.created
    }

    pub fn is_rotated(&self) -> bool {
        self.rotation.is_some() && !self.is_backup()
    }
}

/// A generation that is followed already.
pub struct Known<'a> {
    pub owner: Owner,
    pub mark: &'a Bookmark,
    pub missing: bool,
}

#[derive(Default)]
pub struct Survey {
    /// One entry for each inode.
    pub files: Vec<Found>,
    pub by_inode: FxHashMap<Inode, usize>,
    pub directories: Directories,
    pub warnings: Warnings,
}

impl Survey {
    /// `own` are the daemon's paths, which are never read.
    pub fn take(sources: &[Arc<Source>], own: &[PathBuf], known: &[Known]) -> Self {
        let resolve = |path: &PathBuf| {
            access::resolve(&std::path::absolute(path).ok()?, Planter::Nobody).ok()
        };
        let mut surveyor = Surveyor {
            survey: Self::default(),
            lister: Lister::default(),
            own: own.iter().filter_map(resolve).map(|own| own.path).collect(),
            matched: Vec::new(),
            families: FxHashMap::default(),
            implied: Vec::new(),
        };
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
        surveyor.add_neighbours(known);
        let Surveyor { survey, lister, .. } = surveyor;
        Self { directories: lister.directories, warnings: lister.warnings, ..survey }
    }

    /// The families in which a file has come, gone, moved or changed its role between the two surveys.
    pub fn changes<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a Arc<Path>> {
        let only_in = |one: &'a Self, other: &'a Self| {
            let stays = |file: &Found| {
                other.by_inode.get(&file.stat.inode).is_some_and(|&at| {
                    (&other.files[at].path, other.files[at].role) == (&file.path, file.role)
                })
            };
            one.files
                .iter()
                .filter(move |file| file.role != Role::Related && !stays(file))
                .map(|file| &file.family)
        };
        only_in(self, later).chain(only_in(later, self))
    }
}

struct Surveyor {
    survey: Survey,
    lister: Lister,
    own: Vec<PathBuf>,
    matched: Vec<(Arc<Path>, Stat, Owner)>,
    /// By the real path of the live file, which need not exist.
    families: FxHashMap<Arc<Path>, Owner>,
    /// Live files that a glob would match and of which only rotated files may be left.
    implied: Vec<(PathBuf, Owner)>,
}

impl Surveyor {
    fn is_own(&self, path: &Path) -> bool {
        self.own.iter().any(|own| path.starts_with(own))
    }

    /// The first reading of the file's name that leads to a family.
    fn family_of(&self, path: &Path) -> Option<(Arc<Path>, &Owner, Rotation)> {
        rotation::readings(file_name(path)).into_iter().find_map(|reading| {
            let (family, owner) = self
                .families
                .get_key_value(&*path.with_file_name(OsStr::from_bytes(&reading.stem)))?;
            Some((Arc::clone(family), owner, reading))
        })
    }

    /// Of several paths to one inode, keeps the one with the best claim to be its name.
    fn add(&mut self, file: Found) {
        let rank = |file: &Found| {
            (file.role, file.owner.planter, file.rotation.is_some(), file.owner.name != file.path)
        };
        match self.survey.by_inode.entry(file.stat.inode) {
            Slot::Vacant(slot) => {
                slot.insert(self.survey.files.len());
                self.survey.files.push(file);
            }
            Slot::Occupied(slot) => {
                let other = &mut self.survey.files[*slot.get()];
                if rank(&file) < rank(other) {
                    *other = file;
                }
            }
        }
    }
}
