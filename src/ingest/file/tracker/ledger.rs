//! The generations, their open files, and the changes to them that the store must hear of.

use std::collections::BTreeMap;
use std::io;
use std::ops::{Index, IndexMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::descriptors::Descriptors;
use super::generation::Generation;
use super::outbox::Outbox;
use super::scan::Families;
use crate::ingest::decode::{Decoder, Decoding};
use crate::ingest::event::{Event, Saved, StreamId, Update};
use crate::ingest::file::bookmark::Bookmark;
use crate::ingest::file::content::Content;
use crate::ingest::file::identity::Presence;
use crate::ingest::file::stat::Time;

pub struct Ledger<'a> {
    generations: BTreeMap<StreamId, Generation>,
    /// Holds the next unused id.
    ids: Arc<AtomicU64>,
    /// The sum of [`Generation::held`].
    held: usize,
    pub descriptors: Descriptors,
    pub outbox: Outbox<'a>,
}

impl<'a> Ledger<'a> {
    pub fn new(outbox: Outbox<'a>, ids: Arc<AtomicU64>, descriptors: usize) -> Self {
        let descriptors = Descriptors::new(descriptors);
        Self { generations: BTreeMap::new(), ids, held: 0, descriptors, outbox }
    }

    pub fn restore(&mut self, saved: Vec<Saved>, now: Time) {
        for saved in saved {
            let Some((bookmark, decoder)) = Bookmark::decode(&saved, Decoding::default()) else {
                self.discard(saved, now);
                continue;
            };
            let generation = Generation::new(saved.name, bookmark, decoder);
            self.held += generation.held;
            self.generations.insert(saved.stream, generation);
        }
        // Handing over a container's fragments takes two updates. If a crash came between them,
        // both generations have the fragments, and the earlier one must drop them.
        let unread = self.generations.values().filter(|generation| generation.bookmark.offset == 0);
        let givers: Vec<_> = unread.filter_map(|heir| heir.bookmark.fragments_from).collect();
        for giver in givers {
            if let Some(giver) = self.generations.get_mut(&giver) {
                Decoder::default().inherit(&mut giver.decoder);
                giver.unsaved = true;
            }
        }
    }

    /// Drops a bookmark that cannot be read, but not the half line that was saved with it.
    fn discard(&mut self, Saved { stream, name, half: mut lines, bookmark }: Saved, now: Time) {
        self.outbox.board.report(format!(
            "{}: its bookmark is damaged or from a newer version, so it is read again from its start",
            name.display()
        ));
        if !lines.is_empty() {
            lines.push(b'\n');
            self.outbox.emit(Event::Update(Update {
                stream,
                name,
                times: Default::default(),
                lines,
                unterminated: true,
                stamps: Vec::new(),
                half: Vec::new(),
                bookmark,
                modified: now.into(),
            }));
        }
        self.outbox.emit(Event::Forget(stream));
    }

    /// Gives it the next id, so older generations must be added first. It is not saved yet.
    pub fn add(&mut self, generation: Generation) -> StreamId {
        let id = StreamId(self.ids.fetch_add(1, Relaxed));
        self.generations.insert(id, generation);
        id
    }

    pub fn get(&self, id: StreamId) -> Option<&Generation> {
        self.generations.get(&id)
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (StreamId, &Generation)> {
        self.generations.iter().map(|(&id, generation)| (id, generation))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (StreamId, &mut Generation)> {
        self.generations.iter_mut().map(|(&id, generation)| (id, generation))
    }

    /// The generations before `id` in its family, oldest first.
    pub fn earlier(
        &self,
        id: StreamId,
    ) -> impl DoubleEndedIterator<Item = (StreamId, &Generation)> {
        let family = &self[id].bookmark.family;
        let older = self.generations.range(..id).map(|(&id, generation)| (id, generation));
        older.filter(move |(_, generation)| generation.bookmark.family == *family)
    }

    pub fn any(&self, wanted: impl Fn(&Generation) -> bool) -> bool {
        self.generations.values().any(wanted)
    }

    /// Oldest first.
    pub fn ids_where(&self, wanted: impl Fn(&Generation) -> bool) -> Vec<StreamId> {
        self.iter().filter(|(_, generation)| wanted(generation)).map(|(id, _)| id).collect()
    }

    pub fn families_where(&self, wanted: impl Fn(&Generation) -> bool) -> Families {
        let found = self.generations.values().filter(|generation| wanted(generation));
        found.map(|generation| Arc::clone(&generation.bookmark.family)).collect()
    }

    /// The generation with its file, which is opened again if need be.
    pub fn open(&mut self, id: StreamId) -> io::Result<(&mut Generation, &mut Content)> {
        let generation = self.generations.get_mut(&id).expect("the id is of a known generation");
        let content = self.descriptors.open(id, generation)?;
        Ok((generation, content))
    }

    /// The bytes that the half lines of all generations take.
    pub fn held(&self) -> usize {
        self.held
    }

    /// Brings [`held`](Self::held) up to date with the generation's decoder.
    pub fn count_held(&mut self, id: StreamId) {
        let now = self[id].decoder.held();
        self.held = self.held - std::mem::replace(&mut self[id].held, now) + now;
    }

    /// Emits the generation's lines and state.
    pub fn save(&mut self, id: StreamId) {
        loop {
            let update = self[id].update(id);
            let more = self[id].decoder.has_lines();
            if !more {
                self.post(id);
            }
            self.outbox.emit(Event::Update(update));
            if !more || self.outbox.is_closed() {
                return self.count_held(id);
            }
        }
    }

    pub fn save_all(&mut self) {
        self.ids_where(|generation| generation.unsaved).into_iter().for_each(|id| self.save(id));
    }

    /// Shows the generation's state in the status, or removes it if it has no place there.
    pub fn post(&self, id: StreamId) {
        let generation = &self[id];
        let bookmark = &generation.bookmark;
        if generation.presence == Presence::Present && bookmark.kind.is_stored() {
            let size_tells_lag = !bookmark.packed && !generation.reserved;
            self.outbox.board.post(generation.status(id), size_tells_lag.then_some(bookmark.inode));
        } else {
            self.outbox.board.remove(id);
        }
    }

    /// Notes why a generation cannot be read. Each scan tries again.
    pub fn fail(&mut self, id: StreamId, error: io::Error) {
        self.descriptors.close(id);
        (self[id].failure, self[id].confirmed) = (Some(error), false);
        self.post(id);
    }

    /// For a generation that has been read as far as it can be: says so if it once had more.
    pub fn report_shortfall(&mut self, id: StreamId) {
        let Generation { name, bookmark, unsaved, .. } = &mut self[id];
        if bookmark.extent > bookmark.offset {
            let (name, lost) = (name.display(), bookmark.extent - bookmark.offset);
            let incident = format!(
                "{name}: at least {lost} bytes were lost, destroyed before they could be read; \
                 rotate by renaming, and keep the rotated file for a while"
            );
            (bookmark.extent, *unsaved) = (bookmark.offset, true);
            self.outbox.board.report(incident);
        }
    }

    /// Stores its half line, if any, and drops its bookmark.
    pub fn forget(&mut self, id: StreamId) {
        if self[id].decoder.held() > 0 {
            self[id].decoder.finish();
            self.save(id);
        }
        self.held -= self.generations.remove(&id).map_or(0, |generation| generation.held);
        self.descriptors.close(id);
        self.outbox.board.remove(id);
        self.outbox.emit(Event::Forget(id));
    }
}

impl Index<StreamId> for Ledger<'_> {
    type Output = Generation;

    fn index(&self, id: StreamId) -> &Generation {
        &self.generations[&id]
    }
}

impl IndexMut<StreamId> for Ledger<'_> {
    fn index_mut(&mut self, id: StreamId) -> &mut Generation {
        self.generations.get_mut(&id).expect("the id is of a known generation")
    }
}
