//! What reading a segment has unpacked, kept for its next reader. Most queries are about the
//! newest few segments, and for a few blocks the unpacking is most of the work.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

/// The memory for all that one store keeps.
const LIMIT: usize = 24 << 20;

/// One for each store. It holds what has been loaded, and lets go of what was not used again.
#[derive(Default)]
pub struct Cache(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    /// The next to be considered first.
    entries: VecDeque<Entry>,
    size: usize,
}

struct Entry {
    _value: Arc<dyn Send + Sync>,
    size: usize,
    /// Gone with its segment.
    used: Weak<AtomicBool>,
}

pub trait Weigh {
    fn heap_bytes(&self) -> usize;
}

impl Weigh for Vec<u8> {
    fn heap_bytes(&self) -> usize {
        self.capacity()
    }
}

/// Something that a segment loads when it is needed. Its readers share one copy.
pub struct Cached<T> {
    value: Mutex<Weak<T>>,
    used: Arc<AtomicBool>,
}

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Cached { value: Mutex::default(), used: Arc::default() }
    }
}

impl<T: Weigh + Send + Sync + 'static> Cached<T> {
    pub fn get<E>(&self, cache: &Cache, load: impl FnOnce() -> Result<T, E>) -> Result<Arc<T>, E> {
        let mut known = self.value.lock();
        if let Some(value) = known.upgrade() {
            self.used.store(true, Relaxed);
            return Ok(value);
        }
        let value = Arc::new(load()?);
        *known = Arc::downgrade(&value);
        drop(known);
        let (size, used) = (value.heap_bytes(), Arc::downgrade(&self.used));
        cache.keep(Entry { _value: value.clone(), size, used });
        Ok(value)
    }
}

impl Cache {
    fn keep(&self, entry: Entry) {
        let mut kept = self.0.lock();
        kept.size += entry.size;
        kept.entries.push_back(entry);
        while kept.size > LIMIT
            && let Some(oldest) = kept.entries.pop_front()
        {
            if oldest.used.upgrade().is_some_and(|used| used.swap(false, Relaxed)) {
                kept.entries.push_back(oldest);
            } else {
                kept.size -= oldest.size;
            }
        }
    }
}
