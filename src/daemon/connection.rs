//! One client's socket, and the limits on how long it may keep the daemon waiting.

use std::io::{self, BufRead, BufReader, ErrorKind, IoSlice, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::answer::Output;
use crate::config::Limits;
use crate::protocol::{Position, Reply};
use crate::query::Observer;
use crate::users::{self, Standing};

/// A client that has not read for this long may be evicted. A shorter wait is only a slow pipe.
const STALLED: Duration = Duration::from_secs(1);

/// The part of a connection that the listener sees too.
pub struct Client {
    pub stream: UnixStream,
    pub peer: Standing,
    waiting: Mutex<Option<Wait>>,
    evicted: AtomicBool,
}

#[derive(Clone, Copy)]
enum Wait {
    ToRead(Instant),
    ToWrite(Instant),
}

impl Client {
    pub fn new(stream: UnixStream, peer: Standing) -> Client {
        Client { stream, peer, waiting: Mutex::new(None), evicted: false.into() }
    }

    /// Since when it has held its place without using it.
    pub fn idle_since(&self) -> Option<Instant> {
        match (*self.waiting.lock())? {
            Wait::ToRead(since) => Some(since),
            Wait::ToWrite(since) => (since.elapsed() >= STALLED).then_some(since),
        }
    }

    pub fn evict(&self) {
        self.evicted.store(true, Relaxed);
        // One that has yet to send its request can still be told why.
        let reading = matches!(*self.waiting.lock(), Some(Wait::ToRead(_)));
        _ = self.stream.shutdown(if reading { Shutdown::Read } else { Shutdown::Both });
    }
}

/// The client's bytes, which must come by a deadline.
struct Incoming<'a> {
    client: &'a Client,
    limits: Limits,
    /// When the client connected, until its request is in.
    connected: Option<Instant>,
}

impl Read for Incoming<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (key, limit, since) = match self.connected {
            Some(since) => ("idle_timeout", self.limits.idle_timeout, since),
            None => ("stall_timeout", self.limits.stall_timeout, Instant::now()),
        };
        let mut stream = &self.client.stream;
        stream.set_read_timeout(Some(
            limit.saturating_sub(since.elapsed()).max(Duration::from_micros(1)),
        ))?;
        *self.client.waiting.lock() = self.connected.map(Wait::ToRead);
        let read = stream.read(buffer);
        *self.client.waiting.lock() = None;
        match read {
            Ok(0) if self.client.evicted.load(Relaxed) => {
                Err(io::Error::other("oespd has its limit of connections, and this one was idle"))
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                Err(io::Error::other(format!("nothing came within the {key} of {limit:?}")))
            }
            read => read,
        }
    }
}

pub struct Connection<'a> {
    input: BufReader<Incoming<'a>>,
    client: &'a Client,
    limits: Limits,
    /// When a query's time is up. Time spent waiting for the client to read moves it on.
    deadline: Option<Instant>,
}

impl<'a> Connection<'a> {
    pub fn new(client: &'a Client, limits: Limits) -> Connection<'a> {
        let input = BufReader::new(Incoming { client, limits, connected: Some(Instant::now()) });
        Connection { input, client, limits, deadline: None }
    }

    pub fn peer(&self) -> Standing {
        self.client.peer
    }

    pub fn uid(&self) -> u32 {
        users::uid_of(&self.client.stream).unwrap_or(u32::MAX)
    }

    pub fn input(&mut self) -> &mut impl BufRead {
        &mut self.input
    }

    /// Waits up to `limit` for the client to send something or to leave, and says whether it did.
    pub fn has_input_within(&self, limit: Duration) -> bool {
        let mut socket = [PollFd::new(&self.client.stream, PollFlags::IN)];
        !self.input.buffer().is_empty()
            || poll(&mut socket, Timespec::try_from(limit).ok().as_ref()) != Ok(0)
    }

    /// Notes that the request is in. A `timed` one is held to `query_timeout`.
    pub fn begin(&mut self, timed: bool) -> io::Result<()> {
        self.input.get_mut().connected = None;
        // Room for a few pieces, so that the next is made while the client reads.
        _ = rustix::net::sockopt::set_socket_send_buffer_size(&self.client.stream, 256 << 10);
        self.deadline = Instant::now().checked_add(self.limits.query_timeout).filter(|_| timed);
        self.client.stream.set_write_timeout(Some(self.limits.stall_timeout))
    }

    pub fn reply(&mut self, reply: &Reply) -> io::Result<()> {
        self.send(&mut [IoSlice::new(&reply.line())])
    }

    fn send(&mut self, mut pieces: &mut [IoSlice]) -> io::Result<()> {
        let began = Instant::now();
        *self.client.waiting.lock() = Some(Wait::ToWrite(began));
        while !pieces.is_empty() {
            match (&self.client.stream).write_vectored(pieces) {
                Ok(written) => IoSlice::advance_slices(&mut pieces, written),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    // Half a reply may have gone, so nothing more can be said.
                    _ = self.client.stream.shutdown(Shutdown::Both);
                    return Err(error);
                }
            }
        }
        *self.client.waiting.lock() = None;
        self.deadline = self.deadline.map(|deadline| deadline + began.elapsed());
        Ok(())
    }
}

impl Output for Connection<'_> {
    fn data(&mut self, bytes: &[u8], position: Option<Position>) -> io::Result<()> {
        let header = Reply::Data { bytes: bytes.len() as u64, position }.line();
        self.send(&mut [IoSlice::new(&header), IoSlice::new(bytes)])
    }
}

impl Observer for Connection<'_> {
    fn damage(&mut self, message: String) -> io::Result<()> {
        self.reply(&Reply::Damage { message })
    }

    fn check(&mut self) -> io::Result<()> {
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            let limit = self.limits.query_timeout;
            return Err(io::Error::other(format!(
                "the query ran over the query_timeout of {limit:?}; narrow it with --since or --source"
            )));
        }
        // A hang-up means that both directions are closed. A client may well close only its own.
        let mut socket = [PollFd::new(&self.client.stream, PollFlags::empty())];
        match poll(&mut socket, Some(&Timespec::default())) {
            Ok(1..) => Err(ErrorKind::BrokenPipe.into()),
            _ => Ok(()),
        }
    }
}
