//! `--where` and `--top` against serde_json, and `--patterns` on live against sealed lines.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::*;
use crate::grammar::testing::{Kind, text};
use crate::protocol::Done;

fn ask(store: &Fixture, query: Query) -> Done {
    run(&store.reader(), &Query { patterns: vec!["".into()], ..query }, &mut Vec::new()).unwrap()
}

fn top(field: &str) -> Query {
    Query { mode: Mode::Top, top: Some(field.into()), rows: Some(1000), ..Query::default() }
}

/// With any spacing, and escapes that some writers use.
fn spelled(value: &Value, rng: &mut Rng) -> String {
    let text = if rng.bool() { value.to_string() } else { format!("{value:#}").replace('\n', "") };
    let text = if rng.bool() { text.replace('é', "\\u00e9").replace('/', "\\/") } else { text };
    let text = if rng.bool() { text.replace("12345000", "1.2345e7") } else { text };
    format!("{}{text}\n", rng.choice(["", "", "2026-01-05T10:00:00Z stdout F "]).unwrap())
}

#[test]
fn fields_equal_a_full_parse() {
    let (rng, mut store, mut events) =
        (&mut Rng::with_seed(1), Fixture::new(Options::default()), Vec::new());
    for round in 0..6 {
        let mut text = String::new();
        for _ in 0..2500 {
            let user =
                rng.choice(["ann", "café/bar", "a \"b\"", "{\"user\":\"ann\"}", "ann "]).unwrap();
            let number = rng
                .choice([
                    json!(7),
                    json!(7.5),
                    json!(-2),
                    json!(500),
                    json!(12_345_000),
                    json!("500"),
                    json!(null),
                ])
                .unwrap();
            events.push(match rng.u8(..4) {
                0 => json!({"a": [{"user": "ann"}], "msg": "user=ann n=7"}),
                1 => json!({"req": {"n": number, "x": {"user": 1}}, "user": user}),
                _ => json!({"é": user, "req": {"n": number, "user": user}}),
            });
            text += &spelled(&events[events.len() - 1], rng);
        }
        store.append(round, text.as_bytes());
        if round % 4 == 3 {
            store.seal();
        }
    }
    let number = |it: &Value| {
        it["req"]["n"].as_f64().or(it["req"]["n"].as_str().and_then(|it| it.parse().ok()))
    };
    type Naive<'a> = &'a dyn Fn(&Value) -> bool;
    let cases: [(&str, Naive); 7] = [
        ("req.n>7", &|it| number(it) > Some(7.0)),
        ("req.n <= 7.5", &|it| number(it).is_some_and(|it| it <= 7.5)),
        ("req.n=12345000", &|it| number(it) == Some(12_345_000.0)),
        ("req.n!=500", &|it| it.get("req").is_some() && number(it) != Some(500.0)),
        ("req.user=café/bar", &|it| it["req"]["user"] == "café/bar"),
        ("é='ann '", &|it| it["é"] == "ann "),
        ("req.user~\"b\"$", &|it| it["req"]["user"] == "a \"b\""),
    ];
    for (condition, naive) in cases {
        let (conditions, mut expected) = (vec![condition.into()], BTreeMap::<_, u64>::new());
        let selected = || events.iter().filter(|it| naive(it));
        selected()
            .filter_map(|it| it["req"]["user"].as_str())
            .for_each(|it| *expected.entry(it.as_bytes().to_vec()).or_default() += 1);
        let count = ask(
            &store,
            Query { conditions: conditions.clone(), mode: Mode::Count, ..Query::default() },
        );
        assert!(
            count.lines == Some(selected().count() as u64) && !expected.is_empty(),
            "{condition}"
        );
        let found = ask(&store, Query { conditions, mode: Mode::Histogram, ..top("req.user") })
            .top
            .unwrap()
            .values;
        assert!(found.iter().all(|it| it.buckets.iter().sum::<u64>() == it.count));
        assert_eq!(
            BTreeMap::from_iter(found.into_iter().map(|it| (it.value.0, it.count))),
            expected,
            "{condition}"
        );
    }
    assert_eq!(ask(&store, Query { max_count: Some(9), ..top("source") }).lines, Some(9));
    assert!(
        ask(&store, top("n.x")).warnings[0]
            .contains("no line has the field n.x; recent lines have req.n, ")
    );
}

#[test]
fn too_many_values_give_counts_within_their_stated_error() {
    let mut store = Fixture::new(Options::default());
    let line = |it: u64| format!("id=v{}\n", if it.is_multiple_of(10) { it % 30 } else { it });
    store.append(0, (0..30_000).map(line).collect::<String>().as_bytes());
    let found = ask(&store, top("id")).top.unwrap();
    assert!((1..500).contains(&found.error) && found.lines == 30_000);
    assert!(found.values[..3].iter().all(|it| (it.count..=it.count + found.error).contains(&1000)));
}

#[test]
fn kinds_are_the_same_live_and_sealed_and_their_ids_select_them() {
    let (mut store, rng) = (Fixture::new(Options::default()), &mut Rng::with_seed(1));
    store.append(0, &text(Kind::Log, 400_000, rng));
    store.append(1, &crate::store::tests::values::log(60_000, rng));
    let patterns = Query { mode: Mode::Patterns, rows: Some(u64::MAX), ..Query::default() };
    let kinds = |store: &Fixture| {
        let rows = ask(store, patterns.clone()).patterns.unwrap().rows;
        Vec::from_iter(rows.into_iter().map(|it| (it.id, it.count, it.first, it.last, it.example)))
    };
    let live = kinds(&store);
    store.seal();
    assert_eq!(kinds(&store).into_iter().zip(&live).find(|(sealed, live)| sealed != *live), None);
    for (id, count, ..) in &live[..5] {
        let conditions = vec![format!("pattern={id}")];
        assert_eq!(
            ask(&store, Query { conditions, mode: Mode::Count, ..Query::default() }).lines,
            Some(*count)
        );
    }
}

#[test]
fn a_kind_is_new_only_if_no_source_had_it_before() {
    let mut store = Fixture::new(Options::default());
    store.append(0, b"2026-01-05 02:00:00 INFO login by user ann in 5 ms\n2026-01-05 02:00:01 WARN disk is slow\n");
    store.seal();
    store.append(1, b"2026-01-05 03:12:00 INFO login by user bob in 9 ms\n2026-01-05 03:12:01 WARN disk is slow\n2026-01-05 03:12:02 ERROR pool of 8 is empty\n");
    let (since, sources) = (Some(NOW.plus(-9 * 3_600_000)), vec!["1.log".into()]);
    let rows =
        ask(&store, Query { mode: Mode::Patterns, new: true, since, sources, ..Query::default() })
            .patterns
            .unwrap()
            .rows;
    assert_eq!(
        Vec::from_iter(rows.into_iter().map(|it| it.pattern)),
        ["<*> ERROR pool of <*> is empty".into()]
    );
}
