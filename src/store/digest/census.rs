//! How many lines of each member say what, by which words are counted with no segment opened.
//!
//! A *saying* is the set of a line's [phrases](super::wording). Logs repeat few, so they are stored once for
//! all members, and each label of a member has only its count of each.

use fixedbitset::FixedBitSet;
use memchr::memmem;
use rustc_hash::FxHashMap;

use super::wording::{Wording, phrases};
use crate::codec::{Input, Malformed, Output};
use crate::store::block::Label;
use crate::store::interner::Interner;
use crate::time::Millis;

/// The lines of one label in one segment.
#[derive(Clone)]
pub struct Tally {
    pub label: Label,
    pub earliest: Millis,
    pub latest: Millis,
    pub lines: u64,
    /// Those that have the wording which was asked about.
    pub holding: u64,
}

/// Of one member.
pub struct Tallies {
    pub labels: Vec<Tally>,
    /// If not, the lines of its other labels say too many things to be counted.
    pub is_whole: bool,
}

/// A label's count of each saying, ascending by saying.
type Row = (Tally, Vec<(u32, u64)>);

#[derive(Default)]
pub struct Sayings {
    phrases: Interner<u8>,
    sets: Interner<u32>,
}

impl Sayings {
    pub fn of_line(&mut self, line: &[u8]) -> u32 {
        let set = phrases(line).map(|phrase| self.phrases.intern(phrase)).collect();
        self.of_set(set)
    }

    fn of_set(&mut self, mut set: Vec<u32>) -> u32 {
        set.sort_unstable();
        set.dedup();
        self.sets.intern(&set)
    }

    pub fn heap_bytes(&self) -> usize {
        self.phrases.heap_bytes() + self.sets.heap_bytes()
    }
}

/// A census in memory, while a digest is made.
#[derive(Default)]
pub struct Census {
    pub sayings: Sayings,
    /// Each one's rows, and whether those are all.
    pub members: Vec<(Vec<Row>, bool)>,
}

/// Takes rows into a census, with only the sayings and phrases that they use.
pub struct Importer<'a> {
    from: &'a Sayings,
    phrases: FxHashMap<u32, u32>,
    sets: FxHashMap<u32, u32>,
}

impl Importer<'_> {
    pub fn new(from: &Sayings) -> Importer<'_> {
        Importer { from, phrases: FxHashMap::default(), sets: FxHashMap::default() }
    }

    pub fn import(&mut self, (tally, mut counts): Row, into: &mut Sayings) -> Row {
        let Importer { from, phrases, sets } = self;
        for (saying, _) in &mut counts {
            *saying = *sets.entry(*saying).or_insert_with(|| {
                let renumber = |&phrase| {
                    *phrases
                        .entry(phrase)
                        .or_insert_with(|| into.phrases.intern(from.phrases.get(phrase)))
                };
                let set = from.sets.get(*saying).iter().map(renumber).collect();
                into.of_set(set)
            });
        }
        counts.sort_unstable();
        (tally, counts)
    }
}

impl Census {
    pub fn append(&mut self, Census { sayings, members }: Census) {
        let mut importer = Importer::new(&sayings);
        for (rows, is_whole) in members {
            let rows = rows.into_iter().map(|row| importer.import(row, &mut self.sayings));
            self.members.push((rows.collect(), is_whole));
        }
    }

    /// Without the rows that take most room for each line, which are about a third of its size.
    pub fn thinned(mut self) -> Census {
        let Sayings { phrases, sets } = &self.sayings;
        let rows = || self.members.iter().flat_map(|(rows, _)| rows);
        // The room for what is shared is charged in equal parts.
        let (mut phrase_uses, mut set_uses) = (vec![0.0; phrases.len()], vec![0.0; sets.len()]);
        sets.iter().flatten().for_each(|&phrase| phrase_uses[phrase as usize] += 1.0);
        rows().flat_map(|row| &row.1).for_each(|&(set, _)| set_uses[set as usize] += 1.0);
        let of_phrase = |&it: &u32| 1.0 + phrases.get(it).len() as f64 / phrase_uses[it as usize];
        let of_set: Vec<f64> = sets.iter().map(|set| set.iter().map(of_phrase).sum()).collect();
        let cost = |(tally, counts): &Row| {
            let shares =
                counts.iter().map(|&(it, _)| 2.0 + of_set[it as usize] / set_uses[it as usize]);
            let room = 50.0 + shares.sum::<f64>();
            (room / tally.lines.max(1) as f64, room)
        };
        let mut costs: Vec<_> = rows().map(cost).collect();
        costs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut left = costs.iter().map(|it| it.1).sum::<f64>() / 3.0;
        let last = costs.iter().find(|(_, room)| {
            left -= room;
            left <= 0.0
        });
        for (rows, is_whole) in &mut self.members {
            let dropped = rows.extract_if(.., |row| last.is_some_and(|last| cost(row).0 >= last.0));
            *is_whole &= dropped.count() == 0;
        }
        let mut thinned = Census::default();
        thinned.append(self);
        thinned
    }

    /// The text of three sections: the phrases, the sayings, and the rows.
    pub fn write(&self) -> [Vec<u8>; 3] {
        let (mut text, mut sets, mut members) = (Vec::new(), Vec::new(), Vec::new());
        for phrase in self.sayings.phrases.iter() {
            text.extend(phrase);
            text.push(b'\n');
        }
        for set in self.sayings.sets.iter() {
            sets.put_number(set.len() as u64);
            set.iter().fold(0, |last, &phrase| {
                sets.put_number((phrase - last).into());
                phrase
            });
        }
        for (rows, is_whole) in &self.members {
            let mut member = vec![u8::from(*is_whole)];
            for (tally, counts) in rows {
                tally.label.write(&mut member);
                member.put_signed(tally.earliest.0);
                member.put_signed(tally.latest.0);
                member.put_number(counts.len() as u64);
                counts.iter().fold(0, |last, &(saying, count)| {
                    member.put_number((saying - last).into());
                    member.put_number(count);
                    saying
                });
            }
            members.put_bytes(&member);
        }
        [text, sets, members]
    }

    /// The members at these places of what [`Census::write`] gave.
    pub fn read(
        [text, sets, rows]: [&[u8]; 3],
        places: std::ops::Range<usize>,
    ) -> Result<Census, Malformed> {
        let (mut all, mut input) = (Sayings::default(), Input::new(sets));
        let lines = text.split_inclusive(|&byte| byte == b'\n');
        let phrases: Vec<_> =
            lines.map(|line| all.phrases.intern(&line[..line.len() - 1])).collect();
        let mut sayings = Vec::new();
        while !input.rest().is_empty() {
            let mut set = Vec::new();
            read_set(&mut input, |phrase| set.push(phrases.get(phrase).copied()))?;
            sayings.push(all.of_set(set.into_iter().collect::<Option<_>>().ok_or(Malformed)?));
        }
        let member = |place| {
            let mut counts = Vec::<Vec<_>>::new();
            let tallies = read_member(rows, place, |row, saying, count| {
                counts.resize_with(row + 1, Vec::new);
                counts[row].push((*sayings.get(saying).ok_or(Malformed)?, count));
                Ok(false)
            })?;
            Ok((tallies.labels.into_iter().zip(counts).collect(), tallies.is_whole))
        };
        Ok(Census { members: places.map(member).collect::<Result<_, _>>()?, sayings: all })
    }
}

#[inline]
fn read_set(input: &mut Input, mut found: impl FnMut(usize)) -> Result<(), Malformed> {
    let mut phrase = 0;
    for _ in 0..input.number::<u32>()? {
        phrase += input.number::<u32>()? as usize;
        found(phrase);
    }
    Ok(())
}

/// `holds` is given each row's index with each of its sayings and that one's lines.
pub fn read_member(
    rows: &[u8],
    place: usize,
    mut holds: impl FnMut(usize, usize, u64) -> Result<bool, Malformed>,
) -> Result<Tallies, Malformed> {
    let mut members = Input::new(rows);
    (0..place).try_for_each(|_| members.bytes().map(drop))?;
    let mut input = Input::new(members.bytes()?);
    let mut all = Tallies { labels: Vec::new(), is_whole: input.flags()? == [true] };
    while !input.rest().is_empty() {
        let label = Label::read(&mut input)?;
        let (earliest, latest) = (Millis(input.signed()?), Millis(input.signed()?));
        let (mut saying, mut lines, mut holding) = (0, 0, 0);
        for _ in 0..input.number::<u32>()? {
            saying += input.number::<u32>()? as usize;
            let count = u64::from(input.number::<u32>()?);
            lines += count;
            holding += count * u64::from(holds(all.labels.len(), saying, count)?);
        }
        all.labels.push(Tally { label, earliest, latest, lines, holding });
    }
    Ok(all)
}

/// The phrases that hold the wording.
pub fn phrases_with(wording: &Wording, text: &[u8]) -> FixedBitSet {
    let (needle, mut found) = (wording.needle(), FixedBitSet::new());
    let text = needle.folded(text);
    let (mut phrase, mut counted) = (0, 0);
    for at in memmem::find_iter(&text, needle.bytes()) {
        phrase +=
            memchr::memchr_iter(b'\n', &text[std::mem::replace(&mut counted, at)..at]).count();
        found.grow_and_insert(phrase);
    }
    found
}

/// The sayings that have one of the phrases.
pub fn sayings_with(phrases: &FixedBitSet, sets: &[u8]) -> Result<FixedBitSet, Malformed> {
    let (mut input, mut found, mut saying) =
        (Input::new(sets), FixedBitSet::with_capacity(sets.len()), 0);
    while !input.rest().is_empty() {
        let mut holds = false;
        read_set(&mut input, |phrase| holds |= phrases.contains(phrase))?;
        found.set(saying, holds);
        saying += 1;
    }
    Ok(found)
}
