//! Where an answer goes, and in what pieces.

use std::collections::HashSet;
use std::io;
use std::time::{Duration, Instant};

use crate::protocol::Position;
use crate::query::{Matcher, Observer, Passage, Stats};
use crate::render::Printer;

/// Why a request failed, in words for whoever sent it.
pub type Failure = Box<dyn std::error::Error>;

/// Output is sent on in pieces of about this size.
const PIECE: usize = 128 << 10;

/// The first lines of a long answer go out after this long; a quick answer goes out in one piece.
const PATIENCE: Duration = Duration::from_millis(10);

/// An error from any method ends the query.
pub trait Output: Observer {
    /// `position` is what these bytes add to a follower's.
    fn data(&mut self, bytes: &[u8], position: Option<Position>) -> io::Result<()>;
}

/// Prints to an [`Output`], and observes the search for it.
pub struct Outlet<'a> {
    output: &'a mut dyn Output,
    pub printer: Printer,
    /// What the buffer adds to the position of a follower that has asked for it. A piece then ends
    /// only between passages.
    pub position: Option<Position>,
    /// Each message is given once, however many blocks it is about.
    damage: HashSet<String>,
    pub stats: Stats,
    flushed: Instant,
}

impl<'a> Outlet<'a> {
    pub fn new(output: &'a mut dyn Output, printer: Printer) -> Outlet<'a> {
        let (position, damage, stats) = Default::default();
        Outlet { output, printer, position, damage, stats, flushed: Instant::now() }
    }

    pub fn print(&mut self, passage: &Passage, matcher: &Matcher) -> io::Result<()> {
        let may_cut = self.position.is_none();
        self.printer.passage(passage, matcher, |buffer| {
            if may_cut && buffer.len() >= PIECE {
                self.output.data(buffer, None)?;
                buffer.clear();
            }
            Ok::<_, io::Error>(())
        })?;
        if self.printer.buffer.len() >= PIECE { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.flushed = Instant::now();
        let buffer = &mut self.printer.buffer;
        if !buffer.is_empty() || self.position.as_ref().is_some_and(|it| it.segment.is_some()) {
            self.output.data(buffer, self.position.as_mut().map(std::mem::take))?;
            buffer.clear();
            buffer.shrink_to(4 * PIECE);
        }
        Ok(())
    }
}

impl Observer for Outlet<'_> {
    fn check(&mut self) -> io::Result<()> {
        if self.flushed.elapsed() >= PATIENCE {
            self.flush()?;
        }
        self.output.check()
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        if self.damage.insert(message.clone()) { self.output.damage(message) } else { Ok(()) }
    }

    fn worked(&mut self, stats: &Stats) {
        self.stats.add(stats);
    }
}
