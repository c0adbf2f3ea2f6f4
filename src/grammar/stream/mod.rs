//! One parse tree over an unbroken stream: the paper's fully online construction (FOLCA).

mod embedding;
mod joined;
mod replay;
#[cfg(test)]
mod tests;

pub use embedding::Embedding;
pub use joined::Joined;
pub use replay::{Malformed, Replay, Step, post_order};

use super::esp::{Esp, Landmarks, Stack};
use super::{Layout, Succinct, Symbol};

/// Each of 64 levels has at most two symbols pending.
const MAX_ROOTS: usize = 128;

/// 256 TiB: months of parsing, and far from overflowing a sum of lengths.
const MAX_LENGTH: u64 = 1 << 48;

/// A text that grows, and its grammar. Between two pushes the text is a short list of roots.
pub struct Stream<L, R> {
    layout: L,
    esp: Esp<R>,
    stack: Stack,
    length: u64,
}

impl<L: Default, R: Landmarks> Default for Stream<L, R> {
    fn default() -> Stream<L, R> {
        Stream { layout: L::default(), esp: Esp::default(), stack: Stack::default(), length: 0 }
    }
}

impl<L: Layout, R: Landmarks> Stream<L, R> {
    /// Whether `bytes` more are sure to fit, in either layout.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        // Each rule takes one symbol off the stack, and each byte puts one on.
        let symbols = self.layout.symbols() as usize + MAX_ROOTS + bytes;
        symbols <= Succinct::MAX_SYMBOLS as usize && self.length + bytes as u64 <= MAX_LENGTH
    }

    pub fn push(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.stack.shift_byte(byte);
            self.esp.advance(&mut self.stack, &mut self.layout);
        }
        self.length += bytes.len() as u64;
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn layout(&self) -> &L {
        &self.layout
    }

    /// The symbols that spell the text.
    pub fn roots(&self) -> &[Symbol] {
        self.stack.symbols()
    }

    /// The text as one tree; `None` while it is empty.
    pub fn joined(&self) -> Option<Joined<'_, L>> {
        Joined::new(&self.layout, self.roots())
    }
}
