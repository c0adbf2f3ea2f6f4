//! A digest's file. docs/format.md has its layout.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::postings::{Layout, Postings};
use crate::codec::{self, Input, Malformed, Output};
use crate::store::error::Error;
use crate::store::names::{Name, SegmentNumber, Span};
use crate::store::record::Kind;
use crate::store::segment::file::{self, File};
use crate::store::segment::{Cache, Cached, Summary};
use crate::store::storage::{Signature, Storage};

const KIND: Kind = Kind { magic: b"oesp-dig", versions: 1..=1 };

/// The sections are the members, the two of the postings, and from here the three of the census.
const CENSUS: usize = 3;

/// The most that those three unpack to.
pub const LARGEST_CENSUS: usize = 8 << 20;

/// The section of the census.
#[derive(Clone, Copy)]
pub enum Table {
    Phrases,
    Sayings,
    Rows,
}

/// A segment's file, with enough to tell it from any that takes its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Member {
    pub span: Span,
    pub size: u64,
    pub summary: Summary,
}

/// A member, and the number of its keys unless it had too many.
pub type Listed = (Member, Option<u64>);

pub fn layout(members: &[Listed]) -> Layout {
    Layout::new(members.iter().filter_map(|it| it.1).fold(0, u64::saturating_add), members.len())
}

/// The span that names the file, and its bytes. There is at least one member.
pub fn assemble(
    members: &[Listed],
    postings: [Vec<u8>; 2],
    census: [Vec<u8>; 3],
) -> (Span, Vec<u8>) {
    let mut list = Vec::new();
    for (Member { span, size, summary }, keys) in members {
        [span.first.0, span.last.0, *size].into_iter().for_each(|it| list.put_number(it));
        summary.write(&mut list);
        list.put_optional(*keys);
    }
    let span =
        Span { first: members[0].0.span.first, last: members[members.len() - 1].0.span.last };
    let summary = members.iter().map(|it| it.0.summary).fold(Summary::EMPTY, Summary::join);
    let sections: Vec<_> = [list].into_iter().chain(postings).chain(census).collect();
    (span, file::assemble(&KIND, span, summary, &sections))
}

pub struct Digest {
    pub span: Span,
    /// Oldest first. They followed one another when it was made.
    pub members: Vec<Listed>,
    file: File,
    storage: Arc<dyn Storage>,
    signature: Signature,
    cache: Arc<Cache>,
    census: [Cached<Vec<u8>>; 3],
    damaged: AtomicBool,
}

impl Digest {
    /// Reads only its list of members.
    pub fn open(
        storage: &Arc<dyn Storage>,
        cache: &Arc<Cache>,
        span: Span,
    ) -> Result<Digest, Error> {
        let name = Name::Digest(span);
        let signature = storage.on("read", name, |name| storage.signature(name))?;
        let opened = File::open(&KIND, storage.on("read", name, |name| storage.map(name))?, span)
            .and_then(|file| Ok((read_members(&file)?, file)));
        let (members, file) = opened.map_err(|fault| storage.blame(name, fault))?;
        let (storage, cache, (census, damaged)) =
            (storage.clone(), cache.clone(), Default::default());
        Ok(Digest { span, members, file, storage, signature, cache, census, damaged })
    }

    pub fn size(&self) -> u64 {
        self.signature.size
    }

    pub fn place_of(&self, member: &Member) -> Option<usize> {
        let place = self.members.partition_point(|it| it.0.span.first < member.span.first);
        self.members.get(place).filter(|it| it.0 == *member).map(|_| place)
    }

    /// Whether it has been found so, and waits to be rebuilt.
    pub fn is_damaged(&self) -> bool {
        self.damaged.load(Relaxed)
    }

    /// What `read` makes of it, unless it turns out to be damaged, changed or gone.
    pub fn attempt<T>(&self, read: impl FnOnce() -> Result<T, Malformed>) -> Option<T> {
        let outcome = (!self.is_damaged()).then(read)?.ok();
        self.damaged.fetch_or(outcome.is_none(), Relaxed);
        outcome
    }

    /// Must come before a reading, as a mapping of a file that was cut short ends the process.
    pub fn check_signature(&self) -> Result<(), Malformed> {
        let now = self.storage.signature(&Name::Digest(self.span).to_string());
        if now.is_ok_and(|now| now == self.signature) { Ok(()) } else { Err(Malformed) }
    }

    pub fn verify(&self) -> Result<(), Error> {
        let is_there = self.attempt(|| self.check_signature()).is_some();
        if is_there && self.attempt(|| self.file.check_every_page()).is_none() {
            return Err(self.storage.blame(Name::Digest(self.span), Malformed.into()));
        }
        Ok(())
    }

    pub(super) fn postings(&self) -> Postings<'_> {
        Postings {
            layout: layout(&self.members),
            starts: self.file.section(1),
            buckets: self.file.section(2),
        }
    }

    pub(super) fn table(&self, table: Table) -> Result<Arc<Vec<u8>>, Malformed> {
        self.census[table as usize].get(&self.cache, || {
            codec::unpack(self.file.input(CENSUS + table as usize)?.rest(), LARGEST_CENSUS)
        })
    }
}

fn read_members(file: &File) -> Result<Vec<Listed>, Malformed> {
    if file.sections() != CENSUS + 3 {
        return Err(Malformed);
    }
    let (input, mut members): (&mut Input, _) = (&mut file.input(0)?, Vec::new());
    while !input.rest().is_empty() {
        let span =
            Span { first: SegmentNumber(input.count()?), last: SegmentNumber(input.count()?) };
        let member = Member { span, size: input.count()?, summary: Summary::read(input)? };
        members.push((member, input.optional()?));
    }
    Ok(members)
}
