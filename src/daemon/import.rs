//! `import`: text from a client.

use std::io::{BufRead, Read};
use std::time::Instant;

use super::connection::Connection;
use super::messages::{Message, ask};
use super::state::Daemon;
use super::turns::PATIENCE;
use crate::answer::{Failure, Planned, imported};
use crate::ingest::import::{BATCH, Import};
use crate::protocol::{self, Done, Reply};

/// The longest line that a client may send between pieces of text.
const LONGEST_HEADER: u64 = 8192;

const DISPLACED: &str = "the store is at its max_size, so this import displaces the lines stored \
                         before it, current logs too; raise max_size, or import into another oespd";

pub(super) fn receive(
    daemon: &Daemon,
    source: &protocol::Import,
    connection: &mut Connection,
) -> Result<Done, Failure> {
    let planned = Planned::new(source)?;
    let name = planned.label.name.clone();
    let (intake, store) = (&daemon.intake, daemon.engine.store());
    let checkpoint = |answer| intake.send_unless_paused(Message::Checkpoint(Some(answer)));
    let known = daemon.imports.take_turn(connection)?;
    daemon.imports.note_activity(&name);
    ask(checkpoint, connection)?;

    let mut import = planned.begin(daemon.imports.new_stream(), intake, known)?;
    let oldest_segment = || store.snapshot().parts.first().map(|part| part.span().first);
    let oldest_before = oldest_segment();
    connection.reply(&Reply::Ready)?;
    let received = read_all(&mut import, connection, || daemon.imports.note_activity(&name));
    // The whole lines of a broken import are kept, and a repeat goes on after them.
    let finished = import.finish(received.is_ok()).and_then(|()| ask(checkpoint, connection));

    // Retention runs a little behind, so the store may be over its size and yet have lost nothing.
    let max_size = daemon.config.read().retention.max_size.filter(|_| import.lines() > 0);
    // What expires from a store that is far from its size does so by age.
    let (stored, expired) = (store.totals().stored_bytes, oldest_segment() != oldest_before);
    let displaces = |size| stored > if expired { size / 2 } else { size };
    let warning = max_size.is_some_and(displaces).then(|| DISPLACED.into());
    imported(import, &name, finished.and(received), warning)
}

fn read_all(
    import: &mut Import,
    connection: &mut Connection,
    note_activity: impl Fn(),
) -> Result<(), Failure> {
    let (mut buffer, mut patience) = (vec![0; BATCH], PATIENCE);
    loop {
        // A slow pipe must not hold back its own lines and other imports.
        let began = Instant::now();
        let ready = connection.has_input_within(patience);
        patience = patience.saturating_sub(began.elapsed());
        if !ready && import.is_new() {
            import.step_aside(|| connection.input().fill_buf().map(drop))??;
        }
        note_activity();
        // The client sends its text as the daemon sends an answer.
        let mut left = match Reply::read(connection.input(), LONGEST_HEADER)? {
            Reply::Data { bytes, .. } => bytes,
            Reply::Done(_) => return Ok(()),
            Reply::Error { message } => return Err(message.into()),
            _ => return Err("an import is data, then done".into()),
        };
        while left > 0 {
            let piece = &mut buffer[..left.min(BATCH as u64) as usize];
            connection.input().read_exact(piece)?;
            left -= piece.len() as u64;
            import.push(piece)?;
        }
    }
}
