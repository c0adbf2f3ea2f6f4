//! What digests answer, against a naive scan.

use super::*;
use crate::grammar::testing::contains;
use crate::store::tests::values;

#[test]
fn counts_lines_and_histograms_are_those_of_a_scan() {
    let (rng, mut store, mut all) =
        (&mut Rng::with_seed(1), Fixture::new(Options::default()), Vec::new());
    for segment in 0..13 {
        for stream in 0..2 {
            let dated = |line: &[u8]| {
                let (day, hour) = (1 + 2 * segment + all.len() % 2 * stream, all.len() % 24);
                let line =
                    [format!("2025-12-{day:02}T{hour:02}:00:00Z ").as_bytes(), line].concat();
                all.push(line.clone());
                line
            };
            let text = lines(&values::log(15_000, rng)).flat_map(dated).collect::<Vec<_>>();
            store.append(stream as u64, &text);
        }
        store.seal();
    }
    store.digest();
    let (store, mut digested) = (store.reader(), [0; 3]);
    for round in 0..900 {
        let line = &rng.choice(&all).unwrap()[21..];
        let start = rng.usize(..line.len());
        let end = (start + [2, 5, 9, 17, 40][round % 5]).min(line.len() - 1);
        let (piece, ignore_case) = (&line[start..end], round % 4 == 0);
        if piece.is_empty() || ignore_case && !piece.is_ascii() {
            continue;
        }
        let (invert, since) =
            (round % 7 == 0, (round % 11 == 0).then_some(NOW.plus(-20 * 86_400_000)));
        let patterns = vec![crate::protocol::Text(piece.into())];
        let query = Query { patterns, ignore_case, invert, since, stats: true, ..Query::default() };
        let is_selected = |line: &&Vec<u8>| {
            contains(line, piece, ignore_case) != invert
                && (since.is_none() || line[..13] >= b"2025-12-16T12"[..])
        };
        let expected = Some(all.iter().filter(is_selected).count() as u64);
        for (mode, digested) in
            [Mode::Lines, Mode::Count, Mode::Histogram].into_iter().zip(&mut digested)
        {
            let answer = |plan| {
                run(&store, &Query { mode, plan, ..query.clone() }, &mut Vec::new()).unwrap()
            };
            let done = answer(None);
            assert_eq!(done.lines, expected, "{mode:?} of {}", piece.escape_ascii());
            if mode == Mode::Histogram {
                assert_eq!(done.histogram, answer(Some(PlanName::Scan)).histogram);
            }
            *digested += done.stats.unwrap().digested;
        }
    }
    assert!(digested[0] > 1000 && digested[1..].iter().all(|&it| it > digested[0]), "{digested:?}");
}
