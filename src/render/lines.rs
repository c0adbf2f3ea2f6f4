//! Lines as grep prints them, or as JSON.

use std::borrow::Cow;
use std::io::Write;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::escape::{escape, is_harmful};
use crate::query::{Line, Matcher, Passage, Role};
use crate::store::StreamId;

// GNU grep's colours.
const MATCH: &str = "01;31";
const NAME: &str = "35";
const NUMBER: &str = "32";
const SEPARATOR: &str = "36";

/// Most fields are named after the flag that sets them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub json: bool,
    /// JSON has each line's time, and the number of its stream.
    pub time: bool,
    pub stream: bool,
    pub invert: bool,
    pub only_matching: bool,
    pub no_filename: bool,
    pub no_group_separator: bool,
    pub line_number: bool,
    pub byte_offset: bool,
    pub color: bool,
    /// Shows control characters as harmless text.
    pub escape: bool,
    /// Leaves out a newline that the source did not have, unless another stream follows.
    pub verbatim: bool,
}

pub struct Printer {
    style: Style,
    /// What has been printed and not taken away.
    pub buffer: Vec<u8>,
    /// The stream whose last line was printed without its newline.
    unterminated: Option<StreamId>,
}

impl Printer {
    pub fn new(style: Style) -> Printer {
        Printer { style, buffer: Vec::new(), unterminated: None }
    }

    pub fn name(&mut self, name: &Path) {
        let name = name.as_os_str().as_bytes();
        if self.style.json {
            self.buffer.push(b'{');
            self.json_text("path", name);
            self.buffer.push(b'}');
        } else {
            self.paint(NAME, name);
        }
        self.buffer.push(b'\n');
    }

    /// Calls `relieve` after each row, in case the buffer is to be emptied.
    pub fn passage<E>(
        &mut self,
        passage: &Passage,
        matcher: &Matcher,
        mut relieve: impl FnMut(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Style { json, only_matching, color, escape, .. } = self.style;
        if passage.after_gap && !json && !self.style.no_group_separator {
            self.paint(SEPARATOR, b"--");
            self.buffer.push(b'\n');
        }
        if self.unterminated.take().is_some_and(|stream| stream != passage.excerpt.label.stream) {
            self.buffer.push(b'\n');
        }
        let prefixed = !self.style.no_filename || self.style.line_number || self.style.byte_offset;
        if !(prefixed || json || only_matching || color || escape)
            && let Some(text) = passage.contiguous()
        {
            self.buffer.extend_from_slice(text);
            let last = passage.lines().last().map(|line| line.number);
            if self.style.verbatim && passage.excerpt.unterminated == last {
                self.buffer.pop();
                self.unterminated = Some(passage.excerpt.label.stream);
            }
            return relieve(&mut self.buffer);
        }
        let marked =
            (passage.role == Role::Selected) != self.style.invert && (color || only_matching);
        for line in passage.lines() {
            let text = passage.excerpt.text(line);
            let matches = marked.then(|| matcher.spans(text)).into_iter().flatten();
            if only_matching {
                for span in matches {
                    self.row(passage, line, span.clone(), std::iter::once(span));
                    relieve(&mut self.buffer)?;
                }
            } else {
                // A terminal would only be sent back to the start of the row.
                let shown = text.strip_suffix(b"\r").filter(|_| escape && !json).unwrap_or(text);
                self.row(passage, line, 0..shown.len(), matches);
                relieve(&mut self.buffer)?;
            }
        }
        Ok(())
    }

    /// Prints `part` of a line on a row of its own, with `matches` in colour.
    fn row(
        &mut self,
        Passage { excerpt, role, .. }: &Passage,
        line: &Line,
        part: Range<usize>,
        matches: impl Iterator<Item = Range<usize>>,
    ) {
        let (style, text) = (self.style, excerpt.text(line));
        let name = excerpt.label.name.as_os_str().as_bytes();
        let (number, offset) = (line.number.0 + 1, line.offset.0 + part.start as u64);
        if style.json {
            let kind = if *role == Role::Selected { "match" } else { "context" };
            _ = write!(self.buffer, r#"{{"type":"{kind}","#);
            self.json_text("path", name);
            _ = write!(self.buffer, r#","line_number":{number},"offset":{offset},"#);
            if style.time {
                _ = write!(self.buffer, r#""time":"{:.3}","#, line.time.to_timestamp());
            }
            if style.stream {
                _ = write!(self.buffer, r#""stream":{},"#, excerpt.label.stream.0);
            }
            self.json_text("line", &text[part]);
            return self.buffer.extend(b"}\n");
        }

        let separator = if *role == Role::Selected { b":" } else { b"-" };
        if !style.no_filename {
            self.paint(NAME, name);
            self.paint(SEPARATOR, separator);
        }
        for (shown, value) in [(style.line_number, number), (style.byte_offset, offset)] {
            if shown {
                self.paint(NUMBER, value.to_string().as_bytes());
                self.paint(SEPARATOR, separator);
            }
        }
        let mut done = part.start;
        for span in matches {
            let span = span.start.min(part.end)..span.end.min(part.end);
            self.text(&text[done..span.start]);
            done = span.end;
            self.paint(MATCH, &text[span]);
        }
        self.text(&text[done..part.end]);
        self.buffer.push(b'\n');
    }

    fn text(&mut self, text: &[u8]) {
        match self.style.escape {
            true => self.buffer.extend_from_slice(escape(text).as_bytes()),
            false => self.buffer.extend_from_slice(text),
        }
    }

    fn paint(&mut self, colour: &str, text: &[u8]) {
        if !self.style.color {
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
        if self.style.escape && text.contains(is_harmful) {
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
