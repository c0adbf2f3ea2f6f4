//! The flags of `oespctl query`.

use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};

use crate::syslog;
use crate::time::{self, Millis};

#[derive(Debug, Default, Args)]
#[command(
    disable_help_flag = true,
    after_help = "\
TIME is as journalctl takes it: '2026-01-05 10:00', 10:00, yesterday, -1h, '10 min ago', RFC 3339.

Examples:
  oespctl query req-7f3a9c                      every line with this id
  oespctl query --record Exception --last 5     the last five, with their stack traces
  oespctl query --where 'status>=500' --top client
  oespctl query --patterns --new --since 03:00  what has never been logged before
  oespctl query -f --last 10 ERROR --not healthcheck"
)]
pub struct Arguments {
    #[command(flatten)]
    pub(super) selection: Selection,
    #[command(flatten, next_help_heading = "Context")]
    pub(super) context: Context,
    #[command(flatten, next_help_heading = "Output")]
    pub(super) output: Printing,
}

#[derive(Debug, Default, Args)]
pub struct Selection {
    /// A fixed string, unless -E is given; with none, every line that the flags select
    pub(super) pattern: Option<OsString>,
    /// As --source, but it is an error if one is not stored
    #[arg(value_name = "SOURCE")]
    pub(super) paths: Vec<OsString>,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
    #[command(flatten, next_help_heading = "Matching")]
    pub(super) matching: Matching,
    #[command(flatten, next_help_heading = "Which lines")]
    pub(super) scope: Scope,
}

#[derive(Debug, Default, Args)]
pub(super) struct Matching {
    /// A pattern; repeat it to match any of several
    #[arg(short = 'e', long = "regexp", value_name = "PATTERN", allow_hyphen_values = true)]
    pub(super) patterns: Vec<OsString>,
    /// Take patterns from this file, one a line; - is standard input
    #[arg(long = "file", value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
    /// grep's other syntaxes, which are refused with advice
    #[arg(short = 'G', long, hide = true)]
    pub(super) basic_regexp: bool,
    #[arg(short = 'P', long, hide = true)]
    pub(super) perl_regexp: bool,
    /// Patterns are fixed strings (the default)
    #[arg(short = 'F', long, overrides_with = "extended_regexp")]
    pub(super) fixed_strings: bool,
    /// Patterns are regular expressions, in the syntax of Rust's regex crate
    #[arg(short = 'E', long)]
    pub(super) extended_regexp: bool,
    /// Ignore case, in any script
    #[arg(short, long)]
    pub(super) ignore_case: bool,
    /// Match only whole words
    #[arg(short, long)]
    pub(super) word_regexp: bool,
    /// Match only whole lines
    #[arg(short = 'x', long)]
    pub(super) line_regexp: bool,
    /// Select the lines that do not match
    #[arg(short = 'v', long)]
    pub(super) invert_match: bool,
    /// The line must also have this; repeatable, and read under -E, -i and -w
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub(super) and: Vec<OsString>,
    /// The line must not have this; likewise
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub(super) not: Vec<OsString>,
    /// A field must pass this, such as 'status>=500', 'took>2s' or 'level>=warn'; repeatable
    ///
    /// The operators are = != < <= > >= and ~ for a regex. Fields are JSON keys by dotted path, logfmt keys, those of access logs
    /// and syslog, and level, source and pattern.
    #[arg(long = "where", value_name = "FIELD OP VALUE")]
    pub(super) conditions: Vec<String>,
    /// Its named groups are fields, as in 'took (?<ms>[0-9]+)'; repeatable
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    pub(super) extract: Vec<String>,
}

#[derive(Debug, Default, Args)]
pub(super) struct Scope {
    /// Only the sources whose path, or its end, matches; repeatable
    #[arg(long, value_name = "GLOB")]
    pub(super) source: Vec<OsString>,
    /// As --source, but within the directories given as SOURCE, if any
    #[arg(long, value_name = "GLOB", hide_short_help = true)]
    pub(super) include: Vec<String>,
    /// Only this unit of the journal; repeatable
    #[arg(short, long, value_name = "UNIT")]
    pub(super) unit: Vec<String>,
    /// Only the journal's entries of this priority or a more urgent one, or of a range such as err..notice
    #[arg(short, long, value_name = "PRIORITY", value_parser = syslog::parse_priorities)]
    pub(super) priority: Option<RangeInclusive<u8>>,
    /// Only lines whose written time is this or later
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = parse_time)]
    pub(super) since: Option<Millis>,
    /// Only lines whose written time is this or earlier
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = parse_time)]
    pub(super) until: Option<Millis>,
    /// Only the newest N selected lines, or with --record their entries
    #[arg(long, value_name = "N")]
    pub(super) last: Option<u64>,
    /// Stop after N selected lines, over all sources
    #[arg(short, long, value_name = "N")]
    pub(super) max_count: Option<u64>,
    /// Take the whole entry around each match, such as its stack trace
    #[arg(long)]
    pub(super) record: bool,
}

#[derive(Debug, Default, Args)]
pub(super) struct Context {
    /// Also print N lines after each match
    #[arg(short = 'A', long, value_name = "N")]
    pub(super) after_context: Option<u64>,
    /// Also print N lines before each match
    #[arg(short = 'B', long, value_name = "N")]
    pub(super) before_context: Option<u64>,
    /// Also print N lines on each side; -N is short for it
    #[arg(short = 'C', long, value_name = "N")]
    pub(super) context: Option<u64>,
    /// Print no -- between groups of lines
    #[arg(long, hide_short_help = true)]
    pub(super) no_group_separator: bool,
}

#[derive(Debug, Default, Args)]
pub(super) struct Printing {
    /// Go on with new lines as they come
    #[arg(short, long, conflicts_with_all = ["count", "histogram", "files_without_match"])]
    pub(super) follow: bool,
    /// Print only the number of selected lines, over all sources
    #[arg(short, long)]
    pub(super) count: bool,
    /// Print only the path of each source that has a match
    #[arg(short = 'l', long)]
    pub(super) files_with_matches: bool,
    /// Print only the path of each source that has none
    #[arg(short = 'L', long, overrides_with = "files_with_matches")]
    pub(super) files_without_match: bool,
    /// Print nothing, and stop at the first match
    #[arg(short, long, alias = "silent")]
    pub(super) quiet: bool,
    /// Draw the matches over time
    #[arg(long, conflicts_with_all = ["count", "files_with_matches", "files_without_match"])]
    pub(super) histogram: bool,
    /// Count the commonest values of a field; with --histogram, stack the bars by them
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["count", "files_with_matches", "files_without_match", "quiet"])]
    pub(super) top: Option<String>,
    /// Count the kinds of line, with <*> for what varies
    #[arg(long = "patterns", conflicts_with_all = ["count", "files_with_matches", "files_without_match", "quiet", "histogram", "top"])]
    pub(super) kinds: bool,
    /// With --patterns and --since, only the kinds that never came before
    #[arg(long, requires_all = ["kinds", "since"])]
    pub(super) new: bool,
    /// How many rows --top and --patterns print [default: 20]
    #[arg(long, value_name = "N")]
    pub(super) rows: Option<u64>,
    /// Print only the matching parts, one a line
    #[arg(short, long)]
    pub(super) only_matching: bool,
    /// Leave out the path
    #[arg(short = 'h', long, overrides_with = "with_filename")]
    pub(super) no_filename: bool,
    /// Print the path (the default)
    #[arg(short = 'H', long)]
    pub(super) with_filename: bool,
    /// Print each line's number in its source
    #[arg(short = 'n', long)]
    pub(super) line_number: bool,
    /// Print each line's byte offset in its source
    #[arg(short, long)]
    pub(super) byte_offset: bool,
    /// Colour matches and paths
    #[arg(long, alias = "colour", value_name = "WHEN", value_enum, default_value_t = Color::Auto)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "auto")]
    pub(super) color: Color,
    /// The order of the lines [default: time on a terminal or for many hosts, else source]
    #[arg(long, value_enum, value_name = "ORDER")]
    pub(super) sort: Option<Order>,
    /// Print one JSON object a line
    #[arg(long)]
    pub(super) json: bool,
    /// Also print the plan and the work done, to standard error
    #[arg(long)]
    pub(super) stats: bool,
    /// Search by this plan, not the one that seems cheaper
    #[arg(long, value_enum, hide_short_help = true)]
    pub(super) plan: Option<Plan>,
    /// Say nothing of a source that is not stored, or of an answer that may be incomplete
    #[arg(short = 's', long, hide_short_help = true)]
    pub(super) no_messages: bool,
    /// Habits from grep that ask for what is so already
    #[arg(short = 'a', long = "text", hide = true, short_aliases = ['r', 'R', 'I'])]
    #[arg(aliases = ["recursive", "line-buffered"])]
    _habit: bool,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub(super) enum Color {
    #[default]
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum Order {
    /// Merge the sources by their lines' times
    Time,
    /// Segment by segment, and in each one source after another
    Source,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum Plan {
    Climb,
    Scan,
}

fn parse_time(text: &str) -> Result<Millis, time::Error> {
    time::parse_argument(text, &time::local_now())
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
                b"-i" => arguments.selection.matching.ignore_case = true,
                b"-e" => arguments.selection.matching.patterns.push(words.next()?.clone()),
                [b'-', ..] => return None,
                _ if arguments.selection.pattern.is_some() => return None,
                _ => arguments.selection.pattern = Some(word.clone()),
            }
        }
        Some(arguments)
    }
}
