//! Where one entry of a log ends and the next begins, judged line by line.

use memchr::memmem;

use crate::syslog::Head;

/// PostgreSQL gives each of these a prefix and a time of its own.
const POSTGRES_FIELDS: [&[u8]; 6] =
    [b"DETAIL:  ", b"HINT:  ", b"STATEMENT:  ", b"CONTEXT:  ", b"QUERY:  ", b"LOCATION:  "];

const GO_LINES: [&[u8]; 7] = [
    b"goroutine ",
    b"created by ",
    b"[signal ",
    b"exit status ",
    b"runtime stack:",
    b"...",
    b"panic(",
];

/// What a line has for a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Time {
    Written,
    /// That of the line before.
    Inherited,
    /// Another, since it was written later.
    Later,
}

/// The kind of report that the last line was part of.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Within {
    #[default]
    Message,
    /// One that tells of a failure, so a trace that follows is its own.
    Alarm,
    Go,
    Python,
    /// After the line that names the exception. Another may be chained to it.
    PythonEnd,
    /// Before the message.
    RustStart,
    Rust,
    /// After the place, in the quoted source, and after the caret under that.
    NodeSource,
    NodeCaret,
    Node,
}

#[derive(Clone, Copy, Default)]
pub struct Reader {
    /// A time has been seen, so a line without one mostly goes on from the line before.
    timed: bool,
    within: Within,
}

fn has(line: &[u8], text: &[u8]) -> bool {
    memmem::find(&line[..line.len().min(300)], text).is_some()
}

/// Whether a line with a time begins an entry.
pub fn is_head(line: &[u8]) -> bool {
    !POSTGRES_FIELDS.iter().any(|field| has(line, field))
        && !Head::of(line).is_some_and(|it| it.continues)
}

fn is_alarm(line: &[u8]) -> bool {
    let lower = line[..line.len().min(300)].to_ascii_lowercase();
    let words = [&b"err"[..], b"exception", b"fail", b"warn", b"crit", b"fatal", b"severe"];
    words.iter().any(|word| has(&lower, word))
}

/// `java.io.IOException: reset`, `TypeError: x is not a function`.
fn names_an_exception(line: &[u8]) -> bool {
    let name = line.split(|&byte| byte == b':' || byte == b' ').next().unwrap_or_default();
    name.ends_with(b"Exception") || name.ends_with(b"Error") && name != b"Error"
}

/// `/srv/app.js:12`, with which Node begins an uncaught error.
fn is_node_place(line: &[u8]) -> bool {
    let number = line.rsplit(|&byte| byte == b':').next().unwrap_or_default();
    [&b"/"[..], b"file://", b"node:"].iter().any(|start| line.starts_with(start))
        && !number.is_empty()
        && number.iter().all(u8::is_ascii_digit)
        && !line.contains(&b' ')
}

impl Reader {
    /// Takes the next line, and tells whether it goes on from the one before.
    pub fn continues(&mut self, line: &[u8], time: Time) -> bool {
        let line = line.trim_ascii_end();
        let message = if is_alarm(line) { Within::Alarm } else { Within::Message };
        let continues;
        (continues, self.within) = match time {
            _ if !is_head(line) => (true, self.within),
            Time::Written => (false, message),
            _ => self.in_report(line).unwrap_or((self.timed && time == Time::Inherited, message)),
        };
        self.timed |= time == Time::Written;
        continues
    }

    /// The same and the new state, if the line is part of a trace.
    fn in_report(self, line: &[u8]) -> Option<(bool, Within)> {
        use Within::*;
        let starts = |text: &[u8]| line.starts_with(text);
        let is_call = line.ends_with(b")")
            && line
                .split(|&it| it == b'(')
                .next()
                .is_some_and(|name| name.contains(&b'.') && !name.contains(&b' '));
        Some(match self.within {
            NodeSource if line.ends_with(b"^") => (true, NodeCaret),
            NodeSource => (true, Node),
            Node if line.ends_with(b"^") => (true, NodeCaret),
            NodeCaret | Go | PythonEnd | Node if line.is_empty() => (true, self.within),
            NodeCaret => (true, Node),
            RustStart => (true, Rust),
            _ if starts(b" ") || starts(b"\t") || starts(b"Caused by:") => (true, self.within),
            Python => (true, PythonEnd),
            _ if starts(b"panic: ") || starts(b"fatal error: ") => (false, Go),
            _ if starts(b"thread '") && has(line, b" panicked at ") => {
                (false, if line.ends_with(b":") { RustStart } else { Rust })
            }
            _ if starts(b"Exception in thread ") => (false, Message),
            _ if starts(b"Traceback (most recent call last):") => (self.within == Alarm, Python),
            _ if is_node_place(line) => (false, NodeSource),
            PythonEnd if starts(b"During handling of ") || starts(b"The above exception ") => {
                (true, Alarm)
            }
            Alarm if line.is_empty() || names_an_exception(line) && line.contains(&b'.') => {
                (true, Alarm)
            }
            Go if is_call || GO_LINES.iter().any(|it| starts(it)) => (true, Go),
            Rust if starts(b"note: ") || starts(b"stack backtrace:") => (true, Rust),
            Node if starts(b"Node.js v") => (true, Message),
            _ if matches!(line, b"}" | b"]") => (true, self.within),
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REPORTS: [&str; 7] = [
        "panic: nil map\n[signal SIGSEGV]\n\ngoroutine 7 [running]:\nmain.(*Pool).pick(0x3, {0x1, 0x2})\n\t/src/main.go:14 +0x1d\ncreated by main.main\n\t/src/main.go:8\nexit status 2",
        "Traceback (most recent call last):\n  File \"a.py\", line 1\n    f()\nKeyError: 'a'\n\nDuring handling of the above exception, another exception occurred:\n\nTraceback (most recent call last):\n  File \"a.py\", line 3\nValueError: bad",
        "ERROR request failed\nTraceback (most recent call last):\n  File \"a.py\", line 1\nKeyError: 'a'",
        "ERROR failed\njava.lang.IllegalStateException: closed\n\tat demo.Pool.take(Pool.java:10)\nCaused by: java.io.IOException\n\t... 3 more",
        "thread 'main' panicked at src/main.rs:2:5:\nindex out of bounds\nstack backtrace:\n   0: main\nnote: Some details are omitted",
        "/srv/app.js:3\nthrow new Error('boom');\n^\n\nError: boom\n    at run (/srv/app.js:3:7) {\n  code: 7\n}\n\nNode.js v22.1.0",
        "ERROR:  duplicate key\n[7] DETAIL:  Key (id)=(1) exists.\n[7] STATEMENT:  INSERT INTO t\n\tVALUES (1)",
    ];

    #[test]
    fn each_report_is_one_entry_in_a_log_with_or_without_times() {
        for (report, timed) in REPORTS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
            let (mut reader, mut entries) = (Reader::default(), Vec::<String>::new());
            for line in ["listening"].into_iter().chain(report.lines()).chain(["served", "served"])
            {
                let logged =
                    ["listening", "served", "ERROR", "[7]"].iter().any(|it| line.starts_with(it));
                let time = if timed && logged { Time::Written } else { Time::Inherited };
                match (reader.continues(line.as_bytes(), time), entries.last_mut()) {
                    (true, Some(entry)) => *entry += &format!("\n{line}"),
                    _ => entries.push(line.into()),
                }
            }
            assert_eq!(entries, ["listening", report, "served", "served"], "{timed}");
        }
    }
}
