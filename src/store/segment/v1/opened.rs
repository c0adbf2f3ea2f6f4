//! A file, and what its readers have found out about it.

use std::sync::{OnceLock, Weak};

use parking_lot::Mutex;

use super::automaton::Automaton;
use super::directory::Directory;
use super::file::{File, SectionId};
use super::table::Table;
use crate::codec::Malformed;
use crate::store::segment::cache::Shelf;

pub struct Opened {
    pub file: File,
    pub shelf: Shelf,
    /// Shared by its readers, and gone with the last that the shelf keeps.
    pub automaton: Mutex<Weak<Automaton>>,
    /// The outcome of [`Table::validate`].
    valid: OnceLock<Result<(), Malformed>>,
}

impl Opened {
    pub fn new(file: File, shelf: Shelf) -> Opened {
        Opened { file, shelf, automaton: Mutex::default(), valid: OnceLock::new() }
    }

    pub fn directory(&self) -> Result<Directory<'_>, Malformed> {
        Directory::parse(self.file.input(SectionId::Directory)?)
    }

    pub fn table(&self) -> Result<Table<'_>, Malformed> {
        let table = Table::parse(self.file.input(SectionId::Rules)?)?;
        self.valid.get_or_init(|| table.validate()).map(|()| table)
    }
}
