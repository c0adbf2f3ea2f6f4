//! Where the time stands in a line that is not JSON.

use memchr::{memchr_iter, memchr2};

use super::cursor::Cursor;
use super::stamp::{self, Stamp};

/// How far into a line its time of day may stand: room for a virtual host, an IPv6 address and a
/// user before the date of the common log format.
const WINDOW: usize = 128;

/// From the start of the longest date, `Mon, 05 Jan 2026 10`, to the colon after its hour.
const LONGEST_DATE: usize = 19;

/// Fields before the time, as in `vhost client ident user [`.
const MAX_PREFIX_FIELDS: usize = 4;

/// A level padded to a width starts with this many spaces at most. More is a continuation line.
const MAX_INDENT: usize = 3;

const LOGFMT_KEYS: [&[u8]; 5] = [b"time", b"ts", b"t", b"timestamp", b"@timestamp"];

const LEVELS: [&[u8]; 9] =
    [b"trace", b"debug", b"info", b"notice", b"warn", b"warning", b"error", b"fatal", b"critical"];

const ESCAPE: u8 = 0x1b;

/// A time at the very start of the line.
#[inline(always)]
pub fn leading(line: &[u8]) -> Option<Stamp> {
    match stamp::written(line) {
        None => stamp::two_digit_year(line),
        found => found,
    }
}

/// The time of a line that has no [`leading`] one.
pub fn find(line: &[u8]) -> Option<Stamp> {
    match line.first()? {
        b'\t' => None,
        b'0'..=b'9' => squid(line).or_else(|| after_prefix(line)),
        b'[' => nagios(line).or_else(|| after_prefix(line)),
        b'a'..=b'z' | b'@' if is_logfmt(line) => logfmt(line).or_else(|| after_prefix(line)),
        _ => after_prefix(line),
    }
}

/// `1767607200.123 `. Without its fraction the number could be anything.
#[inline]
fn squid(line: &[u8]) -> Option<Stamp> {
    matches!((line.get(1), line.get(10)), (Some(b'.'), _) | (_, Some(b'.')))
        .then(|| stamp::epoch(line))?
}

/// `[1767607200] `.
fn nagios(line: &[u8]) -> Option<Stamp> {
    stamp::epoch(&line[1..])
}

fn is_logfmt(line: &[u8]) -> bool {
    let mut text = Cursor(line);
    text.take_while(|byte| matches!(byte, b'a'..=b'z' | b'_' | b'@'));
    text.eat(b'=')
}

/// The first time field outside quotes, anywhere in the line.
fn logfmt(line: &[u8]) -> Option<Stamp> {
    let mut at = 0;
    loop {
        at += memchr2(b'=', b'"', line.get(at..)?)? + 1;
        if line[at - 1] == b'"' {
            at = end_of_string(line, at)?;
        } else if ends_with_time_key(&line[..at - 1])
            && let Some(stamp) = stamp::field_value(&line[at..])
        {
            return Some(stamp);
        }
    }
}

fn end_of_string(line: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr2(b'"', b'\\', line.get(at..)?)? + 1;
        if line[at - 1] == b'"' {
            return Some(at);
        }
        at += 1;
    }
}

fn ends_with_time_key(text: &[u8]) -> bool {
    let key = text.rsplit(|&byte| byte == b' ').next();
    key.is_some_and(|key| LOGFMT_KEYS.contains(&key))
}

/// Every format that may follow a prefix has a colon after two digits, so the search goes from
/// colon to colon and most lines without a time cost one `memchr`.
fn after_prefix(line: &[u8]) -> Option<Stamp> {
    for colon in memchr_iter(b':', &line[..line.len().min(WINDOW)]) {
        let (before, after) = line.split_at(colon);
        if !before.last().is_some_and(u8::is_ascii_digit) {
            continue;
        }
        if let [_, b'0'..=b'5', b'0'..=b'9', b':', b'0'..=b'6', b'0'..=b'9', ..] = after {
            for start in colon.saturating_sub(LONGEST_DATE)..colon {
                if starts_word(line, start)
                    && let Some(stamp) = stamp::written(&line[start..])
                {
                    return is_prefix(&line[..start]).then_some(stamp);
                }
            }
        }
        if let Some(stamp) = audit(before) {
            return Some(stamp);
        }
    }
    None
}

/// `type=SYSCALL msg=audit(1767607200.123`, which a colon and a serial number follow.
fn audit(before_colon: &[u8]) -> Option<Stamp> {
    let (before, time) = before_colon.split_last_chunk::<14>()?;
    before.ends_with(b"audit(").then(|| stamp::epoch(time))?
}

#[inline]
fn starts_word(line: &[u8], at: usize) -> bool {
    line[at].is_ascii_alphanumeric()
        && match &line[..at] {
            [.., b'0'..=b'9' | b'[', b'm'] => line[..at].contains(&ESCAPE),
            [.., last] => !last.is_ascii_alphanumeric(),
            [] => false,
        }
}

/// Whether `text` is what loggers put before a time, rather than the start of a message.
fn is_prefix(text: &[u8]) -> bool {
    match text {
        [.., b'-', b' ', b'['] | [b'"' | b'['] => return true,
        [key @ .., b'='] | [key @ .., b'=', b'"'] => return ends_with_time_key(key),
        [.., b'"' | b'\''] => return false,
        _ => {}
    }
    let mut rest = Cursor(text);
    if rest.take_while(|&byte| byte == b' ').len() > MAX_INDENT {
        return false;
    }
    let (mut fields, mut words) = (0, 0);
    while !matches!(rest.0, [] | [b'[']) {
        if rest.eat(b'[') {
            rest.take_while(|&byte| byte != b']');
        }
        let field = rest.take_while(|byte| !byte.is_ascii_whitespace());
        rest.take_while(u8::is_ascii_whitespace);
        fields += 1;
        words += usize::from(is_prose(field));
    }
    // One word may be a host or a program. Before a bracket a second may be a user.
    fields <= MAX_PREFIX_FIELDS && words <= 1 + usize::from(rest.eat(b'['))
}

fn is_prose(field: &[u8]) -> bool {
    let word = field.strip_suffix(b":").unwrap_or(field);
    word.iter().all(u8::is_ascii_alphabetic)
        && word.last().is_some_and(u8::is_ascii_lowercase)
        && !LEVELS.iter().any(|level| word.eq_ignore_ascii_case(level))
}
