//! The flags that say where the lines are.

use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use bytesize::ByteSize;
use clap::Args;

use super::client::Target;
use super::ssh::Remote;
use crate::answer::Failure;
use crate::fleet::{Archived, Fleet, Host};
use crate::store::archive::{Archive, DiskCache};

pub const SOCKET_VARIABLE: &str = "OESP_SOCKET";

const PARALLEL: u16 = 32;
const TIMEOUT: Duration = Duration::from_secs(15);
const CACHE_SIZE: u64 = 256 << 20;

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Where")]
pub struct Place {
    /// The daemon's socket [default: the user's daemon, then the system's]
    #[arg(long, global = true, value_name = "PATH", env = SOCKET_VARIABLE, hide_env_values = true)]
    socket: Option<OsString>,
    /// Use this store with no daemon: a stopped one, a copy, or a new one to import into
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Search this archive: s3://BUCKET/PREFIX or file:///PATH
    #[arg(long, global = true, value_name = "URL")]
    archive: Option<String>,
    /// Search this host through ssh, or only this host of an archive; repeatable
    #[arg(long, global = true, value_name = "HOST")]
    host: Vec<String>,
    /// The same for each host in this file, one a line
    #[arg(long, global = true, value_name = "FILE")]
    hosts: Option<PathBuf>,
    /// How many hosts are asked at once [default: 32]
    #[arg(long, global = true, value_name = "N", hide_short_help = true, value_parser = clap::value_parser!(u16).range(1..))]
    parallel: Option<u16>,
    /// Give up on a host that says nothing for this long [default: 15s]
    #[arg(long, global = true, value_name = "TIME", hide_short_help = true, value_parser = parse_timeout)]
    host_timeout: Option<Duration>,
    /// Only these segments of an archive, by the numbers of `archive list`
    #[arg(long, global = true, value_name = "FIRST-LAST", hide_short_help = true, value_parser = parse_range)]
    segments: Option<RangeInclusive<u64>>,
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let timeout =
        humantime::parse_duration(text).ok().or(text.parse().ok().map(Duration::from_secs));
    timeout
        .filter(|it| *it >= Duration::from_secs(2))
        .ok_or("expected 2s or more, such as 30s or 2min")
}

fn parse_range(text: &str) -> Result<RangeInclusive<u64>, std::num::ParseIntError> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    Ok(first.parse()?..=last.parse()?)
}

impl Place {
    pub fn of_socket(socket: Option<OsString>) -> Place {
        Place { socket, ..Place::default() }
    }

    /// The flags that name the same again.
    pub fn as_flags(&self) -> Vec<Vec<u8>> {
        let is_daemon = self.data_dir.is_none()
            && self.archive.is_none()
            && self.host.is_empty()
            && self.hosts.is_none();
        let socket = self
            .socket
            .iter()
            .filter(|it| is_daemon && !it.is_empty())
            .map(|it| ("--socket", it.as_os_str()));
        let flags = socket
            .chain(self.data_dir.iter().map(|it| ("--data-dir", it.as_os_str())))
            .chain(self.archive.iter().map(|it| ("--archive", it.as_ref())))
            .chain(self.hosts.iter().map(|it| ("--hosts", it.as_os_str())))
            .chain(self.host.iter().map(|it| ("--host", it.as_ref())));
        flags.flat_map(|(flag, value)| [flag.into(), value.as_encoded_bytes().into()]).collect()
    }

    /// Those that are named, each once.
    fn hosts(&self) -> Result<Vec<String>, Failure> {
        let mut names = self.host.clone();
        if let Some(path) = &self.hosts {
            let text = std::fs::read_to_string(path)
                .map_err(|error| format!("{}: {error}", path.display()))?;
            let lines = text
                .trim_start_matches('\u{feff}')
                .lines()
                .filter_map(|line| line.split('#').next());
            names.extend(lines.flat_map(str::split_whitespace).map(String::from));
            if names.is_empty() {
                return Err(format!("{} names no host", path.display()).into());
            }
        }
        let mut seen = std::collections::HashSet::new();
        names.retain(|name| seen.insert(name.clone()));
        Ok(names)
    }

    /// The hosts of an archive that are named, or else all.
    pub fn hosts_in(&self, archive: &Archive) -> Result<Vec<String>, Failure> {
        let (named, all) = (self.hosts()?, archive.hosts()?);
        match named.iter().find(|name| !all.contains(name)) {
            Some(name) => Err(format!(
                "the archive has no host {name}; `oespctl archive list` shows those it has"
            )
            .into()),
            None => Ok(if named.is_empty() { all } else { named }),
        }
    }

    pub fn has_segments(&self) -> bool {
        self.segments.is_some()
    }

    pub fn target(&self) -> Result<Target, Failure> {
        let fleet = |hosts: Vec<Box<dyn Host>>| match hosts.len() <= u16::MAX.into() {
            true => Ok(Fleet { hosts, parallel: self.parallel.unwrap_or(PARALLEL).into() }),
            false => Err("65,535 hosts are the most for one command"),
        };
        let names = self.hosts()?;
        match (&self.data_dir, &self.archive) {
            (Some(_), _) if self.archive.is_some() || !names.is_empty() => {
                Err("--data-dir is one local store, and does not go with --archive or --host"
                    .into())
            }
            (_, None) if self.segments.is_some() => Err("--segments needs --archive".into()),
            (Some(directory), _) => Ok(Target::Store(directory.clone(), OnceLock::new())),
            (None, Some(url)) => {
                let archive = Archive::open(url, cache()?)?;
                let segments = self.segments.clone().unwrap_or(0..=u64::MAX);
                let host = |name| {
                    Box::new(Archived {
                        archive: archive.clone(),
                        name,
                        segments: segments.clone(),
                    }) as _
                };
                let hosts = self.hosts_in(&archive)?.into_iter().map(host).collect();
                Ok(Target::Archive(url.clone(), archive, fleet(hosts)?))
            }
            (None, None) if names.is_empty() => Ok(Target::Daemon(
                self.socket.as_ref().filter(|it| !it.is_empty()).map(PathBuf::from),
            )),
            (None, None) => {
                let host = |name| {
                    Remote::new(name, self.host_timeout.unwrap_or(TIMEOUT))
                        .map(|it| Box::new(it) as _)
                };
                Ok(Target::Hosts(fleet(names.into_iter().map(host).collect::<Result<_, _>>()?)?))
            }
        }
    }
}

/// `None` for a user with no home.
fn cache() -> Result<Option<DiskCache>, String> {
    let variable =
        |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let usual = || variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let size = match variable("OESP_CACHE_SIZE").as_deref().map(Path::to_string_lossy) {
        Some(size) => {
            size.parse::<ByteSize>()
                .map_err(|_| format!("OESP_CACHE_SIZE is {size}, and not a size such as 1GiB"))?
                .0
        }
        None => CACHE_SIZE,
    };
    Ok(variable("OESP_CACHE_DIR")
        .or_else(|| Some(usual()?.join("oesp")))
        .map(|it| DiskCache::new(it, size)))
}
