//! From symbols back to text.

use super::{Grammar, Symbol};

/// Appends the text of `symbol`, remembering nothing: for a line or two.
pub fn expand(grammar: &impl Grammar, mut symbol: Symbol, text: &mut Vec<u8>) {
    loop {
        if let Some(byte) = symbol.as_byte() {
            return text.push(byte);
        }
        let (left, right) = grammar.children(symbol);
        expand(grammar, left, text);
        symbol = right;
    }
}

/// The arena starts again beyond this size, which bounds an expander's memory.
const ARENA_LIMIT: usize = 2 << 20;

/// Symbols up to this long are copied with one move of fixed size.
const SHORT: usize = 32;

#[derive(Clone, Copy)]
struct Slot {
    symbol: Symbol,
    start: u32,
    length: u32,
}

const VACANT: Slot = Slot { symbol: Symbol(u32::MAX), start: 0, length: 0 };

/// Expands many symbols of one grammar, copying the text of those that it met before.
pub struct Expander {
    /// Direct-mapped by the low bits of the symbol; a power of two long.
    slots: Vec<Slot>,
    /// The text of the slots, then `SHORT` spare bytes.
    arena: Vec<u8>,
}

impl Expander {
    /// An expander that remembers about `symbols` symbols.
    pub fn new(symbols: usize) -> Expander {
        Expander { slots: vec![VACANT; symbols.next_power_of_two()], arena: vec![0; SHORT] }
    }

    #[inline]
    pub fn append(&mut self, grammar: &impl Grammar, symbol: Symbol, text: &mut Vec<u8>) {
        let mut slot = self.slots[symbol.index() & (self.slots.len() - 1)];
        if slot.symbol != symbol {
            slot = self.learn(grammar, symbol);
        }
        let (start, length) = (slot.start as usize, slot.length as usize);
        if length <= SHORT {
            let end = text.len() + length;
            text.extend_from_slice(&self.arena[start..start + SHORT]);
            text.truncate(end);
        } else {
            text.extend_from_slice(&self.arena[start..start + length]);
        }
    }

    fn learn(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Slot {
        if self.arena.len() > ARENA_LIMIT {
            self.slots.fill(VACANT);
            self.arena.truncate(SHORT);
        }
        let start = self.arena.len() - SHORT;
        self.arena.truncate(start);
        self.spell(grammar, symbol);
        let slot = self.remember(symbol, start);
        self.arena.extend_from_slice(&[0; SHORT]);
        slot
    }

    /// Appends the symbol's text to the arena, where each rule below it is then found too.
    fn spell(&mut self, grammar: &impl Grammar, symbol: Symbol) {
        if let Some(byte) = symbol.as_byte() {
            return self.arena.push(byte);
        }
        let slot = self.slots[symbol.index() & (self.slots.len() - 1)];
        if slot.symbol == symbol {
            let start = slot.start as usize;
            return self.arena.extend_from_within(start..start + slot.length as usize);
        }
        let start = self.arena.len();
        let (left, right) = grammar.children(symbol);
        self.spell(grammar, left);
        self.spell(grammar, right);
        self.remember(symbol, start);
    }

    fn remember(&mut self, symbol: Symbol, start: usize) -> Slot {
        let slot = Slot { symbol, start: start as u32, length: (self.arena.len() - start) as u32 };
        let index = symbol.index() & (self.slots.len() - 1);
        self.slots[index] = slot;
        slot
    }
}
