//! `oespctl archive`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Subcommand;
use indicatif::{HumanBytes, HumanCount};
use serde_json::json;

use super::client::Target;
use super::place::Place;
use super::terminal::{Terminal, complain};
use crate::answer::Failure;
use crate::protocol::Request;
use crate::query::Observer;
use crate::render::{Align, counted, table};
use crate::store::archive::{Archive, Archived, Pushed};
use crate::time::{self, Millis};

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Copy the sealed segments that the archive lacks
    ///
    /// It is safe to repeat, to interrupt, and to run from many hosts at once.
    Push {
        /// s3://BUCKET/PREFIX or file:///PATH
        url: String,
        /// What the archive calls this store [default: the host's name]
        #[arg(long, value_name = "HOST")]
        name: Option<String>,
    },
    /// Show what each host has there
    List {
        url: String,
        /// Print one JSON object for each file of segments
        #[arg(long)]
        json: bool,
    },
    /// Remove the segments whose lines were all stored before a time
    Expire {
        url: String,
        /// Such as -365d or 2026-01-01
        #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = parse_time)]
        before: Millis,
        /// Remove them; without it, only show what would go
        #[arg(long)]
        yes: bool,
    },
}

fn parse_time(text: &str) -> Result<Millis, time::Error> {
    time::parse_argument(text, &time::local_now())
}

impl Command {
    pub fn run(
        self,
        place: &Place,
        target: &Target,
        terminal: &mut Terminal,
    ) -> Result<ExitCode, Failure> {
        let (Command::Push { url, .. } | Command::List { url, .. } | Command::Expire { url, .. }) =
            &self;
        let archive = Archive::open(url, None)?;
        let text = match &self {
            Command::Push { name, .. } => push(&archive, name.clone(), target, terminal)?,
            Command::List { json, .. } => {
                let hosts = place
                    .hosts_in(&archive)?
                    .into_iter()
                    .map(|host| Ok((archive.list(&host)?, host)));
                let hosts = hosts.collect::<Result<Vec<_>, Failure>>()?;
                if *json { hosts.iter().map(as_json).collect() } else { as_table(&hosts) }
            }
            Command::Expire { before, yes, .. } => {
                for host in place.hosts_in(&archive)? {
                    let mut files = archive.list(&host)?;
                    files.truncate(files.iter().take_while(|it| it.stored < *before).count());
                    if *yes {
                        archive.expire(&host, &files)?;
                    }
                    let lines = counted(files.iter().map(|it| it.lines).sum(), "line");
                    terminal.print(&format!(
                        "{host}: {lines} {}\n",
                        if *yes { "expired" } else { "would expire" }
                    ))?;
                }
                if *yes { "" } else { "add --yes to remove them\n" }.into()
            }
        };
        terminal.print(&text)?;
        Ok(terminal.exit_code(true))
    }
}

fn push(
    archive: &Archive,
    name: Option<String>,
    target: &Target,
    terminal: &mut Terminal,
) -> Result<String, Failure> {
    let (directory, unsealed): (PathBuf, _) = match target {
        Target::Store(directory, _) => (directory.clone(), 0),
        Target::Daemon(_) => {
            let status = target.ask(Request::Status {}, terminal)?.status.unwrap_or_default();
            (status.data_dir.into(), status.live_bytes)
        }
        _ => return Err("archive push runs on the host whose store it copies".into()),
    };
    let own =
        || std::fs::read_to_string("/proc/sys/kernel/hostname").map(|name| name.trim().into());
    let name =
        name.map_or_else(own, Ok).map_err(|_| "this host's name is not known; give --name")?;
    let Pushed { added, replaced, bytes, warnings, damage } = archive.push(&name, &directory)?;
    warnings.iter().for_each(|warning| complain(warning));
    damage.iter().try_for_each(|error| terminal.damage(error.to_string()))?;
    let rest = match unsealed {
        0 => String::new(),
        _ => format!("; {} of text waits for the next seal", HumanBytes(unsealed)),
    };
    Ok(format!(
        "{name}: {} added and {replaced} replaced, {}{rest}\n",
        counted(added, "segment"),
        HumanBytes(bytes)
    ))
}

fn as_json((files, host): &(Vec<Archived>, String)) -> String {
    let object = |it: &Archived| {
        json!({
            "host": host,
            "first_segment": it.segments.start(),
            "last_segment": it.segments.end(),
            "lines": it.lines,
            "raw_bytes": it.raw_bytes,
            "stored_bytes": it.stored_bytes,
            "first": it.times.start().rfc3339(),
            "last": it.times.end().rfc3339(),
        })
    };
    files.iter().filter(|it| it.lines > 0).map(|it| format!("{}\n", object(it))).collect()
}

fn as_table(hosts: &[(Vec<Archived>, String)]) -> String {
    let zone = time::local_zone();
    let rows = hosts.iter().map(|(files, host)| {
        let sum = |field: fn(&Archived) -> u64| files.iter().map(field).sum();
        let stored = files
            .last()
            .map(|it| zone.to_datetime(it.stored.to_timestamp()).strftime("%F %R").to_string());
        let [text, size] = [sum(|it| it.raw_bytes), sum(|it| it.stored_bytes)]
            .map(|it| HumanBytes(it).to_string());
        [
            host.clone(),
            files.len().to_string(),
            HumanCount(sum(|it| it.lines)).to_string(),
            text,
            size,
            stored.unwrap_or_default(),
        ]
    });
    let (left, right) = (Align::Left, Align::Right);
    table(
        [
            ("HOST", left),
            ("SEGMENTS", right),
            ("LINES", right),
            ("TEXT", right),
            ("STORED", right),
            ("UP TO", left),
        ],
        rows,
    )
}
