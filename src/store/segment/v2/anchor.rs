//! The parts of a needle that [splitting](super::split) cannot cut, wherever the needle stands.
//!
//! Each such *anchor* lies within one piece or one value of any line that holds the needle. So the
//! frames that have it in neither cannot match.

use std::cmp::Reverse;
use std::ops::Range;

use super::digits;
use super::split::Word;
use super::value::Alphabet;
use crate::grammar::Needle;

/// A single byte is in nearly every frame, and a joiner may be in a value.
const SHORTEST: usize = 2;

/// More than this seldom rule out another frame.
const MOST: usize = 6;

/// Where an anchor may lie, beside a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    OnlyPieces,
    Ids,
    IdsAndNumbers,
    /// It has a dot, so the filter of long numbers has it wherever it lies.
    Filter,
}

/// The longest first.
pub fn anchors(needle: &Needle) -> Vec<(Needle, Home)> {
    let text = needle.bytes();
    let mut found: Vec<(Range<usize>, Home)> = Vec::new();
    let (mut at, mut constant_from) = (0, 0);
    while at < text.len() {
        let word = Word::at(&text[at..]);
        let span = at..at + word.length;
        at = span.end.max(at + 1);
        // A word at either end may go on beyond the needle, and have a digit there.
        let is_open = span.start == 0 || span.end == text.len();
        let in_uuid = || {
            let dashed = text[span.start - 1] == b'-' || text[span.end] == b'-';
            dashed && matches!(word.length, 4 | 8 | 12) && word.alphabet() != Alphabet::Base62
        };
        if span.is_empty() || !word.has_digit() && !is_open && !in_uuid() {
            continue;
        }
        found.push((std::mem::replace(&mut constant_from, span.end)..span.start, Home::OnlyPieces));
        // In lower case, `1T2` would seem to mix.
        let letters = text[span.clone()].iter().filter(|byte| byte.is_ascii_alphabetic());
        if word.mixes() && letters.clone().any(|letter| !b"tz".contains(letter)) {
            found.push((span, Home::Ids));
            continue;
        }
        text[span.clone()].chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).fold(
            span.start,
            |start, run| {
                let home = if run[0].is_ascii_digit() { Home::IdsAndNumbers } else { Home::Ids };
                found.push((start..start + run.len(), home));
                start + run.len()
            },
        );
    }
    found.push((constant_from..text.len(), Home::OnlyPieces));
    let dotted = digits::runs(text).filter(|run| text[run.clone()].contains(&b'.'));
    found.extend(dotted.map(|run| (run, Home::Filter)));
    found.retain(|(span, _)| span.len() >= SHORTEST);
    found.sort_by_key(|(span, _)| Reverse(span.len()));
    found.into_iter().take(MOST).map(|(span, home)| (needle.part(span), home)).collect()
}
