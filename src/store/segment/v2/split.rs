//! Finds the values of a line. A search relies on these rules, as [`anchor`](super::anchor) explains:
//!
//! - A *word* is a run of ASCII letters and digits. One without a digit is constant text, unless it
//!   is a group of a UUID. So is one of over 255 bytes.
//! - A word that [mixes](Word::mixes) letters and digits is one id. Any other word may be one too.
//! - In all other words, each run of digits is a number or a part of a joined one, and the letters
//!   are constant.

use wide::u8x16;

use super::value::{
    Alphabet, IdShape, JOINERS, Kind, MOST_DIGITS, MOST_PARTS, POWERS_OF_TEN, Shape, Value,
};

const LONGEST_ID: usize = 255;

/// A shorter word of hexadecimal digits is more often a name with a number, as `f1` is.
const SHORTEST_HEX: usize = 4;

/// A number this long is an id, unless it begins as a recent one did, as a time in microseconds does.
const LONG_NUMBER: usize = 15;
const TELLING_START: usize = 6;

const DIGIT: u8 = 1;
const LOWER_HEX: u8 = 2;
const UPPER_HEX: u8 = 4;
/// The letters of `20260105T100000Z`.
const TIME_LETTER: u8 = 8;
const OTHER_LETTER: u8 = 16;

const CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([0; 256], 0);
    while byte < 128 {
        classes[byte] = match byte as u8 {
            b'0'..=b'9' => DIGIT,
            b'a'..=b'f' => LOWER_HEX,
            b'A'..=b'F' => UPPER_HEX,
            b'T' | b'Z' => TIME_LETTER,
            b'a'..=b'z' | b'A'..=b'Z' => OTHER_LETTER,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

fn class_at(text: &[u8], at: usize) -> u8 {
    text.get(at).map_or(0, |&byte| CLASSES[usize::from(byte)])
}

/// What a word is made of.
pub struct Word {
    pub length: usize,
    classes: u8,
    /// From a digit to a letter, or back.
    changes: usize,
}

impl Word {
    /// The one that `text` begins with.
    pub fn at(text: &[u8]) -> Word {
        let mut word = Word { length: 0, classes: 0, changes: 0 };
        let mut in_digits = class_at(text, 0) == DIGIT;
        while let class @ 1.. = class_at(text, word.length) {
            word.changes +=
                usize::from(std::mem::replace(&mut in_digits, class == DIGIT) != in_digits);
            word.classes |= class;
            word.length += 1;
        }
        word
    }

    pub fn has_digit(&self) -> bool {
        self.classes & DIGIT != 0
    }

    /// If a word does, so does any that contains it.
    pub fn mixes(&self) -> bool {
        self.changes >= 2 && self.classes & !(DIGIT | TIME_LETTER) != 0
    }

    pub fn alphabet(&self) -> Alphabet {
        match self.classes & !DIGIT {
            0 | LOWER_HEX => Alphabet::LowerHex,
            UPPER_HEX => Alphabet::UpperHex,
            _ => Alphabet::Base62,
        }
    }

    /// For a word with letters and digits. One that is longer than any number might hold too many digits.
    fn is_id(&self) -> bool {
        let is_hex = self.alphabet() != Alphabet::Base62 && self.length >= SHORTEST_HEX;
        self.mixes() || is_hex || self.length > LONGEST_ID
    }
}

/// The next value, or the end of the line.
pub enum Cut {
    /// The number of an id is still to be given.
    Value { start: usize, end: usize, kind: Kind, value: Value },
    /// After the newline.
    End(usize),
}

#[derive(Default)]
pub struct Splitter {
    /// Recent long numbers, each with whether it was an id.
    long_numbers: [([u8; LONG_NUMBER], bool); 4],
    oldest: usize,
    /// Set when a dot between two digits may have been left outside any number.
    pub loose_dot: bool,
}

impl Splitter {
    /// `from` is the start of a line or the end of a value, and `text` ends in a newline.
    #[inline]
    pub fn next(&mut self, text: &[u8], from: usize) -> Cut {
        let mut at = from;
        let is_digit = |at: usize| class_at(text, at) == DIGIT;
        self.loose_dot |= text[at] == b'.' && is_digit(at + 1) && is_digit(at.wrapping_sub(1));
        loop {
            at = next_digit_or_newline(text, at);
            if text[at] == b'\n' {
                return Cut::End(at + 1);
            }
            let (end, number) = digits_at(text, at);
            let (digits, mut start) = (end - at, at);
            while start > from && class_at(text, start - 1) > DIGIT {
                start -= 1;
            }
            // Then a number has been taken from this word already, so it is no id.
            let continued = start > 0 && class_at(text, start - 1) != 0;
            let too_long = digits > MOST_DIGITS as usize;
            let (word_end, shape) = if continued {
                (end, None)
            } else if start == at && class_at(text, end) == 0 {
                let is_id = too_long || digits >= LONG_NUMBER && self.is_id(&text[at..end]);
                (end, is_id.then(|| id_shape(&text[at..end], &Word::at(&text[at..end]))))
            } else {
                let word = Word::at(&text[start..]);
                let has_long_run = || {
                    text[start..][..word.length]
                        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
                        .any(|run| run[0].is_ascii_digit() && run.len() > MOST_DIGITS as usize)
                };
                let is_id = word.is_id() || word.length > MOST_DIGITS as usize && has_long_run();
                (start + word.length, is_id.then(|| id_shape(&text[start..][..word.length], &word)))
            };
            let id = |end, shape| Cut::Value {
                start,
                end,
                kind: Kind::Id,
                value: Value { shape: Shape::of_id(shape), number: 0 },
            };
            if word_end - start == 8
                && !continued
                && let Some(shape) = uuid_at(&text[start..])
            {
                return id(start + 36, shape);
            }
            match shape {
                _ if word_end - start > LONGEST_ID => {
                    at = word_end;
                    self.loose_dot |= text[at] == b'.';
                }
                Some(shape) => return id(word_end, shape),
                None => return number_at(text, at, end, number),
            }
        }
    }

    fn is_id(&mut self, digits: &[u8]) -> bool {
        let start: [u8; LONG_NUMBER] = std::array::from_fn(|at| digits[at]);
        let mut recent = self.long_numbers.iter_mut();
        match recent.find(|(other, _)| other[..TELLING_START] == start[..TELLING_START]) {
            Some((other, was_id)) => {
                *was_id &= std::mem::replace(other, start) == start;
                *was_id
            }
            None => {
                self.oldest = (self.oldest + 1) % self.long_numbers.len();
                self.long_numbers[self.oldest] = (start, true);
                true
            }
        }
    }
}

#[inline]
fn next_digit_or_newline(text: &[u8], mut at: usize) -> usize {
    while let Some(&chunk) = text[at..].first_chunk() {
        let bytes = u8x16::from_array(chunk);
        let digits =
            (bytes - u8x16::splat(b'0')).min(u8x16::splat(9)).simd_eq(bytes - u8x16::splat(b'0'));
        match (digits | bytes.simd_eq(u8x16::splat(b'\n'))).to_bitmask() {
            0 => at += 16,
            found => return at + found.trailing_zeros() as usize,
        }
    }
    at + text[at..].iter().take_while(|&&byte| byte != b'\n' && !byte.is_ascii_digit()).count()
}

/// The end of the run of digits, and its value if that fits.
#[inline]
fn digits_at(text: &[u8], mut at: usize) -> (usize, u64) {
    let mut number = 0u64;
    while let digit @ 0..10 = text[at].wrapping_sub(b'0') {
        number = number.wrapping_mul(10).wrapping_add(digit.into());
        at += 1;
    }
    (at, number)
}

/// The number from `start` to `end`, with any further parts. All have one joiner between them, except
/// that a time of day may end in a fraction: the port of `10.0.0.1:8080` is a value of its own.
#[inline]
fn number_at(text: &[u8], start: usize, mut end: usize, mut number: u64) -> Cut {
    let mut digits = (end - start) as u32;
    let (mut shape, mut parts, mut first) = (Shape::PLAIN.with_part(0, 0, digits), 1, 0);
    while parts < MOST_PARTS && class_at(text, end + 1) == DIGIT {
        let joiner = text[end];
        let is_fraction = first == b':' && parts >= 3 && matches!(joiner, b'.' | b',');
        let joins = is_fraction || joiner == first && parts > 1 || parts == 1 && joiner != b',';
        let Some(index) = JOINERS[1..].iter().position(|&it| it == joiner).filter(|_| joins) else {
            break;
        };
        let (next, more) = digits_at(text, end + 1);
        let length = next - end - 1;
        let word = || Word::at(&text[end + 1..]);
        let starts_id =
            class_at(text, next) != 0 && (word().is_id() || word().length > MOST_DIGITS as usize);
        if length >= LONG_NUMBER || digits + length as u32 > MOST_DIGITS || starts_id {
            break;
        }
        shape = shape.with_part(parts, index + 1, length as u32);
        number = number * POWERS_OF_TEN[length] + more;
        (end, digits, parts, first) = (next, digits + length as u32, parts + 1, joiner);
        if is_fraction {
            break;
        }
    }
    let is_plain = parts == 1 && (digits == 1 || text[start] != b'0');
    let kind = if parts == 1 { Kind::Number } else { Kind::Joined };
    Cut::Value {
        start,
        end,
        kind,
        value: Value { shape: if is_plain { Shape::PLAIN } else { shape }, number },
    }
}

fn id_shape(text: &[u8], word: &Word) -> IdShape {
    let digits = text.strip_prefix(b"0x").map(Word::at);
    let digits = digits.filter(|rest| rest.length > 0 && rest.alphabet() != Alphabet::Base62);
    let packed = digits.as_ref().unwrap_or(word);
    IdShape {
        alphabet: packed.alphabet(),
        length: packed.length as u8,
        uuid: false,
        prefixed: digits.is_some(),
    }
}

fn uuid_at(text: &[u8]) -> Option<IdShape> {
    let mut all = Word { length: 0, classes: 0, changes: 0 };
    for length in [8, 4, 4, 4, 12] {
        let group = Word::at(&text[all.length..]);
        all.length += length + 1;
        all.classes |= group.classes;
        if group.length != length || length < 12 && text[all.length - 1] != b'-' {
            return None;
        }
    }
    let alphabet = all.alphabet();
    (alphabet != Alphabet::Base62).then_some(IdShape {
        alphabet,
        length: 32,
        uuid: true,
        prefixed: false,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_found_and_numbers_are_spelled_as_they_were() {
        let check = |line: &str, expected: &str| {
            let (text, mut splitter) = (format!("{line}\n"), Splitter::default());
            let (mut shown, mut from) = (String::new(), 0);
            while let Cut::Value { start, end, kind, value } = splitter.next(text.as_bytes(), from)
            {
                let mut spelled = Vec::new();
                match kind {
                    Kind::Id => spelled.extend(format!("#{}", &text[start..end]).bytes()),
                    _ => value.spell(&mut spelled),
                }
                shown += &format!("{}<{}>", &text[from..start], str::from_utf8(&spelled).unwrap());
                from = end;
            }
            assert_eq!(shown + &line[from..], expected);
        };
        check("2026-01-05T10:00:00.120Z 007 0", "<2026-01-05>T<10:00:00.120>Z <007> <0>");
        check(
            "10:00:00,5 1,2 10.0.0.1:80 user12 9ms",
            "<10:00:00,5> <1>,<2> <10.0.0.1>:<80> user<12> <9>ms",
        );
        check("log4j 7f3a 0x00ff 1.5a6b f1", "<#log4j> <#7f3a> <#0x00ff> <1>.<#5a6b> f<1>");
        check(
            "r-12345678-abcd-4ef0-8123-0123456789ab-1",
            "r-<#12345678-abcd-4ef0-8123-0123456789ab>-<1>",
        );
        check("1767607200000001 1767607200000020", "<#1767607200000001> <1767607200000020>");
        check(
            "x18446744073709551616 n9999999999999999999",
            "<#x18446744073709551616> n<9999999999999999999>",
        );
        check(&"a1".repeat(200), &"a1".repeat(200));
    }
}
