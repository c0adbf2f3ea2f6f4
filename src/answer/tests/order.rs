//! `--sort time` against a naive stable merge, and a follower's position against one long answer.

use std::collections::BTreeMap;
use std::path::Path;

use super::*;

/// A line that was appended: its source's name, its time and its text.
type Written = (String, i64, String);

/// Streams that share a name are generations of one log. Times often tie, and sometimes go back.
fn fill(rng: &mut Rng, seal_chance: f64) -> (Fixture, Vec<Written>) {
    let (mut store, mut written) = (Fixture::new(Options::default()), Vec::new());
    let names = rng.choice([1, 3, 40]).unwrap();
    let mut sources: Vec<(u64, i64)> = (0..names).map(|stream| (stream, rng.i64(0..50))).collect();
    for round in 0..rng.u64(1..60) {
        let source = rng.usize(..sources.len());
        let (stream, time) = &mut sources[source];
        let (name, mut text) = (format!("/log/{source}"), String::new());
        if rng.u8(..8) == 0 {
            *stream = names + round;
        }
        for line in 0..rng.choice([1, 3, 30, 700]).unwrap() {
            let mark = if rng.u8(..3) == 0 { "hit" } else { "miss" };
            let line = if line > 0 && rng.u8(..5) == 0 {
                format!("  {mark} {}\n", written.len())
            } else {
                *time = (*time + rng.choice([0, 0, 0, 1, 2, -1]).unwrap()).max(0);
                *time = if rng.u16(..400) == 0 { rng.i64(0..3000) } else { *time };
                format!(
                    "{} {mark} {}\n",
                    Millis(*time * 500 + NOW.0 - 86_400_000).to_timestamp(),
                    written.len()
                )
            };
            text += &line;
            written.push((name.clone(), *time, line));
        }
        let mut batch = batch(*stream, text.as_bytes());
        batch.label.name = Path::new(&name).into();
        store.writer.append(&batch);
        if rng.f64() < seal_chance {
            store.seal();
        }
    }
    (store, written)
}

/// Each time takes the first line of the source whose first line is the earliest.
fn naive_merge<'a>(lines: impl Iterator<Item = &'a Written>) -> Vec<&'a str> {
    let mut sources = BTreeMap::<_, VecDeque<_>>::new();
    lines.for_each(|line| sources.entry(&line.0).or_default().push_back(line));
    let next = || {
        let left = sources.values_mut().filter(|lines| !lines.is_empty());
        Some(&*left.min_by_key(|lines| lines[0].1)?.pop_front()?.2)
    };
    std::iter::from_fn(next).collect()
}

fn ask(store: &Fixture, query: &Query) -> String {
    let mut output = Vec::new();
    run(&store.reader(), query, &mut output).unwrap();
    String::from_utf8(output).unwrap()
}

fn by_time(pattern: &str) -> Query {
    Query {
        patterns: vec![pattern.into()],
        sort: Sort::Time,
        no_filename: true,
        ..Query::default()
    }
}

#[test]
fn time_order_is_a_stable_merge_of_the_sources() {
    for seed in 0..45 {
        let rng = &mut Rng::with_seed(seed);
        let (store, written) = fill(rng, [0.0, 0.2, 1.0][seed as usize % 3]);
        for pattern in ["", "hit", "hit 7"] {
            let expected = naive_merge(written.iter().filter(|line| line.2.contains(pattern)));
            assert!(ask(&store, &by_time(pattern)) == expected.concat(), "seed {seed}, {pattern}");
            let count = rng.usize(..=expected.len());
            let first = Query { max_count: Some(count as u64), ..by_time(pattern) };
            assert!(ask(&store, &first) == expected[..count].concat(), "seed {seed}, {pattern}");
        }
    }
}

#[test]
fn time_order_changes_no_line_of_last_context_or_records() {
    for seed in 0..24 {
        let (store, written) = fill(&mut Rng::with_seed(seed), [0.0, 0.2, 1.0][seed as usize % 3]);
        let hits = Query { no_group_separator: true, ..by_time("hit") };
        for query in [
            Query { last: Some(50), ..hits.clone() },
            Query { before: Some(2), after: Some(1), ..hits.clone() },
            Query { record: true, ..hits },
        ] {
            let unsorted = ask(&store, &Query { sort: Sort::Source, ..query.clone() });
            let place =
                |line: &str| line.trim_end().rsplit(' ').next().unwrap().parse::<usize>().unwrap();
            let places = |text: &str| text.lines().map(place).collect::<Vec<_>>();
            let (mut wanted, mut found) = (places(&unsorted), places(&ask(&store, &query)));
            let hits_of = |places: &[usize]| -> Vec<_> {
                places
                    .iter()
                    .map(|&at| &written[at])
                    .filter(|line| line.2.contains("hit"))
                    .collect()
            };
            wanted.sort_unstable();
            let hits: Vec<_> = hits_of(&found).into_iter().map(|line| &*line.2).collect();
            assert!(hits == naive_merge(hits_of(&wanted).into_iter()), "seed {seed}: {query:?}");
            found.sort_unstable();
            assert!(found == wanted, "seed {seed}: {query:?}");
        }
    }
}

#[test]
fn last_is_the_end_of_the_whole_answer_where_segments_overlap_in_time() {
    for seed in 0..20 {
        let (rng, mut store) = (&mut Rng::with_seed(seed), Fixture::new(Options::default()));
        let (mut times, mut written) = ([0; 12], Vec::new());
        for _ in 0..30 {
            let (stream, mut text) = (rng.usize(..times.len()), String::new());
            for _ in 0..rng.choice([2, 50, 2000]).unwrap() {
                times[stream] += rng.i64(1..4);
                // No two lines have the same time.
                let time = Millis(NOW.0 - 86_400_000 + times[stream] * 100 + stream as i64);
                let mark = if rng.u8(..) == 0 { "rare" } else { "usual" };
                let line = format!("{:.3} {mark} n{}\n", time.to_timestamp(), rng.u16(..));
                text += &line;
                written.push(line);
            }
            store.append(stream as u64, text.as_bytes());
            if rng.u8(..4) > 0 {
                store.seal();
            }
        }
        written.sort();
        for (pattern, count) in [("", 8), ("", 900), ("rare", 5), ("rare", 40), ("n123", 7)] {
            let all = Vec::from_iter(written.iter().filter(|it| it.contains(pattern)).cloned());
            let last = ask(&store, &Query { last: Some(count as u64), ..by_time(pattern) });
            let expected = all[all.len().saturating_sub(count)..].concat();
            assert!(last == expected, "seed {seed}, the last {count} of {pattern:?}");
        }
    }
}

#[test]
fn the_first_lines_come_before_most_blocks_are_read() {
    let mut store = Fixture::new(Options::default());
    for hour in 0..10 {
        for stream in 0..3 {
            store.append(stream, format!("2026-01-05 {hour:02}:00:00 x\n").repeat(2000).as_bytes());
        }
        store.seal();
    }
    let query = Query { max_count: Some(1), stats: true, ..by_time("x") };
    let stats = run(&store.reader(), &query, &mut Vec::new()).unwrap().stats.unwrap();
    assert_eq!((stats.climbed + stats.scanned, stats.blocks_read), (1, 1));
}

/// A connection that is cut after so many pieces.
struct Cut {
    pieces: usize,
    output: Vec<u8>,
    position: Position,
}

impl Output for Cut {
    fn data(&mut self, bytes: &[u8], position: Option<Position>) -> io::Result<()> {
        self.pieces = self.pieces.checked_sub(1).ok_or(io::ErrorKind::BrokenPipe)?;
        self.position.extend(position.unwrap());
        self.output.data(bytes, None)
    }
}

impl Observer for Cut {
    fn damage(&mut self, message: String) -> io::Result<()> {
        panic!("{message}")
    }

    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_follower_that_is_cut_off_goes_on_with_no_gap_or_repeat() {
    let mut cuts = 0;
    for seed in 0..18 {
        let rng = &mut Rng::with_seed(seed);
        let (store, _) = fill(rng, 0.2);
        let query = Query {
            sort: rng.choice([Sort::Time, Sort::Source]).unwrap(),
            last: rng.bool().then_some(1500),
            max_count: rng.bool().then_some(1200),
            after: rng.bool().then_some(2),
            record: rng.bool(),
            json: true,
            // Long past, so that it ends after one pass.
            until: Some(NOW),
            ..by_time("hit")
        };
        let mut cut = Cut { pieces: 0, output: Vec::new(), position: Position::default() };
        loop {
            cut.pieces = 2;
            let resumed =
                Query { follow: true, position: Some(cut.position.clone()), ..query.clone() };
            if run(&store.reader(), &resumed, &mut cut).is_ok() {
                break;
            }
            cuts += 1;
        }
        assert!(cut.output == ask(&store, &query).as_bytes(), "seed {seed}");
    }
    assert!(cuts >= 10, "{cuts}");
}
