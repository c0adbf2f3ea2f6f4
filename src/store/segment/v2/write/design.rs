//! Chooses what a segment's frames share: the entries, the columns and the units.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::gather::{Gathered, Item, Split};
use crate::store::interner::Interner;
use crate::store::segment::v2::dictionary;
use crate::store::segment::v2::model::{
    COLUMN_TABLES, Column, MOST_COLUMNS, MOST_UNITS, Model, Profile, SHARED_TABLES, Step, Then,
    UNIT_TABLE, Unit,
};
use crate::store::segment::v2::value::{KINDS, Kind, Shape};

/// A piece is an entry if it is used so often. A rarer one is left to zstd, which needs no number for it.
const USES_OF_A_PIECE: u64 = 32;

/// An id is an entry if so many frames have it.
const FRAMES_OF_AN_ID: u32 = 3;

/// The text of the entries that are pieces, and of those that are ids.
const ROOM_FOR_PIECES: usize = dictionary::LARGEST / 2;
const ROOM_FOR_IDS: usize = dictionary::LARGEST / 8;

/// A template is one unit if so many lines have it, and it has no more than so many values. Any other
/// is told value by value, which costs more for each line and nothing for the template.
const LINES_OF_A_TEMPLATE: u64 = 6;
const LONGEST_TEMPLATE: usize = 64;

/// A frame is left plain if more than this share of it, in percent, is rare pieces.
const MOSTLY_RARE: usize = 60;

/// A piece with fewer letters says little about the value after it, so that value's column also
/// depends on the column before. Such a chain ends at some length.
const LETTERS_OF_A_NAME: usize = 3;
const LONGEST_CHAIN: u8 = 24;

/// A column or a unit has its own table if it is used so often, and is among so many.
const USES_OF_A_TABLE: u64 = 48;
const MOST_TABLES: usize = 1500;

pub struct Design {
    /// Its tables are empty, and it has no favourites yet.
    pub model: Model,
    /// The ids that are entries, and then the pieces.
    pub entries: Vec<Vec<u8>>,
    /// By id, its entry if it has one.
    pub id_entries: Vec<Option<u32>>,
    pub shape_ranks: FxHashMap<Shape, u32>,
    /// By piece.
    kept: Vec<bool>,
    /// By template, where its units begin in `units`.
    starts: Vec<u32>,
    units: Vec<u32>,
}

impl Design {
    /// Makes the frames plain that would gain nothing.
    pub fn new(gathered: &mut Gathered) -> Design {
        let newline = gathered.pieces.intern(b"\n");
        let mut uses = template_uses(gathered);
        let mut kept = keep_pieces(gathered, &uses, newline);
        if make_plain(gathered, &kept) {
            uses = template_uses(gathered);
            kept = keep_pieces(gathered, &uses, newline);
        }
        let gathered = &*gathered;
        let (draft, (ids, shapes)) =
            rayon::join(|| Draft::of(gathered, &uses, &kept, newline), || common_values(gathered));
        let mut design = Design {
            shape_ranks: shapes.iter().copied().zip(0..).collect(),
            model: Model {
                first_piece: ids.len(),
                shapes,
                tables: vec![Vec::new(); SHARED_TABLES],
                ..Model::default()
            },
            entries: ids.iter().map(|&id| gathered.ids.get(id).into()).collect(),
            id_entries: vec![None; gathered.ids.len()],
            kept,
            starts: Vec::new(),
            units: Vec::new(),
        };
        ids.iter().zip(0..).for_each(|(&id, entry)| design.id_entries[id as usize] = Some(entry));
        design.number(draft, gathered);
        design
    }

    pub fn units_of(&self, template: u32) -> &[u32] {
        &self.units
            [self.starts[template as usize] as usize..self.starts[template as usize + 1] as usize]
    }

    pub fn is_rare(&self, item: Item, piece: &[u8]) -> bool {
        !self.kept[item.piece() as usize] && !piece.is_empty()
    }

    /// Numbers the units from the commonest, and the entries, columns and tables as they first come.
    fn number(&mut self, draft: Draft, gathered: &Gathered) {
        let mut order: Vec<u32> = (0..draft.units.len() as u32).collect();
        order.sort_by_key(|&unit| Reverse(draft.unit_uses[unit as usize]));
        let (mut entries, mut columns) =
            (vec![None; gathered.pieces.len()], vec![None; draft.chains.len()]);
        let (mut numbers, mut column_uses) = (vec![0; order.len()], Vec::new());
        let Model { steps, units, tables, columns: all_columns, .. } = &mut self.model;
        for &unit in &order {
            let start = steps.len();
            for &Step { entry, mut then } in draft.units.get(unit) {
                let entry = entry.map(|piece| {
                    *entries[piece as usize].get_or_insert_with(|| {
                        self.entries.push(gathered.pieces.get(piece).into());
                        self.entries.len() as u32 - 1
                    })
                });
                if let Then::Value(kind, column) = &mut then {
                    *column = *columns[usize::from(*column)].get_or_insert_with(|| {
                        all_columns.push(new_column(*kind));
                        column_uses.push(0);
                        all_columns.len() as u16 - 1
                    });
                    column_uses[usize::from(*column)] += draft.unit_uses[unit as usize];
                }
                steps.push(Step { entry, then });
            }
            numbers[unit as usize] = units.len() as u32;
            units.push(Unit {
                steps: start..steps.len(),
                table: UNIT_TABLE,
                successors: Vec::new(),
            });
        }
        let unit_uses: Vec<_> = order.iter().map(|&unit| draft.unit_uses[unit as usize]).collect();
        let mut give_tables = |owners: &mut dyn Iterator<Item = &mut usize>, uses: &[u64]| {
            let mut sorted = uses.to_vec();
            sorted.sort_unstable_by(|a, b| b.cmp(a));
            let least = sorted.get(MOST_TABLES).map_or(0, |uses| uses + 1).max(USES_OF_A_TABLE);
            for (table, _) in owners.zip(uses).filter(|&(_, &uses)| uses >= least) {
                *table = tables.len();
                tables.push(Vec::new());
            }
        };
        give_tables(&mut all_columns.iter_mut().map(|column| &mut column.table), &column_uses);
        give_tables(&mut units.iter_mut().map(|unit| &mut unit.table), &unit_uses);
        (self.starts, self.units) = (draft.starts, draft.template_units);
        self.units.iter_mut().for_each(|unit| *unit = numbers[*unit as usize]);
    }
}

fn new_column(kind: Kind) -> Column {
    let profile = Profile { shortest: u16::MAX, longest: 0, longest_run: 0, any_letter: false };
    Column { kind, table: COLUMN_TABLES + kind as usize, favourites: Vec::new(), clock: 0, profile }
}

fn template_uses(gathered: &Gathered) -> Vec<u64> {
    let mut uses = vec![0; gathered.templates.len()];
    gathered.frames.iter().flat_map(|frame| &frame.lines).for_each(|&it| uses[it as usize] += 1);
    uses
}

/// By piece, whether it is to be an entry.
fn keep_pieces(gathered: &Gathered, template_uses: &[u64], newline: u32) -> Vec<bool> {
    let mut uses = vec![0; gathered.pieces.len()];
    for (template, lines) in gathered.templates.iter().zip(template_uses) {
        template.iter().for_each(|item| uses[item.piece() as usize] += lines);
    }
    let mut wanted: Vec<u32> =
        (0..uses.len() as u32).filter(|&it| uses[it as usize] >= USES_OF_A_PIECE).collect();
    wanted.sort_by_key(|&piece| Reverse(uses[piece as usize]));
    let (mut kept, mut room) = (vec![false; uses.len()], ROOM_FOR_PIECES);
    for piece in wanted {
        let length = gathered.pieces.get(piece).len();
        // Charging short ones more bounds their number, and with it that of the units.
        if let Some(left) = room.checked_sub(length.max(32)).filter(|_| length > 0) {
            (kept[piece as usize], room) = (true, left);
        }
    }
    kept[newline as usize] = true;
    kept
}

/// True if there was any such frame.
fn make_plain(Gathered { pieces, templates, frames, .. }: &mut Gathered, kept: &[bool]) -> bool {
    let rare =
        |item: &Item| if kept[item.piece() as usize] { 0 } else { pieces.get(item.piece()).len() };
    let rare: Vec<usize> =
        templates.iter().map(|template| template.iter().map(rare).sum()).collect();
    let is_mostly_rare = |frame: &&mut Split| {
        let bytes: usize = frame.blocks.iter().map(|block| block.bytes as usize).sum();
        100 * frame.lines.iter().map(|&it| rare[it as usize]).sum::<usize>() > MOSTLY_RARE * bytes
    };
    frames.iter_mut().filter(is_mostly_rare).map(Split::make_plain).count() > 0
}

/// The ids that are to be entries, and all shapes; each the commonest first.
fn common_values(gathered: &Gathered) -> (Vec<u32>, Vec<Shape>) {
    let (mut frames, mut shapes) =
        (vec![0u32; gathered.ids.len()], FxHashMap::<Shape, u64>::default());
    for value in gathered
        .frames
        .iter()
        .flat_map(|frame| &frame.distinct)
        .filter(|it| it.shape != Shape::PLAIN)
    {
        *shapes.entry(value.shape).or_default() += 1;
        if !value.shape.is_numeric() {
            frames[value.number as usize] += 1;
        }
    }
    let mut ids: Vec<u32> =
        (0..frames.len() as u32).filter(|&id| frames[id as usize] >= FRAMES_OF_AN_ID).collect();
    ids.sort_by_key(|&id| Reverse(frames[id as usize]));
    let mut room = ROOM_FOR_IDS;
    ids.retain(|&id| {
        room.checked_sub(gathered.ids.get(id).len()).map(|left| room = left).is_some()
    });
    let mut shapes: Vec<_> = shapes.into_iter().collect();
    shapes.sort_unstable_by_key(|&(shape, count)| (Reverse(count), shape));
    (ids, shapes.into_iter().map(|(shape, _)| shape).collect())
}

/// What names a column: the piece before it unless that is rare, its kind, and perhaps the column before.
type Name = (Option<u32>, Kind, Option<u16>);

/// Units and columns before they are numbered. The entry of a step is the number of a piece.
struct Draft {
    units: Interner<Step>,
    unit_uses: Vec<u64>,
    columns: FxHashMap<Name, u16>,
    /// By column, how many columns before it have a part in its name.
    chains: Vec<u8>,
    starts: Vec<u32>,
    template_units: Vec<u32>,
}

/// What the last item with some piece came to. The next usually comes to the same.
#[derive(Clone, Copy)]
struct Memo {
    situation: (Option<Kind>, Option<u16>),
    then: Then,
    unit: Option<u32>,
}

impl Draft {
    fn of(gathered: &Gathered, template_uses: &[u64], kept: &[bool], newline: u32) -> Draft {
        let (units, unit_uses, columns, template_units) = Default::default();
        // The first columns take what is beyond the limit.
        let mut draft = Draft {
            units,
            unit_uses,
            columns,
            chains: vec![0; KINDS.len()],
            starts: vec![0],
            template_units,
        };
        let letters = |piece: &[u8]| piece.iter().filter(|byte| byte.is_ascii_alphabetic()).count();
        let chained: Vec<_> = gathered
            .pieces
            .iter()
            .zip(kept)
            .map(|(it, &kept)| it.is_empty() || kept && letters(it) < LETTERS_OF_A_NAME)
            .collect();
        let (mut memos, mut steps) = (vec![None::<Memo>; kept.len()], Vec::new());
        for (template, &lines) in gathered.templates.iter().zip(template_uses) {
            let whole = lines >= LINES_OF_A_TEMPLATE
                && template.len() <= LONGEST_TEMPLATE
                && draft.units.len() < MOST_UNITS / 2;
            let mut previous = None;
            for item in template.iter().filter(|_| lines > 0) {
                let piece = item.piece();
                let is_rare = !kept[piece as usize] && !gathered.pieces.get(piece).is_empty();
                let situation = (item.then(), previous.filter(|_| chained[piece as usize]));
                let memo = &mut memos[piece as usize];
                memo.take_if(|memo| memo.situation != situation);
                let memo = memo.get_or_insert_with(|| {
                    let name = |kind| ((!is_rare).then_some(piece), kind, situation.1);
                    let then = item
                        .then()
                        .map_or(Then::Nothing, |kind| Then::Value(kind, draft.column(name(kind))));
                    Memo { situation, then, unit: None }
                });
                if let Then::Value(_, column) = memo.then {
                    previous = Some(column);
                }
                if whole || memo.unit.is_none() {
                    steps.extend(is_rare.then_some(Step { entry: None, then: Then::Rare }));
                    let ending = item.then().is_none().then_some(newline);
                    steps.push(Step {
                        entry: if kept[piece as usize] { Some(piece) } else { ending },
                        then: memo.then,
                    });
                }
                if !whole {
                    let unit = *memo.unit.get_or_insert_with(|| draft.units.intern(&steps));
                    draft.add(unit, lines);
                    steps.clear();
                }
            }
            if whole {
                let unit = draft.units.intern(&steps);
                draft.add(unit, lines);
                steps.clear();
            }
            draft.starts.push(draft.template_units.len() as u32);
        }
        draft
    }

    fn column(&mut self, (piece, kind, previous): Name) -> u16 {
        let previous = previous.filter(|&column| self.chains[usize::from(column)] < LONGEST_CHAIN);
        if self.chains.len() == MOST_COLUMNS {
            return self.columns.get(&(piece, kind, previous)).copied().unwrap_or(kind as u16);
        }
        *self.columns.entry((piece, kind, previous)).or_insert_with(|| {
            self.chains.push(previous.map_or(0, |column| self.chains[usize::from(column)] + 1));
            self.chains.len() as u16 - 1
        })
    }

    fn add(&mut self, unit: u32, uses: u64) {
        self.unit_uses.resize(self.units.len(), 0);
        self.unit_uses[unit as usize] += uses;
        self.template_units.push(unit);
    }
}
