//! From the protocol's query to the engine's, and from what that finds to the reply.

use std::io;
use std::time::{Duration, Instant};

use jiff::tz::{Offset, TimeZone};

use super::follow::Follower;
use super::output::{Outlet, Output};
use super::summary;
use crate::protocol::{self, Bucket, Done, Mode, PlanName, Sort, Text};
use crate::query::{self, Engine, Error, Order, Passages, Role, Search, Stats};
use crate::render::{Printer, Style};
use crate::store::{LineNumber, Plan, StreamId};
use crate::time;

pub fn run(
    engine: &Engine,
    asked: protocol::Query,
    output: &mut dyn Output,
) -> Result<Done, Error> {
    let printer = Printer::new(style(&asked), asked.fleet.clone());
    answer(engine, asked, Outlet::new(output, printer))
}

/// Writes the stored lines as their sources had them.
pub fn cat(
    engine: &Engine,
    sources: Vec<Text>,
    escape: bool,
    output: &mut dyn Output,
) -> Result<Done, Error> {
    let asked = protocol::Query { patterns: vec![Text::default()], sources, ..Default::default() };
    let style = Style { no_filename: true, verbatim: true, escape, ..Style::default() };
    answer(engine, asked, Outlet::new(output, Printer::new(style, None)))
}

fn answer(engine: &Engine, asked: protocol::Query, mut outlet: Outlet) -> Result<Done, Error> {
    let protocol::Query { mode, follow, stats, new, rows, .. } = asked;
    check(&asked).map_err(|cause| Error::Refused(cause.into()))?;
    let (top, fleet) = (asked.top.clone(), asked.fleet.clone());
    let (began, outlet) = (Instant::now(), &mut outlet);
    let zone = (mode == Mode::Histogram).then(|| zone(&asked));
    let by_time = zone.is_some() || asked.since.or(asked.until).is_some();
    let mut follower = follow.then(|| Follower::new(asked.position.clone()));
    let resumed = follower.as_ref().and_then(Follower::resumed);
    let search = &mut Search::new(engine, conditions(asked), resumed, outlet)?;
    follower.iter_mut().try_for_each(|follower| follower.begin_pass(search, outlet))?;

    let mut done = Done::default();
    if let Some(zone) = zone {
        let query::Histogram { seconds, buckets } = search.histogram(zone, outlet)?;
        done.lines = Some(buckets.iter().map(|(_, count)| count).sum());
        let buckets = buckets.into_iter().map(|(start, count)| Bucket { start, count }).collect();
        done.histogram = Some(protocol::Histogram { bucket_seconds: seconds, buckets });
    }
    match mode {
        Mode::Lines => done.lines = Some(print_lines(search, follower, outlet)?),
        Mode::Count | Mode::Quiet => {
            done.lines = Some(repeat(search, follower, outlet, |it, _, outlet| it.count(outlet))?);
        }
        Mode::Files => {
            done.lines = Some(repeat(search, follower, outlet, |search, limit, outlet| {
                search.with_matches(limit, outlet, |outlet, name| outlet.printer.name(name))
            })?);
        }
        Mode::FilesWithoutMatch => {
            // Stopping early would leave sources that have a match on the list.
            let limit = if search.limit() == 0 { 0 } else { u64::MAX };
            done.lines = Some(search.with_matches(limit, outlet, |_, _| {})?);
            search.without_matches(outlet)?.iter().for_each(|name| outlet.printer.name(name));
        }
        Mode::Histogram | Mode::Top => {
            if let Some(field) = &top {
                let wanted = (rows, fleet.and_then(|fleet| fleet.stacked));
                summary::add_top(search, field, wanted, &mut done, outlet)?;
            }
        }
        Mode::Patterns if fleet.is_some() => {
            summary::add_skeletons(search, rows != Some(0), &mut done, outlet)?;
        }
        Mode::Patterns => summary::add_patterns(engine, search, (new, rows), &mut done, outlet)?,
    }
    outlet.flush()?;
    let unknown = search.unknown_sources(outlet)?.into_iter().map(|source| Text(source.into()));
    done.unknown_sources = unknown.collect();
    done.dated_by_reading = by_time && outlet.stats.dated_by_reading;
    done.stats = stats.then(|| report(&outlet.stats, began.elapsed()));
    if done.top.as_ref().map(|top| top.lines).or(done.lines) == Some(0) && search.limit() > 0 {
        done.warnings.extend(summary::missing_field(
            engine,
            search.query(),
            top.as_deref(),
            outlet,
        )?);
    }
    Ok(done)
}

pub fn check(asked: &protocol::Query) -> Result<(), &'static str> {
    let protocol::Query { mode, follow, top, new, since, .. } = asked;
    if *follow && !matches!(mode, Mode::Lines | Mode::Files | Mode::Quiet) {
        Err(
            "-c, -L, --histogram, --top and --patterns cannot follow, as they answer only at the end",
        )
    } else if top.is_some() != (*mode == Mode::Top) && *mode != Mode::Histogram {
        Err("the mode top needs a field in `top`, and no other but histogram takes one")
    } else if top.as_ref().is_some_and(|field| !(1..=4096).contains(&field.len())) {
        Err("the field of --top has 1 to 4096 bytes")
    } else if *new && (*mode != Mode::Patterns || since.is_none()) {
        Err("--new needs --patterns, and --since for the time from which a kind is new")
    } else {
        Ok(())
    }
}

/// Returns the number of selected lines.
fn print_lines(
    search: &mut Search,
    mut follower: Option<Follower>,
    outlet: &mut Outlet,
) -> io::Result<u64> {
    let (mut passages, mut lines) = (Passages::new(search), 0);
    if let Some((trails, current)) = follower.as_ref().map(Follower::trails) {
        passages.resume(trails, current);
    }
    loop {
        while let Some(passage) = passages.next(outlet)? {
            lines += if passage.role == Role::Selected { passage.lines().len() as u64 } else { 0 };
            follower.iter_mut().for_each(|follower| follower.note(&passage, outlet));
            outlet.print(&passage, search.matcher())?;
        }
        let Some(follower) = follower.as_mut().filter(|_| !passages.is_complete()) else { break };
        if !follower.advance(search, outlet)? {
            break;
        }
        passages.go_on(search);
    }
    Ok(lines)
}

/// Runs `pass` once, or for a follower until it has met enough lines. It is told how many are left.
fn repeat(
    search: &mut Search,
    mut follower: Option<Follower>,
    outlet: &mut Outlet,
    pass: impl Fn(&Search, u64, &mut Outlet) -> io::Result<u64>,
) -> io::Result<u64> {
    let mut lines = 0;
    loop {
        lines += pass(search, search.limit() - lines, outlet)?;
        let Some(follower) = follower.as_mut().filter(|_| lines < search.limit()) else { break };
        if !follower.advance(search, outlet)? {
            break;
        }
    }
    Ok(lines)
}

pub fn conditions(asked: protocol::Query) -> query::Query {
    let bytes = |texts: Vec<Text>| texts.into_iter().map(|Text(bytes)| bytes).collect();
    let (prints, given) = (asked.mode == Mode::Lines, asked.position.map_or(0, |it| it.lines));
    let limit = asked.max_count.map(|limit| limit.saturating_sub(given));
    let within = asked.within.unwrap_or(protocol::Within { streams: Vec::new(), others: true });
    let index = |number: u64| LineNumber(number.saturating_sub(1));
    query::Query {
        within: within
            .streams
            .into_iter()
            .map(|(id, from, to)| (StreamId(id), index(from)..index(to)))
            .collect(),
        only_those: !within.others,
        patterns: bytes(asked.patterns),
        regex: asked.regex,
        ignore_case: asked.ignore_case,
        word: asked.word,
        whole_line: asked.whole_line,
        invert: asked.invert,
        and: bytes(asked.and),
        not: bytes(asked.not),
        conditions: asked.conditions,
        extract: asked.extract,
        sources: bytes(asked.sources),
        since: asked.since,
        until: asked.until,
        priority: asked.priority.map(|(from, to)| from..=to),
        last: asked.last,
        max_count: if asked.mode == Mode::Quiet { Some(limit.unwrap_or(1).min(1)) } else { limit },
        before: asked.before.filter(|_| prints),
        after: asked.after.filter(|_| prints),
        record: asked.record && prints,
        order: if asked.sort == Sort::Time { Order::Time } else { Order::Source },
        timed: asked.json && asked.time
            || prints && asked.fleet.is_some()
            || matches!(asked.mode, Mode::Histogram | Mode::Patterns),
        only_ended: asked.follow,
        plan: asked.plan.map(|plan| match plan {
            PlanName::Climb => Plan::Climb,
            PlanName::Scan => Plan::Scan,
        }),
    }
}

pub fn style(asked: &protocol::Query) -> Style {
    Style {
        json: asked.json,
        time: asked.time,
        stream: asked.stream,
        invert: asked.invert,
        only_matching: asked.only_matching,
        no_filename: asked.no_filename,
        no_group_separator: asked.no_group_separator || asked.before.or(asked.after).is_none(),
        line_number: asked.line_number,
        byte_offset: asked.byte_offset,
        color: asked.color,
        escape: asked.escape,
        verbatim: false,
    }
}

pub fn zone(asked: &protocol::Query) -> TimeZone {
    let offset = Offset::from_seconds(asked.utc_offset).unwrap_or(Offset::UTC);
    asked.timezone.as_deref().and_then(time::stored_zone).unwrap_or(TimeZone::fixed(offset))
}

fn report(stats: &Stats, elapsed: Duration) -> protocol::Stats {
    protocol::Stats {
        climbed: stats.indexed,
        scanned: stats.scanned,
        skipped: stats.skipped,
        digested: stats.digested,
        steps: stats.steps,
        blocks: stats.blocks,
        ruled_out_by_climb: stats.ruled_out.by_climb,
        ruled_out_by_filter: stats.ruled_out.by_filter,
        ruled_out_by_values: stats.ruled_out.by_values,
        ruled_out_by_time: stats.out_of_time,
        ruled_out_by_source: stats.of_other_sources,
        blocks_read: stats.blocks_read,
        bytes_read: stats.bytes_read,
        bytes_built: stats.bytes_built,
        microseconds: elapsed.as_micros() as u64,
        ..protocol::Stats::default()
    }
}
