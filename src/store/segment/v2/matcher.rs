//! Which lines of a frame hold a needle, found without building them.
//!
//! First each unit is judged with its slots left open: a slot may hold whatever its column's profile
//! allows. That settles most lines, and tells which lanes a match in the others could touch. Only those
//! are then decoded, and the needle's states are moved over the true values.

use rustc_hash::FxHashMap;

use super::directory::Frame;
use super::frame::{Decoded, Tables};
use super::ids::{self, PACKINGS};
use super::model::{Column, Step, Then};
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
            let (own, wildcard) = match step.then {
                Then::Nothing => continue,
                Then::Rare => (
                    RARE,
                    Wildcard { positions: 2 * self.last - 1, shortest: 1, longest: u32::MAX },
                ),
                Then::Value(kind, column) => {
                    (kind as usize, self.wildcard(&model.columns[usize::from(column)]))
                }
            };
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
        let (model, plans) = (&tables.loaded.model, &tables.loaded.plans);
        // The next unit, and for each kind of open slot how many have been passed.
        let (mut at, mut passed) = (0, [0; OPEN]);
        for doubt in 0..self.doubts.len() {
            let (line, first_unit) = self.doubts[doubt];
            for plan in frame.units[at..first_unit].iter().map(|&unit| &plans[unit as usize]) {
                KINDS.into_iter().for_each(|kind| passed[kind as usize] += plan.slots(kind).len());
                passed[RARE] += plan.rare as usize;
            }
            at = first_unit;
            let (mut states, mut next) = (States::default(), passed);
            'line: for &unit in &frame.units[first_unit..] {
                for step in &model.steps[model.units[unit as usize].steps.clone()] {
                    let mut found =
                        self.effect_of(tables, step).is_some_and(|it| it.advance(&mut states));
                    let open = match step.then {
                        Then::Nothing => OPEN,
                        Then::Rare => RARE,
                        Then::Value(kind, _) => kind as usize,
                    };
                    if let Some(number) =
                        next.get_mut(open).map(|next| std::mem::replace(next, *next + 1))
                    {
                        let effect = match open {
                            _ if !is_needed(open) => Effect::default(),
                            RARE => self.scanner.text(frame.rare(number)?),
                            kind => self.effect_of_value(tables, frame, (kind, number), packed)?,
                        };
                        found |= effect.advance(&mut states);
                    }
                    if found {
                        lines.push(line);
                        break 'line;
                    }
                }
                if plans[unit as usize].ends_line {
                    break;
                }
            }
        }
        Ok(())
    }

    #[inline]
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
