//! The journal of a live segment: one record for each checkpoint.
//!
//! A record holds the new lines and the sources' bookmarks, so the two commit together. A line is
//! written as its partial parse tree in post-order, which defines its new rules on the way.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::block::{ByteOffset, Label, LineNumber, StreamId};
use super::error::Fault;
use super::limits::{LONGEST_LINE, LONGEST_PARSED_LINE, MOST_BLOCKS};
use super::names::SegmentNumber;
use super::options::LayoutKind;
use super::record::{self, Kind, Place};
use crate::codec::{Input, Malformed, Output};
use crate::grammar::{Grammar, Layout, Symbol};
use crate::store::segment::live::{Half, Line, Live, Position, Stored, with_layout};
use crate::time::{LineTime, Millis};

const KIND: Kind = Kind { magic: b"oesp-jnl", versions: 1..=1 };

// The kinds of entry.
const NEXT_STREAM: u64 = 1;
const STREAM: u64 = 2;
const LINES: u64 = 3;
const BOOKMARK: u64 = 4;
const FORGET: u64 = 5;

// The steps of a line. A higher number is a leaf: a symbol, plus `LEAF`.
const END: u64 = 0;
const REDUCE: u64 = 1;
const PACKED: u64 = 2;
const LEAF: u64 = 3;

/// Comes before a line whose time is not in its text. No line starts with that step.
const STAMPED: u64 = REDUCE;

/// What the store knows of a stream whose source may yet go on.
pub struct Stream {
    pub label: Label,
    pub position: Position,
    pub bookmark: Vec<u8>,
}

#[derive(Default)]
pub struct Streams {
    pub open: BTreeMap<StreamId, Stream>,
    /// Above every stream that there has been.
    pub next: StreamId,
}

impl Streams {
    /// Adds a stream, or changes its label.
    pub fn declare(&mut self, label: Label) -> &mut Stream {
        self.next = self.next.max(StreamId(label.stream.0 + 1));
        let new =
            || Stream { label: label.clone(), position: Position::default(), bookmark: Vec::new() };
        let stream = self.open.entry(label.stream).or_insert_with(new);
        stream.label = label;
        stream
    }
}

/// A new journal, whose first record restates all that outlives the previous one.
pub fn begin(number: SegmentNumber, streams: &Streams, live: &Live) -> Vec<u8> {
    let mut record = Record::default();
    record.bytes.put_number(NEXT_STREAM);
    record.bytes.put_number(streams.next.0);
    for (id, stream) in &streams.open {
        record.stream(stream);
        record.bookmark(stream, live.halves.get(id));
    }
    let mut file = KIND.preamble();
    record::append(&mut file, number.0, &record.bytes);
    file
}

/// The entries since the last checkpoint.
#[derive(Default)]
pub struct Record {
    pub bytes: Vec<u8>,
    /// The last time written in the current entry.
    time: Millis,
}

impl Record {
    pub fn stream(&mut self, stream: &Stream) {
        self.bytes.put_number(STREAM);
        stream.label.write(&mut self.bytes);
        self.bytes.put_number(stream.position.line.0);
        self.bytes.put_number(stream.position.offset.0);
        self.time = Millis(0);
        self.time(stream.position.written);
    }

    pub fn bookmark(&mut self, stream: &Stream, half: Option<&Arc<Half>>) {
        self.bytes.put_number(BOOKMARK);
        self.bytes.put_number(stream.label.stream.0);
        self.bytes.put_bytes(&stream.bookmark);
        self.bytes.put_bytes(half.map_or(&[], |half| &half.text));
        half.inspect(|half| self.bytes.put_signed(half.time.0));
    }

    pub fn forget(&mut self, stream: StreamId) {
        self.bytes.put_number(FORGET);
        self.bytes.put_number(stream.0);
    }

    /// Starts an entry that `count` calls of [`Record::line`] complete.
    pub fn lines(&mut self, stream: StreamId, count: usize, unterminated: bool, read: Millis) {
        for number in [LINES, stream.0, count as u64, unterminated.into()] {
            self.bytes.put_number(number);
        }
        self.bytes.put_signed(read.0);
        self.time = read;
    }

    /// Adds a line that was just parsed, when the grammar had `known` symbols.
    pub fn line(&mut self, live: &Live, line: &Line, mut known: u32, time: LineTime) {
        let time = match time {
            LineTime::Unknown => None,
            LineTime::Written(time) => Some(time),
            LineTime::Stamped(time) => {
                self.bytes.put_number(STAMPED);
                Some(time)
            }
        };
        match &line.stored {
            &Stored::Root(root) => {
                with_layout!(live.grammar(), grammar => self.tree(&**grammar, root, &mut known));
                self.bytes.put_number(END);
            }
            Stored::Packed(packed) => {
                self.bytes.put_number(PACKED);
                self.bytes.put_number(line.bytes.into());
                self.bytes.put_bytes(packed);
            }
        }
        self.time(time);
    }

    fn tree(&mut self, grammar: &impl Grammar, symbol: Symbol, known: &mut u32) {
        if symbol.0 < *known {
            return self.bytes.put_number(LEAF + u64::from(symbol.0));
        }
        let (left, right) = grammar.children(symbol);
        self.tree(grammar, left, known);
        self.tree(grammar, right, known);
        debug_assert_eq!(symbol.0, *known, "rules are numbered in post-order");
        *known += 1;
        self.bytes.put_number(REDUCE);
    }

    /// Zero for no time; else the change from the last, with those from zero up raised by one.
    fn time(&mut self, time: Option<Millis>) {
        let change =
            time.map(|time| time.0.wrapping_sub(std::mem::replace(&mut self.time, time).0));
        self.bytes
            .put_signed(change.map_or(0, |change| change.saturating_add((change >= 0).into())));
    }
}

fn read_time(input: &mut Input, last: &mut Millis) -> Result<Option<Millis>, Malformed> {
    let change = input.signed()?;
    last.0 = last.0.wrapping_add(change - i64::from(change > 0));
    Ok((change != 0).then_some(*last))
}

/// The sound records at the start of a journal.
pub struct Records<'a> {
    payloads: Vec<Input<'a>>,
    /// Where each of them ends in the file.
    ends: Vec<u64>,
    pub tail: Tail,
}

/// What follows a journal's sound records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tail {
    None,
    /// What a checkpoint that never finished can leave.
    Torn,
    /// A bad record that was once durable, since a sound one follows it.
    Damaged,
}

impl<'a> Records<'a> {
    /// Fails unless the first record is sound, as that was written whole or not at all.
    pub fn split(number: SegmentNumber, file: &'a [u8]) -> Result<Records<'a>, Fault> {
        let (_, mut input) = KIND.open(file)?;
        let mut records = Records { payloads: Vec::new(), ends: Vec::new(), tail: Tail::None };
        while !input.rest().is_empty() && records.tail != Tail::Damaged {
            let offset = (file.len() - input.rest().len()) as u64;
            match record::read(&mut input, Place { file: number.0, offset }) {
                Ok(payload) if records.tail == Tail::None => {
                    records.payloads.push(payload);
                    records.ends.push((file.len() - input.rest().len()) as u64);
                }
                Ok(_) => records.tail = Tail::Damaged,
                Err(Malformed) => records.tail = Tail::Torn,
            }
        }
        if records.payloads.is_empty() { Err(Malformed.into()) } else { Ok(records) }
    }

    pub fn sound_length(&self) -> u64 {
        self.ends[self.ends.len() - 1]
    }

    pub fn replay(&self, layout: LayoutKind) -> Result<(Live, Streams), Malformed> {
        let mut replay = Replay {
            live: Live::new(layout),
            streams: Streams::default(),
            heights: vec![0; Symbol::BYTES as usize],
            stack: Vec::new(),
        };
        for mut input in self.payloads.iter().copied() {
            while !input.rest().is_empty() {
                replay.entry(&mut input)?;
            }
        }
        Ok((replay.live, replay.streams))
    }
}

struct Replay {
    live: Live,
    streams: Streams,
    /// By symbol. Bounding these keeps every recursion over the grammar shallow.
    heights: Vec<u8>,
    stack: Vec<Symbol>,
}

impl Replay {
    fn entry(&mut self, input: &mut Input) -> Result<(), Malformed> {
        match input.number()? {
            NEXT_STREAM => self.streams.next = self.streams.next.max(StreamId(input.count()?)),
            STREAM => {
                let stream = self.streams.declare(Label::read(input)?);
                stream.position = Position {
                    line: LineNumber(input.count()?),
                    offset: ByteOffset(input.count()?),
                    written: read_time(input, &mut Millis(0))?,
                };
            }
            LINES => self.lines(input)?,
            BOOKMARK => {
                let id = StreamId(input.count()?);
                let stream = self.streams.open.get_mut(&id).ok_or(Malformed)?;
                stream.bookmark = input.bytes()?.to_vec();
                let text = input.bytes()?.to_vec();
                self.live.halves.remove(&id);
                if !text.is_empty() {
                    let (label, time) = (stream.label.clone(), Millis(input.signed()?));
                    let half = Half { label, position: stream.position, text, time };
                    self.live.halves.insert(id, Arc::new(half));
                }
            }
            FORGET => {
                let id = StreamId(input.count()?);
                self.streams.open.remove(&id);
                self.live.halves.remove(&id);
            }
            _ => return Err(Malformed),
        }
        Ok(())
    }

    fn lines(&mut self, input: &mut Input) -> Result<(), Malformed> {
        let (id, count, [unterminated]) =
            (StreamId(input.count()?), input.count()?, input.flags()?);
        let stream = self.streams.open.get_mut(&id).filter(|_| count > 0).ok_or(Malformed)?;
        let read = Millis(input.signed()?);
        let mut time = read;
        for _ in 0..count {
            let stamped = input.rest().first() == Some(&(STAMPED as u8));
            input.take(stamped.into())?;
            let line = with_layout!(self.live.grammar_mut(), grammar => {
                read_line(input, &mut **grammar, &mut self.stack, &mut self.heights)?
            });
            let kind = if stamped { LineTime::Stamped } else { LineTime::Written };
            let time = read_time(input, &mut time)?.map_or(LineTime::Unknown, kind);
            self.live.push(&stream.label, &mut stream.position, line, time, read);
        }
        if unterminated {
            self.live.mark_unterminated(id, &mut stream.position);
        }
        if self.live.blocks().len() <= MOST_BLOCKS { Ok(()) } else { Err(Malformed) }
    }
}

fn read_line(
    input: &mut Input,
    grammar: &mut impl Layout,
    stack: &mut Vec<Symbol>,
    heights: &mut Vec<u8>,
) -> Result<Line, Malformed> {
    stack.clear();
    loop {
        match (input.number()?, &stack[..]) {
            (END, &[root]) => {
                grammar.close();
                return Ok(Line { stored: Stored::Root(root), bytes: grammar.length(root) as u32 });
            }
            (REDUCE, &[.., left, right]) => {
                let rule = grammar.intern(stack);
                if rule.index() != heights.len()
                    || grammar.length(rule) > LONGEST_PARSED_LINE as u64
                {
                    return Err(Malformed);
                }
                let below = heights[left.index()].max(heights[right.index()]);
                heights.push(below.checked_add(1).ok_or(Malformed)?);
                stack.truncate(stack.len() - 2);
                stack.push(rule);
            }
            (PACKED, []) => {
                let bytes = input.number()?;
                if !(LONGEST_PARSED_LINE + 1..=LONGEST_LINE).contains(&(bytes as usize)) {
                    return Err(Malformed);
                }
                return Ok(Line { stored: Stored::Packed(input.bytes()?.to_vec()), bytes });
            }
            (leaf @ LEAF.., _) if leaf - LEAF < heights.len() as u64 => {
                stack.push(Symbol((leaf - LEAF) as u32));
            }
            _ => return Err(Malformed),
        }
    }
}
