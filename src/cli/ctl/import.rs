//! `oespctl import`. The client reads the files, so the daemon opens nothing on a client's word.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use indicatif::{HumanBytes, HumanCount};

use super::client::Target;
use super::terminal::{Terminal, complain};
use super::{TROUBLE, sources};
use crate::answer::Failure;
use crate::cli::progress;
use crate::ingest::{self, unpack};
use crate::protocol::{Done, Import, Reply, Request};
use crate::render::escape;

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
    /// How the times are written, such as '%d/%m/%Y %H:%M:%S' [default: worked out]
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The character set, such as windows-1252 [default: UTF-8 or UTF-16, by content]
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
    /// The wrapping to take off each line
    #[arg(long, value_enum, default_value_t = Format::Plain)]
    format: Format,
    /// Remove colour codes
    #[arg(long)]
    strip_ansi: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    Plain,
    Docker,
    Cri,
}

impl Arguments {
    pub fn run(self, target: &Target, terminal: &mut Terminal) -> Result<ExitCode, Failure> {
        let mut code = ExitCode::SUCCESS;
        for path in &self.files {
            let shown = escape(path.as_os_str().as_encoded_bytes());
            match self.import(path, target, terminal) {
                Ok(done) => {
                    terminal.print(&format!("{shown}: {}\n", describe(&done)))?;
                    done.warnings.iter().for_each(|text| complain(&format!("{shown}: {text}")));
                }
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
            false => (File::open(path)?, sources::absolute(path)?.into_os_string()),
        };
        let metadata = Some(file.metadata()?).filter(|metadata| metadata.is_file());
        let size = metadata.as_ref().map(|metadata| metadata.len());
        size.map_or(Ok(()), |size| check_archive(&file, size))?;
        let progress = progress::bar(size);
        let mut unpacked = unpack(progress.wrap_read(file))?;

        let mut exchange = target.send(Request::Import(Import {
            name: self.name.clone().unwrap_or(own_name).into(),
            modified: metadata.and_then(|metadata| metadata.modified().ok()).map(Into::into),
            timezone: self.timezone.clone(),
            time_format: self.time_format.clone(),
            encoding: self.encoding.clone(),
            format: match self.format {
                Format::Plain => ingest::Format::Plain,
                Format::Docker => ingest::Format::Docker,
                Format::Cri => ingest::Format::Cri,
            },
            strip_ansi: self.strip_ansi,
        }))?;
        exchange.receive(terminal)?;
        let mut piece = vec![0; PIECE];
        let last = loop {
            let length = match unpacked.text.read(&mut piece) {
                Ok(0) => break Reply::Done(Box::default()),
                Ok(length) => length,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => {
                    let doubt =
                        if is_damage(&error) { ", and some lines may be garbled" } else { "" };
                    let message = format!("cannot read it to its end: {error}{doubt}");
                    break Reply::Error { message };
                }
            };
            if exchange
                .send(&Reply::Data { bytes: length as u64, position: None }, &piece[..length])
                .is_err()
            {
                // The daemon has given up, and its reply says why.
                return exchange.receive(terminal);
            }
        };
        _ = exchange.send(&last, &[]);
        let mut done = exchange.receive(terminal)?;
        if let junk @ 1.. = unpacked.junk_bytes() {
            let junk = HumanBytes(junk);
            done.warnings.push(format!("left out {junk} of junk after the end of the gzip data"));
        }
        Ok(done)
    }
}

/// Reads an archive through and goes back, as its checksum comes only after the lines that damage
/// has garbled. One that is merely cut short passes: what it has is sound.
fn check_archive(mut file: &File, size: u64) -> Result<(), Failure> {
    let start = file.stream_position()?;
    let read = unpack(progress::bar(Some(size)).wrap_read(file)).and_then(|mut unpacked| {
        if unpacked.was_packed { io::copy(&mut unpacked.text, &mut io::sink()) } else { Ok(0) }
    });
    match read {
        Err(error) if is_damage(&error) => Err(format!(
            "the archive is damaged ({error}), so no lines were added; import a sound copy, or \
             unpack it and import what looks right"
        )
        .into()),
        _ => Ok(file.seek(SeekFrom::Start(start)).map(drop)?),
    }
}

fn is_damage(error: &io::Error) -> bool {
    error.raw_os_error().is_none()
        && !matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::Unsupported)
}

fn describe(done: &Done) -> String {
    let lines = done.lines.unwrap_or(0);
    let added = format!("{} line{} added", HumanCount(lines), if lines == 1 { "" } else { "s" });
    let before = match &done.skipped_name {
        Some(name) => format!("imported before as {}", escape(&name.0)),
        None => "imported before".into(),
    };
    match done.skipped_bytes.unwrap_or(0) {
        0 => added,
        _ if lines == 0 => format!("{before}; nothing added"),
        skipped => format!("{added} after {} {before}", HumanBytes(skipped)),
    }
}
