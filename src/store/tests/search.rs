//! The index never rules out a line that matches, and does rule out most that do not.

use fastrand::Rng;

use super::*;
use crate::grammar::testing::{KINDS, Kind, contains, lines, pattern, text};
use crate::grammar::{Needle, Scanner};
use crate::store::limits::LONGEST_PARSED_LINE;

/// Each stream begins a block. With this many, a segment keeps some rules and drops others.
const STREAMS: u64 = 100;

/// The lines that a selection offers, and of how many blocks the segment told which lines hold
/// `needle` without building them. That is checked here.
pub fn offered(store: &Reader, needle: &Needle, plan: Option<Plan>) -> (Vec<u8>, usize) {
    let (mut all, mut text, mut told) = (Vec::new(), Vec::new(), 0);
    let filter = Filter::needle(needle.clone());
    for view in store.snapshot().parts.iter().filter_map(|part| part.open().unwrap()) {
        let mut cursor = view.cursor(1 << 16).unwrap();
        for block in view.select(&filter, plan, Grain::Lines).unwrap().blocks {
            cursor.read(&block, &mut text).unwrap();
            all.extend(&text);
            let start = needle.part(0..needle.bytes().len().min(Scanner::LONGEST_NEEDLE));
            let holds = |line: &[u8]| {
                let fits = |piece: &[u8]| {
                    piece.iter().enumerate().all(|(at, &byte)| start.accepts(at, byte))
                };
                line.windows(start.bytes().len()).any(fits)
            };
            let expected =
                (0..).zip(lines(&text)).filter(|(_, line)| holds(line)).map(|(index, _)| index);
            if let Some(holding) = cursor.holding(&block, &start).unwrap() {
                assert_eq!(holding, expected.collect::<Vec<u32>>(), "{needle:?}");
                told += 1;
            }
        }
    }
    (all, told)
}

#[test]
fn every_store_and_plan_equals_a_naive_scan() {
    for (seed, kind) in KINDS.into_iter().chain([Kind::Log; 2]).enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let text = text(kind, 60_000, rng);
        let pieces: Vec<Vec<u8>> =
            lines(&text).collect::<Vec<_>>().chunks(3).map(<[_]>::concat).collect();
        let stores =
            [(LayoutKind::Flat, 0.0), (LayoutKind::Flat, 1.0), (LayoutKind::Succinct, 0.8)].map(
                |(layout, sealed)| {
                    let mut store = Fixture::new(Options { layout, ..Options::default() });
                    for (number, piece) in (1..).zip(&pieces) {
                        store.append(number % STREAMS, piece);
                        if number == (pieces.len() as f64 * sealed) as u64 {
                            store.seal();
                        }
                    }
                    store.reopen().reader()
                },
            );
        assert!(stores.iter().all(|store| stored(store) == stored(&stores[0])));
        for _ in 0..80 {
            let (pattern, ignore_case) = (pattern(&text, rng), rng.u8(..4) == 0);
            let needle = Needle::new(&pattern).unwrap();
            let needle = if ignore_case { needle.ignoring_case() } else { needle };
            let holding = |text| {
                lines(text).filter(|line| contains(line, &pattern, ignore_case)).count() as u64
            };
            let expected = holding(&text);
            for store in &stores {
                for plan in [None, Some(Plan::Climb), Some(Plan::Scan)] {
                    let (offered, told) = offered(store, &needle, plan);
                    let found = lines(&offered)
                        .filter(|line| contains(line, &pattern, ignore_case))
                        .count() as u64;
                    let case =
                        format!("{} in {kind:?}, seed {seed}, {plan:?}", pattern.escape_ascii());
                    assert_eq!(found, expected, "{case}");
                    assert!(told > 0 || expected == 0 || !matches!(kind, Kind::Log), "{case}");
                }
            }
        }
    }
}

#[test]
fn a_rare_string_is_found_without_a_scan() {
    let (mut store, rng) = (Fixture::new(Options::default()), &mut Rng::with_seed(1));
    for stream in 0..STREAMS {
        store.append(stream, &text(Kind::Log, 40_000, rng));
        // These have every short piece of the rare strings.
        let ids = (0..6000).map(|n| if n % 20 == 19 { '\n' } else { rng.alphanumeric() });
        store.append(stream, ids.collect::<String>().as_bytes());
    }
    let rare =
        ["9f86d081884c7d659a2feaa0", "8273645501928374", "Zq8xKp2WmV7tYh3Lr", "quota exhausted"];
    store.append(50, format!("job {}\n", rare.join(" ")).as_bytes());
    for sealed in [false, true] {
        if sealed {
            store.seal();
        }
        let needles = rare.map(|rare| Needle::new(rare.as_bytes()).unwrap());
        // Packed ids of any letters are only searched in their own case.
        let caseless = [&needles[1], &needles[3]].map(|it| it.clone().ignoring_case());
        let caseless = caseless.into_iter().filter(|_| sealed);
        for needle in needles.into_iter().chain(caseless) {
            let (offered, _) = offered(&store.reader(), &needle, None);
            assert!(contains(&offered, needle.bytes(), true), "{needle:?}");
            // That is two frames, of nineteen.
            assert!(
                offered.len() < if sealed { 530_000 } else { 40_000 },
                "{needle:?}: {}",
                offered.len()
            );
        }
    }
}

#[test]
fn odd_lines_survive_the_journal_and_the_seal() {
    let long = [
        &text(Kind::Binary, 300, &mut Rng::with_seed(1))[..],
        &b"x7".repeat(LONGEST_PARSED_LINE),
        b"needle\n",
    ]
    .concat();
    let digits = format!("{} {}\n", "1234567890".repeat(20), "aB3".repeat(50));
    let mut store = Fixture::new(Options::default());
    let mut expected = Vec::<u8>::new();
    for (text, unterminated) in
        [(&b"\n\n\0\r\n"[..], false), (&long, true), (digits.as_bytes(), true), (b"end\n", false)]
    {
        let mut batch = batch(0, text);
        batch.unterminated = unterminated;
        store.writer.append(&batch);
        expected.extend(&text[..text.len() - usize::from(unterminated)]);
    }
    for step in [Fixture::reopen, |mut store: Fixture| (store.seal(), store).1] {
        store = step(store);
        assert!(stored(&store.reader())[&0] == expected);
        assert_eq!(store.reader().totals().raw_bytes, expected.len() as u64);
        for needle in ["7needle", "0123456789012", "3aB3aB3"] {
            let offered = offered(
                &store.reader(),
                &Needle::new(needle.as_bytes()).unwrap(),
                Some(Plan::Climb),
            )
            .0;
            assert!(contains(&offered, needle.as_bytes(), false), "{needle}");
        }
    }
}

#[test]
fn a_thousand_interleaved_sources_cost_little_for_each_line() {
    let text = text(Kind::Log, 3_000_000, &mut Rng::with_seed(1));
    let [one, thousand] = [1, 1000].map(|streams| {
        let mut store = Fixture::new(Options::default());
        lines(&text).zip(0..).for_each(|(line, number)| store.append(number % streams, line));
        store.seal();
        assert_eq!(stored(&store.reader()).len() as u64, streams);
        store.disk.files()["0000000001.seg"].len()
    });
    // Mostly because ids that recur in one block now recur in a thousand.
    assert!(thousand < one * 2, "{thousand} bytes against {one}");
}
