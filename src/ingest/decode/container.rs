//! The records in which container runtimes wrap a program's output.

use std::borrow::Cow;

use jiff::Timestamp;
use serde::Deserialize;

/// Some of one stream's text. It ends in `\n` if it ends a line.
pub struct Fragment<'a> {
    pub stderr: bool,
    /// When the runtime got it.
    pub time: Option<Timestamp>,
    pub text: Cow<'a, [u8]>,
}

/// Reads `{"log":"text\n","stream":"stdout","time":"..."}`.
pub fn docker(record: &[u8]) -> Option<Fragment<'_>> {
    #[derive(Deserialize)]
    struct Record<'a> {
        /// Bytes, since what a program prints need not be UTF-8.
        #[serde(borrow)]
        log: Cow<'a, [u8]>,
        #[serde(borrow, default)]
        stream: Cow<'a, str>,
        #[serde(borrow, default)]
        time: Cow<'a, str>,
    }
    // serde would also take an array for a struct.
    record.trim_ascii_start().starts_with(b"{").then_some(())?;
    let Record { log, stream, time } = serde_json::from_slice(record).ok()?;
    Some(Fragment { stderr: stream == "stderr", time: time.parse().ok(), text: log })
}

/// Reads `TIME stdout F text`, where `F` ends a line and `P` does not.
pub fn cri(record: &[u8]) -> Option<Fragment<'_>> {
    let body = record.strip_suffix(b"\n").unwrap_or(record);
    let mut fields = body.splitn(4, |&byte| byte == b' ');
    let time = fields.next().filter(|time| time.first().is_some_and(u8::is_ascii_digit))?;
    let stderr = match fields.next()? {
        b"stdout" => false,
        b"stderr" => true,
        _ => return None,
    };
    let tag = fields.next()?.trim_ascii_end().split(|&byte| byte == b':').next()?;
    let text = fields.next().unwrap_or_default();
    let text = match tag {
        b"P" => text,
        b"F" => &record[body.len() - text.len()..],
        _ => return None,
    };
    let time = str::from_utf8(time).ok().and_then(|time| time.parse().ok());
    Some(Fragment { stderr, time, text: text.into() })
}
