//! From a block's items to codes and bits, and back.
//!
//! A log line mostly goes on as the last line of its kind did. So each item is predicted to be
//! what followed the same context last time in the block, and a stretch of right predictions takes
//! one code. Every code is then entropy-coded given the symbol before it.

use super::bits::{BitReader, BitWriter, width};
use super::decoder::{Decoder, Model};
use super::items::{Item, Items, Kind, Number};
use super::model::{Code, Context};
use super::numbers::{self, Digits};
use crate::grammar::Symbol;
use crate::store::wire::Malformed;

/// What a code says.
#[derive(Clone, Copy)]
enum Step {
    /// This many items are as predicted.
    Again(u32),
    /// An earlier number of the block. How far back follows, in a value of this width.
    Recall(u32),
    /// A new number, whose digits follow but for those `shared` with its reference.
    Spell {
        digits: Digits,
        length: u32,
        shared: u32,
    },
    Symbol(Symbol),
}

const LONGEST_AGAIN: usize = 63;
const MOST_SHARED: usize = 15;

// Code 0 is the model's escape.
const FIRST_RECALL: u32 = 64;
const FIRST_SPELL: u32 = 96;
const FIRST_SYMBOL: u32 = FIRST_SPELL + 4096;

/// The number of codes in a segment with this many symbols.
pub fn codes(symbols: u32) -> u32 {
    FIRST_SYMBOL.saturating_add(symbols)
}

impl Step {
    #[inline]
    fn code(self) -> Code {
        Code(match self {
            Step::Again(count) => count,
            Step::Recall(width) => FIRST_RECALL + width,
            Step::Spell { digits, length, shared } => {
                FIRST_SPELL + ((digits as u32) << 10 | (length - 1) << 4 | shared)
            }
            Step::Symbol(symbol) => FIRST_SYMBOL + symbol.0,
        })
    }

    #[inline]
    fn of(Code(code): Code) -> Step {
        match code {
            ..FIRST_RECALL => Step::Again(code),
            FIRST_RECALL..FIRST_SPELL => Step::Recall(code - FIRST_RECALL),
            FIRST_SPELL..FIRST_SYMBOL => {
                let shape = code - FIRST_SPELL;
                let digits = Digits::ALL[shape as usize >> 10];
                Step::Spell { digits, length: (shape >> 4 & 63) + 1, shared: shape & 15 }
            }
            FIRST_SYMBOL.. => Step::Symbol(Symbol(code - FIRST_SYMBOL)),
        }
    }
}

const SLOTS: usize = 2048;

/// What both sides know of a block so far.
struct History {
    /// By hashed context, the position of the item that last followed it.
    followers: [u32; SLOTS],
    /// By length, the last new number.
    numbers: [u32; numbers::LONGEST + 1],
    /// The last symbol, doubled, plus one if numbers came after it.
    context: u32,
    after_again: bool,
}

impl History {
    const NONE: u32 = u32::MAX;

    fn new() -> History {
        History {
            followers: [History::NONE; SLOTS],
            numbers: [History::NONE; numbers::LONGEST + 1],
            context: u32::from(b'\n') << 1,
            after_again: false,
        }
    }

    #[inline]
    fn slot(&self) -> usize {
        (self.context.wrapping_mul(0x9e37_79b1) >> (32 - SLOTS.ilog2())) as usize
    }

    /// The position of the predicted item; beyond the block if there is none.
    #[inline]
    fn predicted(&self) -> usize {
        self.followers[self.slot()] as usize
    }

    #[inline]
    fn model_context(&self) -> Context {
        Context(self.context << 1 | u32::from(self.after_again))
    }

    #[inline]
    fn record(&mut self, item: Item, position: usize) {
        self.followers[self.slot()] = position as u32;
        self.context = match item.kind() {
            Kind::Symbol(symbol) => symbol.0 << 1,
            Kind::Number(_) => self.context | 1,
        };
    }

    /// The number that the new number `index` may share its first digits with: the predicted
    /// one, which is the same field of an earlier line, or else the last of the same length.
    #[inline]
    fn reference<'a>(&mut self, items: &'a Items, index: usize, length: usize) -> &'a Number {
        let same_length = std::mem::replace(&mut self.numbers[length], index as u32);
        let reference = match items.sequence.get(self.predicted()).map(|item| item.kind()) {
            Some(Kind::Number(predicted)) => predicted,
            _ => same_length as usize,
        };
        items.numbers.get(reference).unwrap_or(&Number::EMPTY)
    }
}

/// Takes the codes of a block, to count them or to write them.
pub trait Sink {
    fn code(&mut self, context: Context, code: Code);

    /// Where the plain bits after a code go, if they are wanted.
    fn bits(&mut self) -> Option<&mut BitWriter>;
}

pub fn encode(items: &Items, sink: &mut impl Sink) {
    let sequence = &items.sequence[..];
    let mut history = History::new();
    let (mut position, mut spelled) = (0, 0);
    while position < sequence.len() {
        let context = history.model_context();
        let prediction = sequence.get(history.predicted()..).unwrap_or_default();
        let pairs = sequence[position..].iter().zip(prediction).take(LONGEST_AGAIN);
        let again = pairs.take_while(|(item, predicted)| item == predicted).count();
        match sequence[position].kind() {
            _ if again > 0 => sink.code(context, Step::Again(again as u32).code()),
            Kind::Symbol(symbol) => sink.code(context, Step::Symbol(symbol).code()),
            Kind::Number(index) if index < spelled => {
                let distance = (spelled - index) as u64;
                let low_bits = width(distance) - 1;
                sink.code(context, Step::Recall(low_bits).code());
                if let Some(bits) = sink.bits() {
                    bits.write(distance - (1 << low_bits), low_bits);
                }
            }
            Kind::Number(index) => {
                spelled += 1;
                let number = items.numbers[index].digits();
                let reference = history.reference(items, index, number.len()).digits();
                let common = number.iter().zip(reference).take(MOST_SHARED);
                let shared = common.take_while(|(new, old)| new == old).count();
                let digits = Digits::of(&number[shared..]);
                let step =
                    Step::Spell { digits, length: number.len() as u32, shared: shared as u32 };
                sink.code(context, step.code());
                if let Some(bits) = sink.bits() {
                    digits.write(&number[shared..], bits);
                }
            }
        }
        for _ in 0..again.max(1) {
            history.record(sequence[position], position);
            position += 1;
        }
        history.after_again = again > 0;
    }
}

/// Decodes `count` items. Each symbol among them is below the decoder's limit, and each number
/// exists. Without `DIGITS`, numbers are passed over and are all the same item, number 0.
#[inline]
pub fn decode<const DIGITS: bool>(
    mut bits: BitReader,
    count: usize,
    (decoder, model): (&mut Decoder, &Model),
    items: &mut Items,
) -> Result<(), Malformed> {
    items.clear();
    let mut history = History::new();
    while items.sequence.len() < count {
        let item = match Step::of(decoder.read(model, history.model_context(), &mut bits)?) {
            Step::Again(again) => {
                let start = history.predicted();
                for source in start..start + again as usize {
                    let item = *items.sequence.get(source).ok_or(Malformed)?;
                    history.record(item, items.sequence.len());
                    items.sequence.push(item);
                }
                history.after_again = true;
                continue;
            }
            Step::Symbol(symbol) => Item::symbol(symbol),
            Step::Recall(low_bits) if !DIGITS => {
                bits.skip(low_bits);
                Item::number(0)
            }
            Step::Spell { digits, length, shared } if !DIGITS => {
                bits.skip(digits.bits(length.saturating_sub(shared)));
                Item::number(0)
            }
            Step::Recall(low_bits) => {
                let distance = (1 << low_bits | bits.read(low_bits)) as usize;
                Item::number(items.numbers.len().checked_sub(distance).ok_or(Malformed)?)
            }
            Step::Spell { digits, length, shared } => {
                let index = items.numbers.len();
                let reference = history.reference(items, index, length as usize);
                items.numbers.push(Number { length: length as u8, ..*reference });
                let fresh = items.numbers[index].padded.get_mut(shared as usize..length as usize);
                digits.read(&mut bits, fresh.ok_or(Malformed)?);
                Item::number(index)
            }
        };
        history.record(item, items.sequence.len());
        history.after_again = false;
        items.sequence.push(item);
    }
    Ok(())
}
