//! Taking clients from the socket's queue, until the daemon stops.
//!
//! A socket from systemd outlives the daemon, and clients that are left in its queue wait for the
//! next one. Shutting it down would end it for that daemon too, so no thread may block in `accept`.

use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd, poll};
use rustix::io::retry_on_intr;

/// Held for a client that a stop should wait for. Nothing is sent: the channel ends with the last.
#[derive(Clone)]
pub struct Unanswered {
    _sender: Sender<()>,
}

pub struct Entrance {
    /// Locked by the thread whose turn it is to accept. `None` once closed.
    open: Mutex<Option<(UnixListener, Unanswered)>>,
    /// Becomes readable to wake that thread.
    closing: OwnedFd,
    answered: Receiver<()>,
}

impl Entrance {
    pub fn new(socket: UnixListener) -> io::Result<Entrance> {
        socket.set_nonblocking(true)?;
        let (_sender, answered) = crossbeam_channel::bounded(0);
        let open = Mutex::new(Some((socket, Unanswered { _sender })));
        Ok(Entrance { open, closing: eventfd(0, EventfdFlags::CLOEXEC)?, answered })
    }

    /// Waits for the next client. `None` once the entrance is closed.
    pub fn accept(&self) -> io::Result<Option<(UnixStream, Unanswered)>> {
        let open = self.open.lock();
        let Some((socket, unanswered)) = &*open else { return Ok(None) };
        loop {
            let mut events =
                [PollFd::new(&self.closing, PollFlags::IN), PollFd::new(socket, PollFlags::IN)];
            retry_on_intr(|| poll(&mut events, None))?;
            if !events[0].revents().is_empty() {
                return Ok(None);
            }
            match socket.accept() {
                Ok((stream, _)) => return Ok(Some((stream, unanswered.clone()))),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Once this returns, no client is accepted.
    pub fn close(&self) {
        rustix::io::write(&self.closing, &1u64.to_ne_bytes()).expect("the counter is not full");
        *self.open.lock() = None;
    }

    /// After [`Entrance::close`], waits up to `limit` for every [`Unanswered`] to be dropped.
    pub fn wait_for_answers(&self, limit: Duration) {
        _ = self.answered.recv_timeout(limit);
    }
}
