//! Builds and searches one index in a process of its own, so that the peak RSS is the build's.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use fm_index::{FMIndexWithLocate, MatchWithLocate, Search, SearchIndex, Text};
use oesp::Index;
use oesp::index::{Landmarks, Layout, Options};
use serde::{Deserialize, Serialize};

use crate::Outcome;
use crate::clock::{cpu_timed, peak_rss};
use crate::common::median;
use crate::texts::{Digest, Query, digest};

/// The FM-index keeps one suffix array entry in 2^5.
const FM_SAMPLING: usize = 5;

#[derive(Clone, Copy)]
pub enum Contender {
    Oesp(&'static str, Layout, Landmarks),
    Fm,
}

pub const CONTENDERS: [Contender; 4] = [
    Contender::Oesp("succinct", Layout::Succinct, Landmarks::Hashed),
    Contender::Oesp("succinct, reduction", Layout::Succinct, Landmarks::Reduction),
    Contender::Oesp("flat", Layout::Flat, Landmarks::Hashed),
    Contender::Fm,
];

#[derive(Serialize, Deserialize)]
pub struct Measurement {
    pub text_bytes: u64,
    pub seconds: f64,
    pub peak_rss: u64,
    pub heap_bytes: usize,
    /// The size of the saved index, and the seconds that it takes to load.
    pub file: Option<(usize, f64)>,
    /// The median for each group of queries.
    pub locate_seconds: Vec<f64>,
}

impl Contender {
    pub fn name(self) -> &'static str {
        match self {
            Contender::Oesp(name, ..) => name,
            Contender::Fm => "FM-index",
        }
    }

    /// Measures on the first `bytes` of a file.
    pub fn measure(self, path: &Path, bytes: u64, queries: &[Vec<Query>]) -> Outcome<Measurement> {
        let mut input = tempfile::tempfile()?;
        input.write_all(&serde_json::to_vec(queries)?)?;
        input.rewind()?;
        let mut child = Command::new(std::env::current_exe()?);
        child.args(["--contender", self.name(), "--bytes", &bytes.to_string(), "--text"]).arg(path);
        let output = child.stdin(input).stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            return Err(format!("{}: {}", self.name(), output.status).into());
        }
        Ok(serde_json::from_slice(&output.stdout)?)
    }
}

/// The flags that [`Contender::measure`] starts this program with.
#[derive(clap::Args)]
pub struct Child {
    #[arg(long, hide = true, required = false)]
    contender: String,
    #[arg(long, hide = true, required = false)]
    bytes: u64,
    #[arg(long, hide = true, required = false)]
    text: PathBuf,
}

impl Child {
    pub fn run(self) -> Outcome {
        let input = File::open(&self.text)?.take(self.bytes);
        let contender = CONTENDERS.into_iter().find(|known| known.name() == self.contender);
        let measurement = match contender.ok_or("no such contender")? {
            Contender::Oesp(_, layout, landmarks) => {
                self.oesp(input, Options { layout, landmarks })
            }
            Contender::Fm => self.fm(input),
        }?;
        Ok(serde_json::to_writer(io::stdout(), &measurement)?)
    }

    /// The time and the peak include saving.
    fn oesp(&self, mut input: impl Read, options: Options) -> Outcome<Measurement> {
        let (mut index, mut file) = (Index::new(options), Vec::new());
        let (built, seconds) =
            cpu_timed(|| io::copy(&mut input, &mut index).and_then(|_| index.save(&mut file)));
        built?;
        let measurement = self.finish(seconds, index.heap_bytes(), |p| digest(index.locate(p)))?;
        let (loaded, load_seconds) = cpu_timed(|| Index::load(file.as_slice()));
        loaded?;
        Ok(Measurement { file: Some((file.len(), load_seconds)), ..measurement })
    }

    fn fm(&self, mut input: impl Read) -> Outcome<Measurement> {
        let mut text = Vec::with_capacity(self.bytes as usize + 1);
        input.read_to_end(&mut text)?;
        text.push(0);
        // The crate's size and speed follow the largest byte, so the alphabet is made dense.
        let mut present = [false; 256];
        text.iter().for_each(|&byte| present[usize::from(byte)] = true);
        let ranks: [u8; 256] =
            std::array::from_fn(|byte| present[..byte].iter().filter(|&&is| is).count() as u8);
        let rank = |byte: &u8| ranks[usize::from(*byte)];
        text.iter_mut().for_each(|byte| *byte = rank(byte));
        let largest = text.iter().copied().max().unwrap_or_default();

        let text = Text::with_max_character(text, largest);
        let (index, seconds) = cpu_timed(|| FMIndexWithLocate::new(&text, FM_SAMPLING));
        let index = index?;
        self.finish(seconds, index.heap_size(), |pattern| {
            let search = index.search(pattern.iter().map(rank).collect::<Vec<u8>>());
            digest(search.iter_matches().map(|found| found.locate() as u64))
        })
    }

    fn finish(
        &self,
        seconds: f64,
        heap_bytes: usize,
        locate: impl Fn(&[u8]) -> Digest,
    ) -> Outcome<Measurement> {
        let (text_bytes, peak_rss) = (self.bytes, peak_rss()?);
        let groups: Vec<Vec<Query>> = serde_json::from_reader(io::stdin().lock())?;
        let time = |query: &Query| match cpu_timed(|| locate(&query.pattern)) {
            (answer, seconds) if answer == query.expected => Ok(seconds),
            _ => Err(format!("wrong answer for {}", query.pattern.escape_ascii())),
        };
        let medians = groups
            .iter()
            .map(|group| group.iter().map(time).collect::<Result<Vec<_>, _>>().map(median));
        let locate_seconds = medians.collect::<Result<_, _>>()?;
        Ok(Measurement { text_bytes, seconds, peak_rss, heap_bytes, file: None, locate_seconds })
    }
}
