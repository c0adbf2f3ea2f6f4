//! The view on ratatui's test backend, with a store that answers at once.

use std::io;
use std::time::{Duration, Instant};

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::{
    Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};

use super::window::PAGE;
use super::*;
use crate::answer::{Output, read_store};
use crate::protocol::{Position, Query, Request};
use crate::query::{Engine, Observer};
use crate::store::Options;
use crate::store::tests::Fixture;

impl Output for Rows {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        Ok(self.push(bytes)?)
    }
}

impl Observer for Rows {
    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        panic!("{message}")
    }
}

struct Rig {
    store: Fixture,
    app: App,
    terminal: Terminal<TestBackend>,
    now: Instant,
    /// The query that waits for new lines.
    news: Option<u64>,
    is_down: bool,
}

impl Rig {
    fn new(logs: &[&str]) -> Rig {
        let mut store = Fixture::new(Options::default());
        logs.iter().zip(0..).for_each(|(text, stream)| store.append(stream, text.as_bytes()));
        store.seal();
        let (app, terminal) = (
            App::new(Query::default(), true, true),
            Terminal::new(TestBackend::new(80, 24)).unwrap(),
        );
        let mut rig = Rig { store, app, terminal, now: Instant::now(), news: None, is_down: false };
        rig.settle();
        rig
    }

    /// Lets a second pass, and answers all that is asked.
    fn settle(&mut self) -> String {
        self.now += Duration::from_secs(1);
        self.app.tick(self.now);
        while let asks @ [_, ..] = &self.app.take_asks()[..] {
            for &Ask { slot, ticket, ref query } in asks {
                let mut rows = Rows::new(slot.longest_line());
                let outcome = match query.clone() {
                    None => continue,
                    Some(_) if self.is_down => Err(Trouble::Unreachable),
                    Some(_) if slot == Slot::News => {
                        self.news = Some(ticket);
                        continue;
                    }
                    Some(query) => read_store(
                        &Engine::new(self.store.reader()),
                        Request::Query(Box::new(query)),
                        &mut rows,
                    )
                    .map_err(|error| Trouble::Refused(error.to_string())),
                };
                self.app.answer(
                    Answer { slot, ticket, outcome: outcome.map(|done| (rows.all, done)) },
                    self.now,
                );
            }
        }
        let buffer = self.terminal.draw(|frame| draw(&mut self.app, frame)).unwrap().buffer;
        let rows = buffer.content.chunks(buffer.area.width.max(1).into());
        rows.map(|row| String::from_iter(row.iter().map(|cell| cell.symbol())) + "\n").collect()
    }

    fn keys(&mut self, keys: &str) -> String {
        let press = |key| {
            let code = match key {
                '\n' => KeyCode::Enter,
                '\x1b' => KeyCode::Esc,
                '\t' => KeyCode::Tab,
                letter => KeyCode::Char(letter),
            };
            self.app.handle(Event::Key(code.into()));
            self.settle()
        };
        keys.chars().map(press).fold(String::new(), |_, screen| screen)
    }

    fn notify(&mut self) -> String {
        let outcome = if self.is_down { Err(Trouble::Unreachable) } else { Ok(Default::default()) };
        self.app.answer(
            Answer { slot: Slot::News, ticket: self.news.take().unwrap(), outcome },
            self.now,
        );
        self.settle()
    }
}

const WEB: &str = "2026-01-05 10:00:00 INFO GET /cart req-7f3a9c01\n2026-01-05 10:20:00 INFO GET /home req-11112222\n";
const API: &str = "2026-01-05 10:00:01 ERROR failed req-7f3a9c01 {\"user\":{\"id\":7}}\njava.io.IOException\n\tat a.B\n2026-01-05 10:30:00 INFO idle\n";

#[test]
fn typing_narrows_and_a_bad_regex_keeps_the_last_answer() {
    let mut rig = Rig::new(&[WEB, API]);
    let screen = rig.settle();
    assert!(
        screen.contains("6 lines")
            && screen.find("/cart") < screen.find("failed")
            && screen.find("failed") < screen.find("/home")
    );
    let screen = rig.keys("r/GET");
    assert!(screen.contains("2 lines") && !screen.contains("failed"));
    let screen = rig.keys("(");
    assert!(screen.contains("unclosed group") && screen.contains("/cart"), "{screen}");
    rig.keys(" /c)\nw level = info\ns0.log\n");
    assert_eq!(
        rig.app.command(&[]),
        "oespctl query -E -e 'GET( /c)' --source 0.log --where 'level = info'"
    );
    assert!(rig.keys("\x1b\x1b\x1b").contains("6 lines"));
}

#[test]
fn a_bar_zooms_by_key_or_mouse() {
    let mut rig = Rig::new(&[WEB, API]);
    assert!(rig.keys("[\n").contains("4 lines") && rig.keys("\x1b").contains("6 lines"));
    let kind = MouseEventKind::Down(MouseButton::Left);
    rig.app.handle(Event::Mouse(MouseEvent {
        kind,
        column: 60,
        row: 2,
        modifiers: KeyModifiers::NONE,
    }));
    let screen = rig.settle();
    assert!(screen.contains("1 line") && screen.contains("idle"), "{screen}");
}

#[test]
fn a_line_opens_with_its_entry_and_an_id_is_followed() {
    let mut rig = Rig::new(&[WEB, API]);
    let screen = rig.keys("/failed\n\n");
    assert!(
        ["line 1  /log/1.log", "    \"id\": 7", "at a.B", "idle"]
            .iter()
            .all(|it| screen.contains(it)),
        "{screen}"
    );
    let screen = rig.keys("\n");
    assert!(
        screen.contains("/req-7f3a9c01") && screen.contains("/cart") && screen.contains("2 lines")
    );
}

#[test]
fn a_kind_is_shown_alone_or_hidden_and_new_ones_are_marked() {
    let mut rig = Rig::new(&[WEB, API]);
    let screen = rig.keys("p");
    let marked = Vec::from_iter(screen.lines().filter(|it| it.starts_with("new")));
    assert!(matches!(marked[..], [only] if only.contains("idle")), "{screen}");
    assert!(!rig.keys("x").contains("GET") && rig.keys("\x1b\x1bp\n").contains("2 lines"));
}

#[test]
fn new_lines_are_followed_until_one_scrolls_and_through_a_stop() {
    let mut rig = Rig::new(&[WEB]);
    rig.store.append(0, b"2026-01-05 11:00:00 first news\n");
    assert!(rig.notify().contains("first news"));
    rig.keys("k");
    rig.store.append(0, b"2026-01-05 11:00:01 second news\n");
    assert!(!rig.notify().contains("second news") && rig.keys("G").contains("second news"));
    rig.is_down = true;
    assert!(rig.notify().contains("oespd is not running"));
    rig.store.append(0, b"2026-01-05 11:00:02 third news\n");
    rig.is_down = false;
    let screen = rig.settle();
    assert!(screen.contains("third news") && !screen.contains("not running"));
}

#[test]
fn scrolling_meets_each_line_once_though_times_tie_and_few_are_held() {
    let log = |name| {
        String::from_iter(
            (0..400).map(|it| format!("2026-01-05 10:00:0{} {name} {it}\n", it % 150 / 100)),
        )
    };
    let mut rig = Rig::new(&[&log("a"), &log("b"), &log("c")]);
    for (start, key) in [("G", "k"), ("", "j"), ("g", "j"), ("", "k")] {
        let mut seen = std::collections::BTreeSet::new();
        rig.keys(start);
        for step in 0..1200 {
            rig.keys(if step > 0 { key } else { "" });
            assert!(
                seen.insert(rig.app.window.rows[rig.app.window.chosen].place())
                    && rig.app.window.rows.len() <= 8 * PAGE
            );
        }
    }
}

#[test]
fn any_text_is_harmless_on_any_screen() {
    let odd =
        format!("\x1b]0;title\x07 \u{202e}漢字\t{}\n{}\n", "漢".repeat(90), "x".repeat(2 << 20));
    let mut rig = Rig::new(&[&odd]);
    for (width, height) in [(80, 24), (13, 15), (1, 1), (0, 0), (300, 4)] {
        rig.terminal.backend_mut().resize(width, height);
        for keys in ["/漢", "\nl", "[", "\x1bk\n", "\tjq", "p", "q?", " \x1b"] {
            assert!(!rig.keys(keys).contains(['\x1b', '\x07', '\u{202e}', '\t']));
        }
    }
    rig.terminal.backend_mut().resize(80, 24);
    assert!(rig.keys("hhhhh").contains(r"\x1b]0;title"));
}
