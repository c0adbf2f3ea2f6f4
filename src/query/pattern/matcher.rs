//! Whether a line matches, and where, as grep would have it.

use std::ops::Range;

use memchr::memmem;
use regex_automata::Input;
use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, Look};

use super::list::{LONGEST_LIST, List, MOST_STRINGS, list_refusal};
use super::literals;
use super::regex::{Compiler, LONGEST_SOURCE, names_carriage_return};
use crate::grammar::Needle;
use crate::query::observer::Error;
use crate::store::Filter;

/// The longest fixed string, in bytes. Its parse takes some thirty times that.
const LONGEST_FIXED: usize = 256 << 10;

/// Matches if any of its patterns does.
pub struct Matcher(Kind);

enum Kind {
    /// One fixed string, with no condition.
    Fixed(Box<memmem::Finder<'static>>),
    Regex(Regexes),
    /// More fixed strings than a regex can hold.
    List(List, Extent),
}

/// What a match must be the whole of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    Anything,
    Words,
    Line,
}

struct Regexes {
    /// Finds in many lines at once at least those that match.
    lines: Regex,
    /// Matches within one line.
    line: Regex,
    /// For `-w`, the same with the words of every script. It is slow, and matches nothing beside an
    /// invalid byte, so it takes only the lines that are UTF-8 and not ASCII.
    unicode_line: Option<Regex>,
    /// A pattern has a carriage return, so one before the newline counts as part of the line.
    sees_carriage_return: bool,
}

impl Matcher {
    /// A matcher under the query's flags, and a filter that each matching line passes.
    pub(in crate::query) fn new(
        texts: &[Vec<u8>],
        whole_line: bool,
        compiler: &mut Compiler,
    ) -> Result<(Matcher, Filter), Error> {
        let query = compiler.query;
        let extent = match (whole_line, query.word) {
            (true, _) => Extent::Line,
            (_, true) => Extent::Words,
            _ => Extent::Anything,
        };
        let patterns = texts.iter().flat_map(|text| text.split(|&byte| byte == b'\n'));
        let count = patterns.clone().count();
        let size: usize = texts.iter().map(|text| text.len() + 1).sum();
        if count == 1 && !query.regex && !query.ignore_case && extent == Extent::Anything {
            return Matcher::fixed(&texts[0]);
        }
        let foldable = || !query.ignore_case || texts.iter().all(|text| text.is_ascii());
        if size > LONGEST_SOURCE && count > 1 && !query.regex && foldable() {
            if size > LONGEST_LIST || count > MOST_STRINGS {
                return Err(Error::Refused(list_refusal()));
            }
            let list = List::new(patterns, query.ignore_case);
            return Ok((Matcher(Kind::List(list, extent)), Filter::Everything));
        }
        let parsed = patterns.map(|pattern| compiler.parse(pattern)).collect::<Result<_, _>>()?;
        Matcher::regex(parsed, extent, compiler)
    }

    fn fixed(text: &[u8]) -> Result<(Matcher, Filter), Error> {
        if text.len() > LONGEST_FIXED {
            return Err(Error::Refused(format!("a pattern is limited to {LONGEST_FIXED} bytes")));
        }
        let finder = Box::new(memmem::Finder::new(text).into_owned());
        Ok((
            Matcher(Kind::Fixed(finder)),
            Needle::new(text).map_or(Filter::Everything, Filter::needle),
        ))
    }

    fn regex(
        mut parsed: Vec<Hir>,
        extent: Extent,
        compiler: &mut Compiler,
    ) -> Result<(Matcher, Filter), Error> {
        // Of the matches at one place grep reports the longest, and the regex engine the first.
        parsed.sort_by_key(|pattern| std::cmp::Reverse(pattern.properties().minimum_len()));
        let filter = literals::required(&parsed);
        let any = Hir::alternation(parsed);
        let between = |start, end| Hir::concat(vec![Hir::look(start), any.clone(), Hir::look(end)]);
        let (pattern, unicode) = match extent {
            Extent::Line => (between(Look::Start, Look::End), None),
            Extent::Words => (
                between(Look::WordStartHalfAscii, Look::WordEndHalfAscii),
                Some(between(Look::WordStartHalfUnicode, Look::WordEndHalfUnicode)),
            ),
            Extent::Anything => (any, None),
        };
        let lines = compiler.compile(&pattern, Look::EndCRLF)?;
        let anchored = pattern.properties().look_set().contains_anchor();
        let regexes = Regexes {
            line: if anchored { compiler.compile(&pattern, Look::End)? } else { lines.clone() },
            unicode_line: unicode
                .map(|pattern| compiler.compile(&pattern, Look::End))
                .transpose()?,
            sees_carriage_return: names_carriage_return(&pattern),
            lines,
        };
        Ok((Matcher(Kind::Regex(regexes)), filter))
    }

    /// The needle, if holding it is all that a line must do to match.
    pub(in crate::query) fn as_needle(&self) -> Option<Needle> {
        match &self.0 {
            Kind::Fixed(finder) => Needle::new(finder.needle()),
            Kind::Regex(_) | Kind::List(..) => None,
        }
    }

    pub(in crate::query) fn matches_everything(&self) -> bool {
        matches!(&self.0, Kind::Fixed(finder) if finder.needle().is_empty())
    }

    /// The first line that matches, from the line that starts at `from`. Lines end in newlines.
    pub(in crate::query) fn next_line(&self, text: &[u8], mut from: usize) -> Option<Range<usize>> {
        loop {
            let at = match &self.0 {
                Kind::Fixed(finder) => from + finder.find(&text[from..])?,
                Kind::Regex(regexes) => regexes
                    .lines
                    .search_half(&Input::new(text).range(from..).earliest(true))?
                    .offset(),
                Kind::List(..) => from,
            };
            let start =
                memchr::memrchr(b'\n', &text[from..at]).map_or(from, |newline| from + newline + 1);
            from = at + memchr::memchr(b'\n', &text[at..])? + 1;
            if matches!(self.0, Kind::Fixed(_)) || self.is_match(&text[start..from]) {
                return Some(start..from);
            }
        }
    }

    pub(in crate::query) fn is_match(&self, line: &[u8]) -> bool {
        match &self.0 {
            Kind::Fixed(finder) => finder.find(line).is_some(),
            Kind::Regex(regexes) => match regexes.for_line(line) {
                (regex, content, Bounds::Exact) => regex.is_match(content),
                (regex, content, Bounds::OnlyAscii) => whole_words(regex, content).next().is_some(),
            },
            Kind::List(list, extent) => {
                let content = content(line, false);
                let fits_empty = || (0..=content.len()).any(|at| extent.fits(content, at..at));
                self.spans(line).next().is_some() || list.has_empty && fits_empty()
            }
        }
    }

    /// The matches in a line that are not empty.
    pub fn spans<'a>(&'a self, line: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
        let all: Box<dyn Iterator<Item = Range<usize>>> = match &self.0 {
            Kind::Fixed(finder) => {
                Box::new(finder.find_iter(line).map(|start| start..start + finder.needle().len()))
            }
            Kind::Regex(regexes) => match regexes.for_line(line) {
                (regex, content, Bounds::Exact) => {
                    Box::new(regex.find_iter(content).map(|found| found.range()))
                }
                (regex, content, Bounds::OnlyAscii) => Box::new(whole_words(regex, content)),
            },
            Kind::List(list, extent) => {
                let line = content(line, true);
                let find = move |from| list.find(line, from, |span| extent.fits(line, span));
                Box::new(std::iter::successors(find(0), move |last| find(last.end)))
            }
        };
        all.filter(|span| !span.is_empty())
    }
}

impl Extent {
    /// `line` has no newline, but may have a carriage return at its end.
    fn fits(self, line: &[u8], span: Range<usize>) -> bool {
        match self {
            Extent::Anything => true,
            Extent::Words => !touches_word(line, span),
            Extent::Line => span.start == 0 && matches!(line[span.end..], [] | [b'\r']),
        }
    }
}

/// How well a regex for `-w` knows where words end.
enum Bounds {
    Exact,
    /// It takes every letter beyond ASCII for no letter.
    OnlyAscii,
}

impl Regexes {
    /// The regex for a line, and the part of the line that it is to see.
    fn for_line<'a>(&self, line: &'a [u8]) -> (&Regex, &'a [u8], Bounds) {
        let line = content(line, self.sees_carriage_return);
        match self.unicode_line.as_ref().filter(|_| !line.is_ascii()) {
            Some(unicode) if str::from_utf8(line).is_ok() => (unicode, line, Bounds::Exact),
            Some(_) => (&self.line, line, Bounds::OnlyAscii),
            None => (&self.line, line, Bounds::Exact),
        }
    }
}

/// A line without its end.
fn content(line: &[u8], with_carriage_return: bool) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").filter(|_| !with_carriage_return).unwrap_or(line)
}

/// The matches that have no letter of any script beside them.
fn whole_words<'a>(regex: &'a Regex, line: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        while from <= line.len() {
            let span = regex.find(Input::new(line).range(from..))?.range();
            from = span.start + 1;
            if !touches_word(line, span.clone()) {
                from = from.max(span.end);
                return Some(span);
            }
        }
        None
    })
}

/// Whether a character of a word stands just before or after `span`. An invalid byte is none.
fn touches_word(line: &[u8], span: Range<usize>) -> bool {
    let before = line[span.start.saturating_sub(4)..span.start].utf8_chunks().last();
    let before = before.filter(|chunk| chunk.invalid().is_empty());
    let after = line[span.end..line.len().min(span.end + 4)].utf8_chunks().next();
    let before = before.and_then(|chunk| chunk.valid().chars().next_back());
    let after = after.and_then(|chunk| chunk.valid().chars().next());
    before.into_iter().chain(after).any(regex_syntax::is_word_character)
}
