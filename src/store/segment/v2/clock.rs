//! Predicts a line's time from one of its values, so that a time which the text has costs nothing.
//!
//! The prediction is only ever corrected, never trusted: any time can be stored with any text. So how
//! times are read from lines is no part of the format.

use super::value::{POWERS_OF_TEN, Shape, Value};
use crate::time::Millis;

/// The milliseconds that a value stands for, from some start, if it has the shape of a time.
pub fn reading(Value { shape, number }: Value) -> Option<i64> {
    if !shape.is_numeric() {
        return None;
    }
    let (mut parts, mut count, mut rest) = ([(0, 0, 0); 8], 0, number);
    for (digits, joiner) in shape.parts() {
        parts[count] = (0, digits, joiner);
        count += 1;
    }
    for (part, digits, _) in parts[..count].iter_mut().rev() {
        let power = POWERS_OF_TEN[*digits as usize];
        (*part, rest) = (rest % power, rest / power);
    }
    let clock = |hours: u64, minutes: u64, seconds: u64| {
        hours
            .wrapping_mul(3600)
            .wrapping_add(minutes.wrapping_mul(60))
            .wrapping_add(seconds)
            .wrapping_mul(1000)
    };
    let packed = |digits: u64| clock(digits / 10_000 % 100, digits / 100 % 100, digits % 100);
    let fraction =
        |part: u64, digits: u32| part.wrapping_mul(1000) / POWERS_OF_TEN[digits as usize];
    let millis = match parts[..count] {
        [] | [_] => {
            match if shape == Shape::PLAIN { number.checked_ilog10()? + 1 } else { shape.digits() }
            {
                6 | 14 => packed(number),
                10 => number.wrapping_mul(1000),
                13 => number,
                16 => number / 1000,
                19 => number / 1_000_000,
                _ => return None,
            }
        }
        [(time, 6, b'.'), (part, digits, _)] => packed(time).wrapping_add(fraction(part, digits)),
        [(seconds, _, b'.'), (part, digits, _)] => {
            seconds.wrapping_mul(1000).wrapping_add(fraction(part, digits))
        }
        [.., (h, _, b':'), (m, _, b':'), (s, _, b'.' | b','), (part, digits, _)] => {
            clock(h, m, s).wrapping_add(fraction(part, digits))
        }
        [(h, ..=2, b':'), (m, ..), (s, ..), (millis, ..)] => clock(h, m, s).wrapping_add(millis),
        [.., (h, _, b':'), (m, _, b':'), (s, ..)] => clock(h, m, s),
        _ => return None,
    };
    Some(millis as i64)
}

/// The times of a frame so far.
pub struct Clock {
    last: Millis,
    /// From the last reading to its line's time.
    offset: Option<i64>,
}

impl Clock {
    pub fn new(earliest: Millis) -> Clock {
        Clock { last: earliest, offset: None }
    }

    /// Which of the two tables for times applies.
    pub fn table(reading: Option<i64>) -> usize {
        reading.is_some().into()
    }

    pub fn expected(&self, reading: Option<i64>) -> Millis {
        reading.zip(self.offset).map_or(self.last, |(it, offset)| Millis(it.wrapping_add(offset)))
    }

    pub fn set(&mut self, reading: Option<i64>, time: Millis) {
        self.last = time;
        self.offset = reading.map(|reading| time.0.wrapping_sub(reading)).or(self.offset);
    }
}
