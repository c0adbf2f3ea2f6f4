//! Looks for a log's files under names that no convention and no learned scheme explains.
//!
//! A generation that is copied or compressed keeps neither its inode nor, for all that is known, any
//! part of its name. What is left to go by is that its new file is recent, and near the log.

use std::cmp::Reverse;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Found, Known, Role, Searches, Surveyor, stat_of};
use crate::ingest::file::names::{self, Rotation, file_name, split_extension};
use crate::ingest::file::stat::{Stat, Time};

/// Deep enough for `archive/2026/01/31/`.
const MAX_DEPTH: usize = 4;
/// So many directories are entered at each depth, those that changed last.
const MAX_WIDTH: usize = 64;

/// For a log's directory, those below it into which a file has come lately.
pub type Areas = FxHashMap<PathBuf, Vec<PathBuf>>;

impl Surveyor {
    pub(super) fn areas_to_search(&self, known: &[Known], searches: &Searches) -> Areas {
        let missing = known.iter().filter(|known| known.missing).map(|known| known.bookmark);
        let missing = missing.map(|bookmark| (&bookmark.family, bookmark.known_since()));
        let mut homes: FxHashMap<&Path, Time> = FxHashMap::default();
        for (family, since) in
            searches.iter().map(|(family, &since)| (family, since)).chain(missing)
        {
            if let Some(home) = family.parent() {
                homes.entry(home).and_modify(|first| *first = since.min(*first)).or_insert(since);
            }
        }
        let area = |(home, since): (&Path, _)| (home.to_owned(), self.changed_below(home, since));
        homes.into_iter().map(area).collect()
    }

    fn changed_below(&self, home: &Path, since: Time) -> Vec<PathBuf> {
        let (mut changed, mut level) = (Vec::new(), vec![home.to_owned()]);
        for _ in 0..MAX_DEPTH {
            let entries = level.iter().filter_map(|path| path.read_dir().ok()).flatten().flatten();
            let mut below: Vec<_> = entries
                .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
                .filter_map(|entry| Some((Stat::from(&entry.metadata().ok()?), entry.path())))
                .map(|(stat, path)| (Reverse(stat.revision.modified), path))
                .filter(|(_, path)| !self.is_own(path))
                .collect();
            below.sort_unstable();
            below.truncate(MAX_WIDTH);
            let recent = below.iter().filter(|(modified, _)| !modified.0.is_well_before(since));
            changed.extend(
                recent.map(|(_, path)| path.clone()).filter(|path| path.read_dir().is_ok()),
            );
            level = below.into_iter().map(|(_, path)| path).collect();
        }
        changed
    }

    /// Adds the files that have been made since the searched families were last seen, unless their
    /// names show them to be another program's.
    pub(super) fn add_recent_files(&mut self, searches: &Searches, areas: &Areas) {
        let mut by_home: FxHashMap<&Path, Vec<&Arc<Path>>> = FxHashMap::default();
        for family in searches.keys().filter(|family| self.families.contains_key(*family)) {
            by_home.entry(family.parent().unwrap_or(family)).or_default().push(family);
        }
        for (home, searched) in by_home {
            let logs = self.logs_in(home);
            // A file whose name points to no log is offered to all, so it gets the least trust.
            let mut anyone = self.families[searched[0]].clone();
            let planters = searched.iter().map(|&family| self.families[family].planter);
            anyone.planter = planters.fold(anyone.planter, |all, one| all.and(one));
            let earliest = searched.iter().min_by_key(|&&family| searches[family]).copied();
            let below = areas.get(home).into_iter().flatten().map(PathBuf::as_path);
            for directory in [home].into_iter().chain(below) {
                let local =
                    if directory == home { Logs::default() } else { self.logs_in(directory) };
                for entry in
                    self.lister.entries(directory).iter().filter(|entry| entry.kind.is_file())
                {
                    let path = directory.join(&entry.name);
                    let named = Logs::closest([&local, &logs], &path);
                    let family = named.map_or(earliest, |log| Some(searches.get_key_value(log)?.0));
                    let Some(family) = family else { continue };
                    let owner = if named.is_some() { &self.families[family] } else { &anyone };
                    if let Some(file) = recent_file(path, family, searches[family], named.is_some())
                    {
                        self.add(file, owner.clone());
                    }
                }
            }
        }
    }

    /// The followed logs in `directory`, and the files there that look like other programs' logs.
    fn logs_in(&mut self, directory: &Path) -> Logs {
        let entries = self.lister.entries(directory);
        let unnumbered = entries.iter().filter(|entry| {
            let name = entry.name.as_bytes();
            !entry.kind.is_dir() && !names::is_archive(name) && !name.iter().any(u8::is_ascii_digit)
        });
        let others = unnumbered.map(|entry| directory.join(&entry.name));
        let others = others.filter(|path| self.family_of(path).is_none());
        let followed = self.families.keys().filter(|family| family.parent() == Some(directory));
        let followed = followed.filter(|family| self.family_of(family).is_none());
        let mut logs = Logs::default();
        for path in followed.map(|family| family.to_path_buf()).chain(others) {
            logs.0.entry(split_extension(file_name(&path)).0.to_vec()).or_default().push(path);
        }
        logs
    }
}

/// The file at `path` as one of `family`'s, if it was made after `since` and its name allows that.
/// It is `named` after the family if it has that log's name in its own.
fn recent_file(path: PathBuf, family: &Arc<Path>, since: Time, named: bool) -> Option<Found> {
    let rotation = Rotation::of(family, &path);
    let role = match rotation.is_some() || names::is_archive(file_name(&path)) {
        true => Role::Related,
        false if named => Role::Similar,
        false => return None,
    };
    let stat = stat_of(&path).filter(|stat| stat.revision.size > 0)?;
    let old = [stat.revision.modified, stat.inode.created].map(|time| time.is_well_before(since));
    let family = Arc::clone(family);
    (old == [false; 2]).then(|| Found { path: path.into(), stat, role, family, rotation })
}

/// Live files, by their names without the extension.
#[derive(Default)]
struct Logs(FxHashMap<Vec<u8>, Vec<PathBuf>>);

impl Logs {
    /// The log with the longest name that stands within that of `file`. Beside `app.log` and
    /// `app-debug.log`, the file `app-debug-1.log` is the second one's.
    fn closest<'a>(directories: [&'a Self; 2], file: &Path) -> Option<&'a Path> {
        let name = file_name(file);
        let has_extension = |log: &&PathBuf| {
            memchr::memmem::find(name, split_extension(file_name(log)).1).is_some()
        };
        names::word_spans(name).into_iter().find_map(|span| {
            let logs = directories.into_iter().filter_map(|logs| logs.0.get(span)).flatten();
            let mut logs = logs.filter(|log| *log != file);
            logs.clone().find(has_extension).or_else(|| logs.next()).map(PathBuf::as_path)
        })
    }
}
