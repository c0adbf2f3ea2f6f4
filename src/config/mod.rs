//! The daemon's settings, from a TOML file or the command line. A [`Config`] holds only checked
//! values and absolute paths.

pub mod defaults;
mod paths;
mod schema;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod units;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use globset::{GlobBuilder, GlobSet};
use nix::unistd::Group;
use paths::Base;
use units::{HOUR, MIB, MINUTE};

use crate::ingest::{DEFAULT_MAX_LINE, Format};
use crate::syslog;

/// `sun_path` has 108 bytes, one of them for the NUL.
pub const MAX_SOCKET_PATH: usize = 107;

/// Every setting, as docs/configuration.md describes them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    pub data_dir: PathBuf,
    pub socket: PathBuf,
    /// A name or a number that [`group_id`] knows.
    pub socket_group: Option<String>,
    pub checkpoint_interval: Duration,
    pub index: Index,
    pub retention: Retention,
    pub limits: Limits,
    pub sources: Vec<Source>,
    pub journals: Vec<Journal>,
}

/// A `[[source]]` table that has `journal`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Journal {
    /// `None` for the system's own.
    pub directory: Option<PathBuf>,
    /// Names or globs, as for `journalctl -u`. None means all.
    pub units: Vec<String>,
}

impl Journal {
    pub fn unit_globs(&self) -> Result<GlobSet, globset::Error> {
        // The backslash in a unit's name is no escape.
        let glob = |unit: &String| {
            GlobBuilder::new(&syslog::unit_name(unit)).backslash_escape(false).build()
        };
        GlobSet::new(self.units.iter().map(glob).collect::<Result<Vec<_>, _>>()?)
    }
}

/// The `[index]` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Index {
    pub layout: Layout,
    /// Bytes of text after which the live segment is sealed.
    pub segment_size: u64,
}

/// How the live grammar is held in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    #[default]
    Flat,
    Succinct,
}

/// The `[retention]` table. By default nothing is deleted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Retention {
    /// Bytes on disk.
    pub max_size: Option<u64>,
    pub max_age: Option<Duration>,
}

/// The `[limits]` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub max_connections: usize,
    /// How long a client may take to send its request.
    pub idle_timeout: Duration,
    /// How long a client may leave its answer unread.
    pub stall_timeout: Duration,
    pub query_timeout: Duration,
}

/// One `[[source]]` table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// Absolute globs in globset's syntax.
    pub paths: Vec<PathBuf>,
    /// Absolute globs too: a bare `*.gz` has become `/**/*.gz`.
    pub exclude: Vec<PathBuf>,
    /// `auto`, or a label that encoding_rs knows.
    pub encoding: String,
    pub format: Format,
    pub strip_ansi: bool,
    /// An IANA name or a fixed offset. `None` is the system's zone.
    pub timezone: Option<String>,
    /// How its times are written, as for strftime. `None` means that this is worked out.
    pub time_format: Option<String>,
    pub max_line_size: usize,
}

/// Why there is no config. Each message is complete without its source.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read the config file {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("{}, line {line}: {message}", path.display())]
    Invalid { path: PathBuf, line: usize, message: String },
    #[error("cannot watch {}: {message}", glob.display())]
    Glob { glob: PathBuf, message: String },
}

impl Config {
    /// Reads and checks a config file.
    pub fn load(path: impl AsRef<Path>) -> Result<Config, Error> {
        let path = path.as_ref();
        let text = text::read(path)?;
        let base = Base::new(path.parent().unwrap_or(path));
        schema::parse(&text, &base).map_err(|problem| Error::Invalid {
            path: path.to_owned(),
            line: text::line_at(text.as_bytes(), problem.offset),
            message: problem.message,
        })
    }

    /// The defaults, watching `globs`, which are relative to the working directory.
    pub fn for_globs(globs: Vec<PathBuf>) -> Result<Config, Error> {
        let base = Base::new(Path::new(""));
        let paths: Vec<_> = globs
            .into_iter()
            .map(|glob| base.glob(&glob).map_err(|message| Error::Glob { glob, message }))
            .collect::<Result<_, _>>()?;
        let sources = if paths.is_empty() { Vec::new() } else { vec![Source::new(paths)] };
        Ok(Config { sources, ..Config::default() })
    }
}

/// The group of this name, or else of this number, which needs no entry in the group database.
pub fn group_id(name: &str) -> Option<u32> {
    let named = Group::from_name(name).ok().flatten().map(|group| group.gid.as_raw());
    // To `chown`, the highest number means "leave it as it is".
    named.or_else(|| name.parse().ok().filter(|&id| id != u32::MAX))
}

impl Default for Config {
    fn default() -> Config {
        Config {
            data_dir: defaults::data_dir(),
            socket: defaults::socket(),
            socket_group: None,
            checkpoint_interval: Duration::from_secs(5),
            index: Index::default(),
            retention: Retention::default(),
            limits: Limits::default(),
            sources: Vec::new(),
            journals: Vec::new(),
        }
    }
}

impl Default for Index {
    fn default() -> Index {
        Index { layout: Layout::default(), segment_size: 64 * MIB }
    }
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_connections: 256,
            idle_timeout: MINUTE,
            // A person may leave a pager open for a long while.
            stall_timeout: HOUR,
            query_timeout: 10 * MINUTE,
        }
    }
}

impl Source {
    /// A source with the default options.
    pub fn new(paths: Vec<PathBuf>) -> Source {
        Source {
            paths,
            exclude: Vec::new(),
            encoding: "auto".to_owned(),
            format: Format::default(),
            strip_ansi: false,
            timezone: None,
            time_format: None,
            max_line_size: DEFAULT_MAX_LINE,
        }
    }
}
