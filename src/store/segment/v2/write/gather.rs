//! Splits every line, and numbers the distinct pieces, ids and templates.

use hashbrown::HashTable;
use rayon::prelude::*;

use super::plan::{self, Input, Plan, Reader, Unreadable};
use crate::codec::Output;
use crate::store::block::Block;
use crate::store::interner::Interner;
use crate::store::segment::v2::digits;
use crate::store::segment::v2::split::{Cut, Splitter};
use crate::store::segment::v2::value::{KINDS, Kind, Value};
use crate::time::Millis;

/// A piece, and the kind of the value after it or else the end of the line.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Item(u32);

impl Item {
    fn new(piece: u32, then: Option<Kind>) -> Item {
        Item(piece << 2 | then.map_or(3, |kind| kind as u32))
    }

    pub fn piece(self) -> u32 {
        self.0 >> 2
    }

    pub fn then(self) -> Option<Kind> {
        KINDS.get(self.0 as usize & 3).copied()
    }
}

/// One frame's lines.
#[derive(Default)]
pub struct Split {
    /// As they will be in the directory, but for their indexes.
    pub blocks: Vec<Block>,
    /// The template of each line. Empty if the frame is to be plain.
    pub lines: Vec<u32>,
    /// Each value in turn, by its index in `distinct`.
    pub values: Vec<u16>,
    /// The number of an id is that of its text.
    pub distinct: Vec<Value>,
    /// Of its long numbers, each once.
    pub keys: Vec<u32>,
    /// Each line's time, as a signed change from the one before.
    times: Vec<u8>,
}

impl Split {
    pub fn is_plain(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn make_plain(&mut self) {
        (self.lines, self.values, self.distinct, self.keys) = Default::default();
    }

    pub fn times(&self) -> impl Iterator<Item = Millis> {
        crate::store::block::read_times(&self.times)
    }
}

#[derive(Default)]
pub struct Gathered {
    /// A line's last piece has its newline. Others may be empty.
    pub pieces: Interner<u8>,
    pub ids: Interner<u8>,
    pub templates: Interner<Item>,
    pub frames: Vec<Split>,
}

pub fn gather(plan: &Plan) -> Result<Gathered, Unreadable> {
    // Frames are dealt out in turn, so the result does not depend on which thread is quicker.
    let hands = rayon::current_num_threads().min(plan.frames.len()).max(1);
    let each = (0..hands).into_par_iter().map(|hand| {
        let (mut gatherer, mut reader) = (Gatherer::default(), plan.reader());
        let mut frames = plan.frames.iter().skip(hand).step_by(hands);
        frames.try_for_each(|frame| gatherer.add(frame, &mut reader)).map(|()| gatherer.all)
    });
    let mut each = each.collect::<Result<Vec<_>, _>>()?.into_iter();
    let mut all = each.next().unwrap_or_default();
    let mut dealt = vec![std::mem::take(&mut all.frames).into_iter()];
    dealt.extend(each.map(|other| all.absorb(other).into_iter()));
    all.frames = (0..plan.frames.len()).filter_map(|frame| dealt[frame % hands].next()).collect();
    Ok(all)
}

impl Gathered {
    /// Gives the other's frames, renumbered.
    fn absorb(&mut self, Gathered { pieces, ids, templates, mut frames }: Gathered) -> Vec<Split> {
        let (templates, ids): (Vec<_>, Vec<_>) = rayon::join(
            || {
                let pieces: Vec<_> = pieces.iter().map(|piece| self.pieces.intern(piece)).collect();
                let mut items = Vec::new();
                let renumber = |template: &[Item]| {
                    items.clear();
                    items.extend(
                        template.iter().map(|it| Item::new(pieces[it.piece() as usize], it.then())),
                    );
                    self.templates.intern(&items)
                };
                templates.iter().map(renumber).collect()
            },
            || ids.iter().map(|id| self.ids.intern(id)).collect(),
        );
        for Split { lines, distinct, .. } in &mut frames {
            lines.iter_mut().for_each(|template| *template = templates[*template as usize]);
            for id in distinct.iter_mut().filter(|value| !value.shape.is_numeric()) {
                id.number = ids[id.number as usize].into();
            }
        }
        frames
    }
}

#[derive(Default)]
struct Gatherer {
    all: Gathered,
    splitter: Splitter,
    /// Indexes into the frame's distinct values.
    seen: HashTable<u16>,
    /// By a few bits of an item, the piece that last followed it. Most do again, and need no hashing.
    followers: Vec<u32>,
    items: Vec<Item>,
    text: Vec<u8>,
}

const FOLLOWERS: usize = 1 << 14;

impl Gatherer {
    fn add(&mut self, frame: &[Input], reader: &mut Reader) -> Result<(), Unreadable> {
        let (mut split, mut last) = (Split::default(), Millis(0));
        for input in frame {
            let times = reader.times(input)?;
            let (earliest, latest) = (times.iter().copied().min(), times.iter().copied().max());
            let (earliest, latest) = (earliest.unwrap_or_default(), latest.unwrap_or_default());
            for time in times {
                split.times.put_signed(time.0.wrapping_sub(std::mem::replace(&mut last, time).0));
            }
            let block =
                Block { label: input.label, earliest, latest, packed: false, ..input.block };
            match split.blocks.last_mut().and_then(|before| Some((before.joined(&block)?, before)))
            {
                Some((joined, before)) => *before = joined,
                None => split.blocks.push(block),
            }
        }
        if !plan::is_oversized(frame) {
            reader.text(frame, &mut self.text)?;
            if self.split(&mut split).is_none() {
                split.make_plain();
            }
        }
        split.keys.sort_unstable();
        split.keys.dedup();
        split.keys.shrink_to_fit();
        split.values.shrink_to_fit();
        split.distinct.shrink_to_fit();
        self.all.frames.push(split);
        Ok(())
    }

    /// `None` if the text has too many distinct values.
    fn split(&mut self, split: &mut Split) -> Option<()> {
        let Gatherer { all, splitter, seen, followers, items, text } = self;
        seen.clear();
        items.clear();
        if followers.is_empty() {
            followers.resize(FOLLOWERS, all.pieces.intern(b"\n"));
        }
        let (mut line, mut from, mut situation) = (0, 0, 0);
        while from < text.len() {
            let (piece, then, next) = match splitter.next(text, from) {
                Cut::End(end) => (&text[from..end], None, end),
                Cut::Value { start, end, kind, mut value } => {
                    if kind == Kind::Id {
                        value.number = all.ids.intern(&text[start..end]).into();
                    }
                    let distinct = &mut split.distinct;
                    let hash = |value: Value| value.mixed().rotate_left(26);
                    let index =
                        match seen.find(hash(value), |&it| distinct[usize::from(it)] == value) {
                            Some(&index) => index,
                            None => {
                                let index = distinct.len().try_into().ok()?;
                                distinct.push(value);
                                if kind != Kind::Id {
                                    digits::add_all_keys(&text[start..end], &mut split.keys);
                                }
                                seen.insert_unique(hash(value), index, |&it| {
                                    hash(distinct[usize::from(it)])
                                });
                                index
                            }
                        };
                    split.values.push(index);
                    (&text[from..start], Some(kind), end)
                }
            };
            let follower = &mut followers[situation % FOLLOWERS];
            if all.pieces.get(*follower) != piece {
                *follower = all.pieces.intern(piece);
            }
            let item = Item::new(*follower, then);
            items.push(item);
            situation = if then.is_some() {
                (situation << 5) ^ (item.0 as usize).wrapping_mul(0x9e5)
            } else {
                0
            };
            if then.is_none() {
                split.lines.push(all.templates.intern(items));
                items.clear();
                let line = &text[std::mem::replace(&mut line, next)..next];
                if std::mem::take(&mut splitter.loose_dot) {
                    digits::add_all_keys(line, &mut split.keys);
                }
            }
            from = next;
        }
        Some(())
    }
}
