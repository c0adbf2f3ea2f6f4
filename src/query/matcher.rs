//! Whether a line matches, and where, as grep would have it.

use std::fmt::Write;
use std::ops::Range;

use memchr::memmem;
use regex_automata::meta::Regex;
use regex_automata::{Anchored, Input};
use regex_syntax::hir::{self, Class, Hir, HirKind, Look};

use super::{Error, literals};
use crate::grammar::Needle;
use crate::protocol::{Query, Text};
use crate::store::Filter;

/// The most bytes in all patterns of one flag: a few thousand ids.
const LONGEST_PATTERNS: usize = 256 << 10;

/// The most memory for a compiled regex, as in the regex crate.
const LARGEST_REGEX: usize = 10 << 20;

/// Matches if any of its patterns does.
pub struct Matcher {
    engine: Engine,
    word: bool,
    /// A pattern has a carriage return, so one before the newline counts as part of the line.
    sees_carriage_return: bool,
}

enum Engine {
    /// One fixed string, with no condition.
    Fixed(Box<memmem::Finder<'static>>),
    Regex {
        /// Finds in many lines at once at least those that match.
        lines: Regex,
        /// Matches within one line.
        line: Regex,
    },
}

impl Matcher {
    /// A matcher under the query's flags, and a filter that each matching line passes.
    pub fn new(
        patterns: &[Text],
        query: &Query,
        whole_line: bool,
    ) -> Result<(Matcher, Filter), Error> {
        if patterns.iter().map(|pattern| pattern.0.len()).sum::<usize>() > LONGEST_PATTERNS {
            return Err(Error::Refused(format!(
                "patterns are limited to {LONGEST_PATTERNS} bytes in all"
            )));
        }
        let mut patterns: Vec<&[u8]> =
            patterns.iter().flat_map(|pattern| pattern.0.split(|&byte| byte == b'\n')).collect();
        let word = query.word && !whole_line;
        let sees_carriage_return = patterns.iter().any(|pattern| {
            pattern.contains(&b'\r') || query.regex && memmem::find(pattern, br"\r").is_some()
        });
        let matcher = |engine| Matcher { engine, word, sees_carriage_return };
        if let ([fixed], false) =
            (&patterns[..], query.regex || query.ignore_case || word || whole_line)
        {
            let filter = Needle::new(fixed).map_or(Filter::Everything, Filter::needle);
            return Ok((
                matcher(Engine::Fixed(Box::new(memmem::Finder::new(fixed).into_owned()))),
                filter,
            ));
        }

        if !query.regex {
            // Of the strings that start at one place, grep reports the longest.
            patterns.sort_by_key(|pattern| std::cmp::Reverse(pattern.len()));
        }
        let parsed: Vec<Hir> =
            patterns.iter().map(|pattern| parse(pattern, query)).collect::<Result<_, _>>()?;
        let filter = literals::required(&parsed);
        let any = Hir::alternation(parsed);
        let between = |start, end| Hir::concat(vec![Hir::look(start), any.clone(), Hir::look(end)]);
        let pattern = match (whole_line, word) {
            (true, _) => between(Look::Start, Look::End),
            // Unicode's boundaries would fail beside invalid bytes, and are slow: see `find`.
            (_, true) => between(Look::WordStartHalfAscii, Look::WordEndHalfAscii),
            _ => any,
        };
        let lines = compile(&within_lines(&pattern, Look::EndCRLF))?;
        let line = match pattern.properties().look_set().contains_anchor() {
            true => compile(&within_lines(&pattern, Look::End))?,
            false => lines.clone(),
        };
        Ok((matcher(Engine::Regex { lines, line }), filter))
    }

    /// The needle, if holding it is all that a line must do to match.
    pub fn as_needle(&self) -> Option<Needle> {
        match &self.engine {
            Engine::Fixed(finder) => Needle::new(finder.needle()),
            Engine::Regex { .. } => None,
        }
    }

    /// The first line that matches, from the line that starts at `from`. Lines end in newlines.
    pub fn next_line(&self, text: &[u8], mut from: usize) -> Option<Range<usize>> {
        loop {
            let at = match &self.engine {
                Engine::Fixed(finder) => from + finder.find(&text[from..])?,
                Engine::Regex { lines, .. } => {
                    lines.search_half(&Input::new(text).range(from..).earliest(true))?.offset()
                }
            };
            let start =
                memchr::memrchr(b'\n', &text[from..at]).map_or(from, |newline| from + newline + 1);
            from = at + memchr::memchr(b'\n', &text[at..])? + 1;
            if matches!(self.engine, Engine::Fixed(_)) || self.is_match(&text[start..from]) {
                return Some(start..from);
            }
        }
    }

    pub fn is_match(&self, line: &[u8]) -> bool {
        match &self.engine {
            Engine::Regex { line: regex, .. } if !self.word => regex.is_match(self.content(line)),
            _ => self.find(self.content(line), 0).is_some(),
        }
    }

    /// The matches in a line that are not empty.
    pub fn spans<'a>(&'a self, line: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
        let (content, mut from) = (self.content(line), 0);
        let all = std::iter::from_fn(move || {
            let span = self.find(content, from)?;
            from = span.end + usize::from(span.is_empty());
            Some(span)
        });
        all.filter(|span| !span.is_empty())
    }

    fn content<'a>(&self, line: &'a [u8]) -> &'a [u8] {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        line.strip_suffix(b"\r").filter(|_| !self.sees_carriage_return).unwrap_or(line)
    }

    fn find(&self, content: &[u8], mut from: usize) -> Option<Range<usize>> {
        let regex = match &self.engine {
            Engine::Fixed(finder) => {
                let start = from + finder.find(content.get(from..)?)?;
                return Some(start..start + finder.needle().len());
            }
            Engine::Regex { line, .. } => line,
        };
        let search = |range, anchored| {
            Some(regex.find(Input::new(content).range(range).anchored(anchored))?.range())
        };
        while from <= content.len() {
            let first = search(from..content.len(), Anchored::No)?;
            if !self.word {
                return Some(first);
            }
            from = first.start + 1;
            // The regex knows only ASCII words. If another script's letter follows a match, a
            // shorter one from the same place may still stand.
            let shorter = |span: &Range<usize>| {
                (!span.is_empty()).then(|| search(span.start..span.end - 1, Anchored::Yes))?
            };
            let first = Some(first).filter(|first| !follows_a_word(content, first.start));
            let mut spans = std::iter::successors(first, shorter);
            if let Some(span) = spans.find(|span| !precedes_a_word(content, span.end)) {
                return Some(span);
            }
        }
        None
    }
}

/// Whether a word character of any script ends at `at`, or has begun before it.
fn follows_a_word(content: &[u8], at: usize) -> bool {
    let is_first_byte = |&index: &usize| !(0x80..0xc0).contains(&content[index]);
    let start = (at.saturating_sub(4)..at).rfind(is_first_byte);
    start.is_some_and(|start| {
        word_character(&content[start..]).is_some_and(|length| start + length >= at)
    })
}

fn precedes_a_word(content: &[u8], at: usize) -> bool {
    word_character(&content[at..]).is_some()
}

/// The length of the word character that `text` starts with.
fn word_character(text: &[u8]) -> Option<usize> {
    let letter = text[..text.len().min(4)].utf8_chunks().next()?.valid().chars().next()?;
    regex_syntax::is_word_character(letter).then(|| letter.len_utf8())
}

fn parse(pattern: &[u8], query: &Query) -> Result<Hir, Error> {
    let mut source = String::new();
    for chunk in pattern.utf8_chunks() {
        match query.regex {
            true => source.push_str(chunk.valid()),
            false => regex_syntax::escape_into(chunk.valid(), &mut source),
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(source, r"(?-u:\x{byte:02x})"));
    }
    let mut parser = regex_syntax::ParserBuilder::new();
    let parsed = parser.utf8(false).case_insensitive(query.ignore_case).build().parse(&source);
    parsed.map_err(|error| Error::Refused(error.to_string()))
}

fn compile(pattern: &Hir) -> Result<Regex, Error> {
    let config = Regex::config().utf8_empty(false).nfa_size_limit(Some(LARGEST_REGEX));
    Regex::builder().configure(config).build_from_hir(pattern).map_err(|error| {
        Error::Refused(match error.size_limit() {
            Some(limit) => format!("the compiled regex exceeds the size limit of {limit} bytes"),
            None => error.to_string(),
        })
    })
}

/// `pattern`, unable to match a newline, and with its anchors at a line's start and at `end`.
fn within_lines(pattern: &Hir, end: Look) -> Hir {
    let each =
        |patterns: &[Hir]| patterns.iter().map(|pattern| within_lines(pattern, end)).collect();
    match pattern.kind() {
        HirKind::Literal(literal) if literal.0.contains(&b'\n') => Hir::fail(),
        HirKind::Class(Class::Unicode(class)) => {
            let mut class = class.clone();
            class.difference(&hir::ClassUnicode::new([hir::ClassUnicodeRange::new('\n', '\n')]));
            Hir::class(Class::Unicode(class))
        }
        HirKind::Class(Class::Bytes(class)) => {
            let mut class = class.clone();
            class.difference(&hir::ClassBytes::new([hir::ClassBytesRange::new(b'\n', b'\n')]));
            Hir::class(Class::Bytes(class))
        }
        HirKind::Look(Look::Start | Look::StartCRLF) => Hir::look(Look::StartLF),
        HirKind::Look(Look::End | Look::EndLF | Look::EndCRLF) if end == Look::EndCRLF => {
            // `EndCRLF` alone never holds between the two bytes.
            Hir::alternation(vec![Hir::look(Look::EndCRLF), Hir::look(Look::EndLF)])
        }
        HirKind::Look(Look::EndLF | Look::EndCRLF) => Hir::look(end),
        HirKind::Repetition(repetition) => {
            Hir::repetition(repetition.with(within_lines(&repetition.sub, end)))
        }
        HirKind::Capture(capture) => within_lines(&capture.sub, end),
        HirKind::Concat(patterns) => Hir::concat(each(patterns)),
        HirKind::Alternation(patterns) => Hir::alternation(each(patterns)),
        HirKind::Empty | HirKind::Literal(_) | HirKind::Look(_) => pattern.clone(),
    }
}
