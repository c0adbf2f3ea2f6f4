//! Whatever looks like a time, anywhere in a line. Whether one dates its line is judged elsewhere.

use std::borrow::Cow;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::cursor::Cursor;
use super::plain;
use super::stamp::{self, Stamp};

/// How far into a line times are looked for, and how many.
const WINDOW: usize = 64 << 10;
const MOST: usize = 8;

/// A word before a time that begins or ends with one of these shows it to be a value.
#[rustfmt::skip]
const VALUE_WORDS: [&[u8]; 27] = [
    b"expir", b"expires", b"expiry", b"until", b"valid", b"deadline", b"next", b"last", b"since",
    b"birth", b"before", b"after", b"modified", b"retry", b"schedul", b"size", b"bytes", b"offset",
    b"elapsed", b"took", b"duration", b"uptime", b"timeout", b"length", b"count", b"total", b"prev",
];

/// The same for a whole word.
const SHORT_VALUE_WORDS: [&[u8]; 8] =
    [b"id", b"exp", b"due", b"eta", b"ttl", b"nbf", b"seq", b"to"];

/// Stands for where in its line a time is, so that lines can be compared.
pub type Place = u64;

#[derive(Clone, Copy)]
pub struct Candidate {
    pub stamp: Stamp,
    /// Nothing but a level or punctuation stands before it.
    pub leads: bool,
    /// By the word before it, and by the number of fields before it.
    pub places: [Place; 2],
}

/// The line as it would be without what hides a time: no-break spaces, escaped slashes, and the text
/// before a carriage return or a byte-order mark.
pub fn unveiled(line: &[u8]) -> Cow<'_, [u8]> {
    let line = line[..line.len().min(WINDOW)].trim_ascii_end();
    let line = &line[memchr::memrchr(b'\r', line).map_or(0, |at| at + 1)..];
    let mut rest = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let mut text = Vec::new();
    while let Some(at) = memchr::memchr3(b'\\', 0xc2, 0xe2, rest) {
        let (byte, length) = match rest[at..] {
            [b'\\', b'/', ..] => (b'/', 2),
            [0xc2, 0xa0, ..] => (b' ', 2),
            [0xe2, 0x80, 0xaf | 0x87 | 0x89, ..] => (b' ', 3),
            _ => (rest[at], 1),
        };
        text.extend_from_slice(&rest[..at]);
        text.push(byte);
        rest = &rest[at + length..];
    }
    if text.is_empty() { rest.into() } else { [&text, rest].concat().into() }
}

/// Gives `found` each in turn, but for those that are plainly values.
pub fn scan(line: &[u8], mut found: impl FnMut(Candidate)) {
    if line.starts_with(b"\t") || line.starts_with(b"    ") {
        return;
    }
    let (mut at, mut fields, mut left) = (0, 0, MOST);
    while at < line.len() && left > 0 {
        if !line[at].is_ascii_alphanumeric() {
            let parts = |at: usize| matches!(line.get(at), Some(b' ' | b'\t' | b'|' | b',' | b';'));
            fields += usize::from(parts(at) && !parts(at + 1));
            at += if line[at..].starts_with(b"\x1b[") { escape_length(&line[at..]) } else { 1 };
            continue;
        }
        let (before, mut rest) = (&line[..at], Cursor(&line[at..]));
        match (!line[at].is_ascii_lowercase()).then(|| stamp::any(&mut rest)).flatten() {
            Some(stamp) => {
                if let Some(label) = label(before).filter(|_| !plain::in_a_name(before, rest.0)) {
                    let digits = matches!(stamp, Stamp::Epoch(_))
                        .then(|| line[at..].iter().take_while(|it| it.is_ascii_digit()).count());
                    let kind = (std::mem::discriminant(&stamp), digits);
                    let places = [
                        FxBuildHasher.hash_one((kind, label)),
                        FxBuildHasher.hash_one((fields, kind)),
                    ];
                    found(Candidate { stamp, leads: leads(before, stamp), places });
                    left -= 1;
                }
                at = line.len() - rest.0.len();
            }
            None => at += word_length(&line[at..]),
        }
    }
}

/// With the further parts of a number, so that no time is found inside an address.
fn word_length(text: &[u8]) -> usize {
    let goes_on = |pair: &[u8]| match pair {
        [b':' | b'.', next] => next.is_ascii_digit() && text[0].is_ascii_digit(),
        _ => pair[0].is_ascii_alphanumeric(),
    };
    text.windows(2).position(|pair| !goes_on(pair)).unwrap_or(text.len())
}

fn escape_length(text: &[u8]) -> usize {
    text.iter().position(u8::is_ascii_alphabetic).map_or(text.len(), |at| at + 1)
}

fn words_backward(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.rsplit(|byte| !byte.is_ascii_alphabetic()).filter(|word| !word.is_empty())
}

/// The word before a time, unless the words there say that it is a value.
fn label(before: &[u8]) -> Option<&[u8]> {
    let near = &before[before.len().saturating_sub(32)..];
    // The words of an earlier field say nothing of this one.
    let near = near.rsplit(|&it| it.is_ascii_digit() || b",\t|]".contains(&it)).next()?;
    let names_a_value = |word: &[u8]| {
        let lower = word.to_ascii_lowercase();
        VALUE_WORDS.iter().any(|it| lower.starts_with(it) || lower.ends_with(it))
            || SHORT_VALUE_WORDS.contains(&&lower[..])
            || word.ends_with(b"Id")
    };
    let mut words = words_backward(near).take(2).peekable();
    let last = words.peek().copied().unwrap_or_default();
    (!words.any(names_a_value)).then_some(last)
}

fn leads(before: &[u8], stamp: Stamp) -> bool {
    let is_mark = |word: &[u8]| word.len() == 1 || plain::is_level(word);
    before.len() < 32 && !matches!(stamp, Stamp::Epoch(_)) && words_backward(before).all(is_mark)
}
