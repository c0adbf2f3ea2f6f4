//! `oespctl query`.

mod flags;
mod respell;

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::mem::take;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;
pub use flags::Arguments;
use indicatif::HumanBytes;
use jiff::ZonedDateTime;
pub use respell::respell;

use self::flags::{Color, Matching, Plan};
use super::client::Target;
use super::sources::{self, Sources};
use super::terminal::{Terminal, complain};
use super::{TROUBLE, histogram};
use crate::daemon::Failure;
use crate::protocol::{Mode, PlanName, Query, Request, Stats, Text};
use crate::time;

impl Arguments {
    pub fn run(mut self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        self.matching.check_syntax()?;
        let sources = self.sort_words()?;
        let (asked_for_help, no_messages) = (self.output.no_filename, self.output.no_messages);
        let query = self.into_query(&sources, terminal);
        if query.patterns.is_empty() && asked_for_help {
            // `-h` is grep's, but on its own it can only mean this.
            super::Arguments::command().get_matches_from(["oespctl", "query", "--help"]);
        } else if query.patterns.is_empty() {
            return Err(
                "query needs a PATTERN, or '' for every line; see `oespctl query --help`".into()
            );
        }
        if query.follow && !no_messages {
            warn_before_following(&query, target, terminal)?;
        }
        let done = target.ask(&Request::Query(Box::new(query.clone())), terminal)?;
        let lines = done.lines.unwrap_or(0);
        match done.histogram {
            Some(buckets) if query.json => terminal.print(&histogram::json(&buckets))?,
            Some(buckets) => {
                terminal.print(&histogram::bars(&buckets, terminal.columns(), query.color))?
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
        }
        if lines == 0
            && query.mode != Mode::Quiet
            && !query.regex
            && query.patterns.iter().any(looks_like_a_regex)
            && io::stderr().is_terminal()
        {
            complain("no line has that exact text; to search for a regular expression, add -E");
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
    fn sort_words(&mut self) -> Result<Sources, Failure> {
        let Arguments { pattern, paths, matching, scope, .. } = self;
        // As in grep, with -e or --file the first argument is a file too.
        if matching.patterns.is_empty() && matching.files.is_empty() {
            matching.patterns.extend(pattern.take());
        }
        matching.read_files()?;
        let paths = pattern.take().into_iter().chain(paths.drain(..)).collect();
        Ok(Sources::new(take(&mut scope.source), paths).include(take(&mut scope.include)))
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
            mode: modes.into_iter().find(|&(asked, _)| asked).map_or(Mode::Lines, |(_, mode)| mode),
            before: context.before_context.or(context.context),
            after: context.after_context.or(context.context),
            record: context.record,
            only_matching: output.only_matching,
            json: output.json,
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
            utc_offset: if output.histogram { ZonedDateTime::now().offset().seconds() } else { 0 },
            stats: output.stats,
            plan: output.plan.map(|plan| match plan {
                Plan::Climb => PlanName::Climb,
                Plan::Scan => PlanName::Scan,
            }),
        }
    }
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
            let read = match path == "-" {
                true => io::stdin().read_to_end(&mut lines),
                false => File::open(path).and_then(|mut file| file.read_to_end(&mut lines)),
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

/// A follower that can never print looks just like one that waits.
fn warn_before_following(
    query: &Query,
    target: &Target,
    terminal: &mut Terminal,
) -> Result<(), Failure> {
    let paths = query.patterns.iter().map(|pattern| Path::new(OsStr::from_bytes(&pattern.0)));
    for file in paths.filter(|path| path.is_file()).map(Path::display) {
        complain(&format!(
            "following the text \"{file}\", as -f is --follow; for the patterns in that file use \
             --file, and for its new lines put '' before it"
        ));
    }
    if !query.sources.is_empty() {
        let (patterns, sources) = (vec![Text::default()], query.sources.clone());
        let nothing = Query { patterns, sources, max_count: Some(0), ..Query::default() };
        let done = target.ask(&Request::Query(Box::new(nothing)), terminal)?;
        sources::complain_of(&done.unknown_sources);
    }
    Ok(())
}

fn looks_like_a_regex(Text(pattern): &Text) -> bool {
    let signs = [
        ".*", ".+", "|", "\\d", "\\w", "\\s", "\\b", "\\.", "]+", "]*", "]{", ")?", "[0-9", "[a-z",
        "[A-Z",
    ];
    let has = |sign: &&str| memchr::memmem::find(pattern, sign.as_bytes()).is_some();
    pattern.starts_with(b"^") || pattern.ends_with(b"$") || signs.iter().any(has)
}

fn describe(stats: &Stats, lines: u64) -> String {
    let Stats { climbed, scanned, skipped, steps, blocks, blocks_read, .. } = stats;
    let (read, built) = (HumanBytes(stats.bytes_read), HumanBytes(stats.bytes_built));
    format!(
        "plan:    climb in {climbed} segments, scan in {scanned}, {skipped} skipped by time\n\
         climb:   {steps} steps\n\
         blocks:  {blocks_read} of {blocks} read\n\
         text:    {read} searched, {built} of it built\n\
         lines:   {lines} selected in {:.3} ms\n",
        stats.microseconds as f64 / 1000.0
    )
}
