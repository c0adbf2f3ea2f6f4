//! A scan of the grammar: one bit-parallel summary for each rule, then one step for each symbol.
//! It is the plan for patterns that are too short or too frequent to climb from.

use super::{Grammar, Needle, Symbol};

/// What a piece of one line means for a needle. Bit `j` of a mask stands for "the needle's bytes
/// up to and including `j` have been seen", as in Shift-And.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    /// The states that hold at the piece's end, whatever came before it.
    ends: u64,
    /// The states that the piece leads to from the state `length` lower.
    through: u64,
    /// The states from which the piece's start completes the needle.
    completes: u64,
    /// Held to 63, beyond which `through` is empty.
    length: u8,
    pub contains: bool,
    ends_line: bool,
}

impl Summary {
    /// The summary of this piece followed by `next`.
    #[inline]
    pub fn then(self, next: Summary) -> Summary {
        Summary {
            ends: (self.ends << next.length) & next.through | next.ends,
            through: (self.through << next.length) & next.through,
            completes: self.completes | (next.completes & self.through) >> self.length,
            length: (self.length + next.length).min(63),
            contains: self.contains | next.contains | (self.ends & next.completes != 0),
            ends_line: next.ends_line,
        }
    }

    /// How many lines contain the needle, given the pieces of whole lines in order.
    #[inline]
    pub fn count_lines(pieces: impl Iterator<Item = Summary>) -> u64 {
        let (mut line, mut count) = (Summary::default(), 0);
        for piece in pieces {
            // No state survives a newline, since no needle has one.
            line = line.then(piece);
            count += u64::from(line.contains & line.ends_line);
            line.contains &= !line.ends_line;
        }
        count
    }
}

/// The scanner forgets all when it knows this many summaries, which bounds its memory.
const MOST_SUMMARIES: usize = 1 << 16;

/// Summarises the symbols of one grammar, remembering those that it met before.
pub struct Scanner {
    /// Those of the bytes, then of rules. A rule that has nothing to do with the needle, as most
    /// have not, shares a byte's, so that few are in use.
    summaries: Vec<Summary>,
    /// One more than a symbol, and its place in `summaries`. Direct-mapped by the low bits of the
    /// symbol; a power of two long.
    slots: Vec<[u32; 2]>,
    /// A byte that the needle lacks, and is no newline.
    foreign: u8,
}

impl Scanner {
    /// The longest needle that fits the masks.
    pub const LONGEST_NEEDLE: usize = 63;

    /// A scanner that remembers about `symbols` symbols. It looks for no more than the first
    /// [`Self::LONGEST_NEEDLE`] bytes of `needle`.
    pub fn new(needle: &Needle, symbols: usize) -> Scanner {
        let length = needle.bytes().len().min(Self::LONGEST_NEEDLE);
        let mut masks = [0u64; 256];
        for (at, &byte) in needle.bytes()[..length].iter().enumerate() {
            for byte in [byte].into_iter().chain(needle.other_case(at)) {
                masks[usize::from(byte)] |= 1 << at;
            }
        }
        let summaries = (0..=u8::MAX).zip(masks).map(|(byte, mask)| {
            let last = mask & 1 << (length - 1);
            Summary {
                ends: mask & 1,
                through: mask,
                completes: last >> 1,
                length: 1,
                contains: last == 1,
                ends_line: byte == b'\n',
            }
        });
        Scanner {
            summaries: summaries.collect(),
            slots: vec![[0; 2]; symbols.next_power_of_two()],
            foreign: (0..=u8::MAX)
                .find(|&byte| masks[usize::from(byte)] == 0 && byte != b'\n')
                .expect("a needle is short"),
        }
    }

    #[inline(always)]
    pub fn symbol(&mut self, grammar: &impl Grammar, symbol: Symbol) -> &Summary {
        let place = match self.slots[symbol.index() & (self.slots.len() - 1)] {
            [known, place] if known == symbol.0 + 1 => place,
            _ => self.learn(grammar, symbol),
        };
        &self.summaries[place as usize]
    }

    /// The summary of bytes that no symbol stands for.
    #[inline]
    pub fn text(&self, text: &[u8]) -> Summary {
        let summaries = text.iter().map(|&byte| self.summaries[usize::from(byte)]);
        summaries.reduce(Summary::then).unwrap_or_default()
    }

    #[inline(never)]
    fn learn(&mut self, grammar: &impl Grammar, symbol: Symbol) -> u32 {
        let place = match symbol.as_byte() {
            Some(byte) => byte.into(),
            None => {
                let (left, right) = grammar.children(symbol);
                let left = *self.symbol(grammar, left);
                let summary = left.then(*self.symbol(grammar, right));
                self.place(summary)
            }
        };
        let index = symbol.index() & (self.slots.len() - 1);
        self.slots[index] = [symbol.0 + 1, place];
        place
    }

    fn place(&mut self, summary: Summary) -> u32 {
        if summary.ends | summary.through | summary.completes == 0 && !summary.contains {
            return if summary.ends_line { b'\n' } else { self.foreign }.into();
        }
        if self.summaries.len() == MOST_SUMMARIES {
            self.summaries.truncate(Symbol::BYTES as usize);
            self.slots.fill([0; 2]);
        }
        self.summaries.push(summary);
        self.summaries.len() as u32 - 1
    }
}
