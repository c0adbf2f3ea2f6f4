//! `delete`, for a client.

use super::connection::Connection;
use super::messages::{Control, Job, Message, STOPPING, ask};
use super::state::Daemon;
use crate::answer::{self, Failure};
use crate::ingest::import::end_halves;
use crate::protocol::{Done, Query};

pub(super) fn delete(
    daemon: &Daemon,
    query: Query,
    connection: &mut Connection,
) -> Result<Done, Failure> {
    answer::check_deletion(&query)?;
    // What is written already would otherwise be stored just after the deletion. A source that cannot be
    // read does not keep lines from being deleted.
    _ = daemon.sync(connection);
    let mut imports = daemon.imports.take_turn(connection)?;
    end_halves(&daemon.intake, &mut imports, None)?;
    drop(imports);
    ask(|answer| daemon.intake.send_unless_paused(Message::Checkpoint(Some(answer))), connection)?;

    let (uid, mut deleted) = (connection.uid(), 0);
    let done = answer::delete(&daemon.engine, query, connection, |doomed, connection| {
        // Sealing drops the live grammar and its journal.
        daemon.order(Control::Seal, connection)?;
        let send =
            |answer| daemon.sealer.send(Job::Delete(doomed, answer)).map_err(|_| STOPPING.into());
        ask(send, connection).inspect(|lines| deleted += lines)
    });
    // Never the pattern, which may be the secret.
    let broken = if done.is_err() { ", and may have deleted more before it broke off" } else { "" };
    log::info!("uid {uid} deleted {deleted} lines{broken}");
    done
}
