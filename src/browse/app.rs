//! What is shown, what has to be asked for it, and what the answers change.

use std::time::{Duration, Instant};

use ratatui::layout::Rect;

use super::detail::Detail;
use super::paint::Painter;
use super::search::{self, Part};
use super::window::{PAGE, Row, Side, Window};
use crate::protocol::{Done, Histogram, Mode, Pattern, Query, Sort, Text, Within};
use crate::time::{self, Millis};

/// New lines are fetched at most this often, and a daemon that has stopped is tried this often.
const REFRESH: Duration = Duration::from_millis(250);

/// Counting again for new lines takes no more than one part in so many of the time.
const RECOUNT_SHARE: u32 = 10;

/// The lines on each side of an opened one, and the kinds of line that are listed.
const CONTEXT: u64 = 100;
const KINDS: u64 = 500;

/// Each has one query under way at most. A new one cancels the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Lines,
    Histogram,
    Kinds,
    NewKinds,
    Entry,
    Around,
    /// It is answered when a new line matches.
    News,
}

const SLOTS: usize = Slot::News as usize + 1;

impl Slot {
    /// How much is kept of each line.
    pub fn longest_line(self) -> usize {
        if self == Slot::Entry { 32 << 10 } else { 4 << 10 }
    }
}

pub struct Ask {
    pub slot: Slot,
    pub ticket: u64,
    /// `None` only cancels.
    pub query: Option<Query>,
}

pub struct Answer {
    pub slot: Slot,
    pub ticket: u64,
    pub outcome: Result<(Vec<Row>, Done), Trouble>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// The search is at fault, or the store.
    Refused(String),
    Unreachable,
}

/// What the lines that have been asked for are.
#[derive(Clone, Copy)]
enum Purpose {
    End(Side),
    More(Side),
}

pub(super) enum View {
    Lines,
    Kinds,
    Detail(Box<Detail>),
    Help,
}

pub(super) struct Prompt {
    pub part: Part,
    pub typed: String,
    /// In bytes.
    pub cursor: usize,
    pub before: Query,
}

pub struct App {
    /// As it was last typed, and as the lines that are held were found by.
    pub(super) search: Query,
    pub(super) shown: Query,
    pub(super) history: Vec<Query>,
    pub(super) prompt: Option<Prompt>,
    pub(super) view: View,
    pub(super) window: Window,
    /// The newest line stays in view.
    pub(super) following: bool,
    /// The columns that are scrolled off to the left.
    pub(super) shift: usize,
    pub(super) histogram: Option<(Histogram, u64)>,
    pub(super) bar: Option<usize>,
    pub(super) kinds: Vec<Pattern>,
    pub(super) new_kinds: Vec<Pattern>,
    pub(super) kind: usize,
    pub(super) trouble: Option<Trouble>,
    pub(super) warning: Option<String>,
    pub(super) painter: Painter,
    /// Where the bars and the rows were last drawn.
    pub(super) areas: (Rect, Rect),
    pub(super) ended: bool,
    /// Whether a daemon answers, and so new lines may come.
    pub(super) is_live: bool,
    purpose: Purpose,
    /// By slot, the ticket of the query under way.
    waiting: [Option<u64>; SLOTS],
    tickets: u64,
    asks: Vec<Ask>,
    /// When to look at new lines. When counting last began, and when it may again.
    refresh: Option<Instant>,
    counted: (Instant, Instant),
    uncounted: bool,
}

impl App {
    pub fn new(mut search: Query, is_live: bool, color: bool) -> App {
        search.patterns.resize(search.patterns.len().max(1), Text::default());
        let search = Query { last: None, max_count: None, record: false, ..search };
        let mut app = App {
            shown: search.clone(),
            search,
            history: Vec::new(),
            prompt: None,
            view: View::Lines,
            window: Window::default(),
            following: true,
            shift: 0,
            histogram: None,
            bar: None,
            kinds: Vec::new(),
            new_kinds: Vec::new(),
            kind: 0,
            trouble: None,
            warning: None,
            painter: Painter::new(color),
            areas: Default::default(),
            ended: false,
            is_live,
            purpose: Purpose::End(Side::Newer),
            waiting: [None; SLOTS],
            tickets: 0,
            asks: Vec::new(),
            refresh: None,
            counted: (Instant::now(), Instant::now()),
            uncounted: false,
        };
        app.start_over();
        app
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// The query that prints what is on the screen.
    pub fn command(&self, target: &[Vec<u8>]) -> String {
        search::command(&self.shown, target)
            + if matches!(self.view, View::Kinds) { " --patterns" } else { "" }
    }

    /// The queries that are to be run or cancelled now.
    pub fn take_asks(&mut self) -> Vec<Ask> {
        std::mem::take(&mut self.asks)
    }

    pub(super) fn is_waiting(&self, slot: Slot) -> bool {
        self.waiting[slot as usize].is_some()
    }

    fn ask(&mut self, slot: Slot, query: Option<Query>) {
        self.tickets += 1;
        self.waiting[slot as usize] = query.is_some().then_some(self.tickets);
        self.asks.retain(|ask| ask.slot != slot);
        self.asks.push(Ask { slot, ticket: self.tickets, query });
    }

    /// The search has changed.
    pub(super) fn start_over(&mut self) {
        // The lines come first, so that nothing competes with them.
        [Slot::Histogram, Slot::Kinds, Slot::NewKinds]
            .into_iter()
            .for_each(|it| self.ask(it, None));
        (self.bar, self.kind, self.uncounted, self.counted.1) = (None, 0, true, Instant::now());
        self.watch();
        self.jump(Side::Newer);
    }

    pub(super) fn set_search(&mut self, search: Query) {
        self.history.push(std::mem::replace(&mut self.search, search));
        self.start_over();
    }

    fn watch(&mut self) {
        let may_grow = self.is_live && self.search.until.is_none_or(|it| it > Millis::now());
        let news = Query { follow: true, last: Some(0), mode: Mode::Quiet, ..self.search.clone() };
        self.ask(Slot::News, may_grow.then_some(news));
    }

    pub(super) fn jump(&mut self, end: Side) {
        (self.purpose, self.following) = (Purpose::End(end), end == Side::Newer);
        self.ask(Slot::Lines, Some(page(&self.search, end == Side::Newer)));
    }

    pub(super) fn scroll(&mut self, rows: isize) {
        if rows > 0 && !self.following && self.window.is_at_the_end() {
            return self.jump(Side::Newer);
        }
        self.window.move_by(rows);
        // New lines that are on their way must not undo this.
        if std::mem::replace(&mut self.following, false) && self.search == self.shown {
            self.following = self.window.is_at_the_end();
            self.ask(Slot::Lines, None);
        }
        self.fill();
    }

    fn fill(&mut self) {
        if let Some((side, within)) = self.window.wanted().filter(|_| !self.is_waiting(Slot::Lines))
        {
            self.purpose = Purpose::More(side);
            self.ask(
                Slot::Lines,
                Some(Query { within: Some(within), ..page(&self.shown, side == Side::Older) }),
            );
        }
    }

    pub(super) fn list_kinds(&mut self) {
        self.view = View::Kinds;
        let kinds = Query { mode: Mode::Patterns, rows: Some(KINDS), ..self.shown.clone() };
        // With no range of time, new is what began in the last bar.
        let last_bar =
            self.histogram.as_ref().and_then(|it| it.0.buckets.get(1..)?.last()).map(|it| it.start);
        let since = kinds.since.or(last_bar);
        self.new_kinds.clear();
        self.ask(Slot::NewKinds, since.map(|_| Query { new: true, since, ..kinds.clone() }));
        self.ask(Slot::Kinds, Some(kinds));
    }

    pub(super) fn open(&mut self) {
        let Some(row) = self.window.rows.get(self.window.chosen).cloned() else { return };
        let (stream, number) = row.place();
        let lines = |from, to| Query {
            within: Some(Within { streams: vec![(stream, from, to)], others: false }),
            max_count: None,
            ..page(&Query { patterns: vec![Text::default()], ..Query::default() }, false)
        };
        self.ask(Slot::Entry, Some(Query { record: true, ..lines(number, number + 1) }));
        self.ask(Slot::Around, Some(lines(number.saturating_sub(CONTEXT), number + CONTEXT + 1)));
        (self.view, self.following) = (View::Detail(Box::new(Detail::new(row))), false);
    }

    pub fn answer(&mut self, Answer { slot, ticket, outcome }: Answer, now: Instant) {
        if self.waiting[slot as usize].take_if(|own| *own == ticket).is_none() {
            return;
        }
        let (rows, done) = match outcome {
            Ok(answer) => answer,
            Err(trouble) => {
                self.refresh = (trouble == Trouble::Unreachable).then(|| now + REFRESH);
                self.trouble = Some(trouble);
                return;
            }
        };
        match (slot, &mut self.view) {
            (Slot::Lines, _) => self.take_lines(rows, done, now),
            (Slot::Histogram, _) => {
                self.histogram = done.histogram.zip(done.lines);
                self.counted.1 = now + (now - self.counted.0) * RECOUNT_SHARE;
            }
            (Slot::Kinds, _) => self.kinds = done.patterns.unwrap_or_default().rows,
            (Slot::NewKinds, _) => self.new_kinds = done.patterns.unwrap_or_default().rows,
            (Slot::Entry, View::Detail(detail)) if !rows.is_empty() => detail.entry = rows,
            (Slot::Around, View::Detail(detail)) => detail.around = rows,
            (Slot::Entry | Slot::Around, _) => {}
            (Slot::News, _) => self.refresh = Some(now + REFRESH),
        }
    }

    fn take_lines(&mut self, rows: Vec<Row>, done: Done, now: Instant) {
        match self.purpose {
            Purpose::More(side) => self.window.extend(side, rows),
            Purpose::End(end) => {
                (self.window, self.trouble) = (Window::new(rows, end), None);
                let unknown =
                    done.unknown_sources.first().map(|_| "no stored line has that source".into());
                let behind = done
                    .backlog
                    .filter(|it| it.starting || it.unread_bytes > 0)
                    .map(|_| "oespd is still reading".into());
                self.warning = done.warnings.into_iter().next().or(unknown).or(behind);
                let has_changed =
                    std::mem::replace(&mut self.shown, self.search.clone()) != self.search;
                self.painter.look_for(&self.shown);
                if has_changed && matches!(self.view, View::Kinds) {
                    self.list_kinds();
                }
            }
        }
        self.fill();
        self.tick(now);
    }

    /// When [`App::tick`] has something to do.
    pub fn deadline(&self) -> Option<Instant> {
        let may_count = self.uncounted
            && self.trouble.is_none()
            && !self.is_waiting(Slot::Histogram)
            && self.search == self.shown;
        let count = (may_count && !self.is_waiting(Slot::Lines)).then_some(self.counted.1);
        self.refresh.filter(|_| !self.is_waiting(Slot::Lines)).into_iter().chain(count).min()
    }

    pub fn tick(&mut self, now: Instant) {
        if self.deadline().is_none_or(|deadline| deadline > now) {
            return;
        }
        if self.refresh.take_if(|due| *due <= now).is_none() {
            (self.uncounted, self.counted.0) = (false, now);
            let timezone = Some(time::local_zone_name());
            return self.ask(
                Slot::Histogram,
                Some(Query { mode: Mode::Histogram, timezone, ..self.shown.clone() }),
            );
        }
        self.uncounted = true;
        self.trouble.take_if(|it| *it == Trouble::Unreachable && !self.following);
        self.watch();
        if self.following { self.jump(Side::Newer) } else { self.fill() }
    }
}

/// The first or the `last` lines of a search.
fn page(search: &Query, last: bool) -> Query {
    let (count, json) = (Some(PAGE as u64), true);
    let (last, max_count) = if last { (count, None) } else { (None, count) };
    Query { last, max_count, sort: Sort::Time, json, time: json, stream: json, ..search.clone() }
}
