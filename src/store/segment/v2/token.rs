//! What is entropy-coded: a way of telling something, and how large its argument is. The rest of the
//! argument follows as plain bits.

use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// With [`SAME`] or [`PREDICTED`].
    Again,
    /// By rank among the favourites of the column, or of the unit before.
    Favourite,
    /// A value of this frame, by its distance.
    Recent,
    /// The column's last number, or the expected time, changed by the argument.
    Up,
    Down,
    /// The argument is the number.
    Plain,
    /// The argument is a shape's rank. The number's bits follow, or the id's are with the packed ids.
    Shaped,
    /// An entry of the dictionary, or a unit, by its number.
    Entry,
}

const WAYS: [Way; 8] = [
    Way::Again,
    Way::Favourite,
    Way::Recent,
    Way::Up,
    Way::Down,
    Way::Plain,
    Way::Shaped,
    Way::Entry,
];

/// The column's last value.
pub const SAME: u64 = 0;
/// What came in this situation the last time.
pub const PREDICTED: u64 = 1;

/// Arguments below this have a size class each. Above, each power of two has two.
const EXACT: u64 = 16;

/// A token is its size class times the number of ways, plus its way.
pub const TOKENS: usize = (EXACT as usize + 2 * 60) * WAYS.len();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Told {
    pub way: Way,
    pub argument: u64,
}

impl Told {
    /// The token, and the number of plain bits.
    #[inline]
    pub fn token(self) -> (usize, u32) {
        let (class, bits) = match self.argument {
            small @ ..EXACT => (small as u32, 0),
            large => (
                2 * large.ilog2() + 8 + (large >> (large.ilog2() - 1) & 1) as u32,
                large.ilog2() - 1,
            ),
        };
        (class as usize * WAYS.len() + self.way as usize, bits)
    }

    #[inline(always)]
    pub fn read(token: u16, bits: &mut BitReader) -> Result<Told, Malformed> {
        let (class, way) = (u32::from(token) / 8, WAYS[usize::from(token) % 8]);
        let argument = match class {
            ..16 => class.into(),
            16..136 => {
                (2 | u64::from(class & 1)) << (class / 2 - 5) | read_wide(bits, class / 2 - 5)
            }
            _ => return Err(Malformed),
        };
        Ok(Told { way, argument })
    }
}

/// Writes the low `count` bits of `number`, up to 64.
#[inline]
pub fn write_wide(bits: &mut BitWriter, number: u64, count: u32) {
    let low = count.min(32);
    if count > 32 {
        bits.write(number >> 32 & ((1 << (count - 32)) - 1), count - 32);
    }
    bits.write(number & ((1 << low) - 1), low);
}

#[inline]
pub fn read_wide(bits: &mut BitReader, count: u32) -> u64 {
    if count > 32 { bits.read(count - 32) << 32 | bits.read(32) } else { bits.read(count) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_of_argument_reads_back() {
        for (shift, way) in (0..64).zip(WAYS.into_iter().cycle()) {
            for argument in
                [1 << shift, (1 << shift) - 1, u64::MAX >> shift, 0xb5c3_a1d9_7e24_68f1 >> shift]
            {
                let (told, mut bits) = (Told { way, argument }, BitWriter::default());
                let (token, count) = told.token();
                write_wide(&mut bits, argument, count);
                assert!(token < TOKENS);
                assert_eq!(
                    Told::read(token as u16, &mut BitReader::new(&bits.finish(), 0)),
                    Ok(told)
                );
            }
        }
    }
}
