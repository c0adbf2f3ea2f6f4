//! One interface over the four combinations of a layout and a landmark rule.

use std::io::{self, Write};
use std::ops::Range;

use super::file::{Decoder, Encoder};
use super::{Error, Landmarks, Layout, Occurrences, Options};
use crate::grammar::{
    self, Expander, Flat, Grammar, Hashed, Joined, Reduction, Replay, Stream, Succinct, Symbol,
    post_order,
};

/// Extraction expands and writes subtrees of up to this many bytes, which bounds its memory.
const PIECE: u64 = 64 << 10;

/// Extraction remembers the text of up to this many symbols.
const REMEMBERED: u64 = 64 << 10;

pub trait Engine: Send + Sync {
    /// Appends all of `bytes` or none.
    fn push(&mut self, bytes: &[u8]) -> Result<(), Error>;
    fn length(&self) -> u64;
    fn heap_bytes(&self) -> usize;
    fn locate(&self, pattern: &[u8]) -> Occurrences;
    /// `range` lies within the text.
    fn extract(&self, range: Range<u64>, output: &mut dyn Write) -> io::Result<()>;
    fn encode(&self, encoder: &mut Encoder);
}

/// The engine for the tree that `steps` describes.
pub fn build(options: Options, steps: Decoder<'_>) -> Result<Box<dyn Engine>, Error> {
    match (options.layout, options.landmarks) {
        (Layout::Flat, Landmarks::Hashed) => replay::<Flat, Hashed>(steps),
        (Layout::Flat, Landmarks::Reduction) => replay::<Flat, Reduction>(steps),
        (Layout::Succinct, Landmarks::Hashed) => replay::<Succinct, Hashed>(steps),
        (Layout::Succinct, Landmarks::Reduction) => replay::<Succinct, Reduction>(steps),
    }
}

fn replay<L, R>(steps: Decoder<'_>) -> Result<Box<dyn Engine>, Error>
where
    L: grammar::Layout + Default + Send + Sync + 'static,
    R: grammar::Landmarks + Send + Sync + 'static,
{
    let mut replay = Replay::<L>::default();
    for step in steps {
        replay.step(step?)?;
    }
    Ok(Box::new(replay.finish::<R>()?))
}

impl<L, R> Engine for Stream<L, R>
where
    L: grammar::Layout + Send + Sync,
    R: grammar::Landmarks + Send + Sync,
{
    fn push(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if !self.has_room_for(bytes.len()) {
            return Err(Error::Full { length: self.length() });
        }
        self.push(bytes);
        Ok(())
    }

    fn length(&self) -> u64 {
        self.length()
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(self) + self.layout().heap_bytes()
    }

    fn locate(&self, pattern: &[u8]) -> Occurrences {
        self.joined().and_then(|text| Occurrences::find::<R>(&text, pattern)).unwrap_or_default()
    }

    fn extract(&self, range: Range<u64>, output: &mut dyn Write) -> io::Result<()> {
        let Some(text) = self.joined() else { return Ok(()) };
        let mut expander = Expander::new(REMEMBERED.min(range.end - range.start) as usize);
        let mut buffer = Vec::new();
        for piece in pieces(&text, range) {
            expander.append(&text, piece, &mut buffer);
            if buffer.len() as u64 >= PIECE {
                output.write_all(&buffer)?;
                buffer.clear();
            }
        }
        output.write_all(&buffer)
    }

    fn encode(&self, encoder: &mut Encoder) {
        post_order(self.layout(), self.roots(), |step| encoder.push(step));
    }
}

/// Symbols of at most [`PIECE`] bytes that spell `range` of the text.
fn pieces(
    text: &Joined<'_, impl grammar::Layout>,
    range: Range<u64>,
) -> impl Iterator<Item = Symbol> {
    let mut pending = vec![(text.root(), 0..text.length(text.root()))];
    std::iter::from_fn(move || {
        loop {
            let (symbol, Range { start, end }) = pending.pop()?;
            if end <= range.start || range.end <= start {
                continue;
            }
            if range.start <= start && end <= range.end && end - start <= PIECE {
                return Some(symbol);
            }
            let (left, right) = text.children(symbol);
            let split = start + text.length(left);
            pending.extend([(right, split..end), (left, start..split)]);
        }
    })
}
