//! The container of a segment or a digest: a header, sections, and a checksum for each page of them.
//!
//! Pages are fetched and checked when they are first read, so opening a file reads only its header.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::codec::{Input, Malformed, Output};
use crate::store::error::Fault;
use crate::store::names::Span;
use crate::store::record::{self, Kind, Place};
use crate::store::segment::contract::Summary;
use crate::store::storage::Bytes;

pub const SEGMENT: Kind = Kind { magic: b"oesp-seg", versions: 1..=2 };
const PAGE: usize = 4096;

/// A file of the kind's newest version.
pub fn assemble(kind: &Kind, span: Span, summary: Summary, sections: &[Vec<u8>]) -> Vec<u8> {
    let mut header = Vec::new();
    header.put_number(span.first.0);
    header.put_number(span.last.0);
    summary.write(&mut header);
    sections.iter().for_each(|section| header.put_number(section.len() as u64));

    let mut file = kind.preamble();
    record::append(&mut file, 0, &header);
    let (start, size) = (file.len(), sections.iter().map(Vec::len).sum::<usize>());
    file.reserve_exact(size + 4 * size.div_ceil(PAGE));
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
    pub fn open(kind: &Kind, bytes: Bytes, span: Span) -> Result<File, Fault> {
        let head = bytes.bytes(0..bytes.size().min(PAGE)).ok_or(Malformed)?;
        let (version, mut input) = kind.open(head)?;
        let mut header = record::read(&mut input, Place::AFTER_PREAMBLE)?;
        if [header.number::<u64>()?, header.number()?] != [span.first.0, span.last.0] {
            return Err(Fault::Damaged("it holds another segment than its name says"));
        }
        let summary = Summary::read(&mut header)?;
        let (mut ends, mut size) = (Vec::new(), 0);
        while !header.rest().is_empty() {
            size += header.number::<u32>()? as usize;
            ends.push(size);
        }
        let pages = size.div_ceil(PAGE);
        let start = head.len() - input.rest().len();
        if bytes.size() != start + size + 4 * pages {
            return Err(Fault::Damaged("its length is wrong"));
        }
        let checked = (0..pages.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Ok(File { bytes, version, summary, body: start..start + size, ends, checked })
    }

    pub fn sections(&self) -> usize {
        self.ends.len()
    }

    pub fn section(&self, index: usize) -> Section<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Section { file: self, start, end: self.ends[index] }
    }

    /// All the sections as one.
    pub fn body(&self) -> Section<'_> {
        Section { file: self, start: 0, end: self.body.len() }
    }

    /// A whole section, checked.
    pub fn input(&self, index: usize) -> Result<Input<'_>, Malformed> {
        let section = self.section(index);
        section.get(0..section.end - section.start).map(Input::new)
    }

    pub fn check_every_page(&self) -> Result<(), Malformed> {
        self.body().get_afresh(0..self.body.len()).map(drop)
    }

    #[inline]
    fn is_checked(&self, page: usize) -> bool {
        self.checked[page / 64].load(Relaxed) >> (page % 64) & 1 == 1
    }

    /// Where some pages are in `bytes`, and where their checksums are.
    fn locate(&self, pages: Range<usize>) -> [Range<usize>; 2] {
        let Range { start, end } = self.body;
        [
            start + pages.start * PAGE..end.min(start + pages.end * PAGE),
            end + 4 * pages.start..end + 4 * pages.end,
        ]
    }

    fn prepare(&self, mut pages: Range<usize>) {
        if let Some(first) = pages.find(|&page| !self.is_checked(page)) {
            self.locate(first..pages.end).into_iter().for_each(|it| self.bytes.prepare(it));
        }
    }

    #[inline(never)]
    fn check(&self, pages: impl Iterator<Item = usize>) -> Result<(), Malformed> {
        for page in pages {
            let [bytes, checksum] = self.locate(page..page + 1).map(|it| self.bytes.bytes(it));
            if crc32fast::hash(bytes.ok_or(Malformed)?).to_le_bytes()
                != checksum.ok_or(Malformed)?
            {
                return Err(Malformed);
            }
            self.checked[page / 64].fetch_or(1 << (page % 64), Relaxed);
        }
        Ok(())
    }
}

/// A section whose bytes are checked as they are asked for.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    file: &'a File,
    start: usize,
    end: usize,
}

impl<'a> Section<'a> {
    fn pages(&self, range: &Range<usize>) -> Range<usize> {
        (self.start + range.start) / PAGE..(self.start + range.end).div_ceil(PAGE)
    }

    #[inline]
    fn unchecked(&self, range: Range<usize>) -> Result<&'a [u8], Malformed> {
        if range.start > range.end || range.end > self.end - self.start {
            return Err(Malformed);
        }
        let start = self.file.body.start + self.start;
        self.file.bytes.bytes(start + range.start..start + range.end).ok_or(Malformed)
    }

    #[inline]
    pub fn get(&self, range: Range<usize>) -> Result<&'a [u8], Malformed> {
        let (bytes, pages) = (self.unchecked(range.clone())?, self.pages(&range));
        let new = pages.clone().filter(|&page| !self.file.is_checked(page));
        if new.clone().next().is_some() {
            self.file.prepare(pages);
            self.file.check(new)?;
        }
        Ok(bytes)
    }

    /// Checks the pages even if they were sound before, which catches one that has decayed on disk.
    /// That is cheap beside decoding them.
    pub fn get_afresh(&self, range: Range<usize>) -> Result<&'a [u8], Malformed> {
        let (bytes, pages) = (self.unchecked(range.clone())?, self.pages(&range));
        self.file.prepare(pages.clone());
        self.file.check(pages).map(|()| bytes)
    }

    /// Says that much of it is about to be read, piece by piece.
    pub fn expect_much(&self) {
        for range in self.file.locate(self.pages(&(0..self.end - self.start))) {
            self.file.bytes.prepare(range);
        }
    }
}
