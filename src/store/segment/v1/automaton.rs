//! A segment's model as an automaton: a state and the next bits give a transition, which yields
//! one item and the next state.
//!
//! A stretch of predicted items is a chain of states that read no bits. So nearly every item is
//! decoded by the same few instructions, with one read from memory and no branch on its kind.
//! The model stays in the file, and each codebook is unpacked at its first use.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::code::Code;
use super::column::Column;
use crate::codec::bits::{BitReader, width};
use crate::codec::{Input, Malformed};
use crate::store::segment::cache::Weigh;

/// The longest code word, in bits.
pub const LONGEST: u8 = 14;

/// The entries of all codebooks' tables.
const MOST_TRANSITIONS: usize = 1 << 17;

/// The model's columns.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    contexts: Column<'a>,
    ends: Column<'a>,
    lengths: Column<'a>,
    values: Column<'a>,
}

impl<'a> Model<'a> {
    pub fn parse(mut input: Input<'a>) -> Result<Model<'a>, Malformed> {
        let mut column = || Column::parse(&mut input);
        Ok(Model { contexts: column()?, ends: column()?, lengths: column()?, values: column()? })
    }
}

/// Where a state's transitions start; then in six bits, 64 less the bits that choose among them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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

/// From the low end: the length of its word in six bits, three flags, an item in 23, and a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Transition(u64);

impl Transition {
    /// It yields its own item, and not the predicted one.
    const NAMES: u64 = 1 << 6;
    /// It leads to its own state, and not to that of the item.
    const JUMPS: u64 = 1 << 7;
    /// It yields an item. Otherwise [`Automaton::detour`] must find the one that does.
    const YIELDS: u64 = 1 << 8;

    fn new(flags: u64, item: Code, state: State) -> Transition {
        Transition(Self::YIELDS | u64::from(state.0) << 32 | u64::from(item.0) << 9 | flags)
    }

    /// The bits that it consumes.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0 as u32 % 64
    }

    #[inline(always)]
    pub fn yields(self) -> bool {
        self.0 & Self::YIELDS != 0
    }

    #[inline(always)]
    pub fn item(self) -> Code {
        Code(self.0 as u32 >> 9)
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
    /// By codebook, its state; ascending. The general one is the first.
    codebooks: Vec<State>,
    /// Zero while their codebook is packed, which no escape is, since that has a word. Each
    /// is only ever given one value, so threads may unpack the same codebook at once.
    transitions: Vec<AtomicU64>,
}

impl Automaton {
    /// An automaton that yields only codes below `codes`, which a valid table bounds. Its methods take the same `model`.
    pub fn new(model: &Model, codes: u32) -> Result<Automaton, Malformed> {
        // Each codebook has a table to suit its longest word.
        let owing = 2 * Code::LONGEST_REPEAT as usize;
        let (mut codebooks, mut size) = (Vec::new(), 0);
        for end in model.ends.iter().take(1 + model.contexts.len()) {
            let longest = model.lengths.get((end as usize).saturating_sub(1));
            let longest = longest.clamp(1, LONGEST.into()) as u32;
            codebooks.push(State::new(owing + size, longest));
            size += 1 << longest;
            if size > MOST_TRANSITIONS {
                return Err(Malformed);
            }
        }
        let &general = codebooks.first().ok_or(Malformed)?;
        let mut states = vec![general; codes as usize];
        for (context, &state) in model.contexts.iter().zip(&codebooks[1..]) {
            *states.get_mut(context as usize).ok_or(Malformed)? = state;
        }
        let transitions = (0..owing + size).map(|_| AtomicU64::new(0)).collect();
        let automaton = Automaton { states, codebooks, transitions };
        for count in 1..=Code::LONGEST_REPEAT {
            automaton.fill(State::owing(count).transitions(), automaton.of(Code(count)));
        }
        Ok(automaton)
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.states[..]) + size_of_val(&self.transitions[..])
    }

    /// The transition for a letter, without its word.
    #[inline]
    pub fn of(&self, letter: Code) -> Transition {
        match (letter.0, self.states.get(letter.0 as usize)) {
            (1, _) => Transition(Transition::YIELDS),
            (count @ 2..=Code::LONGEST_REPEAT, _) => {
                Transition::new(Transition::JUMPS, Code::ESCAPE, State::owing(count - 1))
            }
            (_, Some(&state)) => Transition::new(Transition::NAMES, letter, state),
            (_, None) => self.invalid(),
        }
    }

    /// For bits that no writer made. It yields some code, and decoding goes on.
    pub fn invalid(&self) -> Transition {
        Transition::new(Transition::NAMES, Code::ESCAPE, self.codebooks[0])
    }

    /// The transition for the bits at the high end of `next`.
    #[inline(always)]
    pub fn transition(&self, State(state): State, next: u64) -> Transition {
        let index = state as usize / 64 + (next >> (state % 64)) as usize;
        Transition(self.transitions[index].load(Relaxed))
    }

    /// Goes on from a `transition` of `state` that yields nothing, to one that does.
    #[cold]
    #[inline(never)]
    pub fn detour(
        &self,
        model: &Model,
        (mut state, mut transition): (State, Transition),
        bits: &mut BitReader,
    ) -> Transition {
        while !transition.yields() {
            if transition.bits() == 0 {
                self.unpack(model, state);
            } else if state != self.codebooks[0] {
                state = self.codebooks[0];
            } else {
                return self.of(Code(bits.read(width(self.states.len() as u64)) as u32));
            }
            transition = self.transition(state, bits.peek());
            bits.skip(transition.bits());
        }
        transition
    }

    #[cold]
    fn unpack(&self, model: &Model, state: State) {
        let mut vacant = state.transitions();
        let size = vacant.len();
        for entry in model.ends.range(self.codebooks.partition_point(|&other| other < state)) {
            let length = model.lengths.get(entry).clamp(1, size.ilog2().into());
            let words = vacant.start..vacant.start + (size >> length);
            if words.end > vacant.end {
                break;
            }
            let transition = match Code(model.values.get(entry) as u32) {
                Code::ESCAPE => 0,
                letter => self.of(letter).0,
            };
            vacant.start = words.end;
            self.fill(words, Transition(transition | length));
        }
        self.fill(vacant, self.invalid());
    }

    fn fill(&self, places: Range<usize>, Transition(transition): Transition) {
        self.transitions[places].iter().for_each(|place| place.store(transition, Relaxed));
    }
}

impl Weigh for Automaton {
    fn heap_bytes(&self) -> usize {
        Automaton::heap_bytes(self)
    }
}
