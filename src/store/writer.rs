//! Appending to a store, and making that durable.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::batch::Batch;
use super::block::{BLOCK_SIZE, Label, StreamId};
use super::catalog::{Files, Shared};
use super::error::Error;
use super::journal::{self, Record, Streams};
use super::limits::{LONGEST_PARSED_LINE, MOST_BLOCKS};
use super::names::{Name, SegmentNumber};
use super::options::{Options, SEGMENTS_PER_RETENTION};
use super::reader::Reader;
use super::recovery::{self, Found};
use super::sealer::Sealer;
use super::storage::{Disk, Storage};
use super::{manifest, record};
use crate::grammar::{Draft, Drafter, Grammar, LineParser};
use crate::store::segment::live::{AnyLayout, Half, Live, Slot, with_layout};
use crate::time::Millis;

/// The heap that a live segment may take. Two exist while one is sealed, and those, the work of
/// sealing and the rest of the daemon must fit in 256 MiB.
const MEMORY_LIMIT: usize = 64 << 20;

/// The rules that a live segment may have. Sealing takes memory for each, in either layout.
const MOST_RULES: usize = 2_500_000;

/// The heap that one byte of text can add, if it is noise.
const HEAP_PER_BYTE: usize = 28;

/// A journal is read whole at each start, so it must not grow for ever by bookmarks alone.
const LONGEST_JOURNAL: u64 = 64 << 20;

/// Each batch may begin a block, and those that commit together are fewer than this.
const SPARE_BLOCKS: usize = 256;

/// A quiet daemon seals after this long at the latest.
const OLDEST_LIVE: Duration = Duration::from_secs(24 * 60 * 60);

/// Where a stream's source is to resume.
pub struct Resume<'a> {
    pub label: &'a Label,
    /// The time of its last line, if any has had one.
    pub time: Option<Millis>,
    pub half: Vec<u8>,
    pub bookmark: &'a [u8],
}

pub struct Writer {
    reader: Reader,
    slot: Arc<Slot>,
    parser: LineParser,
    drafter: Drafter,
    streams: Streams,
    /// What the next checkpoint will write, less the bookmarks of `moved`.
    record: Record,
    moved: BTreeSet<StreamId>,
    /// The size of the journal's first record, if this writer began it.
    base_bytes: u64,
    /// A freeze failed, perhaps after the next journal had appeared. A restart would resume from
    /// that one, so nothing may be added until the freeze is done.
    freezing: bool,
}

impl Writer {
    /// Opens or creates the store in `directory`, and locks it.
    pub fn open(directory: &Path, options: Options) -> Result<(Writer, Sealer), Error> {
        Writer::open_in(Arc::new(Disk::locked(directory)?), options)
    }

    pub(super) fn open_in(
        storage: Arc<dyn Storage>,
        options: Options,
    ) -> Result<(Writer, Sealer), Error> {
        let files = Files::new(storage.clone());
        let Found { mut catalog, mut streams, missing_manifest, after_sealed, leftovers, damage } =
            recovery::find(&files, options)?;
        if let Some(error) = damage.into_iter().next() {
            return Err(error);
        }
        // What a killed writer left in the page cache is about to be relied on.
        let failed =
            |action, source| Error::Io { action, path: storage.directory().into(), source };
        storage.sync_directory().map_err(|source| failed("sync", source))?;
        for leftover in leftovers {
            if let Err(error) = storage.remove(&leftover) {
                log::debug!("cannot remove {leftover}: {error}");
            }
        }
        if missing_manifest {
            if !catalog.sealed.is_empty() {
                let directory = storage.directory().display();
                log::warn!("{directory} has lost its manifest; {}", manifest::CONSEQUENCE);
            }
            manifest::write(&*storage, SegmentNumber::FIRST)?;
        }
        if let Some(slot) = catalog.live.last() {
            let sound = slot.journal_bytes.load(Relaxed);
            storage
                .on("write", Name::Journal(slot.number), |name| storage.write(name, sound, &[]))?;
        } else {
            if after_sealed > SegmentNumber::FIRST {
                let directory = storage.directory().display();
                log::warn!(
                    "{directory} has lost its journal; watched files are read from their start"
                );
                // The clock is above any count of streams, and leaves room for as many more.
                streams.next = StreamId(Millis::now().0.max(0) as u64);
            }
            catalog.live.push(begin(&*storage, after_sealed, &streams, Live::new(options.layout))?);
        }
        let slot = catalog.live[catalog.live.len() - 1].clone();
        let reader = Reader { shared: Shared::new(files, catalog) };
        let sealer = Sealer::new(reader.shared.clone());
        let writer = Writer {
            reader,
            slot,
            parser: LineParser::default(),
            drafter: Drafter::default(),
            streams,
            record: Record::default(),
            moved: BTreeSet::new(),
            base_bytes: 0,
            freezing: false,
        };
        Ok((writer, sealer))
    }

    pub fn reader(&self) -> Reader {
        self.reader.clone()
    }

    /// A new layout takes effect with the next live segment.
    pub fn set_options(&mut self, options: Options) {
        self.reader.shared.catalog.lock().options = options;
    }

    /// The lowest identifier that no stream has had.
    pub fn next_stream(&self) -> StreamId {
        self.streams.next
    }

    /// The streams that have not been forgotten.
    pub fn streams(&self) -> impl Iterator<Item = Resume<'_>> {
        self.streams.open.iter().map(|(id, stream)| {
            let half = self.live(|live| live.halves.get(id).map(|half| half.text.clone()));
            Resume {
                label: &stream.label,
                time: stream.position.written,
                half: half.unwrap_or_default(),
                bookmark: &stream.bookmark,
            }
        })
    }

    fn live<T>(&self, read: impl FnOnce(&Live) -> T) -> T {
        read(&self.slot.live().expect("the segment being written is never sealed"))
    }

    /// Makes the batch searchable, and part of the next checkpoint. See [`Writer::is_full`] first.
    pub fn append(&mut self, batch: &Batch) {
        assert!(!self.freezing, "a failed freeze must be repeated first");
        let id = batch.label.stream;
        let declared = self.streams.open.get(&id).is_some_and(|stream| stream.label == batch.label);
        let stream = self.streams.declare(batch.label.clone());
        if !declared {
            stream.position.written = stream.position.written.or(batch.first_time);
            self.record.stream(stream);
        }
        stream.bookmark.clone_from(&batch.bookmark);
        self.moved.insert(id);

        let mut live = self.slot.live_mut();
        if !batch.lines.is_empty() {
            self.record.lines(id, batch.lines.len(), batch.unterminated, batch.read);
            let needs_draft = batch.draft.is_none() && matches!(live.grammar(), AnyLayout::Flat(_));
            let own_draft = needs_draft.then(|| batch.drafted(&mut self.drafter)).flatten();
            let mut entry = batch.draft.as_ref().or(own_draft.as_ref()).map(Draft::enter);
            for (text, time) in batch.each_line() {
                let known = with_layout!(live.grammar(), grammar => grammar.symbols());
                let line = live.parse(text, entry.as_mut(), &mut self.parser);
                self.record.line(&live, &line, known, time);
                live.push(&stream.label, &mut stream.position, line, time, batch.read);
            }
            if batch.unterminated {
                live.mark_unterminated(id, &mut stream.position);
            }
        }
        live.halves.remove(&id);
        if !batch.half.is_empty() {
            let time = batch.half_time.or(stream.position.written).unwrap_or(batch.read);
            let (label, text) = (stream.label.clone(), batch.half.clone());
            live.halves.insert(id, Arc::new(Half { label, position: stream.position, text, time }));
        }
        drop(live);
        self.slot.unsaved_bytes.fetch_add(batch.text.len() as u64, Relaxed);
        self.reader.shared.catalog.lock().version += 1;
        self.reader.shared.changed.notify_all();
    }

    /// Drops the bookmark of a stream that has ended for good. Its lines stay.
    pub fn forget(&mut self, stream: StreamId) {
        if self.streams.open.remove(&stream).is_some() {
            self.slot.live_mut().halves.remove(&stream);
            self.moved.remove(&stream);
            self.record.forget(stream);
        }
    }

    /// Whether a checkpoint has anything to write.
    pub fn is_dirty(&self) -> bool {
        !self.record.bytes.is_empty() || !self.moved.is_empty()
    }

    /// Makes all that was appended durable. After an error nothing is lost, and it can be repeated.
    pub fn checkpoint(&mut self) -> Result<(), Error> {
        if !self.is_dirty() {
            return Ok(());
        }
        let entries = self.record.bytes.len();
        for id in &self.moved {
            let half = self.live(|live| live.halves.get(id).cloned());
            self.record.bookmark(&self.streams.open[id], half.as_ref());
        }
        let written = self.write_record(&self.record.bytes);
        self.record.bytes.truncate(entries);
        written?;
        self.slot.unsaved_bytes.store(0, Relaxed);
        self.record = Record::default();
        self.moved.clear();
        Ok(())
    }

    /// Checkpoints, then adds an empty record, so that later damage to the last checkpoint is not
    /// taken for a write that never finished.
    pub fn close(mut self) -> Result<(), Error> {
        self.checkpoint()?;
        if self.slot.journal_bytes.load(Relaxed) > self.base_bytes {
            self.write_record(&[])
        } else {
            Ok(())
        }
    }

    /// Overwrites whatever a failed attempt left, since a failed sync may have dropped its pages.
    fn write_record(&self, payload: &[u8]) -> Result<(), Error> {
        let (storage, durable) =
            (&*self.reader.shared.files.storage, self.slot.journal_bytes.load(Relaxed));
        let header =
            record::header(record::Place { file: self.slot.number.0, offset: durable }, payload);
        let name = Name::Journal(self.slot.number);
        storage.on("write", name, |name| storage.write(name, durable, &[&header, payload]))?;
        self.slot.journal_bytes.store(durable + (header.len() + payload.len()) as u64, Relaxed);
        Ok(())
    }

    /// Whether the live segment should be frozen now, before `incoming` bytes are appended to it.
    pub fn is_full(&self, incoming: usize, now: Millis) -> bool {
        let options = self.reader.shared.catalog.lock().options;
        let parsed = incoming.min(LONGEST_PARSED_LINE + (256 << 10));
        let journal = self.slot.journal_bytes.load(Relaxed) + self.record.bytes.len() as u64
            - self.base_bytes;
        let longest_journal =
            options.max_size.map_or(u64::MAX, |size| size / u64::from(SEGMENTS_PER_RETENTION));
        let oldest = options
            .max_age
            .map_or(OLDEST_LIVE, |age| OLDEST_LIVE.min(age / SEGMENTS_PER_RETENTION));
        let at_a_limit = self.live(|live| {
            let summary = live.summary();
            let rules = with_layout!(live.grammar(), grammar => grammar.symbols()) as usize;
            summary.lines > 0
                && (summary.bytes >= options.segment_size
                    || journal >= longest_journal
                    || now.0.abs_diff(summary.first_read.0) >= oldest.as_millis() as u64
                    || rules + parsed > MOST_RULES
                    || live.heap_bytes() + parsed * HEAP_PER_BYTE > MEMORY_LIMIT
                    || live.blocks().len() + incoming / BLOCK_SIZE as usize * 2 + SPARE_BLOCKS
                        > MOST_BLOCKS)
        });
        self.freezing || at_a_limit || journal >= LONGEST_JOURNAL
    }

    /// Whether a freeze would have nothing to do.
    pub fn is_empty(&self) -> bool {
        !self.freezing && self.live(|live| live.summary().lines == 0)
    }

    /// The live segments that wait for the sealer. Each holds its memory until then.
    pub fn frozen(&self) -> usize {
        self.reader.shared.catalog.lock().live.len() - 1
    }

    /// Checkpoints, leaves the live segment to the sealer, and begins the next. After an error
    /// nothing is lost, and it must be repeated before the next append.
    pub fn freeze(&mut self) -> Result<(), Error> {
        self.checkpoint()?;
        self.freezing = true;
        let shared = &self.reader.shared;
        let mut live = Live::new(shared.catalog.lock().options.layout);
        live.halves = self.live(|frozen| frozen.halves.clone());
        self.slot = begin(&*shared.files.storage, self.slot.number.next(), &self.streams, live)?;
        shared.catalog.lock().live.push(self.slot.clone());
        self.base_bytes = self.slot.journal_bytes.load(Relaxed);
        self.parser = LineParser::default();
        self.freezing = false;
        Ok(())
    }
}

fn begin(
    storage: &(dyn Storage + 'static),
    number: SegmentNumber,
    streams: &Streams,
    live: Live,
) -> Result<Arc<Slot>, Error> {
    let file = journal::begin(number, streams, &live);
    storage.publish(Name::Journal(number), &file)?;
    Ok(Slot::new(number, live, file.len() as u64))
}
