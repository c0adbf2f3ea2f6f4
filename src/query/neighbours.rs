//! Any line of a snapshot, quickly if it is near one that was asked for lately.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use super::excerpt::{Excerpt, Line};
use super::observer::Notes;
use super::pass::{Candidates, Pass};
use super::reading::Rover;
use crate::store::{Filter, Grain, LineNumber, StreamId};

/// The memory for blocks that are kept decoded. In time order, each source comes back to its own.
const MEMORY: usize = 4 << 20;

/// Kept whatever their size: the match's block, and one on each side.
const FEWEST_PAGES: usize = 3;

/// A line, in an excerpt that has all the lines of its block.
#[derive(Clone)]
pub struct Neighbour {
    pub page: Arc<Excerpt>,
    pub index: usize,
}

impl Neighbour {
    pub fn line(&self) -> &Line {
        &self.page.all[self.index]
    }

    pub fn text(&self) -> &[u8] {
        self.page.text(self.line())
    }

    pub fn is_selected(&self) -> bool {
        self.page.selected.binary_search_by_key(&self.line().number, |line| line.number).is_ok()
    }
}

type Key = (StreamId, LineNumber);

pub struct Neighbours {
    pass: Arc<Pass>,
    /// By their first lines.
    pages: BTreeMap<Key, Arc<Excerpt>>,
    /// The oldest first.
    ages: VecDeque<Key>,
    held: usize,
    rover: Rover,
    /// The part to look in first.
    near: usize,
    pub notes: Notes,
}

impl Neighbours {
    pub fn new(pass: &Arc<Pass>) -> Neighbours {
        Neighbours {
            pass: Arc::clone(pass),
            pages: BTreeMap::new(),
            ages: VecDeque::new(),
            held: 0,
            rover: Rover::default(),
            near: pass.parts().len().saturating_sub(1),
            notes: Notes::default(),
        }
    }

    /// Remembers an excerpt, if it has all the lines of its block.
    pub fn keep(&mut self, page: &Arc<Excerpt>) {
        let Some(first) = page.all.first() else { return };
        let key = (page.label.stream, first.number);
        if self.pages.contains_key(&key) {
            return;
        }
        self.pages.insert(key, Arc::clone(page));
        self.ages.push_back(key);
        self.held += page.heap_bytes();
        while self.held > MEMORY && self.ages.len() > FEWEST_PAGES {
            let oldest = self.ages.pop_front().and_then(|key| self.pages.remove(&key));
            self.held -= oldest.map_or(0, |page| page.heap_bytes());
        }
    }

    pub fn line(&mut self, stream: StreamId, number: LineNumber) -> Option<Neighbour> {
        let within = |page: &Arc<Excerpt>| {
            let index = number.0.checked_sub(page.all.first()?.number.0)? as usize;
            (page.label.stream == stream && index < page.all.len())
                .then(|| Neighbour { page: Arc::clone(page), index })
        };
        let kept = self.pages.range(..=(stream, number)).next_back();
        kept.and_then(|(_, page)| within(page)).or_else(|| within(&self.load(stream, number)?))
    }

    /// The first of these lines that has neither expired nor been deleted, or else their end.
    pub fn first_from(&mut self, stream: StreamId, lines: Range<u64>) -> u64 {
        if lines.is_empty() || self.line(stream, LineNumber(lines.start)).is_some() {
            return lines.start;
        }
        let first_in = |part| {
            let view = self.pass.view(part, &mut Notes::default())?;
            view.labels().ok()?.iter().find(|label| label.stream == stream)?;
            let blocks = view.select(&Filter::Everything, None, Grain::Blocks).ok()?.blocks;
            let later = blocks.into_iter().filter(|it| lines.contains(&it.first_line.0));
            later
                .filter(|it| view.label(it).is_ok_and(|it| it.stream == stream))
                .map(|it| it.first_line.0)
                .min()
        };
        (0..self.pass.parts().len()).find_map(first_in).unwrap_or(lines.end)
    }

    fn load(&mut self, stream: StreamId, number: LineNumber) -> Option<Arc<Excerpt>> {
        let (pass, near, parts) = (&*self.pass, self.near, self.pass.parts().len());
        let outward = (0..parts).flat_map(|step| [near.checked_sub(step), Some(near + step + 1)]);
        // Parts that do not open are reported when the pass comes to them.
        let (part, label, block) =
            outward.flatten().filter(|&part| part < parts).find_map(|part| {
                let view = pass.view(part, &mut Notes::default())?;
                let block = view.find(stream, number).ok()??;
                Some((part, view.label(&block).ok()?, block))
            })?;
        let block = Candidates { label, blocks: vec![block], first: LineNumber(0) };
        let page = self.rover.read((pass, part), block, &mut self.notes, |mut block| block.page());
        let page = Arc::new(page?);
        self.near = part;
        self.keep(&page);
        Some(page)
    }
}
