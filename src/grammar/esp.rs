//! Edit-sensitive parsing as a shift-reduce machine.
//!
//! Each level cuts its sequence into blocks of two or three symbols, and each block becomes one
//! symbol of the next level. A cut depends only on what lies to its left, so a block always ends
//! at the newest symbol: nothing is read ahead, and rules come out in post-order.

use super::{Layout, Symbol};

/// A hash of a symbol's parse tree. It depends on content alone, never on rule numbers, so equal
/// text is cut alike in every grammar. The function is part of the file formats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint(pub u32);

impl Fingerprint {
    pub fn of_byte(byte: u8) -> Fingerprint {
        Fingerprint(0x243f_6a88).join(Fingerprint(byte.into()))
    }

    pub fn join(self, right: Fingerprint) -> Fingerprint {
        let pair = u64::from(self.0) << 32 | u64::from(right.0);
        let product = u128::from(pair ^ 0x1319_8a2e_0370_7344) * 0x9e37_79b9_7f4a_7c15;
        Fingerprint(((product >> 64) as u32) ^ ((product >> 32) as u32))
    }
}

/// A rule that picks landmarks in one level's sequence, from the left context only.
pub trait Landmarks: Default {
    /// How many earlier symbols a verdict can depend on.
    const CONTEXT: u8;

    /// Takes the next symbol and says whether it is a landmark: the first of the last two symbols
    /// of a block. Two neighbours are never both landmarks.
    fn push(&mut self, symbol: Fingerprint) -> bool;
}

/// A landmark follows each local maximum of the fingerprints. A run of one symbol has none inside
/// it, and is paired off from its left end.
pub struct Hashed {
    previous: Fingerprint,
    rising: bool,
}

impl Default for Hashed {
    fn default() -> Hashed {
        Hashed { previous: Fingerprint(u32::MAX), rising: false }
    }
}

impl Landmarks for Hashed {
    const CONTEXT: u8 = 2;

    fn push(&mut self, symbol: Fingerprint) -> bool {
        let landmark = self.rising & (self.previous > symbol);
        *self = Hashed { previous: symbol, rising: symbol >= self.previous };
        landmark
    }
}

/// What a parse tells of its nodes: a grammar, or a draft for one.
pub trait Builder {
    /// As [`Layout::intern`], for a rule with this fingerprint.
    fn join(&mut self, stack: &[Symbol], fingerprint: Fingerprint) -> Symbol;

    /// As [`Layout::close`].
    fn end_tree(&mut self);

    /// The parser is about to use the symbol that it remembers for `text`, which may be replaced.
    fn reuse(&mut self, _symbol: &mut Symbol, _text: &[u8]) {}
}

impl<L: Layout> Builder for L {
    #[inline]
    fn join(&mut self, stack: &[Symbol], _: Fingerprint) -> Symbol {
        self.intern(stack)
    }

    fn end_tree(&mut self) {
        self.close();
    }
}

/// The symbols that have no parent yet, from left to right.
#[derive(Default)]
pub struct Stack {
    symbols: Vec<Symbol>,
    /// One for each of `symbols`.
    fingerprints: Vec<Fingerprint>,
}

impl Stack {
    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    #[inline]
    pub fn top(&self) -> (Symbol, Fingerprint) {
        (self.symbols[self.symbols.len() - 1], self.fingerprints[self.fingerprints.len() - 1])
    }

    #[inline]
    pub fn shift(&mut self, symbol: Symbol, fingerprint: Fingerprint) {
        self.symbols.push(symbol);
        self.fingerprints.push(fingerprint);
    }

    #[inline]
    pub fn shift_byte(&mut self, byte: u8) {
        self.shift(Symbol::byte(byte), Fingerprint::of_byte(byte));
    }

    /// Replaces the top two symbols with their rule.
    #[inline(always)]
    fn reduce(&mut self, builder: &mut impl Builder) {
        let left = self.symbols.len() - 2;
        self.fingerprints[left] = self.fingerprints[left].join(self.fingerprints[left + 1]);
        self.symbols[left] = builder.join(&self.symbols, self.fingerprints[left]);
        self.symbols.truncate(left + 1);
        self.fingerprints.truncate(left + 1);
    }

    /// Takes the root of a finished tree, which is the only symbol left.
    pub fn take_root(&mut self, builder: &mut impl Builder) -> Symbol {
        debug_assert_eq!(self.symbols.len(), 1);
        let root = self.symbols[0];
        self.symbols.clear();
        self.fingerprints.clear();
        builder.end_tree();
        root
    }
}

/// The block that one level is collecting.
#[derive(Default)]
struct Level<R> {
    landmarks: R,
    /// Symbols on the stack that belong to the block: at most two between pushes.
    pending: u8,
}

/// Levels at least halve the sequence, so this many cover any length.
const LEVELS: usize = 64;

/// The parse of one sequence, whose pending symbols are the top of a [`Stack`].
pub struct Esp<R> {
    levels: [Level<R>; LEVELS],
    /// The levels from this one up have seen no symbol.
    height: usize,
}

impl<R: Landmarks> Default for Esp<R> {
    fn default() -> Esp<R> {
        Esp { levels: std::array::from_fn(|_| Level::default()), height: 0 }
    }
}

impl<R: Landmarks> Esp<R> {
    /// Takes the top of the stack as the sequence's next symbol, and makes the 2-trees and
    /// 2-2-trees that it completes.
    #[inline]
    pub fn advance(&mut self, stack: &mut Stack, builder: &mut impl Builder) {
        for (number, level) in self.levels.iter_mut().enumerate() {
            if !level.push(stack, builder) {
                self.height = self.height.max(number + 1);
                return;
            }
        }
    }

    /// Puts a new parser's level where it stood: `recent` are the last [`Landmarks::CONTEXT`]
    /// symbols of its sequence, or all if there are fewer, and `pending` of them are on the stack.
    pub fn resume_level(
        &mut self,
        number: usize,
        recent: impl Iterator<Item = Fingerprint>,
        pending: u8,
    ) {
        let level = &mut self.levels[number];
        recent.for_each(|symbol| _ = level.landmarks.push(symbol));
        level.pending = pending;
        self.height = self.height.max(number + 1);
    }

    /// Ends a sequence that is not empty: joins what is pending into one symbol, from the right.
    #[inline]
    pub fn finish(&mut self, stack: &mut Stack, builder: &mut impl Builder) {
        let levels = &mut self.levels[..std::mem::take(&mut self.height)];
        let pending: u8 = levels.iter_mut().map(|level| std::mem::take(level).pending).sum();
        for _ in 1..pending {
            stack.reduce(builder);
        }
    }
}

impl<R: Landmarks> Level<R> {
    /// Adds the top of the stack to the block. Returns whether the block is complete, and has
    /// been replaced by its symbol.
    #[inline]
    fn push(&mut self, stack: &mut Stack, builder: &mut impl Builder) -> bool {
        let landmark = self.landmarks.push(stack.top().1);
        if self.pending <= u8::from(landmark) {
            self.pending += 1;
            return false;
        }
        for _ in 0..std::mem::take(&mut self.pending) {
            stack.reduce(builder);
        }
        true
    }
}

/// How far a level of an [`OpenEsp`] is from knowing where blocks start.
#[derive(Clone, Copy)]
enum Phase {
    /// No certain landmark among this many symbols.
    Searching(u8),
    /// The last symbol was a certain landmark.
    Found,
    Aligned,
}

/// The parse of a sequence whose left context is unknown, such as a pattern. It makes only the
/// nodes that every occurrence has, and leaves the rest on the stack.
pub struct OpenEsp<R> {
    levels: Vec<(Level<R>, Phase)>,
}

impl<R: Landmarks> Default for OpenEsp<R> {
    fn default() -> OpenEsp<R> {
        OpenEsp { levels: Vec::new() }
    }
}

impl<R: Landmarks> OpenEsp<R> {
    /// As [`Esp::advance`].
    pub fn advance(&mut self, stack: &mut Stack, builder: &mut impl Builder) {
        for number in 0.. {
            if number == self.levels.len() {
                self.levels.push((Level::default(), Phase::Searching(0)));
            }
            let (level, phase) = &mut self.levels[number];
            *phase = match *phase {
                Phase::Aligned if level.push(stack, builder) => continue,
                Phase::Aligned => Phase::Aligned,
                Phase::Searching(seen) => match level.landmarks.push(stack.top().1) {
                    true if seen == R::CONTEXT => Phase::Found,
                    _ => Phase::Searching(R::CONTEXT.min(seen + 1)),
                },
                // A landmark and its successor are a node whether their block has two symbols or
                // three, but the block itself is unknown, so the next level does not get it.
                Phase::Found => {
                    level.landmarks.push(stack.top().1);
                    stack.reduce(builder);
                    Phase::Aligned
                }
            };
            return;
        }
    }
}
