//! From a request to lines.
//!
//! The index only narrows the search: every line that is reported was matched against the pattern
//! itself.

mod context;
mod histogram;
mod last;
mod literals;
mod matcher;
mod ordered;
mod pass;
mod print;
mod regex;
mod report;
mod selector;
mod sources;
#[cfg(test)]
mod tests;

use std::io;
use std::time::{Duration, Instant};

pub use print::escape;

use self::pass::{Pass, Start};
use self::report::Report;
use self::selector::Selector;
use crate::protocol::{Done, Mode, Query, Text};
use crate::store::Reader;
use crate::time::Millis;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// What is wrong with the query, for its author.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Output(#[from] io::Error),
}

/// Where an answer goes. An error from any method ends the query.
pub trait Output {
    fn data(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Says that lines are missing from the answer, and why.
    fn damage(&mut self, message: String) -> io::Result<()>;

    /// Called often, to ask whether the answer is still wanted.
    fn check(&mut self) -> io::Result<()>;
}

/// How often a follower with nothing to print asks whether it is still wanted.
const FOLLOW_CHECK: Duration = Duration::from_millis(250);

/// A follower gathers new lines for this long, rather than searching after each append.
const FOLLOW_PACE: Duration = Duration::from_millis(10);

/// A follower ends this many milliseconds after `--until`, when the lines written by then are in.
const FOLLOW_GRACE: i64 = 2000;

pub fn run(store: &Reader, query: &Query, output: &mut dyn Output) -> Result<Done, Error> {
    answer(store, query, Report::new(query, output))
}

/// Writes the stored lines as their sources had them.
pub fn cat(
    store: &Reader,
    sources: Vec<Text>,
    escape: bool,
    output: &mut dyn Output,
) -> Result<Done, Error> {
    let patterns = vec![Text::default()];
    let query = Query { patterns, sources, escape, no_filename: true, ..Query::default() };
    answer(store, &query, Report::new(&query, output).verbatim())
}

fn answer(store: &Reader, query: &Query, mut report: Report) -> Result<Done, Error> {
    if query.follow && matches!(query.mode, Mode::Count | Mode::Histogram | Mode::FilesWithoutMatch)
    {
        return Err(Error::Refused(
            "-c, -L and --histogram cannot follow, as they answer only at the end".into(),
        ));
    }
    let (began, mut snapshot_time) = (Instant::now(), Millis::now());
    let selector = Selector::new(query)?;
    let mut pass = Pass::new(store.snapshot(), &selector);
    let start = match query.last {
        Some(count) => last::start(&pass, count, &mut report)?,
        None => Start::default(),
    };
    pass.run(&start, &mut report)?;
    if query.mode == Mode::FilesWithoutMatch {
        report.list_the_rest(&pass)?;
    }
    let end = query.until.map_or(i64::MAX, |until| until.0.saturating_add(FOLLOW_GRACE));
    while query.follow && !report.is_complete() && snapshot_time.0 < end {
        report.check()?;
        std::thread::sleep(FOLLOW_PACE);
        store.wait_for_change(pass.version(), FOLLOW_CHECK);
        snapshot_time = Millis::now();
        // The pass runs even if the wait timed out: the snapshot may have an append that the version
        // does not count yet. It also lets go of the files that have expired.
        let next = Pass::new(store.snapshot(), &selector);
        next.run(&next.resume_after(&pass, &mut report)?, &mut report)?;
        pass = next;
    }
    let unknown_sources = sources::unknown(&query.sources, store);
    Ok(Done { unknown_sources, ..report.finish(began.elapsed()) })
}
