//! Walks a pattern down to the directories in which its last step is to be matched.

use std::ffi::OsStr;
use std::path::PathBuf;

use super::listing::Lister;
use crate::ingest::file::access::{self, Planter, Resolved};
use crate::ingest::file::pattern::{Pattern, Step};
use crate::ingest::file::set::FileSet;
use crate::ingest::file::warnings::is_absent;

pub struct Leaf<'a> {
    /// The directory as the glob spells it.
    pub shown: PathBuf,
    pub real: Resolved,
    pub step: &'a Step,
    /// The pattern ends in `**`, so the directories that it matches are entered, not skipped.
    pub exhaustive: bool,
}

/// `**` enters neither symlinks, which could loop, nor the directories in `own`. No step enters a
/// directory of which `source` excludes everything.
pub fn leaves<'a>(
    pattern: &'a Pattern,
    source: &FileSet,
    lister: &mut Lister,
    own: &[PathBuf],
) -> Vec<Leaf<'a>> {
    let exhaustive = matches!(pattern.steps(), [.., Step::Descend, last] if last.is_any());
    let root = Resolved { path: "/".into(), planter: Planter::Nobody };
    let mut ahead = vec![(PathBuf::from("/"), root, pattern.steps())];
    let mut leaves = Vec::new();
    while let Some((shown, real, steps)) = ahead.pop() {
        let below = |name: &OsStr| Resolved { path: real.path.join(name), planter: real.planter };
        match steps {
            [] => {}
            _ if source.excludes_all_in(&shown) => {}
            [step] => leaves.push(Leaf { shown, real, step, exhaustive }),
            [Step::Literal(name), rest @ ..] => {
                ahead.extend(enter(below(name), lister).map(|real| (shown.join(name), real, rest)));
            }
            [Step::Descend, rest @ ..] => {
                let entries = lister.entries_for(&real.path, &Step::Descend);
                for entry in entries.iter().rev().filter(|entry| entry.kind.is_dir()) {
                    let real = below(&entry.name);
                    if own.contains(&real.path) {
                        let path = real.path.display();
                        lister
                            .warnings
                            .note(format!("{path} is skipped: it is the daemon's own"), false);
                    } else {
                        ahead.push((shown.join(&entry.name), real, steps));
                    }
                }
                ahead.push((shown, real, rest));
            }
            [step, rest @ ..] => {
                for entry in lister.entries_for(&real.path, step).iter().rev() {
                    if (entry.kind.is_dir() || entry.kind.is_symlink())
                        && step.matches(&entry.name)
                        && !source.excludes_all_in(&shown.join(&entry.name))
                    {
                        ahead.extend(
                            enter(below(&entry.name), lister)
                                .map(|real| (shown.join(&entry.name), real, rest)),
                        );
                    }
                }
            }
        }
    }
    leaves
}

/// Resolves the last component of `directory`; the others are real already.
fn enter(directory: Resolved, lister: &mut Lister) -> Option<Resolved> {
    let entered = directory.path.symlink_metadata().and_then(|metadata| {
        if metadata.is_dir() && !directory.path.ends_with("..") {
            Ok(directory.clone())
        } else {
            access::resolve(&directory.path, directory.planter)
        }
    });
    match entered {
        Ok(directory) => return Some(directory),
        Err(error) if is_absent(&error) => drop(lister.directories.awaited.insert(directory.path)),
        Err(error) => lister.failed(&directory.path, &error, true),
    }
    None
}
