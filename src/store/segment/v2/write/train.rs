//! Learns a segment's habits from a sample of its frames.

use std::cmp::Reverse;
use std::hash::Hash;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::design::Design;
use super::gather::{Gathered, Split};
use super::tell::{BIT, Habits, Teller, Telling, Witness};
use crate::store::segment::v2::clock;
use crate::store::segment::v2::model::{SHARED_TABLES, Then};
use crate::store::segment::v2::token::{TOKENS, Told, Way};
use crate::store::segment::v2::value::Value;

/// One frame in so many is in the sample, and at least so many.
const SAMPLED: usize = 8;
const SMALLEST_SAMPLE: usize = 8;

/// A favourite takes a few bytes, so it must be told this often in the sample.
const USES_OF_A_FAVOURITE: u32 = 2;
const MOST_FAVOURITES: usize = 4096;

/// The values at the start of a line that are tried as its clock.
const CLOCKS_TRIED: usize = 48;

/// Sets the favourites, the successors and the clocks of the design's model.
pub fn train(gathered: &Gathered, design: &mut Design) -> Habits {
    let coded: Vec<&Split> = gathered.frames.iter().filter(|frame| !frame.is_plain()).collect();
    let size = (coded.len() / SAMPLED).max(SMALLEST_SAMPLE).min(coded.len());
    let sample: Vec<&Split> =
        (0..size).map(|at| coded[(2 * at + 1) * coded.len() / (2 * size)]).collect();
    let (mut habits, tables) = (Habits::default(), design.model.tables.len());
    habits.costs = vec![std::array::from_fn(first_guess); tables];
    find_clocks(&sample, design);
    let tally = |frames: &[&Split]| {
        let (mut teller, mut tally) = (Teller::new(gathered, design, &habits), Tally::new(tables));
        for frame in frames {
            let telling = teller.tell(frame, &mut tally);
            tally.counts.add(&telling);
        }
        tally
    };
    let hands = sample.par_chunks(size.div_ceil(rayon::current_num_threads()).max(1));
    let Some(Tally { mut counts, values, units }) = hands.map(tally).reduce_with(Tally::merge)
    else {
        return habits;
    };
    let model = &mut design.model;
    habits.favourites = rank(values, |column, value, uses| {
        let column = &mut model.columns[usize::from(column)];
        // The other ways will keep a part of these uses.
        counts.offer(column.table, &mut column.favourites, value, uses / 2)
    });
    habits.successors = rank(units, |previous, unit, uses| {
        let previous = &mut model.units[previous as usize];
        counts.offer(previous.table, &mut previous.successors, unit, uses)
    });
    let tables = habits.costs.par_iter_mut().zip(&counts.0);
    tables.for_each(|(costs, counts)| set_costs(costs, counts));
    habits
}

/// What a token is taken to cost before anything is known.
fn first_guess(token: usize) -> u8 {
    // By way. Of two that fit, the one that repeats something should win.
    let bits = [1, 4, 7, 6, 6, 6, 4, 6][token % 8];
    (BIT * bits) as u8 + u8::from(token >= 8)
}

fn set_costs(costs: &mut [u8; TOKENS], counts: &[u32]) {
    let total = counts.iter().sum::<u32>() as f32;
    if total > 0.0 {
        let cost = |count: f32| (BIT as f32 * ((total + 1.0) / count).log2()) as u8;
        let unseen = cost(0.25);
        for (token, (own, &count)) in costs.iter_mut().zip(counts).enumerate() {
            *own = if count > 0 {
                cost(count as f32)
            } else {
                unseen.saturating_add(first_guess(token) / 2)
            };
        }
    }
}

/// Offers `accept` what was counted often enough, the commonest first, and notes the ranks that it gives.
fn rank<O: Copy + Ord + Hash, T: Copy + Ord + Hash>(
    uses: FxHashMap<(O, T), u32>,
    mut accept: impl FnMut(O, T, u32) -> Option<u32>,
) -> FxHashMap<(O, T), u32> {
    let mut common: Vec<_> =
        uses.into_iter().filter(|&(_, uses)| uses >= USES_OF_A_FAVOURITE).collect();
    common.sort_unstable_by_key(|&(key, uses)| (Reverse(uses), key));
    common.into_iter().filter_map(|(key, uses)| Some((key, accept(key.0, key.1, uses)?))).collect()
}

/// By table and token. A table that is not used has no counts.
pub struct Counts(pub Vec<Vec<u32>>);

impl Counts {
    pub fn new(tables: usize) -> Counts {
        Counts(vec![Vec::new(); tables])
    }

    #[inline]
    fn at(&mut self, table: usize, token: usize) -> &mut u32 {
        let counts = &mut self.0[table];
        if counts.is_empty() {
            counts.resize(TOKENS, 0);
        }
        &mut counts[token]
    }

    pub fn add(&mut self, telling: &Telling) {
        for &token in telling.lanes.iter().flat_map(|lane| &lane.tokens) {
            *self.at(token as usize / TOKENS, token as usize % TOKENS) += 1;
        }
    }

    pub fn merge(mut self, other: Counts) -> Counts {
        for (own, more) in self.0.iter_mut().zip(other.0) {
            if own.is_empty() {
                *own = more;
            } else {
                own.iter_mut().zip(more).for_each(|(own, more)| *own += more);
            }
        }
        self
    }

    /// Makes something the next of the `favourites`, if their owner has a table and room.
    fn offer<T>(
        &mut self,
        table: usize,
        favourites: &mut Vec<T>,
        new: T,
        uses: u32,
    ) -> Option<u32> {
        let rank = Some(favourites.len())
            .filter(|&rank| rank < MOST_FAVOURITES && table >= SHARED_TABLES)?;
        favourites.push(new);
        *self.at(table, Told { way: Way::Favourite, argument: rank as u64 }.token().0) += uses;
        Some(rank as u32)
    }
}

struct Tally {
    counts: Counts,
    values: FxHashMap<(u16, Value), u32>,
    units: FxHashMap<(u32, u32), u32>,
}

impl Tally {
    fn new(tables: usize) -> Tally {
        let (values, units) = Default::default();
        Tally { counts: Counts::new(tables), values, units }
    }

    fn merge(mut self, other: Tally) -> Tally {
        other
            .values
            .into_iter()
            .for_each(|(key, uses)| *self.values.entry(key).or_default() += uses);
        other.units.into_iter().for_each(|(key, uses)| *self.units.entry(key).or_default() += uses);
        Tally { counts: self.counts.merge(other.counts), ..self }
    }
}

impl Witness for Tally {
    fn value(&mut self, column: u16, value: Value) {
        if value.shape.as_id().is_none() {
            *self.values.entry((column, value)).or_default() += 1;
        }
    }

    fn unit(&mut self, previous: u32, unit: u32) {
        *self.units.entry((previous, unit)).or_default() += 1;
    }
}

/// How one column has followed its lines' times.
#[derive(Clone, Copy, Default)]
struct Following {
    value: Value,
    time: i64,
    offset: Option<i64>,
    hits: u32,
    misses: u32,
}

/// A column is a clock if, when it or the time changes, both mostly change alike.
fn find_clocks(sample: &[&Split], design: &mut Design) {
    let model = &design.model;
    let mut columns = vec![Following::default(); model.columns.len()];
    for split in sample {
        let mut values = split.values.iter().map(|&index| split.distinct[usize::from(index)]);
        // Where a frame's first lines do not tell, the rest would not either.
        for (&template, time) in split.lines.iter().zip(split.times()).take(400) {
            let units = design
                .units_of(template)
                .iter()
                .map(|&unit| model.units[unit as usize].steps.clone());
            let slots =
                units.flat_map(|steps| &model.steps[steps]).filter_map(|step| match step.then {
                    Then::Value(_, column) => Some(usize::from(column)),
                    Then::Nothing | Then::Rare => None,
                });
            for (at, (column, value)) in slots.zip(&mut values).enumerate() {
                let last = &mut columns[column];
                if at < CLOCKS_TRIED && (last.value, last.time) != (value, time.0) {
                    let offset = clock::reading(value).map(|reading| time.0.wrapping_sub(reading));
                    let hit = offset.is_some() && offset == last.offset;
                    let (hits, misses) =
                        (last.hits + u32::from(hit), last.misses + u32::from(!hit));
                    *last = Following { value, time: time.0, offset, hits, misses };
                }
            }
        }
    }
    for (column, Following { hits, misses, .. }) in design.model.columns.iter_mut().zip(columns) {
        column.clock = if hits > misses { (100 * hits / (hits + misses)) as u8 } else { 0 };
    }
}
