//! A walk over parsed TOML in which every complaint knows its place and its key.

use std::fmt::Display;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// What is wrong, at a byte offset of the file's text.
pub struct Problem {
    pub offset: usize,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Problem>;

/// A key and its value.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

/// A table's entries in the file's order, so that the first mistake is the one reported.
pub fn entries<'a>(table: &'a DeTable<'a>) -> Vec<Entry<'a>> {
    let mut entries: Vec<_> =
        table.iter().map(|(key, value)| Entry { key: key.get_ref(), value }).collect();
    entries.sort_by_key(|entry| entry.value.span().start);
    entries
}

impl<'a> Entry<'a> {
    pub fn problem(self, message: String) -> Problem {
        Problem { offset: self.value.span().start, message }
    }

    /// Refuses the value, for a `reason` that says what is accepted.
    pub fn refuse(self, reason: impl Display) -> Problem {
        let shown = match self.value.get_ref() {
            DeValue::String(text) => format!("{text:?}"),
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            DeValue::Boolean(flag) => flag.to_string(),
            DeValue::Datetime(time) => time.to_string(),
            DeValue::Array(items) if items.is_empty() => "an empty list".to_owned(),
            DeValue::Array(_) => "a list".to_owned(),
            DeValue::Table(_) => "a table".to_owned(),
        };
        self.problem(format!("{} cannot be {shown}: {reason}", self.key))
    }

    /// The entries of a table, whose header is written as `header`.
    pub fn table(self, header: &str) -> Result<Vec<Entry<'a>>> {
        let table = self.value.get_ref().as_table();
        table
            .map(entries)
            .ok_or_else(|| self.refuse(format!("write {header} on a line of its own")))
    }

    /// The items of a list, each under the list's key.
    pub fn items(self) -> Option<Vec<Entry<'a>>> {
        let items = self.value.get_ref().as_array()?;
        Some(items.iter().map(|value| Entry { key: self.key, value }).collect())
    }

    pub fn string(self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    /// A string, number or boolean as text, so that quotes around the last two do no harm.
    pub fn scalar(self) -> Option<String> {
        match self.value.get_ref() {
            DeValue::String(text) => Some(text.trim().to_owned()),
            DeValue::Integer(number) => {
                Some(i128::from_str_radix(number.as_str(), number.radix()).ok()?.to_string())
            }
            DeValue::Boolean(flag) => Some(flag.to_string()),
            _ => None,
        }
    }

    /// What `read` makes of a scalar. `accepted` tells the user what it would have taken.
    pub fn read<T>(self, accepted: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        self.scalar()
            .and_then(|text| read(&text))
            .ok_or_else(|| self.refuse(format!("use {accepted}")))
    }

    /// One of a few words, in any case.
    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let words: Vec<_> = choices.iter().map(|(word, _)| format!("{word:?}")).collect();
        self.read(&format!("one of {}", words.join(", ")), |text| {
            choices
                .iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(text))
                .map(|&(_, value)| value)
        })
    }
}
