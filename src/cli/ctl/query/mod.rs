//! `oespctl query`.

mod flags;
mod follow;
mod respell;
mod selection;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::CommandFactory;
pub use flags::{Arguments, Selection};
use indicatif::HumanBytes;
pub use respell::respell;

use self::flags::{Color, Order, Plan};
use super::client::Target;
use super::sources;
use super::terminal::{Terminal, complain};
use super::{TROUBLE, hints};
use crate::answer::Failure;
use crate::protocol::{Done, Mode, PlanName, Query, Request, Sort, Stats, Text};
use crate::render::{histogram, summary};
use crate::time;

impl Arguments {
    pub fn run(mut self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        let (query, sources) = std::mem::take(&mut self.selection).resolve(target)?;
        let (asked_for_help, no_messages) = (self.output.no_filename, self.output.no_messages);
        let mut query = self.with_output(query, target, terminal);
        let summarises = !matches!(query.mode, Mode::Lines | Mode::Quiet | Mode::FilesWithoutMatch);
        if query.patterns.is_empty() && (query.follow || summarises) {
            query.patterns.push(Text::default());
        }
        if query.patterns.is_empty() && asked_for_help {
            // `-h` is grep's, but on its own it can only mean this.
            super::Arguments::command().get_matches_from(["oespctl", "query", "--help"]);
        } else if query.patterns.is_empty() {
            return Err(
                "query needs a PATTERN, or '' for every line; see `oespctl query --help`".into()
            );
        }
        let done = match query.follow {
            true => follow::follow(query.clone(), no_messages, target, terminal)?,
            false => target.ask(Request::Query(Box::new(query.clone())), terminal)?,
        };
        let lines = done.lines.unwrap_or(0);
        terminal.print(&summary(&query, &done, terminal))?;
        if let Some(stats) = done.stats {
            _ = io::stderr().write_all(describe(&stats, lines).as_bytes());
        }
        if !query.follow && !no_messages {
            sources::complain_of(&done.unknown_sources);
            if query.mode != Mode::Quiet || lines == 0 {
                hints::of_backlog(&done);
            }
            hints::of_times(&query, &done);
            done.warnings.iter().for_each(|warning| complain(warning));
            if lines == 0 {
                hints::of_no_match(&query, target);
            }
        }
        Ok(if query.mode == Mode::Quiet && lines > 0 {
            ExitCode::SUCCESS
        } else if sources.lack_a_file(&done.unknown_sources) {
            TROUBLE.into()
        } else {
            terminal.exit_code(lines > 0)
        })
    }

    fn with_output(self, query: Query, target: &Target, terminal: &Terminal) -> Query {
        let Arguments { context, output, .. } = self;
        let modes = [
            (output.quiet, Mode::Quiet),
            (output.files_with_matches, Mode::Files),
            (output.files_without_match, Mode::FilesWithoutMatch),
            (output.count, Mode::Count),
            (output.histogram, Mode::Histogram),
            (output.top.is_some(), Mode::Top),
            (output.kinds, Mode::Patterns),
        ];
        Query {
            follow: output.follow,
            sort: match output.sort {
                Some(Order::Time) => Sort::Time,
                None if terminal.is_screen() || target.is_many() => Sort::Time,
                Some(Order::Source) | None => Sort::Source,
            },
            mode: modes.into_iter().find(|&(asked, _)| asked).map_or(Mode::Lines, |(_, mode)| mode),
            top: output.top,
            new: output.new,
            rows: output.rows,
            before: context.before_context.or(context.context),
            after: context.after_context.or(context.context),
            only_matching: output.only_matching,
            json: output.json,
            time: output.json,
            no_filename: output.no_filename,
            no_group_separator: context.no_group_separator,
            line_number: output.line_number,
            byte_offset: output.byte_offset,
            color: match output.color {
                Color::Auto => terminal.wants_color(),
                Color::Always => true,
                Color::Never => false,
            },
            escape: terminal.is_screen(),
            timezone: output.histogram.then(time::local_zone_name),
            utc_offset: if output.histogram { time::local_now().offset().seconds() } else { 0 },
            stats: output.stats,
            plan: output.plan.map(|plan| match plan {
                Plan::Climb => PlanName::Climb,
                Plan::Scan => PlanName::Scan,
            }),
            ..query
        }
    }
}

/// What is printed for a query that answers only at its end.
fn summary(query: &Query, done: &Done, terminal: &Terminal) -> String {
    let (lines, columns) = (done.lines.unwrap_or(0), terminal.columns());
    match (&done.histogram, done.top.as_ref(), &done.patterns) {
        (Some(buckets), top, _) if query.json => histogram::json(buckets, top),
        (Some(buckets), top, _) => histogram::bars(buckets, top, columns, query.color),
        (_, Some(top), _) if query.json => summary::top_json(top),
        (_, Some(top), _) => summary::top(top, query.top.as_deref().unwrap_or_default()),
        (.., Some(patterns)) if query.json => summary::patterns_json(patterns),
        (.., Some(patterns)) => {
            summary::patterns(patterns, lines, terminal.is_screen().then_some(columns))
        }
        // Under -m0 grep leaves before it has counted.
        _ if query.mode == Mode::Count && query.max_count != Some(0) => format!("{lines}\n"),
        _ => String::new(),
    }
}

fn describe(stats: &Stats, lines: u64) -> String {
    let Stats { climbed, scanned, skipped, steps, blocks, blocks_read, .. } = stats;
    let (climb, filter) = (stats.ruled_out_by_climb, stats.ruled_out_by_filter);
    let values = stats.ruled_out_by_values;
    let (time, source) = (stats.ruled_out_by_time, stats.ruled_out_by_source);
    let (read, built) = (HumanBytes(stats.bytes_read), HumanBytes(stats.bytes_built));
    let digests = match stats.digested {
        0 => String::new(),
        digested => format!("digests: {digested} more segments settled unopened\n"),
    };
    let fetched = match stats.requests {
        0 => String::new(),
        requests => {
            format!("archive: {} fetched in {requests} requests\n", HumanBytes(stats.bytes_fetched))
        }
    };
    format!(
        "plan:    index in {climbed} segments, scan in {scanned}, {skipped} skipped by time\n\
         {digests}\
         climb:   {steps} steps, {climb} blocks ruled out\n\
         filter:  {filter} blocks ruled out\n\
         values:  {values} blocks ruled out\n\
         scope:   {time} blocks ruled out by time, {source} by source\n\
         blocks:  {blocks_read} of {blocks} read\n\
         text:    {read} searched, {built} of it built\n\
         {fetched}\
         lines:   {lines} selected in {:.3} ms\n",
        stats.microseconds as f64 / 1000.0
    )
}
