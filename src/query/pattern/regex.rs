//! From patterns to compiled regexes, within what one query may spend on them.

use std::fmt::Write;
use std::sync::Arc;

use regex_automata::meta::Regex;
use regex_syntax::hir::{self, Class, Hir, HirKind, Look};

use crate::query::engine::{Turn, Turns};
use crate::query::observer::{Error, Observer};
use crate::query::spec::Query;

/// The bytes of a query's patterns, unless each is searched as it is: two thousand ids.
pub const LONGEST_SOURCE: usize = 64 << 10;

/// A query's uses of `\w`, `\p` and the like, each of which is kilobytes of ranges once parsed.
const MOST_CLASSES: usize = 500;

/// The memory for a query's compiled regexes.
const LARGEST_COMPILED: usize = 10 << 20;

/// Compiles the regexes of one query. Queries take turns, as this needs far more memory than
/// running them does.
pub struct Compiler<'q> {
    pub query: &'q Query,
    turns: &'q Arc<Turns>,
    turn: Option<Turn>,
    observer: &'q mut dyn Observer,
    source: usize,
    classes: usize,
    compiled: usize,
}

impl<'q> Compiler<'q> {
    pub fn new(
        query: &'q Query,
        turns: &'q Arc<Turns>,
        observer: &'q mut dyn Observer,
    ) -> Compiler<'q> {
        Compiler { query, turns, turn: None, observer, source: 0, classes: 0, compiled: 0 }
    }

    /// Parses a pattern under the query's flags.
    pub fn parse(&mut self, pattern: &[u8]) -> Result<Hir, Error> {
        if self.turn.is_none() {
            self.turn = Some(self.turns.take(self.observer)?);
        }
        let is_class = |pair: &&[u8]| {
            self.query.regex && matches!(pair, [b'\\', b'w' | b'W' | b'd' | b'D' | b'p' | b'P'])
        };
        self.classes += pattern.windows(2).filter(is_class).count();
        self.source += pattern.len() + 1;
        if self.source > LONGEST_SOURCE || self.classes > MOST_CLASSES {
            return Err(Error::Refused(format!(
                "the patterns are limited to {LONGEST_SOURCE} bytes and {MOST_CLASSES} classes such \
                 as \\w in all; a longer list must be of fixed strings, and under -i of ASCII ones"
            )));
        }
        let mut source = String::new();
        for chunk in pattern.utf8_chunks() {
            match self.query.regex {
                true => source.push_str(chunk.valid()),
                false => regex_syntax::escape_into(chunk.valid(), &mut source),
            }
            chunk.invalid().iter().for_each(|byte| _ = write!(source, r"(?-u:\x{byte:02x})"));
        }
        let mut parser = regex_syntax::ParserBuilder::new();
        let parsed =
            parser.utf8(false).case_insensitive(self.query.ignore_case).build().parse(&source);
        parsed.map_err(|error| Error::Refused(error.to_string()))
    }

    /// A regex for `pattern` that stays within a line, which ends at `end`.
    pub fn compile(&mut self, pattern: &Hir, end: Look) -> Result<Regex, Error> {
        self.observer.check()?;
        let left = LARGEST_COMPILED.saturating_sub(self.compiled);
        let config = Regex::config().utf8_empty(false).nfa_size_limit(Some(left));
        let regex = Regex::builder().configure(config).build_from_hir(&within_lines(pattern, end));
        let regex = regex.map_err(|error| {
            Error::Refused(match error.size_limit() {
                Some(_) => {
                    format!("the compiled regex exceeds the size limit of {LARGEST_COMPILED} bytes")
                }
                None => error.to_string(),
            })
        })?;
        self.compiled += regex.memory_usage();
        Ok(regex)
    }
}

/// Whether `pattern` asks for a carriage return by name, rather than as one of a wide class.
pub fn names_carriage_return(pattern: &Hir) -> bool {
    match pattern.kind() {
        HirKind::Literal(literal) => literal.0.contains(&b'\r'),
        HirKind::Class(Class::Unicode(class)) => {
            class.ranges().iter().any(|range| range.start() == '\r' && range.end() == '\r')
        }
        kind => kind.subs().iter().any(names_carriage_return),
    }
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
            let once = within_lines(&repetition.sub, end);
            match with_any_high_byte(&once)
                .filter(|_| repetition.max.is_none() && repetition.min <= 1)
            {
                Some(bytes) => {
                    let rest =
                        Hir::repetition(hir::Repetition { min: 0, ..repetition.with(bytes) });
                    Hir::concat(
                        (repetition.min == 1).then_some(once).into_iter().chain([rest]).collect(),
                    )
                }
                None => Hir::repetition(repetition.with(once)),
            }
        }
        HirKind::Capture(capture) => within_lines(&capture.sub, end),
        HirKind::Concat(patterns) => Hir::concat(each(patterns)),
        HirKind::Alternation(patterns) => Hir::alternation(each(patterns)),
        HirKind::Empty | HirKind::Literal(_) | HirKind::Look(_) => pattern.clone(),
    }
}

/// For a class that has all of Unicode beyond ASCII, the same over bytes. Repeated, that matches the
/// same valid text, and lets `.*` and `[^"]+` cross the invalid bytes that logs have.
fn with_any_high_byte(pattern: &Hir) -> Option<Hir> {
    let HirKind::Class(Class::Unicode(class)) = pattern.kind() else { return None };
    let mut lacking = class.clone();
    lacking.negate();
    let mut bytes = lacking.to_byte_class()?;
    bytes.negate();
    Some(Hir::class(Class::Bytes(bytes)))
}
