//! Where a line has its level.

use super::heads::after_priority;
use crate::level::Level;
use crate::syslog::Head;

/// The keys that hold it.
pub const KEYS: [&str; 11] = [
    "level",
    "severity",
    "lvl",
    "levelname",
    "log.level",
    "loglevel",
    "log_level",
    "Level",
    "LogLevel",
    "@l",
    "severityText",
];

/// How far into a line a word for it may stand.
const WINDOW: usize = 160;

/// What a journal or syslog says of the line.
pub fn of_head(line: &[u8]) -> Option<Level> {
    let priority = Head::of(line).map(|head| head.priority).or(after_priority(line).map(|it| it.0));
    priority.map(Level::of_priority)
}

/// The first word that is set apart as one. In a sentence, `error` is only a word.
pub fn in_text(line: &[u8]) -> Option<Level> {
    let start = &line[..line.len().min(WINDOW)];
    match start {
        // klog and Ruby; logcat.
        [letter @ b'A'..=b'Z', b'0'..=b'9', _, _, _, b' ', _, _, b':', ..]
        | [letter @ b'A'..=b'Z', b',', b' ', b'[', ..] => {
            return Level::of_value(&[*letter]);
        }
        [_, _, b'-', _, _, b' ', ..] if of_logcat(start).is_some() => return of_logcat(start),
        _ => {}
    }
    let mut at = 0;
    start.chunk_by(|a, b| a.is_ascii_alphabetic() == b.is_ascii_alphabetic()).find_map(|word| {
        let (before, after) = (&line[..at], &line[at + word.len()..]);
        at += word.len();
        // A colour's code ends in an m.
        let word = word
            .strip_prefix(b"m")
            .filter(|_| before.last().is_some_and(u8::is_ascii_digit))
            .unwrap_or(word);
        if word == b"LOG" && after.starts_with(b":") {
            return Some(Level::Info);
        }
        let is_apart = word.iter().all(u8::is_ascii_uppercase)
            && !after.starts_with(b"_")
            && !before.ends_with(b"_")
            || matches!(
                (before, after),
                (
                    [.., b'[' | b'<' | b':' | b'|' | b'\t'] | [],
                    [b']' | b'>' | b'|' | b'\t' | b':', ..]
                ) | ([.., b' ' | b'['], [b':', b' ', ..] | [b' ', b' ' | b']', ..])
            );
        is_apart.then(|| Level::named(word))?
    })
}

/// `03-17 16:13:38.811  1702  2395 D Tag: message`.
fn of_logcat(line: &[u8]) -> Option<Level> {
    let word = line.split(|&byte| byte == b' ').filter(|word| !word.is_empty()).nth(4)?;
    Level::of_value(word).filter(|_| word.len() == 1 && word[0].is_ascii_uppercase())
}
