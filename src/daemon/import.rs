//! `import`: text from a client.

use std::ffi::OsStr;
use std::io::{BufRead, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::connection::Connection;
use super::messages::{Message, ask};
use super::state::Daemon;
use super::turns::PATIENCE;
use crate::answer::Failure;
use crate::ingest::import::{BATCH, Import};
use crate::ingest::{DEFAULT_MAX_LINE, Decoding};
use crate::protocol::{self, Done, Reply};
use crate::store::Label;
use crate::time::{self, Millis};

/// `PATH_MAX`.
const LONGEST_NAME: usize = 4096;

/// The longest line that a client may send between pieces of text.
const LONGEST_HEADER: u64 = 8192;

const DISPLACED: &str = "the store is at its max_size, so this import displaces the lines stored \
                         before it, current logs too; raise max_size, or import into another oespd";

pub(super) fn receive(
    daemon: &Daemon,
    source: &protocol::Import,
    connection: &mut Connection,
) -> Result<Done, Failure> {
    if !(1..=LONGEST_NAME).contains(&source.name.0.len()) {
        return Err(format!("an import's name has 1 to {LONGEST_NAME} bytes").into());
    }
    let zone = source.timezone.as_deref().map_or(Ok(None), time::parse_zone);
    let zone = zone.map_err(|error| error.to_string())?.unwrap_or_else(time::local_zone_name);
    source.time_format.as_deref().map_or(Ok(()), time::check_format)?;
    let rules =
        time::Rules { zone: zone.into(), format: source.time_format.as_deref().map(Into::into) };
    let encoding = source.encoding.as_deref().unwrap_or("auto");
    let decoding = Decoding::new(encoding, source.format, source.strip_ansi, DEFAULT_MAX_LINE)?;
    let name: Arc<Path> = Path::new(OsStr::from_bytes(&source.name.0)).into();
    let (intake, store) = (&daemon.intake, daemon.engine.store());
    let checkpoint = |answer| intake.send_unless_paused(Message::Checkpoint(Some(answer)));
    let known = daemon.imports.take_turn(connection)?;
    daemon.imports.note_activity(&name);
    ask(checkpoint, connection)?;

    let modified = source.modified.unwrap_or_else(Millis::now);
    let label = Label::new(daemon.imports.new_stream(), name.clone(), rules, modified);
    let mut import = Import::new(intake, known, label, decoding, source.modified)?;
    let oldest_segment = || store.snapshot().parts.first().map(|part| part.span().first);
    let oldest_before = oldest_segment();
    connection.reply(&Reply::Ready)?;
    let received = read_all(&mut import, connection, || daemon.imports.note_activity(&name));
    // The whole lines of a broken import are kept, and a repeat goes on after them.
    let finished = import.finish(received.is_ok()).and_then(|()| ask(checkpoint, connection));

    let (lines, mut warnings) = (import.lines(), import.warnings());
    // Retention runs a little behind, so the store may be over its size and yet have lost nothing.
    let max_size = daemon.config.read().retention.max_size.filter(|_| lines > 0);
    // What expires from a store that is far from its size does so by age.
    let (stored, expired) = (store.totals().stored_bytes, oldest_segment() != oldest_before);
    let displaces = |size| stored > if expired { size / 2 } else { size };
    warnings.extend(max_size.is_some_and(displaces).then(|| DISPLACED.into()));
    if let Err(error) = finished.and(received) {
        let outcome = format!("{error}; lines added: {lines}");
        return Err([vec![outcome], warnings].concat().join("\n").into());
    }
    let skipped_name = import.skipped_name.filter(|earlier| *earlier != name);
    Ok(Done {
        lines: Some(lines),
        skipped_bytes: Some(import.skipped),
        skipped_name: skipped_name.map(|name| name.as_os_str().to_owned().into()),
        warnings,
        ..Done::default()
    })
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
