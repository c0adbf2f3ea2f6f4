//! Putting a request to a daemon, to a store, or to many of either.

use std::io::ErrorKind;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::exchange::Exchange;
use crate::answer::{Failure, NEEDS_A_DAEMON, Output, read_store};
use crate::config::defaults;
use crate::fleet::{self, Fleet};
use crate::protocol::{Done, Request};
use crate::query::Engine;
use crate::store::archive::Archive;
use crate::store::{self, Reader};

pub enum Target {
    /// At this socket, or else at one of the usual ones.
    Daemon(Option<PathBuf>),
    /// It is opened by the first request.
    Store(PathBuf, OnceLock<(Engine, Vec<store::Error>)>),
    /// Daemons over ssh.
    Hosts(Fleet),
    /// With its URL, and the hosts in it that are wanted.
    Archive(String, Archive, Fleet),
}

impl Target {
    /// Whether new lines may come.
    pub fn is_live(&self) -> bool {
        matches!(self, Target::Daemon(_) | Target::Hosts(_))
    }

    pub fn is_many(&self) -> bool {
        matches!(self, Target::Hosts(_) | Target::Archive(..))
    }

    pub fn ask(&self, request: Request, output: &mut dyn Output) -> Result<Done, Failure> {
        match self {
            Target::Daemon(_) => self.send(request)?.receive(output),
            Target::Store(directory, opened) => {
                let (engine, damage) = match opened.get() {
                    Some(opened) => opened,
                    None => {
                        let (store, damage) = Reader::open(directory)?;
                        opened.get_or_init(|| (Engine::new(store), damage))
                    }
                };
                damage.iter().try_for_each(|error| output.damage(error.to_string()))?;
                read_store(engine, request, output)
            }
            Target::Hosts(fleet) => fleet::ask(fleet, request, output),
            Target::Archive(url, archive, fleet) => {
                let mut done = fleet::ask(fleet, request, output)?;
                if let Some(stats) = &mut done.stats {
                    [stats.requests, stats.bytes_fetched] = archive.traffic();
                }
                if let Some(status) = &mut done.status {
                    (status.state, status.data_dir) = ("archived".into(), url.clone());
                }
                Ok(done)
            }
        }
    }

    pub fn connect(&self) -> Result<Exchange, Failure> {
        Ok(Exchange::new(match self {
            Target::Daemon(Some(socket)) => connect(std::slice::from_ref(socket))?,
            Target::Daemon(None) => connect(&defaults::socket_candidates())?,
            _ => return Err(NEEDS_A_DAEMON.into()),
        }))
    }

    pub fn send(&self, request: Request) -> Result<Exchange, Failure> {
        let mut exchange = self.connect()?;
        exchange.request(request).map(|()| exchange)
    }
}

fn connect(sockets: &[PathBuf]) -> Result<UnixStream, String> {
    let (mut tried, mut denied) = (String::new(), false);
    for socket in sockets {
        match UnixStream::connect(socket) {
            Ok(stream) => return Ok(stream),
            Err(error) => {
                tried += &format!("\n  {}: {error}", socket.display());
                denied |= error.kind() == ErrorKind::PermissionDenied;
            }
        }
    }
    let remedy = match denied {
        true => "Run this as root or as a member of the daemon's socket_group.",
        false => {
            "Start one with `oespd '/path/to/*.log'` or `systemctl start oespd`, name its socket with\n\
             --socket, or read a stopped store with --data-dir."
        }
    };
    Err(format!("cannot reach oespd. Tried:{tried}\n{remedy}"))
}
