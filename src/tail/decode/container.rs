//! The records in which container runtimes wrap a program's output.

use std::borrow::Cow;

use serde::Deserialize;

/// Some of one stream's text. It ends in `\n` if it ends a line.
pub struct Fragment<'a> {
    pub stderr: bool,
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
    }
    // serde would also take an array for a struct.
    record.trim_ascii_start().starts_with(b"{").then_some(())?;
    let Record { log, stream } = serde_json::from_slice(record).ok()?;
    Some(Fragment { stderr: stream == "stderr", text: log })
}

/// Reads `TIME stdout F text`, where `F` ends a line and `P` does not.
pub fn cri(record: &[u8]) -> Option<Fragment<'_>> {
    let body = record.strip_suffix(b"\n").unwrap_or(record);
    let mut fields = body.splitn(4, |&byte| byte == b' ');
    fields.next()?.first().filter(|byte| byte.is_ascii_digit())?;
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
    Some(Fragment { stderr, text: text.into() })
}
