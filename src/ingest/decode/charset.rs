//! Detects a file's encoding and turns its bytes into UTF-8.
//!
//! The state of an `encoding_rs` decoder cannot be saved. So each chunk gets a fresh decoder, and
//! the bytes of a character that is not yet complete are carried over to the next chunk.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};

use crate::codec::{Input, Output as _};

/// Two UTF-16 units are the least that can show that encoding; any byte-order mark is shorter.
const MIN_SAMPLE: usize = 4;
/// A few lines are enough to see the NULs of UTF-16.
const MAX_SAMPLE: usize = 1024;
/// ISO-2022-JP shifts between states, so whole lines are carried, up to this length.
const MAX_SHIFTED_LINE: usize = 64 << 10;

/// What the start of the file said. The numbers are stored in bookmarks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Detected {
    #[default]
    NotYet = 0,
    Nothing = 1,
    Utf8 = 2,
    Utf16Le = 3,
    Utf16Be = 4,
}

#[derive(Debug, Default)]
pub struct Charset {
    detected: Detected,
    carry: Vec<u8>,
    pub saw_malformed: bool,
}

impl Charset {
    /// The encoding to convert from, unless the bytes pass as they are.
    pub fn encoding(&self, configured: Option<&'static Encoding>) -> Option<&'static Encoding> {
        match self.detected {
            Detected::NotYet | Detected::Nothing => {
                configured.filter(|&encoding| encoding != UTF_8)
            }
            Detected::Utf8 => None,
            Detected::Utf16Le => Some(UTF_16LE),
            Detected::Utf16Be => Some(UTF_16BE),
        }
    }

    /// Nothing is carried over if this chunk is the `last`.
    pub fn decode<'a>(
        &mut self,
        bytes: &'a [u8],
        configured: Option<&'static Encoding>,
        last: bool,
    ) -> Cow<'a, [u8]> {
        let mut bytes = Cow::from(bytes);
        if !self.carry.is_empty() {
            bytes = [&std::mem::take(&mut self.carry), &bytes[..]].concat().into();
        }
        if self.detected == Detected::NotYet {
            let whole_line = bytes.contains(&b'\n')
                && !bytes.contains(&0)
                && Encoding::for_bom(&bytes).is_none();
            if bytes.is_empty() || bytes.len() < MIN_SAMPLE && !whole_line && !last {
                self.carry = bytes.into_owned();
                return Cow::default();
            }
            let mark;
            (self.detected, mark) = detect(&bytes, configured.is_none());
            if mark > 0 {
                bytes.to_mut().drain(..mark);
            }
        }
        match self.encoding(configured) {
            None => bytes,
            Some(encoding) => self.convert(&bytes, encoding, last).into(),
        }
    }

    fn convert(&mut self, mut bytes: &[u8], encoding: &'static Encoding, last: bool) -> Vec<u8> {
        if encoding == ISO_2022_JP && !last {
            let half = memchr::memrchr(b'\n', bytes).map_or(0, |at| at + 1);
            if bytes.len() - half <= MAX_SHIFTED_LINE {
                self.carry = bytes[half..].to_vec();
                bytes = &bytes[..half];
            }
        }
        let wide = encoding == UTF_16LE || encoding == UTF_16BE;
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let mut text = Vec::with_capacity(bytes.len());
        let mut buffer = [0; 4096];
        let mut at = 0;
        // The decoder is told of the end only when it has taken everything, so that what it then
        // calls malformed is exactly the incomplete character.
        let mut ending = false;
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(&bytes[at..], &mut buffer, ending);
            text.extend_from_slice(&buffer[..written]);
            at += read;
            match result {
                DecoderResult::InputEmpty if ending => return text,
                DecoderResult::InputEmpty => ending = true,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(len, after) => {
                    let end = at.saturating_sub(after.into());
                    let start = end.saturating_sub(len.into());
                    if ending
                        && !last
                        && self.carry.is_empty()
                        && !bytes[start..].ends_with(b"\n") | wide
                    {
                        self.carry = bytes[start..].to_vec();
                        return text;
                    }
                    self.saw_malformed = true;
                    // Half a UTF-16 character could pass for a newline, so it cannot be kept.
                    text.extend_from_slice(if wide {
                        "\u{fffd}".as_bytes()
                    } else {
                        &bytes[start..end]
                    });
                }
            }
        }
    }

    /// The first bytes of a file that is too short to tell its encoding, if they read as text.
    pub fn undecided_text(&self) -> &[u8] {
        let text =
            str::from_utf8(&self.carry).is_ok_and(|text| !text.contains(['\0', '\n', '\u{feff}']));
        if self.detected == Detected::NotYet && text { &self.carry } else { &[] }
    }

    pub fn carried(&self) -> usize {
        self.carry.len()
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.put_number(self.detected as u64);
        out.put_flags(&[self.saw_malformed]);
        out.put_bytes(&self.carry);
    }

    pub fn read(input: &mut Input) -> Option<Self> {
        let number: u64 = input.number().ok()?;
        let all = [
            Detected::NotYet,
            Detected::Nothing,
            Detected::Utf8,
            Detected::Utf16Le,
            Detected::Utf16Be,
        ];
        let detected = all.into_iter().find(|&detected| detected as u64 == number)?;
        let [saw_malformed] = input.flags().ok()?;
        Some(Self { detected, saw_malformed, carry: input.bytes().ok()?.to_vec() })
    }
}

pub fn is_utf16(start: &[u8], configured: Option<&'static Encoding>) -> bool {
    let charset = Charset { detected: detect(start, configured.is_none()).0, ..Charset::default() };
    charset.encoding(configured).is_some_and(|encoding| [UTF_16LE, UTF_16BE].contains(&encoding))
}

/// What `start` shows, and the length of its byte-order mark.
fn detect(start: &[u8], guess: bool) -> (Detected, usize) {
    match start {
        [0xef, 0xbb, 0xbf, ..] => (Detected::Utf8, 3),
        [0xff, 0xfe, ..] => (Detected::Utf16Le, 2),
        [0xfe, 0xff, ..] => (Detected::Utf16Be, 2),
        _ if guess && looks_wide(start, u16::from_le_bytes) => (Detected::Utf16Le, 0),
        _ if guess && looks_wide(start, u16::from_be_bytes) => (Detected::Utf16Be, 0),
        _ => (Detected::Nothing, 0),
    }
}

/// Logs in any script are full of ASCII digits and spaces. Read as UTF-16, text in another encoding
/// has none, and binary data has control characters.
fn looks_wide(start: &[u8], unit: fn([u8; 2]) -> u16) -> bool {
    let (pairs, _) = start[..start.len().min(MAX_SAMPLE)].as_chunks();
    let count = |wanted: fn(u16) -> bool| pairs.iter().filter(|&&pair| wanted(unit(pair))).count();
    let ascii = count(|unit| unit < 0x80);
    let binary = count(|unit| matches!(unit, 0..=6 | 0x0e..=0x1a));
    let swapped = count(|unit| unit & 0xff == 0);
    ascii >= 2 && ascii * 4 >= pairs.len() && binary == 0 && swapped < ascii
}
