//! `--top`: the commonest values of a field, and when each came.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::observer::Observer;
use super::reading::Reading;
use super::search::Search;
use super::summary::Summary;
use crate::fields::Field;
use crate::store::Error;
use crate::time::Millis;

/// The memory for the distinct values, each of which takes so much beside its bytes.
const MEMORY: usize = if cfg!(test) { 64 << 10 } else { 48 << 20 };
const OVERHEAD: usize = 80;

/// A longer value is cut.
const LONGEST_VALUE: usize = 4096;

pub struct Top {
    /// The commonest first.
    pub values: Vec<(Vec<u8>, u64)>,
    /// The lines that have the field, and the values that were kept.
    pub lines: u64,
    pub distinct: u64,
    /// A count may be too low by this much, and a value with no more lines may be missing.
    pub error: u64,
}

#[derive(Default)]
pub struct Counts {
    by_value: HashMap<Vec<u8>, u64>,
    bytes: usize,
    lines: u64,
    error: u64,
}

impl Counts {
    fn add(&mut self, value: &[u8], count: u64) {
        let value = &value[..value.len().min(LONGEST_VALUE)];
        self.lines += count;
        match self.by_value.get_mut(value) {
            Some(known) => *known += count,
            None => {
                self.by_value.insert(value.into(), count);
                self.bytes += value.len() + OVERHEAD;
            }
        }
        if self.bytes > MEMORY {
            self.drop_the_rarer_half();
        }
    }

    /// As Misra and Gries do. A value loses no more in each such step than the highest count dropped.
    fn drop_the_rarer_half(&mut self) {
        let mut counts = Vec::from_iter(self.by_value.values().copied());
        let (_, &mut median, _) = counts.select_nth_unstable(self.by_value.len() / 2);
        self.by_value.retain(|_, count| *count > median);
        self.bytes = self.by_value.keys().map(|value| value.len() + OVERHEAD).sum();
        self.error += median;
    }
}

struct Values(Field);

impl Summary for Values {
    type Partial = Counts;

    fn add_line(&self, counts: &mut Counts, line: &[u8], source: &Path, _: Millis) {
        self.0.get(line, source).inspect(|value| counts.add(value, 1));
    }

    fn add_block(&self, counts: &mut Counts, mut reading: Reading) -> Result<(), Error> {
        let source = &reading.label.name;
        if !self.0.is_source() {
            return reading
                .for_each_line(false, |line, time| self.add_line(counts, line, source, time));
        }
        if let (count @ 1.., Some(name)) = (reading.count()?, self.0.get(b"", source)) {
            counts.add(&name, count);
        }
        Ok(())
    }

    fn heap_bytes(counts: &Counts) -> usize {
        counts.bytes
    }

    fn merge(&self, all: &mut Counts, more: Counts) {
        let lines = all.lines + more.lines;
        more.by_value.iter().for_each(|(value, &count)| all.add(value, count));
        (all.lines, all.error) = (lines, all.error + more.error);
    }
}

/// Counts by value and bucket, for some values.
struct Stacks {
    field: Field,
    values: HashMap<Vec<u8>, usize>,
    starts: Vec<Millis>,
}

impl Summary for Stacks {
    type Partial = HashMap<(usize, usize), u64>;

    fn add_line(&self, counts: &mut Self::Partial, line: &[u8], source: &Path, time: Millis) {
        let value = self.field.get(line, source);
        if let Some(&value) =
            value.and_then(|it| self.values.get(&it[..it.len().min(LONGEST_VALUE)]))
        {
            let bucket = self.starts.partition_point(|&start| start <= time).saturating_sub(1);
            *counts.entry((value, bucket)).or_default() += 1;
        }
    }

    fn merge(&self, all: &mut Self::Partial, more: Self::Partial) {
        more.into_iter().for_each(|(key, count)| *all.entry(key).or_default() += count);
    }
}

impl Search {
    pub fn top(&self, field: &str, rows: usize, observer: &mut dyn Observer) -> io::Result<Top> {
        let Counts { by_value, lines, error, .. } =
            self.summarise(Arc::new(Values(self.field(field))), observer)?;
        let (distinct, mut values) = (by_value.len() as u64, Vec::from_iter(by_value));
        values.sort_unstable_by(|a, b| (Reverse(a.1), &a.0).cmp(&(Reverse(b.1), &b.0)));
        values.truncate(rows);
        Ok(Top { values, lines, distinct, error })
    }

    /// For each of the values, its lines in each of the buckets that begin at `starts`.
    pub fn stacks(
        &self,
        field: &str,
        top: &Top,
        starts: Vec<Millis>,
        observer: &mut dyn Observer,
    ) -> io::Result<Vec<Vec<u64>>> {
        let mut stacks = vec![vec![0; starts.len()]; top.values.len()];
        let values = top.values.iter().map(|(value, _)| value.clone()).zip(0..).collect();
        let counts = self
            .summarise(Arc::new(Stacks { field: self.field(field), values, starts }), observer)?;
        counts.into_iter().for_each(|((value, bucket), count)| stacks[value][bucket] = count);
        Ok(stacks)
    }
}
