//! Reading the blocks of one view.

use super::block::{self, Block, Mark};
use super::catalog::Contents;
use super::error::Error;
use super::live::{Content, Live, with_layout};
use super::segment::{BlockReader, Segment};
use super::view::{Listing, Source, View};
use super::wire::Malformed;
use crate::grammar::{Expander, Needle, Scanner, expand};

/// The most symbols that an expander for a live grammar remembers.
const MOST_CACHED: u64 = 1 << 16;

/// Below this much text, expanding from a live grammar is quicker without a cache.
const LITTLE_TEXT: u64 = 16 << 10;

/// Reads blocks, holding a lock only within each call.
pub struct Cursor<'a> {
    view: &'a View,
    /// The text that it is expected to read.
    bytes: u64,
    sealed: Option<BlockReader<'a>>,
    expander: Option<Expander>,
    scanner: Option<Scanner>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(view: &'a View, bytes: u64) -> Cursor<'a> {
        Cursor { view, bytes, sealed: None, expander: None, scanner: None }
    }

    fn memory(&self) -> usize {
        (self.bytes / 16).clamp(256, MOST_CACHED) as usize
    }

    fn sealed(&mut self, segment: &'a Segment) -> Result<&mut BlockReader<'a>, Malformed> {
        match &mut self.sealed {
            Some(reader) => Ok(reader),
            none => Ok(none.insert(BlockReader::new(segment)?)),
        }
    }

    /// Says which blocks will be read or counted next, so that they can be decoded together.
    pub fn look_ahead(&mut self, blocks: &[Block]) {
        if let Source::Sealed(segment) = &self.view.source
            && let Ok(reader) = self.sealed(segment)
        {
            reader.look_ahead(blocks);
        }
    }

    /// Replaces `text` with the block's lines.
    pub fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Error> {
        text.clear();
        let read = match &self.view.source {
            Source::Sealed(segment) => {
                self.sealed(segment).and_then(|reader| reader.read(block, text))
            }
            Source::Live(slot, listing) => match &*slot.contents.read() {
                Contents::Live(live) => self.read_live(live, block, text),
                Contents::Sealed(segment) => read_moved(segment, listing, block, text),
            },
            Source::Halves(halves, _) => {
                text.extend(&halves[block.index as usize].text);
                text.push(b'\n');
                Ok(())
            }
        };
        read.map_err(|error| self.view.damaged(error))
    }

    fn read_live(
        &mut self,
        live: &Live,
        block: &Block,
        text: &mut Vec<u8>,
    ) -> Result<(), Malformed> {
        if let Content::Packed(packed) = &live.body(block).content {
            return block::unpack(packed, block, text);
        }
        let (roots, memory) = (live.roots(block), self.memory());
        with_layout!(live.grammar(), grammar => if self.bytes < LITTLE_TEXT {
            roots.iter().for_each(|&root| expand(&**grammar, root, text));
        } else {
            let expander = self.expander.get_or_insert_with(|| Expander::new(memory));
            roots.iter().for_each(|&root| expander.append(&**grammar, root, text));
        });
        if text.len() == block.bytes as usize && text.ends_with(b"\n") {
            Ok(())
        } else {
            Err(Malformed)
        }
    }

    /// The number of the block's lines that hold `needle`, by a scan of the grammar that builds
    /// none of them; `None` where they must be read instead. Every call gives the same needle.
    pub fn count(&mut self, block: &Block, needle: &Needle) -> Result<Option<u64>, Error> {
        if block.packed || needle.bytes().len() > Scanner::LONGEST_NEEDLE {
            return Ok(None);
        }
        match &self.view.source {
            Source::Sealed(segment) => {
                let count = self.sealed(segment).and_then(|reader| reader.count(block, needle));
                count.map(Some).map_err(|error| self.view.damaged(error))
            }
            Source::Live(slot, _) => Ok(slot.live().map(|live| {
                let scanner = self.scanner.get_or_insert_with(|| Scanner::new(needle));
                let roots = live.roots(block).iter();
                with_layout!(live.grammar(), grammar => {
                    roots.filter(|&&root| scanner.symbol(&**grammar, root).contains).count() as u64
                })
            })),
            Source::Halves(..) => Ok(None),
        }
    }

    /// The marks of a whole block.
    pub fn marks(&mut self, block: &Block) -> Result<Vec<Mark>, Error> {
        let marks = match &self.view.source {
            Source::Sealed(segment) => self.sealed(segment).and_then(|reader| reader.marks(block)),
            Source::Live(slot, listing) => match &*slot.contents.read() {
                Contents::Live(live) => Ok(live.body(block).marks.clone()),
                Contents::Sealed(segment) => {
                    moved(segment, listing, block).and_then(|(reader, whole)| reader.marks(&whole))
                }
            },
            Source::Halves(..) => Ok(vec![Mark { line: 0, time: block.earliest }]),
        };
        marks.map_err(|error| self.view.damaged(error))
    }
}

/// Where lines of a live segment are now that it is sealed: in a block that may have grown since.
fn moved<'a>(
    segment: &'a Segment,
    listing: &Listing,
    lines: &Block,
) -> Result<(BlockReader<'a>, Block), Malformed> {
    let whole = segment.directory()?.find(listing.stream(lines), lines.first_line)?;
    Ok((BlockReader::new(segment)?, whole.ok_or(Malformed)?))
}

fn read_moved(
    segment: &Segment,
    listing: &Listing,
    lines: &Block,
    text: &mut Vec<u8>,
) -> Result<(), Malformed> {
    let (mut reader, whole) = moved(segment, listing, lines)?;
    reader.read(&whole, text)?;
    let start = lines.offset.0.saturating_sub(whole.offset.0) as usize;
    *text = text.get(start..start + lines.bytes as usize).ok_or(Malformed)?.to_vec();
    Ok(())
}
