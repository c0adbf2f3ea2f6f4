//! The levels of log lines, and their many names.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Trace,
    Debug,
    Info,
    Notice,
    Warn,
    Error,
    Fatal,
}

pub const NAMES: [&str; 7] = ["trace", "debug", "info", "notice", "warn", "error", "fatal"];

pub fn is_level(word: &[u8]) -> bool {
    Level::named(word).is_some()
}

impl Level {
    pub fn name(self) -> &'static str {
        NAMES[self as usize]
    }

    pub fn named(word: &[u8]) -> Option<Level> {
        let mut lower = [0; 13];
        let lower = lower.get_mut(..word.len())?;
        lower.copy_from_slice(word);
        lower.make_ascii_lowercase();
        Some(match &*lower {
            b"trace" | b"trc" | b"verbose" | b"vrb" | b"finer" | b"finest" => Level::Trace,
            b"debug" | b"dbg" | b"debu" | b"fine" => Level::Debug,
            b"info" | b"inf" | b"information" | b"informational" => Level::Info,
            b"notice" => Level::Notice,
            b"warn" | b"warning" | b"wrn" => Level::Warn,
            b"error" | b"err" | b"erro" | b"eror" | b"severe" => Level::Error,
            b"fatal" | b"ftl" | b"fata" | b"crit" | b"critical" | b"alert" | b"emerg"
            | b"emergency" | b"panic" | b"dpanic" => Level::Fatal,
            _ => return None,
        })
    }

    pub fn of_priority(priority: u8) -> Level {
        use Level::*;
        [Fatal, Fatal, Fatal, Error, Warn, Notice, Info, Debug][usize::from(priority % 8)]
    }

    /// The value of a key for it: a name, a letter, syslog's number, or pino's and Bunyan's.
    pub fn of_value(value: &[u8]) -> Option<Level> {
        use Level::*;
        match *value {
            [digit @ b'0'..=b'7'] => Some(Level::of_priority(digit - b'0')),
            [tens @ b'1'..=b'6', b'0'] => {
                Some([Trace, Debug, Info, Warn, Error, Fatal][usize::from(tens - b'1')])
            }
            [letter] => b"VDIWEF"
                .iter()
                .position(|&it| it == letter)
                .map(|at| [Trace, Debug, Info, Warn, Error, Fatal][at]),
            _ => Level::named(value),
        }
    }
}
