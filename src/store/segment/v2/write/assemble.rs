//! Runs the steps of sealing, and lays out what they make.

use std::sync::Arc;

use rayon::prelude::*;

use super::design::Design;
use super::gather::{Gathered, Split, gather};
use super::plan::{self, Input, Plan, Reader, Unreadable};
use super::tell::{Habits, Teller, Telling};
use super::train::{Counts, train};
use crate::codec::Output;
use crate::codec::rans::{self, Share};
use crate::store::block::Packed;
use crate::store::names::Span;
use crate::store::segment::contract::{Segment, Summary};
use crate::store::segment::v2::directory::{Chunk, Directory, Frame};
use crate::store::segment::v2::model::{Model, Profile};
use crate::store::segment::v2::opened::{COMPRESSED, Part, SECTIONS};
use crate::store::segment::v2::token::TOKENS;
use crate::store::segment::v2::{dictionary, digits};
use crate::store::segment::{file, sketch};

/// Frames share a chunk for their rare pieces until it has this much.
const SHARED_CHUNK: usize = 256 << 10;

/// zstd's level for the directory and the model.
const TABLE_LEVEL: i32 = 9;

/// zstd's level for chunks that have so much text in all. A little is worth more time for each byte.
fn chunk_level(bytes: usize) -> i32 {
    match bytes >> 10 {
        ..256 => 14,
        256..1024 => 9,
        _ => 5,
    }
}

/// The file that has the lines of `sources`.
pub fn seal(sources: &[Arc<dyn Segment>], span: Span) -> Result<Vec<u8>, Unreadable> {
    let plan = Plan::new(sources)?;
    let mut gathered = gather(&plan)?;
    let mut design = Design::new(&mut gathered);
    let habits = train(&gathered, &mut design);
    let mut splits = std::mem::take(&mut gathered.frames);
    let entries = || design.entries.iter().map(Vec::as_slice);
    let grammar = || {
        let grammar = dictionary::write(entries());
        // This sketch gets twice the usual room, as a search that passes it must unpack the grammar.
        (sketch::of(&design.entries.join(&0), 2 * grammar.len()), grammar)
    };
    let ((sketch, grammar), told) =
        rayon::join(grammar, || tell_all(&mut splits, &gathered, &design, &habits));
    let (mut tellings, counts, profiles) = told;
    drop((gathered, habits));

    let mut sections: [Vec<u8>; SECTIONS] = Default::default();
    let mut directory = Directory { labels: plan.labels.clone(), ..Directory::default() };
    for (split, telling) in splits.iter().zip(&mut tellings) {
        let start = directory.blocks.len();
        directory.blocks.extend(&split.blocks);
        let ids = [Part::Hex, Part::Base62].map(|part| {
            let packed = std::mem::take(&mut telling.ids[part as usize - Part::Hex as usize]);
            append(&mut sections[part as usize], &packed.finish())
        });
        let (blocks, longest_run) = (start..directory.blocks.len(), telling.longest_run as usize);
        directory.frames.push(Frame {
            plain: split.is_plain(),
            blocks,
            ids,
            longest_run,
            ..Frame::default()
        });
    }
    sections[Part::Chunks as usize] = chunks(&plan, &mut tellings, &mut directory)?;
    sections[Part::Lists as usize] = lists(&tellings, design.entries.len());
    let model = &mut design.model;
    model.tables = counts.0.par_iter().map(|counts| rans::table(counts)).collect();
    model.columns.iter_mut().zip(profiles).for_each(|(column, profile)| column.profile = profile);
    for ((frame, split), lanes) in
        directory.frames.iter_mut().zip(&splits).zip(code(tellings, model))
    {
        let filter = digits::filter(&split.keys, lanes.len());
        frame.digits = append(&mut sections[Part::Digits as usize], &filter);
        frame.data = append(&mut sections[Part::Lanes as usize], &lanes);
    }
    sections[Part::Model as usize] = model.write();
    sections[Part::Directory as usize] = directory.write();
    (sections[Part::Sketch as usize], sections[Part::Dictionary as usize]) = (sketch, grammar);
    COMPRESSED.into_iter().for_each(|part| sections[part] = compress(&sections[part], TABLE_LEVEL));
    Ok(file::assemble(&file::SEGMENT, span, summary(sources, &directory), &sections))
}

fn append(section: &mut Vec<u8>, bytes: &[u8]) -> std::ops::Range<usize> {
    section.extend_from_slice(bytes);
    section.len() - bytes.len()..section.len()
}

fn compress(bytes: &[u8], level: i32) -> Vec<u8> {
    zstd::bulk::compress(bytes, level).expect("compression into memory does not fail")
}

fn tell_all(
    splits: &mut [Split],
    gathered: &Gathered,
    design: &Design,
    habits: &Habits,
) -> (Vec<Telling>, Counts, Vec<Profile>) {
    let begin =
        || (Vec::new(), Counts::new(habits.costs.len()), Teller::new(gathered, design, habits));
    let size = splits.len().div_ceil(4 * rayon::current_num_threads()).max(1);
    let told = splits.par_chunks_mut(size).map(|splits| {
        let (mut tellings, mut counts, mut teller) = begin();
        for split in splits {
            let mut telling = teller.tell(split, &mut ());
            telling.lanes.iter_mut().for_each(|lane| lane.tokens.shrink_to_fit());
            (split.values, split.distinct) = Default::default();
            counts.add(&telling);
            tellings.push(telling);
        }
        (tellings, counts, teller.profiles)
    });
    let all = told.reduce_with(|(mut tellings, counts, mut profiles), (later, more, others)| {
        tellings.extend(later);
        for (own, other) in profiles.iter_mut().zip(others) {
            (own.shortest, own.longest) =
                (own.shortest.min(other.shortest), own.longest.max(other.longest));
            own.longest_run = own.longest_run.max(other.longest_run);
            own.any_letter |= other.any_letter;
        }
        (tellings, counts.merge(more), profiles)
    });
    all.unwrap_or_else(|| (Vec::new(), Counts::new(habits.costs.len()), Vec::new()))
}

/// Each frame's lanes: the tokens, then the plain bits, of one after another.
fn code(tellings: Vec<Telling>, model: &Model) -> Vec<Vec<u8>> {
    let by_token = |table: &Vec<Share>| {
        let size = table.iter().map(|share| usize::from(share.token) + 1).max().unwrap_or(0);
        let mut shares = vec![Share::default(); size];
        table.iter().for_each(|&share| shares[usize::from(share.token)] = share);
        shares
    };
    let shares: Vec<_> = model.tables.iter().map(by_token).collect();
    let share = |&token: &u32| shares[token as usize / TOKENS][token as usize % TOKENS];
    let code = |telling: Telling| {
        let mut bytes = Vec::new();
        for lane in telling.lanes {
            bytes.put_bytes(&rans::encode(lane.tokens.iter().rev().map(share)));
            bytes.put_bytes(&lane.bits.finish());
        }
        bytes
    };
    tellings.into_par_iter().map(code).collect()
}

fn lists(tellings: &[Telling], entries: usize) -> Vec<u8> {
    let mut lists = vec![Vec::new(); entries];
    for (telling, frame) in tellings.iter().zip(0..) {
        telling.entries.ones().for_each(|entry| lists[entry].push(frame));
    }
    dictionary::write_lists(&lists, tellings.len())
}

/// What a chunk is to hold.
enum Text<'a> {
    Rare(Vec<u8>),
    Frame(&'a [Input]),
}

/// The section of chunks. It notes them in the directory, and each frame's place in them.
fn chunks(
    plan: &Plan,
    tellings: &mut [Telling],
    directory: &mut Directory,
) -> Result<Vec<u8>, Unreadable> {
    let (mut texts, mut shared) = (Vec::new(), usize::MAX);
    for ((frame, telling), inputs) in directory.frames.iter_mut().zip(tellings).zip(&plan.frames) {
        let rare = std::mem::take(&mut telling.rare);
        if frame.plain {
            (frame.chunk, frame.rare) = (texts.len(), 0..plan::size(inputs));
            texts.push(Text::Frame(inputs));
        } else if let Some(Text::Rare(text)) = texts.get_mut(shared)
            && text.len() + rare.len() <= SHARED_CHUNK
        {
            (frame.chunk, frame.rare) = (shared, append(text, &rare));
        } else if !rare.is_empty() {
            (shared, frame.chunk, frame.rare) = (texts.len(), texts.len(), 0..rare.len());
            texts.push(Text::Rare(rare));
        }
    }
    let level = chunk_level(directory.frames.iter().map(|frame| frame.rare.len()).sum());
    let packed =
        texts.into_par_iter().map_init(|| plan.reader(), |reader, text| pack(text, level, reader));
    let mut section = Vec::new();
    for (bytes, Packed { sketch, frame }) in packed.collect::<Result<Vec<_>, _>>()? {
        let (sketch, packed) = (append(&mut section, &sketch), append(&mut section, &frame));
        directory.chunks.push(Chunk { sketch, packed, bytes });
    }
    Ok(section)
}

/// Gives the size of the text too.
fn pack(text: Text, level: i32, reader: &mut Reader) -> Result<(usize, Packed), Unreadable> {
    let text = match text {
        Text::Rare(text) => text,
        Text::Frame(inputs) => {
            if plan::is_oversized(inputs)
                && let Some(packed) = reader.packed(&inputs[0])?
            {
                return Ok((plan::size(inputs), packed));
            }
            let mut text = Vec::new();
            reader.text(inputs, &mut text).map(|()| text)?
        }
    };
    let frame = compress(&text, level);
    Ok((text.len(), Packed { sketch: sketch::of(&text, frame.len()), frame }))
}

fn summary(sources: &[Arc<dyn Segment>], directory: &Directory) -> Summary {
    let mut all = Summary::EMPTY;
    for Summary { first_read, last_read, .. } in sources.iter().map(|source| source.summary()) {
        (all.first_read, all.last_read) =
            (all.first_read.min(first_read), all.last_read.max(last_read));
    }
    for block in &directory.blocks {
        all.lines += u64::from(block.lines);
        all.bytes += block.end_offset().0 - block.offset.0;
        (all.earliest, all.latest) =
            (all.earliest.min(block.earliest), all.latest.max(block.latest));
    }
    all
}
