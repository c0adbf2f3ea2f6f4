//! The one object of a host's folder that changes: which of the others are in force.

use std::collections::BTreeMap;

use crate::codec::{Input, Malformed, Output};
use crate::store::digest::Member;
use crate::store::error::Fault;
use crate::store::names::{Name, SegmentNumber};
use crate::store::record::{self, Kind, Place};
use crate::store::segment::Summary;

const KIND: Kind = Kind { magic: b"oesp-lst", versions: 1..=1 };

#[derive(Clone, Default, PartialEq)]
pub struct Listing {
    /// Counts the changes.
    pub generation: u64,
    /// The id of the store that pushes here, if it has one.
    pub store: Option<u64>,
    /// Segments before this have been expired from the archive, and are not pushed again.
    pub oldest: SegmentNumber,
    /// Segments, no two of which overlap, and digests.
    pub files: BTreeMap<Name, Entry>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Entry {
    /// The generation that added it, and a hash of its bytes.
    pub generation: u64,
    pub hash: u64,
    pub size: u64,
    /// Of a segment.
    pub summary: Summary,
}

impl Entry {
    /// No later generation uses the name again, so one change can remove what it has replaced while
    /// the next is under way.
    pub fn object(&self, name: Name) -> String {
        format!("{name}.{}-{:016x}", self.generation, self.hash)
    }
}

impl Listing {
    /// Oldest first.
    pub fn segments(&self) -> impl Iterator<Item = Member> {
        self.files.iter().filter_map(|(name, &Entry { size, summary, .. })| match *name {
            Name::Segment(span) => Some(Member { span, size, summary }),
            _ => None,
        })
    }

    pub fn write(&self) -> Vec<u8> {
        let (mut bytes, mut fields) = (KIND.preamble(), Vec::new());
        for number in [self.generation, self.store.unwrap_or(0), self.oldest.0] {
            fields.put_number(number);
        }
        for (name, entry) in &self.files {
            fields.put_bytes(name.to_string().as_bytes());
            [entry.generation, entry.hash, entry.size]
                .into_iter()
                .for_each(|it| fields.put_number(it));
            entry.summary.write(&mut fields);
        }
        record::append(&mut bytes, 0, &fields);
        bytes
    }

    pub fn read(bytes: &[u8]) -> Result<Listing, Fault> {
        let fields: &mut Input =
            &mut record::read(&mut KIND.open(bytes)?.1, Place::AFTER_PREAMBLE)?;
        let (generation, store) = (fields.count()?, Some(fields.number()?).filter(|&id| id > 0));
        let (oldest, mut files) = (SegmentNumber(fields.count()?), BTreeMap::new());
        while !fields.rest().is_empty() {
            let name =
                str::from_utf8(fields.bytes()?).ok().and_then(Name::parse).ok_or(Malformed)?;
            let (generation, hash, size) = (fields.count()?, fields.number()?, fields.count()?);
            files.insert(name, Entry { generation, hash, size, summary: Summary::read(fields)? });
        }
        Ok(Listing { generation, store, oldest, files })
    }
}
