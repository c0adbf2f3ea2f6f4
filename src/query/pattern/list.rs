//! A long list of fixed strings, such as addresses or hashes.
//!
//! An automaton for 100,000 hashes takes hundreds of megabytes to build. This takes little more
//! than the strings themselves: a bit table says where one may begin, and a binary search says which.

use std::ops::Range;

/// The most bytes of a list, with a newline after each string.
pub const LONGEST_LIST: usize = 16 << 20;

/// The most strings. Each takes twelve bytes beside its text.
pub const MOST_STRINGS: usize = 1_000_000;

/// The bit table has about this many bits for each string.
const BITS_PER_STRING: usize = 64;
const LARGEST_TABLE: usize = 1 << 24;

/// Strings are looked up by their first bytes, at most eight. A short one must not weaken the
/// look-up of all others, so each of these ranges of length has its own number of bytes.
const CLASSES: [Range<usize>; 3] = [1..4, 4..8, 8..usize::MAX];

const NONE: u32 = u32::MAX;

pub fn list_refusal() -> String {
    format!(
        "a list of patterns is limited to {} MiB and {MOST_STRINGS} strings; cut it up with \
         `split -C 8M`, and run one query for each part",
        LONGEST_LIST >> 20
    )
}

struct Entry {
    start: u32,
    end: u32,
    /// The longest other string that this one begins with.
    prefix: u32,
}

pub struct List {
    text: Vec<u8>,
    /// In the order of their strings, which all differ.
    entries: Vec<Entry>,
    /// For each class that has strings, a mask for as many bytes as its shortest has.
    masks: Vec<u64>,
    table: Vec<u64>,
    shift: u32,
    /// The strings are in ASCII lower case, and so is the text taken to be.
    ignore_case: bool,
    /// One of the strings is empty.
    pub has_empty: bool,
}

impl List {
    /// The caller keeps `strings` within the limits.
    pub fn new<'a>(strings: impl Iterator<Item = &'a [u8]>, ignore_case: bool) -> List {
        let (mut text, mut entries, mut has_empty) = (Vec::new(), Vec::new(), false);
        for string in strings {
            let start = text.len() as u32;
            text.extend_from_slice(string);
            has_empty |= string.is_empty();
            entries.push(Entry { start, end: text.len() as u32, prefix: NONE });
        }
        if ignore_case {
            text.make_ascii_lowercase();
        }
        let string = |entry: &Entry| &text[entry.start as usize..entry.end as usize];
        entries.retain(|entry| entry.start < entry.end);
        entries.sort_unstable_by_key(string);
        entries.dedup_by_key(|entry| string(entry));
        for index in 1..entries.len() {
            let mut prefix = index as u32 - 1;
            while prefix != NONE
                && !string(&entries[index]).starts_with(string(&entries[prefix as usize]))
            {
                prefix = entries[prefix as usize].prefix;
            }
            entries[index].prefix = prefix;
        }

        let bits = (entries.len() * BITS_PER_STRING).next_power_of_two().clamp(64, LARGEST_TABLE);
        let (mut masks, mut table, shift) = (Vec::new(), vec![0; bits / 64], 64 - bits.ilog2());
        for class in CLASSES {
            let members = entries.iter().map(string).filter(|string| class.contains(&string.len()));
            let Some(shortest) = members.clone().map(<[u8]>::len).min() else { continue };
            let mask = u64::MAX >> (64 - 8 * shortest.min(8));
            for string in members {
                let bit = bit_of(word_at(string, 0, ignore_case) & mask, shift);
                table[bit / 64] |= 1 << (bit % 64);
            }
            masks.push(mask);
        }
        List { text, entries, masks, table, shift, ignore_case, has_empty }
    }

    /// The leftmost and then longest occurrence from `from` on that is `accepted`. An empty string
    /// is not looked for.
    pub fn find(
        &self,
        text: &[u8],
        from: usize,
        accepted: impl Fn(Range<usize>) -> bool,
    ) -> Option<Range<usize>> {
        let may_begin = |&at: &usize| {
            let word = word_at(text, at, self.ignore_case);
            self.masks.iter().any(|mask| {
                let bit = bit_of(word & mask, self.shift);
                self.table[bit / 64] >> (bit % 64) & 1 == 1
            })
        };
        (from..text.len()).filter(may_begin).find_map(|at| {
            self.lengths_at(&text[at..])
                .map(|length| at..at + length)
                .find(|span| accepted(span.clone()))
        })
    }

    /// The lengths of the strings that `text` begins with, the longest first.
    fn lengths_at(&self, text: &[u8]) -> impl Iterator<Item = usize> {
        let fold = |&byte: &u8| if self.ignore_case { byte.to_ascii_lowercase() } else { byte };
        let string = |entry: &Entry| &self.text[entry.start as usize..entry.end as usize];
        let compare = move |entry: &Entry| {
            let (string, text) = (string(entry), &text[..text.len().min(string(entry).len())]);
            match self.ignore_case {
                true => string.iter().copied().cmp(text.iter().map(fold)),
                false => string.cmp(text),
            }
        };
        // Any string that the text begins with is a prefix of the last one that is not above the text.
        let last = self.entries.partition_point(|entry| compare(entry).is_le()).checked_sub(1);
        let prefix = |entry: &&Entry| self.entries.get(entry.prefix as usize);
        std::iter::successors(last.map(|index| &self.entries[index]), prefix)
            .skip_while(move |entry| compare(entry).is_ne())
            .map(move |entry| string(entry).len())
    }
}

/// The eight bytes from `at`, the first lowest. Under `ignore_case` a letter's case is lost.
#[inline]
fn word_at(text: &[u8], at: usize, ignore_case: bool) -> u64 {
    let word = text[at..]
        .first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|index| text.get(at + index).copied().unwrap_or(0)));
    u64::from_le_bytes(word) | if ignore_case { 0x2020_2020_2020_2020 } else { 0 }
}

#[inline]
fn bit_of(word: u64, shift: u32) -> usize {
    (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_naive_search_does() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (ignore_case, shortest) = (rng.bool(), rng.usize(1..9));
            let mut random = |lengths: Range<usize>| -> Vec<u8> {
                (0..rng.usize(lengths)).map(|_| b"aAb\0"[rng.usize(..4)]).collect()
            };
            let strings: Vec<_> = (0..200).map(|_| random(shortest..12)).collect();
            let text = random(0..60);
            let list = List::new(strings.iter().map(Vec::as_slice), ignore_case);
            let is_listed = |span: &Range<usize>| {
                let piece = &text[span.clone()];
                strings
                    .iter()
                    .any(|it| it == piece || ignore_case && it.eq_ignore_ascii_case(piece))
            };
            let spans =
                (0..text.len()).flat_map(|at| (at..=text.len()).rev().map(move |end| at..end));
            let expected = spans.filter(|span| span.end % 3 > 0).find(is_listed);
            assert_eq!(list.find(&text, 0, |span| span.end % 3 > 0), expected);
        }
    }
}
