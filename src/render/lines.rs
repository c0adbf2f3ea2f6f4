//! Lines as grep prints them, or as JSON.

use std::borrow::Cow;
use std::io::Write;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::escape::{escape, is_harmful};
use crate::protocol::{Fleet, Frame, FrameKind, STREAM_BITS};
use crate::query::{Line, Matcher, Passage, Role};
use crate::store::StreamId;
use crate::time::Millis;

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
    /// Each line then has its host, and a [`Frame`] before it.
    fleet: Option<Fleet>,
    /// What has been printed and not taken away.
    pub buffer: Vec<u8>,
    /// The stream whose last line was printed without its newline.
    unterminated: Option<StreamId>,
}

impl Printer {
    pub fn new(style: Style, fleet: Option<Fleet>) -> Printer {
        Printer { style, fleet, buffer: Vec::new(), unterminated: None }
    }

    /// Puts what `print` adds in a frame, if the client wants those.
    fn framed(
        &mut self,
        (kind, after_gap, time): (FrameKind, bool, Millis),
        print: impl FnOnce(&mut Self),
    ) {
        if self.fleet.is_none() {
            return print(self);
        }
        self.buffer.extend([0; Frame::SIZE]);
        let start = self.buffer.len();
        print(self);
        let frame = Frame { kind, after_gap, time, bytes: (self.buffer.len() - start) as u32 };
        self.buffer[start - Frame::SIZE..start].copy_from_slice(&frame.write());
    }

    /// Says that a follower has had all that was stored when it came.
    pub fn caught_up(&mut self) {
        self.framed((FrameKind::CaughtUp, false, Millis(0)), |_| {});
    }

    pub fn separator(&mut self) {
        if !self.style.json && !self.style.no_group_separator {
            self.paint(SEPARATOR, b"--");
            self.buffer.push(b'\n');
        }
    }

    /// The path, after any host.
    fn place(&mut self, path: &[u8]) {
        let host = self.fleet.as_ref().map(|fleet| fleet.host.clone());
        if self.style.json {
            if let Some(host) = host {
                self.json_text("host", host.as_bytes());
                self.buffer.push(b',');
            }
            return self.json_text("path", path);
        }
        if let Some(host) = host {
            self.paint(NAME, host.as_bytes());
            self.paint(SEPARATOR, b":");
        }
        self.paint(NAME, path);
    }

    pub fn name(&mut self, name: &Path) {
        let (before, after) = if self.style.json { ("{", "}\n") } else { ("", "\n") };
        self.framed((FrameKind::Selected, false, Millis(0)), |this| {
            this.buffer.extend(before.as_bytes());
            this.place(name.as_os_str().as_bytes());
            this.buffer.extend(after.as_bytes());
        });
    }

    /// Calls `relieve` after each row, in case the buffer is to be emptied.
    pub fn passage<E>(
        &mut self,
        passage: &Passage,
        matcher: &Matcher,
        mut relieve: impl FnMut(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Style { json, only_matching, color, escape, .. } = self.style;
        let is_framed = self.fleet.is_some();
        if passage.after_gap && !is_framed {
            self.separator();
        }
        if self.unterminated.take().is_some_and(|stream| stream != passage.excerpt.label.stream) {
            self.buffer.push(b'\n');
        }
        let prefixed = !self.style.no_filename || self.style.line_number || self.style.byte_offset;
        if !(prefixed || is_framed || json || only_matching || color || escape)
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
        let kind =
            if passage.role == Role::Selected { FrameKind::Selected } else { FrameKind::Context };
        for (index, line) in passage.lines().iter().enumerate() {
            let (text, mut relieved) = (passage.excerpt.text(line), Ok(()));
            let matches = marked.then(|| matcher.spans(text)).into_iter().flatten();
            self.framed((kind, passage.after_gap && index == 0, line.time), |this| {
                if only_matching {
                    relieved = { matches }.try_for_each(|span| {
                        this.row(passage, line, span.clone(), std::iter::once(span));
                        // A frame is not cut before its size is known.
                        if is_framed { Ok(()) } else { relieve(&mut this.buffer) }
                    });
                } else {
                    // A terminal would only be sent back to the start of the row.
                    let shown =
                        text.strip_suffix(b"\r").filter(|_| escape && !json).unwrap_or(text);
                    this.row(passage, line, 0..shown.len(), matches);
                }
            });
            relieved.and_then(|()| relieve(&mut self.buffer))?;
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
            self.place(name);
            _ = write!(self.buffer, r#","line_number":{number},"offset":{offset},"#);
            if style.time {
                _ = write!(self.buffer, r#""time":"{:.3}","#, line.time.to_timestamp());
            }
            if style.stream {
                let place = self.fleet.as_ref().map_or(0, |fleet| u64::from(fleet.place));
                _ = write!(
                    self.buffer,
                    r#""stream":{},"#,
                    place << STREAM_BITS | excerpt.label.stream.0
                );
            }
            self.json_text("line", &text[part]);
            return self.buffer.extend(b"}\n");
        }

        let separator = if *role == Role::Selected { b":" } else { b"-" };
        if !style.no_filename {
            self.place(name);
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
