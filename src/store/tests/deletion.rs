//! Deletion against a model, whatever fails on the way.

use fastrand::Rng;

use super::*;
use crate::grammar::testing::{Kind, contains, lines, text};
use crate::store::names::Name;
use crate::store::segment::Sealed;

/// A word, an id and a number, each of which recurs enough to get into the segment's tables.
const SECRETS: [&str; 3] = ["correcthorse", "9f86d081884c7d65", "4111111111"];

/// Each stored line, with its offset and time.
type Model = BTreeMap<(u64, u64), (Vec<u8>, u64, Millis)>;

fn model(store: &Reader) -> Model {
    let (mut all, mut text) = (Model::new(), Vec::new());
    for view in store.snapshot().parts.iter().filter_map(|part| part.open().unwrap()) {
        let mut cursor = view.cursor(0).unwrap();
        for block in view.select(&Filter::Everything, None, Grain::Blocks).unwrap().blocks {
            cursor.read(&block, &mut text).unwrap();
            let (stream, mut offset) = (view.label(&block).unwrap().stream.0, block.offset.0);
            let times = cursor.times(&block, &Vec::from_iter(0..block.lines)).unwrap();
            for ((line, time), number) in lines(&text).zip(times).zip(block.first_line.0..) {
                assert!(all.insert((stream, number), (line.into(), offset, time)).is_none());
                offset += line.len() as u64;
            }
        }
    }
    all
}

fn is_secret(line: &[u8]) -> bool {
    contains(line, SECRETS[0].as_bytes(), false)
}

/// Two sealed segments, one that has only secrets, and a live one.
fn filled(bytes: usize) -> Fixture {
    let (mut store, rng) = (Fixture::new(Options::default()), &mut Rng::with_seed(1));
    let secret = format!("login {} for {} card {}\n", SECRETS[0], SECRETS[1], SECRETS[2]);
    for round in 0..4 {
        let log = text(Kind::Log, bytes, rng);
        for line in lines(&log).filter(|_| round != 2) {
            store.append(rng.u64(..2), if rng.u8(..5) == 0 { secret.as_bytes() } else { line });
        }
        store.append(2, secret.as_bytes());
        if round < 3 { store.seal() } else { store.writer.checkpoint().unwrap() }
    }
    store
}

fn delete(store: &mut Fixture) -> Result<u64, Error> {
    let mut doomed = Doomed::default();
    for ((stream, line), _) in model(&store.reader()).into_iter().filter(|(_, it)| is_secret(&it.0))
    {
        doomed.add(StreamId(stream), LineNumber(line));
    }
    if !store.writer.is_empty() {
        store.writer.freeze()?;
    }
    store.sealer.run(NOW)?;
    store.sealer.delete(&doomed)
}

/// Which of the secrets some file has, in its bytes or in any table of a segment.
fn traces(store: &Fixture) -> Vec<&'static str> {
    let mut all = Vec::new();
    for (name, bytes) in store.disk.files() {
        if let Some(Name::Segment(span)) = Name::parse(&name) {
            let Ok(Sealed::V2(sealed)) =
                Sealed::open(Box::new(bytes.clone()), span, &Arc::default())
            else {
                panic!("{name}")
            };
            all.extend(sealed.every_table_spelled());
        }
        all.extend(bytes);
    }
    SECRETS.into_iter().filter(|it| contains(&all, it.as_bytes(), false)).collect()
}

#[test]
fn no_rule_or_value_keeps_the_text() {
    let mut store = filled(900_000);
    let (mut expected, running) = (model(&store.reader()), store.reader().snapshot().parts);
    let before = contents(&running).unwrap();
    assert_eq!(traces(&store), SECRETS);
    let doomed = expected.extract_if(.., |_, it| is_secret(&it.0)).count() as u64;
    assert_eq!(delete(&mut store).unwrap(), doomed);
    assert!(model(&store.reader()) == expected && contents(&running).unwrap() == before);
    assert!(traces(&store).is_empty() && store.reader().verify().1.is_empty());
    // So no journal has a rule either.
    assert!(store.reopen().writer.is_empty());
}

#[test]
fn a_failure_at_any_step_leaves_whole_segments_and_a_repeat_finishes() {
    let mut whole = filled(3000);
    let (files, all) = (whole.disk.files(), model(&whole.reader()));
    let before = whole.disk.operations();
    delete(&mut whole).unwrap();
    let expected = model(&whole.reader());
    for operation in 0..whole.disk.operations() - before {
        let mut store =
            Fixture::open(SimulatedDisk::with_files(files.clone()), Options::default()).unwrap();
        store.disk.fail(store.disk.operations() + operation..u64::MAX);
        assert!(delete(&mut store).is_err());
        let disk = store.disk.after_power_cut(&mut Rng::with_seed(operation));
        store.disk.fail(0..0);
        for mut store in [store, Fixture::open(disk, Options::default()).unwrap()] {
            let left = model(&store.reader());
            assert!(
                left.iter().all(|(key, it)| all[key] == *it)
                    && expected.keys().all(|it| left.contains_key(it))
            );
            delete(&mut store).unwrap();
            let disk = store.disk.after_power_cut(&mut Rng::with_seed(operation));
            let store = Fixture::open(disk, Options::default()).unwrap();
            assert!(model(&store.reader()) == expected && traces(&store).is_empty(), "{operation}");
        }
    }
}
