//! Decoding one frame, a lane at a time and only as far as it is needed.

use std::ops::Range;
use std::sync::Arc;

use super::clock::{self, Clock};
use super::dictionary::{Dictionary, PADDING};
use super::directory::{Directory, Frame};
use super::history::{self, ANSWER_BITS, Place};
use super::ids::{self, PACKINGS, Packing};
use super::model::{Loaded, Then, UNIT_TABLE};
use super::opened::{Opened, Part};
use super::token::{PREDICTED, SAME, Told, Way, read_wide};
use super::value::{KINDS, Kind, Shape, Value};
use crate::codec::bits::BitReader;
use crate::codec::rans::{Decoder, Share};
use crate::codec::{Input, Malformed};
use crate::time::Millis;

/// A frame's lanes, in their order: its times, its units, and the values of each kind.
pub const TIME_LANE: usize = 0;
pub const UNIT_LANE: usize = 1;
pub const VALUE_LANES: usize = 2;
pub const LANES: usize = VALUE_LANES + KINDS.len();

/// What decoding needs of a segment.
pub struct Tables {
    pub opened: Arc<Opened>,
    pub directory: Arc<Directory>,
    pub dictionary: Arc<Dictionary>,
    pub loaded: Arc<Loaded>,
}

impl Tables {
    pub fn load(opened: &Arc<Opened>) -> Result<Tables, Malformed> {
        let (directory, dictionary) = (opened.directory()?, opened.dictionary()?);
        Ok(Tables {
            loaded: opened.model(&dictionary)?,
            opened: Arc::clone(opened),
            directory,
            dictionary,
        })
    }

    fn lane(&self, frame: &Frame, lane: usize) -> Result<Lane<'_>, Malformed> {
        // Checked at every read, which also catches a page that decayed after its first check.
        let mut input =
            Input::new(self.opened.section(Part::Lanes).get_afresh(frame.data.clone())?);
        (0..2 * lane).try_for_each(|_| input.bytes().map(drop))?;
        Ok(Lane { tokens: Decoder::new(input.bytes()?), bits: BitReader::new(input.bytes()?, 0) })
    }

    /// The frame's new ids, by packing.
    pub fn ids(&self, frame: &Frame) -> Result<[&[u8]; 2], Malformed> {
        let [hex, base62] =
            PACKINGS.map(|it| self.opened.ids(it).get(frame.ids[it as usize].clone()));
        Ok([hex?, base62?])
    }

    /// Appends a value's text, which is never empty. `packed` are its frame's [`ids`](Tables::ids).
    #[inline]
    pub fn spell(
        &self,
        value: Value,
        packed: [&[u8]; 2],
        text: &mut Vec<u8>,
    ) -> Result<(), Malformed> {
        if value.shape.is_numeric() {
            value.spell(text);
        } else if let Some(id) = value.shape.as_id() {
            ids::spell(id, value.number, packed[Packing::of(id.alphabet) as usize], text);
        } else {
            let span = self.dictionary.span(value.number as usize).filter(|span| span.len() < 300);
            text.extend_from_slice(&self.dictionary.text[span.ok_or(Malformed)?]);
        }
        Ok(())
    }
}

struct Lane<'a> {
    tokens: Decoder<'a>,
    bits: BitReader<'a>,
}

impl Lane<'_> {
    #[inline(always)]
    fn next(&mut self, table: &[Share]) -> Result<Told, Malformed> {
        Told::read(self.tokens.token(table)?, &mut self.bits)
    }

    fn finish(self) -> Result<(), Malformed> {
        if self.tokens.is_finished() { Ok(()) } else { Err(Malformed) }
    }
}

/// The values of one kind.
#[derive(Default)]
pub struct Values {
    decoded: bool,
    history: history::Values,
    /// For each slot in turn.
    pub places: Vec<Place>,
}

impl Values {
    pub fn list(&self) -> &[Value] {
        &self.history.list
    }
}

/// The frame that a reader is at. Its buffers serve one frame after another.
#[derive(Default)]
pub struct Decoded {
    index: Option<usize>,
    pub frame: Frame,
    /// Empty for a plain frame.
    pub units: Vec<u32>,
    predictor: history::Units,
    pub values: [Values; KINDS.len()],
    /// The text of each value that is in a list, and by kind and place where that is.
    spelled: Vec<u8>,
    spans: [Vec<(u32, u32)>; KINDS.len()],
    rare: Option<Arc<Vec<u8>>>,
    rare_spans: Vec<Range<usize>>,
    /// Empty until they are decoded.
    times: Vec<Millis>,
}

impl Decoded {
    /// Moves to a frame, and decodes its units.
    pub fn open(&mut self, tables: &Tables, index: usize) -> Result<(), Malformed> {
        if self.index.take() != Some(index) {
            self.frame = tables.directory.frames[index].clone();
            self.values.iter_mut().for_each(|values| values.decoded = false);
            self.units.clear();
            self.times.clear();
            self.rare = None;
            if !self.frame.plain {
                self.decode_units(tables)?;
            }
        }
        self.index = Some(index);
        Ok(())
    }

    fn decode_units(&mut self, tables: &Tables) -> Result<(), Malformed> {
        let (Loaded { model, plans, .. }, mut lane) =
            (&*tables.loaded, tables.lane(&self.frame, UNIT_LANE)?);
        let (mut table, mut successors) = (UNIT_TABLE, &[][..]);
        let (mut lines, mut room) = (self.frame.lines, self.frame.bytes);
        self.predictor.clear();
        while lines > 0 {
            let unit = match lane.next(&model.tables[table])? {
                Told { way: Way::Favourite, argument } => {
                    successors.get(argument as usize).copied()
                }
                Told { way: Way::Again, .. } => self.predictor.predicted(),
                Told { argument, .. } => argument.try_into().ok(),
            };
            let unit = unit.ok_or(Malformed)?;
            let plan = plans.get(unit as usize).ok_or(Malformed)?;
            room = room.checked_sub(plan.shortest as usize).ok_or(Malformed)?;
            lines -= usize::from(plan.ends_line);
            let known = &model.units[unit as usize];
            (table, successors) = (known.table, &known.successors);
            self.predictor.push(unit);
            self.units.push(unit);
        }
        lane.finish()
    }

    pub fn decode_values(&mut self, tables: &Tables, kind: Kind) -> Result<(), Malformed> {
        let Values { decoded, history, places } = &mut self.values[kind as usize];
        if *decoded {
            return Ok(());
        }
        let Loaded { model, plans, slots, .. } = &*tables.loaded;
        let (mut lane, mut packed) =
            (tables.lane(&self.frame, VALUE_LANES + kind as usize)?, [0; 2]);
        history.clear(model.columns.len());
        places.clear();
        for plan in self.units.iter().map(|&unit| &plans[unit as usize]) {
            for &(slot, index) in &slots[plan.slots(kind)] {
                let (index, column) = (usize::from(index), &model.columns[usize::from(index)]);
                let Told { way, argument } = lane.next(&model.tables[column.table])?;
                let place = match (way, argument) {
                    (Way::Again, SAME) => history.last(index),
                    (Way::Again, PREDICTED) => history.predicted(slot).ok_or(Malformed)?,
                    _ => {
                        let last = history.list[history.last(index) as usize];
                        let changed =
                            |number| last.shape.is_numeric().then_some(Value { number, ..last });
                        let value = match way {
                            Way::Favourite => column.favourites.get(argument as usize).copied(),
                            Way::Recent => history.list.iter().nth_back(argument as usize).copied(),
                            Way::Up => changed(last.number.wrapping_add(argument)),
                            Way::Down => changed(last.number.wrapping_sub(argument)),
                            Way::Plain => Some(Value { shape: Shape::PLAIN, number: argument }),
                            Way::Entry => Some(Value { shape: Shape::ENTRY, number: argument }),
                            Way::Shaped => (model.shapes.get(argument as usize))
                                .map(|&shape| new_value(shape, &mut lane.bits, &mut packed)),
                            Way::Again => None,
                        };
                        history.add(
                            value
                                .filter(|_| history.list.len() >> ANSWER_BITS == 0)
                                .ok_or(Malformed)?,
                        )
                    }
                };
                history.fill(slot, index, place);
                places.push(place);
            }
            if plan.ends_line {
                history.begin_line();
            }
        }
        lane.finish().map(|()| *decoded = true)
    }

    /// Finds the frame's rare pieces, for [`Decoded::rare`].
    pub fn load_rare(&mut self, tables: &Tables) -> Result<(), Malformed> {
        if self.rare.is_none() {
            self.rare_spans.clear();
            let range = self.frame.rare.clone();
            if !range.is_empty() {
                let chunk = tables.opened.shared_chunk(&tables.directory, self.frame.chunk)?;
                let mut start = range.start;
                let ends =
                    memchr::memchr_iter(b'\n', &chunk[range.clone()]).map(|end| range.start + end);
                self.rare_spans.extend(ends.map(|end| std::mem::replace(&mut start, end + 1)..end));
                self.rare = Some(chunk);
            }
        }
        Ok(())
    }

    pub fn rare(&self, number: usize) -> Result<&[u8], Malformed> {
        let span = self.rare_spans.get(number).filter(|span| !span.is_empty());
        self.rare.as_ref().zip(span).map(|(chunk, span)| &chunk[span.clone()]).ok_or(Malformed)
    }

    /// Replaces `text` with the frame's lines.
    pub fn build(&mut self, tables: &Tables, text: &mut Vec<u8>) -> Result<(), Malformed> {
        if self.frame.plain {
            return tables.opened.read_chunk(&tables.directory, self.frame.chunk, text);
        }
        self.load_rare(tables)?;
        self.spell_values(tables)?;
        let Loaded { model, pieces, .. } = &*tables.loaded;
        text.resize(self.frame.bytes + PADDING, 0);
        let mut sink = Sink { text, length: 0 };
        let (mut next, mut next_rare) = ([0; KINDS.len()], 0);
        for steps in self.units.iter().map(|&unit| model.units[unit as usize].steps.clone()) {
            for (step, &piece) in model.steps[steps.clone()].iter().zip(&pieces[steps]) {
                sink.copy_padded(&tables.dictionary.text, piece)?;
                match step.then {
                    Then::Nothing => {}
                    Then::Value(kind, _) => {
                        let place = self.values[kind as usize].places[next[kind as usize]];
                        sink.copy_padded(&self.spelled, self.spans[kind as usize][place as usize])?;
                        next[kind as usize] += 1;
                    }
                    Then::Rare => {
                        sink.copy(self.rare(next_rare)?)?;
                        next_rare += 1;
                    }
                }
            }
        }
        let length = sink.length;
        text.truncate(length);
        if length == self.frame.bytes { Ok(()) } else { Err(Malformed) }
    }

    fn spell_values(&mut self, tables: &Tables) -> Result<(), Malformed> {
        let packed = tables.ids(&self.frame)?;
        self.spelled.clear();
        for kind in KINDS {
            self.decode_values(tables, kind)?;
            self.spans[kind as usize].clear();
            for &value in self.values[kind as usize].list() {
                let start = self.spelled.len();
                tables.spell(value, packed, &mut self.spelled)?;
                self.spans[kind as usize].push((start as u32, (self.spelled.len() - start) as u32));
                // All but the first of each list are in the text.
                if self.spelled.len() > self.frame.bytes + KINDS.len() {
                    return Err(Malformed);
                }
            }
        }
        self.spelled.extend([0; PADDING]);
        Ok(())
    }

    /// The time of each line. It takes the units and those values that tell the time, but no text.
    pub fn times(&mut self, tables: &Tables) -> Result<&[Millis], Malformed> {
        if self.times.is_empty() {
            let (model, mut lane) = (&tables.loaded.model, tables.lane(&self.frame, TIME_LANE)?);
            let mut clock = Clock::new(tables.directory.blocks[self.frame.blocks.start].earliest);
            let mut times = std::mem::take(&mut self.times);
            for reading in self.readings(tables)? {
                let expected = clock.expected(reading).0;
                let time = Millis(match lane.next(&model.tables[Clock::table(reading)])? {
                    Told { way: Way::Down, argument } => expected.wrapping_sub_unsigned(argument),
                    Told { argument, .. } => expected.wrapping_add_unsigned(argument),
                });
                clock.set(reading, time);
                times.push(time);
            }
            lane.finish()?;
            self.times = times;
        }
        Ok(&self.times)
    }

    /// For each line, what its best column says of its time.
    fn readings(&mut self, tables: &Tables) -> Result<Vec<Option<i64>>, Malformed> {
        let mut readings = Vec::with_capacity(self.frame.lines);
        let (mut next, mut best, mut last) = ([0; KINDS.len()], (0, Kind::Number, 0), None);
        for at in 0..self.units.len() {
            let plan = &tables.loaded.plans[self.units[at] as usize];
            let (quality, kind, slot) = plan.clock;
            if quality > best.0 {
                best = (quality, kind, next[kind as usize] + slot as usize);
            }
            KINDS.into_iter().for_each(|kind| next[kind as usize] += plan.slots(kind).len());
            if plan.ends_line && std::mem::take(&mut best.0) > 0 {
                self.decode_values(tables, best.1)?;
                let values = &self.values[best.1 as usize];
                let value = values.list()[values.places[best.2] as usize];
                last.take_if(|(known, _)| *known != value);
                readings.push(last.get_or_insert_with(|| (value, clock::reading(value))).1);
            } else if plan.ends_line {
                readings.push(None);
            }
        }
        readings.resize(self.frame.lines, None);
        Ok(readings)
    }
}

/// `packed` counts the characters of each packing that the frame's ids have taken.
fn new_value(shape: Shape, bits: &mut BitReader, packed: &mut [u64; 2]) -> Value {
    let Some(id) = shape.as_id() else {
        return Value { shape, number: read_wide(bits, shape.bits()) };
    };
    let taken = &mut packed[Packing::of(id.alphabet) as usize];
    *taken += u64::from(id.length);
    Value { shape, number: *taken - u64::from(id.length) }
}

/// Text that is built in place, with [`PADDING`] to spare.
struct Sink<'a> {
    text: &'a mut [u8],
    length: usize,
}

impl Sink<'_> {
    #[inline(always)]
    fn copy_padded(&mut self, source: &[u8], (start, length): (u32, u32)) -> Result<(), Malformed> {
        let (start, length) = (start as usize, length as usize);
        if length > PADDING {
            return self.copy(&source[start..start + length]);
        }
        let target = self.text.get_mut(self.length..self.length + PADDING).ok_or(Malformed)?;
        target.copy_from_slice(&source[start..start + PADDING]);
        self.length += length;
        Ok(())
    }

    #[inline]
    fn copy(&mut self, bytes: &[u8]) -> Result<(), Malformed> {
        self.text
            .get_mut(self.length..self.length + bytes.len())
            .ok_or(Malformed)?
            .copy_from_slice(bytes);
        self.length += bytes.len();
        Ok(())
    }
}
