//! The time of each line of one stream, from its text, its neighbours and its file's time.
//!
//! Most lines have a whole time in a sure place, and are done at once. The others' candidates are
//! judged together, a batch at a time, so that later lines can tell how to read the first.

use std::ops::Range;

use super::clock::{Clock, DAY};
use super::loose::{self, Candidate};
use super::order::{self, Fit, ORDERS, Order, RECENT};
use super::rules::{Dating, Form, Rules, ZoneUse};
use super::stamp::{Numbers, Stamp};
use super::survey::{Places, Survey, Trust, WRONG_ZONE};
use super::{Millis, format, json, plain};

const HOUR: i64 = DAY / 24;

/// A line with no time that is written this long after the last time does not take that one.
const QUIET: i64 = 5000;

/// After this much text at once, more was probably waiting, and so is not news.
const BACKLOG: usize = 64 << 10;

/// A source's form changes once so many lines in a row have another.
const LINES_TO_CHANGE: u32 = 50;

/// What is known of a line's time when it is added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineTime {
    /// That of the line before, or else when it was read.
    Unknown,
    /// In its text.
    Written(Millis),
    /// Beside its text, as by a container runtime or the file's time. The second is kept, at least.
    Stamped(Millis),
}

impl LineTime {
    pub fn written(self) -> Option<Millis> {
        if let LineTime::Written(time) = self { Some(time) } else { None }
    }
}

/// A line whose time is not plain, and which of the batch's candidates are its own.
struct Doubt {
    line: usize,
    candidates: Range<usize>,
    /// The times of the sure lines around it.
    after: Option<Millis>,
    before: Option<Millis>,
}

/// The lines at hand.
struct Batch {
    /// Where each ends, and its time.
    lines: Vec<(usize, LineTime)>,
    doubts: Vec<Doubt>,
    candidates: Vec<Candidate>,
    modified: Millis,
}

pub struct Dater {
    clock: Clock,
    dating: Dating,
    /// The lines in a row that have had another form.
    others: u32,
    places: Places,
    /// For dates in numbers, and whether that is more than a guess.
    order: Option<(Order, bool)>,
    /// The last line's time, and the last that stood in a sure place.
    last: Option<Millis>,
    last_sure: Option<Millis>,
    /// The file's time when `last` was read.
    seen: Option<Millis>,
    behind: bool,
}

impl Dater {
    pub fn new(rules: Rules) -> Dater {
        Dater::resume(Dating { rules, ..Dating::default() }, None)
    }

    /// Goes on after a line with the time `last`.
    pub fn resume(dating: Dating, last: Option<Millis>) -> Dater {
        let order = if let Form::Numbers(order) = dating.form { Some((order, true)) } else { None };
        let (clock, places) = (Clock::new(&dating.rules.zone), Places::default());
        Dater {
            clock,
            dating,
            others: 0,
            places,
            order,
            last,
            last_sure: None,
            seen: last,
            behind: false,
        }
    }

    /// As of the last batch.
    pub fn dating(&self) -> &Dating {
        &self.dating
    }

    pub fn last(&self) -> Option<Millis> {
        self.last
    }

    /// The time of a line that may yet grow. Nothing is learned from it.
    pub fn peek(&mut self, line: &[u8], modified: Millis) -> Option<Millis> {
        let (rules, mut known) = (&self.dating.rules, None);
        let note = |it: Candidate| known = known.or(self.places.trust(it.places).map(|_| it.stamp));
        let stamp = sure(rules, line).or_else(|| look_closer(rules, line, note)).or(known)?;
        self.resolve(stamp, self.last, modified)
    }

    /// Where each line of `text` ends, and its time. Its source was last written at `modified`.
    pub fn date(&mut self, text: &[u8], modified: Millis) -> Vec<(usize, LineTime)> {
        let (lines, doubts, candidates) = Default::default();
        let (mut batch, earlier) = (Batch { lines, doubts, candidates, modified }, self.last);
        let is_news =
            !self.behind && self.seen.is_some_and(|it| modified.0.saturating_sub(it.0) > QUIET);
        self.read_sure(text, &mut batch);
        if !batch.doubts.is_empty() {
            self.choose_order(&batch, earlier);
            let chosen = self.choose_candidates(&batch);
            self.settle(chosen, &mut batch, earlier.filter(|_| !is_news));
        }
        if !text.is_empty() {
            self.date_the_rest(text, &mut batch, earlier, is_news);
            self.behind = text.len() >= BACKLOG;
        }
        batch.lines
    }

    fn read_sure(&mut self, text: &[u8], batch: &mut Batch) {
        let (mut start, mut enclosed) = (0, 0);
        let has_nuls = memchr::memchr(0, text).is_some();
        for newline in memchr::memchr_iter(b'\n', text) {
            let mut line = &text[std::mem::replace(&mut start, newline + 1)..newline];
            if has_nuls {
                line = after_nuls(&self.dating.rules, line);
            }
            let mut stamp = sure(&self.dating.rules, line);
            let first = batch.candidates.len();
            if stamp.is_none() {
                stamp = look_closer(&self.dating.rules, line, |it| batch.candidates.push(it));
            }
            let mut time = LineTime::Unknown;
            match stamp {
                Some(stamp @ (Stamp::Numbers(_) | Stamp::TimeOfDay(..))) => {
                    batch.candidates.push(Candidate { stamp, leads: true, places: [0; 2] });
                }
                Some(stamp) => {
                    if let Some(found) =
                        self.clock.resolve(stamp, self.last_sure.or(self.last), batch.modified)
                    {
                        batch.doubts[enclosed..].iter_mut().for_each(|it| it.before = Some(found));
                        (time, self.last_sure, enclosed) =
                            (LineTime::Written(found), Some(found), batch.doubts.len());
                        self.note(stamp);
                    }
                }
                None => {}
            }
            if batch.candidates.len() > first {
                let (line, candidates) = (batch.lines.len(), first..batch.candidates.len());
                batch.doubts.push(Doubt { line, candidates, after: self.last_sure, before: None });
            }
            batch.lines.push((newline + 1, time));
        }
    }

    /// Keeps the order that is known, unless these dates contradict it.
    fn choose_order(&mut self, batch: &Batch, earlier: Option<Millis>) {
        let mut dates: Vec<Numbers> = Vec::new();
        for candidate in &batch.candidates {
            if let Stamp::Numbers(date) = candidate.stamp
                && dates
                    .last()
                    .is_none_or(|last| last.numbers != date.numbers && last.year == date.year)
            {
                dates.push(date);
            }
        }
        let Some(first) = dates.first() else { return };
        // A guess must not confirm itself.
        let earlier = earlier.filter(|_| !matches!(self.dating.form, Form::Ambiguous(_)));
        let fits = ORDERS.map(|order| {
            let (mut fit, mut last) = (Fit::default(), earlier);
            for &date in &dates {
                match self.clock.in_order(date, order, None, batch.modified) {
                    Some(time) => {
                        let step = last.replace(time).map_or(0, |last| last.0.abs_diff(time.0));
                        fit.travel = fit.travel.saturating_add(step);
                    }
                    None => fit.impossible += 1,
                }
            }
            Fit { age: last.map_or(u64::MAX, |last| last.0.abs_diff(batch.modified.0)), ..fit }
        });
        let (best, is_sure) = order::choose(fits, self.order.map(|it| it.0).or(first.usual));
        let holds = |known: Order| {
            let (own, other) = (fits[known as usize], fits[best as usize]);
            own.impossible <= other.impossible && (own.age <= RECENT || other.age > RECENT)
        };
        if !self.order.is_some_and(|(known, was_sure)| was_sure && holds(known)) {
            self.order = Some((best, is_sure || Some(best) == first.usual));
        }
    }

    /// A time of day is put on the file's last day.
    fn resolve(&mut self, stamp: Stamp, last: Option<Millis>, modified: Millis) -> Option<Millis> {
        match stamp {
            Stamp::Numbers(date) => {
                let orders = self.order.map(|(order, _)| order).into_iter().chain(ORDERS);
                let mut readings =
                    orders.filter_map(|it| self.clock.in_order(date, it, last, modified));
                // Only a change of form makes another reading go on from the last line.
                let goes_on =
                    |time: &Millis| last.is_none_or(|last| last.0.abs_diff(time.0) < DAY as u64);
                let usual = readings.next()?;
                [usual].into_iter().chain(readings).find(goes_on).or(Some(usual))
            }
            Stamp::TimeOfDay(time, suffix) => {
                self.clock.latest_until(time, suffix, modified.plus(2 * HOUR))
            }
            _ => self.clock.resolve(stamp, last, modified),
        }
    }

    /// The lines in doubt that have a time, each with its stamp.
    fn choose_candidates(&mut self, batch: &Batch) -> Vec<(usize, Stamp)> {
        let (mut survey, modified) = (Survey::default(), batch.modified);
        let mut last = None;
        let times = Vec::from_iter(batch.candidates.iter().map(|it| {
            let time = self.resolve(it.stamp, last, modified);
            last = time.filter(|_| matches!(it.stamp, Stamp::Numbers(_))).or(last);
            time
        }));
        for (candidate, time) in batch.candidates.iter().zip(&times) {
            time.inspect(|&time| candidate.places.iter().for_each(|&it| survey.add(it, time)));
        }
        self.places.learn(survey, batch.lines.len(), modified);
        let choose = |doubt: &Doubt| {
            let earliest = doubt.after.map_or(Millis(i64::MIN), |it| it.plus(-HOUR));
            let latest = doubt.before.map_or(modified.plus(WRONG_ZONE), |it| it.plus(HOUR));
            let trust = |at: usize| {
                let Candidate { stamp, leads, places } = batch.candidates[at];
                let (time, learned) = (times[at]?, self.places.trust(places));
                match stamp {
                    // Among dated lines it is more often a duration.
                    Stamp::TimeOfDay(..) if doubt.after.or(doubt.before).is_some() => learned
                        .filter(|_| {
                            leads && (doubt.before.is_none() || (earliest..=latest).contains(&time))
                        }),
                    Stamp::TimeOfDay(..) if !leads => learned.filter(|_| {
                        2 * batch.doubts.len() > batch.lines.len()
                            || self.dating.form == Form::TimeOfDay
                    }),
                    _ if leads => Some(learned.unwrap_or_default()),
                    _ => learned.filter(|_| (earliest..=latest).contains(&time)),
                }
                .map(|trust: Trust| {
                    (leads && places == [0; 2], !matches!(stamp, Stamp::TimeOfDay(..)), trust)
                })
            };
            let (_, best) = doubt
                .candidates
                .clone()
                .rev()
                .filter_map(|at| Some((trust(at)?, at)))
                .max_by_key(|it| it.0)?;
            Some((doubt.line, batch.candidates[best].stamp))
        };
        batch.doubts.iter().filter_map(choose).collect()
    }

    /// `earlier` is the time that the batch goes on from, if it does.
    fn settle(&mut self, chosen: Vec<(usize, Stamp)>, batch: &mut Batch, earlier: Option<Millis>) {
        let modified = batch.modified;
        // With nothing to go on from, the days are counted back from the file's time.
        let first_day =
            chosen.iter().rev().fold(modified.plus(HOUR), |next, (_, stamp)| match *stamp {
                Stamp::TimeOfDay(time, suffix) => {
                    self.clock.latest_until(time, suffix, next.plus(HOUR)).unwrap_or(next)
                }
                _ => next,
            });
        let (mut chosen, mut last) = (chosen.into_iter().peekable(), earlier);
        for (line, (_, time)) in batch.lines.iter_mut().enumerate() {
            if let Some((_, stamp)) = chosen.next_if(|&(own, _)| own == line) {
                let found = match stamp {
                    Stamp::TimeOfDay(time, suffix) => {
                        let limit =
                            last.unwrap_or(first_day).plus(DAY - HOUR).min(modified.plus(2 * HOUR));
                        self.clock.latest_until(time, suffix, limit)
                    }
                    _ => self.resolve(stamp, last.or(self.last), modified),
                };
                *time = found.inspect(|_| self.note(stamp)).map_or(*time, LineTime::Written);
            }
            last = time.written().or(last);
        }
    }

    /// Stamps the first line with no time that is not to take that of the line before.
    fn date_the_rest(
        &mut self,
        text: &[u8],
        batch: &mut Batch,
        earlier: Option<Millis>,
        is_news: bool,
    ) {
        let written = |line: &(usize, LineTime)| line.1.written();
        let (first, last) =
            (batch.lines.iter().find_map(written), batch.lines.iter().rev().find_map(written));
        let now = batch.modified.min(Millis::now());
        let stamp = first.map_or(now, |first| first.min(now));
        if is_news && earlier.is_some_and(|earlier| stamp > earlier.plus(QUIET)) {
            let lines = text.split_inclusive(|&byte| byte == b'\n').zip(&mut batch.lines);
            let mut untimed = lines.take_while(|(_, line)| written(line).is_none());
            let goes_on =
                |line: &[u8]| line[0].is_ascii_whitespace() || line.starts_with(b"Caused by:");
            if let Some((_, (_, time))) = untimed.find(|(line, _)| !goes_on(line)) {
                (*time, self.last, self.seen) =
                    (LineTime::Stamped(stamp), Some(stamp), Some(batch.modified));
                self.dating.by_reading = true;
            }
        }
        if last.is_some() || self.behind {
            (self.last, self.seen) = (last.or(self.last), Some(batch.modified));
        }
        self.dating.by_reading = last.is_none() && (self.dating.by_reading || self.last.is_none());
        if self.last.is_none() {
            self.dating.form = Form::None;
        }
    }

    #[inline]
    fn note(&mut self, stamp: Stamp) {
        let (form, suffix) = match (stamp, self.order) {
            (Stamp::Epoch(_), _) => (Form::Unix, None),
            (Stamp::Civil(it), _) => {
                (it.year.map_or(Form::NoYear, |_| Form::Whole), Some(it.suffix))
            }
            (Stamp::TimeOfDay(_, suffix), _) => (Form::TimeOfDay, Some(suffix)),
            (Stamp::Numbers(it), Some((order, true))) => (Form::Numbers(order), Some(it.suffix)),
            (Stamp::Numbers(it), guess) => {
                (Form::Ambiguous(guess.map_or(ORDERS[0], |it| it.0)), Some(it.suffix))
            }
        };
        let form = if self.dating.rules.format.is_some() { Form::Configured } else { form };
        let (found, known) = (
            (form, suffix.map_or(ZoneUse::Written, ZoneUse::from)),
            (self.dating.form, self.dating.zone),
        );
        self.others = if found == known { 0 } else { self.others + 1 };
        if self.others >= LINES_TO_CHANGE
            || matches!(known.0, Form::NotKnown | Form::None | Form::Ambiguous(_))
        {
            (self.dating.form, self.dating.zone) = found;
        }
    }
}

/// A time where loggers put it.
#[inline(always)]
fn sure(rules: &Rules, line: &[u8]) -> Option<Stamp> {
    match &rules.format {
        Some(format) => format::find(format, line),
        None if line.first() == Some(&b'{') => json::find(line).and_then(json::Field::sure),
        None => plain::leading(line).or_else(|| plain::find(line)),
    }
}

/// A power cut leaves NULs between a line that was cut off and the first of the next boot.
fn after_nuls<'a>(rules: &Rules, line: &'a [u8]) -> &'a [u8] {
    let Some(last) = memchr::memrchr(0, line) else { return line };
    let rest = &line[last + 1..];
    if line[0] == 0 || sure(rules, rest).is_some() { rest } else { line }
}

/// For a line with no sure time: one that was only hidden, or else each candidate.
#[inline(never)]
fn look_closer(rules: &Rules, line: &[u8], mut found: impl FnMut(Candidate)) -> Option<Stamp> {
    if line.starts_with(b"\t") {
        return None;
    }
    let unveiled = loose::unveiled(line);
    let stamp = (*unveiled != *line.trim_ascii_end()).then(|| sure(rules, &unveiled)).flatten();
    if stamp.is_none() && rules.format.is_none() {
        let vague = unveiled.starts_with(b"{").then(|| json::find(&unveiled)).flatten();
        loose::scan(&unveiled, &mut found);
        vague.inspect(|field| found(Candidate { stamp: field.stamp, leads: true, places: [1; 2] }));
    }
    stamp
}

/// Whether a stored line has its time in its text, and has not merely taken it from another.
pub fn is_written_in(line: &[u8], time: Millis, rules: &Rules) -> bool {
    let line = after_nuls(rules, line);
    // Whatever the zone and the date, the two agree within a quarter of an hour.
    let agrees = |millis: i64| time.0.wrapping_sub(millis).rem_euclid(HOUR / 4) == 0;
    let mut found = false;
    let note = |candidate: Candidate| {
        found |= match candidate.stamp {
            Stamp::Epoch(written) => written == time,
            Stamp::Civil(it) => agrees(it.millis_of_day.into()),
            Stamp::Numbers(it) => agrees(it.millis_of_day.into()),
            Stamp::TimeOfDay(millis, _) => candidate.leads || agrees(millis.into()),
        };
    };
    sure(rules, line).or_else(|| look_closer(rules, line, note)).is_some() || found
}
