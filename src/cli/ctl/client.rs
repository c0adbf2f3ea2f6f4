//! Putting a request to a daemon, or to a store.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::terminal::{Terminal, complain};
use crate::answer::{Failure, NEEDS_A_DAEMON, Output, read_store};
use crate::config::defaults;
use crate::protocol::{Done, Reply, Request};
use crate::query::{Engine, LONGEST_LIST, list_refusal};
use crate::store::{self, Reader};

/// The longest reply line: the status of a million files.
const LONGEST_REPLY: u64 = 1 << 30;

/// Patterns longer than this in all go after the request's line, which escaping could overfill.
const LONGEST_INLINE: usize = 128 << 10;

pub enum Target {
    /// At this socket, or else at one of the usual ones.
    Daemon(Option<PathBuf>),
    /// It is opened by the first request.
    Store(PathBuf, OnceLock<(Engine, Vec<store::Error>)>),
}

impl Target {
    /// The flags that name it.
    pub fn as_flags(&self) -> Vec<Vec<u8>> {
        let flag = match self {
            Target::Daemon(socket) => socket.as_ref().map(|path| ("--socket", path)),
            Target::Store(path, _) => Some(("--data-dir", path)),
        };
        flag.into_iter()
            .flat_map(|(flag, path)| [flag.into(), path.as_os_str().as_encoded_bytes().into()])
            .collect()
    }

    pub fn ask(&self, request: Request, output: &mut dyn Output) -> Result<Done, Failure> {
        let Target::Store(directory, opened) = self else {
            return self.send(request)?.receive(output);
        };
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

    pub fn send(&self, mut request: Request) -> Result<Exchange, Failure> {
        let list = take_long_list(&mut request)?;
        let mut stream = match self {
            Target::Daemon(Some(socket)) => connect(std::slice::from_ref(socket))?,
            Target::Daemon(None) => connect(&defaults::socket_candidates())?,
            Target::Store(..) => return Err(NEEDS_A_DAEMON.into()),
        };
        // If the daemon refuses the request before its end, its reply says more than this error.
        _ = request.write(&mut stream).and_then(|()| stream.write_all(&list));
        Ok(Exchange { input: BufReader::with_capacity(120 << 10, stream) })
    }
}

fn take_long_list(request: &mut Request) -> Result<Vec<u8>, String> {
    let (Request::Query(query) | Request::Delete(query)) = request else { return Ok(Vec::new()) };
    match query.patterns.iter().map(|pattern| pattern.0.len() + 1).sum() {
        ..=LONGEST_INLINE => Ok(Vec::new()),
        size if size > LONGEST_LIST => Err(list_refusal()),
        _ => {
            let patterns: Vec<_> = query.patterns.drain(..).map(|pattern| pattern.0).collect();
            let list = patterns.join(&b'\n');
            query.pattern_bytes = Some(list.len() as u64);
            Ok(list)
        }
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
}

/// The daemon has closed the connection in the middle of an answer.
#[derive(Debug, thiserror::Error)]
#[error(
    "oespd closed the connection before the answer was complete: it stopped, or this client was too \
     slow to read"
)]
pub struct CutShort;

impl Exchange {
    pub fn socket(&self) -> io::Result<UnixStream> {
        self.input.get_ref().try_clone()
    }

    /// Passes output on until the daemon is done, or ready for an import's text.
    pub fn receive(&mut self, output: &mut dyn Output) -> Result<Done, Failure> {
        loop {
            if let Some(done) = self.step(output)? {
                return Ok(done);
            }
        }
    }

    /// Waits for a reply that may be long in coming. Fails if the output's reader leaves first.
    pub fn wait(&self, terminal: &mut Terminal) -> io::Result<()> {
        let has_one = !self.input.buffer().is_empty();
        if has_one { Ok(()) } else { terminal.wait_for(self.input.get_ref().as_fd()) }
    }

    /// Takes one reply, and gives the outcome if that was the last.
    pub fn step(&mut self, output: &mut dyn Output) -> Result<Option<Done>, Failure> {
        match Reply::read(&mut self.input, LONGEST_REPLY).map_err(cut_short)? {
            Reply::Data { bytes, position: None } => self.pass_on(bytes, output)?,
            // The position is only right if all of the piece is printed, or none.
            Reply::Data { bytes, position } => {
                let mut piece = Vec::new();
                let read = self.input.by_ref().take(bytes).read_to_end(&mut piece);
                if (read.map_err(cut_short)? as u64) < bytes {
                    return Err(CutShort.into());
                }
                output.data(&piece, position)?;
            }
            Reply::Damage { message } => output.damage(message)?,
            Reply::Notice { message } => complain(&message),
            Reply::Ready => return Ok(Some(Done::default())),
            Reply::Done(done) => return Ok(Some(*done)),
            Reply::Error { message } => return Err(message.into()),
            Reply::Unknown => {}
        }
        Ok(None)
    }

    fn pass_on(&mut self, mut bytes: u64, output: &mut dyn Output) -> Result<(), Failure> {
        while bytes > 0 {
            let buffered = self.input.fill_buf().map_err(cut_short)?;
            let length = bytes.min(buffered.len() as u64) as usize;
            if length == 0 {
                return Err(CutShort.into());
            }
            output.data(&buffered[..length], None)?;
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
        ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => CutShort.into(),
        _ => format!("cannot read oespd's answer: {error}").into(),
    }
}
