//! Rows in columns.

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Left,
    Right,
}

/// The cells are safe to print already.
pub fn table<const N: usize>(
    columns: [(&str, Align); N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows = Vec::from_iter([columns.map(|(title, _)| title.into())].into_iter().chain(rows));
    let widths: [_; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0));
    let mut text = String::new();
    for row in rows {
        for ((cell, width), (_, align)) in row.iter().zip(widths).zip(columns) {
            let padding = " ".repeat(width - cell.width());
            text.extend(if align == Align::Left {
                [cell, &*padding, "  "]
            } else {
                [&*padding, cell, "  "]
            });
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// `1 line`, `2,048 lines`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
