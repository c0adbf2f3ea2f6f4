//! `--record`: the entries of one stored stream, around any line of it.

use std::ops::Range;

use super::entry::{self, Reader, Time};
use super::neighbours::{Neighbour, Neighbours};
use crate::store::{LineNumber, StreamId};
use crate::time::{self, Form, Millis};

/// How far above a match the first line of its entry is looked for. Java cuts each stack trace at
/// 1,024 frames, and an entry may chain a few.
const LONGEST_ENTRY: u64 = 5000;

/// In a log with no times, reading begins above so many lines in a row that no trace would have.
const PLAIN_LINES: usize = 8;

#[derive(Default)]
pub struct Entries {
    reader: Reader,
    /// The line that the reader is at, and the time of the one before.
    next: Option<(u64, Millis)>,
    /// The first line of the entry that it is in.
    head: u64,
}

fn has_time(line: &Neighbour) -> bool {
    time::is_written_in(line.text(), line.line().time, &line.page.label.dating.rules)
}

impl Entries {
    /// Whether the line is part of the entry before it.
    pub fn continues(&mut self, line: &Neighbour, around: &mut Neighbours) -> bool {
        let number = line.line().number.0;
        self.start(line.page.label.stream, 0..number, around) < number
    }

    /// The first line of the entry that has the line `lines.end`, or `lines.start` if that is later.
    pub fn start(&mut self, stream: StreamId, lines: Range<u64>, around: &mut Neighbours) -> u64 {
        let wanted = lines.end;
        if !self.next.is_some_and(|(next, _)| (next..next + 64).contains(&(wanted + 1))) {
            self.rewind(stream, wanted, around);
        }
        while let Some((next, last)) = self.next.filter(|&(next, _)| next <= wanted) {
            let line = around.line(stream, LineNumber(next));
            let continues = line.as_ref().is_some_and(|line| {
                let untimed = if line.line().time == last { Time::Inherited } else { Time::Later };
                self.reader
                    .continues(line.text(), if has_time(line) { Time::Written } else { untimed })
            });
            self.head = if continues { self.head } else { next };
            self.next = Some((next + 1, line.map_or(last, |line| line.line().time)));
        }
        self.head.max(lines.start)
    }

    /// Puts the reader at a line, `wanted` or above, from which it reads entries as it would have.
    fn rewind(&mut self, stream: StreamId, wanted: u64, around: &mut Neighbours) {
        let upward = (wanted.saturating_sub(LONGEST_ENTRY)..=wanted).rev().map(LineNumber);
        let (mut first, mut plain) = (wanted, 0);
        for line in upward.map_while(|number| around.line(stream, number)) {
            first = line.line().number.0;
            plain = if line.text().first().is_some_and(|it| !it.is_ascii_whitespace()) {
                plain + 1
            } else {
                0
            };
            let is_untimed = matches!(line.page.label.dating.form, Form::None | Form::Beside);
            if is_untimed && plain >= PLAIN_LINES || has_time(&line) && entry::is_head(line.text())
            {
                break;
            }
        }
        *self = Entries {
            reader: Reader::default(),
            next: Some((first, Millis::default())),
            head: first,
        };
    }
}
