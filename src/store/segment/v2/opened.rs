//! A file, and its sections as they are loaded.

use std::io::Read;
use std::sync::{Arc, OnceLock};

use super::dictionary::{Dictionary, Index};
use super::directory::Directory;
use super::ids::Packing;
use super::model::{Loaded, Model};
use crate::codec::{self, Input, Malformed};
use crate::store::segment::cache::{Cache, Cached};
use crate::store::segment::file::{File, Section};

/// The sections, in the file's order: what most searches read comes first.
#[derive(Clone, Copy)]
pub enum Part {
    Directory,
    Sketch,
    Hex,
    Base62,
    Digits,
    Dictionary,
    Lists,
    Model,
    Chunks,
    Lanes,
}

pub const SECTIONS: usize = Part::Lanes as usize + 1;

/// The sections that are zstd frames, and the most that one may unpack to.
pub const COMPRESSED: [usize; 2] = [Part::Directory as usize, Part::Model as usize];
const LARGEST_UNPACKED: usize = 256 << 20;

pub struct Opened {
    pub file: File,
    cache: Arc<Cache>,
    directory: Cached<Directory>,
    dictionary: Cached<Dictionary>,
    index: Cached<Index>,
    model: Cached<Loaded>,
    /// One for each chunk, though those of plain frames are not kept.
    chunks: OnceLock<Vec<Cached<Vec<u8>>>>,
}

impl Opened {
    pub fn new(file: File, cache: Arc<Cache>) -> Opened {
        let (directory, dictionary, index, model, chunks) = Default::default();
        Opened { file, cache, directory, dictionary, index, model, chunks }
    }

    pub fn section(&self, part: Part) -> Section<'_> {
        self.file.section(part as usize)
    }

    pub fn whole(&self, part: Part) -> Result<&[u8], Malformed> {
        self.file.input(part as usize).map(|input| input.rest())
    }

    pub fn ids(&self, packing: Packing) -> Section<'_> {
        self.section(if packing == Packing::Hex { Part::Hex } else { Part::Base62 })
    }

    fn unpacked(&self, part: Part) -> Result<Vec<u8>, Malformed> {
        codec::unpack(self.whole(part)?, LARGEST_UNPACKED)
    }

    pub fn directory(&self) -> Result<Arc<Directory>, Malformed> {
        self.directory
            .get(&self.cache, || Directory::read(Input::new(&self.unpacked(Part::Directory)?)))
    }

    pub fn dictionary(&self) -> Result<Arc<Dictionary>, Malformed> {
        self.dictionary
            .get(&self.cache, || Dictionary::read(Input::new(self.whole(Part::Dictionary)?)))
    }

    pub fn index(&self, dictionary: &Dictionary, frames: usize) -> Result<Arc<Index>, Malformed> {
        self.index.get(&self.cache, || Index::new(dictionary, self.whole(Part::Lists)?, frames))
    }

    pub fn model(&self, dictionary: &Dictionary) -> Result<Arc<Loaded>, Malformed> {
        self.model.get(&self.cache, || {
            Loaded::new(
                Model::read(Input::new(&self.unpacked(Part::Model)?), dictionary)?,
                dictionary,
            )
        })
    }

    /// The text of a chunk that frames share.
    pub fn shared_chunk(
        &self,
        directory: &Directory,
        chunk: usize,
    ) -> Result<Arc<Vec<u8>>, Malformed> {
        let all = self
            .chunks
            .get_or_init(|| directory.chunks.iter().map(|_| Cached::default()).collect());
        all.get(chunk).ok_or(Malformed)?.get(&self.cache, || {
            let mut text = Vec::new();
            self.read_chunk(directory, chunk, &mut text).map(|()| text)
        })
    }

    /// Replaces `text` with the chunk's.
    pub fn read_chunk(
        &self,
        directory: &Directory,
        chunk: usize,
        text: &mut Vec<u8>,
    ) -> Result<(), Malformed> {
        let chunk = directory.chunks.get(chunk).ok_or(Malformed)?;
        text.clear();
        text.reserve_exact(chunk.bytes.min(LARGEST_UNPACKED));
        let packed = self.section(Part::Chunks).get(chunk.packed.clone())?;
        let decoder = zstd::Decoder::with_buffer(packed).map_err(|_| Malformed)?;
        decoder.take(chunk.bytes as u64).read_to_end(text).map_err(|_| Malformed)?;
        if text.len() == chunk.bytes { Ok(()) } else { Err(Malformed) }
    }
}
