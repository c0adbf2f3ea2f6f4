//! Walks a pattern down to the directories in which its last step is to be matched.

use std::ffi::OsStr;
use std::path::PathBuf;

use super::listing::{Lister, is_absent};
use crate::tail::access::{self, Planter, Resolved};
use crate::tail::pattern::{Pattern, Step};

pub struct Leaf<'a> {
    /// The directory as the glob spells it.
    pub shown: PathBuf,
    pub real: Resolved,
    pub step: &'a Step,
    /// The pattern has a `**`, so it is no mistake that it meets directories.
    pub recursive: bool,
}

/// `**` enters neither symlinks, which could loop, nor the directories in `own`.
pub fn leaves<'a>(pattern: &'a Pattern, lister: &mut Lister, own: &[PathBuf]) -> Vec<Leaf<'a>> {
    let recursive = pattern.steps().iter().any(|step| matches!(step, Step::Descend));
    let root = Resolved { path: "/".into(), planter: Planter::Nobody };
    let mut ahead = vec![(PathBuf::from("/"), root, pattern.steps())];
    let mut leaves = Vec::new();
    while let Some((shown, real, steps)) = ahead.pop() {
        let below = |name: &OsStr| Resolved { path: real.path.join(name), planter: real.planter };
        match steps {
            [] => {}
            [step] => leaves.push(Leaf { shown, real, step, recursive }),
            [Step::Literal(name), rest @ ..] => {
                ahead.extend(enter(below(name), lister).map(|real| (shown.join(name), real, rest)));
            }
            [Step::Descend, rest @ ..] => {
                for entry in
                    lister.entries(&real.path).iter().rev().filter(|entry| entry.kind.is_dir())
                {
                    let real = below(&entry.name);
                    if own.contains(&real.path) {
                        lister.warnings.insert(format!(
                            "{} is skipped: it is the daemon's own",
                            real.path.display()
                        ));
                    } else {
                        ahead.push((shown.join(&entry.name), real, steps));
                    }
                }
                ahead.push((shown, real, rest));
            }
            [step, rest @ ..] => {
                for entry in lister.entries(&real.path).iter().rev() {
                    if (entry.kind.is_dir() || entry.kind.is_symlink()) && step.matches(&entry.name)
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
        Err(error) => lister.failed(&directory.path, &error),
    }
    None
}
