//! When segments are sealed, and when they go.

use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::grammar::testing::{Kind, text};

const HOUR: i64 = 3_600_000;

/// A store with a segment read in each of `hours` hours from `NOW`.
fn hourly(hours: u64, options: Options) -> Fixture {
    let mut store = Fixture::new(options);
    for hour in 0..hours {
        let mut batch = batch(hour, &text(Kind::Log, 3000, &mut Rng::with_seed(hour)));
        (batch.read.0, batch.bookmark) = (NOW.0 + hour as i64 * HOUR, vec![hour as u8]);
        store.writer.append(&batch);
        store.seal();
    }
    store
}

fn streams(store: &Fixture) -> Vec<u64> {
    stored(&store.reader()).into_keys().collect()
}

#[test]
fn old_segments_go_and_their_bookmarks_stay() {
    let mut store =
        hourly(5, Options { max_age: Some(Duration::from_secs(7200)), ..Options::default() });
    store.sealer.run(Millis(NOW.0 + 4 * HOUR - 1)).unwrap();
    assert_eq!(streams(&store), [2, 3, 4]);
    store.sealer.run(Millis(NOW.0 + 6 * HOUR)).unwrap();
    let store = store.reopen();
    assert_eq!(streams(&store), [0; 0]);
    assert_eq!(
        store.writer.streams().map(|stream| stream.bookmark[0]).collect::<Vec<_>>(),
        [0, 1, 2, 3, 4]
    );
}

#[test]
fn the_oldest_segments_go_until_the_store_fits() {
    let store = hourly(10, Options { max_size: Some(8000), ..Options::default() });
    let kept = streams(&store);
    assert_eq!(kept, (10 - kept.len() as u64..10).collect::<Vec<_>>());
    let size: usize = store
        .disk
        .files()
        .iter()
        .filter(|file| file.0 != "manifest")
        .map(|file| file.1.len())
        .sum();
    assert_eq!(store.reader().totals().stored_bytes, size as u64);
    assert!(size <= 8000 && size + size / kept.len() > 8000, "{size} bytes in {kept:?}");
}

#[test]
fn retention_makes_room_on_a_full_disk() {
    let mut store =
        hourly(3, Options { max_age: Some(Duration::from_secs(7200)), ..Options::default() });
    store.disk.fill();
    store.sealer.run(Millis(NOW.0 + 3 * HOUR)).unwrap();
    assert_eq!(streams(&store.reopen()), [2]);
}

#[test]
fn a_snapshot_outlives_sealing_and_retention() {
    let mut store =
        hourly(2, Options { max_age: Some(Duration::from_secs(60)), ..Options::default() });
    store.append(7, b"in the snapshot\n");
    let (parts, expected) = (store.reader().snapshot().parts, stored(&store.reader()));
    store.append(7, b"after it\n");
    store.writer.freeze().unwrap();
    store.sealer.run(Millis(NOW.0 + 9 * HOUR)).unwrap();
    assert_eq!(store.disk.files().len(), 2);
    assert_eq!(contents(&parts).unwrap(), expected);
}

#[test]
fn a_live_segment_is_full_by_age_size_or_memory() {
    let options = Options { max_age: Some(Duration::from_secs(4 * 3600)), ..Options::default() };
    let mut store = Fixture::new(options);
    assert!(!store.writer.is_full(0, Millis(NOW.0 + 99 * HOUR)));
    store.append(0, b"one line\n");
    assert!(!store.writer.is_full(0, Millis(NOW.0 + HOUR - 1)));
    assert!(store.writer.is_full(0, Millis(NOW.0 + HOUR)));
    store.writer.set_options(Options { segment_size: 9, ..options });
    assert!(store.writer.is_full(0, NOW));

    store.writer.set_options(options);
    let rng = &mut Rng::with_seed(1);
    let mut noise = std::iter::repeat_with(|| batch(0, &text(Kind::Binary, 256 << 10, rng)));
    while let Some(batch) =
        noise.next().filter(|batch| !store.writer.is_full(batch.text.len(), NOW))
    {
        store.writer.append(&batch);
    }
    let totals = store.reader().totals();
    assert!(totals.live_bytes < 8 << 20 && totals.live_memory < 80 << 20, "{totals:?}");
}
