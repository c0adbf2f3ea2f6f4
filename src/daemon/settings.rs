//! From the config file and the command line to what each part of the daemon needs.

use std::path::PathBuf;

use super::error::Error;
use super::socket;
use crate::config::{self, Config};
use crate::ingest::file::{FileSet, FileSetError};
use crate::ingest::journald::JournalSet;
use crate::store::{LayoutKind, Options};
use crate::time;

/// Where the settings come from. Flags add to the file, or override it.
#[derive(Clone, Debug)]
pub struct Origin {
    pub file: Option<PathBuf>,
    pub data_dir: Option<PathBuf>,
    pub socket: Option<PathBuf>,
    pub globs: Vec<PathBuf>,
    pub journal: bool,
}

pub struct Settings {
    pub config: Config,
    pub(super) sources: Vec<FileSet>,
    pub(super) journals: Vec<JournalSet>,
    pub(super) options: Options,
    pub(super) group: Option<u32>,
}

impl Origin {
    /// Reads and checks everything, and changes nothing.
    pub fn load(&self) -> Result<Settings, Error> {
        let mut config = self.file.as_ref().map_or_else(|| Ok(Config::default()), Config::load)?;
        config.sources.extend(Config::for_globs(self.globs.clone())?.sources);
        if self.journal && config.journals.iter().all(|it| it.directory.is_some()) {
            config.journals.push(config::Journal::default());
        }
        config.data_dir = std::path::absolute(self.data_dir.as_ref().unwrap_or(&config.data_dir))?;
        config.socket = self.socket.clone().unwrap_or(config.socket);
        socket::check_length(&config.socket)?;
        Ok(Settings {
            sources: config.sources.iter().map(source).collect::<Result<_, _>>()?,
            journals: config.journals.iter().map(journal).collect(),
            options: Options {
                layout: match config.index.layout {
                    config::Layout::Flat => LayoutKind::Flat,
                    config::Layout::Succinct => LayoutKind::Succinct,
                },
                segment_size: config.index.segment_size,
                max_size: config.retention.max_size,
                max_age: config.retention.max_age,
            },
            group: config.socket_group.as_deref().map(group).transpose()?,
            config,
        })
    }
}

fn source(source: &config::Source) -> Result<FileSet, FileSetError> {
    // The local zone is stored by name, so that lines keep their times if the system's changes.
    let zone = source.timezone.clone().unwrap_or_else(time::local_zone_name).into();
    let times = time::Rules { zone, format: source.time_format.as_deref().map(Into::into) };
    let config::Source { paths, exclude, encoding, format, strip_ansi, max_line_size, .. } = source;
    FileSet::new(paths, exclude, encoding, *format, *strip_ansi, *max_line_size, times)
}

fn journal(journal: &config::Journal) -> JournalSet {
    let units = journal.unit_globs().expect("the config has checked them");
    JournalSet { directory: journal.directory.clone(), units }
}

fn group(name: &str) -> Result<u32, Error> {
    config::group_id(name).ok_or_else(|| Error::Group(name.into()))
}
