//! What a file's name says about the log that it was rotated from, and about its age.
//!
//! A few names are common enough to be known beforehand (`convention`). Any other *scheme* is
//! learned from one example, the name under which a known generation turns up (`scheme`). Names and
//! times together put the rotated files in order (`order`).

mod convention;
mod order;
mod scheme;

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub use self::convention::{base_name, is_archive, is_backup, readings};
pub use self::order::{Rotated, counters_rise, oldest_first};
pub use self::scheme::{Scheme, glob_for, split_extension, word_spans};

/// `YYMMDD` is the shortest date. Fewer digits are a counter.
const DATE_DIGITS: usize = 6;

/// What a rotated name says of its place among the others.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Age {
    /// `app.log.2`. Counters run either way.
    Counted(u64),
    /// `app.log-20260131`: numbers that sort by time. Empty for `app.log.old` and `app.log.gz`.
    Dated(Vec<u64>),
    /// `app.log-31-01-2026` or `app-Mon.log`: parts that tell files apart, but do not sort by time.
    Unordered(Vec<Vec<u8>>),
    /// `app.log~`: not an earlier generation, but the same one again.
    Backup,
}

impl Age {
    /// From the parts of a name that change from one rotation to the next.
    fn of(parts: &[&[u8]]) -> Self {
        let number = |part: &&[u8]| str::from_utf8(part).ok()?.parse().ok();
        match parts.iter().map(number).collect::<Option<Vec<u64>>>() {
            Some(numbers) if parts.len() == 1 && parts[0].len() < DATE_DIGITS => {
                Self::Counted(numbers[0])
            }
            Some(numbers) if sorts_by_time(parts) => Self::Dated(numbers),
            _ => Self::Unordered(parts.iter().map(|part| part.to_vec()).collect()),
        }
    }
}

/// Whether these runs of digits begin with a year and a month, or count from some start.
fn sorts_by_time(parts: &[&[u8]]) -> bool {
    let is_month = |digits: &[u8]| matches!(digits, [_] | [b'0', _, ..] | [b'1', b'0'..=b'2', ..]);
    match parts {
        [] | [[b'2', b'0', _, _]] => true,
        [[b'2', b'0', _, _], month, ..] => is_month(month),
        [[b'2', b'0', _, _, month @ ..], ..] if is_month(month) => true,
        [[_, _, month @ .., _, _]] if month.len() == 2 => is_month(month),
        [epoch, ..] => matches!(epoch, [b'0', b'0', ..]) || epoch.len() >= 10 && epoch[0] == b'1',
    }
}

/// How a name is made from the log's own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Naming {
    /// `app.log.1`. Nothing but a rotation of `app.log` is named so.
    Suffix,
    /// `app.1.log`. A second worker's log may be named so too.
    Infix,
    Learned(Scheme),
}

/// A name read as that of an earlier generation of some log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rotation {
    pub naming: Naming,
    pub age: Age,
    /// A higher counter is a later generation. At first this is what is usual for such names, if
    /// anything is.
    pub rising: Option<bool>,
}

impl Rotation {
    /// Reads `path` as an earlier generation of the log at `live`, by convention or as the example
    /// of a scheme. This says what the name would mean, and not that the file is the log's.
    pub fn of(live: &Path, path: &Path) -> Option<Self> {
        let usual = readings(file_name(path)).into_iter().find(|(stem, _)| stem == file_name(live));
        let usual = usual.map(|(_, rotation)| rotation);
        let backup = usual.as_ref().is_some_and(|usual| usual.age == Age::Backup);
        if usual.is_some() && path.parent() == live.parent() || backup {
            return usual;
        }
        if is_backup(file_name(path)) {
            return None;
        }
        let (scheme, parts) = Scheme::of(live, path);
        (usual.is_some() || !parts.is_empty()).then(|| Self {
            naming: Naming::Learned(scheme),
            age: Age::of(&parts),
            rising: usual.map(|_| false),
        })
    }

    /// Whether the name ties the file to the log. `app-3.log` and `2026-01-31.log` do for `app.log`;
    /// `backup-3.log` and `pod3/app.log` could be anyone's.
    pub fn is_telling(&self) -> bool {
        match &self.naming {
            Naming::Learned(scheme) => scheme.is_telling(),
            Naming::Suffix | Naming::Infix => true,
        }
    }

    /// Whether a file named so cannot be the one that was named `before`, since it is a later
    /// generation. Rotation never leads that way.
    pub fn is_later_than(&self, before: &Self) -> bool {
        match (&self.age, &before.age) {
            (Age::Backup, age) => *age != Age::Backup,
            _ if self.naming != before.naming => false,
            (Age::Counted(now), Age::Counted(then)) => {
                now != then && Some(now > then) == self.rising
            }
            (Age::Dated(now), Age::Dated(then)) => !then.is_empty() && now > then,
            (Age::Unordered(now), Age::Unordered(then)) => now != then,
            _ => false,
        }
    }
}

pub fn file_name(path: &Path) -> &[u8] {
    path.file_name().unwrap_or_default().as_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(name: &str) -> Option<Rotation> {
        Rotation::of("/logs/app.log".as_ref(), &Path::new("/logs").join(name))
    }

    #[test]
    fn names_give_their_age() {
        let unordered = |parts: &[&str]| Age::Unordered(parts.iter().map(|&p| p.into()).collect());
        for (name, age) in [
            ("app.log.12.gz", Age::Counted(12)),
            ("app.3.log", Age::Counted(3)),
            ("app.log00003", Age::Counted(3)),
            ("old/app.log.2.zst", Age::Counted(2)),
            ("app.log-20260101.zst", Age::Dated(vec![20260101])),
            ("app.log-260101", Age::Dated(vec![260101])),
            ("app.log-1767225600", Age::Dated(vec![1767225600])),
            ("app.log.20260101-120000.gz.tmp", Age::Dated(vec![20260101, 120000])),
            ("app-2026-01-02T03.log", Age::Dated(vec![2026, 1, 2, 3])),
            ("2026-01/app-31.log", Age::Dated(vec![2026, 1, 31])),
            ("app.log.old", Age::Dated(vec![])),
            ("app.log-31-01-2026", unordered(&["31", "01", "2026"])),
            ("app.log-20122026", unordered(&["20122026"])),
            ("app-Mon.log", unordered(&["Mon"])),
            ("app.log~", Age::Backup),
        ] {
            assert_eq!(read(name).map(|rotation| rotation.age), Some(age), "{name}");
        }
        for name in ["app.log", "app-debug.log", "app.log.lock", "app.log.", ".gz", "~", "app7.tmp"]
        {
            assert_eq!(read(name), None, "{name}");
        }
    }

    #[test]
    fn only_a_suffix_is_taken_on_trust() {
        for name in ["app-1.log", "app.log2", "app.1.log", "old/app.log.1"] {
            assert_ne!(read(name).unwrap().naming, Naming::Suffix, "{name}");
        }
    }
}
