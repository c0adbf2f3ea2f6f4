//! The index file: a header and the partial parse tree. docs/paper.md gives the byte layout.

use std::io::{self, Read, Write};

use super::{Error, Landmarks, Layout, Options};
use crate::grammar::{Step, Symbol};

const MAGIC: &[u8; 8] = b"OESPINDX";

/// The parse is part of the format, as a pattern must be cut the way the text was.
pub const VERSION: u32 = 1;

/// A file's number for a setting is its place here.
const LAYOUTS: [Layout; 2] = [Layout::Flat, Layout::Succinct];
const LANDMARKS: [Landmarks; 2] = [Landmarks::Hashed, Landmarks::Reduction];

/// The contents of an index file.
pub struct Contents {
    pub options: Options,
    pub tree: Tree,
}

/// The steps of a post-order walk, packed from the low bit of each byte up: a one for a rule, and
/// for a leaf a zero and its label, as wide as the highest symbol so far.
#[derive(Default)]
pub struct Tree {
    bytes: Vec<u8>,
    bits: u64,
}

impl Contents {
    /// Each of the three sections ends with its CRC-32. The first is the same in every version, so
    /// that a damaged version number is never taken for a newer one.
    pub fn write(&self, mut output: impl Write) -> io::Result<()> {
        let preamble = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        let settings =
            [number_of(self.options.layout, LAYOUTS), number_of(self.options.landmarks, LANDMARKS)];
        let header = [&settings[..], &self.tree.bits.to_le_bytes()].concat();
        for section in [&preamble, &header, &self.tree.bytes] {
            output.write_all(section)?;
            output.write_all(&crc32fast::hash(section).to_le_bytes())?;
        }
        output.flush()
    }

    pub fn read(mut input: impl Read) -> Result<Contents, Error> {
        if read_up_to(&mut input, MAGIC.len() as u64)? != MAGIC {
            return Err(Error::NotAnIndex);
        }
        let mut input = MAGIC.chain(input);
        let [_, _, _, _, _, _, _, _, version @ ..] = read_fixed::<12>(&mut input)?;
        match u32::from_le_bytes(version) {
            VERSION => {}
            0 => return Err(corrupt("its version is zero")),
            version => return Err(Error::NewerVersion { version }),
        }
        let [layout, landmarks, bits @ ..] = read_fixed::<10>(&mut input)?;
        let settings = LAYOUTS.get(usize::from(layout)).zip(LANDMARKS.get(usize::from(landmarks)));
        let (&layout, &landmarks) = settings.ok_or(corrupt("a setting is unknown"))?;
        let bits = u64::from_le_bytes(bits);
        let bytes = read_section(&mut input, bits.div_ceil(8))?;
        if !read_up_to(&mut input, 1)?.is_empty() {
            return Err(corrupt("there are bytes after its end"));
        }
        Ok(Contents { options: Options { layout, landmarks }, tree: Tree { bytes, bits } })
    }
}

fn number_of<T: PartialEq>(setting: T, all: [T; 2]) -> u8 {
    all.iter().position(|known| *known == setting).expect("every setting has a number") as u8
}

fn corrupt(reason: &'static str) -> Error {
    Error::Corrupt { reason }
}

/// Allocates only for bytes that arrive, whatever `length` claims.
fn read_up_to(input: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_section(input: &mut impl Read, length: u64) -> Result<Vec<u8>, Error> {
    let (section, checksum) = (read_up_to(input, length)?, read_up_to(input, 4)?);
    if (section.len() as u64) < length || checksum.len() < 4 {
        return Err(corrupt("it is cut short"));
    }
    if checksum != crc32fast::hash(&section).to_le_bytes() {
        return Err(corrupt("a checksum does not match"));
    }
    Ok(section)
}

fn read_fixed<const N: usize>(input: &mut impl Read) -> Result<[u8; N], Error> {
    Ok(read_section(input, N as u64)?.try_into().expect("a section has the length asked for"))
}

/// The bits of a label, once `rules` rules exist.
fn label_width(rules: u64) -> u32 {
    (u64::from(Symbol::BYTES) - 1 + rules).ilog2() + 1
}

#[derive(Default)]
pub struct Encoder {
    tree: Tree,
    rules: u64,
}

impl Encoder {
    pub fn push(&mut self, step: Step) {
        let (code, width) = match step {
            Step::Leaf(label) => (u64::from(label.0) << 1, 1 + label_width(self.rules)),
            Step::Rule => (1, 1),
        };
        self.rules += u64::from(step == Step::Rule);
        let Tree { bytes, bits } = &mut self.tree;
        let (first, code) = ((*bits / 8) as usize, code << (*bits % 8));
        *bits += u64::from(width);
        bytes.resize(bits.div_ceil(8) as usize, 0);
        bytes[first..].iter_mut().zip(code.to_le_bytes()).for_each(|(byte, new)| *byte |= new);
    }

    pub fn finish(self) -> Tree {
        self.tree
    }
}

pub struct Decoder<'a> {
    tree: &'a Tree,
    /// In bits.
    position: u64,
    rules: u64,
}

impl Tree {
    pub fn steps(&self) -> Decoder<'_> {
        Decoder { tree: self, position: 0, rules: 0 }
    }
}

impl Iterator for Decoder<'_> {
    type Item = Result<Step, Error>;

    fn next(&mut self) -> Option<Result<Step, Error>> {
        if self.position >= self.tree.bits {
            return None;
        }
        let bytes = self.tree.bytes[(self.position / 8) as usize..].iter().take(8);
        let code = bytes.rfold(0, |word, &byte| word << 8 | u64::from(byte)) >> (self.position % 8);
        if code & 1 == 1 {
            (self.position, self.rules) = (self.position + 1, self.rules + 1);
            return Some(Ok(Step::Rule));
        }
        let width = label_width(self.rules);
        self.position += 1 + u64::from(width);
        let leaf = Step::Leaf(Symbol((code >> 1 & ((1 << width) - 1)) as u32));
        Some(if self.position <= self.tree.bits {
            Ok(leaf)
        } else {
            Err(corrupt("a label is cut"))
        })
    }
}
