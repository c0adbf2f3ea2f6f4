//! `import`: text from a client, less what earlier imports brought.

mod feed;
mod ledger;
mod stored;
mod turns;

use std::ffi::OsStr;
use std::io::{BufRead, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use ledger::Imported;
pub use turns::Imports;
pub(super) use turns::end_old_halves;

use self::feed::{BATCH, Feed};
use self::ledger::{Comparison, Verdict};
use super::Daemon;
use super::connection::Connection;
use super::intake::Message;
use super::requests::{Failure, ask};
use crate::protocol::{self, Done, Reply};
use crate::store::{Label, StreamId};
use crate::tail::{DEFAULT_MAX_LINE, Decoder, Decoding};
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
    let encoding = source.encoding.as_deref().unwrap_or("auto");
    let decoding = Decoding::new(encoding, source.format, source.strip_ansi, DEFAULT_MAX_LINE)?;
    let name: Arc<Path> = Path::new(OsStr::from_bytes(&source.name.0)).into();
    let checkpoint = |answer| feed::send(daemon, Message::Checkpoint(Some(answer)));
    let mut known = daemon.imports.take_turn(connection)?;
    daemon.imports.note_activity(&name);
    // After this the store has all of every earlier import, and can be asked about them.
    ask(checkpoint, connection)?;
    forget_expired(daemon, &mut known)?;

    let label = Label::new(
        StreamId(daemon.imports.ids.fetch_add(1, Relaxed)),
        name,
        zone.into(),
        source.modified.unwrap_or_else(Millis::now),
    );
    let comparison = Some(Comparison::new(&known, label.name.clone()));
    let feed = Feed::new(daemon, known, label, source.modified);
    let mut import = Import {
        daemon,
        comparison,
        feed,
        skipped: 0,
        skipped_name: None,
        patience: turns::PATIENCE,
    };
    let oldest_segment = || daemon.store.snapshot().parts.first().map(|part| part.numbers().0);
    let (oldest_before, mut decoder) = (oldest_segment(), Decoder::new(decoding));
    connection.reply(&Reply::Ready)?;
    let received = import.read_all(connection, &mut decoder);
    // The whole lines of a broken import are kept, and a repeat goes on after them.
    let finished = import.finish(received.is_ok()).and_then(|()| ask(checkpoint, connection));

    let Import { feed: Feed { lines, label, .. }, skipped, skipped_name, .. } = import;
    let mut warnings = if lines > 0 { decoder.warnings() } else { Vec::new() };
    // Retention runs a little behind, so the store may be over its size and yet have lost nothing.
    let max_size = daemon.config.read().retention.max_size.filter(|_| lines > 0);
    // What expires from a store that is far from its size does so by age.
    let (stored, expired) = (daemon.store.totals().stored_bytes, oldest_segment() != oldest_before);
    let displaces = |size| stored > if expired { size / 2 } else { size };
    warnings.extend(max_size.is_some_and(displaces).then(|| DISPLACED.into()));
    if let Err(error) = finished.and(received) {
        let outcome = format!("{error}; lines added: {lines}");
        return Err([vec![outcome], warnings].concat().join("\n").into());
    }
    let skipped_name = skipped_name.filter(|name| *name != label.name);
    Ok(Done {
        lines: Some(lines),
        skipped_bytes: Some(skipped),
        skipped_name: skipped_name.map(|name| name.as_os_str().to_owned().into()),
        warnings,
        ..Done::default()
    })
}

/// What retention has dropped may be imported again.
fn forget_expired(daemon: &Daemon, known: &mut Vec<Imported>) -> Result<(), String> {
    // While a segment is damaged, nothing is known to be gone.
    let Ok(present) = stored::streams(&daemon.store) else { return Ok(()) };
    let mut expired = known.extract_if(.., |imported| !present.contains(&imported.label.stream));
    expired.try_for_each(|imported| feed::send(daemon, Message::Forget(imported.label.stream)))
}

struct Import<'a> {
    daemon: &'a Daemon,
    /// Until it is settled how much of the text is in the store already.
    comparison: Option<Comparison>,
    feed: Feed<'a>,
    skipped: u64,
    /// What those bytes are stored under.
    skipped_name: Option<Arc<Path>>,
    /// What is left of [`turns::PATIENCE`].
    patience: Duration,
}

impl Import<'_> {
    fn read_all(
        &mut self,
        connection: &mut Connection,
        decoder: &mut Decoder,
    ) -> Result<(), Failure> {
        let mut buffer = vec![0; BATCH];
        loop {
            self.await_input(connection)?;
            // The client sends its text as the daemon sends an answer.
            let mut left = match Reply::read(connection.input(), LONGEST_HEADER)? {
                Reply::Data { bytes } => bytes,
                Reply::Done(_) => break,
                Reply::Error { message } => return Err(message.into()),
                _ => return Err("an import is data, then done".into()),
            };
            while left > 0 {
                let piece = &mut buffer[..left.min(BATCH as u64) as usize];
                connection.input().read_exact(piece)?;
                left -= piece.len() as u64;
                decoder.push(piece);
                self.take_decoded(decoder)?;
            }
        }
        decoder.finish();
        self.take_decoded(decoder)
    }

    /// Keeps a slow pipe from holding back its own lines and other imports, once its text is known
    /// to be new.
    fn await_input(&mut self, connection: &mut Connection) -> Result<(), Failure> {
        let began = Instant::now();
        let ready = connection.has_input_within(self.patience);
        self.patience = self.patience.saturating_sub(began.elapsed());
        if !ready && self.is_new() {
            self.settle()?;
            self.feed.step_aside(|| connection.input().fill_buf().map(drop))??;
        }
        self.daemon.imports.note_activity(&self.feed.label.name);
        Ok(())
    }

    /// Whether no more text could show the text so far to be a repeat.
    fn is_new(&self) -> bool {
        let store = &self.daemon.store;
        let differs = |stream, text: &[u8]| stored::equals(store, stream, 0, text) == Some(false);
        self.comparison.as_ref().is_none_or(|comparison| {
            comparison.length() > 0 && comparison.is_new_already(&self.feed.known, differs)
        })
    }

    fn take_decoded(&mut self, decoder: &mut Decoder) -> Result<(), Failure> {
        while let Some(lines) = decoder.pop() {
            let text = &lines.bytes[..lines.bytes.len() - usize::from(lines.unterminated)];
            self.feed.note(&lines.stamps, text.len());
            match &mut self.comparison {
                None => self.feed.push(text)?,
                Some(comparison) => {
                    if !comparison.push(text, &self.feed.known) {
                        self.settle()?;
                    }
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, whole: bool) -> Result<(), Failure> {
        if let Some(comparison) = &self.comparison {
            let (held, longer) = comparison.unconfirmed(&self.feed.known);
            if let Some((earlier, _)) = longer.into_iter().find(|(earlier, start)| {
                stored::equals(&self.daemon.store, earlier.stream, *start, held) == Some(true)
            }) {
                self.skipped_name = Some(earlier.name);
                self.skipped = comparison.length();
                return Ok(());
            }
            // A broken import that may yet be a repeat is best left out.
            if whole || self.is_new() {
                self.settle()?;
            }
        }
        if whole { Ok(self.feed.finish()?) } else { Ok(()) }
    }

    /// Goes on after the earlier import that the text begins with, or starts a stream.
    fn settle(&mut self) -> Result<(), Failure> {
        let Some(comparison) = self.comparison.take() else { return Ok(()) };
        let Verdict { resumed, shared, rest } = comparison.verdict(&self.feed.known);
        self.skipped = resumed.as_ref().map_or(0, |(_, digest)| digest.length());
        if let Some((index, digest)) = resumed {
            self.skipped_name = Some(self.feed.known[index].label.name.clone());
            self.feed.resume(index, digest);
        }
        // Those bytes were let go while this text and that stream's seemed to be one.
        if let Some((stream, end)) = shared
            && !stored::read(&self.daemon.store, stream, self.skipped..end, |text| {
                Ok(self.feed.push(text)?)
            })?
        {
            return Err(
                "it starts like an earlier import whose first lines have expired, and then \
                        differs; import the part that differs on its own"
                    .into(),
            );
        }
        Ok(self.feed.push(&rest)?)
    }
}
