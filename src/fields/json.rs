//! A value in a JSON object, found by skipping all else. A line that is cut short gives what it has.

use std::borrow::Cow;

use memchr::{memchr_iter, memchr2};

/// Bounds the recursion.
const DEEPEST: usize = 32;

/// The line from its first object on, after any prefix.
pub fn object(line: &[u8]) -> Option<&[u8]> {
    let opens = |&at: &usize| line[at + 1..].trim_ascii_start().starts_with(b"\"");
    memchr_iter(b'{', line).find(opens).map(|at| &line[at..])
}

/// The length of the string that `text` begins with, with both quotes.
pub fn string_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr2(b'"', b'\\', text.get(at..)?)? + 1;
        if text[at - 1] == b'"' {
            return Some(at);
        }
        at += 1;
    }
}

fn value_length(text: &[u8]) -> Option<usize> {
    match text.first()? {
        b'"' => string_length(text),
        b'{' | b'[' => {
            let (mut at, mut depth) = (0, 0usize);
            loop {
                match text.get(at)? {
                    b'"' => at += string_length(&text[at..])? - 1,
                    b'{' | b'[' => depth += 1,
                    b'}' | b']' if depth == 1 => return Some(at + 1),
                    b'}' | b']' => depth -= 1,
                    _ => {}
                }
                at += 1;
            }
        }
        _ => {
            text.iter().position(|it| matches!(it, b',' | b'}' | b']') || it.is_ascii_whitespace())
        }
    }
}

/// What a quoted string stands for. One with a bad escape stands for itself.
pub fn unquoted(string: &[u8]) -> Cow<'_, [u8]> {
    let inner = &string[1..string.len() - 1];
    let escaped =
        memchr::memchr(b'\\', inner).and_then(|_| serde_json::from_slice::<String>(string).ok());
    escaped.map_or(inner.into(), |text| text.into_bytes().into())
}

/// Each key of the object or index of the array that `text` begins with, and the text from its value on.
fn members(text: &[u8]) -> impl Iterator<Item = (Cow<'_, [u8]>, &[u8])> {
    let (is_object, mut rest, mut index) = (text.starts_with(b"{"), text, 0);
    std::iter::from_fn(move || {
        // A value is skipped only when the next member is wanted.
        rest = match index {
            0 => rest.strip_prefix(if is_object { b"{" } else { b"[" })?,
            _ => rest[value_length(rest)?..].trim_ascii_start().strip_prefix(b",")?,
        };
        (rest, index) = (rest.trim_ascii_start(), index + 1);
        if !is_object {
            return (!rest.starts_with(b"]"))
                .then(|| ((index - 1).to_string().into_bytes().into(), rest));
        }
        let (key, after) = rest.split_at(string_length(rest).filter(|_| rest[0] == b'"')?);
        rest = after.trim_ascii_start().strip_prefix(b":")?.trim_ascii_start();
        Some((unquoted(key), rest))
    })
}

/// The value at a dotted path, whose dots may also be within keys: a string's text, or else its JSON.
pub fn find<'a>(object: &'a [u8], path: &[u8]) -> Option<Cow<'a, [u8]>> {
    members(object).find_map(|(key, rest)| match path.strip_prefix(&*key)? {
        [] => Some(&rest[..value_length(rest)?])
            .map(|it| if it.starts_with(b"\"") { unquoted(it) } else { it.into() }),
        [b'.', further @ ..] => find(rest, further),
        _ => None,
    })
}

/// Adds the path of each value that is not an object.
pub fn names(object: &[u8], prefix: &str, depth: usize, all: &mut Vec<String>) {
    for (key, rest) in members(object) {
        let name = format!("{prefix}{}", String::from_utf8_lossy(&key));
        if rest.starts_with(b"{") && depth < DEEPEST {
            names(rest, &format!("{name}."), depth + 1, all);
        } else {
            all.push(name);
        }
    }
}
