//! Making a digest: of one segment from its text, and of more from two digests.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::census::{Census, Importer, Sayings, Tally};
use super::file::{self, Digest, LARGEST_CENSUS, Listed, Member, Table};
use super::keys::{self, Key};
use super::postings::Pair;
use crate::store::block::{Block, Label};
use crate::store::error::Fault;
use crate::store::filter::Filter;
use crate::store::names::Span;
use crate::store::segment::{Alike, Grain, Segment};

/// A member has no keys if they would take more than about a third of its own size, as counters would.
const BYTES_PER_KEY: u64 = 4;
const KEYS: Range<u64> = 1000..2_000_000;

/// The census takes no more than this, and one part in so many of the members' size.
const ROOM_FOR_CENSUS: u64 = 512 << 10;
const SHARE_OF_CENSUS: u64 = 16;

/// The heap that one label's sayings may take.
const MOST_SAID: usize = 8 << 20;

const LEVEL: i32 = 3;

/// The distinct keys of a segment, while there are not too many.
struct Keys {
    all: Option<Vec<Key>>,
    most: usize,
    /// By a few bits of a key, the last to have them. Most keys are repeats.
    recent: Vec<Key>,
}

impl Keys {
    fn add(&mut self, text: &[u8]) {
        let Some(all) = &mut self.all else { return };
        keys::of_text(text, |key| {
            let recent = &mut self.recent[key as usize % (1 << 16)];
            if std::mem::replace(recent, key) != key && all.len() <= 3 * self.most {
                all.push(key);
            }
        });
        match all.len() {
            length if length > 3 * self.most => self.all = None,
            length if length > 2 * self.most => self.settle(),
            _ => {}
        }
    }

    fn settle(&mut self) {
        self.all.iter_mut().for_each(|all| all.sort_unstable());
        self.all.iter_mut().for_each(Vec::dedup);
        self.all.take_if(|all| all.len() > self.most);
    }
}

/// Counts the lines of one label by what they say.
#[derive(Default)]
struct Counter {
    sayings: Sayings,
    by_template: FxHashMap<u64, u32>,
    counts: Vec<u64>,
}

impl Counter {
    /// False once the lines have said too much.
    fn add(&mut self, text: &[u8], templates: Option<Vec<u64>>) -> bool {
        let mut start = 0;
        memchr::memchr_iter(b'\n', text).enumerate().all(|(index, end)| {
            let line = &text[std::mem::replace(&mut start, end + 1)..end];
            if self.sayings.heap_bytes() + 32 * self.by_template.len() + line.len() > MOST_SAID {
                return false;
            }
            let mut saying = || self.sayings.of_line(line);
            let saying = match &templates {
                Some(templates) => *self.by_template.entry(templates[index]).or_insert_with(saying),
                None => saying(),
            } as usize;
            self.counts.resize(self.counts.len().max(saying + 1), 0);
            self.counts[saying] += 1;
            true
        })
    }
}

fn tally(label: Label, blocks: &[Block]) -> Tally {
    let empty = Tally {
        label,
        earliest: blocks[0].earliest,
        latest: blocks[0].latest,
        lines: 0,
        holding: 0,
    };
    blocks.iter().fold(empty, |all, block| Tally {
        earliest: all.earliest.min(block.earliest),
        latest: all.latest.max(block.latest),
        lines: all.lines + u64::from(block.lines),
        ..all
    })
}

/// The span that names the file, and its bytes.
pub fn of_segment(member: Member, segment: Arc<dyn Segment>) -> Result<(Span, Vec<u8>), Fault> {
    let most = (member.size / BYTES_PER_KEY).clamp(KEYS.start, KEYS.end) as usize;
    let mut keys = Keys { all: Some(Vec::new()), most, recent: vec![Key::MAX; 1 << 16] };
    let (mut sayings, mut rows, mut is_whole) = (Sayings::default(), Vec::new(), true);
    let all = segment.select(&Filter::Everything, None, Grain::Blocks)?.blocks;
    let (mut reader, mut text) = (Arc::clone(&segment).reader(u64::MAX)?, Vec::new());
    for blocks in all.chunk_by(Block::shares_label) {
        let mut counter = (sayings.heap_bytes() < MOST_SAID).then(Counter::default);
        for block in blocks {
            if block.bytes as usize > MOST_SAID {
                (keys.all, counter) = (None, None);
            } else if keys.all.is_some() || counter.is_some() {
                reader.read(block, &mut text)?;
                keys.add(&text);
                let templates = reader.template_keys(block, Alike::NumbersAndHex)?;
                counter.take_if(|counter| !counter.add(&text, templates));
            }
        }
        is_whole &= counter.is_some();
        if let Some(Counter { sayings: own, counts, .. }) = counter {
            let row = (tally(segment.label(&blocks[0])?, blocks), (0..).zip(counts).collect());
            rows.push(Importer::new(&own).import(row, &mut sayings));
        }
    }
    keys.settle();
    let members = [(member, keys.all.as_ref().map(|all| all.len() as u64))];
    let pairs = keys.all.into_iter().flatten().map(|key| (key, 0));
    Ok(finish(&members, pairs, Census { sayings, members: vec![(rows, is_whole)] }))
}

/// Some members of a digest, by their places.
pub type Members<'a> = (&'a Digest, Range<usize>);

/// The file for some members of one digest, and any of the next. `None` if one of them is damaged.
pub fn combine(older: Members, newer: Option<Members>) -> Option<(Span, Vec<u8>)> {
    let (mut members, mut census) = (Vec::new(), Census::default());
    let mut take = |(digest, places): Members<'_>| {
        digest.attempt(|| {
            digest.check_signature()?;
            let [phrases, sayings, rows] =
                [Table::Phrases, Table::Sayings, Table::Rows].map(|it| digest.table(it));
            census.append(Census::read([&phrases?, &sayings?, &rows?], places.clone())?);
            members.extend(&digest.members[places]);
            Ok(())
        })
    };
    [Some(older.clone()), newer.clone()].into_iter().flatten().try_for_each(&mut take)?;
    let after = older.1.len();
    let mut first = older.0.attempt(|| older.0.postings().of(older.1, 0))?.peekable();
    let second =
        newer.map(|(digest, places)| digest.attempt(|| digest.postings().of(places, after)));
    let mut second =
        second.map_or(Some(None), |read| read.map(Some))?.into_iter().flatten().peekable();
    let pairs = std::iter::from_fn(|| match (first.peek(), second.peek()) {
        (Some(a), Some(b)) if b < a => second.next(),
        (Some(_), _) => first.next(),
        (None, _) => second.next(),
    });
    Some(finish(&members, pairs, census))
}

fn finish(
    members: &[Listed],
    pairs: impl Iterator<Item = Pair>,
    mut census: Census,
) -> (Span, Vec<u8>) {
    let room = ROOM_FOR_CENSUS + members.iter().map(|it| it.0.size).sum::<u64>() / SHARE_OF_CENSUS;
    let size = |sections: &[Vec<u8>; 3]| sections.iter().map(Vec::len).sum::<usize>();
    let pack = |it: Vec<u8>| {
        zstd::bulk::compress(&it, LEVEL).expect("compression into memory does not fail")
    };
    let packed = loop {
        let packed =
            Some(census.write()).filter(|it| size(it) <= LARGEST_CENSUS).map(|it| it.map(pack));
        match packed.filter(|it| size(it) as u64 <= room) {
            Some(packed) => break packed,
            None => census = census.thinned(),
        }
    };
    drop(census);
    file::assemble(members, file::layout(members).write(pairs), packed)
}
