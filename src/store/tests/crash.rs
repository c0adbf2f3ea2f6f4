//! A failure, a kill or a power cut at every write, sync, rename and removal.

use fastrand::Rng;

use super::*;
use crate::grammar::testing::{Kind, lines, text};

const STREAMS: u64 = 2;

/// Sources that the store is fed from, as the daemon would: by the bookmarks that it has.
struct Model {
    sources: Vec<Vec<u8>>,
    /// How much of each source a checkpoint has acknowledged.
    acknowledged: Vec<usize>,
}

impl Model {
    fn new() -> Model {
        let rng = &mut Rng::with_seed(1);
        let sources = (0..STREAMS).map(|_| text(Kind::Log, 2400, rng)).collect();
        Model { sources, acknowledged: vec![0; STREAMS as usize] }
    }

    fn offsets(store: &Fixture) -> Vec<usize> {
        let mut offsets = vec![0; STREAMS as usize];
        for stream in store.writer.streams() {
            offsets[stream.label.stream.0 as usize] =
                usize::from_le_bytes(stream.bookmark.try_into().unwrap());
        }
        offsets
    }

    /// Feeds the rest of the sources. Each step that fails is tried up to `tries` times.
    fn feed(&mut self, store: &mut Fixture, tries: usize) -> Result<(), Error> {
        let persist = |step: &mut dyn FnMut() -> Result<(), Error>| {
            (1..tries).fold(step(), |last, _| last.or_else(|_| step()))
        };
        let mut offsets = Model::offsets(store);
        persist(&mut || store.sealer.run(NOW))?;
        while offsets.iter().zip(&self.sources).any(|(&offset, source)| offset < source.len()) {
            for (stream, (offset, source)) in offsets.iter_mut().zip(&self.sources).enumerate() {
                let length: usize = lines(&source[*offset..]).take(5).map(<[u8]>::len).sum();
                let mut batch = batch(stream as u64, &source[*offset..*offset + length]);
                *offset += length;
                batch.bookmark = offset.to_le_bytes().into();
                if store.writer.is_full(batch.text.len(), NOW) {
                    persist(&mut || store.writer.freeze())?;
                }
                store.writer.append(&batch);
            }
            persist(&mut || store.writer.checkpoint())?;
            self.acknowledged.clone_from(&offsets);
            persist(&mut || store.sealer.run(NOW))?;
        }
        Ok(())
    }

    /// The store has just what its bookmarks say, less what expired, and all that was acknowledged.
    fn check(&self, store: &Fixture) {
        let (stored, totals) = (stored(&store.reader()), store.reader().totals());
        for (stream, offset) in Model::offsets(store).into_iter().enumerate() {
            let text = stored.get(&(stream as u64)).map_or(&[][..], Vec::as_slice);
            assert!(offset >= self.acknowledged[stream], "an acknowledged checkpoint was lost");
            assert!(self.sources[stream][..offset].ends_with(text), "lines were lost or repeated");
            let at_the_limit = store.options.max_size.is_some_and(|_| totals.segments > 0);
            assert!(text.len() == offset || at_the_limit, "lines expired without cause");
        }
        assert_eq!(store.reader().verify().1.first().map(Error::to_string), None);
    }
}

fn all_options() -> [Options; 2] {
    let small = Options { segment_size: 1000, ..Options::default() };
    [small, Options { max_size: Some(3500), ..small }]
}

/// Runs `trial` for each operation of a run with no failure.
fn at_every_operation(options: Options, trial: impl Fn(u64)) {
    let (mut model, mut store) = (Model::new(), Fixture::new(options));
    model.feed(&mut store, 1).unwrap();
    let whole = store.reader().totals().raw_bytes == model.sources.concat().len() as u64;
    assert!(store.reader().totals().segments > 1 && whole == options.max_size.is_none());
    (0..store.disk.operations()).for_each(trial);
}

/// A disk on which the model was fed until `operation`, when the process died.
fn died_at(operation: u64, options: Options) -> (Model, Arc<SimulatedDisk>) {
    let (mut model, disk) = (Model::new(), Arc::<SimulatedDisk>::default());
    disk.fail(operation..u64::MAX);
    _ = Fixture::open(disk.clone(), options).and_then(|mut store| model.feed(&mut store, 1));
    disk.fail(0..0);
    (model, disk)
}

fn catch_up(model: &mut Model, disk: Arc<SimulatedDisk>, options: Options) {
    let mut store = Fixture::open(disk, options).unwrap();
    model.check(&store);
    model.feed(&mut store, 1).unwrap();
    model.check(&store);
    let files = store.disk.files();
    assert_eq!(files.len() as u64, store.reader().totals().segments + 2, "{:?}", files.keys());
}

#[test]
fn a_power_cut_at_any_point_loses_nothing_acknowledged() {
    for options in all_options() {
        at_every_operation(options, |operation| {
            let (mut model, disk) = died_at(operation, options);
            let (acknowledged, rng) = (model.acknowledged.clone(), &mut Rng::with_seed(operation));
            for _ in 0..3 {
                model.acknowledged.clone_from(&acknowledged);
                catch_up(&mut model, disk.after_power_cut(rng), options);
            }
        });
    }
}

#[test]
fn what_a_killed_writer_left_unsynced_is_made_durable_before_it_is_relied_on() {
    for options in all_options() {
        at_every_operation(options, |operation| {
            let (mut model, disk) = died_at(operation, options);
            let store = Fixture::open(disk.clone(), options).unwrap();
            model.check(&store);
            // A `sync` now has nothing to write, and so acknowledges all that the store has.
            model.acknowledged = Model::offsets(&store);
            catch_up(&mut model, disk.after_power_cut(&mut Rng::with_seed(operation)), options);
        });
    }
}

#[test]
fn a_failed_step_can_be_repeated() {
    for options in all_options() {
        at_every_operation(options, |operation| {
            let (mut model, disk) = (Model::new(), Arc::<SimulatedDisk>::default());
            disk.fail(operation..operation + 1 + operation % 3);
            let mut store = (0..4).find_map(|_| Fixture::open(disk.clone(), options).ok()).unwrap();
            model.feed(&mut store, 4).unwrap();
            model.check(&store);
            disk.fail(0..0);
            catch_up(&mut model, disk.after_power_cut(&mut Rng::with_seed(operation)), options);
        });
    }
}

#[test]
fn a_power_cut_during_a_merge_leaves_each_line_once() {
    let mut store = Fixture::new(Options::default());
    for number in 0..260 {
        store.append(number % 3, format!("line {number}\n").as_bytes());
        store.seal();
    }
    let (expected, files) = (stored(&store.reader()), store.disk.files());
    for operation in (0..12).chain([100, 10_000]) {
        let mut store =
            Fixture::open(SimulatedDisk::with_files(files.clone()), Options::default()).unwrap();
        store.disk.fail(store.disk.operations() + operation..u64::MAX);
        assert_eq!(store.sealer.merge().ok(), (operation == 10_000).then_some(true));
        assert_eq!(stored(&store.reader()), expected);
        let disk = store.disk.after_power_cut(&mut Rng::with_seed(operation));
        let mut store = Fixture::open(disk, Options::default()).unwrap();
        store.sealer.merge().unwrap();
        assert_eq!(stored(&store.reader()), expected);
        assert_eq!((store.reader().totals().segments, store.disk.files().len()), (1, 3));
    }
}
