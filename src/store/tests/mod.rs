//! The store against a model: the text that was appended to each stream.

mod crash;
mod damage;
mod deletion;
mod digests;
mod disk;
mod retention;
mod search;
mod upgrade;
pub mod values;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use self::disk::SimulatedDisk;
use super::*;
use crate::time::{Dater, Millis};

/// When the tests' lines are read, unless one says otherwise: 2026-01-05 12:00 UTC.
pub const NOW: Millis = Millis(1_767_614_400_000);

/// Stream `n` is named `/log/n.log`. Text after the last newline is its half line.
pub fn batch(stream: u64, text: &[u8]) -> Batch {
    let name = Path::new(&format!("/log/{stream}.log")).into();
    let label = Label::new(StreamId(stream), name, "UTC".into(), NOW);
    let (lines, half) =
        text.split_at(memchr::memrchr(b'\n', text).map_or(0, |newline| newline + 1));
    let mut batch =
        Batch::new(label, lines.into(), half.into(), &mut Dater::new("UTC".into()), NOW);
    batch.read = NOW;
    batch
}

/// A store on a simulated disk.
pub struct Fixture {
    disk: Arc<SimulatedDisk>,
    options: Options,
    pub writer: Writer,
    pub sealer: Sealer,
}

impl Fixture {
    pub fn new(options: Options) -> Fixture {
        Fixture::open(Arc::default(), options).unwrap()
    }

    fn open(disk: Arc<SimulatedDisk>, options: Options) -> Result<Fixture, Error> {
        let (writer, sealer) = Writer::open_in(disk.clone(), options)?;
        Ok(Fixture { disk, options, writer, sealer })
    }

    pub fn reader(&self) -> Reader {
        self.writer.reader()
    }

    pub fn append(&mut self, stream: u64, text: &[u8]) {
        self.writer.append(&batch(stream, text));
    }

    pub fn seal(&mut self) {
        self.writer.freeze().unwrap();
        self.sealer.run(NOW).unwrap();
    }

    pub fn digest(&mut self) {
        while self.sealer.digest().unwrap() {}
    }

    pub fn reopen(self) -> Fixture {
        self.writer.close().unwrap();
        Fixture::open(self.disk, self.options).unwrap()
    }
}

/// The whole lines of each stream, checking that their numbers and offsets follow on.
fn contents(parts: &[Part]) -> Result<BTreeMap<u64, Vec<u8>>, Error> {
    let mut streams = BTreeMap::<u64, Vec<u8>>::new();
    let (mut ends, mut text) = (BTreeMap::new(), Vec::new());
    for part in parts.iter().filter(|part| !part.is_halves()) {
        let Some(view) = part.open()? else { continue };
        let mut cursor = view.cursor(1 << 20)?;
        for block in view.select(&Filter::Everything, None, Grain::Blocks)?.blocks {
            let stream = view.label(&block)?.stream;
            cursor.read(&block, &mut text)?;
            assert_eq!(view.find(stream, block.first_line)?, Some(block));
            assert_eq!(memchr::memchr_iter(b'\n', &text).count(), block.lines as usize);
            text.truncate(text.len() - usize::from(block.unterminated));
            let end = (block.end_line(), ByteOffset(block.offset.0 + text.len() as u64));
            let previous = ends.insert(stream, end);
            assert!(previous.is_none_or(|end| end == (block.first_line, block.offset)));
            streams.entry(stream.0).or_default().extend(&text);
        }
    }
    Ok(streams)
}

fn stored(store: &Reader) -> BTreeMap<u64, Vec<u8>> {
    contents(&store.snapshot().parts).unwrap()
}
