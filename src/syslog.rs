//! The shape of a stored journal entry, and syslog's priorities.
//!
//! ```text
//! 2026-01-05T10:00:00.123456+01:00 err web1 sshd[812]: the first line
//! 2026-01-05T10:00:00.123456+01:00 err web1 sshd[812]| a further line of that entry
//! ```

use std::ops::RangeInclusive;

/// The sources of a journal are named this and then a unit.
pub const SOURCE_PREFIX: &str = "journal:";

/// By number, the most urgent first.
pub const PRIORITIES: [&str; 8] =
    ["emerg", "alert", "crit", "err", "warning", "notice", "info", "debug"];

/// What ends the fields of an entry's first line, and of its others.
pub const FIRST_MARK: u8 = b':';
pub const FURTHER_MARK: u8 = b'|';

const TIME_LENGTH: usize = "2026-01-05T10:00:00.123456+01:00".len();

/// What a stored line of the journal says before its message.
pub struct Head {
    pub priority: u8,
    /// It is not the first line of its entry.
    pub continues: bool,
}

impl Head {
    pub fn of(line: &[u8]) -> Option<Head> {
        let rest = line.get(TIME_LENGTH..)?.strip_prefix(b" ").filter(|_| line[10] == b'T')?;
        let mut fields = rest.splitn(4, |&byte| byte == b' ');
        let (name, program) = (fields.next()?, fields.nth(1)?);
        let priority = PRIORITIES.iter().position(|it| it.as_bytes() == name)? as u8;
        let mark = program.last().filter(|mark| matches!(**mark, FIRST_MARK | FURTHER_MARK))?;
        Some(Head { priority, continues: *mark == FURTHER_MARK })
    }
}

/// As for `journalctl -p`: one priority and all that are more urgent, or a range.
pub fn parse_priorities(text: &str) -> Result<RangeInclusive<u8>, String> {
    let one = |word: &str| {
        let named = PRIORITIES.iter().position(|&it| it == word).map(|it| it as u8);
        named.or(word.parse().ok().filter(|&it| it < 8)).ok_or_else(|| {
            format!(
                "{word:?} is no priority; give 0 to 7, one of {}, or a range such as err..notice",
                PRIORITIES.join(", ")
            )
        })
    };
    let (from, to) = text.split_once("..").unwrap_or(("0", text));
    let (from, to) = (one(from)?, one(to)?);
    Ok(from.min(to)..=from.max(to))
}

/// As for `journalctl -u`: `sshd` means `sshd.service`.
pub fn unit_name(unit: &str) -> String {
    let kinds = "service socket target device mount automount swap timer path slice scope";
    let has_kind =
        unit.rsplit_once('.').is_some_and(|(_, end)| kinds.split(' ').any(|it| it == end));
    let is_whole = has_kind || unit.contains(['*', '?', '[']) || matches!(unit, "kernel" | "other");
    if is_whole { unit.into() } else { format!("{unit}.service") }
}
