//! `oespctl status`.

use std::fmt::Write;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use indicatif::{HumanBytes, HumanCount, HumanDuration};

use super::client::Target;
use super::prometheus;
use super::terminal::Terminal;
use crate::answer::Failure;
use crate::protocol::{Request, Status};
use crate::render::{Align, escape, table};
use crate::time::Millis;

#[derive(Debug, Args)]
pub struct Arguments {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print metrics for node_exporter's textfile collector
    #[arg(long, conflicts_with = "json")]
    prometheus: bool,
}

impl Arguments {
    pub fn run(self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        let status =
            target.ask(Request::Status {}, terminal)?.status.ok_or("oespd sent no status")?;
        terminal.print(&match self {
            Arguments { json: true, .. } => serde_json::to_string(&status)? + "\n",
            Arguments { prometheus: true, .. } => prometheus::metrics(&status),
            _ => summary(&status) + &sources(&status) + &warnings(&status),
        })?;
        Ok(terminal.exit_code(true))
    }
}

fn since(time: Millis) -> HumanDuration {
    HumanDuration(Duration::from_millis(Millis::now().0.saturating_sub(time.0).max(0) as u64))
}

fn summary(status: &Status) -> String {
    let mut text = String::new();
    let mut row = |key: &str, value: String| _ = writeln!(text, "{key:12}{value}");
    let uptime = status.started.map_or(String::new(), |started| format!(", up {}", since(started)));
    row("oespd", format!("{}{uptime}, version {}", status.state, status.version));
    row("store", escape(status.data_dir.as_bytes()).into());
    row("lines", HumanCount(status.lines).to_string());
    let saved = status.raw_bytes.saturating_sub(status.unsaved_bytes);
    let ratio = saved as f64 / status.stored_bytes.max(1) as f64;
    let ratio = if ratio >= 1.0 { format!(" ({ratio:.1}x compression)") } else { String::new() };
    let unsaved = match status.unsaved_bytes {
        0 => String::new(),
        bytes => format!(", and {} more that waits for a checkpoint", HumanBytes(bytes)),
    };
    let (saved, stored) = (HumanBytes(saved), HumanBytes(status.stored_bytes));
    row("size", format!("{saved} of text in {stored}{ratio}{unsaved}"));
    let (live, memory) = (HumanBytes(status.live_bytes), HumanBytes(status.live_memory_bytes));
    row(
        "segments",
        format!("{} sealed; {live} of text is live, in {memory} of memory", status.segments),
    );
    if let left @ 1.. = status.outdated_segments {
        let done = status.segments.saturating_sub(left);
        row("upgrade", format!("{done} of {} segments are in the new format", status.segments));
    }
    if status.started.is_some() {
        row("rate", format!("{}/s", HumanBytes(status.bytes_per_second)));
        row("lag", HumanBytes(status.lag_bytes).to_string());
        let checkpoint = status.last_checkpoint.map(|time| format!("{} ago", since(time)));
        row("checkpoint", checkpoint.unwrap_or("none since the start".into()));
    }
    text
}

fn sources(status: &Status) -> String {
    if status.sources.is_empty() {
        return String::new();
    }
    let rows = status.sources.iter().map(|source| {
        let (offset, lag) =
            (HumanBytes(source.offset).to_string(), HumanBytes(source.lag).to_string());
        [
            escape(source.path.as_bytes()).into(),
            source.state.clone(),
            offset,
            lag,
            escape(source.time.as_bytes()).into(),
        ]
    });
    let (left, right) = (Align::Left, Align::Right);
    let columns =
        [("SOURCE", left), ("STATE", left), ("OFFSET", right), ("LAG", right), ("TIME", left)];
    "\n".to_owned() + &table(columns, rows)
}

fn warnings(status: &Status) -> String {
    let of_sources = status.sources.iter().flat_map(|source| {
        source.warnings.iter().map(|warning| format!("{}: {warning}", source.path))
    });
    let all = status.warnings.iter().cloned().chain(of_sources);
    let text: String =
        all.map(|warning| format!("warning: {}\n", escape(warning.as_bytes()))).collect();
    if text.is_empty() { text } else { format!("\n{text}") }
}
