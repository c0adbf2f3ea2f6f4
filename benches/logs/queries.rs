//! Each kind of query, timed with each tool.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use fastrand::Rng;
use rustix::fs::{Advice, fadvise};

use crate::common::{median, quantile, rare_words, timed, words};
use crate::daemon::Daemon;
use crate::peers::Peers;
use crate::{Outcome, output};

pub const TOOLS: [&str; 4] = ["oesp", "ripgrep", "zstd -dc, ripgrep", "SQLite"];

/// Patterns come from this much of the start of each log.
const SAMPLE: u64 = 32 << 20;

/// `zstd -dc` takes the same time whatever the pattern, so it is run for only this many of a kind.
const PIPED_RUNS: usize = 3;

/// The place of the frequent words among the [`kinds`].
const FREQUENT: usize = 2;

pub struct Kind {
    name: &'static str,
    /// Flags that oespctl and ripgrep share. Patterns are regexes if there is no `-F`.
    flags: &'static [&'static str],
    pub patterns: Vec<String>,
    /// Nothing of the store or the logs is in memory when the query starts.
    cold: bool,
}

/// The median seconds of each tool, where it can run the query.
pub struct Row {
    pub name: &'static str,
    pub seconds: [Option<f64>; TOOLS.len()],
}

pub fn kinds(logs: &[PathBuf], seed: u64) -> Outcome<Vec<Kind>> {
    let rng = &mut Rng::with_seed(seed);
    let (mut rare, mut frequent) = (Vec::new(), Vec::new());
    for log in logs {
        let mut text = Vec::new();
        File::open(log)?.take(SAMPLE).read_to_end(&mut text)?;
        rare.extend(rare_words(&text, 40usize.div_ceil(logs.len()), rng));
        let common = words(&text).into_iter().filter(|&(_, times)| times > text.len() / 10_000);
        frequent
            .extend(rng.choose_multiple(common, 2).into_iter().map(|(word, _)| word.to_owned()));
    }
    if rare.is_empty() {
        return Err("the logs have no rare words to search for".into());
    }
    rng.shuffle(&mut rare);
    let in_a_regex =
        rare.iter().map(|word| format!(r"(^|\W){}(\W.*)?$", regex_syntax::escape(word))).collect();
    let absent = (0..10).map(|_| format!("{:016x}", rng.u64(..))).collect();
    let kind = |name, flags, patterns| Kind { name, flags, patterns, cold: false };
    Ok(vec![
        kind("rare word", &["-F"], rare.clone()),
        kind("absent id", &["-F"], absent),
        kind("frequent word, -c", &["-F", "-c"], frequent),
        kind("rare word, -i", &["-F", "-i"], rare.iter().map(|word| word.to_uppercase()).collect()),
        kind("rare word in a regex", &[], in_a_regex),
        kind(
            "regex with no literal, -c",
            &["-c"],
            vec!["[0-9]{7}[a-f]{3}".into(), "[^a-z][A-Z]{6}[ -/]".into()],
        ),
        Kind {
            cold: true,
            ..kind("rare word, cold cache", &["-F"], rare.into_iter().take(5).collect())
        },
    ])
}

/// Prints the table, and returns it.
pub fn measure(kinds: &[Kind], daemon: &mut Daemon, peers: &Peers) -> Outcome<Vec<Row>> {
    println!("\n| median ms | {} | ripgrep / oesp | at the worst tenth |", TOOLS.join(" | "));
    println!("|---|--:|--:|--:|--:|--:|--:|");
    let mut rows = Vec::new();
    for kind in kinds.iter().filter(|kind| !kind.patterns.is_empty()) {
        let mut times: [Vec<f64>; TOOLS.len()] = Default::default();
        for (number, pattern) in kind.patterns.iter().enumerate() {
            if kind.cold {
                forget_files(daemon, peers)?;
            }
            let mut answers = Vec::new();
            for (times, command) in
                times.iter_mut().zip(commands(kind, pattern, number, daemon, peers))
            {
                let Some(mut command) = command else { continue };
                let (seconds, printed) = timed(|| output(&mut command));
                times.push(seconds);
                answers.push(lines_selected(&printed?, kind.flags.contains(&"-c")));
            }
            if answers[0] != answers[1] {
                return Err(format!(
                    "{pattern}: oesp selects {} lines, ripgrep {}",
                    answers[0], answers[1]
                )
                .into());
            }
        }
        let ratios: Vec<f64> =
            times[0].iter().zip(&times[1]).map(|(ours, theirs)| theirs / ours).collect();
        let row = Row {
            name: kind.name,
            seconds: times.map(|times| (!times.is_empty()).then(|| median(times))),
        };
        println!("{} {:.1} | {:.1} |", cells(&row), median(ratios.clone()), quantile(ratios, 0.1));
        rows.push(row);
    }

    let mut cat = Command::new("sh");
    let ours = daemon.ctl(&["cat"]);
    cat.args(["-c", r#""$@" | wc -c"#, "sh"]).arg(ours.get_program()).args(ours.get_args());
    for (name, ours) in [
        ("everything, to wc -c", cat),
        ("--patterns of everything", daemon.ctl(&["query", "--patterns"])),
    ] {
        let mut seconds = [None; TOOLS.len()];
        for (tool, mut command) in [(0, ours), (2, peers.unpacked(&["wc", "-c"]))] {
            let runs = (0..PIPED_RUNS)
                .map(|_| timed(|| output(&mut command)))
                .map(|(seconds, done)| done.map(|_| seconds));
            seconds[tool] = Some(median(runs.collect::<Outcome<Vec<_>>>()?));
        }
        rows.push(Row { name, seconds });
        println!("{} | |", cells(&rows[rows.len() - 1]));
    }
    compare_orders(&kinds[FREQUENT].patterns, daemon).map(|()| rows)
}

/// Prints what it costs to have the lines of each pattern in order of time.
fn compare_orders(patterns: &[String], daemon: &Daemon) -> Outcome {
    let mut ratios = Vec::new();
    for pattern in patterns {
        let seconds = |order| {
            let mut query = daemon.ctl(&["query", "--sort", order, "-e", pattern]);
            let (seconds, status) = timed(|| query.stdout(Stdio::null()).status());
            status.map(|_| seconds)
        };
        let runs = (0..PIPED_RUNS).map(|_| Ok(seconds("time")? / seconds("source")?));
        ratios.push(median(runs.collect::<Outcome<Vec<_>>>()?));
    }
    if !ratios.is_empty() {
        let (usual, worst) = (median(ratios.clone()), ratios.into_iter().fold(0.0, f64::max));
        println!(
            "\n--sort time / --sort source for a frequent word: {usual:.2}, at worst {worst:.2}"
        );
    }
    Ok(())
}

fn cells(row: &Row) -> String {
    let times = row
        .seconds
        .map(|seconds| seconds.map_or(String::new(), |seconds| format!("{:.1}", seconds * 1e3)));
    format!("| {} | {} |", row.name, times.join(" | "))
}

fn commands(
    kind: &Kind,
    pattern: &str,
    number: usize,
    daemon: &Daemon,
    peers: &Peers,
) -> [Option<Command>; TOOLS.len()] {
    let arguments = [kind.flags, &["-e", pattern]].concat();
    let syntax = if kind.flags.contains(&"-F") { "-F" } else { "-E" };
    [
        Some(daemon.ctl(&[&["query", "--no-filename", syntax], &arguments[..]].concat())),
        Some(peers.ripgrep(&arguments)),
        (number < PIPED_RUNS)
            .then(|| peers.unpacked(&[&["rg", "--no-config", "-a"], &arguments[..]].concat())),
        match kind.flags {
            ["-F"] => peers.sqlite("line", pattern),
            ["-F", "-c"] => peers.sqlite("count(*)", pattern),
            _ => None,
        },
    ]
}

/// ripgrep prints a count for each file.
fn lines_selected(printed: &[u8], counts: bool) -> u64 {
    let printed = String::from_utf8_lossy(printed);
    printed.lines().map(|line| if counts { line.parse().unwrap_or(0) } else { 1 }).sum()
}

/// Drops every tool's files from the page cache, which a daemon's mappings would hold them in.
fn forget_files(daemon: &mut Daemon, peers: &Peers) -> Outcome {
    daemon.stop()?;
    for path in
        daemon.files()?.iter().chain(&peers.logs).chain([&peers.archive]).chain(&peers.database)
    {
        let file = File::open(path)?;
        file.sync_all()?;
        fadvise(&file, 0, None, Advice::DontNeed)?;
    }
    daemon.start()
}
