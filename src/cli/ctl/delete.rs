//! `oespctl delete`.

use std::process::ExitCode;

use clap::Args;

use super::client::Target;
use super::terminal::{Terminal, complain};
use super::{hints, query, sources};
use crate::answer::{self, Failure, Offline, check_deletion};
use crate::protocol::{Done, Mode, Query, Request};
use crate::query::Engine;
use crate::render::counted;

/// The lines that are shown of those that would go.
const SAMPLE: u64 = 10;

#[derive(Debug, Args)]
#[command(
    disable_help_flag = true,
    after_help = "\
Examples:
  oespctl delete 'hunter2'                      show what would go
  oespctl delete --yes --file secret.txt        keep the text out of the shell's history
  oespctl delete --yes --source '*debug*' --until -30d"
)]
pub struct Arguments {
    /// Delete the lines; without it, only show what would go
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    selection: query::Selection,
}

impl Arguments {
    pub fn run(self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        let query = self.selection.into_query(target, terminal)?;
        check_deletion(&query)?;
        if target.is_many() && query.last.or(query.max_count).is_some() {
            return Err(
                "over many hosts, delete takes --since and --until, and not --last or -m".into()
            );
        }
        let ask =
            |query, terminal: &mut Terminal| target.ask(Request::Query(Box::new(query)), terminal);
        if !self.yes {
            let done = ask(Query { mode: Mode::Count, ..query.clone() }, terminal)?;
            let (count, entries) = (
                done.lines.unwrap_or(0),
                if query.record { ", with the rest of their entries," } else { "" },
            );
            ask(Query { max_count: Some(count.min(SAMPLE)), ..query }, terminal)?;
            let shown = if count > SAMPLE {
                format!(" (the first {SAMPLE} are shown)")
            } else {
                String::new()
            };
            let advice = if count > 0 { "; add --yes to delete" } else { "" };
            terminal.print(&format!(
                "{}{entries} would be deleted{shown}{advice}\n",
                counted(count, "line")
            ))?;
            sources::complain_of(&done.unknown_sources);
            done.warnings.iter().for_each(|warning| complain(warning));
            hints::of_backlog(&done);
            return Ok(terminal.exit_code(true));
        }
        let done = match target {
            Target::Store(directory, _) => {
                // This fails if there is no store, where the other way would make one.
                target.ask(Request::Status {}, terminal)?;
                Offline::open(directory)?.delete(query, terminal)?
            }
            Target::Archive(_, archive, fleet) => {
                let mut lines = 0;
                for host in fleet.hosts.iter().map(|host| host.name()) {
                    let engine = Engine::new(archive.read(host, &(0..=u64::MAX))?);
                    let remove = |doomed, _: &mut _| Ok(archive.delete(host, &doomed)?);
                    lines += answer::delete(&engine, query.clone(), terminal, remove)?
                        .lines
                        .unwrap_or(0);
                }
                Done { lines: Some(lines), ..Done::default() }
            }
            _ => target.ask(Request::Delete(Box::new(query)), terminal)?,
        };
        terminal.print(&format!("{} deleted\n", counted(done.lines.unwrap_or(0), "line")))?;
        Ok(terminal.exit_code(true))
    }
}
