//! A scan of the grammar: one bit-parallel effect for each rule, then one step for each symbol.
//! It is the plan for patterns that are too short or too frequent to climb from.

use std::ops::Range;

use super::{Grammar, Needle, Symbol};

/// What a piece of one line means for a needle. Bit `j` of a mask stands for "the needle's bytes
/// up to and including `j` have been seen", as in Shift-And.
#[derive(Clone, Copy, Default)]
pub struct Effect {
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

impl Effect {
    /// The most that an unknown piece can do, if all that it can share with `needle` is the whole
    /// of one of these `parts`.
    pub fn of_any(parts: &[Range<usize>], needle: &Needle) -> Effect {
        let last = parts.iter().find(|part| part.end == needle.bytes().len());
        Effect {
            ends: parts.iter().fold(0, |ends, part| ends | 1 << (part.end - 1)),
            completes: last.map_or(0, |last| 1 << last.start >> 1),
            contains: last.is_some_and(|last| last.start == 0),
            ..Effect::default()
        }
    }

    /// The effect of this piece followed by `next`.
    #[inline]
    pub fn then(self, next: Effect) -> Effect {
        Effect {
            ends: (self.ends << next.length) & next.through | next.ends,
            through: (self.through << next.length) & next.through,
            completes: self.completes | (next.completes & self.through) >> self.length,
            length: (self.length + next.length).min(63),
            contains: self.contains | next.contains | (self.ends & next.completes != 0),
            ends_line: next.ends_line,
        }
    }
}

/// Counts the lines that contain a needle, given their pieces in order.
#[derive(Default)]
pub struct LineCounter {
    /// No state survives a newline, since no needle has one.
    states: u64,
    /// Not zero once the current line has the needle.
    found: u64,
    pub lines: u64,
}

impl LineCounter {
    #[inline(always)]
    pub fn push(&mut self, piece: &Effect) {
        let found = self.found | self.states & piece.completes | u64::from(piece.contains);
        let ends_line = u64::from(piece.ends_line);
        self.lines += u64::from(found != 0) & ends_line;
        self.found = found & ends_line.wrapping_sub(1);
        self.states = (self.states << piece.length) & piece.through | piece.ends;
    }
}

/// The scanner forgets all when it knows this many effects, which bounds its memory.
const MOST_EFFECTS: usize = 1 << 16;

/// Works out the effects of the symbols of one grammar, remembering those that it met before.
pub struct Scanner {
    /// Those of the bytes, then of rules. A rule that has nothing to do with the needle, as most
    /// have not, shares a byte's, so that few are in use.
    effects: Vec<Effect>,
    /// One more than a symbol, and its place in `effects`. Direct-mapped by the low bits of the
    /// symbol; a power of two long.
    slots: Vec<[u32; 2]>,
    /// A byte that the needle lacks, and is no newline.
    foreign: u8,
    /// By byte, the positions of the needle that accept it.
    masks: Box<[u64; 256]>,
    needle_length: usize,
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
        let effects = (0..=u8::MAX).zip(masks).map(|(byte, mask)| {
            let last = mask & 1 << (length - 1);
            Effect {
                ends: mask & 1,
                through: mask,
                completes: last >> 1,
                length: 1,
                contains: last == 1,
                ends_line: byte == b'\n',
            }
        });
        Scanner {
            effects: effects.collect(),
            masks: Box::new(masks),
            needle_length: length,
            slots: vec![[0; 2]; symbols.next_power_of_two()],
            foreign: (0..=u8::MAX)
                .find(|&byte| masks[usize::from(byte)] == 0 && byte != b'\n')
                .expect("a needle is short"),
        }
    }

    #[inline(always)]
    pub fn symbol(&mut self, grammar: &impl Grammar, symbol: Symbol) -> &Effect {
        let place = match self.slots[symbol.index() & (self.slots.len() - 1)] {
            [known, place] if known == symbol.0 + 1 => place,
            _ => self.learn(grammar, symbol),
        };
        &self.effects[place as usize]
    }

    /// The effect of bytes that no symbol stands for, with no newline among them.
    #[inline]
    pub fn text(&self, text: &[u8]) -> Effect {
        // Only as many bytes as the needle has can complete it. For the rest, Shift-And will do.
        let (head, rest) = text.split_at(text.len().min(self.needle_length));
        let effects = head.iter().map(|&byte| self.effects[usize::from(byte)]);
        let mut effect = effects.reduce(Effect::then).unwrap_or_default();
        let mut reached = 0;
        for &byte in rest {
            effect.ends = (effect.ends << 1 | 1) & self.masks[usize::from(byte)];
            (effect.through, reached) = (0, reached | effect.ends);
        }
        Effect { contains: effect.contains | (reached >> (self.needle_length - 1) != 0), ..effect }
    }

    #[inline(never)]
    fn learn(&mut self, grammar: &impl Grammar, symbol: Symbol) -> u32 {
        let place = match symbol.as_byte() {
            Some(byte) => byte.into(),
            None => {
                let (left, right) = grammar.children(symbol);
                let left = *self.symbol(grammar, left);
                let effect = left.then(*self.symbol(grammar, right));
                self.place(effect)
            }
        };
        let index = symbol.index() & (self.slots.len() - 1);
        self.slots[index] = [symbol.0 + 1, place];
        place
    }

    fn place(&mut self, effect: Effect) -> u32 {
        if effect.ends | effect.through | effect.completes == 0 && !effect.contains {
            return if effect.ends_line { b'\n' } else { self.foreign }.into();
        }
        if self.effects.len() == MOST_EFFECTS {
            self.effects.truncate(Symbol::BYTES as usize);
            self.slots.fill([0; 2]);
        }
        self.effects.push(effect);
        self.effects.len() as u32 - 1
    }
}
