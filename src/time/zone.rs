//! Time zones by name, and the abbreviations that logs write for them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use jiff::civil::DateTime;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

/// What [`parse_zone`] accepts, for error messages.
pub const ZONE_FORMS: &str =
    "\"local\", \"UTC\", an IANA name such as \"Europe/Paris\" or an offset such as \"+02:00\"";

/// A name that is none of [`ZONE_FORMS`].
#[derive(Debug, thiserror::Error)]
#[error("unknown time zone {0:?}; give {ZONE_FORMS}")]
pub struct UnknownZone(String);

/// Checks the name of a zone that a user gave. `local` gives `None`.
pub fn parse_zone(name: &str) -> Result<Option<String>, UnknownZone> {
    if name.eq_ignore_ascii_case("local") {
        return Ok(None);
    }
    typed(name).map(|_| Some(name.to_owned())).ok_or_else(|| UnknownZone(name.to_owned()))
}

/// The zone of an IANA name or an offset. POSIX rules are refused: in them `UTC+2` lies west of
/// Greenwich, which nobody who types it means.
pub(super) fn typed(name: &str) -> Option<TimeZone> {
    if name.starts_with(['+', '-']) {
        DateTimeParser::new().parse_time_zone(name).ok()
    } else {
        TimeZone::get(name).ok()
    }
}

/// The zone of a name from [`parse_zone`] or [`local_zone_name`].
pub fn stored_zone(name: &str) -> Option<TimeZone> {
    typed(name).or_else(|| TimeZone::posix(name).ok())
}

/// A name that means the system's zone on any host: its IANA name, or else its POSIX rule, or else
/// its present offset.
pub fn local_zone_name() -> String {
    let setting = std::env::var_os("TZ").unwrap_or_else(|| "/etc/localtime".into());
    portable_name(&TimeZone::system(), setting.as_bytes())
}

/// `setting` is where `zone` came from: a rule, or the path of a TZif file.
fn portable_name(zone: &TimeZone, setting: &[u8]) -> String {
    if let Some(name) = zone.iana_name() {
        return name.to_owned();
    }
    let now = Timestamp::now();
    let offset = zone.to_offset(now);
    let as_rule = |text: &[u8]| {
        let rule = str::from_utf8(text).ok()?;
        (TimeZone::posix(rule).ok()?.to_offset(now) == offset).then(|| rule.to_owned())
    };
    // The last line of a TZif file is the rule for the times after its table.
    let from_file = || {
        let path = OsStr::from_bytes(setting.strip_prefix(b":").unwrap_or(setting));
        let file = std::fs::read(path).ok()?;
        as_rule(file.strip_suffix(b"\n")?.rsplit(|&byte| byte == b'\n').next()?)
    };
    as_rule(setting).or_else(from_file).unwrap_or_else(|| offset.to_string())
}

/// A time that a change of offset repeats or skips takes the offset from before the change.
pub(super) fn offset_of_wall_time(zone: &TimeZone, wall: DateTime) -> Offset {
    match zone.to_ambiguous_timestamp(wall).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset,
        AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
    }
}

/// A common zone abbreviation, such as CEST.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abbreviation {
    /// Padded with NULs.
    letters: [u8; 4],
    /// Minutes east of UTC where the abbreviation is most used.
    usual_offset: i16,
}

impl Abbreviation {
    /// Abbreviations that are also words (CAT, EAT, ART) are left out. Times that carry one are
    /// read in the source's zone.
    #[inline]
    pub fn find(name: &[u8]) -> Option<Abbreviation> {
        let letters = match *name {
            [a, b, c] => [a, b, c, 0],
            [a, b, c, d] => [a, b, c, d],
            _ => return None,
        };
        let usual_offset = match &letters {
            b"HST\0" => -600,
            b"AKST" => -540,
            b"PST\0" | b"AKDT" => -480,
            b"MST\0" | b"PDT\0" => -420,
            b"CST\0" | b"MDT\0" => -360,
            b"EST\0" | b"CDT\0" => -300,
            b"AST\0" | b"EDT\0" => -240,
            b"NST\0" => -210,
            b"ADT\0" | b"BRT\0" => -180,
            b"NDT\0" => -150,
            b"UTC\0" | b"GMT\0" | b"WET\0" => 0,
            b"CET\0" | b"MEZ\0" | b"BST\0" | b"WEST" => 60,
            b"CEST" | b"MESZ" | b"EET\0" | b"SAST" => 120,
            b"EEST" | b"MSK\0" | b"IDT\0" => 180,
            b"PKT\0" => 300,
            b"IST\0" => 330,
            b"WIB\0" | b"ICT\0" => 420,
            b"HKT\0" | b"SGT\0" | b"AWST" => 480,
            b"JST\0" | b"KST\0" => 540,
            b"ACST" => 570,
            b"AEST" => 600,
            b"ACDT" => 630,
            b"AEDT" => 660,
            b"NZST" => 720,
            b"NZDT" => 780,
            _ => return None,
        };
        Some(Abbreviation { letters, usual_offset })
    }

    #[inline]
    pub fn is_universal(self) -> bool {
        matches!(&self.letters, b"UTC\0" | b"GMT\0")
    }

    /// What `zone` means by this abbreviation around `near`, or else its usual meaning.
    pub fn offset(self, zone: &TimeZone, near: Timestamp) -> Offset {
        let name = self.letters.strip_suffix(&[0]).unwrap_or(&self.letters);
        // Both sides of a change on that day, then the other seasons.
        [0, -1, 1, -120, 120]
            .into_iter()
            .filter_map(|days| near.checked_add(SignedDuration::from_hours(days * 24)).ok())
            .map(|probe| zone.to_offset_info(probe))
            .find(|info| info.abbreviation().as_bytes() == name)
            .map(|info| info.offset())
            .or_else(|| Offset::from_seconds(i32::from(self.usual_offset) * 60).ok())
            .unwrap_or(Offset::UTC)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_user_may_call_a_zone() {
        assert_eq!(parse_zone("Local").unwrap(), None);
        for name in ["UTC", "Europe/Paris", "+02:00", "-0330"] {
            assert_eq!(parse_zone(name).unwrap().as_deref(), Some(name));
        }
        for name in ["", "Mars", "UTC+2", "JST-9", "/etc/localtime"] {
            assert!(parse_zone(name).unwrap_err().to_string().contains("+02:00"), "{name}");
        }
    }

    #[test]
    fn a_zone_with_no_name_gets_one_that_stands_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, b"TZif2\0\n\xff\nIST-5:30\n").unwrap();
        let path = file.path().to_str().unwrap();
        let case = |rule: &str, setting: &str, expected: &str| {
            let (zone, now) = (TimeZone::posix(rule).unwrap(), Timestamp::now());
            assert_eq!(portable_name(&zone, setting.as_bytes()), expected);
            assert_eq!(stored_zone(expected).unwrap().to_offset(now), zone.to_offset(now));
        };
        case("UTC+2", "UTC+2", "UTC+2");
        case("IST-5:30", path, "IST-5:30");
        case("IST-5:30", &format!(":{path}"), "IST-5:30");
        case("JST-9", path, "+09");
        case("IST-5:30", "/no/such/file", "+05:30");
    }
}
