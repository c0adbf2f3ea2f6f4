//! Whether a line matches, and where, as grep would have it.

use std::ops::Range;

use memchr::memmem;
use regex_automata::Input;
use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, Look};

use super::regex::{Compiler, names_carriage_return};
use super::{Error, literals};
use crate::grammar::Needle;
use crate::protocol::{Query, Text};
use crate::store::Filter;

/// The longest fixed string, in bytes. Its parse takes some thirty times that.
const LONGEST_FIXED: usize = 256 << 10;

/// Matches if any of its patterns does.
pub enum Matcher {
    /// One fixed string, with no condition.
    Fixed(Box<memmem::Finder<'static>>),
    Regex(Regexes),
}

pub struct Regexes {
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

impl Regexes {
    /// The regex for a line, and the part of the line that it is to see.
    fn for_line<'a>(&self, line: &'a [u8]) -> (&Regex, &'a [u8]) {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        let line = line.strip_suffix(b"\r").filter(|_| !self.sees_carriage_return).unwrap_or(line);
        let unicode =
            self.unicode_line.as_ref().filter(|_| !line.is_ascii() && str::from_utf8(line).is_ok());
        (unicode.unwrap_or(&self.line), line)
    }
}

impl Matcher {
    /// A matcher under the query's flags, and a filter that each matching line passes.
    pub fn new(
        patterns: &[Text],
        query: &Query,
        whole_line: bool,
        compiler: &mut Compiler,
    ) -> Result<(Matcher, Filter), Error> {
        let patterns: Vec<&[u8]> =
            patterns.iter().flat_map(|pattern| pattern.0.split(|&byte| byte == b'\n')).collect();
        if let ([fixed], false) =
            (&patterns[..], query.regex || query.ignore_case || query.word || whole_line)
        {
            if fixed.len() > LONGEST_FIXED {
                return Err(Error::Refused(format!(
                    "a pattern is limited to {LONGEST_FIXED} bytes"
                )));
            }
            let filter = Needle::new(fixed).map_or(Filter::Everything, Filter::needle);
            return Ok((Matcher::Fixed(Box::new(memmem::Finder::new(fixed).into_owned())), filter));
        }

        let mut parsed: Vec<Hir> =
            patterns.iter().map(|pattern| compiler.parse(pattern)).collect::<Result<_, _>>()?;
        // Of the matches at one place grep reports the longest, and the regex engine the first.
        parsed.sort_by_key(|pattern| std::cmp::Reverse(pattern.properties().minimum_len()));
        let filter = literals::required(&parsed);
        let any = Hir::alternation(parsed);
        let between = |start, end| Hir::concat(vec![Hir::look(start), any.clone(), Hir::look(end)]);
        let (pattern, unicode) = match (whole_line, query.word) {
            (true, _) => (between(Look::Start, Look::End), None),
            (_, true) => (
                between(Look::WordStartHalfAscii, Look::WordEndHalfAscii),
                Some(between(Look::WordStartHalfUnicode, Look::WordEndHalfUnicode)),
            ),
            _ => (any, None),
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
        Ok((Matcher::Regex(regexes), filter))
    }

    /// The needle, if holding it is all that a line must do to match.
    pub fn as_needle(&self) -> Option<Needle> {
        match self {
            Matcher::Fixed(finder) => Needle::new(finder.needle()),
            Matcher::Regex(_) => None,
        }
    }

    /// The first line that matches, from the line that starts at `from`. Lines end in newlines.
    pub fn next_line(&self, text: &[u8], mut from: usize) -> Option<Range<usize>> {
        loop {
            let at = match self {
                Matcher::Fixed(finder) => from + finder.find(&text[from..])?,
                Matcher::Regex(regexes) => regexes
                    .lines
                    .search_half(&Input::new(text).range(from..).earliest(true))?
                    .offset(),
            };
            let start =
                memchr::memrchr(b'\n', &text[from..at]).map_or(from, |newline| from + newline + 1);
            from = at + memchr::memchr(b'\n', &text[at..])? + 1;
            if matches!(self, Matcher::Fixed(_)) || self.is_match(&text[start..from]) {
                return Some(start..from);
            }
        }
    }

    pub fn is_match(&self, line: &[u8]) -> bool {
        match self {
            Matcher::Fixed(finder) => finder.find(line).is_some(),
            Matcher::Regex(regexes) => {
                let (regex, content) = regexes.for_line(line);
                regex.is_match(content)
            }
        }
    }

    /// The matches in a line that are not empty.
    pub fn spans<'a>(&'a self, line: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
        let all: Box<dyn Iterator<Item = Range<usize>>> = match self {
            Matcher::Fixed(finder) => {
                Box::new(finder.find_iter(line).map(|start| start..start + finder.needle().len()))
            }
            Matcher::Regex(regexes) => {
                let (regex, content) = regexes.for_line(line);
                Box::new(regex.find_iter(content).map(|found| found.range()))
            }
        };
        all.filter(|span| !span.is_empty())
    }
}
