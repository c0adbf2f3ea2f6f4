//! Keys and the mouse.

use ratatui::crossterm::event::{
    Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};

use super::app::{App, Prompt, Trouble, View};
use super::draw::bar_width;
use super::search::Part;
use super::window::Side;
use crate::protocol::Query;

/// The columns of a step sideways, and the rows of a notch of the wheel.
const SIDEWAYS: usize = 20;
const NOTCH: isize = 3;

/// A letter with Ctrl, as the control character that it stands for.
fn code(key: KeyEvent) -> KeyCode {
    match key.code {
        KeyCode::Char(letter) if key.modifiers.contains(KeyModifiers::CONTROL) => {
            KeyCode::Char((letter as u8 & 31).into())
        }
        code => code,
    }
}

const fn ctrl(letter: u8) -> char {
    (letter & 31) as char
}

const CTRL_A: char = ctrl(b'a');
const CTRL_B: char = ctrl(b'b');
const CTRL_C: char = ctrl(b'c');
const CTRL_D: char = ctrl(b'd');
const CTRL_E: char = ctrl(b'e');
const CTRL_F: char = ctrl(b'f');
const CTRL_R: char = ctrl(b'r');
const CTRL_T: char = ctrl(b't');
const CTRL_U: char = ctrl(b'u');
const CTRL_W: char = ctrl(b'w');

impl App {
    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Key(key) if key.kind == KeyEventKind::Release => {}
            Event::Key(key) if code(key) == KeyCode::Char(CTRL_C) => self.ended = true,
            Event::Key(key) => match self.prompt.take() {
                Some(prompt) => self.edit(prompt, code(key)),
                None => self.press(code(key)),
            },
            Event::Mouse(mouse) if self.prompt.is_none() => self.point(mouse),
            _ => {}
        }
    }

    fn edit(&mut self, mut prompt: Prompt, key: KeyCode) {
        let Prompt { typed, cursor, .. } = &mut prompt;
        let (before, was) = (typed.floor_char_boundary(cursor.saturating_sub(1)), typed.clone());
        let (after, mut search) = (typed.ceil_char_boundary(*cursor + 1), self.search.clone());
        let mut erase_from = |start: usize, cursor: &mut usize| {
            typed.replace_range(start..std::mem::replace(cursor, start), "")
        };
        match key {
            KeyCode::Enter => {
                return self
                    .history
                    .extend((prompt.before != self.search).then_some(prompt.before));
            }
            KeyCode::Esc => {
                self.search = prompt.before;
                return self.start_over();
            }
            KeyCode::Left => *cursor = before,
            KeyCode::Right => *cursor = after,
            KeyCode::Home | KeyCode::Char(CTRL_A) => *cursor = 0,
            KeyCode::End | KeyCode::Char(CTRL_E) => *cursor = was.len(),
            KeyCode::Backspace | KeyCode::Char('\x08') => erase_from(before, cursor),
            KeyCode::Char(CTRL_U) => erase_from(0, cursor),
            KeyCode::Char(CTRL_W) => {
                erase_from(was[..*cursor].trim_end().rfind(' ').map_or(0, |it| it + 1), cursor)
            }
            KeyCode::Delete => typed.replace_range(*cursor..after, ""),
            KeyCode::Char(CTRL_R) => search.regex ^= true,
            KeyCode::Char(CTRL_T) => search.ignore_case ^= true,
            KeyCode::Char(letter) if !letter.is_control() => {
                typed.insert(*cursor, letter);
                *cursor += letter.len_utf8();
            }
            _ => {}
        }
        match if prompt.typed == was {
            Ok(search)
        } else {
            prompt.part.applied(&prompt.typed, &search)
        } {
            Ok(search) if search == self.search && prompt.typed == was => {}
            Ok(search) => {
                self.search = search;
                self.start_over();
            }
            Err(error) => self.trouble = Some(Trouble::Refused(error)),
        }
        self.prompt = Some(prompt);
    }

    fn press(&mut self, key: KeyCode) {
        use KeyCode::*;
        let (page, search) = (self.areas.1.height.max(2) as isize - 1, self.search.clone());
        match (key, &mut self.view) {
            (Char('q'), View::Lines) => self.ended = true,
            (Char('q') | Esc | Backspace, View::Kinds | View::Detail(_))
            | (Char('p'), View::Kinds)
            | (_, View::Help) => self.view = View::Lines,
            (Char('?') | F(1), _) => self.view = View::Help,
            (Char('j') | Down, _) => self.step(1),
            (Char('k') | Up, _) => self.step(-1),
            (Char(' ' | 'f' | CTRL_F) | PageDown, _) => self.step(page),
            (Char('b' | CTRL_B) | PageUp, _) => self.step(-page),
            (Char('d' | CTRL_D), _) => self.step(page / 2),
            (Char('u' | CTRL_U), _) => self.step(-page / 2),
            (Char('g' | '<') | Home, View::Lines) => self.jump(Side::Older),
            (Char('G' | '>' | 'F') | End, View::Lines) => self.jump(Side::Newer),
            (Char('g') | Home, View::Kinds) => self.kind = 0,
            (Char('G') | End, View::Kinds) => self.step(isize::MAX),
            (Tab | Char('l') | Right, View::Detail(it)) => {
                it.chosen = (it.chosen + 1) % it.ids.len().max(1)
            }
            (BackTab | Char('h') | Left, View::Detail(it)) => {
                it.chosen = it.chosen.checked_sub(1).unwrap_or(it.ids.len().saturating_sub(1))
            }
            (Char('l') | Right, _) => self.shift += SIDEWAYS,
            (Char('h') | Left, _) => self.shift = self.shift.saturating_sub(SIDEWAYS),
            (Enter, View::Detail(detail)) => {
                let Some(id) = detail.ids.get(detail.chosen) else { return };
                let search = Query { patterns: vec![id.as_str().into()], ..Query::default() };
                self.view = View::Lines;
                self.set_search(search);
            }
            (Enter, View::Kinds) => self.narrow_to_kind("="),
            (Char('x') | Delete, View::Kinds) => self.narrow_to_kind("!="),
            (Enter | Char('z'), _) if self.bar.is_some() => self.zoom(),
            (Enter, _) => self.open(),
            (Char('['), _) => self.pick_bar(-1),
            (Char(']'), _) => self.pick_bar(1),
            (Esc, _) if self.bar.is_some() => self.bar = None,
            (Esc | Backspace, _) => {
                let Some(earlier) = self.history.pop() else { return };
                self.search = earlier;
                self.start_over();
            }
            (Char('p'), _) => self.list_kinds(),
            (Char('i'), _) => self.set_search(Query { ignore_case: !search.ignore_case, ..search }),
            (Char('r'), _) => self.set_search(Query { regex: !search.regex, ..search }),
            (Char('/'), _) => self.begin_typing(Part::Text),
            (Char('s'), _) => self.begin_typing(Part::Sources),
            (Char('w'), _) => self.begin_typing(Part::Fields),
            (Char('t'), _) => self.begin_typing(Part::Times),
            _ => {}
        }
    }

    fn begin_typing(&mut self, part: Part) {
        let typed = part.shown(&self.search);
        self.prompt =
            Some(Prompt { part, cursor: typed.len(), typed, before: self.search.clone() });
        if matches!(self.view, View::Detail(_)) {
            self.view = View::Lines;
        }
    }

    fn step(&mut self, rows: isize) {
        self.bar = None;
        match &mut self.view {
            View::Lines => self.scroll(rows),
            View::Kinds => {
                self.kind =
                    self.kind.saturating_add_signed(rows).min(self.kinds.len().saturating_sub(1))
            }
            View::Detail(detail) => detail.scroll += rows,
            View::Help => {}
        }
    }

    fn narrow_to_kind(&mut self, sign: &str) {
        let (Some(kind), mut search) = (self.kinds.get(self.kind), self.shown.clone()) else {
            return;
        };
        search.conditions.push(format!("pattern{sign}{}", kind.id));
        self.view = if sign == "=" { View::Lines } else { View::Kinds };
        self.set_search(search);
    }

    /// The tallest at first, and then the next that has lines.
    fn pick_bar(&mut self, step: isize) {
        let buckets = self.histogram.as_ref().map_or(&[][..], |it| &it.0.buckets);
        self.bar = match self.bar {
            None => (0..buckets.len()).max_by_key(|&at| buckets[at].count),
            Some(bar) => {
                let beyond =
                    std::iter::successors(Some(bar), |at| at.checked_add_signed(step)).skip(1);
                beyond
                    .take_while(|&at| at < buckets.len())
                    .find(|&at| buckets[at].count > 0)
                    .or(Some(bar))
            }
        };
    }

    fn zoom(&mut self) {
        let Some(((histogram, _), bar)) = self.histogram.as_ref().zip(self.bar) else { return };
        let Some(start) = histogram.buckets.get(bar).map(|it| it.start) else { return };
        let end = histogram
            .buckets
            .get(bar + 1)
            .map_or(start.plus(1000 * histogram.bucket_seconds as i64), |it| it.start);
        let Query { since, until, .. } = self.shown;
        let (since, until) =
            (since.max(Some(start)), Some(until.map_or(end.plus(-1), |it| it.min(end.plus(-1)))));
        self.set_search(Query { since, until, ..self.shown.clone() });
    }

    fn point(&mut self, MouseEvent { kind, column, row, .. }: MouseEvent) {
        let ((bars, rows), place) = (self.areas, (column, row).into());
        match kind {
            MouseEventKind::ScrollUp => self.step(-NOTCH),
            MouseEventKind::ScrollDown => self.step(NOTCH),
            MouseEventKind::Down(MouseButton::Left) if bars.contains(place) => {
                let count = self.histogram.as_ref().map_or(0, |it| it.0.buckets.len());
                self.bar = Some(usize::from(column) / bar_width(bars.width, count))
                    .filter(|&it| it < count);
                self.zoom();
            }
            MouseEventKind::Down(MouseButton::Left)
                if rows.contains(place) && matches!(self.view, View::Lines) =>
            {
                self.step(
                    (self.window.top + usize::from(row - rows.y)) as isize
                        - self.window.chosen as isize,
                );
            }
            _ => {}
        }
    }
}
