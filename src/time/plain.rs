//! Where the time stands in a line that is not JSON.

use memchr::{memchr_iter, memchr2};

use super::cursor::Cursor;
use super::json;
use super::stamp::{self, Stamp};

/// How far into a line its time of day may stand: room for a virtual host, an IPv6 address and a
/// user before the date of the common log format.
const WINDOW: usize = 128;

/// From the start of the longest date, `Wednesday, September 30, 2026, 10`, to the colon after it.
const LONGEST_DATE: usize = 33;

/// The same for the usual date that ends in numbers, `Wed, 2026-Sep-30 10`.
const LONGEST_ISO_DATE: usize = 19;

/// Fields before the time, as in `vhost client ident user [`.
const MAX_PREFIX_FIELDS: usize = 4;

/// A level padded to a width starts with this many spaces at most. More is a continuation line.
const MAX_INDENT: usize = 3;

const LOGFMT_KEYS: [&[u8]; 5] = [b"time", b"ts", b"t", b"timestamp", b"@timestamp"];

#[rustfmt::skip]
const LEVELS: [&[u8]; 15] = [
    b"trace", b"debug", b"info", b"notice", b"warn", b"warning", b"error", b"severe", b"fatal",
    b"critical", b"crit", b"dbg", b"inf", b"wrn", b"err",
];

/// The labels that begin and end an entry of apt's history.
const ENTRY_LABELS: [&[u8]; 2] = [b"Start-Date", b"End-Date"];

const ESCAPE: u8 = 0x1b;

/// A time at the very start of the line.
#[inline(always)]
pub fn leading(line: &[u8]) -> Option<Stamp> {
    let mut rest = Cursor(line);
    match stamp::written(&mut rest) {
        None => stamp::short_date(line),
        found => found.filter(|_| !in_a_name(&[], rest.0)),
    }
}

/// Whether a time with this text around it is part of a file's name.
#[inline(always)]
pub fn in_a_name(before: &[u8], after: &[u8]) -> bool {
    matches!(before, [.., last, b'.' | b'_' | b'-' | b'/'] if last.is_ascii_alphanumeric())
        || matches!(after, [b'.', b'a'..=b'z', b'a'..=b'z', ..])
}

/// The time of a line that has no [`leading`] one.
pub fn find(line: &[u8]) -> Option<Stamp> {
    match line.first()? {
        b'\t' => None,
        b'0'..=b'9' => unix_time(line).or_else(|| after_prefix(line)),
        // MySQL's slow log.
        b'#' if line.starts_with(b"# Time: ") => leading(&line[b"# Time: ".len()..]),
        b'[' => nagios(line).or_else(|| after_prefix(line)),
        b'a'..=b'z' | b'@' if is_logfmt(line) => logfmt(line).or_else(|| after_prefix(line)),
        _ => after_prefix(line),
    }
}

/// `1767607200.123 ` or `1767607200: `. On its own the number could be anything.
#[inline]
fn unix_time(line: &[u8]) -> Option<Stamp> {
    matches!((line.get(1), line.get(10)), (Some(b'.'), _) | (_, Some(b'.' | b':')))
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
    LOGFMT_KEYS.contains(&last_word(text))
}

/// Every format that may follow a prefix has a colon after a digit or a JSON key, so the search
/// goes from colon to colon and most lines without a time cost one `memchr`.
fn after_prefix(line: &[u8]) -> Option<Stamp> {
    for colon in memchr_iter(b':', &line[..line.len().min(WINDOW)]) {
        let (before, after) = line.split_at(colon);
        match before {
            // The date of the common log format, whatever fields come before it.
            [.., b'[', _, _, b'/', _, _, _, b'/', _, _, _, _] => {
                return stamp::written(&mut Cursor(&line[colon - "05/Jan/2026".len()..]));
            }
            [.., b'0'..=b'9'] => {}
            [.., b'"'] => match wrapped_json(line) {
                Some(object) => return json::find(object).map(|field| field.stamp),
                None => continue,
            },
            _ => continue,
        }
        if let [_, b'0'..=b'5', b'0'..=b'9', b':', b'0'..=b'6', b'0'..=b'9', ..] = after {
            let is_iso = matches!(before, [.., b'-' | b'/', _, _, _, _, _]);
            let longest = if is_iso { LONGEST_ISO_DATE } else { LONGEST_DATE };
            for start in (colon.saturating_sub(longest)..colon).filter(|&at| starts_word(line, at))
            {
                let mut rest = Cursor(&line[start..]);
                if let Some(stamp) = stamp::written(&mut rest) {
                    let prefix = &line[..start];
                    return (!in_a_name(prefix, rest.0) && is_prefix(prefix, rest.0))
                        .then_some(stamp);
                }
            }
        }
        if let Some(stamp) = audit(before).or_else(|| zabbix(before, &after[1..])) {
            return Some(stamp);
        }
    }
    None
}

/// The object after a space, `@cee:` or Compose's `web-1  | `. After any other text an object is
/// part of a message.
fn wrapped_json(line: &[u8]) -> Option<&[u8]> {
    let mut rest = Cursor(line);
    if !rest.eat_text(b"@cee:") && !rest.take_while(is_name_byte).is_empty() {
        rest.take_while(|&byte| byte == b' ');
        rest.one_of(b"|")?;
    }
    rest.eat(b' ');
    rest.0.starts_with(b"{").then_some(rest.0)
}

/// `  1234:20260105:100000.123`.
fn zabbix(before_colon: &[u8], after_colon: &[u8]) -> Option<Stamp> {
    (after_colon.get(8) == Some(&b':') && before_colon.trim_ascii().iter().all(u8::is_ascii_digit))
        .then(|| stamp::written(&mut Cursor(after_colon)))?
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

/// Whether `text` is what loggers put before a time, rather than the start of a message. `message`
/// is what follows the time.
fn is_prefix(text: &[u8], message: &[u8]) -> bool {
    match text {
        [.., b'-', b' ', b'['] | [b'"' | b'['] => return true,
        // uWSGI, and FortiGate with and without a priority.
        _ if text.ends_with(b" bytes} [") || text.ends_with(b">date=") || text == b"date=" => {
            return true;
        }
        [key @ .., b'='] | [key @ .., b'=', b'"'] => return ends_with_time_key(key),
        [b'"', row @ .., b'"', b',', b'"'] => return row.iter().all(u8::is_ascii_digit),
        [.., b'"' | b'\''] => return false,
        _ if ends_with_label(text) => return false,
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
    // One word may be a host or a program, if a message follows. Before a bracket a second may be
    // a user.
    let has_message = || message.iter().any(u8::is_ascii_alphanumeric);
    fields <= MAX_PREFIX_FIELDS
        && (words == 0 || words <= 1 + usize::from(rest.eat(b'[')) && has_message())
}

/// `Date: `, `expires_at = `: the name of a value, as in a header or a dump that continues an entry.
fn ends_with_label(text: &[u8]) -> bool {
    let ([before @ .., b':' | b'='] | [before @ .., b'=', b'>']) = text.trim_ascii_end() else {
        return false;
    };
    let name = last_word(before.trim_ascii_end());
    // A single letter is a level.
    name.len() > 1
        && name.iter().all(|byte| is_name_byte(byte) || matches!(byte, b'"' | b'\''))
        && name.iter().any(u8::is_ascii_alphabetic)
        && !is_level(name)
        && !ENTRY_LABELS.contains(&name)
}

fn is_prose(field: &[u8]) -> bool {
    let word = field.strip_suffix(b":").unwrap_or(field);
    word.iter().all(u8::is_ascii_alphabetic)
        && word.last().is_some_and(u8::is_ascii_lowercase)
        && !is_level(word)
}

pub fn is_level(word: &[u8]) -> bool {
    LEVELS.iter().any(|level| word.eq_ignore_ascii_case(level))
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.')
}

fn last_word(text: &[u8]) -> &[u8] {
    text.rsplit(u8::is_ascii_whitespace).next().unwrap_or_default()
}
