//! Time zones by name, and the abbreviations that logs write for them.

use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

/// The system zone's IANA name, or the POSIX rule in `TZ`, or "" if it has neither.
pub fn local_zone_name() -> String {
    match TimeZone::system().iana_name() {
        Some(name) => name.to_owned(),
        None => std::env::var("TZ")
            .ok()
            .filter(|rule| TimeZone::posix(rule).is_ok())
            .unwrap_or_default(),
    }
}

/// The zone of an IANA name, a fixed offset or a POSIX rule.
pub fn by_name(name: &str) -> Option<TimeZone> {
    TimeZone::get(name)
        .or_else(|_| TimeZone::posix(name))
        .or_else(|_| DateTimeParser::new().parse_time_zone(name))
        .ok()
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
