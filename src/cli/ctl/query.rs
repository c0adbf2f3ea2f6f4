//! `oespctl query`.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use clap::{ArgAction, Args, CommandFactory, ValueEnum};
use indicatif::HumanBytes;
use jiff::ZonedDateTime;

use super::client::Target;
use super::terminal::{Terminal, complain};
use super::{histogram, sources};
use crate::daemon::Failure;
use crate::protocol::{Mode, PlanName, Query, Request, Stats, Text};
use crate::time::{self, Millis};

#[derive(Debug, Default, Args)]
#[command(
    disable_help_flag = true,
    after_help = "\
TIME is as journalctl takes it: '2026-01-05 10:00', 10:00, yesterday, -1h, '10 min ago', RFC 3339.

Examples:
  oespctl query req-7f3a9c                      every line with this id
  oespctl query --record Exception --last 5     the last five, with their stack traces
  oespctl query -E ' 50[0-9] ' --source '*nginx*' --since -1h --histogram
  oespctl query -f --last 10 ERROR --not healthcheck"
)]
pub struct Arguments {
    /// A fixed string, unless -E is given; the empty one matches every line
    pattern: Option<OsString>,
    /// The same as --source
    #[arg(value_name = "SOURCE")]
    paths: Vec<OsString>,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
    #[command(flatten, next_help_heading = "Matching")]
    matching: Matching,
    #[command(flatten, next_help_heading = "Which lines")]
    scope: Scope,
    #[command(flatten, next_help_heading = "Context")]
    context: Context,
    #[command(flatten, next_help_heading = "Output")]
    output: Printing,
}

#[derive(Debug, Default, Args)]
struct Matching {
    /// A pattern; repeat it to match any of several
    #[arg(short = 'e', long = "regexp", value_name = "PATTERN", allow_hyphen_values = true)]
    patterns: Vec<OsString>,
    /// Patterns are fixed strings (the default)
    #[arg(short = 'F', long, overrides_with = "extended_regexp")]
    fixed_strings: bool,
    /// Patterns are regular expressions, in the syntax of Rust's regex crate
    #[arg(short = 'E', long)]
    extended_regexp: bool,
    /// Ignore case, in any script
    #[arg(short, long)]
    ignore_case: bool,
    /// Match only whole words
    #[arg(short, long)]
    word_regexp: bool,
    /// Match only whole lines
    #[arg(short = 'x', long)]
    line_regexp: bool,
    /// Select the lines that do not match
    #[arg(short = 'v', long)]
    invert_match: bool,
    /// The line must also have this; repeatable, and read under -E, -i and -w
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    and: Vec<OsString>,
    /// The line must not have this; likewise
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    not: Vec<OsString>,
}

#[derive(Debug, Default, Args)]
struct Scope {
    /// Only the sources whose path, or its end, matches; repeatable
    #[arg(long, value_name = "GLOB")]
    source: Vec<OsString>,
    /// Only lines whose written time is this or later
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = parse_time)]
    since: Option<Millis>,
    /// Only lines whose written time is this or earlier
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = parse_time)]
    until: Option<Millis>,
    /// Only the newest N selected lines
    #[arg(long, value_name = "N")]
    last: Option<u64>,
    /// Stop after N selected lines, over all sources
    #[arg(short, long, value_name = "N")]
    max_count: Option<u64>,
    /// Go on with new lines as they come
    #[arg(short, long, conflicts_with_all = ["count", "histogram"])]
    follow: bool,
}

#[derive(Debug, Default, Args)]
struct Context {
    /// Also print N lines after each match
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<u64>,
    /// Also print N lines before each match
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<u64>,
    /// Also print N lines on each side
    #[arg(short = 'C', long, value_name = "N")]
    context: Option<u64>,
    /// Print the whole entry around each match, such as its stack trace
    #[arg(long)]
    record: bool,
}

#[derive(Debug, Default, Args)]
struct Printing {
    /// Print only the number of selected lines, over all sources
    #[arg(short, long)]
    count: bool,
    /// Print only the path of each source that has a match
    #[arg(short = 'l', long)]
    files_with_matches: bool,
    /// Print nothing, and stop at the first match
    #[arg(short, long, alias = "silent")]
    quiet: bool,
    /// Draw the matches over time
    #[arg(long, conflicts_with_all = ["count", "files_with_matches"])]
    histogram: bool,
    /// Print only the matching parts, one a line
    #[arg(short, long)]
    only_matching: bool,
    /// Leave out the path
    #[arg(short = 'h', long, overrides_with = "with_filename")]
    no_filename: bool,
    /// Print the path (the default)
    #[arg(short = 'H', long)]
    with_filename: bool,
    /// Print each line's number in its source
    #[arg(short = 'n', long)]
    line_number: bool,
    /// Print each line's byte offset in its source
    #[arg(short, long)]
    byte_offset: bool,
    /// Colour matches and paths
    #[arg(long, alias = "colour", value_name = "WHEN", value_enum, default_value_t = Color::Auto)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "auto")]
    color: Color,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Also print the plan and the work done, to standard error
    #[arg(long)]
    stats: bool,
    /// Search by this plan, not the one that seems cheaper
    #[arg(long, value_enum, hide_short_help = true)]
    plan: Option<Plan>,
    /// Habits from grep that ask for what is so already
    #[arg(short = 'a', long = "text", hide = true, short_aliases = ['r', 'R', 's'])]
    #[arg(aliases = ["recursive", "line-buffered", "no-messages"])]
    _habit: bool,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum Color {
    #[default]
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Plan {
    Climb,
    Scan,
}

fn parse_time(text: &str) -> Result<Millis, time::Error> {
    time::parse_argument(text, &ZonedDateTime::now())
}

/// grep takes `--color` and `--color=WHEN`, and people also type `--color WHEN`. This turns the
/// third into the second, as the parser can accept only two of them.
pub fn join_color_value(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let flags = arguments.iter().take_while(|argument| *argument != "--").count();
    let is_one_of = |argument: &OsString, words: &[&str]| words.iter().any(|word| argument == word);
    let pair = arguments[..flags].windows(3).position(|three| {
        !is_one_of(&three[0], &["-e", "--and", "--not"])
            && is_one_of(&three[1], &["--color", "--colour"])
            && is_one_of(&three[2], &["auto", "always", "never"])
    });
    if let Some(before) = pair {
        let value = arguments.remove(before + 2);
        arguments[before + 1].extend(["=".into(), value]);
    }
    arguments
}

impl Arguments {
    /// One pattern with no flag but the few here, or `None`. Setting up the full parser takes an
    /// eighth of the time of such a query, which scripts run in loops.
    pub fn plain(words: &[OsString]) -> Option<Arguments> {
        let (mut arguments, mut words) = (Arguments::default(), words.iter());
        while let Some(word) = words.next() {
            match word.as_encoded_bytes() {
                b"-c" => arguments.output.count = true,
                b"-h" | b"--no-filename" => arguments.output.no_filename = true,
                b"-i" => arguments.matching.ignore_case = true,
                b"-e" => arguments.matching.patterns.push(words.next()?.clone()),
                [b'-', ..] => return None,
                _ if arguments.pattern.is_some() => return None,
                _ => arguments.pattern = Some(word.clone()),
            }
        }
        Some(arguments)
    }

    pub fn run(self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        let asked_for_help = self.output.no_filename;
        let query = self.into_query(terminal);
        if query.patterns.is_empty() && asked_for_help {
            // `-h` is grep's, but on its own it can only mean this.
            super::Arguments::command().get_matches_from(["oespctl", "query", "--help"]);
        } else if query.patterns.is_empty() {
            return Err(
                "query needs a PATTERN, or '' for every line; see `oespctl query --help`".into()
            );
        }
        let done = target.ask(&Request::Query(Box::new(query.clone())), terminal)?;
        let lines = done.lines.unwrap_or(0);
        match done.histogram {
            Some(buckets) if query.json => terminal.print(&histogram::json(&buckets))?,
            Some(buckets) => {
                terminal.print(&histogram::bars(&buckets, terminal.columns(), query.color))?
            }
            None if query.mode == Mode::Count => terminal.print(&format!("{lines}\n"))?,
            None => {}
        }
        if let Some(stats) = done.stats {
            _ = io::stderr().write_all(describe(&stats, lines).as_bytes());
        }
        if lines == 0 && query.mode != Mode::Quiet && io::stderr().is_terminal() {
            sources::hint(&query.sources, target, terminal);
            if !query.regex && query.patterns.iter().any(looks_like_a_regex) {
                complain("no line has that exact text; to search for a regular expression, add -E");
            }
        }
        Ok(if query.mode == Mode::Quiet && lines > 0 {
            ExitCode::SUCCESS
        } else {
            terminal.exit_code(lines > 0)
        })
    }

    fn into_query(self, terminal: &Terminal) -> Query {
        let Arguments { pattern, paths, mut matching, mut scope, context, output, .. } = self;
        // As in grep, with -e the first argument is a file too.
        if matching.patterns.is_empty() { &mut matching.patterns } else { &mut scope.source }
            .extend(pattern);
        scope.source.extend(paths);
        let texts = |texts: Vec<OsString>| texts.into_iter().map(Text::from).collect();
        let modes = [
            (output.quiet, Mode::Quiet),
            (output.files_with_matches, Mode::Files),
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
            sources: sources::resolve(scope.source),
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
