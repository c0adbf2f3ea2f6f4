//! What the succinct layout saves and costs as the daemon's live grammar.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use oesp::internals::{
    Budget, Evidence, Flat, Layout, LineParser, Needle, Succinct, Symbol, ancestors, race,
};

use crate::clock::cpu_timed;
use crate::common::median;
use crate::{MB, Outcome, texts};

/// The daemon's default segment size.
const SEGMENT: u64 = 64 << 20;

const PATTERN_LENGTH: usize = 30;

struct Run {
    rules: u32,
    bytes_per_rule: f64,
    parse_seconds: f64,
    /// The median time to find the rules that contain a pattern.
    search_seconds: f64,
    /// How many there are, for each pattern.
    answers: Vec<usize>,
}

fn run<L: Layout + Default>(text: &[u8]) -> Run {
    let (mut layout, mut parser) = (L::default(), LineParser::default());
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    let ((), parse_seconds) =
        cpu_timed(|| lines.for_each(|line| _ = parser.parse(line, &mut layout)));
    let search = |pattern: &[u8]| {
        let (evidence, budget) =
            (Evidence::in_lines(Needle::new(pattern)?), &mut Budget::new(u64::MAX));
        let lowest = race(&layout, evidence.needle(), evidence.in_whole(&layout)?, budget).ok()?;
        Some(ancestors(&layout, lowest, budget).ok()?.len())
    };
    let patterns = texts::substrings(text, PATTERN_LENGTH)
        .take(texts::PATTERNS)
        .filter(|pattern| !pattern.contains(&b'\n'));
    let (answers, times): (_, Vec<_>) =
        patterns.map(|pattern| cpu_timed(|| search(pattern).unwrap_or(0))).unzip();
    let rules = layout.symbols() - Symbol::BYTES;
    let bytes_per_rule = layout.heap_bytes() as f64 / f64::from(rules);
    Run { rules, bytes_per_rule, parse_seconds, search_seconds: median(times), answers }
}

pub fn compare(logs: &[PathBuf]) -> Outcome {
    println!(
        "| log | rules | bytes a rule, flat | succinct | share | MB/s, flat | succinct | search time / flat |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for path in logs {
        let mut text = Vec::new();
        let file = File::open(path).map_err(|error| format!("{}: {error}", path.display()))?;
        file.take(SEGMENT).read_to_end(&mut text)?;
        let (flat, succinct) = (run::<Flat>(&text), run::<Succinct>(&text));
        if (flat.rules, &flat.answers) != (succinct.rules, &succinct.answers) {
            return Err(format!("{}: the layouts disagree", path.display()).into());
        }
        let speed = |run: &Run| text.len() as f64 / MB / run.parse_seconds;
        println!(
            "| {} | {} | {:.1} | {:.1} | {:.0}% | {:.0} | {:.0} | {:.1} |",
            path.file_stem().unwrap_or_default().display(),
            flat.rules,
            flat.bytes_per_rule,
            succinct.bytes_per_rule,
            100.0 * succinct.bytes_per_rule / flat.bytes_per_rule,
            speed(&flat),
            speed(&succinct),
            succinct.search_seconds / flat.search_seconds,
        );
    }
    Ok(())
}
