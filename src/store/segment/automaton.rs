//! A segment's model as an automaton: a state and the next bits give a transition, which yields
//! one item and the next state.
//!
//! A stretch of predicted items is a chain of states that read no bits. So nearly every item is
//! decoded by the same few instructions, with one read from memory and no branch on its kind.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::bits::{BitReader, width};
use super::code::Code;
use super::column::Column;
use super::huffman::LONGEST;
use super::model::{MOST_CODES, MOST_TRANSITIONS};
use crate::store::wire::{Input, Malformed};

/// Where a state's transitions start; then in six bits, 64 less the bits that choose among them.
#[derive(Clone, Copy)]
pub struct State(u32);

impl State {
    fn new(start: usize, bits: u32) -> State {
        State((start as u32) << 6 | (64 - bits))
    }

    /// The state that has `count` more predicted items to yield.
    fn owing(count: u32) -> State {
        State::new(2 * (count as usize - 1), 1)
    }

    fn transitions(self) -> Range<usize> {
        let start = self.0 as usize / 64;
        start..start + (1 << (64 - self.0 % 64))
    }
}

/// From the low end: in six bits the length of its word, two flags, an item in 24 bits, a state in
/// 31, and whether it is an escape.
#[derive(Clone, Copy, Default)]
pub struct Transition(u64);

impl Transition {
    /// It yields its own item, and not the predicted one.
    const NAMES: u64 = 1 << 6;
    /// It leads to its own state, and not to that of the item.
    const JUMPS: u64 = 1 << 7;
    const ESCAPE: Transition = Transition(1 << 63);

    fn new(flags: u64, item: Code, state: State) -> Transition {
        Transition(u64::from(state.0) << 32 | u64::from(item.0) << 8 | flags)
    }

    /// The bits that it consumes.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0 as u32 % 64
    }

    #[inline(always)]
    pub fn is_escape(self) -> bool {
        self.0 & Transition::ESCAPE.0 != 0
    }

    #[inline(always)]
    pub fn item(self) -> Code {
        Code(self.0 as u32 >> 8)
    }

    #[inline(always)]
    pub fn state(self) -> State {
        State((self.0 >> 32) as u32)
    }

    /// Takes the transition, given the one that named the `predicted` item. Returns the one that
    /// names the item yielded, and the next state.
    #[inline(always)]
    pub fn take(self, predicted: Transition) -> (Transition, State) {
        let named = select_unpredictable(self.0 & Self::NAMES != 0, self, predicted);
        (named, select_unpredictable(self.0 & Self::JUMPS != 0, self, named).state())
    }
}

pub struct Automaton {
    /// By code, the state after it.
    states: Vec<State>,
    transitions: Vec<Transition>,
    general: State,
}

impl Automaton {
    /// Unpacks a model. The automaton yields only codes below `codes`.
    pub fn new(mut model: Input, codes: u32) -> Result<Automaton, Malformed> {
        let mut column = || Column::parse(&mut model);
        let (contexts, ends, lengths, values) = (column()?, column()?, column()?, column()?);
        if codes > MOST_CODES {
            return Err(Malformed);
        }

        // The general codebook is the first. Each has a table to suit its longest word.
        let owing = 2 * Code::LONGEST_REPEAT as usize;
        let (mut codebooks, mut size, mut start) = (Vec::new(), 0, 0);
        for end in ends.iter().map(|end| end as usize).take(1 + contexts.len()) {
            let longest = lengths.get(end.saturating_sub(1)).clamp(1, LONGEST.into()) as u32;
            codebooks.push((State::new(owing + size, longest), end.saturating_sub(start)));
            (size, start) = (size + (1 << longest), end);
            if size > MOST_TRANSITIONS {
                return Err(Malformed);
            }
        }
        let general = codebooks.first().ok_or(Malformed)?.0;
        let mut states = vec![general; codes as usize];
        for (context, (state, _)) in contexts.iter().zip(&codebooks[1..]) {
            *states.get_mut(context as usize).ok_or(Malformed)? = *state;
        }

        let mut automaton = Automaton { states, transitions: Vec::new(), general };
        let mut transitions = Vec::with_capacity(owing + size);
        transitions.extend((1..=Code::LONGEST_REPEAT).flat_map(|n| [automaton.of(Code(n)); 2]));
        let mut entries = lengths.iter().zip(values.iter());
        for (state, count) in codebooks {
            let table = state.transitions();
            for (length, value) in entries.by_ref().take(count) {
                let words = table.len().unbounded_shr(length as u32);
                if words == 0 || words > table.end - transitions.len() || length > LONGEST.into() {
                    return Err(Malformed);
                }
                let transition = match Code(value as u32) {
                    Code::ESCAPE => Transition::ESCAPE,
                    letter => automaton.of(letter),
                };
                transitions.extend(std::iter::repeat_n(Transition(transition.0 | length), words));
            }
            transitions.resize(table.end, automaton.invalid());
        }
        automaton.transitions = transitions;
        Ok(automaton)
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.states[..]) + size_of_val(&self.transitions[..])
    }

    /// The transition for a letter, without its word.
    #[inline]
    pub fn of(&self, letter: Code) -> Transition {
        match (letter.0, self.states.get(letter.0 as usize)) {
            (1, _) => Transition::default(),
            (count @ 2..=Code::LONGEST_REPEAT, _) => {
                Transition::new(Transition::JUMPS, Code::ESCAPE, State::owing(count - 1))
            }
            (_, Some(&state)) => Transition::new(Transition::NAMES, letter, state),
            (_, None) => self.invalid(),
        }
    }

    /// For bits that no writer made. It yields some code, and decoding goes on.
    pub fn invalid(&self) -> Transition {
        Transition::new(Transition::NAMES, Code::ESCAPE, self.general)
    }

    /// The transition for the bits at the high end of `next`.
    #[inline(always)]
    pub fn transition(&self, State(state): State, next: u64) -> Transition {
        self.transitions[state as usize / 64 + (next >> (state % 64)) as usize]
    }

    /// Reads the letter after the escape from `state`.
    #[inline]
    pub fn escape(&self, state: State, bits: &mut BitReader) -> Transition {
        if state.0 != self.general.0 {
            let transition = self.transition(self.general, bits.peek());
            bits.skip(transition.bits());
            if !transition.is_escape() {
                return transition;
            }
        }
        self.of(Code(bits.read(width(self.states.len() as u64)) as u32))
    }
}
