//! The fields that stand at fixed places: those of access logs, and of syslog and the journal.

use super::json::string_length;
use crate::level::is_level;
use crate::syslog::Head;

pub const ACCESS: [&str; 7] = ["client", "method", "path", "status", "bytes", "referer", "agent"];
pub const SYSLOG: [&str; 3] = ["host", "program", "pid"];

fn words(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

/// Takes the quoted field that follows.
fn quoted<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let text = Some(rest.trim_ascii_start()).filter(|it| it.starts_with(b"\""))?;
    let (field, after) = text.split_at(string_length(text)?);
    *rest = after;
    Some(&field[1..field.len() - 1])
}

fn word<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    *rest = rest.trim_ascii_start();
    rest.split_off(..rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()))
}

/// The field of the common or the combined format that has this index in [`ACCESS`].
pub fn access(line: &[u8], index: usize) -> Option<&[u8]> {
    let is_time = |&at: &usize| matches!(line[at..], [_, _, _, b'/', _, _, _, b'/', ..]);
    let open = memchr::memchr_iter(b'[', line).find(is_time)?;
    let mut rest = &line[open + memchr::memchr(b']', &line[open..])? + 1..];
    let (request, status) = (quoted(&mut rest)?, word(&mut rest)?);
    match index {
        _ if status.len() != 3 => None,
        0 => words(&line[..open]).nth_back(2),
        1 | 2 => words(request).nth(1).and(words(request).nth(index - 1)),
        3 => Some(status),
        4 => word(&mut rest).map(|bytes| if bytes == b"-" { b"0" } else { bytes }),
        _ => word(&mut rest).and_then(|_| std::iter::from_fn(|| quoted(&mut rest)).nth(index - 5)),
    }
}

/// The number in a leading `<34>`, and what follows it.
pub fn after_priority(line: &[u8]) -> Option<(u8, &[u8])> {
    let end = line.iter().take(5).position(|&byte| byte == b'>').filter(|_| line[0] == b'<')?;
    Some((str::from_utf8(&line[1..end]).ok()?.parse().ok()?, &line[end + 1..]))
}

/// The same for [`SYSLOG`].
pub fn syslog(line: &[u8], index: usize) -> Option<&[u8]> {
    let after = after_priority(line).map(|(_, rest)| rest);
    if let Some(rest) = after.and_then(|it| it.strip_prefix(b"1 ")) {
        return words(rest).nth(1 + index).filter(|it| *it != b"-");
    }
    let rest = after.unwrap_or(line);
    let skipped = match rest {
        [_, _, _, b' ', _, _, b' ', _, _, b':', ..] | [_, _, _, b' ', _, b' ', _, _, b':', ..] => 3,
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T', ..] => 1 + usize::from(Head::of(rest).is_some()),
        _ => return None,
    };
    let mut fields = words(rest).skip(skipped);
    let (host, tag) = (fields.next().filter(|it| !is_level(it))?, fields.next()?);
    let tag = tag.strip_suffix(b":").or(tag.strip_suffix(b"|"))?;
    let mut parts = tag.splitn(2, |&byte| byte == b'[');
    [Some(host), parts.next(), parts.next().and_then(|pid| pid.strip_suffix(b"]"))][index]
}
