//! What the frames of a segment share, beside the dictionary: units, columns and their statistics.

use std::ops::Range;

use super::dictionary::Dictionary;
use super::history::ANSWER_BITS;
use super::value::{KINDS, Kind, Shape, Value};
use crate::codec::rans::{self, Share};
use crate::codec::{Input, Malformed, Output, many};
use crate::store::segment::cache::Weigh;

/// The first tables are shared: two for times, one for the units after a rare one, and one for the rare
/// columns of each kind.
pub const UNIT_TABLE: usize = 2;
pub const COLUMN_TABLES: usize = 3;
pub const SHARED_TABLES: usize = COLUMN_TABLES + KINDS.len();

pub const MOST_COLUMNS: usize = 1 << 14;
pub const MOST_UNITS: usize = 1 << ANSWER_BITS;

/// What follows the entry of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Then {
    Nothing,
    /// The frame's next rare piece.
    Rare,
    Value(Kind, u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    pub entry: Option<u32>,
    pub then: Then,
}

#[derive(Clone)]
pub struct Unit {
    pub steps: Range<usize>,
    /// For the unit that follows it.
    pub table: usize,
    pub successors: Vec<u32>,
}

#[derive(Clone)]
pub struct Column {
    pub kind: Kind,
    pub table: usize,
    pub favourites: Vec<Value>,
    /// How well it predicts its line's time; 0 for not at all.
    pub clock: u8,
    pub profile: Profile,
}

/// What a column's values look like, so that a search can tell what they cannot hold.
#[derive(Clone, Copy)]
pub struct Profile {
    pub shortest: u16,
    pub longest: u16,
    /// The most digits in a row that any of its numbers has.
    pub longest_run: u8,
    /// It has an id with a letter that is not hexadecimal.
    pub any_letter: bool,
}

#[derive(Default)]
pub struct Model {
    /// The entries before this one are ids.
    pub first_piece: usize,
    /// The commonest first, like the units.
    pub shapes: Vec<Shape>,
    pub tables: Vec<Vec<Share>>,
    pub columns: Vec<Column>,
    pub steps: Vec<Step>,
    pub units: Vec<Unit>,
}

impl Model {
    /// Like things stand together, which suits the compressor. Tables beyond the shared ones, columns
    /// and entries are numbered as they first come, so each is told by whether it is new.
    pub fn write(&self) -> Vec<u8> {
        let mut output = Vec::new();
        let counts = [
            self.shapes.len(),
            self.tables.len(),
            self.columns.len(),
            self.units.len(),
            self.first_piece,
        ];
        counts.into_iter().for_each(|count| output.put_number(count as u64));
        self.shapes.iter().for_each(|shape| output.put_number(shape.0));
        self.tables.iter().for_each(|table| rans::write_table(table, &mut output));
        for Column { kind, table, clock, profile, favourites } in &self.columns {
            let (own, kind) = (*table >= SHARED_TABLES, *kind as u8);
            output.put_flags(&[kind & 1 != 0, kind & 2 != 0, own, profile.any_letter]);
            let numbers = [
                u64::from(*clock),
                profile.shortest.into(),
                profile.longest.into(),
                profile.longest_run.into(),
                favourites.len() as u64,
            ];
            numbers.into_iter().for_each(|number| output.put_number(number));
        }
        let favourites = || self.columns.iter().flat_map(|column| &column.favourites);
        favourites().for_each(|value| output.put_number(value.shape.0));
        favourites().for_each(|value| output.put_number(value.number));
        for Unit { steps, table, successors } in &self.units {
            output.put_number(2 * steps.len() as u64 + u64::from(*table >= SHARED_TABLES));
            output.put_number(successors.len() as u64);
        }
        self.units
            .iter()
            .flat_map(|unit| &unit.successors)
            .for_each(|&unit| output.put_number(unit.into()));
        let (mut entries, mut columns) = (self.first_piece as u64, 0);
        let tell = |number: u64, next: &mut u64| {
            let is_new = number == *next;
            *next += u64::from(is_new);
            if is_new { 2 } else { number + 3 }
        };
        for Step { entry, then } in &self.steps {
            output.put_number(entry.map_or(0, |entry| tell(entry.into(), &mut entries)));
            output.put_number(match *then {
                Then::Nothing => 0,
                Then::Rare => 1,
                Then::Value(_, column) => tell(column.into(), &mut columns),
            });
        }
        output
    }

    pub fn read(mut input: Input, dictionary: &Dictionary) -> Result<Model, Malformed> {
        let input = &mut input;
        let mut count = || input.number::<u32>().map(|count| count as usize);
        let [shapes, tables, columns, units, first_piece] =
            [count()?, count()?, count()?, count()?, count()?];
        let mut model = Model {
            first_piece,
            shapes: many(shapes, || Shape::checked(input.number()?))?,
            tables: many(tables, || rans::read_table(input))?,
            ..Model::default()
        };
        let mut next_table = SHARED_TABLES;
        let mut table = |own: bool, shared| {
            next_table += usize::from(own);
            if own { next_table - 1 } else { shared }
        };
        let mut sizes = Vec::new();
        model.columns = many(columns, || {
            let [low, high, own, any_letter] = input.flags()?;
            let kind = *KINDS.get(usize::from(low) + 2 * usize::from(high)).ok_or(Malformed)?;
            let (clock, shortest, longest) = (input.number()?, input.number()?, input.number()?);
            let longest_run = input.number()?;
            sizes.push(input.number::<u32>()? as usize);
            let (table, profile) = (
                table(own, COLUMN_TABLES + kind as usize),
                Profile { shortest, longest, longest_run, any_letter },
            );
            Ok(Column { kind, table, favourites: Vec::new(), clock, profile })
        })?;
        for (column, size) in model.columns.iter_mut().zip(sizes.drain(..)) {
            let shape = |bits| {
                Shape::checked(bits).ok().filter(|shape| shape.as_id().is_none()).ok_or(Malformed)
            };
            column.favourites =
                many(size, || Ok(Value { shape: shape(input.number()?)?, number: 0 }))?;
        }
        for value in model.columns.iter_mut().flat_map(|column| &mut column.favourites) {
            value.number = input.number()?;
        }
        let mut end = 0;
        model.units = many(units, || {
            let first = input.number::<u16>()?;
            sizes.push(input.number::<u32>()? as usize);
            let start = end;
            end = start + usize::from(first / 2);
            Ok(Unit {
                steps: start..end,
                table: table(first % 2 == 1, UNIT_TABLE),
                successors: Vec::new(),
            })
        })?;
        for (unit, size) in model.units.iter_mut().zip(sizes) {
            unit.successors = many(size, || input.number())?;
        }
        let (mut next_entry, mut next_column) = (first_piece, 0);
        let told = |number: usize, next: &mut usize| {
            *next += usize::from(number == 2);
            if number == 2 { *next - 1 } else { number.wrapping_sub(3) }
        };
        model.steps = many(end, || {
            let entry =
                Some(input.number()?).filter(|&it| it > 0).map(|it| told(it, &mut next_entry));
            let then = match input.number()? {
                0 => Then::Nothing,
                1 => Then::Rare,
                number => {
                    let column = told(number, &mut next_column);
                    Then::Value(model.columns.get(column).ok_or(Malformed)?.kind, column as u16)
                }
            };
            let known = entry.is_none_or(|entry| entry < dictionary.entries());
            if known {
                Ok(Step { entry: entry.map(|entry| entry as u32), then })
            } else {
                Err(Malformed)
            }
        })?;
        let sound = next_table <= tables && columns <= MOST_COLUMNS && units <= MOST_UNITS;
        if sound { Ok(model) } else { Err(Malformed) }
    }
}

/// A model with its dictionary, laid out for decoding.
pub struct Loaded {
    pub model: Model,
    /// One for each step: where its entry is in the dictionary's text, and how long it is.
    pub pieces: Vec<(u32, u32)>,
    /// One for each unit.
    pub plans: Vec<Plan>,
    /// The steps that have a value, unit by unit and within each by kind: the step and its column.
    pub slots: Vec<(u32, u16)>,
}

#[derive(Clone, Copy)]
pub struct Plan {
    /// Where its slots of each kind begin, and where the last end.
    slots: [u32; KINDS.len() + 1],
    pub rare: u32,
    /// Its text is at least this long, and never empty.
    pub shortest: u32,
    pub ends_line: bool,
    /// Its best column for the time: how good that is, its kind, and its place among the slots of that.
    pub clock: (u8, Kind, u32),
}

impl Plan {
    #[inline]
    pub fn slots(&self, kind: Kind) -> Range<usize> {
        self.slots[kind as usize] as usize..self.slots[kind as usize + 1] as usize
    }
}

impl Loaded {
    pub fn new(model: Model, dictionary: &Dictionary) -> Result<Loaded, Malformed> {
        let span = |step: &Step| {
            step.entry.and_then(|entry| dictionary.span(entry as usize)).unwrap_or(0..0)
        };
        let pieces: Vec<_> =
            model.steps.iter().map(span).map(|it| (it.start as u32, it.len() as u32)).collect();
        let (mut plans, mut slots) = (Vec::with_capacity(model.units.len()), Vec::new());
        for unit in &model.units {
            let steps = || unit.steps.clone().map(|step| (step, model.steps[step].then));
            let mut starts = [0; KINDS.len() + 1];
            let mut clock = (0, Kind::Number, 0, 0);
            for kind in KINDS {
                let start = slots.len();
                for (step, then) in steps() {
                    if let Then::Value(own, column) = then
                        && own == kind
                    {
                        let quality = model.columns[usize::from(column)].clock;
                        if quality > clock.0 || quality == clock.0 && step < clock.3 {
                            clock = (quality, kind, (slots.len() - start) as u32, step);
                        }
                        slots.push((step as u32, column));
                    }
                }
                (starts[kind as usize], starts[kind as usize + 1]) =
                    (start as u32, slots.len() as u32);
            }
            let length = |(step, then): (usize, _)| {
                u64::from(pieces[step].1) + u64::from(then != Then::Nothing)
            };
            let shortest = steps().map(length).sum::<u64>().try_into().ok().filter(|&it| it > 0);
            let last = unit.steps.clone().last().map_or(0..0, |step| span(&model.steps[step]));
            plans.push(Plan {
                slots: starts,
                rare: steps().filter(|&(_, then)| then == Then::Rare).count() as u32,
                shortest: shortest.ok_or(Malformed)?,
                ends_line: dictionary.text[last].ends_with(b"\n"),
                clock: (clock.0, clock.1, clock.2),
            });
        }
        Ok(Loaded { model, pieces, plans, slots })
    }
}

impl Weigh for Loaded {
    fn heap_bytes(&self) -> usize {
        let Model { tables, columns, steps, units, .. } = &self.model;
        let tables: usize = tables.iter().map(|table| 40 + size_of_val(&table[..])).sum();
        let columns: usize =
            columns.iter().map(|column| 64 + size_of_val(&column.favourites[..])).sum();
        let units: usize = units.iter().map(|unit| 96 + 4 * unit.successors.len()).sum();
        tables + columns + units + steps.len() * (size_of::<Step>() + 16)
    }
}
