//! Merging skeletons that differ only in a word, such as a user's or a host's name.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::id::Id;
use super::skeleton::{ANY, masked, may_vary, words};

/// So many different words at a place show that it varies. Where a name is to be expected, two do.
const VARIANTS: usize = 3;

/// What is left must have so many words, or unlike messages would be one kind.
const FEWEST_KEPT: usize = 3;

/// Each round can merge one more word of a kind.
const MOST_ROUNDS: usize = 8;

/// The words that are compared in a round, which bounds the memory.
const MOST_COMPARED: usize = 1 << 20;

pub struct Kind {
    pub id: Id,
    pub skeleton: Vec<u8>,
    /// Indexes into what was merged.
    pub members: Vec<usize>,
}

/// By skeleton, the places that were merged and the members.
type Kinds = BTreeMap<Vec<u8>, (BTreeSet<u8>, Vec<usize>)>;

/// The result does not depend on the order of the skeletons.
pub fn merge<'a>(skeletons: impl Iterator<Item = &'a [u8]>) -> Vec<Kind> {
    let mut kinds = Kinds::new();
    skeletons.enumerate().for_each(|(index, it)| kinds.entry(it.into()).or_default().1.push(index));
    for _ in 0..MOST_ROUNDS {
        let places = choose(&Vec::from_iter(kinds.keys().map(Vec::as_slice)));
        if places.iter().all(Option::is_none) {
            break;
        }
        for ((skeleton, (merged, members)), place) in
            std::mem::take(&mut kinds).into_iter().zip(places)
        {
            let general = place.and_then(|place| masked(&skeleton, &[place]));
            let kind = kinds.entry(general.unwrap_or(skeleton)).or_default();
            kind.0.extend(merged.into_iter().chain(place));
            kind.1.extend(members);
        }
    }
    let kind = |(skeleton, (places, members)): (Vec<u8>, (BTreeSet<u8>, _))| Kind {
        id: Id::new(&skeleton, Vec::from_iter(places)),
        skeleton,
        members,
    };
    kinds.into_iter().map(kind).collect()
}

/// For each skeleton, the place of the word at which it joins others, if it does.
fn choose(skeletons: &[&[u8]]) -> Vec<Option<u8>> {
    // A hash of all but one word, that word's place, whether it seems a name, and whose it is.
    let mut holes: Vec<(u64, u8, bool, u32)> = Vec::new();
    for (&skeleton, index) in skeletons.iter().zip(0..) {
        let spans = Vec::from_iter(words(skeleton, true));
        let constant = spans.iter().filter(|it| skeleton[it.start] != ANY).count();
        for (span, place) in spans.iter().zip(0..=u8::MAX).filter(|(it, _)| may_vary(skeleton, it))
        {
            let (is_name, kept) =
                (seems_a_name(skeleton, span), constant - usize::from(skeleton[span.start] != ANY));
            if kept + usize::from(is_name) >= FEWEST_KEPT && holes.len() < MOST_COMPARED {
                let hash =
                    xxh3_64_with_seed(&skeleton[span.end..], xxh3_64(&skeleton[..span.start]));
                holes.push((hash, place, is_name, index));
            }
        }
    }
    holes.sort_unstable();
    let mut groups = Vec::from_iter(holes.chunk_by(|a, b| a.0 == b.0).filter(|it| it.len() > 1));
    groups.sort_by_key(|group| Reverse(group.len()));
    let mut places = vec![None; skeletons.len()];
    for group in groups {
        let free = Vec::from_iter(group.iter().filter(|it| places[it.3 as usize].is_none()));
        let has_value = |&&(_, place, _, index): &&_| {
            let skeleton: &[u8] = skeletons[index as usize];
            words(skeleton, true)
                .nth(usize::from(place))
                .is_some_and(|it| skeleton[it.start] == ANY)
        };
        if free.len() >= VARIANTS
            || free.len() == 2 && (free.iter().all(|it| it.2) || free.iter().any(has_value))
        {
            free.iter().for_each(|it| places[it.3 as usize] = Some(it.1));
        }
    }
    places
}

fn seems_a_name(skeleton: &[u8], span: &Range<usize>) -> bool {
    let (before, word) = (&skeleton[..span.start], &skeleton[span.clone()]);
    let labels = [&b"="[..], b"'", b"=\"", b"user ", b"host ", b"from ", b"for "];
    let is_address = word[1..].iter().rev().skip(1).any(|it| b".@".contains(it))
        && !word.iter().any(u8::is_ascii_uppercase);
    // In syslog the host follows the time.
    word == [ANY]
        || is_address
        || before == [ANY, b' ']
        || labels.iter().any(|it| before.ends_with(it))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kinds::{shown, skeleton};

    #[test]
    fn names_are_merged_and_what_happened_is_not() {
        let lines = [
            "Jan  5 10:00:00 alpha sshd[1]: Invalid user ann from 10.0.0.1",
            "Feb 15 11:00:00 alpha sshd[22]: Invalid user bob from 10.0.0.2",
            "Feb 15 11:00:00 beta sshd[22]: Invalid user cy from 10.0.0.2",
            "Feb 15 11:00:00 beta sshd[22]: Invalid user x9 from 10.0.0.2",
            "INFO the job was started after 5 ms",
            "INFO the job was stopped after 1.5 s",
            "INFO the job was paused after 7 ms",
            "WARN the job was paused after 7 ms",
            "delete blk_1 blk_2, blk_3",
            "delete blk_4",
        ];
        let skeletons = lines.map(|it| skeleton(it.as_bytes()));
        let kinds = merge(skeletons.iter().map(Vec::as_slice));
        let texts =
            Vec::from_iter(kinds.iter().map(|it| String::from_utf8(shown(&it.skeleton)).unwrap()));
        assert_eq!(
            (texts.len(), &*texts[0], &*texts[5]),
            (6, "<*> <*> sshd[<*>]: Invalid user <*> from <*>", "delete <*>")
        );
        for Kind { id, members, .. } in kinds {
            let id: Id = id.to_string().parse().unwrap();
            (0..lines.len())
                .for_each(|at| assert_eq!(id.fits(lines[at].as_bytes()), members.contains(&at)));
        }
    }
}
