//! From a file's bytes to lines: character set, container format, colour codes, line ends.

mod ansi;
mod charset;
mod container;
mod lines;
#[cfg(test)]
mod tests;

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use self::charset::Charset;
pub use self::lines::{Lines, RecordTime};
use self::lines::{Output, Stream};
use crate::codec::{Input, Output as _};

/// Longer lines are stored in pieces, so that a file without newlines cannot exhaust memory.
pub const DEFAULT_MAX_LINE: usize = 16 << 20;
/// A piece must have room for any character.
const MIN_MAX_LINE: usize = 4;
/// Container runtimes cut records at 16 KiB, which escaping can make six times as long.
const MIN_MAX_RECORD: usize = 1 << 20;

/// How the lines of a file are wrapped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    /// Not at all.
    #[default]
    Plain,
    /// In the JSON objects of Docker's `json-file` driver.
    Docker,
    /// In the `TIME STREAM TAG TEXT` records of containerd and CRI-O.
    Cri,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "`{0}` is not a known encoding; use \"auto\" or a label such as \"utf-16le\", \"windows-1252\" or \"shift_jis\""
)]
pub struct UnknownEncoding(String);

/// The settings of a [`Decoder`]. The default takes plain text and detects its encoding.
#[derive(Clone, Copy, Debug)]
pub struct Decoding {
    encoding: Option<&'static Encoding>,
    format: Format,
    strip_ansi: bool,
    pub(in crate::ingest) max_line: usize,
}

impl Default for Decoding {
    fn default() -> Self {
        Self {
            encoding: None,
            format: Format::Plain,
            strip_ansi: false,
            max_line: DEFAULT_MAX_LINE,
        }
    }
}

impl Decoding {
    /// `encoding` is `auto` or a WHATWG label. A byte-order mark overrides either.
    pub fn new(
        encoding: &str,
        format: Format,
        strip_ansi: bool,
        max_line: usize,
    ) -> Result<Self, UnknownEncoding> {
        let labelled = Encoding::for_label_no_replacement(encoding.as_bytes());
        if labelled.is_none() && !encoding.eq_ignore_ascii_case("auto") {
            return Err(UnknownEncoding(encoding.into()));
        }
        Ok(Self { encoding: labelled, format, strip_ansi, max_line: max_line.max(MIN_MAX_LINE) })
    }

    /// Whether a file that begins with `start` is read as UTF-16, where NUL bytes are part of the text.
    pub(in crate::ingest) fn is_utf16(&self, start: &[u8]) -> bool {
        charset::is_utf16(start, self.encoding)
    }

    pub(in crate::ingest) fn is_wrapped(&self) -> bool {
        self.format != Format::Plain
    }
}

/// Turns bytes, in chunks of any size, into lines.
///
/// [`push`](Self::push) a chunk, then [`pop`](Self::pop) until there is nothing; at the end of the
/// input, [`finish`](Self::finish) and pop again. Used so, it holds one half line per stream.
#[derive(Debug, Default)]
pub struct Decoder {
    decoding: Decoding,
    charset: Charset,
    /// The start of a container record.
    record: Vec<u8>,
    /// The current record is too long to be one, and passes as plain text.
    spilling: bool,
    /// Text that is not wrapped, then a container's standard output and standard error.
    streams: [Stream; 3],
    output: Output,
    saw_invalid: bool,
    saw_unwrapped: bool,
}

impl Decoder {
    /// A decoder at the start of a file.
    pub fn new(decoding: Decoding) -> Self {
        Self { decoding, ..Self::default() }
    }

    /// Takes the next bytes.
    pub fn push(&mut self, bytes: &[u8]) {
        let text = self.charset.decode(bytes, self.decoding.encoding, false);
        self.push_text(&text);
    }

    /// Ends the input: each half line becomes an unterminated line.
    pub fn finish(&mut self) {
        self.finish_record();
        self.streams.iter_mut().for_each(|stream| stream.flush(&mut self.output));
    }

    /// The next lines that are ready.
    pub fn pop(&mut self) -> Option<Lines> {
        let lines = self.output.ready.pop_front()?;
        self.saw_invalid =
            self.saw_invalid || Encoding::utf8_valid_up_to(&lines.bytes) < lines.bytes.len();
        Some(lines)
    }

    /// The half line after the lines that are ready.
    pub fn half(&self) -> &[u8] {
        match self.shown() {
            Some(stream) => &self.streams[stream].half,
            None if self.decoding.format == Format::Plain => self.charset.undecided_text(),
            None => &[],
        }
    }

    /// What the user should know about the input so far, each a sentence without the file's name.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let invalid_half =
            str::from_utf8(self.half()).is_err_and(|error| error.error_len().is_some());
        if self.saw_invalid || invalid_half || self.charset.saw_malformed {
            warnings.push(match self.charset.encoding(self.decoding.encoding) {
                None => "it is not valid UTF-8, and its bytes are kept as they are; \
                         if it is in a legacy code page, set `encoding`, for example to \"windows-1252\""
                    .into(),
                Some(encoding) => format!("some of it is not valid {}; check `encoding`", encoding.name()),
            });
        }
        if self.saw_unwrapped {
            warnings.push(
                "some lines are not container records and are stored as they are; check `format`"
                    .into(),
            );
        }
        if self.output.saw_long_line {
            warnings.push(format!(
                "a line over the limit of {} bytes is stored in pieces",
                self.decoding.max_line
            ));
        }
        warnings
    }

    fn push_text(&mut self, mut text: &[u8]) {
        if self.decoding.format == Format::Plain {
            return self.streams[0].push(text, &self.decoding, &mut self.output);
        }
        while !text.is_empty() {
            let newline = memchr::memchr(b'\n', text);
            let (part, rest) = text.split_at(newline.map_or(text.len(), |at| at + 1));
            text = rest;
            if self.spilling
                || self.record.len() + part.len() > self.decoding.max_line.max(MIN_MAX_RECORD)
            {
                let start = std::mem::take(&mut self.record);
                self.pass_unwrapped(&start);
                self.pass_unwrapped(part);
                self.spilling = newline.is_none();
            } else if newline.is_none() {
                self.record.extend_from_slice(part);
            } else if self.record.is_empty() {
                self.push_record(part);
            } else {
                let start = std::mem::take(&mut self.record);
                self.push_record(&[&start, part].concat());
            }
        }
    }

    fn push_record(&mut self, record: &[u8]) {
        let fragment = match self.decoding.format {
            Format::Plain => None,
            Format::Docker => container::docker(record),
            Format::Cri => container::cri(record),
        };
        let Some(fragment) = fragment else { return self.pass_unwrapped(record) };
        self.output.time = fragment.time;
        self.streams[1 + usize::from(fragment.stderr)].push(
            &fragment.text,
            &self.decoding,
            &mut self.output,
        );
    }

    fn pass_unwrapped(&mut self, text: &[u8]) {
        self.saw_unwrapped = true;
        self.streams[0].push(text, &self.decoding, &mut self.output);
    }

    /// The stream whose half line is [`half`](Self::half).
    fn shown(&self) -> Option<usize> {
        self.streams.iter().position(|stream| !stream.half.is_empty())
    }
}

/// What following a file needs beyond reading a stream once.
impl Decoder {
    pub(in crate::ingest) fn decoding(&self) -> &Decoding {
        &self.decoding
    }

    /// Applies to the bytes that follow.
    pub(in crate::ingest) fn reconfigure(&mut self, decoding: Decoding) {
        self.decoding = decoding;
        if decoding.format == Format::Plain {
            let record = std::mem::take(&mut self.record);
            self.push_text(&record);
        }
    }

    pub(in crate::ingest) fn has_lines(&self) -> bool {
        !self.output.ready.is_empty()
    }

    /// The bytes that wait for the end of their line.
    pub(in crate::ingest) fn held(&self) -> usize {
        self.charset.carried()
            + self.record.len()
            + self.streams.iter().map(|stream| stream.half.len()).sum::<usize>()
    }

    /// Whether a container's line has begun and may go on in the next file.
    pub(in crate::ingest) fn has_fragments(&self) -> bool {
        self.streams[1..].iter().any(|stream| !stream.half.is_empty())
    }

    /// Moves the fragments of `earlier`, which decoded the file before this one, here.
    pub(in crate::ingest) fn inherit(&mut self, earlier: &mut Self) {
        self.streams[1..].swap_with_slice(&mut earlier.streams[1..]);
    }

    /// As [`finish`](Self::finish), but keeps the fragments.
    pub(in crate::ingest) fn finish_record(&mut self) {
        let text = self.charset.decode(&[], self.decoding.encoding, true);
        self.push_text(&text);
        let record = std::mem::take(&mut self.record);
        if !record.is_empty() {
            self.push_record(&record);
        }
        self.spilling = false;
        self.streams[0].flush(&mut self.output);
    }

    /// Stores the longest half line as a piece, to free its memory.
    pub(in crate::ingest) fn shed(&mut self) {
        let record = std::mem::take(&mut self.record);
        if !record.is_empty() {
            self.pass_unwrapped(&record);
            self.spilling = true;
        }
        if let Some(stream) = self.streams.iter_mut().max_by_key(|stream| stream.half.len()) {
            stream.flush(&mut self.output);
        }
    }

    /// Writes all state but [`half`](Self::half), which the store keeps anyway.
    pub(in crate::ingest) fn write(&self, out: &mut Vec<u8>) {
        out.put_flags(&[
            self.spilling,
            self.saw_invalid,
            self.saw_unwrapped,
            self.output.saw_long_line,
        ]);
        self.charset.write(out);
        out.put_bytes(&self.record);
        let shown = self.shown();
        out.put_optional(shown.map(|stream| stream as u64));
        for (index, stream) in self.streams.iter().enumerate() {
            out.put_number(stream.escape as u64);
            out.put_bytes(if shown == Some(index) { &[] } else { &stream.half });
        }
        out.put_number(self.output.ready.len() as u64);
        for lines in &self.output.ready {
            out.put_flags(&[lines.unterminated]);
            out.put_bytes(&lines.bytes);
        }
    }

    pub(in crate::ingest) fn read(
        input: &mut Input,
        stored: &[u8],
        decoding: Decoding,
    ) -> Option<Self> {
        let mut decoder = Self::new(decoding);
        [
            decoder.spilling,
            decoder.saw_invalid,
            decoder.saw_unwrapped,
            decoder.output.saw_long_line,
        ] = input.flags().ok()?;
        decoder.charset = Charset::read(input)?;
        decoder.record = input.bytes().ok()?.to_vec();
        let shown = input.optional().ok()?;
        for (index, stream) in (0..).zip(&mut decoder.streams) {
            stream.escape = ansi::Escape::from_number(input.number().ok()?)?;
            let half = input.bytes().ok()?;
            stream.half = if shown == Some(index) { stored } else { half }.to_vec();
        }
        for _ in 0..input.number::<u64>().ok()? {
            let [unterminated] = input.flags().ok()?;
            let bytes = input.bytes().ok().filter(|bytes| bytes.ends_with(b"\n"))?.to_vec();
            decoder.output.ready.push_back(Lines { bytes, unterminated, stamps: Vec::new() });
        }
        Some(decoder)
    }
}
