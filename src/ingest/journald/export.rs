//! journalctl's export format: fields as `NAME=text`, or as a name, a length and any bytes. An empty
//! line ends an entry.

/// A field that the entry lacks is empty.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Entry<'a> {
    pub cursor: &'a [u8],
    /// In microseconds.
    pub received: &'a [u8],
    pub message: &'a [u8],
    pub priority: &'a [u8],
    pub identifier: &'a [u8],
    pub command: &'a [u8],
    pub pid: &'a [u8],
    pub claimed_pid: &'a [u8],
    pub uid: &'a [u8],
    pub host: &'a [u8],
    /// The unit that sent it, and the one that it is about.
    pub unit: &'a [u8],
    pub subject: &'a [u8],
    pub transport: &'a [u8],
}

/// Takes the first entry off `input`, unless that has only a part of one.
pub fn next_entry<'a>(input: &mut &'a [u8]) -> Option<Entry<'a>> {
    let (mut entry, mut rest) = (Entry::default(), *input);
    loop {
        let line = rest.split_off(..memchr::memchr(b'\n', rest)?)?;
        rest = &rest[1..];
        let (name, value) = match memchr::memchr(b'=', line) {
            Some(equals) => (&line[..equals], &line[equals + 1..]),
            None if line.is_empty() => break,
            None => {
                let length = u64::from_le_bytes(*rest.split_off(..8)?.first_chunk()?);
                let value = rest.split_off(..length.try_into().ok()?)?;
                rest.split_off_first()?;
                (line, value)
            }
        };
        *match name {
            b"__CURSOR" => &mut entry.cursor,
            b"__REALTIME_TIMESTAMP" => &mut entry.received,
            b"MESSAGE" => &mut entry.message,
            b"PRIORITY" => &mut entry.priority,
            b"SYSLOG_IDENTIFIER" => &mut entry.identifier,
            b"SYSLOG_PID" => &mut entry.claimed_pid,
            b"UNIT" | b"COREDUMP_UNIT" | b"OBJECT_SYSTEMD_UNIT" => &mut entry.subject,
            b"_COMM" => &mut entry.command,
            b"_PID" => &mut entry.pid,
            b"_UID" => &mut entry.uid,
            b"_HOSTNAME" => &mut entry.host,
            b"_SYSTEMD_UNIT" => &mut entry.unit,
            b"_TRANSPORT" => &mut entry.transport,
            _ => continue,
        } = value;
    }
    *input = rest;
    Some(entry)
}

impl Entry<'_> {
    /// The unit under which `journalctl -u` shows it. Only root may speak of another.
    pub fn owner(&self) -> &[u8] {
        match self.unit {
            _ if !self.subject.is_empty() && (self.uid == b"0" || self.pid == b"1") => self.subject,
            b"" if self.transport == b"kernel" => b"kernel",
            b"" => b"other",
            unit => unit,
        }
    }
}

/// How many entries were numbered between two cursors, if one series numbered both.
pub fn entries_between(earlier: &[u8], later: &[u8]) -> Option<u64> {
    fn place(cursor: &[u8]) -> Option<(&str, u64)> {
        let field =
            |key| str::from_utf8(cursor).ok()?.split(';').find_map(|it| it.strip_prefix(key));
        Some((field("s=")?, u64::from_str_radix(field("i=")?, 16).ok()?))
    }
    let ((series, first), (other, second)) = (place(earlier)?, place(later)?);
    second.checked_sub(first)?.checked_sub(1).filter(|_| series == other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_taken_only_when_it_is_whole() {
        let text = b"__CURSOR=s=a;i=1\nMESSAGE\n\x04\0\0\0\0\0\0\0a\n\n\xff\nOTHER=x=y\n\n";
        for length in 0..text.len() {
            assert_eq!(next_entry(&mut &text[..length]), None);
        }
        let mut input = &text[..];
        let expected = Entry { cursor: b"s=a;i=1", message: b"a\n\n\xff", ..Entry::default() };
        assert_eq!((next_entry(&mut input), input), (Some(expected), &[][..]));
        assert_eq!(entries_between(b"s=a;i=9;b=1", b"s=a;i=c;b=1"), Some(2));
        assert_eq!(entries_between(b"s=a;i=9", b"s=b;i=c"), None);
    }
}
