//! Which rounds a request takes, and what each host is asked in them.

use super::round::{Answers, Fleet};
use super::{lines, sums};
use crate::answer::{
    Failure, NEEDS_A_DAEMON, Output, ROWS, STACKED, check_query, set_patterns, zone,
};
use crate::protocol::{self, Done, Mode, Query, Request, STREAM_BITS, Sort, Text};
use crate::query::{Patterns, Skeleton};

/// For `--top`, the hosts send this many values in all, and each at least so many.
const VALUES: u64 = 1_000_000;
const FEWEST_VALUES: u64 = 1000;

pub fn ask(fleet: &Fleet, request: Request, output: &mut dyn Output) -> Result<Done, Failure> {
    match request {
        Request::Query(query) => search(fleet, &query, output),
        Request::Cat { .. } | Request::Sources {} | Request::Status {} | Request::Verify {} => {
            let answers = fleet.round(
                |_| request.clone(),
                output,
                |round, output| {
                    for place in 0..round.hosts() {
                        let mut last = b'\n';
                        while let Some(bytes) = round.take(place, true, output)? {
                            output.data(&bytes, None)?;
                            last = bytes.last().copied().unwrap_or(last);
                        }
                        if last != b'\n' && place + 1 < round.hosts() {
                            output.data(b"\n", None)?;
                        }
                    }
                    Ok(())
                },
            )?;
            Ok(sums::total(fleet, &answers))
        }
        _ => Err(NEEDS_A_DAEMON.into()),
    }
}

/// The query for one host.
fn share(fleet: &Fleet, query: &Query, place: usize) -> Request {
    let mut own = query.clone();
    let named = own.fleet.get_or_insert_default();
    (named.host, named.place) = (fleet.hosts[place].name().into(), place as u16);
    if let Some(within) = &mut own.within {
        within.streams.retain(|it| it.0 >> STREAM_BITS == place as u64);
        within.streams.iter_mut().for_each(|it| it.0 %= 1 << STREAM_BITS);
    }
    if own.last.is_some() && own.mode == Mode::Lines {
        (own.max_count, own.sort) = (None, Sort::Time);
    }
    Request::Query(Box::new(own))
}

/// For a query that prints nothing.
fn gather(fleet: &Fleet, query: &Query, output: &mut dyn Output) -> Result<Answers, Failure> {
    let is_enough = |done: &Done| query.mode == Mode::Quiet && done.lines > Some(0);
    fleet.round(
        |place| share(fleet, query, place),
        output,
        |round, output| round.finish(output, is_enough),
    )
}

fn search(fleet: &Fleet, query: &Query, output: &mut dyn Output) -> Result<Done, Failure> {
    check_query(query)?;
    let limit = query.last.into_iter().chain(query.max_count).min();
    match query.mode {
        Mode::Lines | Mode::Files | Mode::FilesWithoutMatch => {
            let mut printed = 0;
            let answers = fleet.round(
                |place| share(fleet, query, place),
                output,
                |round, output| {
                    printed = lines::merge(round, query, output)?;
                    if query.follow { Ok(()) } else { round.finish(output, |_| false) }
                },
            )?;
            let total = sums::total(fleet, &answers);
            Ok(Done {
                lines: if query.mode == Mode::FilesWithoutMatch {
                    total.lines
                } else {
                    Some(printed)
                },
                ..total
            })
        }
        Mode::Count | Mode::Quiet => {
            let total = sums::total(fleet, &gather(fleet, query, output)?);
            Ok(Done {
                lines: total.lines.map(|lines| lines.min(limit.unwrap_or(u64::MAX))),
                ..total
            })
        }
        _ if limit.is_some() => Err(
            "over many hosts, --histogram, --top and --patterns take --since, and not --last or -m"
                .into(),
        ),
        Mode::Histogram | Mode::Top => tabulate(fleet, query, output),
        Mode::Patterns => find_kinds(fleet, query, output),
    }
}

fn tabulate(fleet: &Fleet, query: &Query, output: &mut dyn Output) -> Result<Done, Failure> {
    let mut total = Done::default();
    if query.top.is_some() {
        let rows = query.rows.unwrap_or(if query.mode == Mode::Top { ROWS } else { STACKED });
        let each = (VALUES / fleet.hosts.len() as u64).max(FEWEST_VALUES).max(rows);
        let answers =
            gather(fleet, &Query { mode: Mode::Top, rows: Some(each), ..query.clone() }, output)?;
        total = Done { top: Some(sums::top(&answers, rows)), ..sums::total(fleet, &answers) };
    }
    if query.mode == Mode::Histogram {
        let stacked =
            total.top.as_ref().map(|top| top.values.iter().map(|it| it.value.clone()).collect());
        let named = Some(protocol::Fleet { stacked, ..Default::default() });
        let answers = gather(fleet, &Query { fleet: named, ..query.clone() }, output)?;
        let histogram = sums::histogram(&answers, zone(query));
        total.top.iter_mut().for_each(|top| sums::stack(top, &histogram, &answers));
        let second = sums::total(fleet, &answers);
        let warnings = if total.top.is_some() { total.warnings } else { second.warnings.clone() };
        total = Done { histogram: Some(histogram), top: total.top, warnings, ..second };
    }
    Ok(total)
}

/// Which words vary shows only in the lines of all hosts, and a kind is new only if none has had it.
fn find_kinds(fleet: &Fleet, query: &Query, output: &mut dyn Output) -> Result<Done, Failure> {
    let own = gather(fleet, &Query { new: false, rows: None, ..query.clone() }, output)?;
    let (mut total, mut earlier) = (sums::total(fleet, &own), Answers::new());
    if let Some(since) = query.since.filter(|_| query.new && total.lines > Some(0)) {
        let (patterns, until) = (vec![Text::default()], Some(since.plus(-1)));
        let before =
            Query { patterns, until, mode: Mode::Patterns, rows: Some(0), ..Query::default() };
        earlier = gather(fleet, &before, output)?;
        total.warnings.extend(sums::total(fleet, &earlier).warnings);
    }
    let skeletons = |answers: Answers| {
        answers.into_iter().flat_map(|(_, done)| done.skeletons).map(|it| Skeleton {
            text: it.text.0,
            first: it.first,
            last: it.last,
            example: it.example.0,
            times: it.times,
        })
    };
    let rows = query.rows.unwrap_or(ROWS) as usize;
    set_patterns(
        Patterns::of_skeletons(skeletons(own), skeletons(earlier), rows)?,
        query.new,
        &mut total,
    );
    Ok(total)
}
