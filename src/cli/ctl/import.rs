//! `oespctl import`. The client reads the files, so the daemon opens nothing on a client's word.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use super::TROUBLE;
use super::client::Target;
use super::terminal::{Terminal, complain};
use crate::daemon::Failure;
use crate::protocol::{Done, Import, Reply, Request};
use crate::query::escape;
use crate::tail::unpack;

/// The text in one piece.
const PIECE: usize = 256 << 10;

#[derive(Debug, Args)]
pub struct Arguments {
    /// The files, oldest first; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The path to show for these lines [default: each file's own]
    #[arg(long)]
    name: Option<OsString>,
    /// The zone of times written without one [default: the daemon's local zone]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    timezone: Option<String>,
}

impl Arguments {
    pub fn run(self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        let mut code = ExitCode::SUCCESS;
        for path in &self.files {
            let shown = escape(path.as_os_str().as_encoded_bytes());
            match self.import(path, target, terminal) {
                Ok(done) => terminal.print(&format!("{shown}: {}\n", describe(&done)))?,
                Err(error) => {
                    complain(&format!("{shown}: {error}"));
                    code = ExitCode::from(TROUBLE);
                }
            }
        }
        Ok(code)
    }

    fn import(
        &self,
        path: &Path,
        target: &Target,
        terminal: &mut Terminal,
    ) -> Result<Done, Failure> {
        let (file, own_name) = match path == Path::new("-") {
            true => (io::stdin().as_fd().try_clone_to_owned()?.into(), "(standard input)".into()),
            false => (File::open(path)?, std::path::absolute(path)?.into_os_string()),
        };
        let metadata = Some(file.metadata()?).filter(|metadata| metadata.is_file());
        let progress = progress_bar(metadata.as_ref().map(|metadata| metadata.len()));
        let mut text = unpack(progress.wrap_read(file))?;

        let mut exchange = target.send(&Request::Import(Import {
            name: self.name.clone().unwrap_or(own_name).into(),
            modified: metadata.and_then(|metadata| metadata.modified().ok()).map(Into::into),
            timezone: self.timezone.clone(),
        }))?;
        exchange.receive(terminal)?;
        let mut piece = vec![0; PIECE];
        let last = loop {
            let length = match text.read(&mut piece) {
                Ok(0) => break Reply::Done(Box::default()),
                Ok(length) => length,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => {
                    break Reply::Error { message: format!("cannot read it to its end: {error}") };
                }
            };
            if exchange.send(&Reply::Data { bytes: length as u64 }, &piece[..length]).is_err() {
                // The daemon has given up, and its reply says why.
                return exchange.receive(terminal);
            }
        };
        _ = exchange.send(&last, &[]);
        exchange.receive(terminal)
    }
}

/// Drawn only if standard error is a terminal.
fn progress_bar(size: Option<u64>) -> ProgressBar {
    let (bar, template) = match size {
        Some(size) => (
            ProgressBar::new(size),
            "{wide_bar} {bytes}/{total_bytes}  {bytes_per_sec}  {eta} left",
        ),
        None => (ProgressBar::no_length(), "{spinner} {bytes}  {bytes_per_sec}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

fn describe(done: &Done) -> String {
    let lines = done.lines.unwrap_or(0);
    let added = format!("{} line{} added", HumanCount(lines), if lines == 1 { "" } else { "s" });
    match done.skipped_bytes.unwrap_or(0) {
        0 => added,
        _ if lines == 0 => "imported before; nothing added".into(),
        skipped => format!("{added} after {} imported before", HumanBytes(skipped)),
    }
}
