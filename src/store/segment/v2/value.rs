//! The parts of a line that vary, as numbers.

use crate::codec::Malformed;

/// The most digits that a number has, so that it fits 64 bits.
pub const MOST_DIGITS: u32 = 19;

/// The most parts of a joined number.
pub const MOST_PARTS: u32 = 8;

/// What may stand between two parts. The first is for the last part, which nothing follows.
pub const JOINERS: [u8; 6] = *b"\0.:-/,";

pub const POWERS_OF_TEN: [u64; MOST_DIGITS as usize + 1] = {
    let (mut powers, mut at) = ([1; MOST_DIGITS as usize + 1], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// The kinds of value. Each has a lane of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A run of digits.
    Number,
    /// Runs of digits with a joiner between each two: a time, a date, an address.
    Joined,
    /// A word of letters and digits, a UUID, or a long number that is unlike those before it.
    Id,
}

pub const KINDS: [Kind; 3] = [Kind::Number, Kind::Joined, Kind::Id];

/// How the characters of an id are packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alphabet {
    LowerHex = 1,
    UpperHex,
    Base62,
}

/// How a value is written, apart from its number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shape(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IdShape {
    pub alphabet: Alphabet,
    /// The characters that are packed, which are all but a UUID's dashes and a leading `0x`.
    pub length: u8,
    pub uuid: bool,
    pub prefixed: bool,
}

impl Shape {
    /// A whole number with no leading zero.
    pub const PLAIN: Shape = Shape(0);

    /// The value's number is that of an entry of the dictionary.
    pub const ENTRY: Shape = Shape(4 << 5);

    /// Adds part number `index`, of so many digits, after the joiner with this index.
    pub fn with_part(self, index: u32, joiner: usize, digits: u32) -> Shape {
        Shape(self.0 | (joiner as u64) << (8 * index) >> 3 | u64::from(digits) << (8 * index))
    }

    pub fn of_id(IdShape { alphabet, length, uuid, prefixed }: IdShape) -> Shape {
        let marks = u64::from(uuid) << 16 | u64::from(prefixed) << 17;
        Shape((alphabet as u64) << 5 | u64::from(length) << 8 | marks)
    }

    pub fn is_numeric(self) -> bool {
        self == Shape::PLAIN || self.0 & 31 != 0
    }

    /// `Some` if the value's number says where its characters are packed.
    pub fn as_id(self) -> Option<IdShape> {
        let alphabet = match self.0 as u8 {
            0x20 => Alphabet::LowerHex,
            0x40 => Alphabet::UpperHex,
            0x60 => Alphabet::Base62,
            _ => return None,
        };
        let [uuid, prefixed] = [16, 17].map(|bit| self.0 >> bit & 1 == 1);
        Some(IdShape { alphabet, length: (self.0 >> 8) as u8, uuid, prefixed })
    }

    /// The digits of each part of a numeric shape, and the joiner after it or zero. A plain one has none.
    pub fn parts(self) -> impl Iterator<Item = (u32, u8)> + Clone {
        let parts = self.0.to_le_bytes().into_iter().take_while(|&part| part != 0);
        parts.map(|part| (u32::from(part & 31), JOINERS[usize::from(part >> 5) % JOINERS.len()]))
    }

    /// The digits of all its parts.
    pub fn digits(self) -> u32 {
        ((self.0 & 0x1f1f_1f1f_1f1f_1f1f).wrapping_mul(0x0101_0101_0101_0101) >> 56) as u32
    }

    /// The bits that any number of this numeric shape fits in.
    pub fn bits(self) -> u32 {
        u64::BITS - (POWERS_OF_TEN[self.digits().min(MOST_DIGITS) as usize] - 1).leading_zeros()
    }

    /// The shape, if a writer could have made it.
    pub fn checked(bits: u64) -> Result<Shape, Malformed> {
        let shape = Shape(bits);
        let sound = match shape.as_id() {
            Some(id) => id.length > 0 && (!id.uuid || id.length == 32),
            None => shape == Shape::ENTRY || shape.is_numeric() && shape.digits() <= MOST_DIGITS,
        };
        if sound { Ok(shape) } else { Err(Malformed) }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value {
    pub shape: Shape,
    /// Of a numeric shape, all its digits read as one number.
    pub number: u64,
}

impl Value {
    #[inline]
    pub fn mixed(self) -> u64 {
        (self.number ^ self.shape.0.rotate_left(40)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// The length of a numeric value's text, and of its longest run of digits.
    pub fn measure(self) -> (u32, u32) {
        if self.shape == Shape::PLAIN {
            let digits = self.number.checked_ilog10().unwrap_or(0) + 1;
            return (digits, digits);
        }
        let parts = self.shape.parts();
        let (length, longest) =
            parts.fold((0, 0), |(sum, most), (it, _)| (sum + it + 1, it.max(most)));
        (length - 1, longest)
    }

    /// Appends the text of a numeric value.
    #[inline]
    pub fn spell(self, text: &mut Vec<u8>) {
        // A copy of fixed size is quicker, so there is room to read on behind the digits.
        let mut digits = [b'0'; 48];
        let (mut end, mut rest) = (24, self.number);
        while rest > 0 {
            digits[end - 8..end].copy_from_slice(&eight_digits((rest % 100_000_000) as u32));
            (end, rest) = (end - 8, rest / 100_000_000);
        }
        let mut append = |start: usize, length: usize, joiner| {
            let end = text.len() + length;
            text.extend_from_slice(&digits[start..start + 24]);
            text[end] = joiner;
            text.truncate(end + usize::from(joiner != 0));
        };
        if self.shape == Shape::PLAIN {
            let length = self.number.checked_ilog10().unwrap_or(0) as usize + 1;
            return append(24 - length, length, 0);
        }
        self.shape.parts().fold(24 - self.shape.digits() as usize, |start, (length, joiner)| {
            append(start, length as usize, joiner);
            start + length as usize
        });
    }
}

/// Each step halves the groups of digits, dividing them all with one multiplication.
#[inline]
fn eight_digits(number: u32) -> [u8; 8] {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
    let twos = hundreds | (fours - hundreds * 100) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    (tens | (twos - tens * 10) << 8 | 0x3030_3030_3030_3030).to_le_bytes()
}
