//! Lists the files that the globs match, and those beside them that may hold their generations.
//! Names and metadata only: no file is opened.

mod glob;
mod listing;

use std::collections::BTreeSet;
use std::collections::hash_map::Entry as Slot;
use std::ffi::OsStr;
use std::fs::FileType;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::glob::Leaf;
pub use self::listing::Directories;
use self::listing::{Lister, is_absent};
use super::access::{self, Planter, Resolved};
use super::bookmark::Bookmark;
use super::rotation::{self, Age, Rotation};
use super::source::Source;
use super::stat::{Inode, Stat};

/// A lost file is looked for in this many subdirectories, where logrotate's `olddir` may have put it.
const MAX_SEARCHED: usize = 32;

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
    pub warnings: BTreeSet<String>,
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
                    .flat_map(|pattern| glob::leaves(pattern, &mut surveyor.lister, &surveyor.own))
                    .collect();
                let matches: usize =
                    leaves.iter().map(|leaf| surveyor.match_in(leaf, source)).sum();
                if matches == 0 {
                    surveyor
                        .survey
                        .warnings
                        .insert(format!("`{}` matches no file yet", glob.display()));
                }
            }
        }
        surveyor.add_matched(known);
        surveyor.add_neighbours(known);
        let Surveyor { mut survey, lister, .. } = surveyor;
        survey.warnings.extend(lister.warnings);
        Self { directories: lister.directories, ..survey }
    }

    /// The families in which a file has come, gone or moved between the two surveys.
    pub fn changes<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a Arc<Path>> {
        let only_in = |one: &'a Self, other: &'a Self| {
            let stays = |file: &Found| {
                other
                    .by_inode
                    .get(&file.stat.inode)
                    .is_some_and(|&at| other.files[at].path == file.path)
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

fn file_name(path: &Path) -> &[u8] {
    path.file_name().unwrap_or_default().as_bytes()
}

impl Surveyor {
    /// Gives the number of names that matched.
    fn match_in(&mut self, leaf: &Leaf, source: &Arc<Source>) -> usize {
        let owner = |name: PathBuf, planter| Owner {
            name: name.into(),
            source: Arc::clone(source),
            planter,
        };
        let mut matches = 0;
        for entry in self.lister.entries_for(&leaf.real.path, leaf.step).iter() {
            if !leaf.step.matches(&entry.name) {
                let stems = rotation::readings(entry.name.as_bytes())
                    .into_iter()
                    .filter(|reading| !reading.infix);
                let stem =
                    stems.rev().find(|reading| leaf.step.matches(OsStr::from_bytes(&reading.stem)));
                if let Some(stem) = stem.as_ref().map(|reading| OsStr::from_bytes(&reading.stem))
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
            if source.excludes(&name) || leaf.recursive && entry.kind.is_dir() {
                continue;
            }
            matches += 1;
            let mut real =
                Ok(Resolved { path: leaf.real.path.join(&entry.name), planter: leaf.real.planter });
            if entry.kind.is_symlink() {
                real = real.and_then(|link| access::resolve(&link.path, link.planter));
            }
            let added = real.and_then(|real| {
                self.add_match(real.path.into(), owner(name.clone(), real.planter))
            });
            match added {
                Err(error) if is_absent(&error) && !entry.kind.is_symlink() => {}
                Err(error) => drop(
                    self.survey.warnings.insert(format!("{} is skipped: {error}", name.display())),
                ),
                Ok(()) => {}
            }
        }
        matches
    }

    fn add_match(&mut self, path: Arc<Path>, owner: Owner) -> std::io::Result<()> {
        if self.is_own(&path) {
            return Err(std::io::Error::other("it is the daemon's own"));
        }
        let family = self.families.entry(Arc::clone(&path)).or_insert_with(|| owner.clone());
        if owner.planter < family.planter {
            *family = owner.clone();
        }
        let metadata = path.symlink_metadata()?;
        if !metadata.is_file() {
            return Err(std::io::Error::other(describe(metadata.file_type())));
        }
        self.matched.push((path, Stat::from(&metadata), owner));
        Ok(())
    }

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

    fn add_matched(&mut self, known: &[Known]) {
        for known in known {
            self.families
                .entry(Arc::clone(&known.mark.family))
                .or_insert_with(|| known.owner.clone());
        }
        for (path, stat, owner) in std::mem::take(&mut self.matched) {
            let (family, rotation) = match self.family_of(&path) {
                Some((family, _, rotation)) => (family, Some(rotation)),
                None => (Arc::clone(&path), None),
            };
            self.add(Found { path, stat, role: Role::Matched, owner, family, rotation });
        }
        for (family, owner) in std::mem::take(&mut self.implied) {
            self.families.entry(family.into()).or_insert(owner);
        }
    }

    fn add_neighbours(&mut self, known: &[Known]) {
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
                    self.add_neighbour(path, clues.lead(&entry.name, entry.inode));
                }
            }
        }
    }

    fn add_neighbour(&mut self, path: PathBuf, lead: Option<&Known>) {
        let (role, owner, family, rotation) = match (self.family_of(&path), lead) {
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
                let mut readings = rotation::readings(file_name(&path)).into_iter();
                let rotation =
                    readings.find(|reading| reading.stem == file_name(&known.mark.family));
                (Role::Related, known.owner.clone(), Arc::clone(&known.mark.family), rotation)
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

/// What ties a file in one directory to a known generation.
#[derive(Default)]
struct Clues<'a> {
    inodes: FxHashMap<u64, &'a Known<'a>>,
    names: FxHashMap<&'a [u8], &'a Known<'a>>,
}

impl<'a> Clues<'a> {
    fn add(&mut self, known: &'a Known<'a>) {
        self.inodes.insert(known.mark.inode.number, known);
        self.names.insert(file_name(&known.mark.family), known);
        self.names.insert(file_name(&known.mark.path), known);
    }

    /// The generation that had this inode, or whose name this name extends.
    fn lead(&self, name: &OsStr, inode: u64) -> Option<&'a Known<'a>> {
        let name = name.as_bytes();
        let ends = (1..=name.len())
            .rev()
            .filter(|&end| !name.get(end).is_some_and(u8::is_ascii_alphanumeric));
        let mut starts = ends.map(|end| &name[..end]);
        self.inodes.get(&inode).or_else(|| starts.find_map(|start| self.names.get(start))).copied()
    }
}

fn describe(kind: FileType) -> &'static str {
    if kind.is_dir() {
        "it is a directory; end the glob with `/*` or `/**` to follow the files in it"
    } else if kind.is_fifo() {
        "it is a FIFO, not a regular file"
    } else if kind.is_socket() {
        "it is a socket, not a regular file"
    } else {
        "it is a device, not a regular file"
    }
}
