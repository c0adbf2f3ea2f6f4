//! What a line says apart from its numbers and hexadecimal ids, and the needles that depend on no more.

use crate::grammar::Needle;

/// Whether a word could be all or part of a hexadecimal id.
fn is_hex(word: &[u8]) -> bool {
    !word.is_empty() && word.iter().all(|byte| byte.is_ascii_hexdigit() || b"xX".contains(byte))
}

fn words(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(|byte| !byte.is_ascii_alphabetic())
}

fn has_plain_word(text: &[u8]) -> bool {
    words(text).any(|word| !word.is_empty() && !is_hex(word))
}

/// The *phrases* of a line: what stands between its digits, less the letters of ids at either end.
pub fn phrases(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let stretches = line.split(|byte| byte.is_ascii_digit() || *byte == b'\n');
    stretches.filter(|stretch| has_plain_word(stretch)).map(|stretch| {
        let trimmed = |word: Option<&[u8]>| word.filter(|it| is_hex(it)).map_or(0, <[u8]>::len);
        &stretch
            [trimmed(words(stretch).next())..stretch.len() - trimmed(words(stretch).next_back())]
    })
}

/// A needle that no number or hexadecimal id can overlap, so a line holds it only in one of its [`phrases`].
pub struct Wording(Needle);

impl Wording {
    pub fn new(needle: &Needle) -> Option<Wording> {
        let text = needle.bytes();
        // A group of a UUID need not have a digit.
        let may_be_id =
            |part| words(part).next().into_iter().chain(words(part).next_back()).any(is_hex);
        let is_plain = has_plain_word(text)
            && !text.iter().any(|byte| byte.is_ascii_digit() || *byte == b'\n')
            && !text.split(|&byte| byte == b'-').any(may_be_id);
        is_plain.then(|| Wording(needle.clone()))
    }

    /// The longest that stands between the digits of a needle.
    pub fn within(needle: &Needle) -> Option<Wording> {
        let mut end = 0;
        let spans = needle.bytes().split(u8::is_ascii_digit).map(|stretch| {
            end += stretch.len() + 1;
            end - stretch.len() - 1..end - 1
        });
        let found =
            spans.filter(|it| !it.is_empty()).filter_map(|it| Wording::new(&needle.part(it)));
        found.max_by_key(|it| it.0.bytes().len())
    }

    pub fn needle(&self) -> &Needle {
        &self.0
    }
}
