//! The lines of an answer, in their order and with their context.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::Arc;

use super::collectors::Lines;
use super::context::{Context, Trail};
use super::excerpt::{Excerpt, Passage, Role};
use super::merge::Merge;
use super::neighbours::Neighbours;
use super::observer::Observer;
use super::scan::Scan;
use super::search::Search;
use super::spec::Order;
use crate::store::StreamId;

/// With context, the observer is asked after so many lines. They may be far from any selected one.
const LINES_PER_CHECK: u32 = 256;

/// The selected lines of one pass.
enum Selected {
    BySource(Box<Scan<Lines>>, VecDeque<Excerpt>),
    ByTime(Box<Merge>),
    Ended,
}

impl Selected {
    fn of(search: &Search) -> Selected {
        let query = search.query();
        match query.order {
            Order::Time => Selected::ByTime(Box::new(Merge::new(&search.pass, &search.start))),
            Order::Source => {
                let scan = search.scan(Arc::new(Lines { timed: query.timed }));
                Selected::BySource(Box::new(scan), VecDeque::new())
            }
        }
    }

    fn next(&mut self, observer: &mut dyn Observer) -> io::Result<Option<Passage>> {
        match self {
            Selected::BySource(scan, ready) => loop {
                if let Some(excerpt) = ready.pop_front() {
                    let all = 0..excerpt.selected.len();
                    return Ok(Some(Passage::new(Arc::new(excerpt), Role::Selected, all)));
                }
                let Some(excerpts) = scan.next(observer)? else { return Ok(None) };
                *ready = excerpts.into();
            },
            Selected::ByTime(merge) => merge.next(observer),
            Selected::Ended => Ok(None),
        }
    }
}

pub struct Passages {
    selected: Selected,
    /// How many more lines may be selected.
    left: u64,
    context: Option<(Context, Neighbours)>,
    unchecked: u32,
}

impl Passages {
    pub fn new(search: &Search) -> Passages {
        let context = Context::new(search.query());
        Passages {
            selected: Selected::of(search),
            left: search.limit(),
            context: context.map(|context| (context, Neighbours::new(&search.pass))),
            unchecked: 0,
        }
    }

    /// Goes on from an earlier answer, whose last line was of the stream `current`.
    pub fn resume(&mut self, trails: BTreeMap<StreamId, Trail>, current: Option<StreamId>) {
        if let Some((context, _)) = &mut self.context {
            context.resume(trails, current);
        }
    }

    /// Goes on with the pass that the search has advanced to.
    pub fn go_on(&mut self, search: &Search) {
        self.selected = Selected::of(search);
        if let Some((_, around)) = &mut self.context {
            *around = Neighbours::new(&search.pass);
        }
    }

    /// Whether as many lines have been selected as are wanted.
    pub fn is_complete(&self) -> bool {
        self.left == 0
    }

    /// `None` at the end of the pass.
    pub fn next(&mut self, observer: &mut dyn Observer) -> io::Result<Option<Passage>> {
        loop {
            if let Some((context, around)) = &mut self.context {
                let line = context.next(around);
                self.unchecked += 1;
                let at_end = line.is_none() && matches!(self.selected, Selected::Ended);
                if self.unchecked >= LINES_PER_CHECK || at_end {
                    self.unchecked = 0;
                    std::mem::take(&mut around.notes).deliver(observer)?;
                }
                if line.is_some() || at_end {
                    return Ok(line);
                }
            }
            let selected = self.next_selected(observer)?;
            let complete = self.is_complete();
            match (&mut self.context, selected) {
                (None, selected) => return Ok(selected),
                (Some((context, around)), Some(selected)) => context.push(selected, around),
                (Some((context, _)), None) => context.settle(complete),
            }
        }
    }

    fn next_selected(&mut self, observer: &mut dyn Observer) -> io::Result<Option<Passage>> {
        let next = if self.is_complete() { None } else { self.selected.next(observer)? };
        let Some(mut passage) = next else {
            self.selected = Selected::Ended;
            return Ok(None);
        };
        let count = self.left.min(passage.range.len() as u64);
        passage.range.end = passage.range.start + count as usize;
        self.left -= count;
        Ok(Some(passage))
    }
}
