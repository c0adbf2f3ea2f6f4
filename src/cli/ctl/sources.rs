//! `--source`, on the client's side.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use super::client::Target;
use super::terminal::{Terminal, complain};
use crate::protocol::{Mode, Query, Request, Text};

/// Globs as the daemon needs them, which does not know this process's directory.
pub fn resolve(globs: Vec<OsString>) -> Vec<Text> {
    let resolved = globs.into_iter().map(|glob| {
        let path = Path::new(&glob);
        let from_here =
            path.starts_with(".") || path.starts_with("..") || path.is_relative() && path.is_dir();
        let absolute = std::path::absolute(path).ok().filter(|_| from_here);
        absolute.map_or(glob, |absolute| without_dots(&absolute).into())
    });
    resolved.map(Text::from).collect()
}

fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::ParentDir => _ = plain.pop(),
            name => plain.push(name),
        }
    }
    plain
}

/// After an empty answer, says so if that is because no line has such a source. A typing mistake
/// must not look like a quiet night.
pub fn hint(sources: &[Text], target: &Target, terminal: &mut Terminal) {
    let any_line = Query {
        patterns: vec![Text::default()],
        sources: sources.into(),
        mode: Mode::Quiet,
        ..Query::default()
    };
    let request = Request::Query(Box::new(any_line));
    if !sources.is_empty() && target.ask(&request, terminal).is_ok_and(|done| done.lines == Some(0))
    {
        complain("no stored line has such a source; `oespctl query -l ''` lists the sources");
    }
}
