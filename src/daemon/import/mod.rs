//! `import`: text from a client, less what earlier imports brought.

mod ledger;

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub use ledger::Imported;
use parking_lot::Mutex;

use self::ledger::{Comparison, Digest};
use super::Daemon;
use super::connection::Connection;
use super::intake::{IMPORTED, Message};
use super::requests::{Failure, ask};
use crate::protocol::{self, Done, Reply};
use crate::store::{Batch, Filter, Grain, Label, StreamId};
use crate::tail::{DEFAULT_MAX_LINE, Decoder};
use crate::time::{self, Clock, Millis};

/// The text in one batch, unless a line is longer.
const BATCH: usize = 256 << 10;

/// `PATH_MAX`.
const LONGEST_NAME: usize = 4096;

/// The longest line that a client may send between pieces of text.
const LONGEST_HEADER: u64 = 8192;

pub struct Imports {
    /// Held for the whole of an import, so that two of one file cannot both take it for new.
    known: Mutex<Vec<Imported>>,
    /// The next unused stream, shared with the tailer.
    ids: Arc<AtomicU64>,
}

impl Imports {
    pub fn new(known: Vec<Imported>, ids: Arc<AtomicU64>) -> Imports {
        Imports { known: Mutex::new(known), ids }
    }
}

pub(super) fn receive(
    daemon: &Daemon,
    source: &protocol::Import,
    connection: &mut Connection,
) -> Result<Done, Failure> {
    if !(1..=LONGEST_NAME).contains(&source.name.0.len()) {
        return Err(format!("an import's name has 1 to {LONGEST_NAME} bytes").into());
    }
    if let Some(zone) = source.timezone.as_ref().filter(|zone| time::zone_by_name(zone).is_none()) {
        return Err(format!(
            "unknown time zone \"{zone}\"; give a name such as Europe/Paris, or +02:00"
        )
        .into());
    }
    let mut known = daemon.imports.known.lock();
    let zone: Arc<str> = source.timezone.clone().unwrap_or_else(time::local_zone_name).into();
    let mut import = Import {
        daemon,
        comparison: Some(Comparison::new(&known)),
        known: &mut known,
        clock: Clock::new(&zone),
        label: Label {
            stream: StreamId::default(),
            name: Path::new(OsStr::from_bytes(&source.name.0)).into(),
            zone,
        },
        modified: source.modified.unwrap_or_else(Millis::now),
        digest: Digest::default(),
        pending: Vec::new(),
        lines: 0,
        skipped: 0,
    };
    connection.reply(&Reply::Ready)?;
    let received = import.read_all(connection);
    // The whole lines of a broken import are kept, and a repeat goes on after them.
    import.finish(received.is_ok())?;
    let checkpoint = |answer| send(daemon, Message::Checkpoint(Some(answer)));
    ask(checkpoint, connection)?;
    received.map(|()| Done {
        lines: Some(import.lines),
        skipped_bytes: Some(import.skipped),
        ..Done::default()
    })
}

fn send(daemon: &Daemon, message: Message) -> Result<(), String> {
    let paused = || daemon.health.lock().paused.clone();
    paused().map_or_else(|| daemon.intake.send(message, &paused), Err)
}

struct Import<'a> {
    daemon: &'a Daemon,
    known: &'a mut Vec<Imported>,
    /// Until it is settled how much of the text is in the store already.
    comparison: Option<Comparison>,
    label: Label,
    clock: Clock,
    modified: Millis,
    /// Of all that the stream holds.
    digest: Digest,
    /// The start of a line.
    pending: Vec<u8>,
    lines: u64,
    skipped: u64,
}

impl Import<'_> {
    fn read_all(&mut self, connection: &mut Connection) -> Result<(), Failure> {
        let (mut decoder, mut buffer) = (Decoder::default(), vec![0; BATCH]);
        loop {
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
                self.take_decoded(&mut decoder)?;
            }
        }
        decoder.finish();
        self.take_decoded(&mut decoder)
    }

    fn take_decoded(&mut self, decoder: &mut Decoder) -> Result<(), Failure> {
        while let Some(lines) = decoder.pop() {
            let text = &lines.bytes[..lines.bytes.len() - usize::from(lines.unterminated)];
            match &mut self.comparison {
                None => self.store(text)?,
                Some(comparison) => {
                    if !comparison.push(text, self.known) {
                        self.settle()?;
                    }
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, whole: bool) -> Result<(), Failure> {
        // A broken import that may yet be a repeat is best left out.
        if self.comparison.as_ref().is_some_and(|comparison| whole || !comparison.may_repeat()) {
            self.settle()?;
        }
        if whole && !self.pending.is_empty() { self.send(self.pending.len()) } else { Ok(()) }
    }

    /// Goes on after the earlier import that the text begins with, or starts a stream.
    fn settle(&mut self) -> Result<(), Failure> {
        let Some(comparison) = self.comparison.take() else { return Ok(()) };
        let verdict = comparison.verdict(self.known);
        (self.label.stream, self.digest) = verdict.resumed.unwrap_or_else(|| {
            (StreamId(self.daemon.imports.ids.fetch_add(1, Relaxed)), Digest::default())
        });
        self.skipped = self.digest.length();
        if let Some((stream, end)) = verdict.shared {
            self.copy(stream, end)?;
        }
        self.store(&verdict.rest)
    }

    /// Takes the text up to `end` from another stream, which starts as this one does. Those bytes
    /// were let go while the two seemed to be one.
    fn copy(&mut self, stream: StreamId, end: u64) -> Result<(), Failure> {
        // The other stream's last batches may still be in the channel.
        let (answer, answered) = crossbeam_channel::bounded(1);
        send(self.daemon, Message::Checkpoint(Some(answer)))?;
        answered.recv()??;
        let (mut next, mut text) = (self.digest.length(), Vec::new());
        for part in self.daemon.store.snapshot().parts {
            let Some(view) = part.open()? else { continue };
            let mut cursor = view.cursor(end - next);
            for block in view.select(&Filter::Everything, None, Grain::Blocks)?.blocks {
                let size = u64::from(block.bytes) - u64::from(block.unterminated);
                let range = block.offset.0..end.min(block.offset.0 + size);
                if range.contains(&next) && view.label(&block)?.stream == stream {
                    cursor.read(&block, &mut text)?;
                    self.store(
                        &text[(next - range.start) as usize..(range.end - range.start) as usize],
                    )?;
                    next = range.end;
                }
            }
        }
        if next == end {
            return Ok(());
        }
        Err("it starts like an earlier import whose lines have expired, and then differs; \
             import the part that differs on its own"
            .into())
    }

    fn store(&mut self, text: &[u8]) -> Result<(), Failure> {
        for piece in text.chunks(BATCH) {
            let old = self.pending.len();
            self.pending.extend_from_slice(piece);
            match memchr::memrchr(b'\n', piece) {
                Some(newline) => self.send(old + newline + 1)?,
                None if self.pending.len() >= DEFAULT_MAX_LINE => self.send(self.pending.len())?,
                None => {}
            }
        }
        Ok(())
    }

    /// Sends the first `length` pending bytes to the indexer.
    fn send(&mut self, length: usize) -> Result<(), Failure> {
        let rest = self.pending.split_off(length);
        let mut text = std::mem::replace(&mut self.pending, rest);
        let mut digest = self.digest.clone();
        digest.push(&text);
        let imported = digest.record(self.label.stream);
        let unterminated = !text.ends_with(b"\n");
        text.extend(unterminated.then_some(b'\n'));
        let mut batch =
            Batch::new(self.label.clone(), text, Vec::new(), &mut self.clock, self.modified);
        (batch.unterminated, batch.bookmark) =
            (unterminated, [&[IMPORTED], &imported.encode()[..]].concat());
        let lines = batch.lines() as u64;
        if let Err(cause) = send(self.daemon, Message::Batch(Box::new(batch))) {
            self.pending.clear();
            return Err(cause.into());
        }
        (self.digest, self.lines) = (digest, self.lines + lines);
        self.known.retain(|known| known.stream != imported.stream);
        self.known.push(imported);
        Ok(())
    }
}
