//! The sources that a command names, on the client's side.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use super::client::Target;
use super::terminal::{Captured, complain};
use crate::answer::Failure;
use crate::glob;
use crate::protocol::{Query, Request, Text};
use crate::render::escape;

/// As the daemon needs them, which does not know this process's directory.
pub struct Sources {
    /// Given with a flag. One that matches nothing finds no lines.
    globs: Vec<Text>,
    /// Given as grep's files are. One that is not stored is an error.
    paths: Vec<Text>,
}

impl Sources {
    /// A word such as `./app.log` or `logs` is taken from the working directory, unless something is
    /// stored under that very name, as an import may be.
    pub fn new(
        globs: Vec<OsString>,
        paths: Vec<OsString>,
        target: &Target,
    ) -> Result<Sources, Failure> {
        let words = globs.iter().chain(&paths);
        let local: Vec<_> =
            words.filter(|word| is_local(word)).map(|word| word.clone().into()).collect();
        let unknown: HashSet<_> = unknown(local, target)?.into_iter().map(|text| text.0).collect();
        let resolve = |word: OsString| {
            let found_here =
                unknown.contains(word.as_bytes()).then(|| absolute(word.as_ref()).ok());
            Text::from(found_here.flatten().map_or(word, Into::into))
        };
        let resolve = |words: Vec<OsString>| words.into_iter().map(resolve).collect();
        Ok(Sources { globs: resolve(globs), paths: resolve(paths) })
    }

    /// grep's `--include`, which narrows the directories among the paths.
    pub fn include(mut self, names: Vec<String>) -> Sources {
        if self.paths.is_empty() {
            self.globs.extend(names.into_iter().map(|name| Text(name.into())));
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
        let paths: HashSet<_> = self.paths.iter().map(|path| &path.0).collect();
        unknown.iter().any(|source| paths.contains(&source.0) && !is_empty(source))
    }
}

/// A typing mistake must not look like a quiet night.
pub fn complain_of(unknown: &[Text]) {
    for source in unknown {
        complain(&format!(
            "{}: no stored line has this source; `oespctl sources` lists them",
            escape(&source.0)
        ));
    }
}

fn as_path(text: &Text) -> &Path {
    Path::new(OsStr::from_bytes(&text.0))
}

/// Whether the word makes sense as a path from the working directory.
fn is_local(word: &OsStr) -> bool {
    let path = Path::new(word);
    path.starts_with(".")
        || path.components().any(|component| component == Component::ParentDir)
        || path.is_relative() && path.is_dir()
}

/// Those of `sources` that no stored line has.
pub fn unknown(sources: Vec<Text>, target: &Target) -> Result<Vec<Text>, Failure> {
    if sources.is_empty() {
        return Ok(sources);
    }
    let nothing =
        Query { patterns: vec![Text::default()], sources, max_count: Some(0), ..Query::default() };
    Ok(target.ask(Request::Query(Box::new(nothing)), &mut Captured::default())?.unknown_sources)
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
