//! The few thousand lines of an answer that are held, and where the rest begin.
//!
//! The answer is cut stream by stream and not by time, so that no line is missed or repeated where many
//! share a time or are out of order.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use serde::Deserialize;

use crate::protocol::Within;

/// The lines that are asked for at once, and the most that are held.
pub const PAGE: usize = if cfg!(test) { 40 } else { 300 };
const MOST: usize = 8 * PAGE;

/// One line, as `--json` gives it.
#[derive(Clone, Debug, Deserialize)]
pub struct Row {
    pub host: Option<String>,
    pub path: String,
    pub stream: u64,
    /// From 1.
    pub line_number: u64,
    pub time: String,
    pub line: String,
}

impl Row {
    /// The path, after any host.
    pub fn source(&self) -> String {
        self.host.iter().map(|host| format!("{host}:")).collect::<String>() + &self.path
    }

    pub fn place(&self) -> (u64, u64) {
        (self.stream, self.line_number)
    }
}

/// Gathers the rows of an answer that comes in pieces.
pub struct Rows {
    pub all: Vec<Row>,
    /// A longer line is cut.
    longest: usize,
    partial: Vec<u8>,
}

impl Rows {
    pub fn new(longest: usize) -> Rows {
        Rows { all: Vec::new(), longest, partial: Vec::new() }
    }

    pub fn push(&mut self, bytes: &[u8]) -> serde_json::Result<()> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.partial.extend_from_slice(piece);
            if piece.ends_with(b"\n") {
                let row: Row = serde_json::from_slice(&std::mem::take(&mut self.partial))?;
                let end = row.line.floor_char_boundary(self.longest);
                let line = [
                    row.line[..end].trim_end_matches('\r'),
                    if end < row.line.len() { "…" } else { "" },
                ];
                self.all.push(Row { line: line.concat(), ..row });
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    Older,
    #[default]
    Newer,
}

#[derive(Default)]
pub struct Window {
    pub rows: VecDeque<Row>,
    /// The indexes of the chosen row, and of the first on the screen.
    pub chosen: usize,
    pub top: usize,
    /// The end of the answer at which it was opened. Streams that it has never held lie on the other side.
    origin: Side,
    /// For each stream that rows were dropped of, the first line after the last that was.
    cuts: BTreeMap<u64, u64>,
    /// By side, whether the answer may go on there.
    open: [bool; 2],
}

impl Window {
    /// With the first or the last page of an answer.
    pub fn new(rows: Vec<Row>, origin: Side) -> Window {
        let mut window = Window {
            origin,
            open: [rows.len() >= PAGE; 2],
            rows: rows.into(),
            ..Window::default()
        };
        window.open[origin as usize] = false;
        window.chosen = if origin == Side::Newer { window.rows.len().saturating_sub(1) } else { 0 };
        window
    }

    pub fn is_at_the_end(&self) -> bool {
        self.chosen + 1 >= self.rows.len() && !self.open[Side::Newer as usize]
    }

    pub fn move_by(&mut self, rows: isize) {
        self.chosen =
            self.chosen.saturating_add_signed(rows).min(self.rows.len().saturating_sub(1));
    }

    /// The rows for a screen of this height, which has the chosen one.
    pub fn visible(&mut self, height: usize) -> Range<usize> {
        let top = self.top.clamp(self.chosen.saturating_sub(height.saturating_sub(1)), self.chosen);
        self.top = top.min(self.rows.len().saturating_sub(height));
        self.top..self.rows.len().min(self.top + height)
    }

    /// The side on which more rows will soon be wanted, and which lines lie there.
    pub fn wanted(&self) -> Option<(Side, Within)> {
        let room = [(Side::Older, self.chosen), (Side::Newer, self.rows.len() - self.chosen)];
        let (side, _) =
            room.into_iter().find(|&(side, room)| self.open[side as usize] && room < PAGE / 2)?;
        let mut cuts = self.cuts.clone();
        match side {
            Side::Older => cuts.extend(self.rows.iter().rev().map(Row::place)),
            Side::Newer => {
                cuts.extend(self.rows.iter().map(|row| (row.stream, row.line_number + 1)))
            }
        }
        let range = |(stream, cut)| {
            if side == Side::Older { (stream, 1, cut) } else { (stream, cut, u64::MAX) }
        };
        Some((
            side,
            Within { streams: cuts.into_iter().map(range).collect(), others: side != self.origin },
        ))
    }

    /// Adds a page, and drops rows at the far side.
    pub fn extend(&mut self, side: Side, rows: Vec<Row>) {
        self.open[side as usize] = rows.len() >= PAGE;
        if side == Side::Older {
            (self.chosen, self.top) = (self.chosen + rows.len(), self.top + rows.len());
            rows.into_iter().rev().for_each(|row| self.rows.push_front(row));
            for row in self.rows.drain(self.rows.len().min(MOST)..).rev() {
                self.cuts.insert(row.stream, row.line_number);
                self.open[Side::Newer as usize] = true;
            }
        } else {
            self.rows.extend(rows);
            let dropped = self.rows.len().saturating_sub(MOST);
            self.cuts
                .extend(self.rows.drain(..dropped).map(|row| (row.stream, row.line_number + 1)));
            (self.chosen, self.top) =
                (self.chosen.saturating_sub(dropped), self.top.saturating_sub(dropped));
            self.open[Side::Older as usize] |= dropped > 0;
        }
        self.move_by(0);
    }
}
