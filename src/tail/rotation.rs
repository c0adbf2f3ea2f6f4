//! What a file's name says about the log that it was rotated from, and about its age.

use std::cmp::Reverse;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::stat::Time;

const ARCHIVE_ENDINGS: [&str; 8] = [".gz", ".zst", ".zstd", ".xz", ".bz2", ".lz4", ".zip", ".Z"];
/// What editors and copying tools append to a second copy of a file.
const BACKUP_ENDINGS: [&str; 7] = ["~", ".bak", ".orig", ".tmp", ".new", ".part", ".copy"];
/// `YYMMDD` is the shortest date. Fewer digits are a counter.
const DATE_DIGITS: usize = 6;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Age {
    /// `app.log.2`: higher is older.
    Counted(Reverse<u64>),
    /// `app.log-20260101`: the numbers in the date. Empty for `app.log.old` and `app.log.gz`.
    Dated(Vec<u64>),
    /// `app.log~`: not an earlier generation, but the same one again.
    Backup,
}

impl Age {
    /// False if the two are of different schemes.
    pub fn is_later_than(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Counted(_), Self::Counted(_)) | (Self::Backup, _) => self > other,
            (Self::Dated(_), Self::Dated(date)) => !date.is_empty() && self > other,
            _ => false,
        }
    }
}

/// One way to read a name as derived from another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rotation {
    /// The name of the live file.
    pub stem: Vec<u8>,
    pub age: Age,
    /// The mark stands before the extension, as in `app.1.log`. Unrelated logs are named so, too.
    pub infix: bool,
}

pub fn file_name(path: &Path) -> &[u8] {
    path.file_name().unwrap_or_default().as_bytes()
}

/// The name without a backup or archive ending. Files that share it hold the same generation.
pub fn base_name(path: &Path) -> &[u8] {
    base(file_name(path))
}

fn base(name: &[u8]) -> &[u8] {
    strip(strip(name, &BACKUP_ENDINGS), &ARCHIVE_ENDINGS)
}

fn strip<'a>(name: &'a [u8], endings: &[&str]) -> &'a [u8] {
    let stem = endings.iter().find_map(|ending| name.strip_suffix(ending.as_bytes()));
    stem.filter(|stem| !stem.is_empty()).unwrap_or(name)
}

/// The reading of the file's name as a generation of the log whose name is `stem`.
pub fn reading_of(path: &Path, stem: &[u8]) -> Option<Rotation> {
    readings(file_name(path)).into_iter().find(|reading| reading.stem == stem)
}

/// Every reading of `name` as a rotated file, the likeliest first.
pub fn readings(name: &[u8]) -> Vec<Rotation> {
    let base = base(name);
    let mut readings = Vec::new();
    let mut add = |stem, age, infix| readings.push(Rotation { stem, age, infix });
    for (stem, age) in marks(base) {
        add(stem.to_vec(), age, false);
    }
    if let Some(dot) = base.iter().rposition(|&byte| byte == b'.') {
        let (start, extension) = base.split_at(dot);
        if extension == b".old" && !start.is_empty() {
            add(start.to_vec(), Age::Dated(Vec::new()), false);
        } else if extension.get(1).is_some_and(u8::is_ascii_alphabetic) {
            for (stem, age) in marks(start) {
                add([stem, extension].concat(), age, true);
            }
        }
    }
    if strip(name, &BACKUP_ENDINGS) != name {
        add(base.to_vec(), Age::Backup, false);
    } else if base != name {
        add(base.to_vec(), Age::Dated(Vec::new()), false);
    }
    readings
}

/// The ways to split a counter or a date off the end of `name`, the shortest mark first.
fn marks(name: &[u8]) -> impl Iterator<Item = (&[u8], Age)> {
    let in_mark = |byte: &&u8| byte.is_ascii_digit() || b"._-:TZ".contains(byte);
    let earliest = name.len() - name.iter().rev().take_while(in_mark).count();
    (earliest.max(1)..name.len()).rev().filter_map(move |at| {
        let (stem, separator, mark) = (&name[..at], name[at], &name[at + 1..]);
        if !b"._-".contains(&separator) || !mark.first()?.is_ascii_digit() {
            return None;
        }
        let groups = || mark.split(|byte| !byte.is_ascii_digit()).filter(|group| !group.is_empty());
        let number = |group| str::from_utf8(group).ok()?.parse().ok();
        let numbers: Vec<u64> = groups().map(number).collect::<Option<_>>()?;
        if groups().map(<[u8]>::len).sum::<usize>() >= DATE_DIGITS {
            return Some((stem, Age::Dated(numbers)));
        }
        // `worker-1` is a log of its own; `worker.log-1` is not.
        let counter =
            mark.iter().all(u8::is_ascii_digit) && (separator == b'.' || stem.contains(&b'.'));
        counter.then(|| (stem, Age::Counted(Reverse(numbers[0]))))
    })
}

/// Orders the rotated files of one family. Names decide within a naming scheme, since compressing
/// or copying may renew a file's time; between schemes only the time can.
pub fn oldest_first<T>(mut files: Vec<(Age, Time, T)>) -> Vec<T> {
    files.sort_by(|a, b| a.0.cmp(&b.0));
    let (mut counted, dated): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|file| matches!(file.0, Age::Counted(_)));
    let mut dated = dated.into_iter().peekable();
    // A file is at least as old as those after it, however recently it was compressed.
    for at in (1..counted.len()).rev() {
        counted[at - 1].1 = counted[at - 1].1.min(counted[at].1);
    }
    let mut merged = Vec::new();
    for (_, modified, file) in counted {
        while let Some(older) = dated.next_if(|next| next.0 != Age::Backup && next.1 < modified) {
            merged.push(older.2);
        }
        merged.push(file);
    }
    merged.extend(dated.map(|file| file.2));
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    fn age(name: &str) -> Option<Age> {
        reading_of(name.as_ref(), b"app.log").map(|reading| reading.age)
    }

    #[test]
    fn rotated_names_lead_back_to_the_live_one() {
        assert_eq!(age("app.log.12.gz"), Some(Age::Counted(Reverse(12))));
        assert_eq!(age("app.3.log"), Some(Age::Counted(Reverse(3))));
        assert_eq!(age("app.log-20260101.zst"), Some(Age::Dated(vec![20260101])));
        assert_eq!(age("app.log.20260101-120000.gz.tmp"), Some(Age::Dated(vec![20260101, 120000])));
        assert_eq!(age("app-2026-01-02T03.log"), Some(Age::Dated(vec![2026, 1, 2, 3])));
        assert_eq!(age("app.log.old"), Some(Age::Dated(vec![])));
        assert_eq!(age("app.log~"), Some(Age::Backup));
        for unrelated in
            ["app.log", "app-1.log", "app.log2", "app.log.lock", "app.log.", ".gz", "~"]
        {
            assert_eq!(age(unrelated), None, "{unrelated}");
        }
    }

    #[test]
    fn names_order_a_scheme_and_times_merge_schemes() {
        let files = [
            ("app.log.2", 5),
            ("app.log-20260102", 9),
            ("app.log.10.gz", 6),
            ("app.log-20260101", 1),
        ];
        let files = files.map(|(name, time)| (age(name).unwrap(), Time(time), name));
        assert_eq!(
            oldest_first(files.into()),
            ["app.log-20260101", "app.log.10.gz", "app.log.2", "app.log-20260102"]
        );
    }
}
