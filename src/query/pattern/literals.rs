//! The fixed strings that any match of a regex must contain, for the index to look up.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use regex_syntax::hir::{Class, Hir, HirKind};

use crate::grammar::Needle;
use crate::store::Filter;

/// The most strings that one stretch of a pattern is expanded to. Each is a search.
const MOST_ALTERNATIVES: usize = 8;

/// The most stretches of one sequence that are looked up, longest first.
const MOST_STRETCHES: usize = 4;

/// A counted repetition is spelled out up to this many bytes.
const LONGEST_REPEAT: usize = 256;

/// With more strings than this in all, a scan is cheaper than looking each up.
const MOST_NEEDLES: usize = 1000;

/// A filter that each line with a match of any of `patterns` passes.
pub fn required(patterns: &[Hir]) -> Filter {
    let mut analysis = Analysis::default();
    let mut any: Vec<Filter> = patterns.iter().map(|pattern| analysis.required(pattern)).collect();
    for letter in std::mem::take(&mut analysis.exotic) {
        any.push(analysis.filter(&[Literal::of(letter)]));
    }
    any_of(any)
}

#[derive(Clone, Default)]
struct Literal {
    bytes: Vec<u8>,
    /// Some letter may be in either case. The index then allows that for all.
    ignore_case: bool,
}

impl Literal {
    fn of(letter: char) -> Literal {
        Literal { bytes: letter.to_string().into_bytes(), ignore_case: false }
    }
}

/// Every string of `heads` followed by every one of `tails`, unless those are too many.
fn product(heads: &[Literal], tails: &[Literal]) -> Option<Vec<Literal>> {
    let join = |head: &Literal, tail: &Literal| Literal {
        bytes: [&head.bytes[..], &tail.bytes].concat(),
        ignore_case: head.ignore_case | tail.ignore_case,
    };
    (heads.len() * tails.len() <= MOST_ALTERNATIVES)
        .then(|| heads.iter().flat_map(|head| tails.iter().map(|tail| join(head, tail))).collect())
}

fn any_of(filters: Vec<Filter>) -> Filter {
    let unbounded = filters.iter().any(|filter| matches!(filter, Filter::Everything));
    if unbounded { Filter::Everything } else { Filter::Any(filters) }
}

#[derive(Default)]
struct Analysis {
    /// Letters beyond ASCII that fold to one within it: the Kelvin sign and the long s. The needles
    /// leave them out, so a line that has one is a candidate for that reason alone.
    exotic: BTreeSet<char>,
    needles: usize,
}

impl Analysis {
    fn required(&mut self, pattern: &Hir) -> Filter {
        if let Some(literals) = self.exactly(pattern) {
            return self.filter(&literals);
        }
        match pattern.kind() {
            HirKind::Capture(capture) => self.required(&capture.sub),
            HirKind::Repetition(repetition) if repetition.min > 0 => self.required(&repetition.sub),
            HirKind::Alternation(branches) => {
                any_of(branches.iter().map(|branch| self.required(branch)).collect())
            }
            HirKind::Concat(sequence) => self.required_of_sequence(sequence),
            _ => Filter::Everything,
        }
    }

    fn required_of_sequence(&mut self, sequence: &[Hir]) -> Filter {
        let (mut stretches, mut stretch) = (Vec::new(), vec![Literal::default()]);
        let mut nested = Vec::new();
        for pattern in sequence {
            let next = self.exactly(pattern);
            match next.as_ref().and_then(|next| product(&stretch, next)) {
                Some(longer) => stretch = longer,
                None => {
                    nested.extend(next.is_none().then(|| self.required(pattern)));
                    stretches.push(std::mem::replace(
                        &mut stretch,
                        next.unwrap_or(vec![Literal::default()]),
                    ));
                }
            }
        }
        stretches.push(stretch);
        stretches.sort_by_key(|stretch| {
            Reverse(stretch.iter().map(|literal| literal.bytes.len()).min())
        });
        let longest = stretches.iter().take(MOST_STRETCHES).map(|stretch| self.filter(stretch));
        let all: Vec<_> =
            longest.chain(nested).filter(|filter| !matches!(filter, Filter::Everything)).collect();
        if all.is_empty() { Filter::Everything } else { Filter::All(all) }
    }

    /// All the strings that `pattern` matches, if they are few.
    fn exactly(&mut self, pattern: &Hir) -> Option<Vec<Literal>> {
        let empty = vec![Literal::default()];
        match pattern.kind() {
            HirKind::Empty | HirKind::Look(_) => Some(empty),
            HirKind::Literal(literal) => {
                Some(vec![Literal { bytes: literal.0.to_vec(), ignore_case: false }])
            }
            HirKind::Class(class) => self.class(class),
            HirKind::Capture(capture) => self.exactly(&capture.sub),
            HirKind::Concat(sequence) => {
                sequence.iter().try_fold(empty, |heads, next| product(&heads, &self.exactly(next)?))
            }
            HirKind::Alternation(branches) => {
                let all = branches
                    .iter()
                    .map(|branch| self.exactly(branch))
                    .collect::<Option<Vec<_>>>()?;
                Some(all.concat()).filter(|all| all.len() <= MOST_ALTERNATIVES)
            }
            HirKind::Repetition(repetition) => {
                let short = pattern
                    .properties()
                    .maximum_len()
                    .is_some_and(|length| length <= LONGEST_REPEAT);
                let once = (short && repetition.max == Some(repetition.min))
                    .then(|| self.exactly(&repetition.sub))??;
                (0..repetition.min).try_fold(empty, |heads, _| product(&heads, &once))
            }
        }
    }

    fn class(&mut self, class: &Class) -> Option<Vec<Literal>> {
        let class = match class {
            Class::Unicode(class) => class.clone(),
            Class::Bytes(class) => class.to_unicode_class()?,
        };
        let letters: Vec<char> =
            class.iter().flat_map(|range| range.start()..=range.end()).take(4).collect();
        match letters[..] {
            [upper @ 'A'..='Z', lower, ref exotic @ ..]
                if lower == upper.to_ascii_lowercase()
                    && matches!(exotic, [] | ['\u{17f}' | '\u{212a}']) =>
            {
                self.exotic.extend(exotic);
                Some(vec![Literal { ignore_case: true, ..Literal::of(lower) }])
            }
            [_, _, _, _] => None,
            _ => Some(letters.into_iter().map(Literal::of).collect()),
        }
    }

    fn filter(&mut self, literals: &[Literal]) -> Filter {
        self.needles += literals.len();
        let filters = literals.iter().map(|literal| match Needle::new(&literal.bytes) {
            // No line holds a newline before its end, and the evidence assumes as much.
            Some(_) if literal.bytes.contains(&b'\n') => Filter::Any(Vec::new()),
            Some(needle) if self.needles <= MOST_NEEDLES => {
                Filter::needle(if literal.ignore_case { needle.ignoring_case() } else { needle })
            }
            _ => Filter::Everything,
        });
        any_of(filters.collect())
    }
}
