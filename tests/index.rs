//! `oesp::Index` against a naive scan, in every layout and with every landmark rule.

use fastrand::Rng;
use oesp::Index;
use oesp::index::{Error, Landmarks, Layout, Options};

const ALL_OPTIONS: [Options; 4] = [
    Options { layout: Layout::Flat, landmarks: Landmarks::Hashed },
    Options { layout: Layout::Flat, landmarks: Landmarks::Reduction },
    Options { layout: Layout::Succinct, landmarks: Landmarks::Hashed },
    Options { layout: Layout::Succinct, landmarks: Landmarks::Reduction },
];

fn index_of(text: &[u8], options: Options) -> Index {
    let mut index = Index::new(options);
    index.push(text).unwrap();
    index
}

fn saved(index: &Index) -> Vec<u8> {
    let mut file = Vec::new();
    index.save(&mut file).unwrap();
    file
}

fn extracted(index: &Index, start: usize, end: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    index.extract(start as u64..end as u64, &mut bytes).unwrap();
    bytes
}

#[track_caller]
fn check_search(index: &Index, text: &[u8], pattern: &[u8]) {
    let windows = text.windows(pattern.len()).zip(0..);
    let expected: Vec<u64> = windows.filter(|(w, _)| *w == pattern).map(|(_, at)| at).collect();
    let case = || format!("{} in {index:?}", pattern.escape_ascii());
    assert_eq!(index.count(pattern), expected.len() as u64, "{}", case());
    assert!(index.locate(pattern).eq(expected), "{}", case());
}

/// Fresh bytes, copies of earlier text, runs and periods, mixed as `rng` decides.
fn text(rng: &mut Rng, size: usize) -> Vec<u8> {
    let alphabet = [1, 2, 3, 4, 26, 256][rng.usize(..6)];
    let kinds = [rng.u8(..4), rng.u8(..4), rng.u8(..4)];
    let mut text = Vec::new();
    while text.len() < size {
        let length = rng.usize(..1500) >> rng.u8(..8);
        let mut fresh = |length: usize| -> Vec<u8> {
            (0..length).map(|_| b'\n'.wrapping_add(rng.u16(..alphabet) as u8)).collect()
        };
        let (random, period) = (fresh(length / 4 + 1), fresh(length % 9 + 1));
        match kinds[rng.usize(..3)] {
            0 => text.extend(random),
            1 => text.extend(period.iter().cycle().take(length)),
            2 => text.extend(random.iter().flat_map(|&byte| [byte; 2])),
            _ => {
                text.push(random[0]);
                let start = rng.usize(..text.len());
                text.extend_from_within(start..text.len().min(start + length));
            }
        }
    }
    text
}

/// A piece of `text`, often its very end. One in four has a byte changed.
fn pattern(text: &[u8], rng: &mut Rng) -> Vec<u8> {
    let longest = [3, 20, 200, 2000][rng.usize(..4)];
    let end = if rng.u8(..4) == 0 { text.len() } else { rng.usize(1..=text.len()) };
    let mut pattern = text[end.saturating_sub(rng.usize(1..=longest))..end].to_vec();
    if rng.u8(..4) == 0 {
        let at = rng.usize(..pattern.len());
        pattern[at] = text[rng.usize(..text.len())];
    }
    pattern
}

#[test]
fn answers_equal_a_naive_scan_at_random_prefixes() {
    for (seed, options) in (0..120).zip(ALL_OPTIONS.into_iter().cycle()) {
        let rng = &mut Rng::with_seed(seed);
        let (text, mut index, mut end) = (text(rng, 6000), Index::new(options), 0);
        while end < text.len() {
            let start = end;
            end = text.len().min(end + 1 + rng.usize(..=end));
            index.push(&text[start..end]).unwrap();
            if rng.u8(..4) == 0 {
                index = Index::load(saved(&index).as_slice()).unwrap();
            }
            assert_eq!((index.len(), index.options()), (end as u64, options));
            for _ in 0..6 {
                check_search(&index, &text[..end], &pattern(&text[..end], rng));
            }
            let from = rng.usize(..=end);
            let to = rng.usize(from..=end);
            assert_eq!(extracted(&index, from, to), text[from..to]);
        }
        check_search(&index, &text, &text);
        assert_eq!(
            saved(&index),
            saved(&index_of(&text, options)),
            "pushes and loads leave a trace"
        );
    }
}

#[test]
fn every_short_binary_pattern_is_found_after_every_byte() {
    let rng = &mut Rng::with_seed(1);
    for options in ALL_OPTIONS {
        let (mut index, mut text) = (Index::new(options), Vec::new());
        for _ in 0..100 {
            text.push(rng.u8(..2));
            index.push(&text[text.len() - 1..]).unwrap();
            for code in 2..64u8 {
                let pattern: Vec<u8> = (0..code.ilog2()).map(|bit| code >> bit & 1).collect();
                check_search(&index, &text, &pattern);
            }
        }
    }
}

/// A naive scan would be quadratic here, and so would a search that tried each alignment.
#[test]
fn long_repetitions_are_counted_and_located() {
    const COPIES: u64 = 50_000;
    let runs = [COPIES - 1, 3 * COPIES + 7, 5, COPIES, COPIES + 1];
    for (options, unit) in ALL_OPTIONS.into_iter().flat_map(|o| ["a", "ab", "aabb"].map(|u| (o, u)))
    {
        let (mut index, mut expected, mut ends) = (Index::new(options), Vec::new(), Vec::new());
        for copies in runs {
            let starts = (0..(copies + 1).saturating_sub(COPIES)).map(|n| n * unit.len() as u64);
            expected.extend(starts.map(|start| index.len() + start));
            ends.extend(expected.last().filter(|_| copies >= COPIES).copied());
            index.push((unit.repeat(copies as usize) + "!").as_bytes()).unwrap();
        }
        let pattern = unit.repeat(COPIES as usize);
        assert_eq!(index.count(pattern.as_bytes()), expected.len() as u64);
        assert!(index.locate(pattern.as_bytes()).eq(expected), "{unit} in {index:?}");
        assert!(index.locate((pattern + "!").as_bytes()).eq(ends), "{unit}! in {index:?}");
    }
}

#[test]
fn a_long_text_is_extracted_whole() {
    let text = text(&mut Rng::with_seed(2), 50_000).repeat(9);
    for options in ALL_OPTIONS {
        assert!(extracted(&index_of(&text, options), 0, text.len()) == text);
    }
}

#[test]
fn empty_texts_and_patterns_match_nothing() {
    let empty = Index::load(saved(&Index::default()).as_slice()).unwrap();
    assert!(empty.is_empty());
    assert_eq!((empty.count(b"a"), extracted(&empty, 0, 0)), (0, vec![]));
    assert_eq!(index_of(b"abc", Options::default()).count(b""), 0);
}

#[test]
fn a_range_outside_the_text_is_refused() {
    let (index, mut output) = (index_of(b"abc", Options::default()), Vec::new());
    for (start, end) in [(0, 4), (4, 4), (2, 1), (1, u64::MAX)] {
        let outcome = index.extract(start..end, &mut output);
        assert!(matches!(outcome, Err(Error::OutOfRange { length: 3, .. })), "{start}..{end}");
    }
    assert_eq!(output, b"");
}

/// Recomputes the checksums of the file's three sections.
fn reseal(file: &mut [u8]) {
    for section in [0..12, 16..26, 30..file.len() - 4] {
        let checksum = crc32fast::hash(&file[section.clone()]);
        file[section.end..][..4].copy_from_slice(&checksum.to_le_bytes());
    }
}

#[test]
fn every_flipped_bit_and_every_cut_is_noticed() {
    let file = saved(&index_of(b"she sells sea shells on the sea shore", Options::default()));
    let check = |damaged: &[u8], at: usize| match Index::load(damaged) {
        Err(Error::NotAnIndex) if at < 8 => {}
        Err(Error::Corrupt { .. }) if at >= 8 => {}
        other => panic!("damage at byte {at} gave {other:?}"),
    };
    for at in 0..file.len() {
        check(&file[..at], at);
        for bit in 0..8 {
            let mut damaged = file.clone();
            damaged[at] ^= 1 << bit;
            check(&damaged, at);
        }
    }
    check(&[&file[..], b"\n"].concat(), file.len());
}

#[test]
fn a_newer_version_is_not_called_damage() {
    let mut file = saved(&Index::default());
    file[8] = 2;
    reseal(&mut file);
    assert!(matches!(Index::load(&file[..16]), Err(Error::NewerVersion { version: 2 })));
}

#[test]
fn garbage_with_good_checksums_is_refused_or_usable() {
    let (rng, mut outcomes) = (&mut Rng::with_seed(3), [0, 0]);
    for options in ALL_OPTIONS.into_iter().cycle().take(4000) {
        let size = rng.usize(1..200);
        let text = text(rng, size);
        let mut file = saved(&index_of(&text, options));
        for _ in 0..rng.u8(1..4) {
            let at = rng.usize(16..file.len());
            file[at] ^= 1 << rng.u8(..8);
        }
        reseal(&mut file);
        let loaded = Index::load(file.as_slice());
        outcomes[usize::from(loaded.is_ok())] += 1;
        if let Ok(mut index) = loaded {
            // It may not be the parse of its text, so a search can miss, but never invents.
            index.push(&text).unwrap();
            let (whole, pattern) =
                (extracted(&index, 0, index.len() as usize), pattern(&text, rng));
            assert!(index.locate(&pattern).all(|at| whole[at as usize..].starts_with(&pattern)));
        }
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

/// The text of the committed files. It must never change.
fn fixture_text() -> Vec<u8> {
    let verse =
        |n: usize| format!("{n} jars on the shelf, {}\n", "ab".repeat(n % 7) + &"=".repeat(n % 11));
    (0..60).flat_map(|n| verse(n * n % 41).into_bytes()).chain(0..=255).collect()
}

/// Files of version 1 stay readable, and a text is still cut as it was in them: otherwise their
/// searches would miss.
#[test]
fn version_1_files_are_read_searched_and_appended_to() {
    let fixtures: [(&[u8], Options); 2] = [
        (include_bytes!("fixtures/index-v1-succinct-hashed.oesp"), ALL_OPTIONS[2]),
        (include_bytes!("fixtures/index-v1-flat-reduction.oesp"), ALL_OPTIONS[1]),
    ];
    let (text, rng) = (fixture_text(), &mut Rng::with_seed(4));
    for (file, options) in fixtures {
        let mut index = Index::load(file).unwrap();
        assert_eq!((index.options(), extracted(&index, 0, text.len())), (options, text.clone()));
        (0..100).for_each(|_| check_search(&index, &text, &pattern(&text, rng)));
        index.push(&text).unwrap();
        assert_eq!(saved(&index), saved(&index_of(&text.repeat(2), options)));
    }
}
