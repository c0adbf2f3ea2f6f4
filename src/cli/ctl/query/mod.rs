//! `oespctl query`.

mod flags;
mod follow;
mod respell;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::take;
use std::os::unix::ffi::OsStringExt;
use std::process::ExitCode;

use clap::CommandFactory;
pub use flags::Arguments;
use indicatif::HumanBytes;
pub use respell::respell;

use self::flags::{Color, Matching, Order, Plan};
use super::client::Target;
use super::sources::{self, Sources};
use super::terminal::Terminal;
use super::{TROUBLE, hints};
use crate::answer::Failure;
use crate::protocol::{Mode, PlanName, Query, Request, Sort, Stats, Text};
use crate::query::LONGEST_LIST;
use crate::render::histogram;
use crate::time;

impl Arguments {
    pub fn run(mut self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        self.matching.check_syntax()?;
        let sources = self.sort_words(target)?;
        let (asked_for_help, no_messages) = (self.output.no_filename, self.output.no_messages);
        let mut query = self.into_query(&sources, terminal);
        if query.patterns.is_empty() && selects_or_summarises(&query) {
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
        match &done.histogram {
            Some(buckets) if query.json => terminal.print(&histogram::json(buckets))?,
            Some(buckets) => {
                terminal.print(&histogram::bars(buckets, terminal.columns(), query.color))?
            }
            // Under -m0 grep leaves before it has counted.
            None if query.mode == Mode::Count && query.max_count != Some(0) => {
                terminal.print(&format!("{lines}\n"))?
            }
            None => {}
        }
        if let Some(stats) = done.stats {
            _ = io::stderr().write_all(describe(&stats, lines).as_bytes());
        }
        if !query.follow && !no_messages {
            sources::complain_of(&done.unknown_sources);
            if query.mode != Mode::Quiet || lines == 0 {
                hints::of_backlog(&done);
            }
            hints::of_times(&query, &done);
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

    /// Gathers all patterns in `matching.patterns`, and takes out the sources.
    fn sort_words(&mut self, target: &Target) -> Result<Sources, Failure> {
        let Arguments { pattern, paths, matching, scope, .. } = self;
        // As in grep, with -e or --file the first argument is a file too.
        if matching.patterns.is_empty() && matching.files.is_empty() {
            matching.patterns.extend(pattern.take());
        }
        matching.read_files()?;
        let paths = pattern.take().into_iter().chain(paths.drain(..)).collect();
        Ok(Sources::new(take(&mut scope.source), paths, target)?.include(take(&mut scope.include)))
    }

    fn into_query(self, sources: &Sources, terminal: &Terminal) -> Query {
        let Arguments { matching, scope, context, output, .. } = self;
        let texts = |texts: Vec<OsString>| texts.into_iter().map(Text::from).collect();
        let modes = [
            (output.quiet, Mode::Quiet),
            (output.files_with_matches, Mode::Files),
            (output.files_without_match, Mode::FilesWithoutMatch),
            (output.count, Mode::Count),
            (output.histogram, Mode::Histogram),
        ];
        Query {
            patterns: texts(matching.patterns),
            pattern_bytes: None,
            regex: matching.extended_regexp,
            ignore_case: matching.ignore_case,
            word: matching.word_regexp,
            whole_line: matching.line_regexp,
            invert: matching.invert_match,
            and: texts(matching.and),
            not: texts(matching.not),
            sources: sources.all(),
            since: scope.since,
            until: scope.until,
            last: scope.last,
            max_count: scope.max_count,
            follow: scope.follow,
            position: None,
            sort: match output.sort {
                Some(Order::Time) => Sort::Time,
                None if terminal.is_screen() => Sort::Time,
                Some(Order::Source) | None => Sort::Source,
            },
            mode: modes.into_iter().find(|&(asked, _)| asked).map_or(Mode::Lines, |(_, mode)| mode),
            before: context.before_context.or(context.context),
            after: context.after_context.or(context.context),
            record: context.record,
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
        }
    }
}

/// Whether the query means something with no pattern.
fn selects_or_summarises(query: &Query) -> bool {
    let Query { and, not, sources, since, until, last, max_count, follow, mode, .. } = query;
    [and, not, sources].iter().any(|texts| !texts.is_empty())
        || since.or(*until).is_some()
        || last.or(*max_count).is_some()
        || *follow
        || matches!(mode, Mode::Count | Mode::Files | Mode::Histogram)
}

impl Matching {
    fn check_syntax(&self) -> Result<(), &'static str> {
        if self.perl_regexp {
            Err(
                "there is no -P; use -E, which has \\d, \\s, \\b and lazy repeats, but no look-around or back-references",
            )
        } else if self.basic_regexp {
            Err(
                "there is no -G; use -E, and write ( ) { } | + ? for grep's \\( \\) \\{ \\} \\| \\+ \\?",
            )
        } else {
            Ok(())
        }
    }

    fn read_files(&mut self) -> Result<(), Failure> {
        for path in &self.files {
            let mut lines = Vec::new();
            // What is beyond the limit is refused, so it need not be read.
            let mut read =
                |file: &mut dyn Read| file.take(LONGEST_LIST as u64 + 2).read_to_end(&mut lines);
            let read = match path == "-" {
                true => read(&mut io::stdin()),
                false => File::open(path).and_then(|mut file| read(&mut file)),
            };
            if read.map_err(|error| format!("{}: {error}", path.display()))? > 0 {
                // A newline within a pattern already separates two.
                lines.pop_if(|last| *last == b'\n');
                self.patterns.push(OsString::from_vec(lines));
            }
        }
        if self.patterns.is_empty() && !self.files.is_empty() {
            // No pattern matches no line, which is the inverse of the empty one.
            self.patterns.push(OsString::new());
            (self.invert_match, self.word_regexp, self.line_regexp) =
                (!self.invert_match, false, false);
        }
        Ok(())
    }
}

fn describe(stats: &Stats, lines: u64) -> String {
    let Stats { climbed, scanned, skipped, steps, blocks, blocks_read, .. } = stats;
    let (climb, filter) = (stats.ruled_out_by_climb, stats.ruled_out_by_filter);
    let values = stats.ruled_out_by_values;
    let (time, source) = (stats.ruled_out_by_time, stats.ruled_out_by_source);
    let (read, built) = (HumanBytes(stats.bytes_read), HumanBytes(stats.bytes_built));
    format!(
        "plan:    index in {climbed} segments, scan in {scanned}, {skipped} skipped by time\n\
         climb:   {steps} steps, {climb} blocks ruled out\n\
         filter:  {filter} blocks ruled out\n\
         values:  {values} blocks ruled out\n\
         scope:   {time} blocks ruled out by time, {source} by source\n\
         blocks:  {blocks_read} of {blocks} read\n\
         text:    {read} searched, {built} of it built\n\
         lines:   {lines} selected in {:.3} ms\n",
        stats.microseconds as f64 / 1000.0
    )
}
