//! A segment's file, of whichever version.

use std::sync::Arc;

use super::cache::Cache;
use super::contract::{Grain, Segment};
use super::file::{File, SEGMENT};
use super::transient::Transient;
use super::{v1, v2};
use crate::codec::Malformed;
use crate::store::error::Fault;
use crate::store::filter::Filter;
use crate::store::names::Span;
use crate::store::storage::Bytes;

#[derive(Clone)]
pub enum Sealed {
    V1(Arc<v1::Sealed>),
    V2(Arc<v2::Sealed>),
    /// Of either version, and not opened until it is read.
    Transient(Arc<Transient>),
}

impl Sealed {
    /// Reads only the header.
    pub fn open(bytes: Bytes, span: Span, cache: &Arc<Cache>) -> Result<Sealed, Fault> {
        let (file, cache) = (File::open(&SEGMENT, bytes, span)?, Arc::clone(cache));
        match (file.version, file.sections()) {
            (1, v1::SECTIONS) => Ok(Sealed::V1(Arc::new(v1::Sealed::new(file, cache)))),
            (2, v2::SECTIONS) => Ok(Sealed::V2(Arc::new(v2::Sealed::new(file, cache)))),
            _ => Err(Malformed.into()),
        }
    }

    pub fn segment(&self) -> Arc<dyn Segment> {
        match self {
            Sealed::V1(segment) => segment.clone(),
            Sealed::V2(segment) => segment.clone(),
            Sealed::Transient(segment) => segment.clone(),
        }
    }

    pub fn is_outdated(&self) -> bool {
        matches!(self, Sealed::V1(_))
    }

    /// Checks every checksum, and loads what a search needs.
    pub fn check(&self) -> Result<(), Malformed> {
        match self {
            Sealed::V1(segment) => segment.file.check_every_page(),
            Sealed::V2(segment) => segment.file().check_every_page().and_then(|()| segment.load()),
            Sealed::Transient(segment) => segment.labels().map(drop).map_err(|_| Malformed),
        }
    }

    /// Also checks that every block decodes.
    pub fn verify(&self) -> Result<(), Fault> {
        self.check()?;
        let (segment, mut text) = (self.segment(), Vec::new());
        let blocks = segment.select(&Filter::Everything, None, Grain::Blocks)?.blocks;
        let mut reader = segment.reader(u64::MAX)?;
        blocks.iter().try_for_each(|block| {
            reader.read(block, &mut text).and_then(|()| reader.times(block, &[0])).map(drop)
        })
    }

    /// Whether it has the lines of `sources` and no others, by the label, text and times of one block
    /// in each `stride`.
    pub fn agrees_with(&self, sources: &[Arc<dyn Segment>], stride: usize) -> Result<bool, Fault> {
        let own = self.segment();
        let (mut reader, mut lines) = (Arc::clone(&own).reader(u64::MAX)?, 0);
        let (mut held, mut whole, mut text) = (None, Vec::new(), Vec::new());
        for source in sources {
            let blocks = source.select(&Filter::Everything, None, Grain::Blocks)?.blocks;
            let mut theirs = Arc::clone(source).reader(source.summary().bytes / stride as u64)?;
            lines += blocks.iter().map(|block| u64::from(block.lines)).sum::<u64>();
            for block in blocks.iter().step_by(stride).filter(|block| stride == 1 || !block.packed)
            {
                let label = source.label(block)?;
                let Some(home) = own.find(label.stream, block.first_line)? else {
                    return Ok(false);
                };
                if held.replace(home) != Some(home) {
                    reader.read(&home, &mut whole)?;
                }
                theirs.read(block, &mut text)?;
                let start = block.offset.0.wrapping_sub(home.offset.0) as usize;
                let first = (block.first_line.0 - home.first_line.0) as u32;
                let same = own.label(&home)? == label
                    && block.end_line() <= home.end_line()
                    && whole.get(start..).is_some_and(|rest| rest.starts_with(&text))
                    && reader.times(&home, &Vec::from_iter(first..first + block.lines))?
                        == theirs.times(block, &Vec::from_iter(0..block.lines))?;
                if !same {
                    return Ok(false);
                }
            }
        }
        Ok(lines == own.summary().lines)
    }
}
