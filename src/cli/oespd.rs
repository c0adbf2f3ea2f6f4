//! `oespd`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use log::Level;

use crate::daemon::{self, Origin};
use crate::render::escape;

/// The unit's `RestartPreventExitStatus=` names this code.
const EXIT_NEEDS_A_PERSON: u8 = 2;
/// sysexits.h's code for a temporary failure.
const EXIT_TRY_AGAIN: u8 = 75;

/// Tails logs into a compressed index, and answers oespctl
///
/// oespd stays in the foreground. SIGTERM and SIGINT checkpoint and exit. SIGHUP reloads the
/// config, and keeps the old one if the new one is bad. The exit code is 75 after a failure that
/// may pass, such as a full disk, and 2 after one that will not, such as a bad config.
#[derive(Debug, Parser)]
#[command(name = "oespd", version, arg_required_else_help = true, max_term_width = 100)]
#[command(after_help = "\
Examples:
  oespd '/var/log/app/*.log'       quote a glob, so that later files match too
  oespd --journal
  oespd --config /etc/oespd/oespd.toml --check

OESP_LOG=debug makes the daemon say more.")]
pub struct Arguments {
    /// Files to follow from their start; ** crosses directories
    #[arg(value_name = "GLOB")]
    globs: Vec<PathBuf>,
    /// Follow the systemd journal too
    #[arg(long)]
    journal: bool,
    /// Read the settings from this TOML file
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Check the settings and exit
    #[arg(long)]
    check: bool,
    /// Keep the store here [default: /var/lib/oespd for root, else ~/.local/state/oespd]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Listen here [default: /run/oespd/oespd.sock for root, else in $XDG_RUNTIME_DIR]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

/// Runs `oespd`.
pub fn main() -> ExitCode {
    let Arguments { globs, journal, config: file, check, data_dir, socket } = Arguments::parse();
    start_logging();
    let origin = Origin { file, data_dir, socket, globs, journal };
    let outcome = match check {
        true => origin.load().map(|settings| {
            let sources = settings.config.sources.len() + settings.config.journals.len();
            let plural = if sources == 1 { "" } else { "s" };
            _ = writeln!(
                std::io::stdout(),
                "the settings are valid, with {sources} source{plural}"
            );
        }),
        false => daemon::run(origin),
    };
    outcome.map_or_else(
        |error| {
            log::error!("{error}");
            ExitCode::from(if error.is_transient() { EXIT_TRY_AGAIN } else { EXIT_NEEDS_A_PERSON })
        },
        |()| ExitCode::SUCCESS,
    )
}

fn start_logging() {
    let journal = stderr_is_the_journal();
    let variable = if std::env::var_os("OESP_LOG").is_some() { "OESP_LOG" } else { "RUST_LOG" };
    let mut logger =
        env_logger::Builder::from_env(env_logger::Env::new().filter_or(variable, "info"));
    logger.format(move |output, record| {
        // A file's name can hold anything, a forged log line included.
        let message = record.args().to_string();
        let message = escape(message.as_bytes());
        if !journal {
            return writeln!(
                output,
                "{} {:5} {message}",
                output.timestamp_seconds(),
                record.level()
            );
        }
        let priority = match record.level() {
            Level::Error => 3,
            Level::Warn => 4,
            Level::Info => 6,
            Level::Debug | Level::Trace => 7,
        };
        writeln!(output, "<{priority}>{message}")
    });
    logger.init();
}

/// The variable is inherited by processes whose standard error goes elsewhere, so it names the stream.
fn stderr_is_the_journal() -> bool {
    let stderr =
        rustix::fs::fstat(std::io::stderr()).map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    std::env::var("JOURNAL_STREAM").is_ok_and(|stream| stderr == Ok(stream))
}
