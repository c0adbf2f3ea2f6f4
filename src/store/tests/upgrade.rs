//! Segments of version 1 are rewritten, and no failure on the way changes what the store has.

use fastrand::Rng;

use super::*;

const NEWEST: &str = "0000000002.seg";

fn version_1() -> BTreeMap<String, Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/store-v1");
    let files = folder.read_dir().unwrap().map(Result::unwrap);
    files
        .map(|it| (it.file_name().into_string().unwrap(), std::fs::read(it.path()).unwrap()))
        .collect()
}

fn open(disk: Arc<SimulatedDisk>) -> Fixture {
    Fixture::open(disk, Options::default()).unwrap()
}

fn upgrade(store: &mut Fixture) -> Result<(), Error> {
    while store.sealer.upgrade()? {}
    Ok(())
}

fn outdated(store: &Fixture) -> u64 {
    store.reader().totals().outdated_segments
}

#[test]
fn a_failure_or_a_power_cut_at_any_step_loses_nothing() {
    let mut store = open(SimulatedDisk::with_files(version_1()));
    let (expected, before) = (stored(&store.reader()), store.disk.operations());
    assert_eq!(outdated(&store), 2);
    upgrade(&mut store).unwrap();
    for operation in 0..store.disk.operations() - before {
        let mut store = open(SimulatedDisk::with_files(version_1()));
        store.disk.fail(store.disk.operations() + operation..u64::MAX);
        assert!(upgrade(&mut store).is_err());
        let after_cut = open(store.disk.after_power_cut(&mut Rng::with_seed(operation)));
        store.disk.fail(0..0);
        for mut store in [store, after_cut] {
            assert_eq!(stored(&store.reader()), expected);
            upgrade(&mut store).unwrap();
            assert_eq!((stored(&store.reader()), outdated(&store)), (expected.clone(), 0));
            assert!(store.disk.files().keys().eq(version_1().keys()));
        }
    }
}

#[test]
fn a_full_disk_leaves_the_old_file() {
    let mut store = open(SimulatedDisk::with_files(version_1()));
    store.disk.fill();
    assert!(upgrade(&mut store).unwrap_err().is_out_of_space());
    assert!(store.disk.files()[NEWEST] == version_1()[NEWEST] && outdated(&store) == 2);
}

#[test]
fn a_query_that_has_begun_is_not_disturbed() {
    let mut store = open(SimulatedDisk::with_files(version_1()));
    let (expected, parts) = (stored(&store.reader()), store.reader().snapshot().parts);
    let read = |view: &View, blocks: &[Block]| {
        let (mut cursor, mut text) = (view.cursor(0).unwrap(), Vec::new());
        Vec::from_iter(
            blocks.iter().map(|it| cursor.read(it, &mut text).map(|()| text.clone()).unwrap()),
        )
    };
    let blocks = parts[0].open().unwrap().unwrap().select(&Filter::Everything, None, Grain::Blocks);
    let blocks = blocks.unwrap().blocks;
    let before = read(&parts[0].open().unwrap().unwrap(), &blocks);
    upgrade(&mut store).unwrap();
    assert!(read(&parts[0].open().unwrap().unwrap(), &blocks) == before);
    assert_eq!(contents(&parts).unwrap(), expected);
}

#[test]
fn a_damaged_segment_stays_as_it_is_and_holds_up_no_other() {
    let mut files = version_1();
    *files.get_mut(NEWEST).unwrap().iter_mut().nth_back(200).unwrap() ^= 1;
    let mut store = open(SimulatedDisk::with_files(files.clone()));
    assert!(upgrade(&mut store).unwrap_err().to_string().contains(NEWEST));
    upgrade(&mut store).unwrap();
    assert!(store.disk.files()[NEWEST] == files[NEWEST] && outdated(&store) == 1);
    store.disk.put(NEWEST, &version_1()[NEWEST]);
    upgrade(&mut store).unwrap();
    assert_eq!(outdated(&store), 0);
}
