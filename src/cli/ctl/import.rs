//! `oespctl import`. The client reads the files, so the daemon opens nothing on a client's word.

use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use indicatif::HumanBytes;

use super::client::Target;
use super::terminal::{Terminal, complain};
use super::{TROUBLE, sources};
use crate::answer::{Failure, Offline, Planned};
use crate::cli::progress;
use crate::ingest::bundle::{self, Member, Visitor};
use crate::ingest::{self, unpack};
use crate::protocol::{Done, Import, Reply, Request};
use crate::render::{counted, escape};

/// The text in one piece.
const PIECE: usize = 256 << 10;

#[derive(Debug, Args)]
pub struct Arguments {
    /// Files, directories or archives, oldest first; - is standard input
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
        let settings = self.settings();
        Planned::new(&settings)?;
        let offline = match target {
            Target::Store(directory, _) => Some(Offline::open(directory)?),
            Target::Daemon(_) => None,
            _ => return Err("import takes no --host or --archive".into()),
        };
        let mut importer =
            Importer { settings, target, offline, terminal, sum: Sum::default(), failed: false };
        for path in &self.files {
            let shown = escape(path.as_os_str().as_encoded_bytes());
            let outcome = self
                .open(path)
                .and_then(|(file, name)| bundle::walk(file, path, &name, &mut importer));
            let sum = std::mem::take(&mut importer.sum);
            if outcome.is_ok() || sum.files > 0 {
                importer.terminal.print(&format!("{shown}: {sum}\n"))?;
            }
            sum.warnings.iter().for_each(|text| complain(&format!("{shown}: {text}")));
            outcome.unwrap_or_else(|error| importer.failed(path, error));
        }
        importer.offline.iter().try_for_each(Offline::seal)?;
        Ok(if importer.failed { TROUBLE.into() } else { ExitCode::SUCCESS })
    }

    fn open(&self, path: &Path) -> io::Result<(File, PathBuf)> {
        let (file, own_name) = match path == Path::new("-") {
            true => (io::stdin().as_fd().try_clone_to_owned()?.into(), "(standard input)".into()),
            false => (File::open(path)?, sources::absolute(path)?),
        };
        Ok((file, self.name.clone().map_or(own_name, Into::into)))
    }

    /// Each text has its own name and time.
    fn settings(&self) -> Import {
        Import {
            name: self.name.clone().unwrap_or("-".into()).into(),
            modified: None,
            timezone: self.timezone.clone(),
            time_format: self.time_format.clone(),
            encoding: self.encoding.clone(),
            format: match self.format {
                Format::Plain => ingest::Format::Plain,
                Format::Docker => ingest::Format::Docker,
                Format::Cri => ingest::Format::Cri,
            },
            strip_ansi: self.strip_ansi,
        }
    }
}

/// What one argument has come to.
#[derive(Default)]
struct Sum {
    /// If it is one text, and then what was amiss in that.
    alone: Option<Done>,
    warnings: Vec<String>,
    lines: u64,
    files: u64,
    repeated: u64,
    binary: u64,
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(done) = &self.alone {
            return f.write_str(&describe(done));
        }
        write!(f, "{} added from {}", counted(self.lines, "line"), counted(self.files, "file"))?;
        if self.repeated > 0 {
            write!(f, "; {} imported before", counted(self.repeated, "file"))?;
        }
        if self.binary > 0 {
            write!(f, "; {} skipped", counted(self.binary, "binary file"))?;
        }
        Ok(())
    }
}

struct Importer<'a> {
    settings: Import,
    target: &'a Target,
    offline: Option<Offline>,
    terminal: &'a mut Terminal,
    sum: Sum,
    failed: bool,
}

impl Visitor for Importer<'_> {
    fn text(
        &mut self,
        Member { name, modified, mut unpacked, stands_alone }: Member,
    ) -> io::Result<()> {
        let source =
            Import { name: name.as_os_str().to_owned().into(), modified, ..self.settings.clone() };
        let mut text = Explained { text: &mut unpacked.text, failed: false };
        let outcome = match &self.offline {
            Some(offline) => offline.import(&source, &mut text),
            None => self.send(source, &mut text),
        };
        let mut done = match outcome.map_err(|error| io::Error::other(error.to_string())) {
            Ok(done) => done,
            // The other members may be sound.
            Err(error) if text.failed && !stands_alone => {
                self.failed(name, error);
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        if let junk @ 1.. = unpacked.junk_bytes() {
            let junk = HumanBytes(junk);
            done.warnings.push(format!("left out {junk} of junk after the end of the gzip data"));
        }
        let (lines, sum) = (done.lines.unwrap_or(0), &mut self.sum);
        if stands_alone {
            (sum.warnings, sum.alone) = (done.warnings.clone(), Some(done));
        } else {
            done.warnings.iter().for_each(|text| complain(&format!("{}: {text}", name.display())));
            (sum.lines, sum.files) = (sum.lines + lines, sum.files + u64::from(lines > 0));
            sum.repeated += u64::from(lines == 0 && done.skipped_bytes > Some(0));
        }
        Ok(())
    }

    fn binary(&mut self) {
        self.sum.binary += 1;
    }

    fn failed(&mut self, name: &Path, error: io::Error) {
        complain(&format!("{}: {error}", escape(name.as_os_str().as_encoded_bytes())));
        self.failed = true;
    }

    fn open<'a>(&mut self, file: &'a File) -> io::Result<Box<dyn Read + 'a>> {
        let size = Some(file.metadata()?).filter(|it| it.is_file()).map(|it| it.len());
        size.map_or(Ok(()), |size| check_archive(file, size))?;
        Ok(Box::new(progress::bar(size).wrap_read(file)))
    }
}

impl Importer<'_> {
    fn send(&mut self, source: Import, text: &mut dyn Read) -> Result<Done, Failure> {
        let mut exchange = self.target.send(Request::Import(source))?;
        exchange.receive(self.terminal)?;
        let mut piece = vec![0; PIECE];
        let last = loop {
            let length = match text.read(&mut piece) {
                Ok(0) => break Reply::Done(Box::default()),
                Ok(length) => length,
                Err(error) => break Reply::Error { message: error.to_string() },
            };
            let data = Reply::Data { bytes: length as u64, position: None };
            if exchange.send(&data, &piece[..length]).is_err() {
                // The daemon has given up, and its reply says why.
                return exchange.receive(self.terminal);
            }
        };
        _ = exchange.send(&last, &[]);
        exchange.receive(self.terminal)
    }
}

/// A text whose errors say what they mean for the import.
struct Explained<'a> {
    text: &'a mut dyn Read,
    failed: bool,
}

impl Read for Explained<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.text.read(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => self.read(buffer),
            Err(error) => {
                self.failed = true;
                let doubt = if is_damage(&error) { ", and some lines may be garbled" } else { "" };
                Err(io::Error::other(format!("cannot read it to its end: {error}{doubt}")))
            }
            read => read,
        }
    }
}

/// Reads an archive through and goes back, as its checksum comes only after the lines that damage
/// has garbled. One that is merely cut short passes: what it has is sound.
fn check_archive(mut file: &File, size: u64) -> io::Result<()> {
    let start = file.stream_position()?;
    let read = unpack(progress::bar(Some(size)).wrap_read(file)).and_then(|mut unpacked| {
        if unpacked.was_packed { io::copy(&mut unpacked.text, &mut io::sink()) } else { Ok(0) }
    });
    match read {
        Err(error) if is_damage(&error) => Err(io::Error::other(format!(
            "the archive is damaged ({error}), so no lines were added; import a sound copy, or \
             unpack it and import what looks right"
        ))),
        _ => file.seek(SeekFrom::Start(start)).map(drop),
    }
}

fn is_damage(error: &io::Error) -> bool {
    error.raw_os_error().is_none()
        && !matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::Unsupported)
}

fn describe(done: &Done) -> String {
    let lines = done.lines.unwrap_or(0);
    let added = counted(lines, "line") + " added";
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
