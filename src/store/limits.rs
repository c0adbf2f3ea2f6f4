//! Limits that the formats rest on.

/// A longer line could need more rules than a live segment has memory for. It bypasses the
/// grammar, and is kept packed in a block of its own.
pub const LONGEST_PARSED_LINE: usize = 1 << 20;

/// Above any line limit that can be configured.
pub const LONGEST_LINE: usize = 1 << 31;

/// A segment's blocks are numbered in 16 bits.
pub const MOST_BLOCKS: usize = 1 << 16;
