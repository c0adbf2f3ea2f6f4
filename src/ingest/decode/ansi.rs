//! Removes terminal escape sequences (ECMA-48), also when they are split between chunks.

use std::borrow::Cow;

const ESC: u8 = 0x1b;
const BELL: u8 = 0x07;

/// How far into a sequence the text has come. The numbers are stored in bookmarks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Escape {
    #[default]
    Outside = 0,
    Begun = 1,
    /// As in `ESC ( B`.
    Intermediate = 2,
    /// As in `ESC [ 1;31 m`.
    Control = 3,
    /// A title or a hyperlink's address, which a bell or `ESC \` ends.
    Command = 4,
}

impl Escape {
    pub fn from_number(number: u64) -> Option<Self> {
        let all = [Self::Outside, Self::Begun, Self::Intermediate, Self::Control, Self::Command];
        all.into_iter().find(|&state| state as u64 == number)
    }

    /// A line end always ends a sequence, so a broken one cannot swallow the lines after it.
    pub fn strip<'a>(&mut self, mut text: &'a [u8]) -> Cow<'a, [u8]> {
        if *self == Self::Outside && memchr::memchr(ESC, text).is_none() {
            return text.into();
        }
        let mut kept = Vec::with_capacity(text.len());
        loop {
            if *self == Self::Outside {
                let plain;
                (plain, text) = text.split_at(memchr::memchr(ESC, text).unwrap_or(text.len()));
                kept.extend_from_slice(plain);
            }
            let Some(&byte) = text.split_off_first() else { return kept.into() };
            *self = match (*self, byte) {
                (_, ESC) => Self::Begun,
                (Self::Begun, b'[') | (Self::Control, 0x20..=0x3f) => Self::Control,
                (Self::Begun, b']') => Self::Command,
                (Self::Begun | Self::Intermediate, 0x20..=0x2f) => Self::Intermediate,
                (Self::Command, 0x20..) => Self::Command,
                (Self::Command, BELL) | (_, 0x30..=0x7e) => Self::Outside,
                _ => {
                    kept.push(byte);
                    Self::Outside
                }
            };
        }
    }
}
