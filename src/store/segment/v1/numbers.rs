//! Numbers: runs of decimal or hexadecimal digits.
//!
//! Most of a log's entropy is in ids, counters and times that appear in one place only. Rules
//! cannot shorten them, so a segment spells them at their natural width.

use std::ops::Range;

use crate::codec::bits::{BitReader, BitWriter};

/// Shorter runs are few enough to have rules.
pub const SHORTEST: usize = 3;

/// A longer run is spelled as several numbers. This fits a SHA-256.
pub const LONGEST: usize = 64;

/// Every maximal run of digits in `text`, of any length.
pub fn runs(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    runs_of(text, |byte| byte.is_ascii_hexdigit())
}

pub fn runs_of(text: &[u8], member: impl Fn(u8) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + text[end..].iter().position(|&byte| member(byte))?;
        end = start + text[start..].iter().take_while(|&&byte| member(byte)).count();
        Some(start..end)
    })
}

/// The runs of a needle that a block may have spelled. One at the needle's edge may be the end of
/// a longer one.
pub fn may_be_spelled(needle: &[u8]) -> impl Iterator<Item = Range<usize>> {
    runs(needle).filter(|run| run.len() >= SHORTEST || run.start == 0 || run.end == needle.len())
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

    pub fn of(number: &[u8]) -> Digits {
        let cases = number.iter().fold(0, |cases, digit| {
            cases | usize::from(*digit >= b'a') | usize::from(digit.is_ascii_uppercase()) << 1
        });
        Digits::ALL[cases]
    }

    pub fn write(self, number: &[u8], bits: &mut BitWriter) {
        let value = |digit: u8| u64::from((digit & 15) + 9 * (digit >> 6));
        match self {
            Digits::Decimal => {
                for group in number.chunks(3) {
                    let sum = group.iter().fold(0, |sum, &digit| sum * 10 + value(digit));
                    bits.write(sum, decimal_bits(group.len()));
                }
            }
            Digits::Lower | Digits::Upper => {
                number.iter().for_each(|&digit| bits.write(value(digit), 4));
            }
            Digits::Mixed => {
                for &digit in number {
                    bits.write(value(digit) | u64::from(digit.is_ascii_uppercase()) << 4, 5);
                }
            }
        }
    }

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
