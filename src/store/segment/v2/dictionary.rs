//! The constant pieces and the ids that recur, as a grammar: the paper's index over those alone.
//!
//! It is stored as the paper stores it, as its partial parse tree in post-order. Each entry is parsed
//! as a line is, so a needle's evidence holds here as it does in the live segment.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::{Input, Output};
use crate::grammar::{Budget, Evidence, Exhausted, Flat, Grammar, LineParser, Side, Symbol, Use};
use crate::grammar::{ancestors, race};
use crate::store::segment::cache::Weigh;

/// The most text of all entries.
pub const LARGEST: usize = 4 << 20;

/// Zeros after the text, so that a short entry can be copied with one move of fixed size.
pub const PADDING: usize = 32;

/// Bounding a rule's height keeps every recursion over the grammar shallow.
const HIGHEST: u8 = 200;

// The steps of the tree, as bits: a leaf that is a rule, a new rule, a byte, and an entry's end.
const KNOWN: (u64, u32) = (0b10, 2);
const REDUCE: (u64, u32) = (0b0, 1);
const BYTE: (u64, u32) = (0b110, 3);
const END: (u64, u32) = (0b111, 3);

/// By the next three bits, which is quicker than to count them.
const LEADING_ONES: [u32; 8] = [0, 0, 0, 0, 1, 1, 2, 3];

/// The section for `entries`, which all differ and are not empty.
pub fn write<'a>(entries: impl ExactSizeIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut header = Vec::new();
    header.put_number(entries.len() as u64);
    let (mut grammar, mut parser) = (Flat::default(), LineParser::default());
    let (mut bits, mut known) = (BitWriter::after(header), Symbol::BYTES);
    for entry in entries {
        let root = parser.parse(entry, &mut grammar);
        write_tree(&grammar, root, &mut known, &mut bits);
        bits.write(END.0, END.1);
    }
    bits.finish()
}

fn write_tree(grammar: &Flat, symbol: Symbol, known: &mut u32, bits: &mut BitWriter) {
    if let Some(byte) = symbol.as_byte() {
        bits.write(BYTE.0, BYTE.1);
        // The digits of ids are the commonest leaves.
        match char::from(byte).to_digit(16).filter(|_| !byte.is_ascii_uppercase()) {
            Some(digit) => bits.write(digit.into(), 5),
            None => bits.write(256 | u64::from(byte), 9),
        }
    } else if symbol.0 < *known {
        bits.write(KNOWN.0, KNOWN.1);
        bits.write_below((symbol.0 - Symbol::BYTES).into(), (*known - Symbol::BYTES + 1).into());
    } else {
        let (left, right) = grammar.children(symbol);
        write_tree(grammar, left, known, bits);
        write_tree(grammar, right, known, bits);
        *known += 1;
        bits.write(REDUCE.0, REDUCE.1);
    }
}

pub struct Dictionary {
    /// The entries end to end, then [`PADDING`].
    pub text: Vec<u8>,
    /// Where each entry begins, and where the last ends.
    starts: Vec<u32>,
    roots: Vec<Symbol>,
    children: Vec<[Symbol; 2]>,
}

impl Dictionary {
    pub fn read(mut input: Input) -> Result<Dictionary, Malformed> {
        let entries: usize = input.number()?;
        let (mut bits, mut steps) = (BitReader::new(input.rest(), 0), 8 * input.rest().len());
        let (mut text, mut starts, mut roots) =
            (Vec::with_capacity(steps / 2), vec![0], Vec::new());
        // For each rule, where its text first stands, and its height.
        let (mut children, mut rules) =
            (Vec::with_capacity(steps / 12), Vec::<(Range<u32>, u8)>::with_capacity(steps / 12));
        let mut stack: Vec<(Symbol, u32, u8)> = Vec::new();
        while roots.len() < entries {
            steps = steps.checked_sub(1).filter(|_| text.len() <= LARGEST).ok_or(Malformed)?;
            let (ones, start) = (LEADING_ONES[(bits.peek() >> 61) as usize], text.len() as u32);
            bits.skip((ones + 1).min(3));
            match (ones, &stack[..]) {
                (0, &[.., (left, start, a), (right, _, b)]) if a.max(b) < HIGHEST => {
                    stack.truncate(stack.len() - 2);
                    stack.push((Symbol(Symbol::BYTES + rules.len() as u32), start, a.max(b) + 1));
                    rules.push((start..text.len() as u32, a.max(b) + 1));
                    children.push([left, right]);
                }
                (1, _) if !rules.is_empty() => {
                    let rule = bits.read_below(rules.len() as u64 + 1) as usize;
                    let (span, height) = rules.get(rule).ok_or(Malformed)?;
                    // Most are short, and a copy of fixed size is quicker.
                    match text[span.start as usize..].first_chunk::<16>().copied() {
                        Some(padded) if span.len() <= padded.len() => {
                            text.extend_from_slice(&padded);
                            text.truncate(start as usize + span.len());
                        }
                        _ => text.extend_from_within(span.start as usize..span.end as usize),
                    }
                    stack.push((Symbol(Symbol::BYTES + rule as u32), start, *height));
                }
                (2, _) => {
                    let is_digit = bits.read(1) == 0;
                    let byte = if is_digit {
                        b"0123456789abcdef"[bits.read(4) as usize]
                    } else {
                        bits.read(8) as u8
                    };
                    text.push(byte);
                    stack.push((Symbol::byte(byte), start, 0));
                }
                (3, &[(root, ..)]) => {
                    stack.clear();
                    roots.push(root);
                    starts.push(start);
                }
                _ => return Err(Malformed),
            }
        }
        text.extend([0; PADDING]);
        text.shrink_to_fit();
        children.shrink_to_fit();
        Ok(Dictionary { text, starts, roots, children })
    }

    pub fn entries(&self) -> usize {
        self.roots.len()
    }

    /// Where an entry is in the text.
    pub fn span(&self, entry: usize) -> Option<Range<usize>> {
        Some(*self.starts.get(entry)? as usize..*self.starts.get(entry.checked_add(1)?)? as usize)
    }

    pub fn root(&self, entry: usize) -> Symbol {
        self.roots[entry]
    }

    /// The rules alone, for work that only goes down.
    pub fn rules(&self) -> Rules<'_> {
        Rules { children: &self.children, index: None }
    }
}

impl Weigh for Dictionary {
    fn heap_bytes(&self) -> usize {
        self.text.len() + 8 * self.roots.len() + size_of_val(&self.children[..])
    }
}

/// What a climb needs beside the dictionary: the uses of each symbol, and the frames of each entry.
pub struct Index {
    /// By symbol, where its uses begin.
    starts: Vec<u32>,
    /// Twice a rule's index, plus one for its right side.
    uses: Vec<u32>,
    /// Sorted.
    entries: Vec<(Symbol, u32)>,
    /// By entry, where its list begins, in bits.
    lists: Vec<u32>,
}

/// An entry in more than one frame of so many is taken to be in all from its first to its last.
const DENSE: usize = 4;

/// The section for each entry's frames, which are ascending. A list is its length plus two and then
/// the gaps; or one, and the gaps to the ends of a range. All are in Elias's gamma code.
pub fn write_lists(lists: &[Vec<u32>], frames: usize) -> Vec<u8> {
    let mut bits = BitWriter::default();
    for list in lists {
        if let [first, .., last] = list[..]
            && list.len() * DENSE > frames
        {
            [1, first + 1, last - first].into_iter().for_each(|it| bits.write_gamma(it.into()));
            continue;
        }
        bits.write_gamma(list.len() as u64 + 2);
        list.iter().fold(0, |next, &frame| {
            bits.write_gamma((frame - next + 1).into());
            frame + 1
        });
    }
    bits.finish()
}

/// Gives `found` each frame of the list that `bits` is at, and moves past it.
fn read_list(
    bits: &mut BitReader,
    frames: usize,
    mut found: impl FnMut(Range<usize>),
) -> Result<(), Malformed> {
    let Some(length) = bits.read_gamma().checked_sub(2) else {
        let (after_first, more) = (bits.read_gamma() as usize, bits.read_gamma() as usize);
        let sound = after_first > 0 && after_first + more <= frames;
        return sound.then(|| found(after_first - 1..after_first + more)).ok_or(Malformed);
    };
    let mut next = 0;
    for _ in 0..length {
        let gap = bits.read_gamma() as usize;
        next += gap;
        if gap == 0 || next > frames {
            return Err(Malformed);
        }
        found(next - 1..next);
    }
    Ok(())
}

impl Index {
    pub fn new(dictionary: &Dictionary, lists: &[u8], frames: usize) -> Result<Index, Malformed> {
        let sides = dictionary.children.as_flattened();
        let mut starts = vec![0u32; Symbol::BYTES as usize + dictionary.children.len() + 1];
        sides.iter().for_each(|child| starts[child.index()] += 1);
        starts.iter_mut().fold(0, |before, count| {
            *count += before;
            *count
        });
        let mut uses = vec![0; sides.len()];
        for (side, child) in sides.iter().enumerate() {
            starts[child.index()] -= 1;
            uses[starts[child.index()] as usize] = side as u32;
        }
        let mut entries: Vec<_> = dictionary.roots.iter().copied().zip(0..).collect();
        entries.sort();
        let mut bits = BitReader::new(lists, 0);
        let list = |_| {
            let start = bits.position() as u32;
            read_list(&mut bits, frames, drop).map(|()| start)
        };
        Ok(Index {
            starts,
            uses,
            entries,
            lists: (0..dictionary.entries()).map(list).collect::<Result<_, _>>()?,
        })
    }

    /// Adds the frames that have an entry with the needle in it.
    pub fn climb(
        &self,
        (dictionary, lists): (&Dictionary, &[u8]),
        evidence: &Evidence,
        budget: &mut Budget,
        frames: &mut FixedBitSet,
    ) -> Result<(), Exhausted> {
        let rules = Rules { children: &dictionary.children, index: Some(self) };
        let Some(cores) = evidence.in_whole(&rules) else { return Ok(()) };
        let lowest = race(&rules, evidence.needle(), cores, budget)?;
        for symbol in ancestors(&rules, lowest, budget)? {
            if let Ok(found) = self.entries.binary_search_by_key(&symbol, |&(root, _)| root) {
                let start = self.lists[self.entries[found].1 as usize].into();
                // Each list was read once when the index was made.
                _ = read_list(&mut BitReader::new(lists, start), frames.len(), |it| {
                    frames.insert_range(it)
                });
            }
        }
        Ok(())
    }

    fn sides(&self, symbol: Symbol) -> &[u32] {
        &self.uses[self.starts[symbol.index()] as usize..self.starts[symbol.index() + 1] as usize]
    }
}

impl Weigh for Index {
    fn heap_bytes(&self) -> usize {
        4 * (self.starts.len() + self.uses.len() + 3 * self.lists.len())
    }
}

/// Without an index, no symbol seems to be used.
pub struct Rules<'a> {
    children: &'a [[Symbol; 2]],
    index: Option<&'a Index>,
}

impl Grammar for Rules<'_> {
    fn symbols(&self) -> u32 {
        Symbol::BYTES + self.children.len() as u32
    }

    fn children(&self, rule: Symbol) -> (Symbol, Symbol) {
        self.children[rule.index() - Symbol::BYTES as usize].into()
    }

    fn find(&self, left: Symbol, right: Symbol) -> Option<Symbol> {
        let index = self.index?;
        let fewer =
            std::cmp::min_by_key(index.sides(left), index.sides(right), |sides| sides.len());
        let side = fewer.iter().find(|&&side| self.children[side as usize / 2] == [left, right])?;
        Some(Symbol(Symbol::BYTES + side / 2))
    }

    fn uses(&self, symbol: Symbol) -> impl Iterator<Item = Use> {
        self.index.map_or(&[][..], |index| index.sides(symbol)).iter().map(|&side| Use {
            parent: Symbol(Symbol::BYTES + side / 2),
            side: if side % 2 == 0 { Side::Left } else { Side::Right },
            sibling: self.children.as_flattened()[side as usize ^ 1],
        })
    }
}
