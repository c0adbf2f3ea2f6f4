//! The client's side of one request, over a daemon's socket or a pipe that leads to one.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};

use super::terminal::{Terminal, complain};
use crate::answer::{Failure, Output};
use crate::protocol::{Done, Reply, Request};
use crate::query::{LONGEST_LIST, list_refusal};

/// The longest reply line: the status of a million files.
const LONGEST_REPLY: u64 = 1 << 30;

/// Patterns longer than this in all go after the request's line, which escaping could overfill.
const LONGEST_INLINE: usize = 128 << 10;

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
    pub fn new(stream: UnixStream) -> Exchange {
        Exchange { input: BufReader::with_capacity(120 << 10, stream) }
    }

    pub fn request(&mut self, mut request: Request) -> Result<(), Failure> {
        let (list, stream) = (take_long_list(&mut request)?, self.input.get_mut());
        // If the daemon refuses the request before its end, its reply says more than this error.
        _ = request.write(stream).and_then(|()| stream.write_all(&list));
        Ok(())
    }

    pub fn has_reply_within(&self, limit: Duration) -> bool {
        let mut socket = [PollFd::new(self.input.get_ref(), PollFlags::IN)];
        !self.input.buffer().is_empty()
            || poll(&mut socket, limit.try_into().ok().as_ref()).is_ok_and(|ready| ready > 0)
    }

    fn line(&mut self) -> Result<Vec<u8>, Failure> {
        let mut line = Vec::new();
        self.input.by_ref().take(LONGEST_REPLY).read_until(b'\n', &mut line).map_err(cut_short)?;
        if line.ends_with(b"\n") { Ok(line) } else { Err(CutShort.into()) }
    }

    /// Takes one line, and says whether it was a relay's greeting. A login script may print others first.
    pub fn skip_to_ready(&mut self) -> Result<bool, Failure> {
        Ok(self.line()? == Reply::Ready.line())
    }

    /// Copies one reply as it is. False if it was the last.
    pub fn pass_reply(&mut self, output: &mut impl Write) -> Result<bool, Failure> {
        let line = self.line()?;
        output.write_all(&line)?;
        match serde_json::from_slice(&line)? {
            Reply::Data { bytes, .. } => {
                _ = io::copy(&mut self.input.by_ref().take(bytes), output)?
            }
            Reply::Done(_) | Reply::Error { .. } => return Ok(output.flush().map(|()| false)?),
            _ => {}
        }
        Ok(true)
    }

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
        ErrorKind::WouldBlock => error.into(),
        _ => format!("cannot read oespd's answer: {error}").into(),
    }
}
