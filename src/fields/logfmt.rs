//! `key=value` and `key="some value"`, among any other words.

use std::borrow::Cow;

use super::json;

/// Each key, and its value as it is written. What is within a quoted value is no pair.
pub fn pairs(mut line: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let equals = memchr::memchr(b'=', line)?;
        let ends_key = |byte: &u8| byte.is_ascii_whitespace() || b"[({,\"'".contains(byte);
        let (key, rest) = (line[..equals].rsplit(ends_key).next()?, &line[equals + 1..]);
        let quoted = rest.starts_with(b"\"").then(|| json::string_length(rest)).flatten();
        let plain = || rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        let value;
        (value, line) = rest.split_at(quoted.unwrap_or_else(plain));
        Some((key, value))
    })
}

pub fn find<'a>(line: &'a [u8], key: &[u8]) -> Option<Cow<'a, [u8]>> {
    pairs(line).find(|(own, _)| *own == key).map(|(_, value)| match value {
        [b'"', .., b'"'] => json::unquoted(value),
        // Pairs are often listed with commas.
        _ => value.strip_suffix(b",").unwrap_or(value).into(),
    })
}
