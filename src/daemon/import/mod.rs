//! `import`: text from a client, less what earlier imports brought.

mod feed;
mod ledger;
mod stored;

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub use ledger::Imported;
use parking_lot::Mutex;

use self::feed::{BATCH, Feed};
use self::ledger::{Comparison, Verdict};
use super::Daemon;
use super::connection::Connection;
use super::intake::Message;
use super::requests::{Failure, ask};
use crate::protocol::{self, Done, Reply};
use crate::store::{Label, StreamId};
use crate::tail::Decoder;
use crate::time::{self, Millis};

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
    let zone = source.timezone.as_deref().map_or(Ok(None), time::parse_zone);
    let zone = zone.map_err(|error| error.to_string())?.unwrap_or_else(time::local_zone_name);
    let checkpoint = |answer| feed::send(daemon, Message::Checkpoint(Some(answer)));
    let mut known = daemon.imports.known.lock();
    // After this the store has all of every earlier import, and can be asked about them.
    ask(checkpoint, connection)?;
    forget_expired(daemon, &mut known)?;

    let label = Label::new(
        StreamId(daemon.imports.ids.fetch_add(1, Relaxed)),
        Path::new(OsStr::from_bytes(&source.name.0)).into(),
        zone.into(),
        source.modified.unwrap_or_else(Millis::now),
    );
    let comparison = Some(Comparison::new(&known, label.name.clone()));
    let mut import =
        Import { daemon, comparison, feed: Feed::new(daemon, &mut known, label), skipped: 0 };
    connection.reply(&Reply::Ready)?;
    let received = import.read_all(connection);
    // The whole lines of a broken import are kept, and a repeat goes on after them.
    import.finish(received.is_ok())?;
    ask(checkpoint, connection)?;
    received.map(|()| Done {
        lines: Some(import.feed.lines),
        skipped_bytes: Some(import.skipped),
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
}

impl Import<'_> {
    fn read_all(&mut self, connection: &mut Connection) -> Result<(), Failure> {
        let (mut decoder, mut buffer) = (Decoder::default(), vec![0; BATCH]);
        loop {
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
                None => self.feed.push(text)?,
                Some(comparison) => {
                    if !comparison.push(text, self.feed.known) {
                        self.settle()?;
                    }
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, whole: bool) -> Result<(), Failure> {
        if let Some(comparison) = &self.comparison {
            let (held, longer) = comparison.unconfirmed(self.feed.known);
            if longer
                .into_iter()
                .any(|(stream, start)| stored::equals(&self.daemon.store, stream, start, held))
            {
                self.skipped = comparison.length();
                return Ok(());
            }
            // A broken import that may yet be a repeat is best left out.
            if whole || !comparison.may_repeat() {
                self.settle()?;
            }
        }
        if whole { Ok(self.feed.finish()?) } else { Ok(()) }
    }

    /// Goes on after the earlier import that the text begins with, or starts a stream.
    fn settle(&mut self) -> Result<(), Failure> {
        let Some(comparison) = self.comparison.take() else { return Ok(()) };
        let Verdict { resumed, shared, rest } = comparison.verdict(self.feed.known);
        self.skipped = resumed.as_ref().map_or(0, |(_, digest)| digest.length());
        if let Some((index, digest)) = resumed {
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
