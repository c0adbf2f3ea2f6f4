//! What becomes of the selected lines: they are printed, counted, listed by name or put in buckets.

use std::collections::HashSet;
use std::io;
use std::time::{Duration, Instant};

use super::Output;
use super::context::{Context, Neighbours};
use super::histogram::Buckets;
use super::pass::{Found, Pass};
use super::print::{Printer, Role};
use super::selector::{Excerpt, Selector};
use crate::protocol::{Done, Mode, Query, Stats};

/// How long lines may wait for more to be sent with.
const PATIENCE: Duration = Duration::from_millis(10);

pub struct Report<'a> {
    query: &'a Query,
    printer: Printer<'a>,
    context: Option<Context>,
    /// The lines selected so far, and the most that are wanted.
    lines: u64,
    limit: u64,
    buckets: Buckets,
    /// Each message is given once, however many blocks it is about.
    damage: HashSet<String>,
    stats: Stats,
    flushed: Instant,
}

impl<'a> Report<'a> {
    pub fn new(query: &'a Query, output: &'a mut dyn Output) -> Report<'a> {
        let limit = query.max_count.unwrap_or(u64::MAX);
        Report {
            query,
            printer: Printer::new(query, output),
            context: Context::new(query),
            lines: 0,
            limit: match query.mode {
                Mode::Quiet => limit.min(1),
                // Stopping early would leave sources that have a match on the list.
                Mode::FilesWithoutMatch if limit > 0 => u64::MAX,
                _ => limit,
            },
            buckets: Buckets::new(query),
            damage: HashSet::new(),
            stats: Stats::default(),
            flushed: Instant::now(),
        }
    }

    /// Adds no newline that a source lacked, where that can be helped.
    pub fn verbatim(mut self) -> Report<'a> {
        self.printer.verbatim = true;
        self
    }

    pub fn is_complete(&self) -> bool {
        self.lines >= self.limit
    }

    pub fn check(&mut self) -> io::Result<()> {
        self.printer.output.check()
    }

    pub fn damage(&mut self, message: String) -> io::Result<()> {
        if self.damage.insert(message.clone()) {
            self.printer.output.damage(message)
        } else {
            Ok(())
        }
    }

    pub fn take(&mut self, found: Found, around: &mut Neighbours) -> io::Result<()> {
        self.check()?;
        self.stats.add(&found.stats);
        found.damage.into_iter().try_for_each(|message| self.damage(message))?;
        self.lines = self.limit.min(self.lines + found.counted);
        for excerpt in found.excerpts {
            let wanted = (excerpt.selected.len() as u64).min(self.limit - self.lines);
            self.lines += wanted;
            if wanted > 0 {
                self.take_lines(excerpt, wanted as usize, found.part, around)?;
            }
        }
        // The first lines of a long answer go out at once; a quick answer goes out in one piece.
        if self.flushed.elapsed() < PATIENCE {
            return Ok(());
        }
        self.flushed = Instant::now();
        self.printer.flush()
    }

    /// Takes the first `count` selected lines of an excerpt.
    fn take_lines(
        &mut self,
        excerpt: Excerpt,
        count: usize,
        part: usize,
        around: &mut Neighbours,
    ) -> io::Result<()> {
        let Selector { matcher, listed, .. } = around.pass.selector;
        let mut lines = excerpt.selected[..count].iter();
        match (self.query.mode, &mut self.context) {
            (Mode::Lines, None) => lines
                .try_for_each(|line| self.printer.line(&excerpt, line, Role::Selected, matcher))?,
            (Mode::Lines, Some(context)) => {
                let page = around.keep(part, excerpt);
                for line in &page.excerpt.selected[..count] {
                    context.print(&page, line, around, &mut self.printer)?;
                }
            }
            (Mode::Files, _) => {
                let first = listed.lock().insert(excerpt.label.name.clone());
                if first {
                    self.printer.name(&excerpt.label);
                }
            }
            (Mode::FilesWithoutMatch, _) => _ = listed.lock().insert(excerpt.label.name),
            (Mode::Histogram, _) => lines.for_each(|line| self.buckets.add(line.time)),
            (Mode::Count | Mode::Quiet, _) => {}
        }
        Ok(())
    }

    pub fn end_pass(&mut self, around: &mut Neighbours) -> io::Result<()> {
        let complete = self.is_complete();
        if let Some(context) = &mut self.context {
            context.settle(complete, around, &mut self.printer)?;
        }
        around.damage.drain(..).try_for_each(|message| self.damage(message))?;
        self.printer.flush()
    }

    /// Prints the name of each source in which `pass` has found nothing.
    pub fn list_the_rest(&mut self, pass: &Pass) -> io::Result<()> {
        let Selector { sources, listed, .. } = pass.selector;
        for part in 0..pass.parts() {
            let labels = pass.view(part).and_then(|view| {
                view.map_or(Ok(Vec::new()), |view| view.labels().map_err(|error| error.to_string()))
            });
            for label in labels.or_else(|damage| self.damage(damage).map(|()| Vec::new()))? {
                let wanted = sources.is_everything() || sources.contains(&label.name);
                if wanted && listed.lock().insert(label.name.clone()) {
                    self.printer.name(&label);
                }
            }
        }
        self.printer.flush()
    }

    pub fn finish(self, elapsed: Duration) -> Done {
        Done {
            lines: Some(self.lines),
            histogram: (self.query.mode == Mode::Histogram).then(|| self.buckets.finish()),
            stats: self
                .query
                .stats
                .then_some(Stats { microseconds: elapsed.as_micros() as u64, ..self.stats }),
            ..Done::default()
        }
    }
}
