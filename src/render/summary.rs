//! Drawing `--top` and `--patterns`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use indicatif::HumanCount;
use serde::Serialize;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::escape::escape;
use super::table::{Align, counted, table};
use crate::protocol::{Patterns, Text, Top};

/// The ends of a bar, by eighths of a column.
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
pub const HEIGHTS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

const BAR: u64 = 20;

/// Rounded up, so that a single line shows.
pub fn bar(count: u64, most: u64, columns: u64) -> String {
    let length = (count * columns * 8).div_ceil(most.max(1)) as usize;
    "█".repeat(length / 8) + EIGHTHS[length % 8]
}

pub fn sparkline(counts: &[u64]) -> String {
    let most = counts.iter().copied().max().unwrap_or(0).max(1);
    counts.iter().map(|count| HEIGHTS[(count * 8).div_ceil(most) as usize]).collect()
}

/// On one line, and harmless.
pub fn cell(text: &Text) -> String {
    escape(&text.0).replace('\t', " ")
}

/// Cuts the middle out of a line that is too wide: a pattern's start and end tell the most.
fn fitted(line: &str, keep: usize, columns: usize) -> String {
    if line.width() <= columns || columns < keep + 10 {
        return format!("{line}\n");
    }
    let fitting = |letters: &mut dyn Iterator<Item = char>, mut room: usize| -> Vec<char> {
        letters
            .take_while(|it| {
                room.checked_sub(it.width().unwrap_or(0)).map(|left| room = left).is_some()
            })
            .collect()
    };
    let start = keep + (columns - keep) / 4;
    let (head, tail) =
        (fitting(&mut line.chars(), start), fitting(&mut line.chars().rev(), columns - start - 1));
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).chain(['\n']).collect()
}

pub fn top(top: &Top, field: &str) -> String {
    let Some(most) = top.values.first().map(|it| it.count) else { return String::new() };
    let rows = top.values.iter().map(|it| {
        let (count, share) = (HumanCount(it.count), 100.0 * it.count as f64 / top.lines as f64);
        let count = if top.error > 0 { format!("≥{count}") } else { count.to_string() };
        [count, format!("{share:.1}%"), bar(it.count, most, BAR), cell(&it.value)]
    });
    let title = escape(field.as_bytes());
    let text = table(
        [
            ("COUNT", Align::Right),
            ("SHARE", Align::Right),
            ("", Align::Left),
            (&title, Align::Left),
        ],
        rows,
    );
    let (lines, shown, distinct) =
        (counted(top.lines, "line"), top.values.len(), counted(top.distinct, "value"));
    text + &match top.error {
        0 => format!("{shown} of {distinct}, in {lines}\n"),
        error => format!(
            "{shown} of over {distinct}, in {lines}; approximate: a count may be {} too low\n",
            HumanCount(error)
        ),
    }
}

/// Rows are cut to `columns`, if that is given.
pub fn patterns(patterns: &Patterns, lines: u64, columns: Option<usize>) -> String {
    if patterns.rows.is_empty() {
        return String::new();
    }
    let rows = patterns.rows.iter().map(|it| {
        [
            HumanCount(it.count).to_string(),
            sparkline(&it.over_time),
            it.id.clone(),
            cell(&it.pattern),
        ]
    });
    let text = table(
        [
            ("COUNT", Align::Right),
            ("OVER TIME", Align::Left),
            ("ID", Align::Left),
            ("PATTERN", Align::Left),
        ],
        rows,
    );
    let keep = text.find("PATTERN").unwrap_or(0);
    let text: String =
        text.lines().map(|line| fitted(line, keep, columns.unwrap_or(usize::MAX))).collect();
    let (kinds, lines) = (counted(patterns.kinds, "kind"), counted(lines, "line"));
    text + &format!(
        "{} of {kinds}, in {lines}; --where pattern=ID selects one\n",
        patterns.rows.len()
    )
}

fn json_line(row: impl Serialize) -> String {
    serde_json::to_string(&row).expect("a row is plain data") + "\n"
}

pub fn top_json(top: &Top) -> String {
    #[derive(Serialize)]
    struct Row<'a> {
        value: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        value_base64: Option<String>,
        count: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        error: Option<u64>,
    }
    let rows = top.values.iter().map(|it| {
        let value_base64 =
            str::from_utf8(&it.value.0).is_err().then(|| STANDARD.encode(&it.value.0));
        let (value, error) =
            (&String::from_utf8_lossy(&it.value.0), Some(top.error).filter(|&it| it > 0));
        json_line(Row { value, value_base64, count: it.count, error })
    });
    rows.collect()
}

pub fn patterns_json(patterns: &Patterns) -> String {
    #[derive(Serialize)]
    struct Row<'a> {
        id: &'a str,
        pattern: &'a str,
        count: u64,
        first: String,
        last: String,
        example: &'a str,
    }
    let rows = patterns.rows.iter().map(|it| {
        let [pattern, example] =
            &[&it.pattern, &it.example].map(|text| String::from_utf8_lossy(&text.0));
        json_line(Row {
            id: &it.id,
            pattern,
            count: it.count,
            first: it.first.rfc3339(),
            last: it.last.rfc3339(),
            example,
        })
    });
    rows.collect()
}
