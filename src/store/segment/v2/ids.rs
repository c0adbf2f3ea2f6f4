//! The characters of new ids, packed end to end and searched as they are.
//!
//! Random ids are most of what a log leaves after modelling, and nothing can shorten them. Kept apart
//! from all else, they are scanned at the speed of memory for any piece of one, and need no filter.

use memchr::memmem;

use super::value::{Alphabet, IdShape};
use crate::codec::bits::{BitReader, BitWriter};
use crate::grammar::Needle;

const BASE62: &[u8; 64] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ??";

/// The two sections. Hexadecimal digits are kept without their case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    Hex,
    Base62,
}

pub const PACKINGS: [Packing; 2] = [Packing::Hex, Packing::Base62];

impl Packing {
    pub fn of(alphabet: Alphabet) -> Packing {
        if alphabet == Alphabet::Base62 { Packing::Base62 } else { Packing::Hex }
    }

    pub fn bits(self) -> u32 {
        if self == Packing::Hex { 4 } else { 6 }
    }

    fn code(self, character: u8) -> Option<u64> {
        let code = match (self, character) {
            (Packing::Hex, _) => char::from(character).to_digit(16)? as u8,
            (_, b'0'..=b'9') => character - b'0',
            (_, b'a'..=b'z') => character - b'a' + 10,
            (_, b'A'..=b'Z') => character - b'A' + 36,
            _ => return None,
        };
        Some(code.into())
    }
}

/// Appends an id's characters, and gives the number of those before them.
pub fn pack(text: &[u8], shape: IdShape, packed: &mut BitWriter) -> u64 {
    let packing = Packing::of(shape.alphabet);
    let before = packed.position() / u64::from(packing.bits());
    let codes = text[2 * usize::from(shape.prefixed)..].iter().filter_map(|&it| packing.code(it));
    codes.for_each(|code| packed.write(code, packing.bits()));
    before
}

/// Appends the text of the id that has `before` characters before it.
pub fn spell(shape: IdShape, before: u64, packed: &[u8], text: &mut Vec<u8>) {
    let bits = Packing::of(shape.alphabet).bits();
    let mut codes = BitReader::new(packed, before * u64::from(bits));
    let characters =
        if shape.alphabet == Alphabet::UpperHex { &b"0123456789ABCDEF"[..] } else { BASE62 };
    if shape.prefixed {
        text.extend(b"0x");
    }
    let mut append = |mut length: u32, text: &mut Vec<u8>| {
        while length > 0 {
            let (word, count) = (codes.peek(), length.min(8));
            let eight: [u8; 8] = std::array::from_fn(|at| {
                characters[(word << (bits * at as u32) >> (64 - bits)) as usize]
            });
            text.extend_from_slice(&eight);
            text.truncate(text.len() - 8 + count as usize);
            codes.skip(count * bits);
            length -= count;
        }
    };
    if shape.uuid {
        for length in [8, 4, 4, 4] {
            append(length, text);
            text.push(b'-');
        }
    }
    append(if shape.uuid { 12 } else { shape.length.into() }, text);
}

/// How a word is looked for in one section.
pub enum Search {
    /// No id there can hold it.
    Impossible,
    /// It fills too few bytes, or its case is not known, so [`unpacked_has`] must tell.
    Unpacked,
    /// For each place in a byte at which it can begin.
    Packed(Vec<Alignment>),
}

pub struct Alignment {
    /// The bytes that the word fills whole.
    middle: memmem::Finder<'static>,
    /// The byte before and after those, and the bits of it that the word has.
    edges: [(u8, u8); 2],
}

/// The word without what may be part of a leading `0x`.
fn packed_part(word: &Needle, packing: Packing) -> &[u8] {
    let prefixes: &[&[u8]] = if packing == Packing::Hex { &[b"0x", b"x"] } else { &[] };
    let whole = word.bytes();
    prefixes.iter().find_map(|it| whole.strip_prefix(*it)).unwrap_or(whole)
}

/// False only if none of one frame's `packed` ids has the word.
pub fn unpacked_has(word: &Needle, packing: Packing, packed: &[u8]) -> bool {
    if packing == Packing::Hex {
        // So few digits are in any frame that has some ids.
        return !packed.is_empty();
    }
    let mut codes = BitReader::new(packed, 0);
    let text = Vec::from_iter((0..packed.len() * 8 / 6).map(|_| BASE62[codes.read(6) as usize]));
    word.is_in(&text)
}

impl Search {
    pub fn new(word: &Needle, packing: Packing) -> Search {
        let text = packed_part(word, packing);
        let codes: Option<Vec<_>> = text.iter().map(|&character| packing.code(character)).collect();
        let Some(codes) = codes else { return Search::Impossible };
        let unknown_case = (0..word.bytes().len()).any(|at| word.other_case(at).is_some());
        if packing == Packing::Base62 && unknown_case {
            return Search::Unpacked;
        }
        let bits = packing.bits();
        let aligned = |skipped: u32| {
            // A byte of padding on each side makes the edges alike, whether or not the word fills them.
            let mut packed = BitWriter::default();
            packed.write(0, if skipped == 0 { 8 } else { skipped });
            codes.iter().for_each(|&code| packed.write(code, bits));
            let tail = (packed.position() % 8) as u32;
            packed.write(0, 8 - tail);
            let [first, middle @ .., last] = &packed.finish()[..] else { return None };
            let masks = [if skipped == 0 { 0 } else { 0xff >> skipped }, !(0xff >> tail)];
            let edges = [(*first, masks[0]), (*last, masks[1])];
            (middle.len() >= 2)
                .then(|| Alignment { middle: memmem::Finder::new(middle).into_owned(), edges })
        };
        let starts = (0..8).step_by(if packing == Packing::Hex { 4 } else { 2 });
        starts.map(aligned).collect::<Option<_>>().map_or(Search::Unpacked, Search::Packed)
    }
}

impl Alignment {
    /// Where the word may be, from `from` on: the first byte that it fills.
    pub fn find(&self, packed: &[u8], mut from: usize) -> Option<usize> {
        loop {
            let at = from + self.middle.find(packed.get(from..)?)?;
            let beside = [at.wrapping_sub(1), at + self.middle.needle().len()];
            let fits =
                |(at, (byte, mask)): (usize, (u8, u8))| packed.get(at).unwrap_or(&0) & mask == byte;
            if beside.into_iter().zip(self.edges).all(fits) {
                return Some(at);
            }
            from = at + 1;
        }
    }
}
