//! Putting a request to a daemon, or to a store.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use super::terminal::{Terminal, complain};
use crate::config::defaults;
use crate::daemon::{Failure, NEEDS_A_DAEMON, read_store};
use crate::protocol::{Done, Reply, Request};
use crate::query::Output;
use crate::store::Reader;

/// The longest reply line: the status of a million files.
const LONGEST_REPLY: u64 = 1 << 30;

pub enum Target {
    /// At this socket, or else at one of the usual ones.
    Daemon(Option<PathBuf>),
    Store(PathBuf),
}

impl Target {
    pub fn ask(&self, request: &Request, terminal: &mut Terminal) -> Result<Done, Failure> {
        let Target::Store(directory) = self else { return self.send(request)?.receive(terminal) };
        if matches!(request, Request::Query(query) if query.follow) {
            return Err(
                "--follow needs a running oespd; --data-dir reads a store as it is now".into()
            );
        }
        let (store, damage) = Reader::open(directory)?;
        damage.iter().try_for_each(|error| terminal.damage(error.to_string()))?;
        read_store(&store, request, terminal)
    }

    pub fn send(&self, request: &Request) -> Result<Exchange, Failure> {
        let stream = match self {
            Target::Daemon(Some(socket)) => connect(std::slice::from_ref(socket))?,
            Target::Daemon(None) => connect(&defaults::socket_candidates())?,
            Target::Store(_) => {
                return Err(NEEDS_A_DAEMON.into());
            }
        };
        // If the daemon refuses the request before its end, its reply says more than this error.
        _ = request.write(&mut &stream);
        let following = matches!(request, Request::Query(query) if query.follow);
        Ok(Exchange { input: BufReader::with_capacity(120 << 10, stream), following })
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

/// A request that has been sent.
pub struct Exchange {
    input: BufReader<UnixStream>,
    /// Replies may be far apart, and the output's reader may leave between two.
    following: bool,
}

impl Exchange {
    /// Passes output on until the daemon is done, or ready for an import's text.
    pub fn receive(&mut self, terminal: &mut Terminal) -> Result<Done, Failure> {
        loop {
            if self.following && self.input.buffer().is_empty() {
                terminal.wait_for(self.input.get_ref().as_fd())?;
            }
            match Reply::read(&mut self.input, LONGEST_REPLY).map_err(cut_short)? {
                Reply::Data { bytes } => self.pass_on(bytes, terminal)?,
                Reply::Damage { message } => terminal.damage(message)?,
                Reply::Notice { message } => complain(&message),
                Reply::Ready => return Ok(Done::default()),
                Reply::Done(done) => return Ok(*done),
                Reply::Error { message } => return Err(message.into()),
                Reply::Unknown => {}
            }
        }
    }

    fn pass_on(&mut self, mut bytes: u64, terminal: &mut Terminal) -> Result<(), Failure> {
        while bytes > 0 {
            let buffered = self.input.fill_buf().map_err(cut_short)?;
            let length = bytes.min(buffered.len() as u64) as usize;
            if length == 0 {
                return Err(cut_short(ErrorKind::UnexpectedEof.into()));
            }
            terminal.data(&buffered[..length])?;
            self.input.consume(length);
            bytes -= length as u64;
        }
        Ok(())
    }

    /// Sends a line of an import, and the bytes that it announces.
    pub fn send(&mut self, line: &Reply, bytes: &[u8]) -> io::Result<()> {
        let stream = self.input.get_mut();
        stream.write_all(&line.line()).and_then(|()| stream.write_all(bytes))
    }
}

fn cut_short(error: io::Error) -> Failure {
    match error.kind() {
        ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => {
            "oespd closed the connection before the answer was complete: it stopped, or this client \
             was too slow to read"
                .into()
        }
        _ => format!("cannot read oespd's answer: {error}").into(),
    }
}
