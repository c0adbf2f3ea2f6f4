//! The container of a segment: a header, sections, and a checksum for each page of them.
//!
//! Pages are checked when they are first read, so opening a segment reads only its header.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::codec::{Input, Malformed, Output};
use crate::store::error::Fault;
use crate::store::names::Span;
use crate::store::record::{self, Kind, Place};
use crate::store::segment::contract::Summary;
use crate::store::storage::Bytes;
use crate::time::Millis;

const KIND: Kind = Kind { magic: b"oesp-seg", versions: 1..=2 };
const PAGE: usize = 4096;

/// A file of the newest version.
pub fn assemble(span: Span, summary: Summary, sections: &[Vec<u8>]) -> Vec<u8> {
    assemble_as(*KIND.versions.end(), span, summary, sections)
}

pub fn assemble_as(version: u32, span: Span, summary: Summary, sections: &[Vec<u8>]) -> Vec<u8> {
    let mut header = Vec::new();
    for number in [span.first.0, span.last.0, summary.lines, summary.bytes] {
        header.put_number(number);
    }
    for time in [summary.first_read, summary.last_read, summary.earliest, summary.latest] {
        header.put_signed(time.0);
    }
    sections.iter().for_each(|section| header.put_number(section.len() as u64));

    let mut file = Kind { versions: version..=version, ..KIND }.preamble();
    record::append(&mut file, 0, &header);
    let start = file.len();
    sections.iter().for_each(|section| file.extend(section));
    let checksums: Vec<u32> = file[start..].chunks(PAGE).map(crc32fast::hash).collect();
    file.extend(checksums.into_iter().flat_map(u32::to_le_bytes));
    file
}

pub struct File {
    bytes: Bytes,
    pub version: u32,
    pub summary: Summary,
    /// Where the sections lie in `bytes`. The page checksums follow them.
    body: Range<usize>,
    /// Each section's end in the body.
    ends: Vec<usize>,
    /// A bit for each page that has been found sound.
    checked: Vec<AtomicU64>,
}

impl File {
    /// Opens the file that should hold the segments `span`.
    pub fn open(bytes: Bytes, span: Span) -> Result<File, Fault> {
        let (version, mut input) = KIND.open((*bytes).as_ref())?;
        let mut header = record::read(&mut input, Place::AFTER_PREAMBLE)?;
        if [header.number::<u64>()?, header.number()?] != [span.first.0, span.last.0] {
            return Err(Fault::Damaged("it holds another segment than its name says"));
        }
        let (lines, text) = (header.count()?, header.count()?);
        let mut time = || header.signed().map(Millis);
        let (first_read, last_read, earliest, latest) = (time()?, time()?, time()?, time()?);
        let summary = Summary { lines, bytes: text, first_read, last_read, earliest, latest };
        let (mut ends, mut size) = (Vec::new(), 0);
        while !header.rest().is_empty() {
            size += header.number::<u32>()? as usize;
            ends.push(size);
        }
        let pages = size.div_ceil(PAGE);
        if input.rest().len() != size + 4 * pages {
            return Err(Fault::Damaged("its length is wrong"));
        }
        let start = (*bytes).as_ref().len() - input.rest().len();
        let checked = (0..pages.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Ok(File { bytes, version, summary, body: start..start + size, ends, checked })
    }

    pub fn sections(&self) -> usize {
        self.ends.len()
    }

    pub fn section(&self, index: usize) -> Section<'_> {
        let (body, checksums) = (*self.bytes).as_ref()[self.body.start..].split_at(self.body.len());
        let (start, end) =
            (index.checked_sub(1).map_or(0, |before| self.ends[before]), self.ends[index]);
        Section {
            body,
            checksums: checksums.as_chunks().0,
            checked: Some(&self.checked),
            start,
            end,
        }
    }

    /// A whole section, checked.
    pub fn input(&self, index: usize) -> Result<Input<'_>, Malformed> {
        let section = self.section(index);
        section.get(0..section.end - section.start).map(Input::new)
    }

    pub fn check_every_page(&self) -> Result<(), Malformed> {
        Section { end: self.body.len(), ..self.section(0) }.get_afresh(0..self.body.len()).map(drop)
    }
}

/// A section whose bytes are checked as they are asked for.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    body: &'a [u8],
    checksums: &'a [[u8; 4]],
    checked: Option<&'a [AtomicU64]>,
    start: usize,
    end: usize,
}

impl<'a> Section<'a> {
    #[inline]
    pub fn get(&self, range: Range<usize>) -> Result<&'a [u8], Malformed> {
        let bytes = self.body[self.start..self.end].get(range.clone()).ok_or(Malformed)?;
        for page in (self.start + range.start) / PAGE..(self.start + range.end).div_ceil(PAGE) {
            let bit = 1 << (page % 64);
            let word = self.checked.map(|checked| &checked[page / 64]);
            if word.is_none_or(|word| word.load(Relaxed) & bit == 0) {
                self.check(page)?;
                word.inspect(|word| _ = word.fetch_or(bit, Relaxed));
            }
        }
        Ok(bytes)
    }

    /// Checks the pages even if they were sound before, which catches one that has decayed on disk.
    /// That is cheap beside decoding them.
    pub fn get_afresh(&self, range: Range<usize>) -> Result<&'a [u8], Malformed> {
        Section { checked: None, ..*self }.get(range)
    }

    fn check(&self, page: usize) -> Result<(), Malformed> {
        let bytes = &self.body[page * PAGE..self.body.len().min((page + 1) * PAGE)];
        if crc32fast::hash(bytes).to_le_bytes() == self.checksums[page] {
            Ok(())
        } else {
            Err(Malformed)
        }
    }
}
