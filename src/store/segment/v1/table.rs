//! The rules that a segment keeps.

use super::code::{Code, MOST_CODES};
use super::column::Column;
use crate::codec::{Input, Malformed};
use crate::grammar::{Grammar, Symbol, Use};
use crate::store::limits::LONGEST_PARSED_LINE;

#[derive(Clone, Copy)]
pub struct Table<'a> {
    left: Column<'a>,
    right: Column<'a>,
}

/// Above any tree that the parser makes, and far below what would overflow a stack.
const TALLEST: u8 = 200;

impl<'a> Table<'a> {
    pub fn parse(mut input: Input<'a>) -> Result<Table<'a>, Malformed> {
        Ok(Table { left: Column::parse(&mut input)?, right: Column::parse(&mut input)? })
    }

    /// Checks what a checksum cannot: that each rule stands for a line's worth of text at most,
    /// with no cycle. Walks down a table that passed need no guards of their own.
    pub fn validate(&self) -> Result<(), Malformed> {
        if Code::count(self.symbols()) > MOST_CODES {
            return Err(Malformed);
        }
        let mut shapes = vec![(0, 0); self.symbols() as usize];
        shapes[..Symbol::BYTES as usize].fill((1, 0));
        (Symbol::BYTES..self.symbols())
            .try_for_each(|rule| self.shape(Symbol(rule), TALLEST, &mut shapes).map(drop))
    }

    /// A symbol's length and height, which may be `room` at most.
    fn shape(
        &self,
        symbol: Symbol,
        room: u8,
        known: &mut [(u32, u8)],
    ) -> Result<(u32, u8), Malformed> {
        let mut shape = *known.get(symbol.index()).ok_or(Malformed)?;
        if shape.0 == 0 {
            let below = room.checked_sub(1).ok_or(Malformed)?;
            let (left, right) = self.children(symbol);
            let (left, right) = (self.shape(left, below, known)?, self.shape(right, below, known)?);
            shape = (left.0 + right.0, left.1.max(right.1) + 1);
            known[symbol.index()] = shape;
        }
        if shape.0 as usize <= LONGEST_PARSED_LINE && shape.1 <= room {
            Ok(shape)
        } else {
            Err(Malformed)
        }
    }
}

/// It is only walked down, so no symbol seems to be used.
impl Grammar for Table<'_> {
    fn symbols(&self) -> u32 {
        Symbol::BYTES.saturating_add(self.left.len() as u32)
    }

    #[inline]
    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        let index = (rule.0 - Symbol::BYTES) as usize;
        (Symbol(self.left.get(index) as u32), Symbol(self.right.get(index) as u32))
    }

    fn find(&self, _: Symbol, _: Symbol) -> Option<Symbol> {
        None
    }

    fn uses(&self, _: Symbol) -> impl Iterator<Item = Use> {
        std::iter::empty()
    }
}
