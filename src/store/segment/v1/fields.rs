//! A block's numbers from codes and plain bits.
//!
//! The numbers after the same item are taken to be one *field*, such as a time or a
//! counter. A field's next number is often its last, or starts as that did.

use super::code::{Code, Spelling};
use super::numbers::{self, Number};
use crate::codec::Malformed;
use crate::codec::bits::BitReader;

const FIELDS: usize = 512;

/// What is known of a block's numbers so far, as indexes among them.
struct History {
    /// By field, its last number.
    by_field: [u32; FIELDS],
    /// By length, the last new number.
    by_length: [u32; numbers::LONGEST + 1],
}

const NONE: u32 = u32::MAX;

impl History {
    const EMPTY: History =
        History { by_field: [NONE; FIELDS], by_length: [NONE; numbers::LONGEST + 1] };

    /// The number that the new number `index` may share its first digits with: its field's `last`,
    /// or else the last of the same length.
    #[inline]
    fn reference(&mut self, last: u32, index: usize, length: usize) -> usize {
        let same_length = std::mem::replace(&mut self.by_length[length], index as u32);
        (if last == NONE { same_length } else { last }) as usize
    }
}

/// The field of a number that comes after `codes`.
#[inline]
fn field(codes: &[Code]) -> usize {
    codes.last().unwrap_or(&Code::START).0 as usize % FIELDS
}

/// The numbers of one block.
#[derive(Default)]
pub struct Numbers {
    /// Each once, in order of first appearance.
    pub distinct: Vec<Number>,
    pub occurrences: Vec<Occurrence>,
}

/// An item that is a number, as indexes into the block's items and its distinct numbers.
#[derive(Clone, Copy, Default)]
pub struct Occurrence {
    pub item: u32,
    pub number: u32,
}

impl Numbers {
    pub fn iter(&self) -> impl Iterator<Item = &Number> {
        self.occurrences.iter().map(|found| &self.distinct[found.number as usize])
    }

    /// Reads the numbers of the block that has these `codes` and plain `bits`.
    pub fn decode(&mut self, codes: &[Code], mut bits: BitReader) -> Result<(), Malformed> {
        // Their places are gathered first and without a branch, as numbers come at no fixed rhythm.
        let Numbers { distinct, occurrences } = self;
        let mut count = 0;
        occurrences.resize(codes.len(), Occurrence::default());
        for (item, code) in (0..).zip(codes) {
            occurrences[count].item = item;
            count += usize::from(code.symbol().is_none());
        }
        occurrences.truncate(count);

        distinct.clear();
        let mut history = History::EMPTY;
        for found in occurrences {
            let (at, known) = (found.item as usize, distinct.len());
            let field = field(&codes[..at]);
            let last = history.by_field[field];
            let index = match codes[at].spelling() {
                Spelling::Same => last as usize,
                Spelling::Recall(low_bits) => {
                    known.wrapping_sub((1 << low_bits | bits.read(low_bits)) as usize)
                }
                Spelling::New { digits, length, shared } => {
                    let reference = distinct.get(history.reference(last, known, length as usize));
                    let reference = reference.unwrap_or(&Number::EMPTY);
                    distinct.push(Number { length: length as u8, ..*reference });
                    let fresh = distinct[known].padded.get_mut(shared as usize..length as usize);
                    digits.read(&mut bits, fresh.ok_or(Malformed)?);
                    known
                }
            };
            if index >= distinct.len() {
                return Err(Malformed);
            }
            (found.number, history.by_field[field]) = (index as u32, index as u32);
        }
        Ok(())
    }
}
