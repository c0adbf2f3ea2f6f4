//! Which lines of a live segment hold a needle.

use std::convert::Infallible;

use fixedbitset::FixedBitSet;

use super::index::LineIndex;
use super::lines::{Content, Live, with_layout};
use crate::grammar::{Budget, Evidence, Exhausted, Layout, Symbol, ancestors, race};
use crate::store::block::Block;
use crate::store::filter::{Filter, Narrow, Plan};
use crate::store::segment::contract::Grain;
use crate::store::segment::sketch;

/// Steps of a climb that take as long as scanning this line and comparing it.
const STEPS_PER_LINE: u64 = 6;

/// A search holds up the writer, so its climbs give way to a scan after some ten milliseconds in
/// all, or ten times that if a climb was asked for.
const MOST_STEPS: u64 = 400_000;
const MOST_FORCED_STEPS: u64 = 10 * MOST_STEPS;

struct Search<'a, L> {
    grammar: &'a L,
    index: &'a LineIndex,
    plan: Option<Plan>,
    steps: u64,
}

impl<L: Layout> Search<'_, L> {
    fn climb(&self, evidence: &Evidence, budget: &mut Budget) -> Result<Vec<Symbol>, Exhausted> {
        let Some(cores) = evidence.in_whole(self.grammar) else { return Ok(Vec::new()) };
        let lowest = race(self.grammar, evidence.needle(), cores, budget)?;
        ancestors(self.grammar, lowest, budget)
    }
}

impl<L: Layout> Narrow for Search<'_, L> {
    type Error = Infallible;

    fn narrow(&mut self, evidence: &Evidence, lines: &mut FixedBitSet) -> Result<bool, Infallible> {
        let mut budget = Budget::new(match self.plan {
            Some(_) => MOST_FORCED_STEPS.saturating_sub(self.steps),
            None => {
                let worthwhile = 1000 + lines.count_ones(..) as u64 * STEPS_PER_LINE;
                MOST_STEPS.saturating_sub(self.steps).min(worthwhile)
            }
        });
        let symbols = self.climb(evidence, &mut budget);
        self.steps += budget.spent();
        let Ok(symbols) = symbols else { return Ok(false) };
        let holders = symbols.into_iter().flat_map(|symbol| self.index.lines(symbol));
        let kept: Vec<u32> = holders.filter(|&line| lines.contains(line as usize)).collect();
        lines.clear();
        lines.extend(kept.into_iter().map(|line| line as usize));
        Ok(true)
    }
}

/// The blocks and single lines of `blocks`, an earlier copy of this segment's, that can pass
/// `filter`, or `None` if all must be scanned; and the steps taken to learn that.
pub fn select(
    live: &Live,
    blocks: &[Block],
    filter: &Filter,
    plan: Option<Plan>,
    grain: Grain,
) -> (Option<Vec<Block>>, u64) {
    with_layout!(live.grammar(), grammar => {
        let mut search = Search { grammar: &**grammar, index: &live.index, plan, steps: 0 };
        let mut lines = FixedBitSet::with_capacity(live.index.places.len());
        lines.insert_range(..);
        let Ok(narrowed) = filter.narrow(&mut search, &mut lines);
        (narrowed.then(|| gather(live, &**grammar, blocks, &lines, grain)), search.steps)
    })
}

fn gather(
    live: &Live,
    grammar: &impl Layout,
    blocks: &[Block],
    lines: &FixedBitSet,
    grain: Grain,
) -> Vec<Block> {
    let mut places: Vec<_> = lines.ones().map(|line| live.index.places[line]).collect();
    places.retain(|&(block, line)| {
        blocks.get(usize::from(block)).is_some_and(|block| u32::from(line) < block.lines)
    });
    places.sort_by_key(|&(block, _)| block);
    let mut found: Vec<Block> =
        live.index.packed.iter().filter_map(|&index| blocks.get(index)).copied().collect();
    for places in places.chunk_by(|a, b| a.0 == b.0) {
        let block = blocks[usize::from(places[0].0)];
        // Many lines of a block are quicker to read together. This also bounds the result.
        if grain == Grain::Blocks || places.len() > 32 {
            found.push(block);
            continue;
        }
        let roots = live.roots(&block);
        let (mut offset, mut next) = (block.offset, 0);
        for line in places.iter().map(|&(_, line)| usize::from(line)) {
            offset.0 += roots[next..line].iter().map(|&root| grammar.length(root)).sum::<u64>();
            next = line;
            let mut one =
                Block { lines: 1, offset, bytes: grammar.length(roots[line]) as u32, ..block };
            one.first_line.0 += line as u64;
            one.unterminated &= line + 1 == roots.len();
            found.push(one);
        }
    }
    found
}

/// False if the block is an oversized line whose sketch shows that it does not pass.
pub fn admits(live: &Live, block: &Block, filter: &Filter) -> bool {
    let Content::Packed(packed) = &live.body(block).content else { return true };
    filter.admits(&|needle| sketch::may_hold(&packed.sketch, needle))
}
