//! What the hosts end their answers with, added up.

use std::cmp::Reverse;
use std::collections::HashMap;

use jiff::tz::TimeZone;

use super::round::{Answers, Fleet};
use crate::protocol::{
    Backlog, Bucket, Done, Histogram, SourceStatus, Stats, Status, StoredSource, Text, Top,
    TopValue,
};
use crate::query::Buckets;
use crate::render::counted;

/// All but the summaries.
pub fn total(fleet: &Fleet, answers: &Answers) -> Done {
    let all = || answers.iter().map(|(_, done)| done);
    let sum = |field: fn(&Done) -> Option<u64>| all().filter_map(field).reduce(u64::saturating_add);
    let mut total =
        Done { lines: sum(|it| it.lines), files: sum(|it| it.files), ..Done::default() };
    total.unknown_sources = all().next().map(|it| it.unknown_sources.clone()).unwrap_or_default();
    total.unknown_sources.retain(|source| all().all(|it| it.unknown_sources.contains(source)));
    let found = |done: &Done| done.top.as_ref().map(|top| top.lines).or(done.lines) > Some(0);
    for (place, done) in answers {
        let host = fleet.hosts[*place].name();
        let named = |message: &String| format!("{host}: {message}");
        // That one host has no such field is nothing to say if another has.
        total
            .warnings
            .extend(done.warnings.iter().filter(|_| found(done) || !all().any(found)).map(named));
        total.dated_by_reading |= done.dated_by_reading;
        let own =
            |source: &StoredSource| StoredSource { host: Some(host.into()), ..source.clone() };
        total.sources.extend(done.sources.iter().map(own));
        done.stats.inspect(|more| add_stats(total.stats.get_or_insert_default(), more));
        if let Some(more) = &done.backlog {
            let Backlog { starting, unread_bytes, unreadable, first_unreadable } =
                total.backlog.get_or_insert_default();
            *starting |= more.starting;
            *unread_bytes += more.unread_bytes;
            *unreadable += more.unreadable;
            *first_unreadable =
                first_unreadable.take().or(more.first_unreadable.as_ref().map(named));
        }
        if let Some(more) = &done.status {
            let data_dir = counted(answers.len() as u64, "host");
            let all = total.status.get_or_insert_with(|| Status { data_dir, ..Status::default() });
            add_status(all, more, host);
        }
    }
    total.sources.sort_by_key(|source| Reverse(source.stored_bytes));
    total
}

macro_rules! add {
    ($all:ident, $more:ident: $($field:ident)*) => { $($all.$field += $more.$field;)* };
}

/// It has the shortest uptime, and the oldest checkpoint.
fn add_status(all: &mut Status, more: &Status, host: &str) {
    add!(all, more: lines raw_bytes unsaved_bytes stored_bytes segments outdated_segments);
    add!(all, more: live_bytes live_memory_bytes ingested_bytes bytes_per_second lag_bytes);
    for (list, word) in [(&mut all.version, &more.version), (&mut all.state, &more.state)] {
        if !list.split('/').any(|it| it == word) {
            *list = if list.is_empty() { word.clone() } else { format!("{list}/{word}") };
        }
    }
    all.started = all.started.max(more.started);
    all.last_checkpoint = all.last_checkpoint.into_iter().chain(more.last_checkpoint).min();
    all.warnings.extend(more.warnings.iter().map(|warning| format!("{host}: {warning}")));
    let named =
        |it: &SourceStatus| SourceStatus { path: format!("{host}:{}", it.path), ..it.clone() };
    all.sources.extend(more.sources.iter().map(named));
}

fn add_stats(all: &mut Stats, more: &Stats) {
    add!(all, more: climbed scanned skipped digested steps blocks blocks_read bytes_read bytes_built);
    add!(all, more: ruled_out_by_climb ruled_out_by_filter ruled_out_by_values);
    add!(all, more: ruled_out_by_time ruled_out_by_source);
    all.microseconds = all.microseconds.max(more.microseconds);
}

/// Each width is a multiple of the smaller ones, so each bucket lies within one of the sum's.
pub fn histogram(answers: &Answers, zone: TimeZone) -> Histogram {
    let all = || answers.iter().filter_map(|(_, done)| done.histogram.as_ref());
    let mut sum = Buckets::at_least(all().map(|it| it.bucket_seconds).max().unwrap_or(1), zone);
    all().flat_map(|it| &it.buckets).for_each(|bucket| sum.add(bucket.start, bucket.count));
    let sum = sum.finish();
    let buckets = sum.buckets.into_iter().map(|(start, count)| Bucket { start, count }).collect();
    Histogram { bucket_seconds: sum.seconds, buckets }
}

/// The first `rows` of the values that the hosts have sent.
pub fn top(answers: &Answers, rows: u64) -> Top {
    let (mut all, mut counts) = (Top::default(), HashMap::<&[u8], u64>::new());
    for top in answers.iter().filter_map(|(_, done)| done.top.as_ref()) {
        // A value that a host has left out has no more lines there than its last.
        let last = top.values.last().filter(|_| top.distinct > top.values.len() as u64);
        all.lines += top.lines;
        all.error += top.error + last.map_or(0, |last| last.count);
        top.values.iter().for_each(|it| *counts.entry(&it.value.0).or_default() += it.count);
    }
    let mut values = Vec::from_iter(counts);
    values.sort_unstable_by_key(|&(value, count)| (Reverse(count), value));
    let row = |&(value, count): &(&[u8], u64)| TopValue {
        value: Text(value.into()),
        count,
        buckets: Vec::new(),
    };
    Top {
        distinct: values.len() as u64,
        values: values.iter().take(rows as usize).map(row).collect(),
        ..all
    }
}

/// Gives each of the top values its lines in each bucket, which the hosts have sent in their own buckets.
pub fn stack(top: &mut Top, sum: &Histogram, answers: &Answers) {
    top.values.iter_mut().for_each(|value| value.buckets = vec![0; sum.buckets.len()]);
    for (own, theirs) in
        answers.iter().filter_map(|(_, done)| done.histogram.as_ref().zip(done.top.as_ref()))
    {
        for (value, theirs) in top.values.iter_mut().zip(&theirs.values) {
            for (bucket, count) in own.buckets.iter().zip(&theirs.buckets) {
                let place =
                    sum.buckets.partition_point(|it| it.start <= bucket.start).saturating_sub(1);
                value.buckets.get_mut(place).into_iter().for_each(|sum| *sum += count);
            }
        }
    }
}
