//! `--source`: which names a query looks at.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use globset::{Glob, GlobBuilder};
use rustc_hash::FxHashSet;

use super::observer::{Error, Observer};
use crate::glob::{Matcher, characters};
use crate::store::Reader;
use crate::syslog::SOURCE_PREFIX;

pub struct Sources {
    /// The arguments as they are, so that a name is found whatever characters it has.
    paths: FxHashSet<PathBuf>,
    /// Only those with a wildcard. `None` if there are none.
    globs: Option<Matcher>,
}

impl Sources {
    /// An absolute glob is matched as the shell would. Any other is matched against the end of a
    /// path, and its `*` crosses slashes, so `*nginx*` finds `/var/log/nginx/error.log`.
    pub fn new(arguments: &[impl AsRef<[u8]>]) -> Result<Sources, Error> {
        let refused = |cause: String| Error::Refused(format!("bad --source: {cause}"));
        let globs = arguments.iter().filter_map(|argument| glob(argument.as_ref()).transpose());
        let globs: Vec<_> = globs.collect::<Result<_, _>>().map_err(refused)?;
        Ok(Sources {
            paths: arguments.iter().map(|argument| as_path(argument.as_ref()).into()).collect(),
            globs: (!globs.is_empty()).then(|| Matcher::new(globs)).transpose().map_err(refused)?,
        })
    }

    pub fn is_everything(&self) -> bool {
        self.paths.is_empty()
    }

    pub fn may_have_units(&self) -> bool {
        let is_unit =
            |path: &PathBuf| path.as_os_str().as_bytes().starts_with(SOURCE_PREFIX.as_bytes());
        self.is_everything() || self.paths.iter().any(is_unit)
    }

    pub fn contains(&self, name: &Path) -> bool {
        self.is_everything()
            || ends(name).any(|end| self.paths.contains(end))
            || self.globs.as_ref().is_some_and(|globs| globs.is_match(name.as_os_str()))
    }
}

fn as_path(argument: &[u8]) -> &Path {
    OsStr::from_bytes(argument).as_ref()
}

/// `None` if the argument has no wildcard.
fn glob(argument: &[u8]) -> Result<Option<Glob>, String> {
    if !argument.iter().any(|byte| b"*?[]{}\\".contains(byte)) {
        return Ok(None);
    }
    let glob = characters(argument);
    let absolute = glob.starts_with('/');
    let glob = if absolute { glob } else { format!("**/{glob}").into() };
    match GlobBuilder::new(&glob).literal_separator(absolute).build() {
        Ok(glob) => Ok(Some(glob)),
        // In Shift JIS and the like, half of a character can look like a `[`.
        Err(_) if str::from_utf8(argument).is_err() => Ok(None),
        Err(error) => Err(error.to_string()),
    }
}

/// The paths that `name` begins or ends with.
fn ends(name: &Path) -> impl Iterator<Item = &Path> {
    let mut rest = name.components();
    name.ancestors().chain(std::iter::from_fn(move || rest.next().map(|_| rest.as_path())))
}

/// The arguments that match no name in the segments that can be read.
pub fn unknown<'a>(
    arguments: &'a [Vec<u8>],
    store: &Reader,
    observer: &mut dyn Observer,
) -> io::Result<Vec<&'a [u8]>> {
    let mut unknown: FxHashSet<&Path> = arguments.iter().map(|one| as_path(one)).collect();
    let matcher = |argument| Matcher::new([glob(argument).ok()??]).ok();
    let mut globs: Vec<_> =
        arguments.iter().filter_map(|one| Some((as_path(one), matcher(one)?))).collect();
    let mut seen = FxHashSet::default();
    let parts = if unknown.is_empty() { Vec::new() } else { store.snapshot().parts };
    // Most sources have lines in the newest parts.
    for part in parts.iter().rev() {
        let labels = part.open().and_then(|view| view.map(|view| view.labels()).transpose());
        let Ok(labels) = labels else { continue };
        let new = labels.into_iter().flatten().filter(|label| seen.insert(label.name.clone()));
        for (number, label) in new.enumerate() {
            if globs.len() > 64 || number % 64 == 63 {
                observer.check()?;
            }
            let matched = globs.extract_if(.., |(_, glob)| glob.is_match(label.name.as_os_str()));
            matched.for_each(|(argument, _)| _ = unknown.remove(argument));
            ends(&label.name).for_each(|end| _ = unknown.remove(end));
        }
        if unknown.is_empty() {
            break;
        }
        observer.check()?;
    }
    Ok(arguments.iter().map(Vec::as_slice).filter(|one| unknown.contains(as_path(one))).collect())
}
