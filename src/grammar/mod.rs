//! Edit-sensitive parsing, and search over the grammar that it builds.
//!
//! The parser and the search are written once, over [`Grammar`] and [`Layout`]. Nothing here
//! knows of files or sockets.

mod cache;
mod climb;
mod draft;
mod esp;
mod evidence;
mod expand;
mod flat;
mod line;
mod needle;
mod pages;
mod pair_cache;
mod reduction;
mod scan;
mod stream;
mod succinct;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod tokens;

pub use climb::{Budget, Exhausted, Place, ancestors, race};
pub use draft::{Draft, Drafter, Entry};
pub use esp::{Hashed, Landmarks};
pub use evidence::Evidence;
pub use expand::{Expander, expand};
pub use flat::Flat;
pub use line::LineParser;
pub use needle::Needle;
pub use reduction::Reduction;
pub use scan::{Effect, Scanner, States};
pub use stream::{Embedding, Joined, Malformed, Replay, Step, Stream, post_order};
pub use succinct::Succinct;

/// A byte (below 256) or a rule (from 256 up). A rule's number means something only to the
/// grammar that gave it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(pub u32);

impl Symbol {
    /// The number of byte symbols, and so the number of the first rule.
    pub const BYTES: u32 = 256;

    pub fn byte(byte: u8) -> Symbol {
        Symbol(byte.into())
    }

    pub fn as_byte(self) -> Option<u8> {
        u8::try_from(self.0).ok()
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Which child of its parent a symbol is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

/// One appearance of a symbol on the right-hand side of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Use {
    pub parent: Symbol,
    pub side: Side,
    /// The parent's other child.
    pub sibling: Symbol,
}

/// What a search needs of a set of binary rules. No two rules have the same children.
pub trait Grammar {
    /// One more than the highest symbol.
    fn symbols(&self) -> u32;

    /// The phrase dictionary.
    fn children(&self, rule: Symbol) -> (Symbol, Symbol);

    /// The reverse dictionary.
    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol>;

    /// Every use of `symbol`, in any order. A rule with two equal children is two uses.
    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use>;
}

/// A grammar that grows as text is parsed.
///
/// The parser only ever joins the top two symbols of its stack, so new rules are numbered in
/// post-order of the partial parse tree, each above its children.
pub trait Layout: Grammar {
    /// The number of bytes that `symbol` stands for.
    fn length(&self, symbol: Symbol) -> u64;

    /// The rule for the last two symbols of `stack`, made if it is new. `stack` is all of the
    /// current tree that has no parent yet, from left to right; the caller then replaces those two
    /// with the result.
    fn intern(&mut self, stack: &[Symbol]) -> Symbol;

    /// Ends the current tree: its root was taken off the stack, which is now empty.
    fn close(&mut self);

    /// The heap memory in use.
    fn heap_bytes(&self) -> usize;
}
