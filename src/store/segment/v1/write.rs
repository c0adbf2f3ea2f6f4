//! Sealing: from a live segment to the bytes of a file.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::code::{Code, for_each_letter};
use super::items::Flattened;
use super::model::{Counts, Encoder};
use super::prune::Pruned;
use super::{directory, fields, file, grams, lists, table};
use crate::codec::Output;
use crate::codec::bits::BitWriter;
use crate::grammar::{Layout, Symbol};
use crate::store::block::{self, Block};
use crate::store::names::Span;
use crate::store::segment::live::{Body, Content, Live, with_layout};

/// The model is trained on about this many blocks, evenly spread.
const SAMPLE: usize = 320;

/// It is trained on fewer if they would hold more rules than this, as noise does: the counts take
/// memory for each.
const SAMPLED_RULES: usize = 300_000;

/// Blocks that one task seals, with one set of buffers.
const TASK: usize = 32;

/// The file for `live`.
pub fn seal(live: &Live, span: Span) -> Vec<u8> {
    file::assemble(span, live.summary(), sections(live))
}

pub fn sections(live: &Live) -> [Vec<u8>; file::SECTIONS] {
    let mut blocks = live.blocks().to_vec();
    blocks.sort_by_key(|block| (live.labels()[block.label as usize].stream, block.first_line));
    with_layout!(live.grammar(), grammar => encode(&**grammar, live, &blocks))
}

fn encode(
    grammar: &(impl Layout + Sync),
    live: &Live,
    blocks: &[Block],
) -> [Vec<u8>; file::SECTIONS] {
    let pruned = Pruned::new(grammar, blocks.iter().map(|block| live.body(block).roots()));
    let encoder = train(&pruned, live, blocks);
    let sealed: Vec<Sealed> = blocks
        .par_chunks(TASK)
        .flat_map_iter(|blocks| {
            let mut worker = Worker::new(&pruned);
            let encoder = &encoder;
            blocks.iter().map(move |block| worker.seal(block, live.body(block), encoder))
        })
        .collect();

    let (mut names, mut rules, mut model) = (Vec::new(), Vec::new(), Vec::new());
    let ((list_index, lists), (gram_index, grams)) = rayon::join(
        || lists::write(sealed.iter().map(|block| &block.symbols[..]), pruned.symbols()),
        || {
            let sizes = sealed.iter().map(|block| block.data.len());
            directory::write(live.labels(), blocks, sizes, &mut names);
            table::write(&pruned.rules, &mut rules);
            encoder.save(&mut model);
            grams::write(sealed.iter().map(|block| &block.grams))
        },
    );
    let data = sealed.into_iter().map(|block| block.data).collect::<Vec<_>>().concat();
    [names, rules, model, list_index, gram_index, lists, grams, data]
}

fn train(pruned: &Pruned<impl Layout + Sync>, live: &Live, blocks: &[Block]) -> Encoder {
    let stride = (blocks.len() / SAMPLE).max(pruned.live_symbols() / SAMPLED_RULES).max(1);
    let sample: Vec<&Block> = blocks.iter().step_by(stride).collect();
    let counts = sample.par_chunks(sample.len() / 4 + 1).map(|blocks| {
        let (mut worker, mut counts) = (Worker::new(pruned), Counts::default());
        for block in blocks {
            worker.flatten(live.body(block).roots());
            for_each_letter(&worker.codes, |context, letter| counts.add(context, letter));
        }
        counts
    });
    let counts = counts.reduce_with(Counts::merge).unwrap_or_default();
    Encoder::new(counts, stride, Code::count(pruned.symbols()))
}

/// A block's data, and what the index must know of it.
struct Sealed {
    data: Vec<u8>,
    /// Each symbol among its items, once.
    symbols: Vec<Symbol>,
    grams: FixedBitSet,
}

struct Worker<'a, L> {
    pruned: &'a Pruned<'a, L>,
    flat: Flattened,
    token: Vec<u8>,
    codes: Vec<Code>,
    seen: FixedBitSet,
}

impl<'a, L: Layout> Worker<'a, L> {
    fn new(pruned: &'a Pruned<'a, L>) -> Worker<'a, L> {
        let seen = FixedBitSet::with_capacity(pruned.symbols() as usize);
        Worker { pruned, flat: Flattened::default(), token: Vec::new(), codes: Vec::new(), seen }
    }

    /// Works out a block's items and codes, and returns its plain bits.
    fn flatten(&mut self, roots: &[Symbol]) -> BitWriter {
        self.flat.clear();
        roots.iter().for_each(|&root| self.pruned.flatten(root, &mut self.flat, &mut self.token));
        fields::encode(&self.flat.items, &mut self.codes)
    }

    fn seal(&mut self, block: &Block, body: &Body, encoder: &Encoder) -> Sealed {
        let plain = self.flatten(body.roots());
        let mut data = Vec::new();
        block::write_marks(&body.marks, block, &mut data);
        match &body.content {
            Content::Packed(packed) => data.extend(packed),
            Content::Roots(_) => {
                data.put_number(self.codes.len() as u64);
                let mut bits = BitWriter::after(data);
                for_each_letter(&self.codes, |context, letter| {
                    encoder.write(context, letter, &mut bits)
                });
                bits.append(&plain);
                data = bits.finish();
            }
        }
        self.seen.clear();
        let symbols = self.codes.iter().filter_map(|code| code.symbol());
        let symbols = symbols.filter(|symbol| !self.seen.put(symbol.index()));
        Sealed { data, symbols: symbols.collect(), grams: self.flat.grams.filter() }
    }
}
