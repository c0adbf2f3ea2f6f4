//! Tells each unit, value and time of a frame in the way that costs least.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::design::Design;
use super::gather::{Gathered, Split};
use crate::codec::bits::BitWriter;
use crate::store::segment::v2::clock::{self, Clock};
use crate::store::segment::v2::frame::{LANES, TIME_LANE, UNIT_LANE, VALUE_LANES};
use crate::store::segment::v2::history::{self, Place};
use crate::store::segment::v2::ids::{self, Packing};
use crate::store::segment::v2::model::{Profile, Then, UNIT_TABLE};
use crate::store::segment::v2::token::{PREDICTED, SAME, TOKENS, Told, Way, write_wide};
use crate::store::segment::v2::value::{Alphabet, KINDS, Kind, Shape, Value};

/// Costs are in these parts of a bit.
pub const BIT: u32 = 8;

/// What the choices rest on.
#[derive(Default)]
pub struct Habits {
    /// By table and token.
    pub costs: Vec<[u8; TOKENS]>,
    /// The rank of each favourite of a column, and of each successor of a unit.
    pub favourites: FxHashMap<(u16, Value), u32>,
    pub successors: FxHashMap<(u32, u32), u32>,
}

/// Is shown each unit, and each value that was neither the same as the last nor predicted.
pub trait Witness {
    fn value(&mut self, _column: u16, _: Value) {}
    fn unit(&mut self, _previous: u32, _unit: u32) {}
}

impl Witness for () {}

#[derive(Default)]
pub struct Lane {
    /// Each is its table times [`TOKENS`], plus the token.
    pub tokens: Vec<u32>,
    pub bits: BitWriter,
}

impl Lane {
    #[inline]
    fn push(&mut self, table: usize, told: Told) {
        let (token, bits) = told.token();
        self.tokens.push((table * TOKENS + token) as u32);
        if bits > 0 {
            write_wide(&mut self.bits, told.argument, bits);
        }
    }
}

/// A frame, all but its entropy coding.
#[derive(Default)]
pub struct Telling {
    pub lanes: [Lane; LANES],
    /// By packing.
    pub ids: [BitWriter; 2],
    pub rare: Vec<u8>,
    pub longest_run: u32,
    /// The entries of the dictionary that it has.
    pub entries: FixedBitSet,
}

/// The cheapest way so far.
struct Choice<'a> {
    costs: &'a [u8; TOKENS],
    best: Told,
    cost: u32,
}

impl Choice<'_> {
    #[inline(always)]
    fn offer(&mut self, way: Way, argument: u64, more_bits: u32) {
        let told = Told { way, argument };
        let (token, bits) = told.token();
        let cost = u32::from(self.costs[token]) + BIT * (bits + more_bits);
        if cost < self.cost {
            (self.best, self.cost) = (told, cost);
        }
    }

    /// Whether it is not worth looking further.
    fn is_cheap(&self) -> bool {
        self.cost <= BIT + BIT / 2
    }
}

pub struct Teller<'a> {
    gathered: &'a Gathered,
    design: &'a Design,
    habits: &'a Habits,
    units: history::Units,
    values: [history::Values; KINDS.len()],
    /// For each of the frame's distinct values: how its decoder knows it, and where in each list it last was.
    known: Vec<(Option<Value>, [Place; KINDS.len()])>,
    /// By column, over all frames told.
    pub profiles: Vec<Profile>,
}

impl<'a> Teller<'a> {
    pub fn new(gathered: &'a Gathered, design: &'a Design, habits: &'a Habits) -> Teller<'a> {
        let (units, values, known) = Default::default();
        let profiles = design.model.columns.iter().map(|column| column.profile).collect();
        Teller { gathered, design, habits, units, values, known, profiles }
    }

    fn choice(&self, table: usize) -> Choice<'a> {
        Choice {
            costs: &self.habits.costs[table],
            best: Told { way: Way::Again, argument: SAME },
            cost: u32::MAX,
        }
    }

    pub fn tell(&mut self, split: &Split, witness: &mut impl Witness) -> Telling {
        let model = &self.design.model;
        let mut telling = Telling {
            entries: FixedBitSet::with_capacity(self.design.entries.len()),
            ..Telling::default()
        };
        self.begin(split, &mut telling);
        let mut used = FixedBitSet::with_capacity(model.units.len());
        let (mut values, mut previous) = (split.values.iter(), None);
        let mut clock = Clock::new(split.blocks[0].earliest);
        let mut last_reading = (Value::default(), None);
        for (line, time) in split.times().enumerate() {
            let (mut best, mut has_rare) = ((0, Value::default()), false);
            for &unit in split.lines.get(line).map_or(&[][..], |&it| self.design.units_of(it)) {
                self.tell_unit(
                    previous.replace(unit),
                    unit,
                    &mut telling.lanes[UNIT_LANE],
                    witness,
                );
                used.insert(unit as usize);
                for slot in model.units[unit as usize].steps.clone() {
                    has_rare |= model.steps[slot].then == Then::Rare;
                    let Then::Value(kind, column) = model.steps[slot].then else { continue };
                    let index = usize::from(*values.next().expect("each slot has a value"));
                    self.tell_value(
                        (slot as u32, kind, column),
                        index,
                        split,
                        &mut telling,
                        witness,
                    );
                    let quality = model.columns[usize::from(column)].clock;
                    if quality > best.0 {
                        best = (quality, split.distinct[index]);
                    }
                }
            }
            self.values.iter_mut().for_each(history::Values::begin_line);
            if has_rare {
                self.add_rare(split.lines[line], &mut telling.rare);
            }
            if best.1 != last_reading.0 {
                last_reading = (best.1, clock::reading(best.1));
            }
            let reading = last_reading.1.filter(|_| best.0 > 0);
            let change = time.0.wrapping_sub(clock.expected(reading).0);
            let way = if change < 0 { Way::Down } else { Way::Up };
            telling.lanes[TIME_LANE]
                .push(Clock::table(reading), Told { way, argument: change.unsigned_abs() });
            clock.set(reading, time);
        }
        let steps = used.ones().flat_map(|unit| &model.steps[model.units[unit].steps.clone()]);
        telling.entries.extend(steps.filter_map(|step| Some(step.entry? as usize)));
        telling
    }

    fn begin(&mut self, split: &Split, telling: &mut Telling) {
        self.units.clear();
        self.values.iter_mut().for_each(|values| values.clear(self.profiles.len()));
        self.known.clear();
        self.known.extend(split.distinct.iter().map(|&value| {
            if value.shape.is_numeric() {
                telling.longest_run = telling.longest_run.max(value.measure().1);
                return (Some(value), [0; KINDS.len()]);
            }
            let entry = self.design.id_entries[value.number as usize];
            telling.entries.extend(entry.map(|entry| entry as usize));
            (
                entry.map(|entry| Value { shape: Shape::ENTRY, number: entry.into() }),
                [0; KINDS.len()],
            )
        }));
    }

    fn add_rare(&self, template: u32, rare: &mut Vec<u8>) {
        for &item in self.gathered.templates.get(template) {
            let piece = self.gathered.pieces.get(item.piece());
            if self.design.is_rare(item, piece) {
                rare.extend_from_slice(piece);
                rare.extend(item.then().map(|_| b'\n'));
            }
        }
    }

    #[inline]
    fn tell_unit(
        &mut self,
        previous: Option<u32>,
        unit: u32,
        lane: &mut Lane,
        witness: &mut impl Witness,
    ) {
        let before = previous.map(|previous| &self.design.model.units[previous as usize]);
        let table = before.map_or(UNIT_TABLE, |before| before.table);
        let mut choice = self.choice(table);
        match before.map_or(&[][..], |before| &before.successors) {
            [] => {}
            [first, ..] if *first == unit => choice.offer(Way::Favourite, 0, 0),
            _ => {
                let rank =
                    previous.and_then(|previous| self.habits.successors.get(&(previous, unit)));
                rank.into_iter().for_each(|&rank| choice.offer(Way::Favourite, rank.into(), 0));
            }
        }
        if self.units.predicted() == Some(unit) {
            choice.offer(Way::Again, PREDICTED, 0);
        }
        choice.offer(Way::Entry, unit.into(), 0);
        previous.into_iter().for_each(|previous| witness.unit(previous, unit));
        lane.push(table, choice.best);
        self.units.push(unit);
    }

    #[inline]
    fn tell_value(
        &mut self,
        (slot, kind, number): (u32, Kind, u16),
        index: usize,
        split: &Split,
        telling: &mut Telling,
        witness: &mut impl Witness,
    ) {
        let at = usize::from(number);
        let (column, original) = (&self.design.model.columns[at], split.distinct[index]);
        let mut choice = self.choice(column.table);
        let (history, (known, places)) = (&mut self.values[kind as usize], &mut self.known[index]);
        let (last, predicted) = (history.last(at), history.predicted(slot).unwrap_or(0));
        // The zero at the start of the list is no value of the column, and is not in its profile.
        let is_at = |place: Place| place > 0 && Some(history.list[place as usize]) == *known;
        if is_at(last) {
            choice.offer(Way::Again, SAME, 0);
        }
        if is_at(predicted) {
            choice.offer(Way::Again, PREDICTED, 0);
        }
        if !choice.is_cheap() {
            if let place @ 1.. = places[kind as usize] {
                choice.offer(Way::Recent, (history.list.len() - 1 - place as usize) as u64, 0);
            }
            let is_new = known.is_none();
            if let Some(value) = known.filter(|value| value.shape.as_id().is_none()) {
                if !column.favourites.is_empty()
                    && let Some(&rank) = self.habits.favourites.get(&(number, value))
                {
                    choice.offer(Way::Favourite, rank.into(), 0);
                }
                let before = history.list[last as usize];
                if value.shape == before.shape && value.shape.is_numeric() {
                    let way = if value.number < before.number { Way::Down } else { Way::Up };
                    choice.offer(way, value.number.abs_diff(before.number), 0);
                }
            }
            match known.map(|value| (value.shape, value.number)) {
                Some((Shape::PLAIN, number)) => choice.offer(Way::Plain, number, 0),
                Some((Shape::ENTRY, entry)) => choice.offer(Way::Entry, entry, 0),
                _ if is_new
                    || original.shape.is_numeric() && choice.cost > BIT * original.shape.bits() =>
                {
                    let bits = if is_new { 0 } else { original.shape.bits() };
                    choice.offer(
                        Way::Shaped,
                        self.design.shape_ranks[&original.shape].into(),
                        bits,
                    );
                }
                _ => {}
            }
        }
        let (told, lane) = (choice.best, &mut telling.lanes[VALUE_LANES + kind as usize]);
        lane.push(column.table, told);
        let text = || self.gathered.ids.get(original.number as u32);
        let value = *known.get_or_insert_with(|| {
            let id = original.shape.as_id().expect("only an id is unknown");
            let packed = &mut telling.ids[Packing::of(id.alphabet) as usize];
            Value { number: ids::pack(text(), id, packed), ..original }
        });
        if told.way == Way::Shaped && value.shape.is_numeric() {
            write_wide(&mut lane.bits, value.number, value.shape.bits());
        }
        let place = match told {
            Told { way: Way::Again, argument: SAME } => last,
            Told { way: Way::Again, .. } => predicted,
            _ => {
                witness.value(number, value);
                places[kind as usize] = history.add(value);
                places[kind as usize]
            }
        };
        if place != last {
            let (profile, id) = (&mut self.profiles[at], original.shape.as_id());
            let (length, run) =
                if id.is_some() { (text().len() as u32, 0) } else { value.measure() };
            let length = length as u16;
            profile.longest_run = profile.longest_run.max(run as u8);
            (profile.shortest, profile.longest) =
                (profile.shortest.min(length), profile.longest.max(length));
            profile.any_letter |= id.is_some_and(|id| id.alphabet == Alphabet::Base62);
        }
        history.fill(slot, at, place);
    }
}
