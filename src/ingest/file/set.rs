//! A set of files to follow, and how to read them.

use std::path::{Path, PathBuf};

use super::pattern::Pattern;
use crate::ingest::decode::{Decoding, Format, UnknownEncoding};
use crate::time::Rules;

/// Why a [`FileSet`] was refused.
#[derive(Debug, thiserror::Error)]
pub enum FileSetError {
    /// A glob is malformed.
    #[error("the glob `{}` is not valid: {cause}", glob.display())]
    Glob {
        /// As it was given.
        glob: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    #[error(transparent)]
    Encoding(#[from] UnknownEncoding),
}

/// The files that some globs match. A file that several sources match belongs to the first.
#[derive(Clone, Debug)]
pub struct FileSet {
    /// Each glob as it was given, with its parsed forms.
    pub(super) globs: Vec<(PathBuf, Vec<Pattern>)>,
    excluded: Vec<Pattern>,
    pub(super) decoding: Decoding,
    pub(super) times: Rules,
}

impl FileSet {
    /// All globs are absolute. One in `exclude` matches a file's path or a directory above it.
    /// `times` is handed back in each update.
    pub fn new(
        paths: &[impl AsRef<Path>],
        exclude: &[impl AsRef<Path>],
        encoding: &str,
        format: Format,
        strip_ansi: bool,
        max_line: usize,
        times: Rules,
    ) -> Result<Self, FileSetError> {
        let refuse = |glob: &Path, cause| FileSetError::Glob { glob: glob.to_owned(), cause };
        let parse = |glob: &Path| match glob.is_absolute() {
            true => Pattern::parse(glob).map_err(|cause| refuse(glob, cause)),
            false => Err(refuse(glob, "it must start with `/`".into())),
        };
        let mut source = Self {
            globs: Vec::new(),
            excluded: Vec::new(),
            decoding: Decoding::new(encoding, format, strip_ansi, max_line)?,
            times,
        };
        for glob in paths.iter().map(AsRef::as_ref) {
            source.globs.push((glob.to_owned(), parse(glob)?));
        }
        for glob in exclude.iter().map(AsRef::as_ref) {
            source.excluded.extend(parse(glob)?);
        }
        Ok(source)
    }

    /// Whether this source names `path`.
    pub fn matches(&self, path: &Path) -> bool {
        let mut patterns = self.globs.iter().flat_map(|(_, patterns)| patterns);
        patterns.any(|pattern| pattern.matches(path)) && !self.excludes(path)
    }

    pub(super) fn excludes(&self, path: &Path) -> bool {
        self.excluded.iter().any(|pattern| path.ancestors().any(|path| pattern.matches(path)))
    }

    pub(super) fn excludes_all_in(&self, directory: &Path) -> bool {
        self.excludes(directory) || self.excluded.iter().any(|pattern| pattern.covers(directory))
    }
}
