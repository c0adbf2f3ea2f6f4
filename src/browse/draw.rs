//! The screen: the search, the histogram, the lines or another view, and the keys.

use indicatif::HumanCount;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span, Text};
use unicode_width::UnicodeWidthStr;

use super::app::{App, Slot, Trouble, View};
use super::detail::{Detail, laid_out};
use super::paint::{Painter, columns, harmless};
use super::search::Part;
use super::window::Row;
use crate::render::counted;
use crate::render::summary::{HEIGHTS, cell, sparkline};
use crate::time::{self, Millis};

const LONGEST_SOURCE: usize = 18;

const HELP: &str = "\
 /              edit the search; Enter leaves the box, and Esc undoes
 i  r           ignore case; take a regex (Ctrl-T and Ctrl-R in the box)
 s  w  t        choose sources; fields, as for --where; a range of time
 Esc Backspace  go back to the search before

 j k  ↓ ↑       a line down or up;  d u half a page;  Space b a page
 h l  ← →       sideways
 g  G           the oldest line; the newest, and follow
 [  ]           pick a bar, and Enter zooms to it; or click it
 Enter          open the line; there Tab picks an id, and Enter finds it
 p              the kinds of line; there Enter shows only one, and x hides it

 q              leave, and print the query for what is shown";

pub fn bar_width(columns: u16, bars: usize) -> usize {
    (usize::from(columns) / bars.max(1)).clamp(1, 8)
}

pub fn draw(app: &mut App, frame: &mut Frame) {
    let has_bars = frame.area().height >= 14 && matches!(app.view, View::Lines | View::Kinds);
    let heights = [1, if has_bars { 3 } else { 0 }, 1].map(Constraint::Length);
    let [head, bars, axis, body, foot] =
        Layout::vertical(heights.into_iter().chain([Constraint::Fill(1), Constraint::Length(1)]))
            .areas(frame.area());
    app.areas = (bars, body);
    draw_search(app, frame, head);
    frame.render_widget(draw_bars(app, bars), bars);
    frame.render_widget(notice(app).unwrap_or_else(|| draw_axis(app, axis.width)), axis);
    let (text, keys) = match &mut app.view {
        View::Lines => (
            draw_lines(app, body),
            "/ search  Enter open  [ ] bars  p patterns  Esc back  ? help  q quit",
        ),
        View::Kinds => {
            (draw_kinds(app, body), "Enter only this  x hide it  / search  Esc back  ? help")
        }
        View::Detail(detail) => (
            draw_detail(detail, &app.painter, body),
            "Tab pick an id  Enter find it everywhere  j k scroll  Esc back",
        ),
        View::Help => (HELP.into(), "any key goes back"),
    };
    frame.render_widget(text, body);
    let keys = if app.prompt.is_some() {
        "Enter done  Esc undo  Ctrl-R regex  Ctrl-T ignore case  Ctrl-U clear"
    } else {
        keys
    };
    frame.render_widget(Line::from(keys).dim(), foot);
}

fn draw_search(app: &App, frame: &mut Frame, area: Rect) {
    let count = match &app.histogram {
        _ if app.is_waiting(Slot::Histogram) && !app.following
            || app.search != app.shown && app.trouble.is_none() =>
        {
            "…".into()
        }
        Some((_, lines)) => counted(*lines, "line"),
        None => "…".into(),
    };
    let marks = [
        (app.search.regex, "regex  "),
        (app.search.ignore_case, "any case  "),
        (app.following && app.is_live, "following  "),
    ];
    let status =
        format!("  {}{count}", String::from_iter(marks.iter().filter(|it| it.0).map(|it| it.1)));
    let [left, right] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(status.width() as u16)])
            .areas(area);
    frame.render_widget(Line::from(status).bold(), right);
    let Some(prompt) = &app.prompt else {
        let others = [("in", Part::Sources), ("where", Part::Fields), ("at", Part::Times)]
            .map(|(word, part)| (word, part.shown(&app.search)));
        let others = others
            .iter()
            .filter(|it| !it.1.is_empty())
            .map(|(word, text)| Span::raw(harmless(&format!("  {word} {text}"))));
        let text = harmless(&format!("/{}", Part::Text.shown(&app.search))).bold();
        return frame.render_widget(Line::from_iter([text].into_iter().chain(others)), left);
    };
    let [before, whole] = [&prompt.typed[..prompt.cursor], &prompt.typed]
        .map(|it| harmless(&format!("{}{it}", prompt.part.prompt())));
    let hidden = (before.width() + 1).saturating_sub(left.width.into());
    frame.render_widget(Line::from(&whole[columns(&whole, hidden..usize::MAX)]), left);
    frame.set_cursor_position((left.x + before.width().saturating_sub(hidden) as u16, left.y));
}

fn draw_bars(app: &App, area: Rect) -> Text<'static> {
    let buckets = app.histogram.as_ref().map_or(&[][..], |it| &it.0.buckets);
    let (most, width) = (
        buckets.iter().map(|it| it.count).max().unwrap_or(0).max(1),
        bar_width(area.width, buckets.len()),
    );
    let row = |level: u16| {
        Line::from_iter(buckets.iter().enumerate().map(|(at, bucket)| {
            let eighths = (bucket.count * 8 * u64::from(area.height)).div_ceil(most);
            let fill = HEIGHTS[eighths.saturating_sub(8 * u64::from(level)).min(8) as usize];
            let text = format!("{:width$}", fill.to_string().repeat(width.max(2) - 1));
            let is_dimmed = app.bar.is_some_and(|bar| bar != at);
            Span::styled(
                text,
                if is_dimmed { Style::new().dim() } else { app.painter.colored(Color::Cyan) },
            )
        }))
    };
    (0..area.height).rev().map(row).collect()
}

fn notice(app: &App) -> Option<Line<'static>> {
    let (text, color) = match (&app.trouble, &app.warning) {
        (Some(Trouble::Unreachable), _) => {
            ("oespd is not running; the view goes on when it is back", Color::Red)
        }
        (Some(Trouble::Refused(error)), _) => (&**error, Color::Red),
        (None, warning) => (warning.as_deref()?, Color::Yellow),
    };
    // A regex's error has its cause last, and the others have it first. What is between is a caret.
    let words = Vec::from_iter(text.lines().filter(|it| !it.starts_with(' ')).map(harmless));
    Some(Line::styled(words.join(" "), app.painter.colored(color).bold()))
}

fn draw_axis(app: &App, width: u16) -> Line<'static> {
    let buckets = app.histogram.as_ref().map_or(&[][..], |it| &it.0.buckets);
    let local = |time: Millis| {
        time::local_zone().to_datetime(time.to_timestamp()).strftime("%F %T").to_string()
    };
    let step = bar_width(width, buckets.len());
    match (app.bar.and_then(|bar| Some((bar, buckets.get(bar)?))), buckets) {
        _ if !matches!(app.view, View::Lines | View::Kinds) => Line::default(),
        (Some((bar, bucket)), _) => {
            let label =
                format!("{}, {}; Enter zooms", local(bucket.start), counted(bucket.count, "line"));
            let (before, is_left) = (bar * step, bar * step + label.len() + 2 < width.into());
            Line::from(if is_left {
                format!("{:before$}^ {label}", "")
            } else {
                format!("{:>before$}^", label + " ")
            })
            .bold()
        }
        (None, [first, .., last]) => {
            let (first, room) = (local(first.start), (buckets.len() * step).saturating_sub(20));
            Line::from(format!("{first} {:>room$}", local(last.start))).dim()
        }
        (None, only) => Line::from_iter(only.iter().map(|it| local(it.start))).dim(),
    }
}

/// Any host, and the end of its path, or its unit.
fn short_name(Row { host, path, .. }: &Row) -> String {
    let end = path.rsplit('/').next().unwrap_or(path).trim_start_matches("journal:");
    let cut = |name| {
        let name = harmless(name);
        name[columns(&name, 0..LONGEST_SOURCE)].to_owned()
    };
    Vec::from_iter(host.as_deref().into_iter().chain([end]).map(cut)).join(":")
}

fn draw_lines(app: &mut App, area: Rect) -> Text<'static> {
    let is_searching = app.is_waiting(Slot::Lines);
    let App { window, painter, shift, following, .. } = app;
    let visible = window.visible(area.height.into());
    let names = Vec::from_iter(window.rows.range(visible.clone()).map(short_name));
    let widest = names.iter().map(|it| it.width()).max().unwrap_or(0);
    let room = usize::from(area.width).saturating_sub(widest + 1);
    let row = |(at, name): (usize, String)| {
        let (whole @ Row { line, .. }, padding) =
            (&window.rows[at], " ".repeat(widest + 1 - name.width()));
        let text = harmless(line);
        let mut row =
            painter.line(&text, columns(&text, *shift..*shift + room), painter.level(line));
        row.spans.insert(0, Span::styled(name + &padding, painter.source(&whole.source())));
        if at == window.chosen && !*following { row.reversed() } else { row }
    };
    match visible.is_empty() {
        true if is_searching => "searching…".into(),
        true => "no line matches".into(),
        false => visible.zip(names).map(row).collect(),
    }
}

fn draw_kinds(app: &App, area: Rect) -> Text<'static> {
    if app.kinds.is_empty() {
        return if app.is_waiting(Slot::Kinds) { "counting…" } else { "no line matches" }.into();
    }
    let digits =
        app.kinds.iter().map(|it| HumanCount(it.count).to_string().len()).max().unwrap_or(0);
    // The end of a long pattern often has the cause, so a line of the chosen kind is shown whole.
    let example = app.kinds.get(app.kind).map(|it| cell(&it.example)).unwrap_or_default();
    let mut example = app.painter.wrapped(&example, area.width.into(), Style::new().dim());
    example.resize(usize::from(area.height) / 4, Line::default());
    let height = usize::from(area.height) - example.len();
    let kinds = app.kinds.iter().enumerate().skip((app.kind + 1).saturating_sub(height));
    let rows = kinds.take(height).map(|(at, kind)| {
        let is_new = app.new_kinds.iter().any(|it| it.pattern == kind.pattern);
        let (count, text) = (HumanCount(kind.count).to_string(), cell(&kind.pattern));
        let row = Line::from(vec![
            Span::styled(
                if is_new { "new " } else { "    " },
                app.painter.colored(Color::Magenta).bold(),
            ),
            Span::raw(format!("{count:>digits$} ")),
            Span::styled(sparkline(&kind.over_time) + " ", app.painter.colored(Color::Cyan)),
            Span::styled(
                text[columns(&text, app.shift..app.shift + usize::from(area.width))].to_owned(),
                app.painter.level(&cell(&kind.example)),
            ),
        ]);
        if at == app.kind { row.reversed() } else { row }
    });
    rows.chain(std::iter::repeat(Line::default())).take(height).chain(example).collect()
}

fn draw_detail(detail: &mut Detail, painter: &Painter, area: Rect) -> Text<'static> {
    let Detail { row, entry, around, ids, chosen, scroll } = detail;
    let (width, height) = (usize::from(area.width), usize::from(area.height).saturating_sub(2));
    let (first, last) = (entry[0].line_number, entry[entry.len() - 1].line_number);
    let context = |row: &Row| Line::from(harmless(&row.line)).dim();
    let mut rows = Vec::from_iter(around.iter().filter(|it| it.line_number < first).map(context));
    let mut start = rows.len();
    for Row { line, line_number, .. } in &*entry {
        // A line far into a long trace is shown itself, and not the trace's start.
        start = if *line_number == row.line_number && rows.len() > start + height / 2 {
            rows.len()
        } else {
            start
        };
        let style = if *line_number == row.line_number {
            painter.level(line).bold().not_dim()
        } else {
            Style::new()
        };
        rows.extend(laid_out(line).iter().flat_map(|text| painter.wrapped(text, width, style)));
    }
    rows.extend(around.iter().filter(|it| it.line_number > last).map(context));
    let home = start.saturating_sub(height / 4);
    let top = home.saturating_add_signed(*scroll).min(rows.len().saturating_sub(height).max(home));
    *scroll = top as isize - home as isize;

    let title =
        Line::from(harmless(&format!("{}  line {}  {}", row.time, row.line_number, row.source())))
            .reversed();
    let fits = |from: &usize| {
        ids[*from..=*chosen].iter().map(|it| it.len() + 1).sum::<usize>() + 5 <= width
    };
    let shown = ids.iter().enumerate().skip((0..*chosen).find(fits).unwrap_or(*chosen));
    let shown = shown.flat_map(|(at, id)| {
        [" ".into(), if at == *chosen { id.clone().reversed() } else { id.clone().into() }]
    });
    let ids = Line::from_iter(
        [if ids.is_empty() { "no ids" } else { "ids:" }.dim()].into_iter().chain(shown),
    );
    [title, ids].into_iter().chain(rows.into_iter().skip(top).take(height)).collect()
}
