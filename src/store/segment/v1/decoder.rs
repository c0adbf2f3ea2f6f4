//! From the bits of several blocks to their codes.
//!
//! Each code is read in the context of the one before, so one block is a single chain of dependent
//! reads from memory. Several blocks therefore take their steps in turn, each in a *lane*, and the
//! processor works on all the chains at once.

use std::array;
use std::ops::Range;

use super::automaton::{Automaton, LONGEST, Model, State, Transition};
use super::code::{Code, Followers};
use crate::codec::bits::{BitReader, WIDEST};

/// With more, the registers run out and nothing is gained.
const LANES: usize = 3;

/// The steps that one read of a lane's bits lasts for.
const STRIDE: usize = WIDEST as usize / LONGEST as usize;

/// The codes of some blocks.
#[derive(Default)]
pub struct Decoded<'a> {
    codes: Vec<Code>,
    /// Where each block's codes are, and its bits from the first that was not read.
    blocks: Vec<(Range<usize>, BitReader<'a>)>,
}

impl<'a> Decoded<'a> {
    /// Starts afresh with `blocks`, each given as its number of items and its bits.
    pub fn decode(
        &mut self,
        blocks: impl Iterator<Item = (usize, &'a [u8])>,
        automaton: &Automaton,
        model: &Model,
    ) {
        let mut end = 0;
        self.blocks.clear();
        self.blocks.extend(blocks.map(|(items, bytes)| {
            end += items;
            (end - items..end, BitReader::new(bytes, 0))
        }));
        self.codes.resize(end.max(self.codes.len()), Code::ESCAPE);

        let (start, invalid) = (automaton.of(Code::START), automaton.invalid());
        let mut rest = &mut self.codes[..];
        let mut waiting = self.blocks.iter_mut().map(|(range, bits)| {
            (bits, rest.split_off_mut(..range.len()).expect("there is room for every block"))
        });
        let lanes = waiting.by_ref().take(LANES).map(|(bits, vacant)| {
            let followers = Followers::all(invalid);
            Lane { bits, vacant, state: start.state(), previous: start.item(), followers }
        });
        let mut lanes: Vec<Lane> = lanes.collect();
        while !lanes.is_empty() {
            if let Some(all) = lanes.first_chunk_mut() {
                run::<LANES, STRIDE>(all, automaton, model);
            } else if let Some(two) = lanes.first_chunk_mut() {
                run::<2, STRIDE>(two, automaton, model);
            } else {
                run::<1, STRIDE>(array::from_mut(&mut lanes[0]), automaton, model);
            }
            lanes.retain_mut(|lane| {
                if lane.vacant.len() >= STRIDE {
                    return true;
                }
                run::<1, 1>(array::from_mut(lane), automaton, model);
                let Some(block) = waiting.next() else { return false };
                (lane.bits, lane.vacant) = block;
                (lane.state, lane.previous) = (start.state(), start.item());
                lane.followers = Followers::all(invalid);
                true
            });
        }
    }

    /// The items of the block at this place among those given, and the plain bits after them.
    pub fn block(&self, place: usize) -> (&[Code], BitReader<'a>) {
        let (range, bits) = &self.blocks[place];
        (&self.codes[range.clone()], *bits)
    }
}

/// A block on its way through the automaton.
struct Lane<'a, 'b> {
    bits: &'b mut BitReader<'a>,
    /// The codes that it has yet to fill in.
    vacant: &'b mut [Code],
    state: State,
    previous: Code,
    followers: Followers<Transition>,
}

/// Runs the lanes, `STEPS` at a time, until one has fewer to go.
#[inline(never)]
#[expect(clippy::needless_range_loop, reason = "the indexes are into every lane")]
fn run<const N: usize, const STEPS: usize>(
    lanes: &mut [Lane; N],
    automaton: &Automaton,
    model: &Model,
) {
    let strides = lanes.iter().map(|lane| lane.vacant.len() / STEPS).min().unwrap_or(0);
    let codes = lanes.each_mut().map(|lane| {
        let codes = lane.vacant.split_off_mut(..strides * STEPS).expect("it has that many");
        &mut codes.as_chunks_mut::<STEPS>().0[..strides]
    });
    let mut at = lanes.each_ref().map(|lane| (lane.state, lane.previous));
    for stride in 0..strides {
        // A marker below the bits is shifted along with them, and so counts those consumed.
        let mut next = lanes.each_ref().map(|lane| lane.bits.peek() | 1);
        for step in 0..STEPS {
            for n in 0..N {
                let (lane, (state, previous)) = (&mut lanes[n], at[n]);
                let mut transition = automaton.transition(state, next[n]);
                next[n] <<= transition.bits();
                if !transition.yields() {
                    lane.bits.skip(next[n].trailing_zeros());
                    transition = automaton.detour(model, (state, transition), lane.bits);
                    next[n] = lane.bits.peek() | 1;
                }
                let follower = lane.followers.of(previous);
                let (named, state) = transition.take(*follower);
                (*follower, codes[n][stride][step]) = (named, named.item());
                at[n] = (state, named.item());
            }
        }
        (0..N).for_each(|n| lanes[n].bits.skip(next[n].trailing_zeros()));
    }
    (0..N).for_each(|n| (lanes[n].state, lanes[n].previous) = at[n]);
}
