//! Digests follow the segments, whatever happens to either.

use fastrand::Rng;

use super::*;
use crate::grammar::Needle;
use crate::grammar::testing::{contains, lines};

const SEGMENTS: u64 = 11;

fn id(segment: u64) -> String {
    format!("{:016x}", (segment + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// Each segment has an id and a word of its own.
fn filled(options: Options) -> Fixture {
    let mut store = Fixture::new(options);
    for segment in 0..SEGMENTS {
        let word = "z".repeat(segment as usize + 1);
        store
            .append(segment % 2, format!("started {}\nonly {word} here\n", id(segment)).as_bytes());
        store.seal();
    }
    store
}

fn names(store: &Fixture) -> Vec<String> {
    let short = |name: String| Some(name.strip_suffix(".digest")?.replace("00000000", ""));
    store.disk.files().into_keys().filter_map(short).collect()
}

/// The parts that a digest answers for, having compared each answer with the text.
fn checked(store: &Fixture) -> usize {
    let mut answered = Vec::new();
    for segment in 0..SEGMENTS {
        let (id, words) = (id(segment), format!("y {} h", "z".repeat(segment as usize + 1)));
        let filter = Filter::needle(Needle::new(id.as_bytes()).unwrap());
        let wording = Wording::new(&Needle::new(words.as_bytes()).unwrap()).unwrap();
        let parts = store.reader().snapshot().parts;
        let answers = parts.chunks(1).filter_map(|part| {
            let text = contents(part).unwrap().into_values().next()?;
            let passes = part[0].may_pass(&filter);
            assert!(passes.is_none_or(|it| it == contains(&text, id.as_bytes(), false)));
            let holding: u64 =
                part[0].tallies(Some(&wording))?.labels.iter().map(|it| it.holding).sum();
            assert_eq!(
                holding as usize,
                lines(&text).filter(|it| contains(it, words.as_bytes(), false)).count()
            );
            passes
        });
        answered.push(answers.count());
    }
    answered.into_iter().min().unwrap()
}

#[test]
fn they_merge_as_a_counter_carries_and_count_in_the_size() {
    let mut store = filled(Options::default());
    assert_eq!(checked(&store), 0);
    store.digest();
    assert_eq!(names(&store), ["01-08", "09-10", "11"]);
    assert!(!store.sealer.digest().unwrap());
    let size = store
        .disk
        .files()
        .iter()
        .filter(|it| it.0 != "manifest")
        .map(|it| it.1.len())
        .sum::<usize>();
    assert_eq!(store.reader().totals().stored_bytes, size as u64);
    assert_eq!(checked(&store.reopen()), SEGMENTS as usize);
}

#[test]
fn they_keep_nothing_of_expired_or_deleted_lines() {
    let mut store = filled(Options::default());
    store.digest();
    let size = store.reader().totals().stored_bytes;
    store.writer.set_options(Options { max_size: Some(size * 9 / 10), ..Options::default() });
    store.sealer.run(NOW).unwrap();
    assert_eq!(checked(&store), 9);
    store.digest();
    assert_eq!(names(&store), ["03-08", "09-10", "11"]);

    let mut doomed = Doomed::default();
    doomed.add(StreamId(0), LineNumber(5));
    assert_eq!(store.sealer.delete(&doomed).unwrap(), 1);
    assert_eq!((checked(&store), names(&store)), (3, vec!["09-10".into(), "11".into()]));
    store.digest();
    assert_eq!(checked(&store), 9);
}

#[test]
fn one_that_is_damaged_or_missing_gives_no_wrong_answer_and_is_made_again() {
    let (mut whole, rng) = (filled(Options::default()), &mut Rng::with_seed(1));
    whole.digest();
    let (files, name) = (whole.disk.files(), "0000000001-0000000008.digest");
    for round in 0..40 {
        let mut bytes = files[name].clone();
        let at = rng.usize(..bytes.len());
        if round % 4 == 0 {
            bytes.truncate(at)
        } else {
            bytes[at] ^= 1 << rng.u8(..8)
        }
        let mut store =
            Fixture::open(SimulatedDisk::with_files(files.clone()), Options::default()).unwrap();
        store.disk.put(name, &bytes);
        if round % 2 == 0 {
            store = store.reopen();
        }
        assert_eq!(checked(&store), 3);
        store.digest();
        assert_eq!(checked(&store), SEGMENTS as usize);
    }
}

#[test]
fn a_failure_at_any_step_is_made_good() {
    let mut whole = filled(Options::default());
    let (files, before) = (whole.disk.files(), whole.disk.operations());
    whole.digest();
    for operation in 0..whole.disk.operations() - before {
        let mut store =
            Fixture::open(SimulatedDisk::with_files(files.clone()), Options::default()).unwrap();
        store.disk.fail(store.disk.operations() + operation..u64::MAX);
        while store.sealer.digest().is_ok() {}
        let disk = store.disk.after_power_cut(&mut Rng::with_seed(operation));
        store.disk.fail(0..0);
        for mut store in [store, Fixture::open(disk, Options::default()).unwrap()] {
            store.digest();
            assert_eq!(checked(&store), SEGMENTS as usize);
            let stored: usize = store
                .disk
                .files()
                .iter()
                .filter(|it| it.0 != "manifest")
                .map(|it| it.1.len())
                .sum();
            assert_eq!(store.reader().totals().stored_bytes, stored as u64, "{operation}");
        }
    }
}

#[test]
fn lines_that_all_differ_are_left_uncounted_and_take_little_room() {
    let (mut store, rng) = (filled(Options::default()), &mut Rng::with_seed(1));
    let line = |_| String::from_iter((0..60).map(|_| rng.alphanumeric())) + "\n";
    store.append(0, String::from_iter((0..25_000).map(line)).as_bytes());
    store.append(1, "all is well\n".repeat(100).as_bytes());
    store.seal();
    store.digest();
    let tallies = store.reader().snapshot().parts[SEGMENTS as usize].tallies(None).unwrap();
    assert!(!tallies.is_whole && tallies.labels.len() == 1 && tallies.labels[0].lines == 100);
    let files = store.disk.files();
    assert!(files["0000000009-0000000012.digest"].len() < files["0000000012.seg"].len() / 3);
}
