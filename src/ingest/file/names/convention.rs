//! The rotated names that are recognised without an example.

use std::path::Path;

use super::{Age, DATE_DIGITS, Naming, Rotation, file_name};

const ARCHIVE_ENDINGS: [&str; 8] = [".gz", ".zst", ".zstd", ".xz", ".bz2", ".lz4", ".zip", ".Z"];
/// What editors and copying tools append to a second copy of a file.
const BACKUP_ENDINGS: [&str; 7] = ["~", ".bak", ".orig", ".tmp", ".new", ".part", ".copy"];

/// The name without a backup or archive ending. Files that share it hold the same generation.
pub fn base_name(path: &Path) -> &[u8] {
    base(file_name(path))
}

fn base(name: &[u8]) -> &[u8] {
    strip(strip(name, &BACKUP_ENDINGS), &ARCHIVE_ENDINGS)
}

pub fn is_archive(name: &[u8]) -> bool {
    strip(name, &ARCHIVE_ENDINGS) != name
}

pub fn is_backup(name: &[u8]) -> bool {
    strip(name, &BACKUP_ENDINGS) != name
}

fn strip<'a>(name: &'a [u8], endings: &[&str]) -> &'a [u8] {
    let stem = endings.iter().find_map(|ending| name.strip_suffix(ending.as_bytes()));
    stem.filter(|stem| !stem.is_empty()).unwrap_or(name)
}

/// Every reading of `name` as a rotated file, each with the name of its live file. The likeliest
/// comes first.
pub fn readings(name: &[u8]) -> Vec<(Vec<u8>, Rotation)> {
    let base = base(name);
    let mut readings = Vec::new();
    let mut add =
        |live, age, naming| readings.push((live, Rotation { naming, age, rising: Some(false) }));
    for (live, age) in endings(base) {
        add(live.to_vec(), age, Naming::Suffix);
    }
    if let Some(dot) = base.iter().rposition(|&byte| byte == b'.') {
        let (start, extension) = base.split_at(dot);
        if extension == b".old" && !start.is_empty() {
            add(start.to_vec(), Age::Dated(Vec::new()), Naming::Suffix);
        } else if extension.get(1).is_some_and(u8::is_ascii_alphabetic) {
            for (stem, age) in endings(start) {
                add([stem, extension].concat(), age, Naming::Infix);
            }
        }
    }
    if is_backup(name) {
        add(base.to_vec(), Age::Backup, Naming::Suffix);
    } else if base != name {
        add(base.to_vec(), Age::Dated(Vec::new()), Naming::Suffix);
    }
    readings
}

/// The ways to split a counter or a date off the end of `name`, the shortest ending first.
fn endings(name: &[u8]) -> impl Iterator<Item = (&[u8], Age)> {
    let in_ending = |byte: &&u8| byte.is_ascii_digit() || b"._-:TZ".contains(byte);
    let earliest = name.len() - name.iter().rev().take_while(in_ending).count();
    (earliest.max(1)..name.len()).rev().filter_map(move |at| {
        let (stem, separator, ending) = (&name[..at], name[at], &name[at + 1..]);
        if !b"._-".contains(&separator) || !ending.first()?.is_ascii_digit() {
            return None;
        }
        let parts = ending.split(|byte| !byte.is_ascii_digit()).filter(|part| !part.is_empty());
        let parts: Vec<_> = parts.collect();
        let date = parts.iter().map(|part| part.len()).sum::<usize>() >= DATE_DIGITS;
        // `worker-1` is a log of its own; `worker.log-1` is not.
        let counter = parts == [ending] && (separator == b'.' || stem.contains(&b'.'));
        (date || counter).then(|| (stem, Age::of(&parts)))
    })
}
