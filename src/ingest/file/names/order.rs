//! Puts a log's rotated files in the order in which their lines were written.
//!
//! Neither names nor times can do that alone. A counter may run either way or wrap around, and a
//! date may begin with the day. A file's time is renewed by some compressors, and by a writer that
//! lingers on the old file. So the order of the names stands unless the times refute it.

use std::cmp::Ordering;

use super::{Age, Rotation};
use crate::ingest::file::stat::Time;

/// What is known of a rotated file without opening it.
#[derive(Clone, Copy, Debug)]
pub struct Rotated<'a> {
    pub rotation: &'a Rotation,
    pub archive: bool,
    pub modified: Time,
    /// Zero if unknown.
    pub created: Time,
}

impl Rotated<'_> {
    fn counter(&self) -> Option<u64> {
        if let Age::Counted(counter) = self.rotation.age { Some(counter) } else { None }
    }

    /// Whether the times prove that it was written after `other`.
    fn is_surely_after(&self, other: &Self) -> bool {
        let later = self.modified > other.modified;
        match (self.archive, other.archive) {
            (true, false) => false,
            (false, false) => later && self.created >= other.created,
            (_, true) => later,
        }
    }
}

/// Whether the times are those of a copy of the whole directory, which say nothing: the live file,
/// last modified at `live`, would otherwise not be the oldest.
fn times_are_void<'a>(mut files: impl Iterator<Item = Rotated<'a>>, live: Option<Time>) -> bool {
    live.is_some_and(|live| files.all(|file| file.modified > live))
}

/// Whether a higher counter is a later generation among these files of one scheme, if they show it.
pub fn counters_rise(files: &[Rotated], live: Option<Time>) -> Option<bool> {
    let mut files: Vec<_> = files.iter().filter(|file| file.counter().is_some()).collect();
    if times_are_void(files.iter().map(|&&file| file), live) {
        return None;
    }
    files.sort_by_key(|file| file.counter());
    // Each sign says whether the second file is the later one. The most reliable comes first.
    let signs: [fn(&Rotated, &Rotated) -> Ordering; 3] = [
        |low, high| match low.archive || high.archive {
            true => Ordering::Equal,
            false => high.is_surely_after(low).cmp(&low.is_surely_after(high)),
        },
        |low, high| low.archive.cmp(&high.archive),
        |low, high| high.modified.cmp(&low.modified),
    ];
    signs.into_iter().find_map(|sign| {
        let pairs = files.windows(2).filter(|pair| pair[0].counter() != pair[1].counter());
        let votes: isize = pairs.map(|pair| sign(pair[0], pair[1]) as isize).sum();
        (votes != 0).then_some(votes > 0)
    })
}

/// Orders the rotated files of one log. All of them come after `earlier`, if that is given.
pub fn oldest_first<'a, T>(
    files: Vec<(Rotated<'a>, T)>,
    earlier: Option<Rotated>,
    live: Option<Time>,
) -> Vec<T> {
    let mut schemes: Vec<Vec<(Rotated, T)>> = Vec::new();
    for file in files {
        match schemes.iter_mut().find(|scheme| is_same_scheme(&scheme[0].0, &file.0)) {
            Some(scheme) => scheme.push(file),
            None => schemes.push(vec![file]),
        }
    }
    for scheme in &mut schemes {
        let earlier = earlier.filter(|earlier| is_same_scheme(earlier, &scheme[0].0));
        sort_scheme(scheme, earlier, live);
        // A file is at least as old as those after it, however recently it was compressed.
        for at in (1..scheme.len()).rev() {
            scheme[at - 1].0.modified = scheme[at - 1].0.modified.min(scheme[at].0.modified);
        }
    }
    // Between schemes only the times can decide. The sort is stable, so each keeps its order.
    let mut files: Vec<_> = schemes.into_iter().flatten().collect();
    files.sort_by_key(|(file, _)| file.modified);
    files.into_iter().map(|(_, file)| file).collect()
}

fn is_same_scheme(a: &Rotated, b: &Rotated) -> bool {
    a.rotation.naming == b.rotation.naming && a.counter().is_some() == b.counter().is_some()
}

fn sort_scheme<T>(files: &mut [(Rotated, T)], earlier: Option<Rotated>, live: Option<Time>) {
    let counters = || files.iter().filter_map(|(file, _)| file.counter());
    let falling = match earlier.and_then(|earlier| earlier.counter()) {
        Some(start) if counters().all(|counter| counter > start) => false,
        Some(start) if counters().all(|counter| counter < start) => true,
        _ => files[0].0.counter().is_some() && files[0].0.rotation.rising == Some(false),
    };
    files.sort_by(|(a, _), (b, _)| {
        let order = a.rotation.age.cmp(&b.rotation.age);
        if falling { order.reverse() } else { order }
    });
    let all = || files.iter().map(|(file, _)| *file);
    // Archives that were made in one go, in any order, are older than a generation before them.
    let repacked = earlier.is_some_and(|earlier| all().any(|file| earlier.is_surely_after(&file)));
    let refuted = files.windows(2).any(|pair| {
        let (first, second) = (&pair[0].0, &pair[1].0);
        first.is_surely_after(second) && !(repacked && first.archive)
    });
    let unordered = all().any(|file| matches!(file.rotation.age, Age::Unordered(_)));
    if unordered || refuted && !times_are_void(all(), live) {
        files.sort_by_key(|(file, _)| (!file.archive, file.modified, file.created));
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::ingest::file::names::is_archive;

    /// `files` are names with their times of modification and creation, in the right order. The
    /// first is the generation that is known already, if `first_is_known`.
    #[track_caller]
    fn check(first_is_known: bool, live: u64, files: &[(&str, u64, u64)]) {
        let read = |name| Rotation::of("/app.log".as_ref(), &Path::new("/").join(name)).unwrap();
        let mut rotations: Vec<_> = files.iter().map(|file| read(file.0)).collect();
        fn describe<'a>(files: &[(&str, u64, u64)], rotations: &'a [Rotation]) -> Vec<Rotated<'a>> {
            let describe = |(&(name, modified, created), rotation): (&(&str, _, _), _)| Rotated {
                rotation,
                archive: is_archive(name.as_bytes()),
                modified: Time(modified),
                created: Time(created),
            };
            files.iter().zip(rotations).map(describe).collect()
        }
        if let Some(rising) = counters_rise(&describe(files, &rotations), Some(Time(live))) {
            rotations.iter_mut().for_each(|rotation| rotation.rising = Some(rising));
        }
        let mut all: Vec<_> = describe(files, &rotations).into_iter().zip(0..).collect();
        let known = first_is_known.then(|| all.remove(0).0);
        let expected: Vec<usize> = all.iter().map(|file| file.1).collect();
        all.reverse();
        assert_eq!(oldest_first(all, known, Some(Time(live))), expected);
    }

    #[test]
    fn counters_run_either_way_and_wrap() {
        check(false, 9, &[("app.log.10", 1, 0), ("app.log.2", 2, 0), ("app.log.1", 3, 0)]);
        check(false, 9, &[("app.log.1", 1, 0), ("app.log.2", 2, 0), ("app.log.10", 3, 0)]);
        check(true, 9, &[("app-8.log", 1, 0), ("app-9.log", 2, 0), ("app-0.log", 3, 0)]);
        check(true, 9, &[("app.log.1", 1, 0), ("app.log.2", 1, 0), ("app.log.3", 1, 0)]);
    }

    #[test]
    fn times_order_dates_that_do_not_sort() {
        check(false, 9, &[("app.log-31012026.gz", 5, 0), ("app.log-01022026", 4, 0)]);
        check(false, 9, &[("app.log-20261201", 1, 0), ("app.log-20260102", 2, 0)]);
        check(false, 9, &[("app-Sun.log", 1, 0), ("app-Mon.log", 2, 0), ("app-Tue.log", 3, 0)]);
    }

    #[test]
    fn renewed_times_do_not_outweigh_names() {
        // A compressor, a writer that lingers, all compressed in one go, and a copied directory.
        check(false, 9, &[("app.log.3.gz", 7, 0), ("app.log.2", 2, 0), ("app.log.1", 3, 0)]);
        check(false, 9, &[("app.log-20260101", 5, 1), ("app.log-20260102", 4, 2)]);
        check(true, 4, &[("app.log.3.gz", 7, 0), ("app.log.2.gz", 6, 0), ("app.log.1.gz", 3, 0)]);
        check(false, 1, &[("app.log.2", 3, 3), ("app.log.1", 2, 2)]);
    }

    #[test]
    fn times_merge_schemes() {
        let (first, last) = (("app.log-20260101", 1, 0), ("app.log-20260102", 8, 0));
        check(false, 9, &[first, ("app.log.10.gz", 6, 0), ("app.log.2", 5, 0), last]);
    }
}
