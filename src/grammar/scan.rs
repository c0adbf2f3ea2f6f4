//! A scan of the grammar: one bit-parallel effect for each rule, then one step for each symbol.
//! It is the plan for patterns that are too short or too frequent to climb from.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Grammar, Needle, Symbol};

/// What a piece of one line means for a needle. Bit `j` of a mask stands for "the needle's bytes
/// up to and including `j` have been seen", as in Shift-And.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Effect {
    /// The states that hold at the piece's end, whatever came before it.
    ends: u64,
    /// The states that the piece leads to from the state `length` lower.
    through: u64,
    /// The states from which the piece's start completes the needle.
    completes: u64,
    /// 0 if `through` is empty, as it then does not matter.
    length: u8,
    contains: bool,
    ends_line: bool,
}

impl Effect {
    /// The effect of this piece followed by `next`.
    #[inline]
    fn then(self, next: Effect) -> Effect {
        let through = (self.through << next.length) & next.through;
        Effect {
            ends: (self.ends << next.length) & next.through | next.ends,
            through,
            completes: self.completes | (next.completes & self.through) >> self.length,
            length: if through == 0 { 0 } else { self.length + next.length },
            contains: self.contains | next.contains | (self.ends & next.completes != 0),
            ends_line: next.ends_line,
        }
    }
}

/// Stands for all the pieces that have one effect.
///
/// An effect follows from the longest overlap with the needle at each end and two flags, or from
/// the part of the needle that the piece is. So there are under 20,000, and mostly a few dozen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Class(u16);

impl Class {
    /// Pieces that have nothing to do with the needle, and end no line.
    pub const FOREIGN: Class = Class(1);
}

/// Works out the classes of the symbols of one grammar, remembering those that it met before.
pub struct Scanner {
    /// By class. The first is no piece's, so that 0 can mark a vacant slot.
    effects: Vec<Effect>,
    classes: FxHashMap<Effect, Class>,
    /// By the low half of a symbol: its high half, and below that its class.
    slots: Box<[u32; 1 << 16]>,
    /// By byte, the positions of the needle that accept it.
    masks: Box<[u64; 256]>,
    needle_length: usize,
    unknown: Class,
}

impl Scanner {
    /// The longest needle that fits the masks.
    pub const LONGEST_NEEDLE: usize = 63;

    /// A scanner for no more than the first [`Self::LONGEST_NEEDLE`] bytes of `needle`.
    pub fn new(needle: &Needle) -> Scanner {
        let needle_length = needle.bytes().len().min(Self::LONGEST_NEEDLE);
        let mut masks = Box::new([0u64; 256]);
        for (at, &byte) in needle.bytes()[..needle_length].iter().enumerate() {
            for byte in [byte].into_iter().chain(needle.other_case(at)) {
                masks[usize::from(byte)] |= 1 << at;
            }
        }
        Scanner {
            effects: vec![Effect::default(); 2],
            classes: [(Effect::default(), Class::FOREIGN)].into_iter().collect(),
            slots: vec![0; 1 << 16].try_into().expect("it has that length"),
            masks,
            needle_length,
            unknown: Class::FOREIGN,
        }
    }

    #[inline(always)]
    pub fn symbol(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Class {
        let class = self.slots[symbol.index() % self.slots.len()] ^ symbol.0 & !0xffff;
        if class.wrapping_sub(1) < 0xffff {
            Class(class as u16)
        } else {
            self.learn(grammar, symbol)
        }
    }

    /// The class of bytes that no symbol stands for: at least one, and no newline.
    #[inline]
    pub fn text(&mut self, text: &[u8]) -> Class {
        let last = 1 << (self.needle_length - 1);
        let (mut ends, mut through, mut reached, mut completes) = (0, u64::MAX, 0, 0);
        for (&byte, length) in text.iter().zip(1..) {
            let mask = self.masks[usize::from(byte)];
            (ends, through) = ((ends << 1 | 1) & mask, (through << 1) & mask);
            reached |= ends;
            completes |= (through & last).unbounded_shr(length);
        }
        let length = if through == 0 { 0 } else { text.len() as u8 };
        let contains = reached & last != 0;
        self.class(Effect { ends, through, completes, length, contains, ends_line: false })
    }

    /// Takes each symbol that the grammar lacks for an unknown piece, which can share with the
    /// needle only the whole of one of these `parts`. Returns the class of the most that it can do.
    pub fn expect_unknown(&mut self, parts: &[Range<usize>]) -> Class {
        let last = parts.iter().find(|part| part.end == self.needle_length);
        self.unknown = self.class(Effect {
            ends: parts.iter().fold(0, |ends, part| ends | 1 << (part.end - 1)),
            completes: last.map_or(0, |last| 1 << last.start >> 1),
            contains: last.is_some_and(|last| last.start == 0),
            ..Effect::default()
        });
        self.unknown
    }

    /// Whether the text of `symbol` has the needle.
    #[inline]
    pub fn contains(&mut self, grammar: &impl Grammar, symbol: Symbol) -> bool {
        let class = self.symbol(grammar, symbol);
        self.effect(class).contains
    }

    /// The number of lines that have the needle, given their pieces in order.
    #[inline]
    pub fn lines(&self, pieces: impl Iterator<Item = Class>) -> u64 {
        // No state survives a newline, since no needle has one.
        let (mut states, mut found, mut lines) = (0, false, 0);
        for piece in pieces.map(|class| self.effect(class)) {
            found |= (states & piece.completes != 0) | piece.contains;
            lines += u64::from(found & piece.ends_line);
            found &= !piece.ends_line;
            states = (states << piece.length) & piece.through | piece.ends;
        }
        lines
    }

    #[inline(always)]
    fn effect(&self, class: Class) -> &Effect {
        &self.effects[usize::from(class.0)]
    }

    #[inline(never)]
    fn learn(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Class {
        let class = match symbol.as_byte() {
            Some(b'\n') => self.class(Effect { ends_line: true, ..Effect::default() }),
            Some(byte) => self.text(&[byte]),
            None if symbol.0 >= grammar.symbols() => self.unknown,
            None => {
                let (left, right) = grammar.children(symbol);
                match (self.symbol(grammar, left), self.symbol(grammar, right)) {
                    (Class::FOREIGN, Class::FOREIGN) => Class::FOREIGN,
                    (left, right) => self.class(self.effect(left).then(*self.effect(right))),
                }
            }
        };
        self.slots[symbol.index() % self.slots.len()] = symbol.0 & !0xffff | u32::from(class.0);
        class
    }

    #[inline]
    fn class(&mut self, effect: Effect) -> Class {
        if effect == Effect::default() {
            return Class::FOREIGN;
        }
        *self.classes.entry(effect).or_insert_with(|| {
            self.effects.push(effect);
            Class((self.effects.len() - 1).try_into().expect("a needle has few classes"))
        })
    }
}
