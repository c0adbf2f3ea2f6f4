//! `oespctl`.

mod archive;
mod browse;
mod client;
mod delete;
mod exchange;
mod hints;
mod import;
mod inventory;
mod place;
mod prometheus;
mod query;
mod relay;
mod sources;
mod ssh;
mod status;
mod terminal;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::client::Target;
use self::place::{Place, SOCKET_VARIABLE};
use self::sources::Sources;
use self::terminal::Terminal;
use super::{index, manual};
use crate::answer::Failure;
use crate::protocol::Request;

/// Searches the logs that oespd keeps
#[derive(Debug, Parser)]
#[command(name = "oespctl", version, args_override_self = true, max_term_width = 100)]
#[command(after_help = "\
Examples:
  oespctl query 'connection refused'
  oespctl query -i timeout --since -1h -C 2
  oespctl query --host web1 --host web2 req-7f3a9c
  oespctl status")]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    place: Place,
}

// Building only the flags of the command that is run makes the start quicker.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
enum Command {
    /// Print the lines that contain a string
    ///
    /// The flags that grep has mean what they mean there. The exit code is 0 if a line was selected,
    /// 1 if none was, and 2 after an error.
    #[command(visible_aliases = ["search", "grep"])]
    Query(Box<query::Arguments>),
    /// Search as you type, on the whole screen; ? shows the keys
    Browse(Box<browse::Arguments>),
    /// Print the stored lines as their sources had them
    Cat {
        /// As --source, but it is an error if one is not stored
        #[arg(value_name = "SOURCE")]
        paths: Vec<OsString>,
        /// Only the sources whose path matches; repeatable
        #[arg(long, value_name = "GLOB")]
        source: Vec<OsString>,
    },
    /// Show what is stored, how far each source has been read, and any warnings
    Status(status::Arguments),
    /// List what is stored, the largest source first
    Sources {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Remove the lines that query would select, from every file of the store
    Delete(Box<delete::Arguments>),
    /// Wait until all that the watched files hold now is searchable and on disk
    Sync,
    /// Sync, then compress the live segment into a file
    Seal,
    /// Add old logs once: files, directories and archives, plain or compressed
    ///
    /// Content that was imported before is not stored again, so an import that was interrupted can
    /// simply be repeated.
    Import(import::Arguments),
    /// Reload the daemon's config, and report a bad one
    Reload,
    /// Check every checksum in the store
    Verify,
    /// Keep sealed segments in object storage, where --archive searches them
    #[command(subcommand)]
    Archive(archive::Command),
    /// Join standard input and output to the daemon's socket, as --host has ssh do
    #[command(hide = true)]
    Relay,
    /// Build and search the self-index of any one file, with no daemon
    #[command(subcommand)]
    Index(index::Command),
    /// Write the man pages and shell completions
    #[command(hide = true)]
    Manual {
        /// Where they go, such as /usr/local/share
        directory: PathBuf,
    },
}

impl Arguments {
    /// See [`query::Arguments::plain`].
    fn plain_query(words: &[OsString]) -> Option<Arguments> {
        let (socket, words) = match words.get(1..)? {
            [flag, path, rest @ ..]
                if flag == "--socket" && !path.as_encoded_bytes().starts_with(b"-") =>
            {
                (Some(path.clone()), rest)
            }
            rest => (std::env::var_os(SOCKET_VARIABLE), rest),
        };
        let (_, flags) = words.split_first().filter(|(command, _)| *command == "query")?;
        Some(Arguments {
            place: Place::of_socket(socket),
            command: Command::Query(Box::new(query::Arguments::plain(flags)?)),
        })
    }
}

/// grep's exit code for an error.
const TROUBLE: u8 = 2;

/// Runs `oespctl`.
pub fn main() -> ExitCode {
    let words: Vec<OsString> = std::env::args_os().collect();
    let arguments = Arguments::plain_query(&words)
        .unwrap_or_else(|| Arguments::parse_from(query::respell(words)));
    let mut terminal = Terminal::new();
    match run(arguments, &mut terminal) {
        _ if terminal.is_closed() => ExitCode::SUCCESS,
        Ok(code) => code,
        Err(error) => {
            terminal::complain(&error.to_string());
            ExitCode::from(TROUBLE)
        }
    }
}

fn run(
    Arguments { place, command }: Arguments,
    terminal: &mut Terminal,
) -> Result<ExitCode, Failure> {
    let target = place.target()?;
    let request = match command {
        Command::Query(arguments) => return arguments.run(&target, terminal),
        Command::Browse(arguments) => return arguments.run(target, &place.as_flags(), terminal),
        Command::Archive(command) => return command.run(&place, &target, terminal),
        Command::Relay => return relay::run(&target),
        Command::Status(arguments) => return arguments.run(&target, terminal),
        Command::Import(arguments) => return arguments.run(&target, terminal),
        Command::Sources { json } => return inventory::run(json, &target, terminal),
        Command::Delete(_) if place.has_segments() => {
            return Err("delete takes no --segments".into());
        }
        Command::Delete(arguments) => return arguments.run(&target, terminal),
        Command::Index(command) => return command.run(),
        Command::Manual { directory } => return manual::write(&directory),
        Command::Cat { paths, source } => {
            return cat(&Sources::new(source, paths, &target)?, &target, terminal);
        }
        Command::Sync => Request::Sync {},
        Command::Seal => Request::Seal {},
        Command::Reload => Request::Reload {},
        Command::Verify => Request::Verify {},
    };
    let done = target.ask(request, terminal)?;
    done.warnings.iter().for_each(|warning| terminal::complain(warning));
    if let Some(files) = done.files.filter(|_| !terminal.saw_damage()) {
        terminal.print(&format!("all {files} files are sound\n"))?;
    }
    Ok(terminal.exit_code(true))
}

fn cat(sources: &Sources, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
    let request = Request::Cat { sources: sources.all(), escape: terminal.is_screen() };
    let done = target.ask(request, terminal)?;
    hints::of_backlog(&done);
    let unknown = done.unknown_sources;
    sources::complain_of(&unknown);
    Ok(if sources.lack_a_file(&unknown) { TROUBLE.into() } else { terminal.exit_code(true) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shortcut_agrees_with_the_full_parser() {
        let (rng, mut taken) = (&mut fastrand::Rng::with_seed(1), 0);
        let choices = [
            "-c",
            "-h",
            "--no-filename",
            "-i",
            "-e",
            "-e",
            "x",
            "",
            "-",
            "-H",
            "--socket",
            "query",
        ];
        for _ in 0..1000 {
            let start =
                [&["oespctl", "query"][..], &["oespctl", "--socket", "s", "query"]][rng.usize(..2)];
            let rest: Vec<_> =
                (0..rng.usize(..5)).map(|_| choices[rng.usize(..choices.len())]).collect();
            let words: Vec<OsString> = start.iter().chain(&rest).map(Into::into).collect();
            if let Some(plain) = Arguments::plain_query(&words) {
                assert_eq!(
                    format!("{plain:?}"),
                    format!("{:?}", Arguments::try_parse_from(&words).unwrap())
                );
                taken += 1;
            }
        }
        assert!(taken > 300);
    }
}
