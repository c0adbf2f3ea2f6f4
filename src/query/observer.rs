//! What a search tells its caller beside the answer.

use std::io;

use crate::store::{self, RuledOut};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// What is wrong with the query, for its author.
    #[error("{0}")]
    Refused(String),
    /// The observer has ended it.
    #[error(transparent)]
    Stopped(#[from] io::Error),
}

/// An error from any method ends the search.
pub trait Observer {
    /// Called often, to ask whether the answer is still wanted.
    fn check(&mut self) -> io::Result<()>;

    /// Says that lines are missing from the answer, and why. One cause may come many times.
    fn damage(&mut self, message: String) -> io::Result<()>;

    fn worked(&mut self, _: &Stats) {}
}

/// Observes work that is about to be done again, and counted then.
pub struct Uncounted<'a>(pub &'a mut dyn Observer);

impl Observer for Uncounted<'_> {
    fn check(&mut self) -> io::Result<()> {
        self.0.check()
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        self.0.damage(message)
    }
}

/// The work that a search took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// Segments: searched by their index, read through, or out of the range of time.
    pub indexed: u64,
    pub scanned: u64,
    pub skipped: u64,
    /// Segments that a digest answered for.
    pub digested: u64,
    /// Rules looked at by the climbs.
    pub steps: u64,
    /// The blocks of the segments searched, and what became of them.
    pub blocks: u64,
    pub ruled_out: RuledOut,
    pub out_of_time: u64,
    pub of_other_sources: u64,
    pub blocks_read: u64,
    /// The text of the blocks read, and how much of it was built rather than only counted.
    pub bytes_read: u64,
    pub bytes_built: u64,
    /// Some selected line has no time but when it was read.
    pub dated_by_reading: bool,
}

impl Stats {
    pub fn add(&mut self, more: &Stats) {
        self.indexed += more.indexed;
        self.scanned += more.scanned;
        self.skipped += more.skipped;
        self.digested += more.digested;
        self.steps += more.steps;
        self.blocks += more.blocks;
        self.ruled_out.add(more.ruled_out);
        self.out_of_time += more.out_of_time;
        self.of_other_sources += more.of_other_sources;
        self.blocks_read += more.blocks_read;
        self.bytes_read += more.bytes_read;
        self.bytes_built += more.bytes_built;
        self.dated_by_reading |= more.dated_by_reading;
    }
}

/// What a task on another thread has for the observer. It is delivered with the task's result, so
/// that work which was done ahead and never needed reports nothing.
#[derive(Default)]
pub struct Notes {
    pub stats: Stats,
    damage: Vec<String>,
}

impl Notes {
    /// The value, or `None` with the damage noted.
    pub fn sound<T>(&mut self, result: Result<T, store::Error>) -> Option<T> {
        result.map_err(|error| self.damage(error.to_string())).ok()
    }

    pub fn damage(&mut self, message: String) {
        self.damage.push(message);
    }

    pub fn deliver(self, observer: &mut dyn Observer) -> io::Result<()> {
        observer.worked(&self.stats);
        self.damage.into_iter().try_for_each(|message| observer.damage(message))?;
        observer.check()
    }
}
