//! Time zones by name, and the abbreviations that logs write for them.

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

/// The zone of a name from [`parse_zone`] or [`local_zone_name`](super::local_zone_name).
pub fn stored_zone(name: &str) -> Option<TimeZone> {
    typed(name).or_else(|| TimeZone::posix(name).ok())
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
    #[inline]
    pub fn find(name: &[u8]) -> Option<Abbreviation> {
        let letters = match *name {
            [a, b, c] => [a, b, c, 0],
            [a, b, c, d] => [a, b, c, d],
            _ => return None,
        };
        let usual_offset = match &letters {
            b"SST\0" => -660,
            b"HST\0" => -600,
            b"AKST" | b"HDT\0" => -540,
            b"PST\0" | b"AKDT" => -480,
            b"MST\0" | b"PDT\0" => -420,
            b"CST\0" | b"MDT\0" => -360,
            b"EST\0" | b"CDT\0" | b"COT\0" | b"PET\0" => -300,
            b"AST\0" | b"EDT\0" | b"CLT\0" | b"VET\0" => -240,
            b"NST\0" => -210,
            b"ADT\0" | b"BRT\0" | b"ART\0" | b"UYT\0" | b"CLST" => -180,
            b"NDT\0" => -150,
            b"UTC\0" | b"GMT\0" | b"WET\0" => 0,
            b"CET\0" | b"MEZ\0" | b"BST\0" | b"WEST" | b"WAT\0" | b"MET\0" => 60,
            b"CEST" | b"MESZ" | b"EET\0" | b"SAST" | b"CAT\0" | b"MEST" => 120,
            b"EEST" | b"MSK\0" | b"IDT\0" | b"EAT\0" | b"TRT\0" => 180,
            b"IRST" => 210,
            b"GST\0" => 240,
            b"PKT\0" => 300,
            b"IST\0" => 330,
            b"NPT\0" => 345,
            b"WIB\0" | b"ICT\0" => 420,
            b"HKT\0" | b"SGT\0" | b"AWST" | b"WITA" | b"MYT\0" | b"PHT\0" => 480,
            b"JST\0" | b"KST\0" | b"WIT\0" => 540,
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
}
