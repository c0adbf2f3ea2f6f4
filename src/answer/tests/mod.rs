//! Queries against a model, on live, sealed and mixed stores and under each plan. The flags that
//! grep has are also compared with grep itself, in tests/grep.rs.

use std::collections::VecDeque;

use fastrand::Rng;

use std::io;

use super::Output;
use crate::grammar::testing::{Kind, lines, text};
use crate::protocol::{Done, Mode, PlanName, Position, Query, Sort};
use crate::query::{Engine, Error, Observer};
use crate::store::tests::{Fixture, NOW, batch};
use crate::store::{Options, Reader};
use crate::time::Millis;

mod digests;
mod order;
mod summaries;

fn run(store: &Reader, query: &Query, output: &mut dyn Output) -> Result<Done, Error> {
    super::query::run(&Engine::new(store.clone()), query.clone(), output)
}

impl Output for Vec<u8> {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        self.extend(bytes);
        Ok(())
    }
}

impl Observer for Vec<u8> {
    fn damage(&mut self, message: String) -> io::Result<()> {
        panic!("{message}")
    }

    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The same appends, left live, sealed once, sealed but for the last, and sealed after each.
struct Stores(Vec<Reader>);

impl Stores {
    fn new(appends: &[(u64, impl AsRef<[u8]>)]) -> Stores {
        let count = appends.len();
        let stores = [0..0, count..count + 1, count - 1..count, 0..count + 1].map(|seal_after| {
            let mut store = Fixture::new(Options::default());
            for (number, (stream, text)) in (1..).zip(appends) {
                let mut batch = batch(*stream, text.as_ref());
                batch.read.0 += 10_000 * number as i64;
                store.writer.append(&batch);
                if seal_after.contains(&number) {
                    store.seal();
                }
            }
            store.digest();
            store.reopen().reader()
        });
        Stores(stores.into())
    }

    fn of(text: &str) -> Stores {
        Stores::new(&text.split_inclusive('\n').map(|line| (0, line)).collect::<Vec<_>>())
    }

    /// `query` is the JSON of a request, less its braces.
    #[track_caller]
    fn check(&self, query: &str, expected: impl AsRef<[u8]>) {
        let query: Query =
            serde_json::from_str(&format!(r#"{{"no_filename":true,{query}}}"#)).unwrap();
        for (number, store) in self.0.iter().enumerate() {
            for plan in [None, Some(PlanName::Climb), Some(PlanName::Scan)] {
                let mut output = Vec::new();
                let done = run(store, &Query { plan, ..query.clone() }, &mut output).unwrap();
                assert_eq!(
                    output.escape_ascii().to_string(),
                    expected.as_ref().escape_ascii().to_string(),
                    "store {number}, {plan:?}"
                );
                let counted =
                    run(store, &Query { plan, mode: Mode::Count, ..query.clone() }, &mut output);
                assert_eq!(counted.unwrap().lines, done.lines);
            }
        }
    }
}

#[test]
fn regexes_equal_the_regex_engine_run_on_each_line() {
    let rng = &mut Rng::with_seed(1);
    let appends: Vec<_> = (0..30)
        .map(|stream| (stream, text([Kind::Log, Kind::Random][stream as usize % 2], 500, rng)))
        .collect();
    let all: Vec<u8> = appends.iter().flat_map(|append| append.1.clone()).collect();
    let stores = Stores::new(&appends);
    let atoms = [
        "a", "b", "0", "ab", " ", "Pool", "lease ", "17000", "CAFÉ", "[ab]", "[0-9]", r"\.", ".",
        r"\w+", ".*", "a?", "0{3}", "(ab|B0)", "(a|)", "(?i:x)f", "^", "$", r"\b", "|", "[^a]",
        "(xf)+", r"\n",
    ];
    for _ in 0..150 {
        let pattern: String =
            (0..rng.usize(1..5)).map(|_| atoms[rng.usize(..atoms.len())]).collect();
        let ignore_case = rng.bool();
        let oracle = regex_automata::meta::Regex::new(&format!(
            "(?{}i){pattern}",
            if ignore_case { "" } else { "-" }
        ))
        .unwrap();
        let content =
            |line: &[u8]| line.strip_suffix(b"\r\n").unwrap_or(&line[..line.len() - 1]).to_vec();
        let expected: Vec<_> = lines(&all).filter(|line| oracle.is_match(&content(line))).collect();
        stores.check(
            &format!(r#""patterns":[{pattern:?}],"regex":true,"ignore_case":{ignore_case}"#),
            expected.concat(),
        );
    }
}

#[test]
fn case_and_words_are_those_of_unicode() {
    let stores = Stores::of("5 \u{212a}elvin\nKELVIN\nmaſs\nÉTÉ été\nОшибка\nété\r\nprété\n");
    stores.check(r#""patterns":["kelvin"],"ignore_case":true"#, "5 \u{212a}elvin\nKELVIN\n");
    stores.check(r#""patterns":["MASS"],"ignore_case":true"#, "maſs\n");
    stores.check(r#""patterns":["ошибка"],"ignore_case":true"#, "Ошибка\n");
    stores.check(r#""patterns":["été"],"ignore_case":true,"whole_line":true"#, "été\r\n");
    stores.check(r#""patterns":["t"],"word":true"#, "");
    stores.check(r#""patterns":["pr|prété"],"word":true,"regex":true"#, "prété\n");
    stores.check(r#""patterns":["é\\x0d"],"regex":true"#, "été\r\n");
    stores.check(r#""patterns":["ÉTÉ ","ÉTÉ"],"word":true"#, "ÉTÉ été\n");
    stores.check(r#""patterns":["été"],"word":true"#, "ÉTÉ été\nété\r\n");
    stores.check(r#""patterns":["\\r$"],"regex":true"#, "été\r\n");
    Stores::new(&[(0, b"caf\xe9 id\xff\n")])
        .check(r#""patterns":["id"],"word":true"#, b"caf\xe9 id\xff\n");
    Stores::new(&[(0, b"\xc3\xa9foo \xff\nfoo\xc3\xa9 \xfffoo\n")]).check(
        r#""patterns":["foo"],"word":true,"only_matching":true,"byte_offset":true"#,
        "15:foo\n",
    );
}

#[test]
fn a_long_list_means_what_a_short_one_does() {
    let stores = Stores::of("a 10.0.0.1\n10.0.0.12 b\nKey\r\nékey x\n\nkeys 10.0.0.1\n");
    let padding: String = (0..9000).map(|number| format!("\\nabsent-{number}")).collect();
    for flag in ["stats", "word", "whole_line", "ignore_case", "invert", "only_matching"] {
        for list in [r"10.0.0.1\nkey\nKey\n10.0.0.12", r"x\n"] {
            let short = format!(r#"{{"no_filename":true,"patterns":["{list}"],"{flag}":true}}"#);
            let mut expected = Vec::new();
            run(&stores.0[0], &serde_json::from_str(&short).unwrap(), &mut expected).unwrap();
            stores.check(&format!(r#""patterns":["{list}{padding}"],"{flag}":true"#), expected);
        }
    }
}

#[test]
fn a_wildcard_crosses_invalid_bytes_and_an_empty_match_hides_no_other() {
    let stores = Stores::new(&[(0, b"user=caf\xe9 login 1\n")]);
    stores.check(
        r#""patterns":["r=.*log","=[^ ]+ "],"regex":true,"only_matching":true"#,
        b"r=caf\xe9 log\n",
    );
    stores.check(r#""patterns":["y*","1"],"regex":true,"only_matching":true"#, "1\n");
}

#[test]
fn conditions_and_sources_narrow_a_query() {
    let stores = Stores::new(&[(1, "a b\na c\n"), (2, "a b c\nb\n"), (12, "A B\n")]);
    stores.check(r#""patterns":["a"],"and":["b"]"#, "a b\na b c\n");
    stores.check(r#""patterns":["a"],"and":["b"],"not":["c"],"ignore_case":true"#, "a b\nA B\n");
    stores.check(r#""patterns":["a"],"invert":true,"and":["b"]"#, "b\n");
    stores.check(r#""patterns":[""],"sources":["2.log"]"#, "a b c\nb\n");
    stores.check(r#""patterns":["B"],"sources":["*2*"],"ignore_case":true"#, "a b c\nb\nA B\n");
    stores.check(r#""patterns":["B"],"sources":["/log"]"#, "A B\n");
    stores.check(r#""patterns":["a"],"sources":["/*.log"]"#, "");
}

#[test]
fn times_are_those_written_or_inherited_or_of_reading() {
    let stores = Stores::new(&[
        (0, "banner\n"),
        (0, "2026-01-05 09:00:00 nine\n"),
        (0, "  trace\n2026-01-05T12:00:00+02:00 ten\n"),
        (0, "Dec 31 23:59:59 last year\n"),
        (0, "  more\n2031-03-01T00:00:00Z from a bad clock\n"),
        (1, "never timed\n"),
    ]);
    let range = |since: i64, until: i64| {
        format!(r#""patterns":[""],"since":{},"until":{}"#, NOW.0 + since, NOW.0 + until)
    };
    const HOUR: i64 = 3_600_000;
    stores.check(&range(-3 * HOUR, -3 * HOUR), "2026-01-05 09:00:00 nine\n  trace\n");
    stores.check(&range(-3 * HOUR + 1, 0), "2026-01-05T12:00:00+02:00 ten\n");
    stores.check(&range(-200 * HOUR, -100 * HOUR), "Dec 31 23:59:59 last year\n  more\n");
    stores.check(&range(0, 10_000), "banner\n");
    stores.check(&range(10_001, HOUR), "never timed\n");

    let query = Query {
        patterns: vec!["".into()],
        until: Some(Millis(NOW.0 - 100 * HOUR)),
        stats: true,
        ..Query::default()
    };
    assert_eq!(run(&stores.0[3], &query, &mut Vec::new()).unwrap().stats.unwrap().skipped, 4);
}

#[test]
fn last_takes_the_newest_lines_of_any_source() {
    let stores = Stores::new(&[(2, "b1\nb2\n"), (1, "a1\nx\na2\n"), (2, "b3\n")]);
    let last = |count| format!(r#""patterns":["x"],"invert":true,"last":{count}"#);
    stores.check(&last(0), "");
    stores.check(&last(1), "b3\n");
    stores.check(&last(3), "a1\na2\nb3\n");
    let archive =
        Stores::new(&[(1, "2026-01-05 10:00:00 new\n"), (2, "2020-01-05 10:00:00 old\n")]);
    archive.check(r#""patterns":[""],"last":1"#, "2026-01-05 10:00:00 new\n");
    stores.check(r#""patterns":["b"],"last":9"#, "b1\nb2\nb3\n");
    stores.check(r#""patterns":["a"],"last":1,"before":1,"line_number":true"#, "2-x\n3:a2\n");
    Stores::of("2026-01-05 10:00:00 a\n2026-01-05 09:00:00 b\n")
        .check(r#""patterns":[""],"last":1"#, "2026-01-05 09:00:00 b\n");
}

#[test]
fn context_comes_from_the_same_source() {
    let stores =
        Stores::new(&[(1, "a1\na2 hit\n"), (2, "b1\nb2\nb3 hit\n"), (1, "a3\na4\n"), (2, "b4")]);
    stores.check(
        r#""patterns":["hit"],"before":1,"after":1"#,
        "a1\na2 hit\na3\n--\nb2\nb3 hit\nb4\n",
    );
    stores.check(
        r#""patterns":["b4"],"before":999999999999,"byte_offset":true"#,
        "0-b1\n3-b2\n6-b3 hit\n13:b4\n",
    );
}

#[test]
fn a_record_is_a_timed_line_and_those_that_follow_it() {
    let entry = "2026-01-05 10:00:01 ERROR failed\njava.io.IOException: full\n\tat A.b(A.java:1)\n\nCaused by: quota\n";
    let stores = Stores::of(&format!("2026-01-05 10:00:00 ok\n{entry}2026-01-05 10:00:02 ok\n"));
    for pattern in [r#""ERROR""#, r#""A.java""#, r#""quota""#, r#""full","quota""#] {
        stores.check(&format!(r#""patterns":[{pattern}],"record":true"#), entry);
    }
    stores.check(
        r#""patterns":["full"],"record":true,"after":1"#,
        format!("{entry}2026-01-05 10:00:02 ok\n"),
    );
    let untimed = Stores::of("ok\nError: x\n  at a\n  at b\nok\nError: y\n  at a\n");
    untimed.check(
        r#""patterns":["at a"],"record":true"#,
        "Error: x\n  at a\n  at b\nError: y\n  at a\n",
    );
}

#[test]
fn json_loses_no_bytes_and_a_terminal_gets_no_commands() {
    let stores = Stores::new(&[(0, b"ok\nx \x1b[2J\xff\xc2\x9b\r\n")]);
    stores.check(
        r#""patterns":["x"],"json":true,"escape":true"#,
        "{\"type\":\"match\",\"path\":\"/log/0.log\",\"line_number\":2,\"offset\":3,\
         \"line\":\"x \\u001b[2J\u{fffd}\\u009b\\r\",\"line_base64\":\"eCAbWzJK/8KbDQ==\"}\n",
    );
    stores.check(r#""patterns":["x"],"escape":true"#, "x \\x1b[2J\\xff\\u{9b}\n");
}

#[test]
fn a_histogram_widens_to_fit() {
    let text: String =
        [0, 0, 1, 59].map(|minute| format!("2026-01-05 10:{minute:02}:30 x\n")).concat();
    let query = Query { patterns: vec!["x".into()], mode: Mode::Histogram, ..Query::default() };
    for store in Stores::of(&text).0 {
        let histogram = run(&store, &query, &mut Vec::new()).unwrap().histogram.unwrap();
        let counts: Vec<u64> = histogram.buckets.iter().map(|bucket| bucket.count).collect();
        assert_eq!(
            (histogram.bucket_seconds, histogram.buckets[0].start.0),
            (300, NOW.0 - 7_200_000)
        );
        assert_eq!(counts, [3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
    }
}

#[test]
fn cat_adds_a_newline_only_between_sources() {
    for store in Stores::new(&[(1, "a\nhalf"), (2, "end")]).0 {
        let mut output = Vec::new();
        super::query::cat(&Engine::new(store), Vec::new(), false, &mut output).unwrap();
        assert_eq!(output, b"a\nhalf\nend");
    }
}

#[test]
fn a_bad_query_is_told_why() {
    let store = Fixture::new(Options::default()).reader();
    let refused = |query: &str, cause| {
        let message = run(&store, &serde_json::from_str(query).unwrap(), &mut Vec::new())
            .unwrap_err()
            .to_string();
        assert!(message.contains(cause), "{message}");
    };
    refused("{}", "needs a pattern");
    refused(&format!(r#"{{"patterns":["{}"],"regex":true}}"#, r"\\w".repeat(501)), "500 classes");
    refused(
        &format!(r#"{{"patterns":["a"],"and":{:?},"regex":true}}"#, [r"\w{50}"; 9]),
        "size limit",
    );
    refused(r#"{"patterns":["a"],"since":2,"until":1}"#, "later than --until");
    refused(r#"{"patterns":["a("],"regex":true}"#, "unclosed group");
    refused(r#"{"patterns":["(\\w{100}){100}"],"regex":true}"#, "size limit");
    refused(
        &format!(r#"{{"patterns":["{}"],"regex":true}}"#, "(".repeat(5000) + &")".repeat(5000)),
        "nested",
    );
    refused(&format!(r#"{{"patterns":["{}"]}}"#, "x".repeat(300_000)), "limited to 262144 bytes");
    refused(r#"{"patterns":["a"],"sources":["[x"]}"#, "bad --source");
    refused(r#"{"patterns":["a"],"follow":true,"mode":"count"}"#, "cannot follow");
}

/// Changes the store whenever the follower asks whether to go on.
struct Script {
    store: Fixture,
    steps: VecDeque<fn(&mut Fixture)>,
    output: Vec<u8>,
}

impl Output for Script {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        self.output.data(bytes, None)
    }
}

impl Observer for Script {
    fn damage(&mut self, message: String) -> io::Result<()> {
        panic!("{message}")
    }

    fn check(&mut self) -> io::Result<()> {
        self.steps.pop_front().inspect(|step| step(&mut self.store));
        Ok(())
    }
}

#[test]
fn a_follower_sees_each_line_once_across_seals_and_merges() {
    let mut store = Fixture::new(Options::default());
    store.append(5, b"hit too old\nhit 0\n");
    store.seal();
    let steps: [fn(&mut Fixture); 9] = [
        |store| store.append(0, b"hit 1\nmiss\nhit"),
        |_| {},
        |_| {},
        |store| store.append(0, b" but never stored, as the tailer sends lines whole"),
        |store| store.append(0, b"hit 2\n"),
        Fixture::seal,
        |_| {},
        |store| {
            store.append(0, b"hit 3\n");
            for _ in 0..260 {
                store.append(1, b"miss\n");
                store.seal();
            }
            assert!(store.sealer.merge().unwrap());
        },
        |store| store.append(0, b"hit 4\n"),
    ];
    let reader = store.reader();
    let mut script = Script { store, steps: steps.into(), output: Vec::new() };
    let query = r#"{"patterns":["hit"],"follow":true,"last":1,"max_count":5,"no_filename":true}"#;
    run(&reader, &serde_json::from_str(query).unwrap(), &mut script).unwrap();
    assert_eq!(String::from_utf8_lossy(&script.output), "hit 0\nhit 1\nhit 2\nhit 3\nhit 4\n");
}
