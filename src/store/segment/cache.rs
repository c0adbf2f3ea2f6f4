//! What reading a segment has unpacked, kept for its next reader. Most queries are about the
//! newest few segments, and for a few blocks the unpacking is most of the work.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

/// The memory for all that one store keeps.
const LIMIT: usize = 32 << 20;

/// One for each store.
#[derive(Default)]
pub struct Cache {
    shelves: AtomicU64,
    /// The least recently used first.
    kept: Mutex<VecDeque<Kept>>,
}

struct Kept {
    shelf: u64,
    size: usize,
    value: Box<dyn Any + Send>,
}

/// The part of a cache that belongs to one opening of a segment.
pub struct Shelf {
    cache: Arc<Cache>,
    number: u64,
}

impl Cache {
    pub fn shelf(self: &Arc<Self>) -> Shelf {
        Shelf { cache: Arc::clone(self), number: self.shelves.fetch_add(1, Relaxed) }
    }
}

impl Shelf {
    pub fn take<T: Any>(&self) -> Option<Box<T>> {
        let mut kept = self.cache.kept.lock();
        let index = kept.iter().rposition(|it| it.shelf == self.number && it.value.is::<T>())?;
        kept.remove(index)?.value.downcast().ok()
    }

    pub fn keep(&self, value: Box<impl Any + Send>, size: usize) {
        let mut kept = self.cache.kept.lock();
        kept.push_back(Kept { shelf: self.number, size, value });
        let mut total: usize = kept.iter().map(|it| it.size).sum();
        while total > LIMIT
            && let Some(oldest) = kept.pop_front()
        {
            total -= oldest.size;
        }
    }
}
