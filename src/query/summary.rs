//! Sums over the selected lines that need their text.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::collectors::light_weight;
use super::excerpt::Role;
use super::observer::Observer;
use super::passages::Passages;
use super::reading::Reading;
use super::scan::Collector;
use super::search::Search;
use crate::store::{Block, Error};
use crate::time::Millis;

pub trait Summary: Send + Sync + 'static {
    type Partial: Default + Send + 'static;

    fn add_line(&self, partial: &mut Self::Partial, line: &[u8], source: &Path, time: Millis);

    /// The same for each selected line of a block, perhaps by a quicker way.
    fn add_block(&self, partial: &mut Self::Partial, mut reading: Reading) -> Result<(), Error> {
        let source = &reading.label.name;
        reading.for_each_line(true, |line, time| self.add_line(partial, line, source, time))
    }

    /// If it can grow large.
    fn heap_bytes(_: &Self::Partial) -> usize {
        0
    }

    /// `more` is of later lines.
    fn merge(&self, all: &mut Self::Partial, more: Self::Partial);
}

struct Summing<S>(Arc<S>);

impl<S: Summary> Collector for Summing<S> {
    type Partial = S::Partial;

    fn weight(&self, block: &Block) -> u64 {
        light_weight(block, 8)
    }

    fn collect(&self, reading: Reading, partial: &mut S::Partial) -> Result<(), Error> {
        self.0.add_block(partial, reading)
    }
}

impl Search {
    pub(super) fn summarise<S: Summary>(
        &self,
        summary: Arc<S>,
        observer: &mut dyn Observer,
    ) -> io::Result<S::Partial> {
        let mut all = S::Partial::default();
        if self.query().max_count.is_none() {
            let mut scan = self.scan(Arc::new(Summing(Arc::clone(&summary))));
            while let Some(more) = scan.next(observer)? {
                summary.merge(&mut all, more);
                scan.kept = S::heap_bytes(&all) as u64;
            }
            return Ok(all);
        }
        // Only the lines in their order tell where the limit falls.
        let mut passages = Passages::new(self);
        while let Some(passage) = passages.next(observer)? {
            for line in passage.lines().iter().filter(|_| passage.role == Role::Selected) {
                summary.add_line(
                    &mut all,
                    passage.excerpt.text(line),
                    &passage.excerpt.label.name,
                    line.time,
                );
            }
        }
        Ok(all)
    }
}
