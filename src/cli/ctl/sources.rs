//! The sources that a command names, on the client's side.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use super::terminal::complain;
use crate::glob;
use crate::protocol::Text;
use crate::query::escape;

/// As the daemon needs them, which does not know this process's directory.
pub struct Sources {
    /// Given with a flag. One that matches nothing finds no lines.
    globs: Vec<Text>,
    /// Given as grep's files are. One that is not stored is an error.
    paths: Vec<Text>,
}

impl Sources {
    pub fn new(globs: Vec<OsString>, paths: Vec<OsString>) -> Sources {
        let resolve = |words: Vec<OsString>| words.into_iter().map(resolve).collect();
        Sources { globs: resolve(globs), paths: resolve(paths) }
    }

    /// grep's `--include`, which narrows the directories among the paths.
    pub fn include(mut self, names: Vec<String>) -> Sources {
        if self.paths.is_empty() {
            self.globs.extend(names.into_iter().map(|name| resolve(name.into())));
        } else if !names.is_empty() {
            for directory in self.paths.extract_if(.., |path| as_path(path).is_dir()) {
                let below = glob::escape(as_path(&directory)).join("**/").into_os_string();
                let glob = |name: &String| Text([below.as_bytes(), name.as_bytes()].concat());
                self.globs.extend(names.iter().map(glob));
            }
        }
        self
    }

    pub fn all(&self) -> Vec<Text> {
        [&self.globs[..], &self.paths].concat()
    }

    /// Whether one of the sources that no stored line has is an error. An empty file has no lines
    /// to store.
    pub fn lack_a_file(&self, unknown: &[Text]) -> bool {
        let is_empty = |path| as_path(path).metadata().is_ok_and(|file| file.len() == 0);
        unknown.iter().any(|source| self.paths.contains(source) && !is_empty(source))
    }
}

/// A typing mistake must not look like a quiet night.
pub fn complain_of(unknown: &[Text]) {
    for source in unknown {
        complain(&format!(
            "{}: no stored line has this source; `oespctl query -l ''` lists the sources",
            escape(&source.0)
        ));
    }
}

fn as_path(text: &Text) -> &Path {
    Path::new(OsStr::from_bytes(&text.0))
}

fn resolve(glob: OsString) -> Text {
    let path = Path::new(&glob);
    let from_here = path.starts_with(".")
        || path.components().any(|component| component == Component::ParentDir)
        || path.is_relative() && path.is_dir();
    absolute(path).ok().filter(|_| from_here).map_or(glob, Into::into).into()
}

/// `path` from the root, with no `..`: the form in which names are stored and looked for.
pub fn absolute(path: &Path) -> io::Result<PathBuf> {
    let mut plain = PathBuf::new();
    for component in std::path::absolute(path)?.components() {
        match component {
            Component::ParentDir => _ = plain.pop(),
            name => plain.push(name),
        }
    }
    Ok(plain)
}
