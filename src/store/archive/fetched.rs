//! An object as memory that is filled piece by piece, as it is read.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::{MmapMut, MmapRaw};
use parking_lot::Mutex;

use crate::store::storage::Content;

/// A request's delay costs more than this many bytes do.
pub const PIECE: usize = 32 << 10;

/// Gives a range that begins at a piece's start and ends at one's end, or `None` if that fails.
type Fetch = dyn Fn(Range<usize>) -> Option<Vec<u8>> + Send + Sync;

pub struct Fetched {
    /// Anonymous, so only the pieces that have come take memory.
    memory: MmapRaw,
    size: usize,
    /// By piece. Once it is set, the piece is never written again.
    present: Vec<AtomicBool>,
    /// Held while pieces are written.
    fetch: Mutex<Box<Fetch>>,
}

impl Fetched {
    pub fn new(size: usize, fetch: Box<Fetch>) -> io::Result<Fetched> {
        let memory = MmapMut::map_anon(size.max(1))?.into();
        let present = (0..size.div_ceil(PIECE)).map(|_| AtomicBool::new(false)).collect();
        Ok(Fetched { memory, size, present, fetch: Mutex::new(fetch) })
    }

    /// Makes a range within the object present, with one request for each gap.
    #[allow(unsafe_code)]
    fn fill(&self, range: &Range<usize>) -> Option<()> {
        let is_missing = |piece: &usize| !self.present[*piece].load(Ordering::Acquire);
        let pieces = range.start / PIECE..range.end.div_ceil(PIECE);
        if range.is_empty() || !pieces.clone().any(|piece| is_missing(&piece)) {
            return Some(());
        }
        let fetch = self.fetch.lock();
        for gap in Vec::from_iter(pieces.filter(is_missing)).chunk_by(|a, b| a + 1 == *b) {
            let (start, end) = (gap[0] * PIECE, self.size.min((gap[0] + gap.len()) * PIECE));
            let bytes = fetch(start..end).filter(|bytes| bytes.len() == end - start)?;
            // SAFETY: the range is within the mapping. Its pieces are not present, so nothing refers
            // to them, and the lock keeps other writers off.
            unsafe { self.memory.as_mut_ptr().add(start).copy_from(bytes.as_ptr(), bytes.len()) };
            gap.iter().for_each(|&piece| self.present[piece].store(true, Ordering::Release));
        }
        Some(())
    }
}

impl Content for Fetched {
    fn size(&self) -> usize {
        self.size
    }

    #[allow(unsafe_code)]
    fn bytes(&self, range: Range<usize>) -> Option<&[u8]> {
        (range.start <= range.end && range.end <= self.size).then(|| self.fill(&range))??;
        // SAFETY: the range is within the mapping, and its pieces are present and so do not change.
        Some(unsafe {
            std::slice::from_raw_parts(self.memory.as_ptr().add(range.start), range.len())
        })
    }

    fn prepare(&self, range: Range<usize>) {
        self.bytes(range);
    }
}
