//! A version 2 file as a [`Segment`].

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::directory::Seat;
use super::frame::{Decoded, Tables};
use super::matcher::Matcher;
use super::opened::Opened;
use super::select::Search;
use super::templates::Templates;
use crate::codec::Malformed;
use crate::grammar::Needle;
use crate::store::block::{self, Block, Label, LineNumber, StreamId};
use crate::store::error::Fault;
use crate::store::filter::{Filter, Plan};
use crate::store::segment::cache::Cache;
use crate::store::segment::contract::{Alike, BlockReader, Grain, Segment, Selection, Summary};
use crate::store::segment::file::File;
use crate::time::Millis;

/// To read more than one part in so many of a cold file, it is quicker to fetch it all.
const MUCH: u64 = 8;

pub struct Sealed(Arc<Opened>);

impl Sealed {
    pub fn new(file: File, cache: Arc<Cache>) -> Sealed {
        Sealed(Arc::new(Opened::new(file, cache)))
    }

    pub fn file(&self) -> &File {
        &self.0.file
    }

    /// Loads all that a search needs, which checks it and spares the first query the wait.
    pub fn load(&self) -> Result<(), Malformed> {
        let tables = Tables::load(&self.0)?;
        self.0.index(&tables.dictionary, tables.directory.frames.len()).map(drop)
    }
}

#[cfg(test)]
impl Sealed {
    /// The text of every entry, favourite, chunk and packed id, whether or not a line has it.
    pub fn every_table_spelled(&self) -> Vec<u8> {
        let tables = Tables::load(&self.0).unwrap();
        let (mut all, mut chunk) = (tables.dictionary.text.clone(), Vec::new());
        for &value in tables.loaded.model.columns.iter().flat_map(|column| &column.favourites) {
            tables.spell(value, [&[], &[]], &mut all).unwrap();
        }
        for index in 0..tables.directory.chunks.len() {
            self.0.read_chunk(&tables.directory, index, &mut chunk).unwrap();
            all.extend(&chunk);
        }
        let hex = self.0.whole(super::opened::Part::Hex).unwrap();
        all.extend(hex.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()));
        all
    }
}

impl Segment for Sealed {
    fn summary(&self) -> Summary {
        self.0.file.summary
    }

    fn labels(&self) -> Result<Vec<Label>, Fault> {
        Ok(self.0.directory()?.labels.clone())
    }

    fn label(&self, block: &Block) -> Result<Label, Fault> {
        Ok(self.0.directory()?.labels[block.label as usize].clone())
    }

    fn select(&self, filter: &Filter, plan: Option<Plan>, _: Grain) -> Result<Selection, Fault> {
        let directory = self.0.directory()?;
        let mut frames = FixedBitSet::with_capacity(directory.frames.len());
        frames.insert_range(..);
        let mut search = Search::new(&self.0, &directory, plan);
        let narrowed = filter.narrow(&mut search, &mut frames)?;
        let blocks = frames
            .ones()
            .flat_map(|frame| &directory.blocks[directory.frames[frame].blocks.clone()]);
        Ok(Selection {
            blocks: blocks.copied().collect(),
            total: directory.blocks.len(),
            plan: if narrowed { Plan::Climb } else { Plan::Scan },
            steps: search.steps,
            ruled_out: search.ruled_out(&frames),
        })
    }

    fn find(&self, stream: StreamId, line: LineNumber) -> Result<Option<Block>, Fault> {
        Ok(self.0.directory()?.find(stream, line))
    }

    fn weight(&self, block: &Block) -> Result<f64, Fault> {
        let directory = self.0.directory()?;
        let frame = &directory.frames[directory.seats[block.index as usize].frame];
        let chunk = directory.chunks.get(frame.chunk).filter(|_| !frame.rare.is_empty());
        let rare =
            chunk.map_or(0, |it| (it.sketch.len() + it.packed.len()) * frame.rare.len() / it.bytes);
        let own = [&frame.data, &frame.ids[0], &frame.ids[1], &frame.digits].map(|it| it.len());
        Ok((own.iter().sum::<usize>() + rare) as f64 * f64::from(block.bytes) / frame.bytes as f64)
    }

    fn reader(self: Arc<Self>, bytes: u64) -> Result<Box<dyn BlockReader>, Fault> {
        if bytes > self.summary().bytes / MUCH {
            self.0.file.body().expect_much();
        }
        let (frame, matcher, text, lines, templates) = Default::default();
        Ok(Box::new(Reader {
            tables: Tables::load(&self.0)?,
            frame,
            matcher,
            text,
            lines,
            templates,
        }))
    }
}

struct Reader {
    tables: Tables,
    frame: Decoded,
    matcher: Option<Matcher>,
    /// The text, the matching lines and the templates of a frame, each with that frame's index, for its other blocks.
    text: (Option<usize>, Vec<u8>),
    lines: (Option<usize>, Vec<u32>),
    templates: (Option<(usize, Alike)>, Templates),
}

impl Reader {
    fn open(&mut self, block: &Block) -> Result<Seat, Malformed> {
        let seat = self.tables.directory.seats[block.index as usize];
        self.frame.open(&self.tables, seat.frame).map(|()| seat)
    }
}

impl BlockReader for Reader {
    fn read(&mut self, block: &Block, text: &mut Vec<u8>) -> Result<(), Fault> {
        let seat = self.open(block)?;
        if self.frame.frame.blocks.len() == 1 {
            self.frame.build(&self.tables, text)?;
        } else {
            if self.text.0.take() != Some(seat.frame) {
                self.frame.build(&self.tables, &mut self.text.1)?;
            }
            self.text.0 = Some(seat.frame);
            text.clear();
            text.extend_from_slice(&self.text.1[seat.byte..][..block.bytes as usize]);
        }
        if block::is_whole(block, text) { Ok(()) } else { Err(Malformed.into()) }
    }

    fn times(&mut self, block: &Block, wanted: &[u32]) -> Result<Vec<Millis>, Fault> {
        let seat = self.open(block)?;
        let times = &self.frame.times(&self.tables)?[seat.line..];
        Ok(wanted.iter().map(|&line| times[line as usize]).collect())
    }

    fn template_keys(&mut self, block: &Block, alike: Alike) -> Result<Option<Vec<u64>>, Fault> {
        let (seat, (known, templates)) = (self.open(block)?, &mut self.templates);
        if self.frame.frame.plain {
            return Ok(None);
        }
        if known.take() != Some((seat.frame, alike)) {
            templates.find(&self.tables, &mut self.frame, alike)?;
        }
        *known = Some((seat.frame, alike));
        Ok(Some(templates.keys[seat.line..][..block.lines as usize].into()))
    }

    fn template(&mut self, block: &Block, line: u32) -> Result<Vec<u8>, Fault> {
        let seat = self.open(block)?;
        self.frame.load_rare(&self.tables)?;
        Ok(self.templates.1.text(&self.tables, &self.frame, seat.line + line as usize)?)
    }

    fn holding(&mut self, block: &Block, needle: &Needle) -> Result<Option<Vec<u32>>, Fault> {
        let seat = self.open(block)?;
        if self.frame.frame.plain {
            return Ok(None);
        }
        let (known, lines) = &mut self.lines;
        if known.take() != Some(seat.frame) {
            let matcher = match &mut self.matcher {
                Some(matcher) => matcher,
                none => none.insert(Matcher::new(needle, &self.tables)?),
            };
            matcher.find(&self.tables, &mut self.frame, lines)?;
        }
        *known = Some(seat.frame);
        let own = lines[lines.partition_point(|&line| (line as usize) < seat.line)..].iter();
        Ok(Some(
            own.map(|line| line - seat.line as u32)
                .take_while(|&line| line < block.lines)
                .collect(),
        ))
    }
}
