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

/// Summarises the symbols of one grammar, remembering those that it met before.
pub struct Scanner {
    bytes: Box<[Summary; 256]>,
    /// Direct-mapped by the low bits of the symbol; a power of two long.
    slots: Vec<(Symbol, Summary)>,
}

impl Scanner {
    /// The longest needle that fits the masks.
    pub const LONGEST_NEEDLE: usize = 63;

    /// A scanner that remembers about `symbols` symbols. It looks for no more than the first
    /// [`Self::LONGEST_NEEDLE`] bytes of `needle`.
    pub fn new(needle: &Needle, symbols: usize) -> Scanner {
        let length = needle.bytes().len().min(Self::LONGEST_NEEDLE);
        let bytes = std::array::from_fn(|byte| {
            let positions = (0..length).filter(|&at| needle.accepts(at, byte as u8));
            let mask = positions.fold(0u64, |mask, at| mask | 1 << at);
            let last = mask & 1 << (length - 1);
            Summary {
                ends: mask & 1,
                through: mask,
                completes: last >> 1,
                length: 1,
                contains: last == 1,
                ends_line: byte == usize::from(b'\n'),
            }
        });
        let vacant = (Symbol(u32::MAX), Summary::default());
        Scanner { bytes: Box::new(bytes), slots: vec![vacant; symbols.next_power_of_two()] }
    }

    #[inline]
    pub fn symbol(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Summary {
        match self.slots[symbol.index() & (self.slots.len() - 1)] {
            (known, summary) if known == symbol => summary,
            _ => self.learn(grammar, symbol),
        }
    }

    /// The summary of bytes that no symbol stands for.
    pub fn text(&self, text: &[u8]) -> Summary {
        let summaries = text.iter().map(|&byte| self.bytes[usize::from(byte)]);
        summaries.reduce(Summary::then).unwrap_or_default()
    }

    fn learn(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Summary {
        let summary = match symbol.as_byte() {
            Some(byte) => self.bytes[usize::from(byte)],
            None => {
                let (left, right) = grammar.children(symbol);
                self.symbol(grammar, left).then(self.symbol(grammar, right))
            }
        };
        let index = symbol.index() & (self.slots.len() - 1);
        self.slots[index] = (symbol, summary);
        summary
    }
}
