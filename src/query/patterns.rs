//! `--patterns`: the kinds of the selected lines.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::neighbours::Neighbours;
use super::observer::Observer;
use super::reading::Reading;
use super::search::Search;
use super::summary::Summary;
use crate::kinds::{self, Id};
use crate::store::{Error, LineNumber, StreamId};
use crate::time::Millis;

/// The memory for skeletons, each of which takes about so much beside its bytes.
const MEMORY: usize = 32 << 20;
const OVERHEAD: usize = 400;

/// The columns of a sparkline, and the most buckets that a skeleton keeps for it.
const COLUMNS: usize = 16;
const MOST_BUCKETS: usize = 128;

/// A longer example is cut.
const LONGEST_EXAMPLE: usize = 4096;

pub struct Pattern {
    pub id: Id,
    /// With `<*>` for what varies.
    pub text: Vec<u8>,
    pub count: u64,
    pub first: Millis,
    pub last: Millis,
    pub example: Vec<u8>,
    /// Its lines in equal parts of the time that all selected lines span.
    pub over_time: Vec<u64>,
}

pub struct Patterns {
    /// The commonest first.
    pub rows: Vec<Pattern>,
    pub kinds: u64,
    pub lines: u64,
    /// Lines whose skeletons did not fit in the memory.
    pub left_out: u64,
}

/// The lines of one skeleton, as one host tells them to another.
pub struct Skeleton {
    pub text: Vec<u8>,
    pub first: Millis,
    pub last: Millis,
    pub example: Vec<u8>,
    pub times: Vec<(Millis, u64)>,
}

enum Example {
    Text(Vec<u8>),
    At(StreamId, LineNumber),
}

/// The lines of one skeleton.
struct Tally {
    count: u64,
    first: Millis,
    last: Millis,
    example: Example,
    /// Counts by the time shifted right by `coarseness`. A bucket may come more than once.
    buckets: Vec<(i64, u64)>,
    coarseness: u32,
}

impl Tally {
    #[inline]
    fn add(&mut self, time: Millis, count: u64) {
        (self.count, self.first, self.last) =
            (self.count + count, self.first.min(time), self.last.max(time));
        match self.buckets.last_mut() {
            Some((bucket, known)) if *bucket == time.0 >> self.coarseness => *known += count,
            _ => self.buckets.push((time.0 >> self.coarseness, count)),
        }
        if self.buckets.len() > MOST_BUCKETS {
            self.compact();
        }
    }

    #[cold]
    fn compact(&mut self) {
        let span = self.last.0.abs_diff(self.first.0) / (MOST_BUCKETS as u64 / 2);
        let more = span.checked_ilog2().map_or(0, |it| it + 1).saturating_sub(self.coarseness);
        self.buckets.iter_mut().for_each(|(bucket, _)| *bucket >>= more);
        self.coarseness += more;
        self.buckets.sort_unstable();
        let same = self.buckets.chunk_by(|a, b| a.0 == b.0);
        self.buckets = same.map(|same| (same[0].0, same.iter().map(|it| it.1).sum())).collect();
    }

    /// Each bucket's middle, and its count.
    fn times(&self) -> impl Iterator<Item = (Millis, u64)> {
        let middle =
            |bucket: i64| Millis(bucket << self.coarseness).plus((1 << self.coarseness) / 2);
        self.buckets
            .iter()
            .map(move |&(bucket, count)| (middle(bucket).clamp(self.first, self.last), count))
    }
}

#[derive(Default)]
pub struct Tallies {
    places: HashMap<Vec<u8>, usize>,
    all: Vec<Tally>,
    /// By the key of a template of the segment at hand. `None` if it was left out.
    templates: FxHashMap<u64, Option<usize>>,
    bytes: usize,
    left_out: u64,
}

impl Tallies {
    fn place(
        &mut self,
        skeleton: Vec<u8>,
        time: Millis,
        example: impl FnOnce() -> Example,
    ) -> Option<usize> {
        if let Some(&place) = self.places.get(&skeleton) {
            return Some(place);
        }
        self.bytes = Some(self.bytes + 2 * skeleton.len() + OVERHEAD).filter(|&it| it <= MEMORY)?;
        self.all.push(Tally {
            count: 0,
            first: time,
            last: time,
            example: example(),
            buckets: Vec::new(),
            coarseness: 0,
        });
        self.places.insert(skeleton, self.all.len() - 1);
        Some(self.all.len() - 1)
    }

    fn count(&mut self, place: Option<usize>, time: Millis, count: u64) {
        match place {
            Some(place) => self.all[place].add(time, count),
            None => self.left_out += count,
        }
    }

    fn of(skeletons: impl Iterator<Item = Skeleton>) -> Tallies {
        let mut all = Tallies::default();
        for Skeleton { text, first, last, example, times } in skeletons {
            let place = all.place(text, first, || Example::Text(example));
            let ends = [(first, 0), (last, 0)].into_iter();
            ends.chain(times).for_each(|(time, count)| all.count(place, time, count));
        }
        all
    }

    fn into_entries(self) -> impl Iterator<Item = (Vec<u8>, Tally)> {
        let mut skeletons = Vec::from_iter(self.places);
        skeletons.sort_unstable_by_key(|&(_, place)| place);
        skeletons.into_iter().map(|(skeleton, _)| skeleton).zip(self.all)
    }
}

struct Skeletons;

impl Summary for Skeletons {
    type Partial = Tallies;

    fn add_line(&self, tallies: &mut Tallies, line: &[u8], _: &Path, time: Millis) {
        let example = || Example::Text(line[..line.len().min(LONGEST_EXAMPLE)].into());
        let place = tallies.place(kinds::skeleton(line), time, example);
        tallies.count(place, time, 1);
    }

    /// A sealed block's lines are not built: each stored template has one skeleton.
    fn add_block(&self, tallies: &mut Tallies, mut reading: Reading) -> Result<(), Error> {
        let (block, label) = (reading.block, reading.label);
        let Some(keys) = reading.cursor.template_keys(block)? else {
            return reading
                .for_each_line(true, |line, time| self.add_line(tallies, line, &label.name, time));
        };
        for (number, time) in reading.times()? {
            let index = (number.0 - block.first_line.0) as u32;
            let place = match tallies.templates.get(&keys[index as usize]) {
                Some(&place) => place,
                None => {
                    let skeleton = kinds::skeleton(&reading.cursor.template(block, index)?);
                    let place = tallies.place(skeleton, time, || Example::At(label.stream, number));
                    *tallies.templates.entry(keys[index as usize]).or_insert(place)
                }
            };
            tallies.count(place, time, 1);
        }
        Ok(())
    }

    fn heap_bytes(tallies: &Tallies) -> usize {
        tallies.bytes
    }

    fn merge(&self, all: &mut Tallies, more: Tallies) {
        all.left_out += more.left_out;
        for (skeleton, mut tally) in more.into_entries() {
            let example = std::mem::replace(&mut tally.example, Example::Text(Vec::new()));
            let place = all.place(skeleton, tally.first, || example);
            let ends = [(tally.first, 0), (tally.last, 0)];
            ends.into_iter()
                .chain(tally.times())
                .for_each(|(time, count)| all.count(place, time, count));
        }
    }
}

impl Search {
    /// Kinds that the `earlier` search has lines of are left out.
    pub fn patterns(
        &self,
        earlier: Option<&Search>,
        rows: usize,
        observer: &mut dyn Observer,
    ) -> io::Result<Patterns> {
        let own = self.summarise(Arc::new(Skeletons), observer)?;
        let earlier = earlier
            .filter(|_| !own.all.is_empty())
            .map(|it| it.summarise(Arc::new(Skeletons), observer));
        let (earlier, mut around) =
            (earlier.transpose()?.unwrap_or_default(), Neighbours::new(&self.pass));
        Patterns::of_tallies(own, earlier, rows, |example| example.text(&mut around, observer))
    }

    /// Each skeleton, and the lines that were left out for lack of memory.
    pub fn skeletons(
        &self,
        examples: bool,
        observer: &mut dyn Observer,
    ) -> io::Result<(Vec<Skeleton>, u64)> {
        let (all, mut around) =
            (self.summarise(Arc::new(Skeletons), observer)?, Neighbours::new(&self.pass));
        let left_out = all.left_out;
        let skeleton = |(text, tally): (_, Tally)| {
            let example =
                if examples { tally.example.text(&mut around, observer)? } else { Vec::new() };
            Ok(Skeleton {
                text,
                first: tally.first,
                last: tally.last,
                example,
                times: tally.times().collect(),
            })
        };
        Ok((all.into_entries().map(skeleton).collect::<io::Result<_>>()?, left_out))
    }
}

impl Example {
    fn text(&self, around: &mut Neighbours, observer: &mut dyn Observer) -> io::Result<Vec<u8>> {
        let text = match *self {
            Example::Text(ref text) => Some(text.clone()),
            Example::At(stream, line) => around
                .line(stream, line)
                .map(|it| it.text().iter().copied().take(LONGEST_EXAMPLE).collect()),
        };
        std::mem::take(&mut around.notes).deliver(observer).map(|()| text.unwrap_or_default())
    }
}

impl Patterns {
    /// The kinds among the skeletons of many hosts, less those that also came `earlier`.
    pub fn of_skeletons(
        own: impl Iterator<Item = Skeleton>,
        earlier: impl Iterator<Item = Skeleton>,
        rows: usize,
    ) -> io::Result<Patterns> {
        let text = |example: &Example| match example {
            Example::Text(text) => Ok(text.clone()),
            Example::At(..) => Ok(Vec::new()),
        };
        Patterns::of_tallies(Tallies::of(own), Tallies::of(earlier), rows, text)
    }

    fn of_tallies(
        own: Tallies,
        earlier: Tallies,
        rows: usize,
        mut text_of: impl FnMut(&Example) -> io::Result<Vec<u8>>,
    ) -> io::Result<Patterns> {
        let left_out = own.left_out + earlier.left_out;
        let (skeletons, tallies): (Vec<_>, Vec<_>) = own.into_entries().unzip();
        let mut kinds =
            kinds::merge(skeletons.iter().chain(earlier.places.keys()).map(Vec::as_slice));
        kinds.retain(|kind| kind.members.iter().all(|&member| member < tallies.len()));
        let count =
            |kind: &kinds::Kind| kind.members.iter().map(|&it| tallies[it].count).sum::<u64>();
        kinds.sort_by_cached_key(|kind| Reverse(count(kind)));
        let (start, end) = span(tallies.iter());
        let mut all = Vec::new();
        for kind in kinds.iter().take(rows) {
            let members = || kind.members.iter().map(|&it| &tallies[it]);
            let mut over_time = vec![0; COLUMNS];
            for (time, count) in members().flat_map(Tally::times) {
                let share = u128::from(time.0.abs_diff(start.0)) * COLUMNS as u128
                    / (u128::from(end.0.abs_diff(start.0)) + 1);
                over_time[share as usize] += count;
            }
            let example = kind.members.iter().min().map(|&first| text_of(&tallies[first].example));
            let ((first, last), text) = (span(members()), kinds::shown(&kind.skeleton));
            all.push(Pattern {
                id: kind.id.clone(),
                text,
                count: count(kind),
                first,
                last,
                example: example.transpose()?.unwrap_or_default(),
                over_time,
            });
        }
        Ok(Patterns {
            rows: all,
            kinds: kinds.len() as u64,
            lines: kinds.iter().map(count).sum(),
            left_out,
        })
    }
}

fn span<'a>(tallies: impl Iterator<Item = &'a Tally>) -> (Millis, Millis) {
    let none = (Millis(i64::MAX), Millis(i64::MIN));
    tallies.fold(none, |(first, last), it| (first.min(it.first), last.max(it.last)))
}
