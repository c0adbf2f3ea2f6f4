//! Answering a request.

use std::io::Read;

use super::connection::Connection;
use super::entrance::Unanswered;
use super::messages::Control;
use super::state::Daemon;
use super::{deletion, import};
use crate::answer::{Failure, read_store};
use crate::protocol::{Done, Query, Reply, Request, Text};
use crate::query::{LONGEST_LIST, Sources, list_refusal};
use crate::users::Standing;

const DENIED: &str = "permission denied: only root and oespd's own user may change the store";

pub(super) fn serve(daemon: &Daemon, mut connection: Connection, unanswered: Unanswered) {
    let outcome = match Request::read(connection.input()) {
        Ok(None) => return,
        Ok(Some(request)) => {
            // Its answer has no end for a stop to wait for.
            if matches!(&request, Request::Query(query) if query.follow) {
                drop(unanswered);
            }
            answer(daemon, request, &mut connection)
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

fn answer(daemon: &Daemon, request: Request, connection: &mut Connection) -> Result<Done, Failure> {
    connection.begin(matches!(&request, Request::Query(query) if !query.follow))?;
    let peer = connection.peer();
    match request {
        Request::Sync {} => daemon.sync(connection).map(|()| Done::default()),
        Request::Status {} => Ok(Done { status: Some(daemon.status()), ..Done::default() }),
        Request::Query(query) => search(daemon, query, connection),
        Request::Cat { ref sources, .. } => {
            let backlog = daemon.backlog(&Sources::new(sources)?);
            Ok(Done { backlog, ..read_store(&daemon.engine, request, connection)? })
        }
        Request::Verify {} | Request::Sources {} => read_store(&daemon.engine, request, connection),
        _ if peer == Standing::Reader => Err(DENIED.into()),
        _ if peer == Standing::Unmapped => Err(format!(
            "{DENIED}, and oespd cannot tell who you are from its user namespace; run this as a \
             user who is mapped there, and not to nobody"
        )
        .into()),
        // A file that cannot be read does not keep the others' lines from being sealed.
        Request::Seal {} => daemon
            .sync(connection)
            .and(daemon.order(Control::Seal, connection))
            .map(|()| Done::default()),
        Request::Delete(mut query) => {
            let _turn = take_list(daemon, &mut query, connection)?;
            deletion::delete(daemon, *query, connection)
        }
        Request::Reload {} => Ok(Done { warnings: daemon.reload()?, ..Done::default() }),
        Request::Import(source) => import::receive(daemon, &source, connection),
    }
}

/// Reads the patterns that follow the request, if any do. Few queries may have such a list at once.
fn take_list<'a>(
    daemon: &'a Daemon,
    query: &mut Query,
    connection: &mut Connection,
) -> Result<Option<impl Sized + use<'a>>, Failure> {
    let Some(size) = query.pattern_bytes.take() else { return Ok(None) };
    if size > LONGEST_LIST as u64 {
        return Err(list_refusal().into());
    }
    let (turn, mut list) =
        (daemon.engine.long_list(query.follow, connection)?, vec![0; size as usize]);
    connection.input().read_exact(&mut list)?;
    query.patterns.push(Text(list));
    Ok(Some(turn))
}

fn search(
    daemon: &Daemon,
    mut query: Box<Query>,
    connection: &mut Connection,
) -> Result<Done, Failure> {
    let turn = take_list(daemon, &mut query, connection)?;
    // It is looked at first, as the text that it counts may be stored while the search runs.
    let backlog = if query.follow { None } else { daemon.backlog(&Sources::new(&query.sources)?) };
    let done = read_store(&daemon.engine, Request::Query(query), connection);
    drop(turn);
    Ok(Done { backlog, ..done? })
}
