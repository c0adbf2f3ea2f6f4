//! Makes the paths and globs that a user wrote absolute. Errors are reasons for a message.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use globset::Glob;

use crate::glob::{characters, escape};
use crate::ingest::file::check_glob;

/// The directories that relative paths and `~` start from.
pub struct Base {
    /// Absolute, unless the working directory is gone: an error only once a path needs it.
    directory: io::Result<PathBuf>,
    home: Option<PathBuf>,
}

impl Base {
    pub fn new(directory: &Path) -> Base {
        Base {
            directory: std::path::absolute(Path::new(".").join(directory)),
            home: std::env::home_dir().filter(|home| home.is_absolute()),
        }
    }

    pub fn path(&self, path: &Path) -> Result<PathBuf, String> {
        let (start, rest) = self.split(path)?;
        Ok(start.join(rest).components().collect())
    }

    /// What is put in front is escaped, so that it matches only itself.
    pub fn glob(&self, glob: &Path) -> Result<PathBuf, String> {
        Glob::new(&characters(glob.as_os_str().as_bytes())).map_err(|error| {
            format!(
                "{}; to match one of *?[]{{}} itself, put it in brackets, as in [[]",
                error.kind()
            )
        })?;
        let (start, rest) = self.split(glob)?;
        let glob: PathBuf = escape(&start).join(rest).components().collect();
        check_glob(&glob)?;
        Ok(glob)
    }

    /// Like [`Base::glob`], but `*.gz` and `**/old/*` apply in every directory.
    pub fn exclusion(&self, glob: &Path) -> Result<PathBuf, String> {
        let bytes = glob.as_os_str().as_bytes();
        if glob.starts_with("**") {
            self.glob(&Path::new("/").join(glob))
        } else if bytes.is_empty() || bytes.contains(&b'/') {
            self.glob(glob)
        } else {
            self.glob(&Path::new("/**").join(glob))
        }
    }

    /// The real directory that `path` starts from, and the rest of it.
    fn split<'a>(&self, path: &'a Path) -> Result<(PathBuf, &'a Path), String> {
        match path.as_os_str().as_bytes() {
            [] => Err("write a path, such as \"/var/log/app/*.log\" or \"/var/lib/oespd\"".into()),
            bytes if bytes.contains(&0) => Err("a path cannot hold a NUL".into()),
            [b'/', ..] => Ok((PathBuf::new(), path)),
            [b'$', ..] => Err("variables are not expanded; use ~ or the full path".into()),
            [b'~', ..] => match (path.strip_prefix("~"), &self.home) {
                (Ok(rest), Some(home)) => Ok(climb(home, rest)),
                (Ok(_), None) => Err("this user has no home directory; use the full path".into()),
                (Err(_), _) => Err("only ~/ is expanded, not ~user; use the full path".into()),
            },
            _ => match &self.directory {
                Ok(directory) => Ok(climb(directory, path.strip_prefix(".").unwrap_or(path))),
                Err(cause) => Err(format!("no working directory ({cause}); use the full path")),
            },
        }
    }
}

/// Resolves the `..` around the joint as the kernel would, so that a file is stored under the same
/// name wherever the daemon was started.
fn climb<'a>(start: &Path, mut rest: &'a Path) -> (PathBuf, &'a Path) {
    let mut start = start.to_owned();
    while let Ok(below) = rest.strip_prefix("..") {
        start.push("..");
        rest = below;
    }
    if start.iter().any(|part| part == "..") {
        start = start.canonicalize().unwrap_or(start);
    }
    (start, rest)
}
