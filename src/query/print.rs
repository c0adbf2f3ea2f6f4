//! Lines as grep prints them, or as JSON.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::Output;
use super::matcher::Matcher;
use super::selector::{Excerpt, Line};
use crate::protocol::Query;
use crate::store::{Label, StreamId};

/// Output is sent on in pieces of about this size.
const PIECE: usize = 128 << 10;

// GNU grep's colours.
const MATCH: &str = "01;31";
const NAME: &str = "35";
const NUMBER: &str = "32";
const SEPARATOR: &str = "36";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Selected,
    Context,
}

pub struct Printer<'a> {
    query: &'a Query,
    pub output: &'a mut dyn Output,
    buffer: Vec<u8>,
    /// Leave out a newline that the source did not have, unless another stream follows.
    pub verbatim: bool,
    /// The stream whose last line was printed without its newline.
    unterminated: Option<StreamId>,
}

impl<'a> Printer<'a> {
    pub fn new(query: &'a Query, output: &'a mut dyn Output) -> Printer<'a> {
        Printer { query, output, buffer: Vec::new(), verbatim: false, unterminated: None }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.buffer.is_empty() {
            self.output.data(&self.buffer)?;
            self.buffer.clear();
            self.buffer.shrink_to(2 * PIECE);
        }
        Ok(())
    }

    fn flush_if_full(&mut self) -> io::Result<()> {
        if self.buffer.len() >= PIECE { self.flush() } else { Ok(()) }
    }

    pub fn name(&mut self, label: &Label) {
        let name = label.name.as_os_str().as_bytes();
        if self.query.json {
            self.buffer.push(b'{');
            self.json_text("path", name);
            self.buffer.push(b'}');
        } else {
            self.paint(NAME, name);
        }
        self.buffer.push(b'\n');
    }

    pub fn separator(&mut self) {
        if !self.query.json && !self.query.no_group_separator {
            self.paint(SEPARATOR, b"--");
            self.buffer.push(b'\n');
        }
    }

    pub fn line(
        &mut self,
        excerpt: &Excerpt,
        line: &Line,
        role: Role,
        matcher: &Matcher,
    ) -> io::Result<()> {
        let query = self.query;
        let text = &excerpt.text[line.span.start..line.span.end - 1];
        let has_matches = (role == Role::Selected) != query.invert;
        let matches =
            (has_matches && (query.color || query.only_matching)).then(|| matcher.spans(text));
        let matches = matches.into_iter().flatten();
        if query.only_matching {
            for span in matches {
                self.piece(excerpt, line, role, span.clone(), std::iter::once(span));
                self.flush_if_full()?;
            }
            return Ok(());
        }
        // A terminal would only be sent back to the start of the row.
        let shown =
            text.strip_suffix(b"\r").filter(|_| query.escape && !query.json).unwrap_or(text);
        self.piece(excerpt, line, role, 0..shown.len(), matches);
        self.flush_if_full()
    }

    /// Prints `part` of a line on a row of its own, with `matches` in colour.
    fn piece(
        &mut self,
        excerpt: &Excerpt,
        line: &Line,
        role: Role,
        part: Range<usize>,
        matches: impl Iterator<Item = Range<usize>>,
    ) {
        let (query, text) = (self.query, &excerpt.text[line.span.clone()]);
        let name = excerpt.label.name.as_os_str().as_bytes();
        let (number, offset) = (line.number.0 + 1, excerpt.offset(line).0 + part.start as u64);
        if query.json {
            let kind = if role == Role::Selected { "match" } else { "context" };
            _ = write!(self.buffer, r#"{{"type":"{kind}","#);
            self.json_text("path", name);
            _ = write!(self.buffer, r#","line_number":{number},"offset":{offset},"#);
            self.json_text("line", &text[part]);
            return self.buffer.extend(b"}\n");
        }

        if self.unterminated.take().is_some_and(|stream| stream != excerpt.label.stream) {
            self.buffer.push(b'\n');
        }
        let separator = if role == Role::Selected { b":" } else { b"-" };
        if !query.no_filename {
            self.paint(NAME, name);
            self.paint(SEPARATOR, separator);
        }
        for (_, value) in [(query.line_number, number), (query.byte_offset, offset)]
            .iter()
            .filter(|field| field.0)
        {
            self.paint(NUMBER, value.to_string().as_bytes());
            self.paint(SEPARATOR, separator);
        }
        let mut done = part.start;
        for span in matches {
            let span = span.start.min(part.end)..span.end.min(part.end);
            self.text(&text[done..span.start]);
            done = span.end;
            self.paint(MATCH, &text[span]);
        }
        self.text(&text[done..part.end]);
        if self.verbatim
            && !query.escape
            && excerpt.block.unterminated
            && line.span.end == excerpt.text.len()
        {
            self.unterminated = Some(excerpt.label.stream);
        } else {
            self.buffer.push(b'\n');
        }
    }

    fn text(&mut self, text: &[u8]) {
        match self.query.escape {
            true => self.buffer.extend_from_slice(escape(text).as_bytes()),
            false => self.buffer.extend_from_slice(text),
        }
    }

    fn paint(&mut self, colour: &str, text: &[u8]) {
        if !self.query.color {
            return self.text(text);
        }
        _ = write!(self.buffer, "\x1b[{colour}m\x1b[K");
        self.text(text);
        self.buffer.extend(b"\x1b[m\x1b[K");
    }

    /// A string field, and beside it the exact bytes if they are not UTF-8.
    fn json_text(&mut self, key: &str, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes);
        _ = write!(self.buffer, r#""{key}":"#);
        let start = self.buffer.len();
        _ = serde_json::to_writer(&mut self.buffer, &text);
        if self.query.escape && text.contains(is_harmful) {
            // JSON itself escapes only the controls below a space.
            for letter in String::from_utf8_lossy(&self.buffer.split_off(start)).chars() {
                _ = match is_harmful(letter) {
                    true => write!(self.buffer, "\\u{:04x}", u32::from(letter)),
                    false => write!(self.buffer, "{letter}"),
                };
            }
        }
        if let Cow::Owned(_) = text {
            _ = write!(self.buffer, r#","{key}_base64":"{}""#, STANDARD.encode(bytes));
        }
    }
}

/// A control character, or one that reorders the text around it.
fn is_harmful(letter: char) -> bool {
    letter.is_control() && letter != '\t'
        || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` as a terminal can safely show it, with what would command the terminal spelled as `\x1b`.
pub fn escape(text: &[u8]) -> Cow<'_, str> {
    if let Some(plain) = str::from_utf8(text).ok().filter(|text| !text.contains(is_harmful)) {
        return Cow::Borrowed(plain);
    }
    let mut shown = String::new();
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match letter {
                _ if !is_harmful(letter) => shown.push(letter),
                _ if letter.is_ascii() => shown += &[letter as u8].escape_ascii().to_string(),
                _ => shown.extend(letter.escape_unicode()),
            }
        }
        shown += &chunk.invalid().escape_ascii().to_string();
    }
    Cow::Owned(shown)
}
