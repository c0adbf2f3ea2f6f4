//! Cuts text into lines of bounded length.

use std::collections::VecDeque;

use jiff::Timestamp;

use super::Decoding;
use super::ansi::Escape;

/// One or more lines, each ending in `\n`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lines {
    /// The lines, one after the other.
    pub bytes: Vec<u8>,
    /// The last `\n` was not in the input, which ended there or went on past the line limit.
    pub unterminated: bool,
    /// Ascending, and one for each second at most.
    pub stamps: Vec<RecordTime>,
}

/// The time that a container runtime gave to the lines from an offset on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordTime {
    pub from: usize,
    pub time: Timestamp,
}

#[derive(Debug, Default)]
pub struct Output {
    pub ready: VecDeque<Lines>,
    pub saw_long_line: bool,
    /// The time of the last container record.
    pub time: Option<Timestamp>,
}

impl Output {
    fn add(&mut self, mut start: Vec<u8>, rest: &[u8], unterminated: bool) {
        if self.ready.back().is_none_or(|lines| lines.unterminated) {
            self.ready.push_back(Lines::default());
        }
        let lines = self.ready.back_mut().expect("there is one now");
        let last_second = lines.stamps.last().map(|stamp| stamp.time.as_second());
        let time = self.time.filter(|time| Some(time.as_second()) != last_second);
        lines.stamps.extend(time.map(|time| RecordTime { from: lines.bytes.len(), time }));
        if lines.bytes.is_empty() {
            start.reserve_exact(rest.len());
            lines.bytes = start;
        } else {
            lines.bytes.extend_from_slice(&start);
        }
        lines.bytes.extend_from_slice(rest);
        lines.unterminated = unterminated;
    }
}

/// Text whose lines are joined apart from those of any other.
#[derive(Debug, Default)]
pub struct Stream {
    /// What follows the last newline.
    pub half: Vec<u8>,
    pub escape: Escape,
}

impl Stream {
    pub fn push(&mut self, text: &[u8], decoding: &Decoding, output: &mut Output) {
        let text = if decoding.strip_ansi { self.escape.strip(text) } else { text.into() };
        if self.half.len() + text.len() <= decoding.max_line {
            return self.push_short(&text, output);
        }
        for mut line in text.split_inclusive(|&byte| byte == b'\n') {
            while self.half.len() + line.len() - usize::from(line.ends_with(b"\n"))
                > decoding.max_line
            {
                let fitting;
                (fitting, line) = line.split_at(decoding.max_line.saturating_sub(self.half.len()));
                self.half.extend_from_slice(fitting);
                let rest = self.half.split_off(self.last_boundary(line.first()));
                self.flush(output);
                self.half = rest;
                output.saw_long_line = true;
            }
            self.push_short(line, output);
        }
    }

    fn push_short(&mut self, text: &[u8], output: &mut Output) {
        let (lines, half) = text.split_at(memchr::memrchr(b'\n', text).map_or(0, |at| at + 1));
        if !lines.is_empty() {
            output.add(std::mem::take(&mut self.half), lines, false);
        }
        self.half.extend_from_slice(half);
    }

    /// Where to end a piece so that the character which `next` may continue stays whole. If most of
    /// the piece is NULs, as after a power cut, it ends with them, and the line behind them stays whole.
    fn last_boundary(&self, next: Option<&u8>) -> usize {
        let len = self.half.len();
        if memchr::memchr_iter(0, &self.half).count() > len / 2 {
            return memchr::memrchr(0, &self.half).map_or(len, |at| at + 1);
        }
        let lead = (len.saturating_sub(3).max(1)..len).rfind(|&at| self.half[at] >= 0xc0);
        lead.filter(|_| matches!(next, Some(0x80..0xc0))).unwrap_or(len)
    }

    /// Stores the half line, if any, as an unterminated line.
    pub fn flush(&mut self, output: &mut Output) {
        if !self.half.is_empty() {
            output.add(std::mem::take(&mut self.half), b"\n", true);
        }
    }
}
