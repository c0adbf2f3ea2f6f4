//! One import, from its first byte to its last.

use std::path::Path;
use std::sync::Arc;

use parking_lot::MutexGuard;

use super::feed::{Destination, Feed};
use super::ledger::{Comparison, Imported, Verdict};
use super::stored;
use crate::ingest::decode::{Decoder, Decoding};
use crate::store::Label;
use crate::time::{Form, Millis};

type Failure = Box<dyn std::error::Error>;

pub struct Import<'a> {
    decoder: Decoder,
    /// Until it is settled how much of the text is in the store already.
    comparison: Option<Comparison>,
    feed: Feed<'a>,
    /// The bytes that the store had already, and what they are stored under.
    pub skipped: u64,
    pub skipped_name: Option<Arc<Path>>,
}

impl<'a> Import<'a> {
    /// The destination must have all of every `known` import, so that it can be asked about them.
    pub fn new(
        destination: &'a dyn Destination,
        mut known: MutexGuard<'a, Vec<Imported>>,
        label: Label,
        decoding: Decoding,
        modified: Option<Millis>,
    ) -> Result<Import<'a>, String> {
        // What retention has dropped may be imported again. While a segment is damaged, nothing is
        // known to be gone.
        if let Ok(present) = stored::streams(destination.store()) {
            let mut expired = known.extract_if(.., |it| !present.contains(&it.label.stream));
            expired.try_for_each(|imported| destination.forget(imported.label.stream))?;
        }
        let comparison = Some(Comparison::new(&known, label.name.clone()));
        let feed = Feed::new(destination, known, label, modified);
        Ok(Import {
            decoder: Decoder::new(decoding),
            comparison,
            feed,
            skipped: 0,
            skipped_name: None,
        })
    }

    /// The lines added so far.
    pub fn lines(&self) -> u64 {
        self.feed.lines
    }

    pub fn warnings(&self) -> Vec<String> {
        let dating = self.feed.dating();
        let has_format = dating.rules.format.is_some();
        let is_doubtful =
            matches!(dating.form, Form::Ambiguous(_)) || dating.form == Form::None && has_format;
        let doubt = is_doubtful
            .then(|| format!("its times: {dating}").replace("time_format", "--time-format"));
        self.decoder.warnings().into_iter().chain(doubt).filter(|_| self.lines() > 0).collect()
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        self.decoder.push(bytes);
        self.take_decoded()
    }

    /// Stores what it holds, and lets other imports run during `wait`. Only for a text that
    /// [is new](Import::is_new).
    pub fn step_aside<T>(&mut self, wait: impl FnOnce() -> T) -> Result<T, Failure> {
        self.settle()?;
        Ok(self.feed.step_aside(wait)?)
    }

    /// Whether no more text could show the text so far to be a repeat.
    pub fn is_new(&self) -> bool {
        let store = self.feed.destination.store();
        let differs = |stream, text: &[u8]| stored::equals(store, stream, 0, text) == Some(false);
        self.comparison.as_ref().is_none_or(|comparison| {
            comparison.length() > 0 && comparison.is_new_already(&self.feed.known, differs)
        })
    }

    fn take_decoded(&mut self) -> Result<(), Failure> {
        while let Some(lines) = self.decoder.pop() {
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

    /// Ends the text, which is not `whole` if its reading broke off.
    pub fn finish(&mut self, whole: bool) -> Result<(), Failure> {
        if whole {
            self.decoder.finish();
            self.take_decoded()?;
        }
        if let Some(comparison) = &self.comparison {
            let (held, longer) = comparison.unconfirmed(&self.feed.known);
            if let Some((earlier, _)) = longer.into_iter().find(|(earlier, start)| {
                stored::equals(self.feed.destination.store(), earlier.stream, *start, held)
                    == Some(true)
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
            && !stored::read(self.feed.destination.store(), stream, self.skipped..end, |text| {
                self.feed.push(text)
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
