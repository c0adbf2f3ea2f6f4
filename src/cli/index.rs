//! `oespctl index`: the self-index over one file, with no daemon.

use std::error::Error;
use std::ffi::OsString;
use std::fmt::Display;
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand, ValueEnum};
use indicatif::HumanBytes;
use tempfile::NamedTempFile;

use super::progress;
use crate::index::{self, Index, Options};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Index any file; the more it repeats itself, the smaller the index
    Build(Build),
    /// Print how often a pattern occurs, overlapping occurrences included
    Count(Search),
    /// Print the 0-based byte offset of each occurrence, ascending, one a line
    Locate(Search),
    /// Print a range of the indexed bytes
    Extract {
        /// A file made by `index build`
        index: PathBuf,
        /// The first byte, counted from 0
        offset: u64,
        /// How many bytes
        length: u64,
    },
}

#[derive(Debug, Args)]
pub struct Build {
    /// The file to index; - is standard input
    file: PathBuf,
    /// The index to write; an existing one is replaced only when the new one is complete
    #[arg(short, long, value_name = "INDEX")]
    output: PathBuf,
    /// How the grammar is held in memory, now and in later searches
    #[arg(long, value_enum, default_value_t = Layout::Succinct)]
    layout: Layout,
    /// Where the text is cut
    #[arg(long, value_enum, default_value_t = Landmarks::Hashed)]
    landmarks: Landmarks,
    /// Add FILE to the end of the text in INDEX, which keeps its settings
    #[arg(long, conflicts_with_all = ["layout", "landmarks"])]
    append: bool,
}

#[derive(Debug, Args)]
pub struct Search {
    /// A file made by `index build`
    index: PathBuf,
    /// The bytes to find; put -- before one that looks like a flag, such as -h or --all
    #[arg(allow_hyphen_values = true, required_unless_present = "pattern_file")]
    pattern: Option<OsString>,
    /// Find the whole of this file, a final newline included; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "pattern")]
    pattern_file: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Layout {
    /// Plain arrays: faster, and larger
    Flat,
    /// The paper's structures: smaller, and slower
    Succinct,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Landmarks {
    /// At local maxima of a hash: faster and smaller on ordinary text
    Hashed,
    /// By the paper's alphabet reduction, whose bounds hold for every text
    Reduction,
}

impl Command {
    /// A pattern that does not occur is an answer like any other, and exits with 0.
    pub fn run(self) -> Outcome<ExitCode> {
        match self {
            Command::Build(build) => build.run()?,
            Command::Count(search) => {
                let count = search.run()?.remaining();
                print(|output| Ok(writeln!(output, "{count}")?))?;
            }
            Command::Locate(search) => {
                let mut offsets = search.run()?;
                print(|output| Ok(offsets.try_for_each(|offset| writeln!(output, "{offset}"))?))?;
            }
            Command::Extract { index: path, offset, length } => {
                let index = load(&path)?;
                print(|output| index.extract(offset..offset.saturating_add(length), output))
                    .map_err(|error| {
                        if error.is::<index::Error>() { about(&path)(error) } else { error }
                    })?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Search {
    fn run(self) -> Outcome<index::Occurrences> {
        let mut pattern = self.pattern.unwrap_or_default().into_vec();
        // The parser lets any pattern begin with a hyphen, and does not say whether `--` came first.
        if matches!(pattern[..], [b'-', b'-', b'a'..=b'z', ..])
            && !std::env::args_os().any(|word| word == "--")
        {
            let flag = pattern.escape_ascii();
            return Err(
                format!("there is no flag {flag}; to search for it, put -- before it").into()
            );
        }
        if let Some(path) = &self.pattern_file {
            io::copy(&mut open(path)?, &mut pattern).map_err(about(path))?;
        }
        if pattern.is_empty() {
            return Err("the pattern is empty; give at least one byte".into());
        }
        Ok(load(&self.index)?.locate(&pattern))
    }
}

impl Build {
    fn run(self) -> Outcome {
        let input = open(&self.file)?;
        let about_input = input.metadata().map_err(about(&self.file))?;
        let output = Output::prepare(&self.output, &about_input).map_err(about(&self.output))?;
        let mut index = if self.append { load(&self.output)? } else { Index::new(self.options()) };

        let progress = progress::bar(about_input.is_file().then_some(about_input.len()));
        io::copy(&mut progress.wrap_read(input), &mut index).map_err(about(&self.file))?;
        drop(progress);

        let size = output.write(&index).map_err(about(&self.output))?;
        if let Some(size) = size.filter(|_| io::stderr().is_terminal()) {
            let (text, size) = (HumanBytes(index.len()), HumanBytes(size));
            eprintln!("{}: {text} of text in {size}", self.output.display());
        }
        Ok(())
    }

    fn options(&self) -> Options {
        let layout = match self.layout {
            Layout::Flat => index::Layout::Flat,
            Layout::Succinct => index::Layout::Succinct,
        };
        let landmarks = match self.landmarks {
            Landmarks::Hashed => index::Landmarks::Hashed,
            Landmarks::Reduction => index::Landmarks::Reduction,
        };
        Options { layout, landmarks }
    }
}

/// Where a new index goes.
enum Output {
    /// Replaced by a rename, with the permissions of the file that was there.
    File { path: PathBuf, permissions: Option<Permissions> },
    /// A device or a pipe, which a rename would destroy.
    Stream(File),
}

impl Output {
    /// Fails now, and not after a long build, if the index could not be written.
    fn prepare(path: &Path, input: &fs::Metadata) -> io::Result<Output> {
        let (path, permissions) = match fs::metadata(path) {
            _ if path == "-" && io::stdout().is_terminal() => {
                return Err(io::Error::other("an index is binary; redirect it or name a file"));
            }
            _ if path == "-" => return duplicate(io::stdout()).map(Output::Stream),
            Ok(old) if !old.is_file() => {
                return File::options().write(true).open(path).map(Output::Stream);
            }
            Ok(old) if (old.dev(), old.ino()) == (input.dev(), input.ino()) => {
                return Err(io::Error::other("this is the input; choose another name with -o"));
            }
            Ok(old) if old.len() > 0 && !begins_as_an_index(path)? => {
                return Err(io::Error::other(
                    "not an oesp index, so it is left alone; remove it, or choose another name with -o",
                ));
            }
            Ok(old) => (fs::canonicalize(path)?, Some(old.permissions())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                (std::path::absolute(path)?, None)
            }
            Err(error) => return Err(error),
        };
        // Dropped at once, so that an interrupted build leaves nothing behind.
        temporary_beside(&path)?;
        Ok(Output::File { path, permissions })
    }

    /// Returns the size, if it is a file.
    fn write(self, index: &Index) -> io::Result<Option<u64>> {
        let (path, permissions) = match self {
            Output::File { path, permissions } => (path, permissions),
            Output::Stream(stream) => return index.save(stream).map(|()| None),
        };
        let temporary = temporary_beside(&path)?;
        permissions.map_or(Ok(()), |old| temporary.as_file().set_permissions(old))?;
        index.save(temporary.as_file())?;
        temporary.as_file().sync_all()?;
        let file = temporary.persist(&path)?;
        File::open(folder_of(&path))?.sync_all()?;
        Ok(Some(file.metadata()?.len()))
    }
}

/// A damaged index does too, and may be built again.
fn begins_as_an_index(path: &Path) -> io::Result<bool> {
    /// More than the magic, and far less than a large index.
    const START: u64 = 64;
    Ok(!matches!(Index::load(File::open(path)?.take(START)), Err(index::Error::NotAnIndex)))
}

fn folder_of(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    // The umask decides, as for any new file.
    let everyone = Permissions::from_mode(0o666);
    let created =
        tempfile::Builder::new().prefix(".oesp").permissions(everyone).tempfile_in(folder_of(path));
    created.map_err(|error| io::Error::other(format!("{error}; choose another place with -o")))
}

fn open(path: &Path) -> Outcome<File> {
    if path == "-" { duplicate(io::stdin()) } else { File::open(path) }.map_err(about(path))
}

fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

fn load(path: &Path) -> Outcome<Index> {
    Index::load(open(path)?).map_err(about(path))
}

fn about<E: Display>(path: &Path) -> impl Fn(E) -> Box<dyn Error> {
    move |error| format!("{}: {error}", path.display()).into()
}

/// A reader that has seen enough, such as `head`, is no error.
fn print(write: impl FnOnce(&mut dyn Write) -> Result<(), index::Error>) -> Outcome {
    let mut output = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    match write(&mut output).and_then(|()| Ok(output.flush()?)) {
        Err(index::Error::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        Err(index::Error::Io(error)) => Err(format!("standard output: {error}").into()),
        outcome => Ok(outcome?),
    }
}
