//! A scan of the grammar: one bit-parallel effect for each rule, then one step for each symbol.
//! It is the plan for patterns that are too short or too frequent to climb from.

use rustc_hash::FxHashMap;

use super::{Grammar, Needle, Symbol};

/// The matches under way. Bit `j` stands for "the needle's bytes up to and including `j` have just
/// been seen", as in Shift-And. None survives a newline, since no needle has one.
#[derive(Clone, Copy, Default)]
pub struct States(pub u64);

/// What a piece of one line means for a needle.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Effect {
    /// The states that hold at the piece's end, whatever came before it.
    ends: u64,
    /// The states that the piece leads to from the state `length` lower.
    through: u64,
    /// The states from which the piece's start completes the needle.
    completes: u64,
    /// 0 if `through` is empty, as it then does not matter.
    length: u8,
    pub contains: bool,
    pub ends_line: bool,
}

impl Effect {
    /// Of no text.
    pub const NONE: Effect = Effect {
        ends: 0,
        through: u64::MAX,
        completes: 0,
        length: 0,
        contains: false,
        ends_line: false,
    };

    /// The states that the piece carries on or completes.
    #[inline]
    pub fn accepts(&self) -> u64 {
        self.completes | self.through >> self.length
    }

    /// Moves only the matches that are under way over the piece, and says whether one of them ends.
    pub fn carry(&self, states: &mut u64) -> bool {
        let found = *states & self.completes != 0;
        *states = (*states << self.length) & self.through;
        found
    }

    /// Moves `states` over the piece, and says whether a match ends in it.
    #[inline(always)]
    pub fn advance(&self, States(states): &mut States) -> bool {
        let found = self.contains | (*states & self.completes != 0);
        *states = (*states << self.length) & self.through | self.ends;
        found
    }

    /// The effect of this piece followed by `next`.
    pub fn then(self, next: Effect) -> Effect {
        let (mut ends, through) = (States(self.ends), (self.through << next.length) & next.through);
        Effect {
            contains: self.contains | next.advance(&mut ends),
            ends: ends.0,
            through,
            completes: self.completes | (next.completes & self.through) >> self.length,
            length: if through == 0 { 0 } else { self.length + next.length },
            ends_line: next.ends_line,
        }
    }
}

/// Stands for all the symbols that have one effect.
///
/// An effect follows from the longest overlap with the needle at each end and two flags, or from
/// the part of the needle that the piece is. So there are under 20,000, and mostly a few dozen.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Class(u16);

impl Class {
    /// Symbols that have nothing to do with the needle, and end no line.
    const FOREIGN: Class = Class(1);
}

/// Works out the effects of the symbols of one grammar, remembering those that it met before.
pub struct Scanner {
    /// By class. The first is no symbol's, so that 0 can mark a vacant slot.
    effects: Vec<Effect>,
    classes: FxHashMap<Effect, Class>,
    /// By the low half of a symbol: its high half, and below that its class.
    slots: Box<[u32; 1 << 16]>,
    /// By byte, the positions of the needle that accept it.
    masks: Box<[u64; 256]>,
    needle_length: usize,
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
        }
    }

    #[inline(always)]
    pub fn symbol(&mut self, grammar: &impl Grammar, symbol: Symbol) -> &Effect {
        let class = self.class_of(grammar, symbol);
        &self.effects[usize::from(class.0)]
    }

    /// The effect of bytes that no symbol stands for: at least one, and no newline.
    #[inline]
    pub fn text(&self, text: &[u8]) -> Effect {
        let last = 1 << (self.needle_length - 1);
        let masks = text.iter().map(|&byte| self.masks[usize::from(byte)]);
        let (mut ends, mut reached) = (0, 0);
        for mask in masks.clone() {
            ends = (ends << 1 | 1) & mask;
            reached |= ends;
        }
        let (mut through, mut completes) = (u64::MAX, 0);
        for (mask, length) in masks.zip(1..) {
            through = (through << 1) & mask;
            if through == 0 {
                break;
            }
            completes |= (through & last) >> length;
        }
        let length = if through == 0 { 0 } else { text.len() as u8 };
        Effect { ends, through, completes, length, contains: reached & last != 0, ends_line: false }
    }

    /// A bit for each position of the needle at which `byte` may stand.
    pub fn positions(&self, byte: u8) -> u64 {
        self.masks[usize::from(byte)]
    }

    #[inline(always)]
    fn class_of(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Class {
        let class = self.slots[symbol.index() % self.slots.len()] ^ symbol.0 & !0xffff;
        if class.wrapping_sub(1) < 0xffff {
            Class(class as u16)
        } else {
            self.learn(grammar, symbol)
        }
    }

    #[inline(never)]
    fn learn(&mut self, grammar: &impl Grammar, symbol: Symbol) -> Class {
        let class = match symbol.as_byte() {
            Some(b'\n') => self.intern(Effect { ends_line: true, ..Effect::default() }),
            Some(byte) => self.intern(self.text(&[byte])),
            None => {
                let (left, right) = grammar.children(symbol);
                match [self.class_of(grammar, left), self.class_of(grammar, right)] {
                    [Class::FOREIGN, Class::FOREIGN] => Class::FOREIGN,
                    classes => {
                        let [left, right] = classes.map(|class| self.effects[usize::from(class.0)]);
                        self.intern(left.then(right))
                    }
                }
            }
        };
        self.slots[symbol.index() % self.slots.len()] = symbol.0 & !0xffff | u32::from(class.0);
        class
    }

    #[inline]
    fn intern(&mut self, effect: Effect) -> Class {
        if let Some(&class) = self.classes.get(&effect) {
            return class;
        }
        let class = Class(self.effects.len().try_into().expect("a needle has few classes"));
        self.effects.push(effect);
        self.classes.insert(effect, class);
        class
    }
}
