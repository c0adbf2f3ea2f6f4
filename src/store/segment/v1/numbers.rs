//! Numbers: runs of decimal or hexadecimal digits.
//!
//! Most of a log's entropy is in ids, counters and times that appear in one place only. Rules
//! cannot shorten them, so a segment spells them at their natural width.

use crate::codec::bits::BitReader;

/// A longer run is spelled as several numbers. This fits a SHA-256.
pub const LONGEST: usize = 64;

/// The digits of one number, padded so that they are copied with one move.
#[derive(Clone, Copy)]
pub struct Number {
    pub padded: [u8; LONGEST],
    pub length: u8,
}

impl Number {
    pub const EMPTY: Number = Number { padded: [0; LONGEST], length: 0 };
}

/// The digits that a number is spelled with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Digits {
    Decimal,
    Lower,
    Upper,
    Mixed,
}

impl Digits {
    pub const ALL: [Digits; 4] = [Digits::Decimal, Digits::Lower, Digits::Upper, Digits::Mixed];

    /// Fills `number` with the next digits.
    #[inline]
    pub fn read(self, bits: &mut BitReader, number: &mut [u8]) {
        const ALPHABET: &[u8; 32] = b"0123456789abcdef0123456789ABCDEF";
        let (width, case) = match self {
            Digits::Decimal => {
                for group in number.chunks_mut(3) {
                    let mut sum = bits.read(decimal_bits(group.len())) as u32;
                    for digit in group.iter_mut().rev() {
                        (*digit, sum) = (b'0' + (sum % 10) as u8, sum / 10);
                    }
                }
                return;
            }
            Digits::Lower => (4, 0),
            Digits::Upper => (4, 16),
            Digits::Mixed => (5, 0),
        };
        for group in number.chunks_mut(11) {
            let mut word = bits.peek();
            bits.skip(width * group.len() as u32);
            for digit in group {
                *digit = ALPHABET[(word >> (64 - width)) as usize & 31 | case];
                word <<= width;
            }
        }
    }
}

/// One, two or three decimal digits take 4, 7 or 10 bits.
fn decimal_bits(digits: usize) -> u32 {
    3 * digits as u32 + 1
}
