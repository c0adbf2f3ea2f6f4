//! The alphabet that blocks are written in.

use super::numbers::Digits;
use crate::grammar::Symbol;

/// One item of a block, or one of the few letters that only the entropy coder uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Code(pub u32);

/// How a number is written. What else it takes is in the block's plain bits.
#[derive(Clone, Copy)]
pub enum Spelling {
    /// As the last number in the same field.
    Same,
    /// An earlier number of the block. How far back follows, in a value of this width.
    Recall(u32),
    /// A new number, whose digits follow but for those `shared` with its reference.
    New { digits: Digits, length: u32, shared: u32 },
}

/// What a decoder's tables can number.
pub const MOST_CODES: u32 = 1 << 23;

const SAME: u32 = Code::LONGEST_REPEAT + 1;
const FIRST_RECALL: u32 = SAME + 1;
const FIRST_NEW: u32 = 96;
const FIRST_SYMBOL: u32 = FIRST_NEW + 4096;

impl Code {
    /// Leads from a context's codebook to the general one, and from that to plain bits.
    pub const ESCAPE: Code = Code(0);

    /// The codes from 1 to this say that so many items are as predicted.
    pub const LONGEST_REPEAT: u32 = 63;

    /// What a block's first item is taken to follow.
    pub const START: Code = Code::of_symbol(Symbol(b'\n' as u32));

    /// The size of the alphabet in a segment with this many symbols.
    pub fn count(symbols: u32) -> u32 {
        FIRST_SYMBOL.saturating_add(symbols)
    }

    #[inline]
    pub const fn of_symbol(symbol: Symbol) -> Code {
        Code(FIRST_SYMBOL + symbol.0)
    }

    #[inline]
    pub fn symbol(self) -> Option<Symbol> {
        self.0.checked_sub(FIRST_SYMBOL).map(Symbol)
    }

    /// The meaning of an item that is no symbol.
    #[inline]
    pub fn spelling(self) -> Spelling {
        match self.0 {
            ..=SAME => Spelling::Same,
            FIRST_RECALL..FIRST_NEW => Spelling::Recall(self.0 - FIRST_RECALL),
            FIRST_NEW.. => {
                let shape = self.0 - FIRST_NEW;
                let digits = Digits::ALL[shape as usize >> 10 & 3];
                Spelling::New { digits, length: (shape >> 4 & 63) + 1, shared: shape & 15 }
            }
        }
    }
}

/// By the low bits of a code, the item that last came after it in the block.
///
/// A log line mostly goes on as the last line of its kind did, so that is the prediction.
pub struct Followers<T>([T; 1024]);

impl<T: Copy> Followers<T> {
    pub fn all(none: T) -> Followers<T> {
        Followers([none; _])
    }

    #[inline(always)]
    pub fn of(&mut self, previous: Code) -> &mut T {
        &mut self.0[previous.0 as usize % self.0.len()]
    }
}
