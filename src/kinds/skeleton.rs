//! A line with its values masked.
//!
//! Putting a `0` in place of any of a sealed segment's values leaves the skeleton as it is, so it can be
//! found once for each stored template.

use std::ops::Range;

use crate::level::is_level;

/// Stands for a value. No other control character is in a skeleton.
pub const ANY: u8 = 0;

/// The rest of a longer line is one value. The places of words then fit a byte.
const MOST_WORDS: usize = 250;

/// A longer word is data, and so is what follows so much punctuation.
const LONGEST_WORD: usize = 120;

const CALENDAR: &str =
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec Mon Tue Wed Thu Fri Sat Sun";
const UNITS: [&[u8]; 13] =
    [b"b", b"kb", b"mb", b"gb", b"tb", b"kib", b"mib", b"gib", b"ns", b"us", b"ms", b"s", b"sec"];

fn is_space(byte: u8) -> bool {
    byte <= b' ' || byte == 0x7f
}

/// Where each word is. A time or a URL is one, and so is [`ANY`] in a skeleton.
pub fn words(text: &[u8], in_skeleton: bool) -> impl Iterator<Item = Range<usize>> {
    let in_word = move |at: usize| match text[at] {
        b':' if text[at + 1..].starts_with(b"//") => true,
        b':' | b',' => {
            at > 0
                && text[at - 1].is_ascii_digit()
                && text.get(at + 1).is_some_and(u8::is_ascii_digit)
        }
        b'=' | b';' | b'(' | b')' | b'[' | b']' | b'{' | b'}' | b'"' | b'\'' | b'|' | b'<'
        | b'>' => false,
        byte => !is_space(byte) || in_skeleton && byte == ANY,
    };
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = (end..text.len()).find(|&at| in_word(at))?;
        end = (start..text.len()).find(|&at| !in_word(at)).unwrap_or(text.len());
        Some(start..end)
    })
}

fn is_value(word: &[u8]) -> bool {
    word.iter().any(|&it| it.is_ascii_digit() || it == b':')
        || word[0] == b'/'
        || word.len() > LONGEST_WORD
        || word.len() >= 8
            && word.iter().all(|it| matches!(it, b'a'..=b'f' | b'-'))
            && word[0] != b'-'
        || word.len() == 3 && CALENDAR.as_bytes().chunks(4).any(|name| name.starts_with(word))
}

/// Appends what is between two words, with each run of spaces as one.
fn push_gap(gap: &[u8], skeleton: &mut Vec<u8>) {
    for &byte in gap.iter().take(LONGEST_WORD) {
        match byte {
            // Empty brackets are where a value would be.
            b')' if skeleton.ends_with(b" (") => skeleton.extend([ANY, b')']),
            _ if is_space(byte) => {
                skeleton.extend((skeleton.last() != Some(&b' ')).then_some(b' '))
            }
            _ => skeleton.push(byte),
        }
    }
}

pub fn skeleton(line: &[u8]) -> Vec<u8> {
    let (mut skeleton, mut end, mut count) = (Vec::with_capacity(line.len().min(256)), 0, 0);
    for span in words(line, false) {
        let (gap, word) = (&line[std::mem::replace(&mut end, span.end)..span.start], &line[span]);
        let is_key = line.get(end) == Some(&b'=');
        let is_unit =
            || gap == b" " && !is_key && UNITS.iter().any(|it| it.eq_ignore_ascii_case(word));
        let joins = || gap.iter().all(|&it| is_space(it) || it == b',' || it == b':');
        // Values in a row are one, so that lists of any length are alike.
        if skeleton.last() == Some(&ANY) && (is_value(word) && joins() || is_unit()) {
            continue;
        }
        push_gap(gap, &mut skeleton);
        count += 1;
        if count == MOST_WORDS {
            skeleton.push(ANY);
            return skeleton;
        }
        skeleton.extend_from_slice(if is_value(word) { &[ANY] } else { word });
    }
    push_gap(&line[end..], &mut skeleton);
    skeleton.pop_if(|last| *last == b' ');
    skeleton
}

/// With `<*>` for each value.
pub fn shown(skeleton: &[u8]) -> Vec<u8> {
    Vec::from_iter(skeleton.split(|&byte| byte == ANY)).join(&b"<*>"[..])
}

/// The skeleton with the words at these places masked too. `None` if one is missing, or tells what happened.
pub fn masked(skeleton: &[u8], places: &[u8]) -> Option<Vec<u8>> {
    let (mut text, mut end, mut found) = (Vec::new(), 0, 0);
    for (span, _) in
        words(skeleton, true).zip(0..=u8::MAX).filter(|(_, place)| places.contains(place))
    {
        may_vary(skeleton, &span).then_some(())?;
        text.extend_from_slice(&skeleton[std::mem::replace(&mut end, span.end)..span.start]);
        text.push(ANY);
        found += 1;
    }
    text.extend_from_slice(&skeleton[end..]);
    (found == places.len()).then_some(text)
}

/// A level, a method or a verb makes another kind of line, however alike the rest is.
pub fn may_vary(skeleton: &[u8], span: &Range<usize>) -> bool {
    let (word, before) = (&skeleton[span.clone()], &skeleton[..span.start]);
    let methods = [&b"GET"[..], b"POST", b"PUT", b"DELETE", b"HEAD", b"PATCH"];
    let is_verb = word.len() > 4
        && (word.ends_with(b"ed") || word.ends_with(b"ing"))
        && !before.ends_with(b"=");
    let is_key = skeleton[span.end..].starts_with(b"=") || skeleton[span.end..].starts_with(b"\":");
    !(is_verb || is_key || methods.contains(&word) || is_level(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_joins_its_number_unless_it_is_a_key() {
        assert_eq!(skeleton(b"took 12 ms in all"), b"took \0 in all");
        assert_eq!(skeleton(b"user=u7 ms=12"), b"user=\0 ms=\0");
    }
}
