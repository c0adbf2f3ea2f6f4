//! The system's time zone.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};

/// `Err` with a warning if `TZ` is set to something that is no zone.
fn find() -> Result<TimeZone, String> {
    let Some(setting) = std::env::var_os("TZ") else { return Ok(TimeZone::system()) };
    let setting = setting.to_string_lossy();
    named(&setting)
        .or_else(|| TimeZone::try_system().ok().filter(|it| !it.is_unknown()))
        .ok_or_else(|| {
            format!(
                "TZ={setting} is not a time zone, so UTC is used; give one such as Europe/Paris"
            )
        })
}

/// The C library also takes the copies of each zone under `posix/` and `right/`.
fn named(setting: &str) -> Option<TimeZone> {
    let name = setting.trim_start_matches(':').rsplit("zoneinfo/").next()?;
    let name = ["posix/", "right/"].iter().find_map(|it| name.strip_prefix(it)).unwrap_or(name);
    TimeZone::get(name).ok()
}

pub fn local_zone() -> TimeZone {
    find().unwrap_or(TimeZone::UTC)
}

pub fn local_zone_warning() -> Option<String> {
    find().err()
}

pub fn local_now() -> ZonedDateTime {
    Timestamp::now().to_zoned_datetime(local_zone())
}

/// A name that means the system's zone on any host: its IANA name, or else its POSIX rule, or else
/// its present offset.
pub fn local_zone_name() -> String {
    let setting = std::env::var_os("TZ").unwrap_or_else(|| "/etc/localtime".into());
    portable_name(&local_zone(), setting.as_bytes())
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::stored_zone;

    #[test]
    fn the_copies_of_a_zone_mean_that_zone() {
        for setting in
            ["posix/Europe/Paris", ":right/Europe/Paris", "/usr/share/zoneinfo/posix/Europe/Paris"]
        {
            assert_eq!(named(setting).unwrap().iana_name(), Some("Europe/Paris"));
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
