//! Sealed segments: immutable files that are searched in place.
//!
//! Most rules of a live grammar are used in one place and need no number. A segment keeps the
//! rules that many blocks share, writes each block as those symbols and spelled numbers, and
//! lists the blocks of each symbol. docs/format.md has the byte layout.

mod automaton;
mod bits;
mod code;
mod column;
mod count;
mod decoder;
mod directory;
mod fields;
mod file;
mod grams;
mod huffman;
mod items;
mod lists;
mod model;
mod numbers;
mod prune;
mod read;
mod recent;
mod search;
mod table;
mod write;

use std::sync::{OnceLock, Weak};

use parking_lot::Mutex;

pub use file::Summary;
pub use read::BlockReader;
pub use search::Search;
pub use write::seal;
#[cfg(any(test, feature = "internals"))]
pub use {file::assemble, write::sections};

use self::automaton::Automaton;
use self::directory::Directory;
use self::file::{File, SectionId};
use self::table::Table;
use super::error::Fault;
use super::names::Span;
use super::storage::Bytes;
use super::wire::Malformed;

/// The blocks of a new segment that are read back.
const READ_BACK: usize = 24;

pub struct Segment {
    file: File,
    key: recent::Key,
    /// Shared by its readers, and gone with the last that [`recent`] keeps.
    automaton: Mutex<Weak<Automaton>>,
    /// The outcome of [`Table::validate`].
    valid: OnceLock<Result<(), Malformed>>,
}

impl Segment {
    pub fn open(bytes: Bytes, span: Span) -> Result<Segment, Fault> {
        Ok(Segment {
            file: File::open(bytes, span)?,
            key: recent::Key::unique(),
            automaton: Mutex::default(),
            valid: OnceLock::new(),
        })
    }

    pub fn summary(&self) -> Summary {
        self.file.summary
    }

    pub fn directory(&self) -> Result<Directory<'_>, Malformed> {
        Directory::parse(self.file.input(SectionId::Directory)?)
    }

    fn table(&self) -> Result<Table<'_>, Malformed> {
        let table = Table::parse(self.file.input(SectionId::Rules)?)?;
        self.valid.get_or_init(|| table.validate()).map(|()| table)
    }

    /// Reads back the index and a sample of the blocks of a new segment. That catches a bad write
    /// while the journal still exists, and spares the first query the checks and the unpacking.
    pub fn read_back(&self) -> Result<(), Malformed> {
        self.file.input(SectionId::Lists).and(self.file.input(SectionId::Grams))?;
        Search::new(self, None)?;
        self.read_blocks(self.directory()?.blocks() / READ_BACK + 1)
    }

    /// Checks every checksum, and that every block decodes.
    pub fn verify(&self) -> Result<(), Malformed> {
        self.file.check_every_page()?;
        self.read_blocks(1)
    }

    fn read_blocks(&self, stride: usize) -> Result<(), Malformed> {
        let (directory, mut reader) = (self.directory()?, BlockReader::new(self)?);
        let mut text = Vec::new();
        let mut indexes = (0..directory.blocks()).step_by(stride);
        indexes.try_for_each(|index| reader.read(&directory.block(index)?, &mut text))
    }
}
