//! Text from logs as harmless, coloured cells.

use std::ops::Range;
use std::path::Path;

use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use regex_automata::meta::Regex;
use unicode_width::UnicodeWidthChar;

use crate::fields::{self, Extractors, Field};
use crate::protocol::Query;
use crate::render::escape;

/// The terminal's own colours, which its user has chosen to suit the background. Red is for errors.
const SOURCES: [Color; 5] = [Color::Cyan, Color::Magenta, Color::Green, Color::Blue, Color::Yellow];

pub struct Painter {
    color: bool,
    level: Field,
    matches: Option<Regex>,
    /// In the order in which they were first drawn, so that the first few all differ.
    sources: Vec<String>,
}

/// With no control character, and so as wide as it measures.
pub fn harmless(text: &str) -> String {
    escape(text.as_bytes()).replace('\t', "    ")
}

/// The bytes of `text` that fill these columns. A wide character that does not fit whole is left out.
pub fn columns(text: &str, wanted: Range<usize>) -> Range<usize> {
    let (mut column, mut start) = (0, None);
    for (at, letter) in text.char_indices() {
        start = start.or((column >= wanted.start).then_some(at));
        column += letter.width().unwrap_or(0);
        if column > wanted.end {
            return start.unwrap_or(at)..at;
        }
    }
    start.unwrap_or(text.len())..text.len()
}

impl Painter {
    pub fn new(color: bool) -> Painter {
        let level = Field::new("level", &Extractors::default());
        Painter { color, level, matches: None, sources: Vec::new() }
    }

    pub fn look_for(&mut self, search: &Query) {
        let texts = search.patterns.iter().filter(|_| !search.invert).chain(&search.and);
        let texts = texts.map(|it| String::from_utf8_lossy(&it.0)).filter(|it| !it.is_empty());
        let texts = Vec::from_iter(
            texts.map(|it| if search.regex { it.into() } else { regex_syntax::escape(&it) }),
        );
        let source = format!("{}{}", if search.ignore_case { "(?i)" } else { "" }, texts.join("|"));
        self.matches = fields::regex(&source).ok().filter(|_| !texts.is_empty());
    }

    pub fn colored(&self, color: Color) -> Style {
        if self.color { Style::new().fg(color) } else { Style::new() }
    }

    pub fn source(&mut self, path: &str) -> Style {
        let known = self.sources.iter().position(|it| it == path);
        let index = known.unwrap_or(self.sources.len());
        if known.is_none() && index < 1000 {
            self.sources.push(path.into());
        }
        self.colored(SOURCES[index % SOURCES.len()])
    }

    pub fn level(&self, line: &str) -> Style {
        match self.level.get(line.as_bytes(), Path::new("")).as_deref() {
            Some(b"error" | b"fatal") => self.colored(Color::Red),
            Some(b"warn") => self.colored(Color::Yellow),
            Some(b"debug" | b"trace") => Style::new().dim(),
            _ => Style::new(),
        }
    }

    /// A part of a [`harmless`] text, with the search's matches marked.
    pub fn line(&self, text: &str, part: Range<usize>, style: Style) -> Line<'static> {
        let (mut spans, mut done) = (Vec::new(), part.start);
        for found in self
            .matches
            .iter()
            .flat_map(|it| it.find_iter(text))
            .take_while(|it| it.start() < part.end)
        {
            let [start, end] = [found.start(), found.end()]
                .map(|at| text.floor_char_boundary(at).clamp(done, part.end));
            spans.push(Span::styled(text[done..start].to_owned(), style));
            spans.push(Span::styled(
                text[start..end].to_owned(),
                self.colored(Color::Cyan).bold().underlined(),
            ));
            done = end;
        }
        spans.push(Span::styled(text[done..part.end].to_owned(), style));
        spans.into()
    }

    /// All of a text, in rows of this width.
    pub fn wrapped(&self, text: &str, width: usize, style: Style) -> Vec<Line<'static>> {
        let (text, mut start, mut rows) = (harmless(text), 0, Vec::new());
        while start < text.len() || rows.is_empty() {
            let end = start + columns(&text[start..], 0..width.max(2)).end;
            // Each row is searched by itself, as a line may have thousands.
            rows.push(self.line(&text[start..end], 0..end - start, style));
            start = end;
        }
        rows
    }
}
