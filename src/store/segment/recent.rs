//! What reading a segment has unpacked, kept for its next reader. Most queries are about the
//! newest few segments, and for a few blocks the unpacking is most of the work.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::automaton::Automaton;
use crate::grammar::Expander;

/// The memory for all that is kept.
const LIMIT: usize = 32 << 20;

/// Tells one opening of a segment from every other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(u64);

impl Key {
    pub fn unique() -> Key {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Key(NEXT.fetch_add(1, Relaxed))
    }
}

pub struct Unpacked {
    pub automaton: Arc<Automaton>,
    pub expander: Expander,
}

/// The least recently used first, each with its size.
static KEPT: Mutex<VecDeque<(Key, usize, Box<Unpacked>)>> = Mutex::new(VecDeque::new());

pub fn take(key: Key) -> Option<Box<Unpacked>> {
    let mut kept = KEPT.lock();
    let index = kept.iter().rposition(|entry| entry.0 == key)?;
    kept.remove(index).map(|(_, _, unpacked)| unpacked)
}

pub fn keep(key: Key, unpacked: Box<Unpacked>) {
    let mut kept = KEPT.lock();
    kept.push_back((
        key,
        unpacked.automaton.heap_bytes() + unpacked.expander.heap_bytes(),
        unpacked,
    ));
    let mut total: usize = kept.iter().map(|entry| entry.1).sum();
    while total > LIMIT
        && let Some((_, size, _)) = kept.pop_front()
    {
        total -= size;
    }
}
