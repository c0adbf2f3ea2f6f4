//! Which frames of a segment can hold a needle.
//!
//! A frame that holds it has each of its [anchors](super::anchor) in one of four places: an entry of
//! the dictionary, which the climb finds; a new id; a number; or a rare piece.

use fixedbitset::FixedBitSet;

use super::anchor::{Home, anchors};
use super::digits;
use super::directory::Directory;
use super::ids::{self, PACKINGS, Packing};
use super::opened::{Opened, Part};
use crate::codec::Malformed;
use crate::grammar::{Budget, Evidence, Needle};
use crate::store::filter::{Narrow, Plan};
use crate::store::segment::contract::RuledOut;
use crate::store::segment::sketch;

/// What a climb may spend for each candidate frame: about the time to decode its units.
const STEPS_PER_FRAME: u64 = 200;
const FEWEST_STEPS: u64 = 2000;

/// What a climb that was asked for may spend. It bounds the memory, whatever the file says.
const MOST_FORCED_STEPS: u64 = 1 << 21;

/// Up to this much rare text is searched itself. More is only judged by its sketches.
const MOST_SEARCHED: usize = 1 << 20;

/// What ruled a frame out.
#[derive(Clone, Copy)]
enum Cause {
    Climb,
    Filter,
    Values,
}

pub struct Search<'a> {
    opened: &'a Opened,
    directory: &'a Directory,
    plan: Option<Plan>,
    pub steps: u64,
    /// By frame, for the last needle that ruled it out.
    causes: Vec<Cause>,
}

impl Narrow for Search<'_> {
    type Error = Malformed;

    fn narrow(&mut self, evidence: &Evidence, frames: &mut FixedBitSet) -> Result<bool, Malformed> {
        let needle = evidence.needle();
        let mut narrowed = self.narrow_plain(needle, frames)?;
        for (anchor, home) in anchors(needle) {
            // One frame is decoded sooner than it is ruled out.
            if frames.count_ones(..) <= usize::from(narrowed) {
                break;
            }
            if let Some((found, cause)) = self.frames_with(&anchor, home, frames)? {
                frames.difference(&found).for_each(|frame| self.causes[frame] = cause);
                frames.intersect_with(&found);
                narrowed = true;
            }
        }
        Ok(narrowed)
    }
}

impl<'a> Search<'a> {
    pub fn new(opened: &'a Opened, directory: &'a Directory, plan: Option<Plan>) -> Search<'a> {
        Search {
            opened,
            directory,
            plan,
            steps: 0,
            causes: vec![Cause::Climb; directory.frames.len()],
        }
    }

    /// The blocks of the frames that are not among the `candidates`.
    pub fn ruled_out(&self, candidates: &FixedBitSet) -> RuledOut {
        let mut all = RuledOut::default();
        for frame in candidates.zeroes() {
            *match self.causes[frame] {
                Cause::Climb => &mut all.by_climb,
                Cause::Filter => &mut all.by_filter,
                Cause::Values => &mut all.by_values,
            } += self.directory.frames[frame].blocks.len() as u64;
        }
        all
    }

    fn sketch_admits(&self, chunk: usize, needle: &Needle) -> Result<bool, Malformed> {
        let span = self.directory.chunks[chunk].sketch.clone();
        Ok(sketch::may_hold(self.opened.section(Part::Chunks).get(span)?, needle))
    }

    /// A plain frame's text is not cut, so its sketch is asked about the whole needle.
    fn narrow_plain(
        &mut self,
        needle: &Needle,
        frames: &mut FixedBitSet,
    ) -> Result<bool, Malformed> {
        let mut narrowed = false;
        for (index, frame) in self.directory.frames.iter().enumerate().filter(|(_, it)| it.plain) {
            if frames.contains(index) && !self.sketch_admits(frame.chunk, needle)? {
                frames.remove(index);
                (self.causes[index], narrowed) = (Cause::Filter, true);
            }
        }
        Ok(narrowed)
    }

    /// `None` if finding them would cost too much beside decoding the `candidates`.
    fn frames_with(
        &mut self,
        anchor: &Needle,
        home: Home,
        candidates: &FixedBitSet,
    ) -> Result<Option<(FixedBitSet, Cause)>, Malformed> {
        let mut found = FixedBitSet::with_capacity(candidates.len());
        let frames = &self.directory.frames;
        found.extend(candidates.ones().filter(|&it| frames[it].plain));
        if matches!(home, Home::IdsAndNumbers | Home::Filter) {
            self.add_numbers(anchor.bytes(), candidates, &mut found)?;
        }
        if home == Home::Filter {
            return Ok(Some((found, Cause::Values)));
        }
        if home != Home::OnlyPieces {
            PACKINGS
                .into_iter()
                .try_for_each(|packing| self.add_ids(anchor, packing, candidates, &mut found))?;
        }
        if candidates.is_subset(&found) {
            return Ok(None);
        }
        let in_dictionary = sketch::may_hold(self.opened.whole(Part::Sketch)?, anchor);
        if in_dictionary && !self.climb(anchor, candidates.count_ones(..), &mut found)? {
            return Ok(None);
        }
        self.add_rare(anchor, candidates, &mut found)?;
        let has_digit = anchor.bytes().iter().any(u8::is_ascii_digit);
        let cause = if has_digit {
            Cause::Values
        } else if in_dictionary {
            Cause::Climb
        } else {
            Cause::Filter
        };
        Ok(Some((found, cause)))
    }

    /// False if it ran out of its budget.
    fn climb(
        &mut self,
        anchor: &Needle,
        candidates: usize,
        found: &mut FixedBitSet,
    ) -> Result<bool, Malformed> {
        let (dictionary, lists) = (self.opened.dictionary()?, self.opened.whole(Part::Lists)?);
        // Most ids that pass the sketch are not there, which shows sooner than the index is made.
        if anchor.bytes().iter().any(u8::is_ascii_digit) && !anchor.is_in(&dictionary.text) {
            return Ok(true);
        }
        let index = self.opened.index(&dictionary, found.len())?;
        let worthwhile = FEWEST_STEPS + STEPS_PER_FRAME * candidates as u64;
        let mut budget =
            Budget::new(if self.plan.is_some() { MOST_FORCED_STEPS } else { worthwhile });
        let outcome = index.climb(
            (&dictionary, lists),
            &Evidence::in_lines(anchor.clone()),
            &mut budget,
            found,
        );
        self.steps += budget.spent();
        Ok(outcome.is_ok())
    }

    fn add_numbers(
        &self,
        run: &[u8],
        candidates: &FixedBitSet,
        found: &mut FixedBitSet,
    ) -> Result<(), Malformed> {
        let longest = if run.contains(&b'.') { 0 } else { run.len() };
        let mut keys = Vec::new();
        digits::add_keys(run, &mut keys);
        // They are small, and one read of all costs a cold disk less than one for each.
        let filters = || self.opened.whole(Part::Digits);
        let mut loaded = None;
        for index in candidates.ones() {
            let frame = &self.directory.frames[index];
            let mut may_have = || {
                let all = (*loaded.get_or_insert_with(filters))?;
                Ok(digits::may_have(all.get(frame.digits.clone()).ok_or(Malformed)?, &keys))
            };
            if frame.longest_run >= longest && (keys.is_empty() || may_have()?) {
                found.insert(index);
            }
        }
        Ok(())
    }

    fn add_ids(
        &self,
        word: &Needle,
        packing: Packing,
        candidates: &FixedBitSet,
        found: &mut FixedBitSet,
    ) -> Result<(), Malformed> {
        let (frames, span) = (&self.directory.frames, |frame: usize| {
            &self.directory.frames[frame].ids[packing as usize]
        });
        let size = frames.len().checked_sub(1).map_or(0, |last| span(last).end);
        match if size == 0 { ids::Search::Impossible } else { ids::Search::new(word, packing) } {
            ids::Search::Impossible => {}
            ids::Search::Unpacked => {
                for frame in candidates.ones() {
                    let packed = self.opened.ids(packing).get(span(frame).clone())?;
                    if !found.contains(frame) && ids::unpacked_has(word, packing, packed) {
                        found.insert(frame);
                    }
                }
            }
            ids::Search::Packed(alignments) => {
                let packed = self.opened.ids(packing).get(0..size)?;
                for alignment in alignments {
                    let mut from = 0;
                    while let Some(at) = alignment.find(packed, from) {
                        let frame =
                            frames.partition_point(|frame| frame.ids[packing as usize].end <= at);
                        found.insert(frame);
                        from = span(frame).end;
                    }
                }
            }
        }
        Ok(())
    }

    fn add_rare(
        &self,
        anchor: &Needle,
        candidates: &FixedBitSet,
        found: &mut FixedBitSet,
    ) -> Result<(), Malformed> {
        let frames = &self.directory.frames;
        let open: Vec<_> =
            candidates.difference(found).filter(|&it| !frames[it].rare.is_empty()).collect();
        let mut budget = MOST_SEARCHED;
        for sharing in open.chunk_by(|&a, &b| frames[a].chunk == frames[b].chunk) {
            let chunk = frames[sharing[0]].chunk;
            if !self.sketch_admits(chunk, anchor)? {
                continue;
            }
            let Some(left) = budget.checked_sub(self.directory.chunks[chunk].bytes) else {
                found.extend(sharing.iter().copied());
                continue;
            };
            let text = self.opened.shared_chunk(self.directory, chunk)?;
            let holds = |&frame: &usize| anchor.is_in(&text[frames[frame].rare.clone()]);
            found.extend(sharing.iter().copied().filter(holds));
            budget = left;
        }
        Ok(())
    }
}
