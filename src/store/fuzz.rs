//! The file parsers behind their checksums, for property tests and fuzzers. Each takes any bytes,
//! wraps them in sound checksums, reads all that it can, and says whether they were well-formed.

use std::path::Path;
use std::sync::Arc;

use super::block::{Label, LineNumber, StreamId};
use super::error::Fault;
use super::filter::{Filter, Plan};
use super::journal::{self, Record, Records, Streams};
use super::names::SegmentNumber;
use super::options::LayoutKind;
use super::record;
use super::segment::file::{self, File};
use super::segment::live::{Listing, Live, Slot, with_layout};
use super::segment::{Grain, Sealed, Summary, v2};
use crate::codec::{Input, Output};
use crate::grammar::{Grammar, LineParser, Needle};
use crate::time::{LineTime, Millis};

/// A live segment with every kind of value, and its journal entries.
fn sample() -> (Live, Vec<u8>) {
    let (mut live, mut parser) = (Live::new(LayoutKind::Flat), LineParser::default());
    let (mut streams, mut record) = (Streams::default(), Record::default());
    for number in 0..24 {
        let stream = streams.declare(Label::new(
            StreamId(number),
            Path::new("/a").into(),
            "UTC".into(),
            Millis(0),
        ));
        record.stream(stream);
        record.lines(StreamId(number), 3, false, Millis(0));
        for text in [
            "GET /a 200\n".into(),
            format!(
                "id {:x} k8s{number} at 10:00:{number:02} {}\n",
                (number + 9).pow(9),
                "z".repeat(number as usize)
            ),
            "GET /a 200\n".to_owned(),
        ] {
            let known = with_layout!(live.grammar(), grammar => grammar.symbols());
            let line = live.parse(text.as_bytes(), None, &mut parser);
            record.line(&live, &line, known, LineTime::Unknown);
            live.push(&stream.label, &mut stream.position, line, LineTime::Unknown, Millis(0));
        }
        record.bookmark(stream, None);
    }
    (live, record.bytes)
}

/// A well-formed input for [`journal`].
pub fn sample_journal() -> Vec<u8> {
    sample().1
}

fn seal(live: Live) -> Option<Vec<u8>> {
    let slot = Slot::new(SegmentNumber::FIRST, live, 0);
    let listing = Listing::new(&slot, &*slot.live()?);
    v2::seal(&[Arc::new(listing)], slot.number.into()).ok()
}

/// Well-formed inputs for [`segment`], one of each version.
pub fn sample_segments() -> [Vec<u8>; 2] {
    let old = include_bytes!("../../tests/fixtures/store-v1/0000000002.seg");
    [(old.to_vec(), 2), (seal(sample().0).expect("it is in memory"), 1)].map(|(bytes, number)| {
        let file = File::open(&file::SEGMENT, Box::new(bytes), SegmentNumber(number).into())
            .expect("it is sound");
        let mut sample = vec![file.version as u8];
        for index in 0..file.sections() {
            let section = file.input(index).expect("it is sound").rest();
            let unpacked =
                zstd::decode_all(section).ok().filter(|_| is_compressed(file.version, index));
            sample.put_bytes(unpacked.as_deref().unwrap_or(section));
        }
        sample
    })
}

/// Such a section is given unpacked, so that a change to it gets past zstd.
fn is_compressed(version: u32, section: usize) -> bool {
    version == 2 && v2::COMPRESSED.contains(&section)
}

/// Replays `entries` in both layouts, and seals the result.
pub fn journal(entries: &[u8]) -> bool {
    let mut file =
        journal::begin(SegmentNumber::FIRST, &Streams::default(), &Live::new(LayoutKind::Flat));
    record::append(&mut file, SegmentNumber::FIRST.0, entries);
    let records = Records::split(SegmentNumber::FIRST, &file).expect("the checksums are sound");
    [LayoutKind::Flat, LayoutKind::Succinct]
        .into_iter()
        .all(|layout| records.replay(layout).map(|(live, _)| drop(seal(live))).is_ok())
}

/// Searches and reads a segment that is given as its version and its sections, each after its length.
pub fn segment(bytes: &[u8]) -> bool {
    let Some((&version @ (1 | 2), sections)) = bytes.split_first() else { return false };
    let mut input = Input::new(sections);
    let sections = std::iter::from_fn(|| input.bytes().ok()).enumerate().map(|(index, section)| {
        let packed =
            is_compressed(version.into(), index).then(|| zstd::bulk::compress(section, 1).ok());
        packed.flatten().unwrap_or_else(|| section.to_vec())
    });
    let span = SegmentNumber::FIRST.into();
    let kind = record::Kind { versions: version.into()..=version.into(), ..file::SEGMENT };
    let file = file::assemble(&kind, span, Summary::EMPTY, &sections.collect::<Vec<_>>());
    let Ok(sealed) = Sealed::open(Box::new(file), span, &Arc::default()) else { return false };
    let segment = sealed.segment();
    let search = || {
        segment.find(StreamId(3), LineNumber(1))?;
        for text in ["GET /a", "id 1717946", "0", "8s1", "zzzzz"] {
            let needle = Needle::new(text.as_bytes()).expect("it is not empty");
            let (filter, mut reader) = (Filter::needle(needle.clone()), segment.clone().reader(0)?);
            for plan in [None, Some(Plan::Climb)] {
                for block in segment.select(&filter, plan, Grain::Blocks)?.blocks {
                    segment.label(&block)?;
                    reader.holding(&block, &needle)?;
                }
            }
        }
        Ok::<_, Fault>(())
    };
    search().is_ok() & sealed.verify().is_ok()
}
