//! oesp beside its peers, as whole processes: size, ingestion, memory and queries.
//!
//!     cargo bench --bench logs -- [--generate SIZE] [--segment-size SIZE] [--plot FILE] [LOG...]
//!
//! It needs gzip, zstd and ripgrep, and uses sqlite3 if that is installed. Each count is checked
//! against ripgrep's.

#[path = "../common/mod.rs"]
mod common;
mod daemon;
mod peers;
mod plot;
mod queries;

use std::error::Error;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use bytesize::ByteSize;
use clap::Parser;
use common::{generate, median, quantile, timed};
use daemon::Daemon;
use peers::Peers;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[derive(Parser)]
struct Arguments {
    /// Plain log files [default: generated ones]
    logs: Vec<PathBuf>,
    /// How much to generate
    #[arg(long, value_name = "SIZE", default_value = "300MB")]
    generate: ByteSize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The daemon's segment_size
    #[arg(long, value_name = "SIZE", default_value = "64MiB")]
    segment_size: ByteSize,
    /// Leave SQLite out; it takes minutes for 300 MB, and five times that in disk
    #[arg(long)]
    no_sqlite: bool,
    /// Draw the query times to this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Outcome {
    let arguments = Arguments::parse();
    let scratch = tempfile::tempdir()?;
    let logs: Vec<PathBuf> = match &arguments.logs[..] {
        [] => generate::logs(scratch.path(), arguments.generate.0, arguments.seed)?,
        logs => logs.iter().map(fs::canonicalize).collect::<Result<_, _>>()?,
    };
    let raw = size(&logs)?;
    println!("{} files, {:.0} MB\n", logs.len(), raw / 1e6);

    println!("| store | MB | x gzip's size | MB/s | x gzip's speed |\n|---|--:|--:|--:|--:|");
    let peers = Peers::build(&logs, scratch.path(), !arguments.no_sqlite)?;
    let mut daemon = Daemon::new(scratch.path(), &logs, arguments.segment_size.0)?;
    let (seconds, heap) =
        timed(|| daemon.start().and_then(|()| daemon.peak_heap_during(&["seal"])));
    let heap = heap?;
    let ours = peers::Store { name: "oesp", bytes: daemon.stored_bytes()?, seconds };
    let gzip = &peers.stores[0];
    for store in [&ours].into_iter().chain(&peers.stores) {
        println!(
            "| {} | {:.1} | {:.2} | {:.0} | {:.2} |",
            store.name,
            store.bytes / 1e6,
            store.bytes / gzip.bytes,
            raw / store.seconds / 1e6,
            gzip.seconds / store.seconds,
        );
    }

    let kinds = queries::kinds(&logs, arguments.seed)?;
    let rows = queries::measure(&kinds, &mut daemon, &peers)?;
    if let Some(path) = &arguments.plot {
        plot::draw(&rows, raw, path)?;
    }

    daemon.stop()?;
    let (restart, answered) = timed(|| {
        daemon.start().and_then(|()| output(&mut daemon.ctl(&["query", &kinds[0].patterns[0]])))
    });
    answered?;
    let status: serde_json::Value =
        serde_json::from_slice(&output(&mut daemon.ctl(&["status", "--json"]))?)?;
    println!("\n| daemon | |\n|---|--:|");
    println!("| peak heap while ingesting | {:.0} MiB |", heap / 1024.0);
    println!("| segments | {} |", status["segments"]);
    println!("| open descriptors | {} |", daemon.descriptors()?);
    println!("| restart to the first answer | {:.0} ms |", restart * 1e3);
    println!("| idle | {:.3}% of a core |", daemon.busy_fraction(Duration::from_secs(20))? * 100.0);
    let delays = delays(&daemon)?;
    let (usual, worst) = (median(delays.clone()) * 1e3, quantile(delays, 0.99) * 1e3);
    println!("| append to searchable, median and 99th percentile | {usual:.1} and {worst:.1} ms |");
    Ok(())
}

/// For each of many appended lines, the seconds until a query, as a whole process, has found it.
fn delays(daemon: &Daemon) -> Outcome<Vec<f64>> {
    let mut log = fs::File::create(&daemon.spare_log)?;
    let mut delay = |number| {
        let id = format!("probe-{:016x}", fastrand::Rng::with_seed(number).u64(..));
        log.write_all(format!("INFO {id} appended\n").as_bytes())?;
        let (seconds, found) = timed(|| {
            while output(&mut daemon.ctl(&["query", &id]))?.is_empty() {}
            Outcome::Ok(())
        });
        found.map(|()| seconds)
    };
    (0..500).map(&mut delay).collect()
}

fn size(files: &[impl AsRef<Path>]) -> Outcome<f64> {
    Ok(files
        .iter()
        .map(|file| Ok(fs::metadata(file)?.len() as f64))
        .sum::<std::io::Result<f64>>()?)
}

/// What a command prints. As with grep, finding nothing is no failure.
fn output(command: &mut Command) -> Outcome<Vec<u8>> {
    let program = command.get_program().display().to_string();
    let output = command
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run {program}: {error}"))?;
    match output.status.code() {
        Some(0 | 1) => Ok(output.stdout),
        _ => Err(format!("{command:?}: {}", output.status).into()),
    }
}
