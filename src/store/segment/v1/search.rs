//! Which blocks of a segment can hold a needle.
//!
//! An occurrence has each node of the evidence inside one of its block's items, so the climb from
//! that node meets the item, and the item's list has the block. Where the needle has a token
//! that the segment may have dropped, the gram filter stands in for its list.

use std::cmp::Reverse;
use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::file::SectionId;
use super::grams::{self, Grams, Probe};
use super::lists::Lists;
use super::numbers;
use super::opened::Opened;
use super::table::Table;
use crate::codec::Malformed;
use crate::grammar::{
    Budget, Core, Evidence, Needle, Place, ancestors, is_token_byte, next_core, starts_token,
};
use crate::store::filter::{Narrow, Plan};

/// What a climb may spend for each candidate block: a tenth of the time to decode it in a scan.
const STEPS_PER_BLOCK: u64 = 20;

/// A block that is read on its own finds the caches cold, so the first few are worth more.
const LONE_BLOCKS: u64 = 48;
const STEPS_PER_LONE_BLOCK: u64 = 100;

/// Bits of a list that are read in the time of one step.
const BITS_PER_STEP: usize = 12;

/// Steps that a step up costs, for finding the uses.
const STEPS_PER_NODE: u64 = 3;

/// What a climb that was asked for may spend. It bounds the memory, whatever the file says.
const MOST_FORCED_STEPS: u64 = 1 << 21;

/// More cores than this seldom rule out another block.
const MOST_CORES: usize = 10;

pub struct Search<'a> {
    table: Table<'a>,
    lists: Lists<'a>,
    grams: Grams<'a>,
    plan: Option<Plan>,
    /// The needle's climbs that ruled out few blocks. The next is likely no better, so each halves
    /// the budget.
    doubt: u32,
    /// The needle's cores that cost too much to climb from.
    too_frequent: Vec<Place>,
    pub steps: u64,
    /// The blocks that the gram filter has ruled out for some needle.
    pub filtered: FixedBitSet,
}

impl Narrow for Search<'_> {
    type Error = Malformed;

    fn narrow(&mut self, evidence: &Evidence, blocks: &mut FixedBitSet) -> Result<bool, Malformed> {
        let needle = evidence.needle();
        let bytes = needle.bytes();
        let runs: Vec<Range<usize>> = numbers::may_be_spelled(bytes).collect();
        let nodes = evidence.look_up(&self.table);
        let mut cores = nodes.cores(|node| is_intact(node, bytes, &runs));

        let mut narrowed = false;
        self.doubt = 0;
        self.too_frequent.clear();
        let in_a_core = |stem: &Range<usize>| cores.iter().any(|core| spans(core.place, stem));
        let stems = grams::stems(bytes).filter(|stem| !in_a_core(stem));
        let mut stems: Vec<_> =
            stems.map(|stem| (grams::probes(bytes, stem.clone()), stem)).collect();
        stems.retain(|(probes, _)| !probes.is_empty());
        stems.sort_by_key(|(probes, _)| Reverse(probes.len()));
        for (probes, stem) in stems.iter().take(MOST_CORES) {
            let inside = nodes.cores(|node| node.start < stem.end && stem.start < node.end);
            narrowed |= self.narrow_by_stem(needle, (stem, &inside), probes, blocks)?;
        }

        cores.sort_by_key(|core| (Reverse(core.place.end - core.place.start), core.place.symbol));
        cores.dedup_by_key(|core| core.place.symbol);
        for core in cores.iter().take(MOST_CORES) {
            let before = blocks.count_ones(..);
            if let Some(found) = self.climb(needle, core, blocks, |_| true)? {
                blocks.intersect_with(&found);
                narrowed = true;
            }
            self.doubt += u32::from(8 * blocks.count_ones(..) >= 7 * before);
        }
        Ok(narrowed)
    }
}

impl<'a> Search<'a> {
    pub fn new(segment: &'a Opened, plan: Option<Plan>) -> Result<Search<'a>, Malformed> {
        let file = &segment.file;
        Ok(Search {
            table: segment.table()?,
            lists: Lists::parse(file.input(SectionId::ListIndex)?, file.section(SectionId::Lists))?,
            grams: Grams::parse(file.input(SectionId::GramIndex)?, file.section(SectionId::Grams))?,
            plan,
            doubt: 0,
            too_frequent: Vec::new(),
            steps: 0,
            filtered: FixedBitSet::new(),
        })
    }

    /// A stem is either a dropped token's, or lies within one kept symbol, above the cores `inside` it.
    fn narrow_by_stem(
        &mut self,
        needle: &Needle,
        (stem, inside): (&Range<usize>, &[Core]),
        probes: &[Probe],
        blocks: &mut FixedBitSet,
    ) -> Result<bool, Malformed> {
        // A digit makes a better core than a letter of unknown case.
        let longest = inside
            .iter()
            .max_by_key(|core| (core.place.end - core.place.start, core.variant.is_none()));
        let core = longest.expect("the bytes of a stem are in every grammar");
        let Some(mut found) = self.climb(needle, core, blocks, |place| spans(place, stem))? else {
            return Ok(false);
        };
        self.grams.add(probes, &mut found)?;
        self.filtered.grow(blocks.len());
        self.filtered.extend(blocks.difference(&found));
        blocks.intersect_with(&found);
        Ok(true)
    }

    /// The blocks that have a `wanted` symbol from the climb from `core`, or `None` if finding
    /// them would cost too much beside decoding the `candidates`.
    fn climb(
        &mut self,
        needle: &Needle,
        core: &Core,
        candidates: &FixedBitSet,
        wanted: impl Fn(Place) -> bool,
    ) -> Result<Option<FixedBitSet>, Malformed> {
        if candidates.is_clear() {
            return Ok(Some(candidates.clone()));
        }
        if self.too_frequent.contains(&core.place) {
            return Ok(None);
        }
        let mut budget = Budget::new(match self.plan {
            Some(_) => MOST_FORCED_STEPS,
            None => {
                let blocks = candidates.count_ones(..) as u64;
                (blocks * STEPS_PER_BLOCK + blocks.min(LONE_BLOCKS) * STEPS_PER_LONE_BLOCK)
                    >> self.doubt
            }
        });
        let (mut partial, mut whole, mut nodes) = (Vec::new(), Vec::new(), 0);
        let symbols = next_core(&self.table, needle, core, &mut budget, |place| {
            nodes += 1;
            let covers = place.covers(needle);
            if wanted(place) {
                if covers { &mut whole } else { &mut partial }.push(place.symbol);
            }
            !covers
        })
        .and_then(|()| ancestors(&self.table, whole, &mut budget))
        .and_then(|mut symbols| {
            let nodes = nodes + symbols.len() as u64;
            symbols.append(&mut partial);
            symbols.sort_unstable();
            symbols.dedup();
            let bits: usize = symbols.iter().map(|&symbol| self.lists.size(symbol)).sum();
            budget.spend(nodes * STEPS_PER_NODE + (bits / BITS_PER_STEP) as u64).map(|()| symbols)
        });
        self.steps += budget.spent();
        let Ok(symbols) = symbols else {
            self.too_frequent.push(core.place);
            return Ok(None);
        };
        let mut found = FixedBitSet::with_capacity(candidates.len());
        symbols.into_iter().try_for_each(|symbol| self.lists.add(symbol, &mut found))?;
        Ok(Some(found))
    }
}

fn spans(place: Place, run: &Range<usize>) -> bool {
    place.start <= run.start && run.end <= place.end
}

/// Whether a kept node of the evidence is sure to lie within one item. Sealing takes apart only
/// the numbers and the closing punctuation of dropped tokens.
fn is_intact(node: Range<usize>, needle: &[u8], runs: &[Range<usize>]) -> bool {
    let is_cut =
        |at: usize| (1..needle.len()).contains(&at) && starts_token(needle[at - 1], needle[at]);
    let next_run = runs.get(runs.partition_point(|run| run.end <= node.start));
    let has_digits = next_run.is_some_and(|run| run.start < node.end);
    let has_punctuation = node.len() > 1 && !is_token_byte(needle[node.end - 1]);
    is_cut(node.start) && is_cut(node.end) || !has_digits && !has_punctuation
}
