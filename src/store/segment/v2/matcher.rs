//! Which lines of a frame hold a needle, found without building them.
//!
//! First each unit is judged with its slots left open: a slot may hold whatever its column's profile
//! allows. That settles most lines, and tells which lanes a match in the others could touch. Only those
//! are then decoded, and the needle's states are moved over those values that a match could pass through.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::directory::Frame;
use super::frame::{Decoded, Tables};
use super::ids::{self, PACKINGS};
use super::model::{Column, Plan, Step, Then};
use super::value::{JOINERS, KINDS, Kind};
use crate::codec::Malformed;
use crate::grammar::{Effect, Needle, Scanner, States};

/// What a match can touch beside the dictionary: the values of each kind, and rare pieces.
const OPEN: usize = KINDS.len() + 1;
const RARE: usize = KINDS.len();

/// More packed ids than this take longer to unpack than is likely to be saved.
const MOST_UNPACKED: usize = 32 << 10;

/// The matches that may be under way, as in [`States`].
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Possible {
    all: u64,
    /// Those that have passed through each kind of open slot.
    through: [u64; OPEN],
}

/// A bit for each kind of open slot that a match may need, and [`CERTAIN`].
type Needs = u8;
const CERTAIN: Needs = 1 << OPEN;

/// What a unit does to the [`Possible`] matches with which it was last entered, which are numbered.
#[derive(Clone, Copy)]
struct Verdict {
    entered: u32,
    left: u32,
    needs: Needs,
    ends_line: bool,
}

const UNJUDGED: Verdict = Verdict { entered: u32::MAX, left: 0, needs: 0, ends_line: false };

/// What a slot may hold: the needle's positions that its bytes can stand at, and how many it has.
#[derive(Clone, Copy)]
struct Wildcard {
    positions: u64,
    shortest: u32,
    longest: u32,
}

impl Wildcard {
    /// The states that may follow, and all that may be reached on the way.
    fn pass(self, mut states: u64, may_begin: bool) -> (u64, u64) {
        let (mut after, mut reached) = (0, 0);
        for length in 1..=self.longest {
            let before = states;
            states = (before << 1 | u64::from(may_begin)) & self.positions;
            reached |= states;
            if length >= self.shortest || states == before {
                after |= states;
            }
            if states == before {
                break;
            }
        }
        (after, reached)
    }
}

/// Text whose effect is known, and then a slot that a match may pass through.
#[derive(Clone, Copy)]
struct Stage {
    before: Effect,
    slot: Option<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    /// Its kind of open slot, and how many of that kind its unit has before it.
    open: usize,
    index: usize,
    /// The states that it may carry on, and those that may begin in it and hold at its end.
    enters: u64,
    leaves: u64,
    may_hold_all: bool,
}

/// Each stretch of ones in `bits`, which lacks the highest.
fn stretches(mut bits: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let lowest = bits & !(bits + (bits & bits.wrapping_neg()));
        bits ^= lowest;
        (lowest != 0).then_some(lowest)
    })
}

/// Ids are whole words, so one that overlaps a word of the needle has all of that word.
fn ids_may_have(word: &Needle, tables: &Tables) -> Result<bool, Malformed> {
    let last = tables.loaded.model.first_piece.checked_sub(1);
    let end = last.and_then(|last| tables.dictionary.span(last)).map_or(0, |span| span.end);
    let mut found = word.is_in(&tables.dictionary.text[..end]);
    for packing in PACKINGS {
        let size = tables.directory.frames.last().map_or(0, |last| last.ids[packing as usize].end);
        found = found
            || match ids::Search::new(word, packing) {
                ids::Search::Impossible => false,
                ids::Search::Unpacked => {
                    let packed = tables.opened.ids(packing).get(0..size)?;
                    let own = |frame: &Frame| packed.get(frame.ids[packing as usize].clone());
                    let mut frames = tables.directory.frames.iter().filter_map(own);
                    size > MOST_UNPACKED || frames.any(|own| ids::unpacked_has(word, packing, own))
                }
                ids::Search::Packed(alignments) => {
                    let packed = tables.opened.ids(packing).get(0..size)?;
                    alignments.iter().any(|alignment| alignment.find(packed, 0).is_some())
                }
            };
    }
    Ok(found)
}

/// Adds a unit's open slots of each kind.
#[inline]
fn pass(plan: &Plan, passed: &mut [usize; OPEN]) {
    KINDS.into_iter().for_each(|kind| passed[kind as usize] += plan.slots(kind).len());
    passed[RARE] += plan.rare as usize;
}

pub struct Matcher {
    scanner: Scanner,
    /// The state in which the needle is whole.
    last: u64,
    /// The positions for a number, a joined one, a hexadecimal id and any id.
    positions: [u64; 4],
    /// The positions of each run of digits. No number with only shorter runs can stand there.
    runs: Vec<u64>,
    /// By unit.
    verdicts: Vec<Verdict>,
    /// By number. The first is for the start of a line.
    possible: Vec<Possible>,
    numbers: FxHashMap<Possible, u32>,
    /// By unit, its stages, once a line in doubt has had it.
    courses: Vec<Option<Range<u32>>>,
    stages: Vec<Stage>,
    /// By kind and place, for the frame at hand.
    effects: [Vec<Option<Effect>>; KINDS.len()],
    /// The lines of that frame which are in doubt, each with the index of its first unit.
    doubts: Vec<(u32, usize)>,
    text: Vec<u8>,
}

impl Matcher {
    /// For no more than the first [`Scanner::LONGEST_NEEDLE`] bytes of the needle.
    pub fn new(needle: &Needle, tables: &Tables) -> Result<Matcher, Malformed> {
        let scanner = Scanner::new(needle);
        let positions = |allowed: fn(u8) -> bool| {
            (0..=u8::MAX)
                .filter(|&byte| allowed(byte))
                .fold(0, |all, byte| all | scanner.positions(byte))
        };
        let mut in_ids = u64::MAX;
        for word in stretches(positions(|byte| byte.is_ascii_alphanumeric())) {
            let span = word.trailing_zeros() as usize..word.ilog2() as usize + 1;
            if !ids_may_have(&needle.part(span), tables)? {
                in_ids &= !word;
            }
        }
        Ok(Matcher {
            runs: stretches(positions(|byte| byte.is_ascii_digit())).collect(),
            last: 1 << (needle.bytes().len().min(Scanner::LONGEST_NEEDLE) - 1),
            positions: [
                positions(|byte| byte.is_ascii_digit()),
                positions(|byte| byte.is_ascii_digit() || JOINERS[1..].contains(&byte)),
                in_ids & positions(|byte| byte.is_ascii_hexdigit() || b"-x".contains(&byte)),
                in_ids & positions(|byte| byte.is_ascii_alphanumeric() || byte == b'-'),
            ],
            scanner,
            verdicts: vec![UNJUDGED; tables.loaded.plans.len()],
            possible: vec![Possible::default()],
            numbers: [(Possible::default(), 0)].into_iter().collect(),
            courses: Vec::new(),
            stages: Vec::new(),
            effects: Default::default(),
            doubts: Vec::new(),
            text: Vec::new(),
        })
    }

    /// Replaces `lines` with those of the frame, which is not plain, that hold the needle.
    pub fn find(
        &mut self,
        tables: &Tables,
        frame: &mut Decoded,
        lines: &mut Vec<u32>,
    ) -> Result<(), Malformed> {
        lines.clear();
        self.doubts.clear();
        let (mut line, mut first_unit, mut possible) = (0, 0, 0);
        let (mut needs, mut all_needs) = (0, 0);
        for (at, &unit) in frame.units.iter().enumerate() {
            let mut verdict = self.verdicts[unit as usize];
            if verdict.entered != possible {
                verdict = self.judge(tables, unit as usize, possible);
            }
            (needs, possible) = (needs | verdict.needs, verdict.left);
            if verdict.ends_line {
                if needs & CERTAIN != 0 {
                    lines.push(line);
                } else if needs != 0 {
                    self.doubts.push((line, first_unit));
                    all_needs |= needs;
                }
                (line, first_unit, needs) = (line + 1, at + 1, 0);
            }
        }
        if !self.doubts.is_empty() {
            self.settle(tables, frame, all_needs, lines)?;
            lines.sort();
        }
        Ok(())
    }

    /// The step's kind of open slot, and what that may hold.
    fn slot_of(&self, tables: &Tables, step: &Step) -> Option<(usize, Wildcard)> {
        match step.then {
            Then::Nothing => None,
            Then::Rare => Some((
                RARE,
                Wildcard { positions: 2 * self.last - 1, shortest: 1, longest: u32::MAX },
            )),
            Then::Value(kind, column) => Some((
                kind as usize,
                self.wildcard(&tables.loaded.model.columns[usize::from(column)]),
            )),
        }
    }

    fn wildcard(&self, Column { kind, profile, .. }: &Column) -> Wildcard {
        let any =
            self.positions[*kind as usize + usize::from(*kind == Kind::Id && profile.any_letter)];
        let is_too_long =
            |run: &&u64| *kind != Kind::Id && run.count_ones() > profile.longest_run.into();
        let positions = self.runs.iter().filter(is_too_long).fold(any, |left, run| left & !run);
        Wildcard { positions, shortest: profile.shortest.into(), longest: profile.longest.into() }
    }

    #[inline]
    fn effect_of(&mut self, tables: &Tables, step: &Step) -> Option<Effect> {
        let root = tables.dictionary.root(step.entry? as usize);
        Some(*self.scanner.symbol(&tables.dictionary.rules(), root))
    }

    #[inline(never)]
    fn judge(&mut self, tables: &Tables, unit: usize, entered: u32) -> Verdict {
        let model = &tables.loaded.model;
        let (Possible { mut all, mut through }, mut needs) = (self.possible[entered as usize], 0);
        for step in &model.steps[model.units[unit].steps.clone()] {
            if let Some(effect) = self.effect_of(tables, step) {
                needs |= if effect.contains { CERTAIN } else { 0 };
                for (open, states) in
                    through.iter_mut().enumerate().filter(|(_, states)| **states != 0)
                {
                    needs |= Needs::from(effect.carry(states)) << open;
                }
                let mut states = States(all);
                effect.advance(&mut states);
                all = states.0;
            }
            let Some((own, wildcard)) = self.slot_of(tables, step) else { continue };
            let own_reach;
            (all, own_reach) = wildcard.pass(all, true);
            for (open, states) in through.iter_mut().enumerate() {
                let (after, reached) =
                    if open == own { (all, own_reach) } else { wildcard.pass(*states, false) };
                needs |= Needs::from(reached & self.last != 0) << open;
                *states = after;
            }
        }
        let left = *self.numbers.entry(Possible { all, through }).or_insert_with(|| {
            self.possible.push(Possible { all, through });
            self.possible.len() as u32 - 1
        });
        self.verdicts[unit] =
            Verdict { entered, left, needs, ends_line: tables.loaded.plans[unit].ends_line };
        self.verdicts[unit]
    }

    /// The unit's stages. A slot that no match can pass through counts as text that is foreign to the needle.
    #[inline(never)]
    fn chart(&mut self, tables: &Tables, unit: usize) -> Range<u32> {
        let (model, first) = (&tables.loaded.model, self.stages.len());
        let (mut before, mut counts, mut possible) = (Effect::NONE, [0; OPEN], States(u64::MAX));
        let mut steps = model.steps[model.units[unit].steps.clone()].iter().peekable();
        while let Some(step) = steps.next() {
            if let Some(effect) = self.effect_of(tables, step) {
                before = before.then(effect);
                effect.advance(&mut possible);
            }
            let Some((open, wildcard)) = self.slot_of(tables, step) else { continue };
            let ((leaves, reached), enters) = (wildcard.pass(0, true), wildcard.positions >> 1);
            let may_hold_all = reached & self.last != 0;
            let next = steps.peek().and_then(|next| self.effect_of(tables, next));
            let leads_on = leaves & next.unwrap_or(Effect::NONE).accepts() != 0;
            if may_hold_all || leads_on || possible.0 & enters != 0 {
                let slot = Some(Slot { open, index: counts[open], enters, leaves, may_hold_all });
                self.stages.push(Stage { before, slot });
                (before, possible.0) = (Effect::NONE, wildcard.pass(possible.0, true).0);
            } else {
                (before, possible.0) = (before.then(Effect::default()), 0);
            }
            counts[open] += 1;
        }
        self.stages.extend((before != Effect::NONE).then_some(Stage { before, slot: None }));
        self.courses[unit].insert(first as u32..self.stages.len() as u32).clone()
    }

    /// Adds the lines in doubt that do hold the needle.
    fn settle(
        &mut self,
        tables: &Tables,
        frame: &mut Decoded,
        needs: Needs,
        lines: &mut Vec<u32>,
    ) -> Result<(), Malformed> {
        let is_needed = |open: usize| needs >> open & 1 == 1;
        for kind in KINDS.into_iter().filter(|&kind| is_needed(kind as usize)) {
            frame.decode_values(tables, kind)?;
            self.effects[kind as usize].clear();
            self.effects[kind as usize].resize(frame.values[kind as usize].list().len(), None);
        }
        if is_needed(RARE) {
            frame.load_rare(tables)?;
        }
        let packed =
            if is_needed(Kind::Id as usize) { tables.ids(&frame.frame)? } else { [&[][..]; 2] };
        let plans = &tables.loaded.plans;
        self.courses.resize(plans.len(), None);
        let effect_at = |matcher: &mut Matcher, open, number| match open {
            _ if !is_needed(open) => Ok(Effect::default()),
            RARE => frame.rare(number).map(|text| matcher.scanner.text(text)),
            kind => matcher.effect_of_value(tables, frame, (kind, number), packed),
        };
        // The next unit, and for each kind of open slot how many have been passed.
        let (mut at, mut passed) = (0, [0; OPEN]);
        for doubt in 0..self.doubts.len() {
            let (line, first_unit) = self.doubts[doubt];
            frame.units[at..first_unit]
                .iter()
                .for_each(|&it| pass(&plans[it as usize], &mut passed));
            // A value that only the text after it could make matter is put off until that is seen.
            let (mut states, mut put_off, mut found) = (States::default(), (0, 0, 0), false);
            at = first_unit;
            while !found {
                let unit = frame.units[at] as usize;
                let course = self.courses[unit].clone().unwrap_or_else(|| self.chart(tables, unit));
                for stage in course {
                    let Stage { before, slot } = self.stages[stage as usize];
                    let (leaves, open, number) = std::mem::take(&mut put_off);
                    if leaves & before.accepts() != 0 {
                        effect_at(self, open, number)?.advance(&mut states);
                    }
                    found |= before.advance(&mut states);
                    let Some(Slot { open, index, enters, leaves, may_hold_all }) = slot else {
                        break;
                    };
                    if may_hold_all || states.0 & enters != 0 {
                        found |= effect_at(self, open, passed[open] + index)?.advance(&mut states);
                    } else {
                        (states.0, put_off) = (0, (leaves, open, passed[open] + index));
                    }
                }
                pass(&plans[unit], &mut passed);
                at += 1;
                if plans[unit].ends_line {
                    break;
                }
            }
            lines.extend(found.then_some(line));
        }
        Ok(())
    }

    #[inline(always)]
    fn effect_of_value(
        &mut self,
        tables: &Tables,
        frame: &Decoded,
        (kind, number): (usize, usize),
        packed: [&[u8]; 2],
    ) -> Result<Effect, Malformed> {
        let place = frame.values[kind].places[number] as usize;
        if let Some(effect) = self.effects[kind][place] {
            return Ok(effect);
        }
        self.text.clear();
        tables.spell(frame.values[kind].list()[place], packed, &mut self.text)?;
        Ok(*self.effects[kind][place].insert(self.scanner.text(&self.text)))
    }
}
