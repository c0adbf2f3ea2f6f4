//! Decides when NULs in the middle of a file are there to stay.
//!
//! A network filesystem can show a later page before an earlier one, and two threads can fill a
//! memory map out of order. So reading stops at a NUL, and goes on once the text behind it has been
//! there for a while. From then on the NULs are bytes like any others, as after a power cut.

use super::GRACE;
use crate::ingest::file::stat::Time;

#[derive(Default)]
pub struct Gaps {
    /// NULs before this offset are final.
    final_below: u64,
    /// Text was seen up to this offset, at this time.
    seen: Option<(u64, Time)>,
}

impl Gaps {
    pub fn final_below(&self) -> u64 {
        self.final_below
    }

    /// Takes all NULs before `end` as final.
    pub fn accept(&mut self, end: u64) {
        self.final_below = self.final_below.max(end);
        self.seen = self.seen.filter(|&(seen, _)| seen > self.final_below);
    }

    /// Notes that the text reaches to `end`.
    pub fn observe(&mut self, end: u64, now: Time) {
        if let Some((seen, _)) = self.seen.filter(|&(_, since)| now.since(since) >= GRACE) {
            self.accept(seen);
        }
        if self.seen.is_none() && end > self.final_below {
            self.seen = Some((end, now));
        }
    }
}
