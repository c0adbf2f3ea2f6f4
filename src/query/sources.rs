//! `--source`: which names a query looks at.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use globset::GlobBuilder;

use super::Error;
use crate::glob::{Matcher, characters};
use crate::protocol::Text;
use crate::store::Reader;

pub struct Sources {
    /// The arguments as they are, so that a name is found whatever characters it has.
    paths: Vec<PathBuf>,
    globs: Matcher,
}

impl Sources {
    /// An absolute glob is matched as the shell would. Any other is matched against the end of a
    /// path, and its `*` crosses slashes, so `*nginx*` finds `/var/log/nginx/error.log`.
    pub fn new(arguments: &[Text]) -> Result<Sources, Error> {
        let refused = |cause: String| Error::Refused(format!("bad --source: {cause}"));
        let mut globs = Vec::new();
        for Text(argument) in arguments {
            let glob = characters(argument);
            let absolute = glob.starts_with('/');
            let glob = if absolute { glob } else { format!("**/{glob}").into() };
            match GlobBuilder::new(&glob).literal_separator(absolute).build() {
                Ok(glob) => globs.push(glob),
                // In Shift JIS and the like, half of a character can look like a `[`.
                Err(_) if str::from_utf8(argument).is_err() => {}
                Err(error) => return Err(refused(error.to_string())),
            }
        }
        let paths =
            arguments.iter().map(|argument| OsStr::from_bytes(&argument.0).into()).collect();
        Ok(Sources { paths, globs: Matcher::new(globs).map_err(refused)? })
    }

    pub fn is_everything(&self) -> bool {
        self.paths.is_empty()
    }

    pub fn contains(&self, name: &Path) -> bool {
        self.paths.iter().any(|path| name.starts_with(path) || name.ends_with(path))
            || self.globs.is_match(name.as_os_str())
    }
}

/// The arguments that match no stored name. While a segment is damaged, none is known not to.
pub fn unknown(arguments: &[Text], store: &Reader) -> Vec<Text> {
    let each = arguments.chunks(1).filter_map(|one| Some((&one[0], Sources::new(one).ok()?)));
    let (mut unknown, mut seen) = (each.collect::<Vec<_>>(), HashSet::new());
    let parts = if unknown.is_empty() { Vec::new() } else { store.snapshot().parts };
    // Most sources have lines in the newest parts.
    for part in parts.iter().rev() {
        let labels = part.open().and_then(|view| view.map(|view| view.labels()).transpose());
        let Ok(labels) = labels else { return Vec::new() };
        for label in labels.into_iter().flatten().filter(|label| seen.insert(label.name.clone())) {
            unknown.retain(|(_, sources)| !sources.contains(&label.name));
        }
        if unknown.is_empty() {
            break;
        }
    }
    unknown.into_iter().map(|(argument, _)| argument.clone()).collect()
}
