//! Accepting clients, a thread for each, up to a limit.
//!
//! The thread that accepts a client serves it, so no query waits for a thread to start or to wake
//! another. There is always a further thread waiting for the next.

use std::io::{self, Write};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Resource, getrlimit};

use super::connection::{Client, Connection};
use super::entrance::{Entrance, Unanswered};
use super::state::Daemon;
use super::{process, requests};
use crate::protocol::Reply;
use crate::users::{Standing, Users};

/// Descriptors for the store and the rest, out of the half that the tailer leaves.
const OTHER_DESCRIPTORS: u64 = 24;

/// Connections beyond the limit for root and the daemon's user, whom readers must not lock out.
const RESERVED: usize = 4;

/// Threads that wait for a client when there is none.
const SPARE_THREADS: usize = 2;

struct Listener {
    entrance: Arc<Entrance>,
    daemon: Arc<Daemon>,
    users: Users,
    /// The connections that there are descriptors for.
    most: usize,
    clients: Mutex<Vec<Weak<Client>>>,
    /// The threads that have no client.
    spare: Mutex<usize>,
}

pub fn start(entrance: Arc<Entrance>, daemon: Arc<Daemon>) -> io::Result<()> {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 2;
    let most = descriptors.saturating_sub(OTHER_DESCRIPTORS).max(1) as usize;
    let listener = Arc::new(Listener {
        entrance,
        daemon,
        users: Users::current(),
        most,
        clients: Mutex::default(),
        spare: SPARE_THREADS.into(),
    });
    (0..SPARE_THREADS).try_for_each(|_| listener.add_thread())
}

impl Listener {
    fn add_thread(self: &Arc<Self>) -> io::Result<()> {
        let listener = self.clone();
        process::spawn("client", move || listener.run()).map(drop)
    }

    fn run(self: Arc<Self>) {
        loop {
            let (client, unanswered) = match self.accept() {
                Ok(Some(accepted)) => accepted,
                Ok(None) => return,
                Err(error) => {
                    log::warn!("cannot accept a client: {error}");
                    // The cause, such as a lack of descriptors, would only recur at once.
                    std::thread::sleep(Duration::from_millis(100));
                    continue;
                }
            };
            if let Err(message) = self.admit(&client).and_then(|()| self.leave_the_spares()) {
                // A new socket's buffer is empty, so this does not block.
                _ = (&client.stream).write_all(&Reply::Error { message }.line());
                continue;
            }
            let limits = self.daemon.config.read().limits;
            requests::serve(&self.daemon, Connection::new(&client, limits), unanswered);
            let mut spare = self.spare.lock();
            if *spare >= SPARE_THREADS {
                return;
            }
            *spare += 1;
        }
    }

    /// `None` once the daemon is stopping.
    fn accept(&self) -> io::Result<Option<(Arc<Client>, Unanswered)>> {
        let Some((stream, unanswered)) = self.entrance.accept()? else { return Ok(None) };
        let peer = self.users.peer_of(&stream)?;
        Ok(Some((Arc::new(Client::new(stream, peer)), unanswered)))
    }

    /// The last spare thread starts another in its place.
    fn leave_the_spares(self: &Arc<Self>) -> Result<(), String> {
        match &mut *self.spare.lock() {
            1 => self.add_thread().map_err(|error| format!("oespd cannot start a thread: {error}")),
            spare => {
                *spare -= 1;
                Ok(())
            }
        }
    }

    fn admit(&self, client: &Arc<Client>) -> Result<(), String> {
        let limit = self.daemon.config.read().limits.max_connections.min(self.most);
        let mut clients = self.clients.lock();
        clients.retain(|client| client.strong_count() > 0);
        let room = if client.peer == Standing::Privileged { limit + RESERVED } else { limit };
        if clients.len() >= room && !evict_idlest(&mut clients) {
            return Err(format!(
                "oespd has its limit of {limit} connections; try again, or raise max_connections"
            ));
        }
        clients.push(Arc::downgrade(client));
        Ok(())
    }
}

/// Makes room by dropping the client that has kept the daemon waiting longest, if one does.
fn evict_idlest(clients: &mut Vec<Weak<Client>>) -> bool {
    let idle = clients.iter().enumerate().filter_map(|(index, client)| {
        let client = client.upgrade()?;
        Some((client.idle_since()?, index, client))
    });
    let Some((_, index, client)) = idle.min_by_key(|&(since, ..)| since) else { return false };
    client.evict();
    clients.swap_remove(index);
    true
}
