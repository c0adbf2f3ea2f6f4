//! Files that were cut or corrupted give an error that names them, and never a wrong answer.

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::grammar::testing::{Kind, text};
use crate::store::{fuzz, recovery};

const SEGMENT: &str = "0000000001.seg";
const JOURNAL: &str = "0000000003.journal";

/// The files and the text of a store with two segments and three checkpoints.
type Sample = (BTreeMap<String, Vec<u8>>, BTreeMap<u64, Vec<u8>>);

static SAMPLE: std::sync::LazyLock<Sample> = std::sync::LazyLock::new(|| {
    let (mut store, rng) = (Fixture::new(Options::default()), &mut Rng::with_seed(1));
    for round in 0..5 {
        // Each stream begins a block, and a rule must be in many blocks to be kept.
        (0..if round < 2 { 40 } else { 2 })
            .for_each(|stream| store.append(stream, &text(Kind::Log, 600, rng)));
        if round < 2 { store.seal() } else { store.writer.checkpoint().unwrap() }
    }
    let store = store.reopen();
    (store.disk.files(), stored(&store.reader()))
});

type Parser = fn(&[u8]) -> bool;

static WELL_FORMED: std::sync::LazyLock<[(Vec<u8>, Parser); 3]> = std::sync::LazyLock::new(|| {
    let [old, new] = fuzz::sample_segments();
    let all = [
        (old, fuzz::segment as Parser),
        (new, fuzz::segment),
        (fuzz::sample_journal(), fuzz::journal),
    ];
    assert!(all.iter().all(|(bytes, read)| read(bytes)));
    all
});

fn with(name: &str, change: impl FnOnce(&mut Vec<u8>)) -> Arc<SimulatedDisk> {
    let mut files = SAMPLE.0.clone();
    change(files.get_mut(name).unwrap());
    SimulatedDisk::with_files(files)
}

fn open(disk: &Arc<SimulatedDisk>) -> Result<Fixture, String> {
    Fixture::open(disk.clone(), Options::default()).map_err(|error| error.to_string())
}

fn read_only(disk: Arc<SimulatedDisk>) -> (Reader, Vec<Error>) {
    let (shared, damage) = recovery::read_only(disk).unwrap();
    (Reader { shared }, damage)
}

fn errors(store: &Reader) -> Vec<String> {
    store.verify().1.iter().map(Error::to_string).collect()
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_segment_is_named_and_the_rest_is_served(at: prop::sample::Index, flip in 0..=255u8) {
        let disk = with(SEGMENT, |bytes| match at.index(bytes.len()) {
            at if flip == 0 => bytes.truncate(at),
            at => bytes[at] ^= flip,
        });
        let store = open(&disk).unwrap().reader();
        prop_assert!(matches!(&errors(&store)[..], [error] if error.contains(SEGMENT)));
        let parts = store.snapshot().parts;
        match contents(&parts) {
            Ok(all) => prop_assert!(all == SAMPLE.1),
            Err(error) => prop_assert!(error.to_string().contains(SEGMENT)),
        }
        prop_assert!(contents(&parts[1..]).unwrap().iter().all(|(stream, text)| SAMPLE.1[stream].ends_with(text)));
    }

    #[test]
    fn a_corrupt_journal_is_refused_or_loses_nothing(at: prop::sample::Index, flip in 1..=255u8) {
        let disk = with(JOURNAL, |bytes| *at.get_mut(bytes) ^= flip);
        let before = disk.files();
        match open(&disk) {
            Ok(store) => prop_assert!(stored(&store.reader()) == SAMPLE.1),
            Err(error) => prop_assert!(error.contains(JOURNAL) && disk.files() == before),
        }
    }

    #[test]
    fn a_torn_journal_falls_back_to_a_whole_checkpoint(at: prop::sample::Index, zeros in 0..5000usize) {
        let disk = with(JOURNAL, |bytes| {
            bytes.truncate(at.index(bytes.len()));
            bytes.resize(bytes.len() + zeros, 0);
        });
        match open(&disk) {
            Ok(mut store) => {
                prop_assert!(stored(&store.reader()).iter().all(|(stream, text)| SAMPLE.1[stream].starts_with(text)));
                store.append(0, b"more\n");
                prop_assert!(stored(&store.reopen().reader())[&0].ends_with(b"\nmore\n"));
            }
            Err(error) => prop_assert!(error.contains(JOURNAL)),
        }
    }

    /// Checksums stop accidents. These changes get past them, as a forged file would.
    #[test]
    fn no_content_makes_a_reader_panic(changes: Vec<(prop::sample::Index, u8)>, count in 1..4usize) {
        for (mut bytes, read) in WELL_FORMED.clone() {
            changes.iter().take(count).for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
            read(&bytes);
        }
    }
}

#[test]
fn the_remedy_for_a_damaged_checkpoint_works() {
    let disk = with(JOURNAL, |bytes| *bytes.iter_mut().nth_back(50).unwrap() ^= 1);
    let error = open(&disk).err().unwrap();
    let (reader, damage) = read_only(disk);
    assert_eq!(damage[0].to_string(), error);
    let length =
        error.split("truncate -s ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let store = open(&with(JOURNAL, |bytes| bytes.truncate(length))).unwrap();
    assert_eq!(stored(&store.reader()), stored(&reader));
    assert_ne!(stored(&reader), SAMPLE.1);
}

#[test]
fn a_missing_segment_is_reported_until_it_is_restored_or_given_up() {
    for name in [SEGMENT, "0000000002.seg"] {
        let mut files = SAMPLE.0.clone();
        let bytes = files.remove(name).unwrap();
        for (remedy, bytes, whole) in
            [(name.into(), &bytes[..], true), (name.replace("seg", "lost"), &[], false)]
        {
            let disk = SimulatedDisk::with_files(files.clone());
            let store = open(&disk).unwrap().reader();
            assert!(errors(&store)[0].contains(&format!("{name} is damaged: it is missing")));
            disk.put(&remedy, bytes);
            assert_eq!(errors(&store), [""; 0]);
            assert_eq!(
                store.snapshot().parts[..2].iter().all(|part| part.open().unwrap().is_some()),
                whole
            );
        }
    }
}

#[test]
fn a_lost_manifest_does_not_hide_the_loss_of_the_oldest_segment() {
    let mut files = SAMPLE.0.clone();
    files.retain(|name, _| name != "manifest" && name != SEGMENT);
    let disk = SimulatedDisk::with_files(files);
    let (reader, damage) = read_only(disk.clone());
    assert!(damage[0].to_string().contains("manifest is damaged: it is missing; restore it"));
    assert_eq!(errors(&reader)[0], damage[0].to_string());
    assert!(contents(&reader.snapshot().parts).unwrap_err().to_string().contains(SEGMENT));

    let store = open(&disk).unwrap().reopen();
    assert!(matches!(&errors(&store.reader())[..], [error] if error.contains(SEGMENT)));
    store.disk.put(SEGMENT, &SAMPLE.0[SEGMENT]);
    assert_eq!(stored(&store.reopen().reader()), SAMPLE.1);
}

#[test]
fn a_segment_that_comes_back_outranks_its_marker() {
    let disk = with(SEGMENT, |_| {});
    disk.put("0000000001-0000000003.lost", b"");
    assert_eq!(stored(&open(&disk).unwrap().reader()), SAMPLE.1);
}

#[test]
fn a_record_from_elsewhere_in_a_torn_tail_is_not_replayed() {
    let disk = with(JOURNAL, |bytes| bytes.extend_from_within(16..));
    assert_eq!(stored(&open(&disk).unwrap().reader()), SAMPLE.1);
}

#[test]
fn segments_that_overlap_are_refused_untouched() {
    let disk = with(SEGMENT, |_| {});
    ["0000000001-0000000002.seg", "0000000002-0000000003.seg"]
        .iter()
        .for_each(|name| disk.put(name, b""));
    let before = disk.files();
    assert!(
        open(&disk).err().unwrap().contains("0000000002-0000000003.seg") && disk.files() == before
    );
}

#[test]
fn damage_under_a_running_store_is_noticed() {
    let disk = with(SEGMENT, |_| {});
    let store = open(&disk).unwrap().reader();
    assert_eq!(stored(&store), SAMPLE.1);
    disk.put(SEGMENT, &SAMPLE.0[SEGMENT][..100]);
    assert!(contents(&store.snapshot().parts).unwrap_err().to_string().contains(SEGMENT));
}

#[test]
fn a_newer_format_is_refused_untouched() {
    for name in ["manifest", SEGMENT, JOURNAL] {
        let disk = with(name, |bytes| {
            bytes[8..12].copy_from_slice(&99u32.to_le_bytes());
            let checksum = crc32fast::hash(&bytes[..12]);
            bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
        });
        disk.put("0000000009.seg.tmp", b"unfinished");
        let operations = disk.operations();
        assert!(open(&disk).err().unwrap().contains(&format!("{name} has format version 99")));
        assert_eq!(disk.operations(), operations);
    }
}
