//! The paper's experiments: memory by structure and build time as the input grows, index size and
//! locate time, for both layouts beside an FM-index. docs/paper.md has the results.

mod clock;
#[path = "../common/mod.rs"]
mod common;
mod contender;
mod logs;
mod plot;
mod texts;

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Parser;
use oesp::internals::{Hashed, Stream, Succinct};

use contender::{CONTENDERS, Contender, Measurement};
use plot::{Panel, Scale, Series};
use texts::PATTERN_LENGTHS;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Each index is built from this many prefixes of a text, the last being all of it.
const PREFIXES: usize = 4;

/// The succinct layout's memory is read this often during one build.
const SAMPLES: usize = 32;

const MB: f64 = 1e6;

#[derive(Parser)]
struct Arguments {
    /// Repetitive texts without a zero byte, measured as well as the generated genomes
    texts: Vec<PathBuf>,
    /// Instead, compare the layouts on logs, parsed line by line as in the daemon
    #[arg(long, num_args = 1..)]
    logs: Vec<PathBuf>,
    /// Write SVG plots into this folder
    #[arg(long)]
    plots: Option<PathBuf>,
    /// Set by `cargo bench`; `cargo test` runs nothing
    #[arg(long, hide = true)]
    bench: bool,
    #[command(flatten)]
    child: Option<contender::Child>,
}

fn main() -> Outcome {
    let arguments = Arguments::parse();
    if let Some(child) = arguments.child {
        return child.run();
    }
    if !arguments.bench {
        return Ok(());
    }
    if !arguments.logs.is_empty() {
        return logs::compare(&arguments.logs);
    }
    let scratch = tempfile::tempdir()?;
    let genomes = scratch.path().join("genomes");
    fs::write(&genomes, texts::genomes())?;
    let mut experiments = Vec::new();
    for path in arguments.texts.iter().chain([&genomes]) {
        let experiment = Experiment::run(path)?;
        experiment.print();
        experiments.push(experiment);
    }
    arguments.plots.map_or(Ok(()), |folder| draw(&experiments, &folder))
}

/// All that is measured on one text.
struct Experiment {
    name: String,
    gzip_seconds: f64,
    /// Megabytes of each structure over megabytes of text.
    structures: Vec<Series>,
    /// By contender, then by prefix.
    builds: Vec<(Contender, Vec<Measurement>)>,
}

impl Experiment {
    fn run(path: &Path) -> Outcome<Experiment> {
        let text = fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
        let queries = texts::queries(&text);
        let mut builds = Vec::new();
        for contender in CONTENDERS {
            let measure = |part| {
                let queries = if part == PREFIXES { queries.as_slice() } else { &[] };
                contender.measure(path, (text.len() * part / PREFIXES) as u64, queries)
            };
            builds.push((contender, (1..=PREFIXES).map(measure).collect::<Outcome<_>>()?));
        }
        let name = path.file_name().unwrap_or_default().display().to_string();
        let gzip_seconds = clock::gzip_seconds(path)?;
        Ok(Experiment { name, gzip_seconds, structures: structures(&text), builds })
    }

    fn whole(&self) -> impl Iterator<Item = (&'static str, &Measurement)> {
        self.builds.iter().map(|(contender, prefixes)| (contender.name(), &prefixes[PREFIXES - 1]))
    }

    fn print(&self) {
        println!("\n{}: gzip -6 takes {:.2} s\n", self.name, self.gzip_seconds);
        println!(
            "| index | saved bytes | heap bytes | peak RSS, MiB | MB/s | speed / gzip -6 | load, ms |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|");
        for (name, build) in self.whole() {
            let (saved, load) = build.file.map_or_else(Default::default, |(bytes, seconds)| {
                (bytes.to_string(), format!("{:.0}", seconds * 1e3))
            });
            println!(
                "| {name} | {saved} | {} | {:.1} | {:.1} | {:.2} | {load} |",
                build.heap_bytes,
                build.peak_rss as f64 / f64::from(1 << 20),
                build.text_bytes as f64 / MB / build.seconds,
                self.gzip_seconds / build.seconds,
            );
        }
        let lengths = PATTERN_LENGTHS.map(|length| length.to_string()).join(" | ");
        println!(
            "\n| median locate, ms | {lengths} |\n|---|{}",
            "--:|".repeat(PATTERN_LENGTHS.len())
        );
        for (name, build) in self.whole() {
            let times: Vec<_> =
                build.locate_seconds.iter().map(|s| format!("{:.2}", s * 1e3)).collect();
            println!("| {name} | {} |", times.join(" | "));
        }
        println!();
        for Series { name, points } in &self.structures {
            println!("{name}: {:.3} MB", points.last().map_or(0.0, |point| point.1));
        }
    }

    fn over_prefixes(&self, value: impl Fn(&Measurement) -> f64) -> Vec<Series> {
        let point = |build: &Measurement| (build.text_bytes as f64 / MB, value(build));
        let series = |(contender, prefixes): &(Contender, Vec<_>)| Series {
            name: contender.name(),
            points: prefixes.iter().map(point).collect(),
        };
        self.builds.iter().map(series).collect()
    }

    fn over_lengths(&self) -> Vec<Series> {
        let series = |(name, build): (_, &Measurement)| {
            let times = PATTERN_LENGTHS.iter().zip(&build.locate_seconds);
            Series { name, points: times.map(|(&length, s)| (length as f64, s * 1e3)).collect() }
        };
        self.whole().map(series).collect()
    }
}

fn structures(text: &[u8]) -> Vec<Series> {
    let mut stream = Stream::<Succinct, Hashed>::default();
    let empty = stream.layout().heap_bytes_by_structure();
    let mut all = empty.map(|(name, _)| Series { name, points: Vec::new() });
    for piece in text.chunks(text.len().div_ceil(SAMPLES)) {
        stream.push(piece);
        for (series, (_, bytes)) in all.iter_mut().zip(stream.layout().heap_bytes_by_structure()) {
            series.points.push((stream.length() as f64 / MB, bytes as f64 / MB));
        }
    }
    all.into()
}

fn draw(experiments: &[Experiment], folder: &Path) -> Outcome {
    let figure = |name: &str, x, y, series: &dyn Fn(&Experiment) -> Vec<Series>| {
        let panel = |experiment| Panel { series: series(experiment), title: &experiment.name };
        let panels: Vec<Panel> = experiments.iter().map(panel).collect();
        plot::draw(&folder.join(format!("paper-{name}.svg")), x, y, &panels)
    };
    let text = ("text, MB", Scale::Linear);
    figure("structures", text, ("heap, MB", Scale::Linear), &|e| e.structures.clone())?;
    let peak = |build: &Measurement| build.peak_rss as f64 / MB;
    figure("memory", text, ("peak RSS, MB", Scale::Log), &|e| e.over_prefixes(peak))?;
    figure("build", text, ("CPU seconds", Scale::Linear), &|e| e.over_prefixes(|b| b.seconds))?;
    let length = ("pattern length, bytes", Scale::Log);
    figure("locate", length, ("median locate time, ms", Scale::Log), &Experiment::over_lengths)
}
