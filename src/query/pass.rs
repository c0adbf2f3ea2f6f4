//! One snapshot, as one query sees it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::engine::Engine;
use super::observer::{Notes, Stats};
use super::selector::Selector;
use super::start::{Floor, Start};
use crate::store::{
    Block, Filter, Grain, Label, LineNumber, Part, Plan, SegmentNumber, Snapshot, StreamId, Tally,
    View,
};

pub struct Pass {
    pub selector: Arc<Selector>,
    pub engine: Engine,
    snapshot: Snapshot,
    /// One for each part, opened by whoever needs it first.
    views: Vec<OnceLock<Result<Option<View>, String>>>,
    /// Its search is gone, so tasks that still run for it may stop.
    abandoned: AtomicBool,
}

/// Blocks of one stream in one part that may have selected lines, in their order.
#[derive(Clone)]
pub struct Candidates {
    pub label: Label,
    pub blocks: Vec<Block>,
    /// No earlier line is wanted.
    pub first: LineNumber,
}

impl Pass {
    pub fn new(engine: &Engine, selector: &Arc<Selector>) -> Arc<Pass> {
        let mut snapshot = engine.store().snapshot();
        snapshot.parts.retain(|part| !(selector.query.only_ended && part.is_halves()));
        Arc::new(Pass {
            selector: Arc::clone(selector),
            engine: engine.clone(),
            views: snapshot.parts.iter().map(|_| OnceLock::new()).collect(),
            snapshot,
            abandoned: false.into(),
        })
    }

    pub fn version(&self) -> u64 {
        self.snapshot.version
    }

    pub fn parts(&self) -> &[Part] {
        &self.snapshot.parts
    }

    pub fn abandon(&self) {
        self.abandoned.store(true, Relaxed);
    }

    pub fn is_abandoned(&self) -> bool {
        self.abandoned.load(Relaxed)
    }

    pub fn newest(&self) -> SegmentNumber {
        self.parts().last().map_or(SegmentNumber::FIRST, |part| part.span().last)
    }

    /// The first part that has this segment or a later one.
    pub fn part_of(&self, segment: SegmentNumber) -> usize {
        self.parts().partition_point(|part| part.span().last < segment)
    }

    /// The first part that `start` wants.
    pub fn first_part(&self, start: &Start) -> usize {
        let wants_nothing = start.only_listed && start.floors.is_empty();
        if wants_nothing { self.parts().len() } else { self.part_of(start.segment) }
    }

    /// `None` if the part has no lines, or is damaged.
    pub fn view(&self, part: usize, notes: &mut Notes) -> Option<&View> {
        let open = || self.parts()[part].open().map_err(|error| error.to_string());
        let view = self.views[part].get_or_init(open).as_ref();
        view.map_err(|damage| notes.damage(damage.clone())).ok()?.as_ref()
    }

    /// Whether it is seen at once that a part has no selected line.
    pub fn passes_over(&self, part: usize, stats: &mut Stats) -> bool {
        let (selector, this) = (&self.selector, &self.parts()[part]);
        if this
            .summary()
            .is_some_and(|all| all.lines > 0 && !selector.overlaps(all.earliest, all.latest))
        {
            stats.skipped += u64::from(!this.is_halves());
            return true;
        }
        let lacks_keys =
            selector.query.plan.is_none() && this.may_pass(&selector.filter) == Some(false);
        stats.digested += u64::from(lacks_keys);
        lacks_keys
    }

    /// The only labels of a part that may have selected lines, if a digest tells.
    pub fn prospects(&self, part: usize) -> Option<Vec<Tally>> {
        let (selector, this) = (&self.selector, &self.parts()[part]);
        let Selector { query, filter, wording, sources, .. } = &**selector;
        // Keys rule out more than any wording beside them would, and sooner.
        if query.plan.is_some() || this.may_pass(filter).is_some() {
            return None;
        }
        let mut labels = this.tallies(wording.as_ref()).filter(|it| it.is_whole)?.labels;
        labels.retain(|tally| {
            (tally.holding > 0 || wording.is_none() || query.invert)
                && selector.overlaps(tally.earliest, tally.latest)
                && sources.contains(&tally.label.name)
        });
        Some(labels)
    }

    /// In order of stream. A stream whose label changes comes more than once.
    pub fn select(
        &self,
        part: usize,
        start: &Start,
        grain: Grain,
        notes: &mut Notes,
    ) -> Vec<Candidates> {
        let (selector, this) = (&self.selector, &self.parts()[part]);
        if self.passes_over(part, &mut notes.stats) {
            return Vec::new();
        }
        let is_listed =
            |label: &Label| !start.only_listed || start.floors.contains_key(&label.stream);
        let is_worth_asking =
            start.only_listed || selector.wording.is_some() || !selector.sources.is_everything();
        let prospects = is_worth_asking.then(|| self.prospects(part)).flatten();
        if prospects.is_some_and(|it| !it.iter().any(|tally| is_listed(&tally.label))) {
            notes.stats.digested += 1;
            return Vec::new();
        }
        let near_end = start.near_end && part == self.part_of(start.segment);
        let needs_no_index = near_end || start.found.is_some();
        let plan = if needs_no_index { Some(Plan::Scan) } else { selector.query.plan };
        let Some(view) = self.view(part, notes) else { return Vec::new() };
        let is_unwanted = |(label, end): &(Label, LineNumber)| *end <= start.first_wanted(label);
        if start.only_listed && ends(view).is_some_and(|ends| ends.iter().all(is_unwanted)) {
            return Vec::new();
        }
        let Some(mut selection) = notes.sound(view.select(&selector.filter, plan, grain)) else {
            return Vec::new();
        };
        let stats = &mut notes.stats;
        match selection.plan {
            _ if this.is_halves() => {}
            Plan::Climb => stats.indexed += 1,
            Plan::Scan => stats.scanned += 1,
        }
        stats.steps += selection.steps;
        stats.blocks += selection.total as u64;
        stats.ruled_out.add(selection.ruled_out);
        let offered = selection.blocks.len();
        selection.blocks.retain(|block| selector.overlaps(block.earliest, block.latest));
        stats.out_of_time += (offered - selection.blocks.len()) as u64;

        let mut found = Vec::new();
        for blocks in selection.blocks.chunk_by(Block::shares_label) {
            let Some(label) = notes.sound(view.label(&blocks[0])) else { continue };
            if !selector.sources.contains(&label.name) {
                notes.stats.of_other_sources += blocks.len() as u64;
                continue;
            }
            let lines = selector.query.lines_of(label.stream);
            let first = start.first_wanted(&label).max(lines.start);
            let blocks = &blocks[..blocks.partition_point(|block| block.first_line < lines.end)];
            let blocks = &blocks[blocks.partition_point(|block| block.end_line() <= first)..];
            let blocks = Vec::from_iter(
                blocks.iter().filter(|it| start.may_want(label.stream, it)).copied(),
            );
            found.extend((!blocks.is_empty()).then_some(Candidates { label, blocks, first }));
        }
        found
    }

    /// Where each stream ends that has lines in this segment or a later one.
    pub fn ends_from(&self, segment: SegmentNumber) -> FxHashMap<StreamId, Floor> {
        // Damage is reported by whoever wants the lines.
        let parts = self.part_of(segment)..self.parts().len();
        let views = parts.filter_map(|part| self.view(part, &mut Notes::default()));
        let all = views.flat_map(|view| ends(view).unwrap_or_default());
        all.map(|(label, end)| (label.stream, Floor::new(&label, end))).collect()
    }
}

/// The line after the last of each label, unless the part is damaged.
fn ends(view: &View) -> Option<Vec<(Label, LineNumber)>> {
    let all = view.select(&Filter::Everything, None, Grain::Blocks).ok()?.blocks;
    let lasts = all.chunk_by(Block::shares_label).filter_map(<[_]>::last);
    lasts.map(|last| Some((view.label(last).ok()?, last.end_line()))).collect()
}
