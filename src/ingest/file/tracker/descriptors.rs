//! The files that stay open between reads. An open file can be read after it is deleted.

use std::io;

use rustc_hash::FxHashMap;

use super::generation::Generation;
use crate::ingest::event::StreamId;
use crate::ingest::file::content::Content;

/// The archive that is being read, and one that is being checked. Each can hold megabytes.
const MAX_ARCHIVES: usize = 2;

pub struct Descriptors {
    /// Each with the `clock` of its last use.
    open: FxHashMap<StreamId, (Content, u64)>,
    clock: u64,
    limit: usize,
}

impl Descriptors {
    pub fn new(limit: usize) -> Self {
        Self { open: FxHashMap::default(), clock: 0, limit: limit.max(1) }
    }

    pub fn spare(&self) -> usize {
        self.limit.saturating_sub(self.open.len())
    }

    pub fn get(&mut self, id: StreamId) -> Option<&mut Content> {
        self.open.get_mut(&id).map(|(content, _)| content)
    }

    /// The generation's file, opened again if need be.
    pub fn open(&mut self, id: StreamId, generation: &mut Generation) -> io::Result<&mut Content> {
        if !self.is_open(id) {
            let content = generation.reopen()?;
            generation.origin = content.origin();
            self.keep(id, content);
        }
        self.clock += 1;
        let (content, used) = self.open.get_mut(&id).expect("it has just been kept");
        *used = self.clock;
        Ok(content)
    }

    pub fn keep(&mut self, id: StreamId, content: Content) {
        self.close(id);
        if content.is_packed() {
            self.close_oldest(MAX_ARCHIVES - 1, Content::is_packed);
        }
        if self.spare() == 0 {
            // Closing a quarter at once spreads the cost of the sort.
            self.close_oldest(self.limit * 3 / 4, |_| true);
        }
        self.clock += 1;
        self.open.insert(id, (content, self.clock));
    }

    pub fn is_open(&self, id: StreamId) -> bool {
        self.open.contains_key(&id)
    }

    pub fn close(&mut self, id: StreamId) {
        self.open.remove(&id);
    }

    /// Leaves `keep` of the `chosen` files open. Deleted ones go last: they cannot be opened again.
    fn close_oldest(&mut self, keep: usize, chosen: impl Fn(&Content) -> bool) {
        let deleted = |content: &Content| content.stat().is_ok_and(|stat| stat.deleted);
        let files = self.open.iter().filter(|(_, (content, _))| chosen(content));
        let mut files: Vec<_> =
            files.map(|(&id, (content, used))| (deleted(content), *used, id)).collect();
        files.sort_unstable();
        for &(_, _, id) in &files[..files.len().saturating_sub(keep)] {
            self.close(id);
        }
    }
}
