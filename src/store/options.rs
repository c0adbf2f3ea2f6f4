//! What an operator chooses about a store.

use std::time::Duration;

/// Retention drops whole segments, so each is held to this fraction of `max_size` and `max_age`.
pub const SEGMENTS_PER_RETENTION: u32 = 4;

/// How a live grammar is laid out in memory. The files are the same for both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LayoutKind {
    #[default]
    Flat,
    Succinct,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub layout: LayoutKind,
    /// The text that a live segment takes before it is sealed.
    pub segment_size: u64,
    pub max_size: Option<u64>,
    pub max_age: Option<Duration>,
}

impl Default for Options {
    fn default() -> Options {
        Options { layout: LayoutKind::Flat, segment_size: 64 << 20, max_size: None, max_age: None }
    }
}
