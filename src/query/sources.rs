//! `--source`: which names a query looks at.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobSet};

use super::Error;
use crate::protocol::Text;

pub struct Sources {
    /// The arguments as they are, so that a name is found whatever characters it has.
    paths: Vec<PathBuf>,
    globs: GlobSet,
}

impl Sources {
    /// An absolute glob is matched as the shell would. Any other is matched against the end of a
    /// path, and its `*` crosses slashes, so `*nginx*` finds `/var/log/nginx/error.log`.
    pub fn new(arguments: &[Text]) -> Result<Sources, Error> {
        let refused = |error: globset::Error| Error::Refused(format!("bad --source: {error}"));
        let mut globs = GlobSet::builder();
        for glob in arguments.iter().filter_map(|argument| str::from_utf8(&argument.0).ok()) {
            let absolute = glob.starts_with('/');
            let glob = if absolute { glob.to_owned() } else { format!("**/{glob}") };
            globs
                .add(GlobBuilder::new(&glob).literal_separator(absolute).build().map_err(refused)?);
        }
        let paths =
            arguments.iter().map(|argument| OsStr::from_bytes(&argument.0).into()).collect();
        Ok(Sources { paths, globs: globs.build().map_err(refused)? })
    }

    pub fn is_everything(&self) -> bool {
        self.paths.is_empty()
    }

    pub fn contains(&self, name: &Path) -> bool {
        self.paths.iter().any(|path| name.starts_with(path) || name.ends_with(path))
            || self.globs.is_match(name)
    }
}
