//! `status` in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::protocol::Status;
use crate::time::Millis;

pub fn metrics(status: &Status) -> String {
    let seconds = |time: Option<Millis>| time.map(|time| (time.0 / 1000).max(0) as u64);
    let warnings = status.warnings.len()
        + status.sources.iter().map(|source| source.warnings.len()).sum::<usize>();
    let totals = [
        ("lines", "Lines in the store.", Some(status.lines)),
        ("raw_bytes", "Text in the store.", Some(status.raw_bytes)),
        ("stored_bytes", "Size of the store on disk.", Some(status.stored_bytes)),
        ("segments", "Sealed segments.", Some(status.segments)),
        (
            "live_memory_bytes",
            "Memory of the segments that are not sealed.",
            Some(status.live_memory_bytes),
        ),
        ("ingested_bytes_total", "Text taken in since oespd started.", Some(status.ingested_bytes)),
        ("lag_bytes", "Bytes of all sources that wait to be read.", Some(status.lag_bytes)),
        ("sources", "Files that are followed.", Some(status.sources.len() as u64)),
        (
            "paused",
            "1 while a failed write keeps new lines out.",
            Some((status.state == "paused").into()),
        ),
        ("warnings", "Warnings that oespctl status shows.", Some(warnings as u64)),
        ("start_time_seconds", "When oespd started.", seconds(status.started)),
        (
            "last_checkpoint_timestamp_seconds",
            "When lines were last made durable.",
            seconds(status.last_checkpoint),
        ),
    ];
    let mut text = String::new();
    for (name, help, value) in totals {
        if let Some(value) = value {
            _ = writeln!(text, "{}oesp_{name} {value}", header(name, help));
        }
    }

    // Two generations of a log may have one path, and a series must not appear twice.
    let mut lags = BTreeMap::new();
    status.sources.iter().for_each(|source| *lags.entry(&source.path).or_insert(0) += source.lag);
    text += &header("source_lag_bytes", "Bytes of one source that wait to be read.");
    for (path, lag) in lags {
        let path = path.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        _ = writeln!(text, "oesp_source_lag_bytes{{path=\"{path}\"}} {lag}");
    }
    text
}

fn header(name: &str, help: &str) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    format!("# HELP oesp_{name} {help}\n# TYPE oesp_{name} {kind}\n")
}
