//! Accepting clients, a thread for each, up to a limit.

use std::io::Write;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Weak};
use std::time::Duration;

use rustix::process::{Resource, getrlimit};

use super::connection::{Client, Connection};
use super::{Daemon, requests};
use crate::protocol::Reply;

/// Descriptors for the store and the rest, out of the half that the tailer leaves.
const OTHER_DESCRIPTORS: u64 = 24;

/// Connections beyond the limit for root and the daemon's user, whom readers must not lock out.
const RESERVED: usize = 4;

pub fn serve(listener: &UnixListener, daemon: &Arc<Daemon>) {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 2;
    let most = descriptors.saturating_sub(OTHER_DESCRIPTORS).max(1) as usize;
    let mut clients: Vec<Weak<Client>> = Vec::new();
    for stream in listener.incoming() {
        let client = match stream.and_then(Client::new) {
            Ok(client) => Arc::new(client),
            Err(error) => {
                log::warn!("cannot accept a client: {error}");
                // The cause, such as a lack of descriptors, would only recur at once.
                std::thread::sleep(Duration::from_millis(100));
                continue;
            }
        };
        let limits = daemon.config.read().limits;
        let limit = limits.max_connections.min(most);
        clients.retain(|client| client.strong_count() > 0);
        let room = if client.privileged { limit + RESERVED } else { limit };
        if clients.len() >= room && !evict_idlest(&mut clients) {
            refuse(
                &client.stream,
                format!(
                    "oespd has its limit of {limit} connections; try again, or raise max_connections"
                ),
            );
            continue;
        }
        clients.push(Arc::downgrade(&client));
        let (daemon, served) = (daemon.clone(), client.clone());
        if let Err(error) = super::spawn("client", move || {
            requests::serve(&daemon, Connection::new(&served, limits))
        }) {
            refuse(&client.stream, format!("oespd cannot start a thread: {error}"));
        }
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

fn refuse(mut stream: &UnixStream, message: String) {
    // A new socket's buffer is empty, so this does not block.
    _ = stream.write_all(&Reply::Error { message }.line());
}
