//! Answering a request.

use std::error::Error;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;

use super::connection::Connection;
use super::entrance::Unanswered;
use super::indexer::{Answer, Control};
use super::{Daemon, health, import};
use crate::protocol::{Done, Reply, Request};
use crate::query::{self, Output};
use crate::store::Reader;
use crate::users::Standing;

/// Why a request failed, in words for whoever sent it.
pub type Failure = Box<dyn Error>;

pub(super) fn serve(daemon: &Daemon, mut connection: Connection, unanswered: Unanswered) {
    let outcome = match Request::read(connection.input()) {
        Ok(None) => return,
        Ok(Some(request)) => {
            // Its answer has no end for a stop to wait for.
            if matches!(&request, Request::Query(query) if query.follow) {
                drop(unanswered);
            }
            answer(daemon, &request, &mut connection)
        }
        Err(error) => Err(error.into()),
    };
    let reply = outcome.map_or_else(
        |error| Reply::Error { message: error.to_string() },
        |done| Reply::Done(Box::new(done)),
    );
    if let Err(error) = connection.reply(&reply) {
        log::debug!("a client left early: {error}");
    }
}

fn answer(
    daemon: &Daemon,
    request: &Request,
    connection: &mut Connection,
) -> Result<Done, Failure> {
    connection.begin(matches!(request, Request::Query(query) if !query.follow))?;
    let peer = connection.peer();
    let mut order = |control: fn(Answer) -> Control| {
        let send = |answer| daemon.control.send(control(answer)).map_err(|_| STOPPING.into());
        ask(send, connection).map(|()| Done::default())
    };
    match request {
        Request::Sync {} => order(Control::Sync),
        Request::Status {} => Ok(Done { status: Some(daemon.status()), ..Done::default() }),
        Request::Query(_) | Request::Cat { .. } | Request::Verify {} => {
            read_store(&daemon.store, request, connection)
        }
        _ if peer == Standing::Reader => Err(DENIED.into()),
        _ if peer == Standing::Unmapped => Err(format!(
            "{DENIED}, and oespd cannot tell who you are from its user namespace; run this as a \
             user who is mapped there, and not to nobody"
        )
        .into()),
        // A file that cannot be read does not keep the others' lines from being sealed.
        Request::Seal {} => order(Control::Sync).and(order(Control::Seal)),
        Request::Reload {} => Ok(Done { warnings: daemon.reload()?, ..Done::default() }),
        Request::Import(source) => import::receive(daemon, source, connection),
    }
}

pub const NEEDS_A_DAEMON: &str = "this command needs a running oespd; --data-dir only reads";
const DENIED: &str = "permission denied: only root and oespd's own user may change the store";
const STOPPING: &str = "oespd is stopping";

/// Sends a question to another thread, and waits for the answer as long as the client does.
pub(super) fn ask(
    send: impl FnOnce(Answer) -> Result<(), String>,
    client: &mut dyn Output,
) -> Result<(), Failure> {
    let (answer, answered) = crossbeam_channel::bounded(1);
    send(answer)?;
    loop {
        match answered.recv_timeout(Duration::from_millis(250)) {
            Ok(outcome) => return Ok(outcome?),
            Err(RecvTimeoutError::Timeout) => client.check()?,
            Err(RecvTimeoutError::Disconnected) => return Err(STOPPING.into()),
        }
    }
}

/// Answers the requests that need a store but no daemon.
pub fn read_store(
    store: &Reader,
    request: &Request,
    output: &mut dyn Output,
) -> Result<Done, Failure> {
    match request {
        Request::Query(query) => Ok(query::run(store, query, output)?),
        Request::Cat { sources, escape } => {
            Ok(query::cat(store, sources.clone(), *escape, output)?)
        }
        Request::Status {} => {
            Ok(Done { status: Some(health::store_status(store)), ..Done::default() })
        }
        Request::Verify {} => {
            let (files, errors) = store.verify();
            errors.iter().try_for_each(|error| output.damage(error.to_string()))?;
            Ok(Done { files: Some(files as u64), ..Done::default() })
        }
        Request::Sync {} | Request::Seal {} | Request::Reload {} | Request::Import(_) => {
            Err(NEEDS_A_DAEMON.into())
        }
    }
}
