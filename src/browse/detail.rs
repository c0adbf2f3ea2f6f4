//! One line, opened: its entry, the lines around it, and the ids in it.

use super::window::Row;

const MOST_IDS: usize = 30;
const SHORTEST_ID: usize = 6;

/// With fewer it is more often a name, as `log4j.Logger` is.
const FEWEST_DIGITS: usize = 2;

/// JSON that is nested deeper is indented no further.
const DEEPEST: usize = 20;

pub struct Detail {
    pub row: Row,
    /// Its entry and its context, of one stream and in order, as far as they have come.
    pub entry: Vec<Row>,
    pub around: Vec<Row>,
    /// The likeliest first.
    pub ids: Vec<String>,
    pub chosen: usize,
    /// In rows of the screen, from where the entry is in view.
    pub scroll: isize,
}

impl Detail {
    pub fn new(row: Row) -> Detail {
        let (entry, ids) = (vec![row.clone()], ids(&row.line));
        Detail { row, entry, around: Vec::new(), ids, chosen: 0, scroll: 0 }
    }
}

/// Words that have digits, and are no date or time.
fn ids(line: &str) -> Vec<String> {
    let words = line.split(|it: char| !it.is_ascii_alphanumeric() && !"-_.".contains(it));
    let is_time = |word: &str| matches!(word.as_bytes(), [b'1' | b'2', _, _, _, b'-', _, _, b'-', ..] | [b'0'..=b'5', _, b'.', ..] if word.matches('.').count() < 2);
    let digits = |word: &str| word.bytes().filter(u8::is_ascii_digit).count();
    let mut ids: Vec<String> = Vec::new();
    for word in words.map(|word| word.trim_matches(['-', '.', '_'])) {
        let is_id = word.len() >= SHORTEST_ID && digits(word) >= FEWEST_DIGITS && !is_time(word);
        if is_id && ids.len() < MOST_IDS && !ids.iter().any(|id| id == word) {
            ids.push(word.into());
        }
    }
    ids.sort_by_key(|id| std::cmp::Reverse(digits(id)));
    ids
}

/// The line, with any JSON object that it ends in laid out. Keys keep their order.
pub fn laid_out(line: &str) -> Vec<String> {
    let is_object =
        |&at: &usize| serde_json::from_str::<serde::de::IgnoredAny>(&line[at..]).is_ok();
    let Some(start) = line.find('{').filter(is_object) else { return vec![line.into()] };
    let (mut text, mut depth, mut in_string, mut escaped) =
        (line[..start].to_owned(), 0, false, false);
    let new_line = |depth: usize| format!("\n{}", "  ".repeat(depth.min(DEEPEST)));
    for letter in line[start..].chars() {
        match letter {
            _ if in_string => {
                (in_string, escaped) = (escaped || letter != '"', !escaped && letter == '\\');
                text.push(letter);
            }
            '{' | '[' => {
                depth += 1;
                text += &format!("{letter}{}", new_line(depth));
            }
            '}' | ']' => {
                depth -= 1;
                text.truncate(text.trim_end().len());
                let is_empty = text.ends_with(['{', '[']);
                text +=
                    &format!("{}{letter}", if is_empty { String::new() } else { new_line(depth) });
            }
            ',' => text += &format!(",{}", new_line(depth)),
            ':' => text += ": ",
            _ if letter.is_whitespace() => {}
            _ => {
                in_string = letter == '"';
                text.push(letter);
            }
        }
    }
    text.lines().map(Into::into).collect()
}
