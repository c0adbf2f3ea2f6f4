//! Globs, split into path components so that a walk lists only the directories that can match.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path};

use globset::GlobBuilder;

use crate::glob::{Matcher, characters};

#[derive(Clone, Debug)]
pub enum Step {
    Literal(OsString),
    /// A bare `*`.
    Any,
    Wildcard(Matcher),
    /// `**`: any number of directories.
    Descend,
}

impl Step {
    fn parse(name: &OsStr) -> Result<Self, String> {
        if name == "**" {
            return Ok(Self::Descend);
        }
        if name == "*" {
            return Ok(Self::Any);
        }
        if !name.as_bytes().iter().any(|byte| b"*?[{\\".contains(byte)) {
            return Ok(Self::Literal(name.to_owned()));
        }
        let glob = GlobBuilder::new(&characters(name.as_bytes())).empty_alternates(true).build();
        Matcher::new([glob.map_err(|error| error.kind().to_string())?]).map(Self::Wildcard)
    }

    pub fn is_any(&self) -> bool {
        matches!(self, Self::Any)
    }

    pub fn matches(&self, name: &OsStr) -> bool {
        match self {
            Self::Literal(literal) => literal == name,
            Self::Wildcard(glob) => glob.is_match(name),
            Self::Any | Self::Descend => true,
        }
    }
}

/// Never empty, and the last step is never [`Step::Descend`].
#[derive(Clone, Debug)]
pub struct Pattern(Vec<Step>);

impl Pattern {
    /// One pattern, or several if the glob has alternatives that span directories.
    pub fn parse(glob: &Path) -> Result<Vec<Self>, String> {
        let globs = expand_braces(glob.as_os_str().as_bytes());
        globs.iter().map(|glob| Self::parse_one(Path::new(OsStr::from_bytes(glob)))).collect()
    }

    fn parse_one(glob: &Path) -> Result<Self, String> {
        let mut steps: Vec<_> = names(glob).map(Step::parse).collect::<Result<_, _>>()?;
        match steps.last() {
            None => return Err("it names no file; end it with a name or with `*`".into()),
            Some(Step::Descend) => steps.push(Step::Any),
            Some(_) => {}
        }
        Ok(Self(steps))
    }

    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    pub fn matches(&self, path: &Path) -> bool {
        matches(&self.0, &names(path).collect::<Vec<_>>())
    }

    /// Whether it matches every name in `directory`.
    pub fn covers(&self, directory: &Path) -> bool {
        self.0.split_last().is_some_and(|(last, steps)| {
            last.is_any() && matches(steps, &names(directory).collect::<Vec<_>>())
        })
    }
}

/// Why `glob` cannot be followed, if it cannot.
pub fn check_glob(glob: &Path) -> Result<(), String> {
    Pattern::parse(glob).map(drop)
}

fn names(path: &Path) -> impl Iterator<Item = &OsStr> {
    let named = |part: &Component| matches!(part, Component::Normal(_) | Component::ParentDir);
    path.components().filter(named).map(Component::as_os_str)
}

fn matches(steps: &[Step], names: &[&OsStr]) -> bool {
    match (steps, names) {
        ([], []) => true,
        ([Step::Descend, rest @ ..], _) => {
            (0..=names.len()).any(|skip| matches(rest, &names[skip..]))
        }
        ([step, steps @ ..], [name, names @ ..]) => step.matches(name) && matches(steps, names),
        _ => false,
    }
}

/// Writes out each `{a,b/c}` that holds a slash. Other braces are left to the step that has them.
fn expand_braces(glob: &[u8]) -> Vec<Vec<u8>> {
    let mut depth = 0;
    let mut cuts = Vec::new();
    let mut bytes = glob.iter().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (byte, depth) {
            (b'\\', _) => drop(bytes.next()),
            (b'[', _) => drop(bytes.find(|(_, byte)| **byte == b']')),
            (b'{', 0) => (depth, cuts) = (1, vec![at]),
            (b'{', _) => depth += 1,
            (b',', 1) => cuts.push(at),
            (b'}', 1) if glob[cuts[0]..at].contains(&b'/') => {
                cuts.push(at);
                let (before, after) = (&glob[..cuts[0]], &glob[at + 1..]);
                let choices = cuts.windows(2).map(|cut| &glob[cut[0] + 1..cut[1]]);
                return choices
                    .flat_map(|choice| expand_braces(&[before, choice, after].concat()))
                    .collect();
            }
            (b'}', 1..) => depth -= 1,
            _ => {}
        }
    }
    vec![glob.to_vec()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_match_as_in_a_shell() {
        let matches = |glob: &str, path: &[u8]| {
            let patterns = Pattern::parse(glob.as_ref()).unwrap();
            patterns.iter().any(|pattern| pattern.matches(OsStr::from_bytes(path).as_ref()))
        };
        assert!(matches("/a/*.log", b"/a/b.log"));
        assert!(matches("/a/*.log", b"/a/caf\xe9.log"));
        assert!(matches("/?/caf?.log", "/é/café.log".as_bytes()));
        assert!(!matches("/a/*.log", b"/a/b/c.log"));
        assert!(matches("/a/**/*.log", b"/a/c.log"));
        assert!(matches("/a/**/*.log", b"/a/b/b/c.log"));
        assert!(matches("/a/**", b"/a/b/c"));
        assert!(!matches("/a/**", b"/a"));
        assert!(matches("/a/{b/c,d}/*.{log,txt}", b"/a/b/c/e.txt"));
        assert!(!matches("/a/{b/c,d}/*.{log,txt}", b"/a/b/e.txt"));
        assert!(matches(r"/a\[1\]/./x", b"/a[1]/x"));
    }
}
