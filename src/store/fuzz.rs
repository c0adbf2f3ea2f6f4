//! The file parsers behind their checksums, for property tests and fuzzers. Each takes any bytes,
//! wraps them in sound checksums, reads all that it can, and says whether they were well-formed.

use std::path::Path;
use std::sync::Arc;

use super::block::{Label, LineNumber, LineTime, StreamId};
use super::error::Fault;
use super::filter::{Filter, Plan};
use super::journal::{self, Record, Records, Streams};
use super::names::SegmentNumber;
use super::options::LayoutKind;
use super::record;
use super::segment::v1::{self, Sealed};
use super::segment::{Cache, Grain, Segment, Summary};
use crate::codec::{Input, Output};
use crate::grammar::{Grammar, LineParser, Needle};
use crate::store::segment::live::Live;
use crate::store::segment::live::with_layout;
use crate::time::Millis;

/// A live segment with enough blocks for some rules to be kept, and its journal entries.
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
            format!("id {:x} ok\n", (number + 9).pow(9)),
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

/// A well-formed input for [`segment`].
pub fn sample_segment() -> Vec<u8> {
    let mut bytes = Vec::new();
    v1::sections(&sample().0).iter().for_each(|section| bytes.put_bytes(section));
    bytes
}

/// Replays `entries` in both layouts, and seals the result.
pub fn journal(entries: &[u8]) -> bool {
    let mut file =
        journal::begin(SegmentNumber::FIRST, &Streams::default(), &Live::new(LayoutKind::Flat));
    record::append(&mut file, SegmentNumber::FIRST.0, entries);
    let records = Records::split(SegmentNumber::FIRST, &file).expect("the checksums are sound");
    [LayoutKind::Flat, LayoutKind::Succinct].into_iter().all(|layout| {
        records
            .replay(layout)
            .inspect(|(live, _)| drop(v1::seal(live, SegmentNumber::FIRST.into())))
            .is_ok()
    })
}

/// Searches and reads a segment made of `sections`, each of which follows its length.
pub fn segment(sections: &[u8]) -> bool {
    let mut input = Input::new(sections);
    let sections = std::array::from_fn(|_| input.bytes().unwrap_or_default().to_vec());
    let span = SegmentNumber::FIRST.into();
    let file = v1::assemble(span, Summary::EMPTY, sections);
    let segment = Sealed::open(Box::new(file), span, Arc::<Cache>::default().shelf());
    let segment = Arc::new(segment.expect("the checksums are sound"));
    let read = || {
        segment.find(StreamId(3), LineNumber(1))?;
        for text in ["GET /a", "id 1717946", "0"] {
            let needle = Needle::new(text.as_bytes()).expect("it is not empty");
            let (filter, mut reader) = (Filter::needle(needle.clone()), segment.clone().reader(0)?);
            for plan in [None, Some(Plan::Climb)] {
                for block in segment.select(&filter, plan, Grain::Blocks)?.blocks {
                    segment.label(&block)?;
                    reader.count(&block, &needle)?;
                }
            }
        }
        Ok::<_, Fault>(())
    };
    read().is_ok() & segment.verify().is_ok()
}
