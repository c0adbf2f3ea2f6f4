//! The pieces of objects that were fetched lately, as files. A failure here only costs a fetch.

use std::fs;
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::PathBuf;
use std::time::SystemTime;

use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_128;

const SUFFIX: &str = "piece";

/// One part in so many of the limit is written between two looks at what the directory holds.
const SLACK: u64 = 8;

pub struct DiskCache {
    directory: PathBuf,
    limit: u64,
    /// What may be written before the next look.
    room: Mutex<u64>,
}

impl DiskCache {
    pub fn new(directory: PathBuf, limit: u64) -> DiskCache {
        DiskCache { directory, limit, room: Mutex::new(0) }
    }

    /// An object's name has a hash of its content, so a piece is never out of date.
    fn path(&self, object: &str, piece: usize) -> PathBuf {
        self.directory.join(format!("{:032x}-{piece}.{SUFFIX}", xxh3_128(object.as_bytes())))
    }

    pub(super) fn get(&self, object: &str, piece: usize) -> Option<Vec<u8>> {
        let path = self.path(object, piece);
        let mut bytes = fs::read(&path).ok()?;
        let checksum = bytes.split_off(bytes.len().checked_sub(4)?);
        _ = fs::File::open(path).and_then(|file| file.set_modified(SystemTime::now()));
        (checksum == crc32fast::hash(&bytes).to_le_bytes()).then_some(bytes)
    }

    pub(super) fn put(&self, object: &str, piece: usize, bytes: &[u8]) {
        let bytes = [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
        let (mut room, size) = (self.room.lock(), bytes.len() as u64);
        if *room < size && size <= self.limit / SLACK && self.trim().is_ok() {
            *room = self.limit / SLACK;
        }
        if let Some(left) = room.checked_sub(size) {
            *room = left;
            _ = fs::write(self.path(object, piece), bytes);
        }
    }

    /// Removes the pieces that were used longest ago, until there is room.
    fn trim(&self) -> io::Result<()> {
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.directory)?;
        let paths = fs::read_dir(&self.directory)?.flatten().map(|entry| entry.path());
        let ours = paths.filter(|path| path.extension().is_some_and(|it| it == SUFFIX));
        let mut pieces =
            Vec::from_iter(ours.filter_map(|path| Some((path.metadata().ok()?, path))));
        pieces.sort_by_key(|(file, _)| std::cmp::Reverse((file.mtime(), file.mtime_nsec())));
        let mut size = self.limit / SLACK;
        for (file, path) in pieces {
            size += file.len();
            if size > self.limit {
                _ = fs::remove_file(path);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_within_its_limit_and_gives_no_torn_piece() {
        let scratch = tempfile::tempdir().unwrap();
        let cache = DiskCache::new(scratch.path().into(), 20_000);
        for piece in 0..100 {
            cache.put("a", piece, &[piece as u8; 1000]);
            let files = fs::read_dir(scratch.path()).unwrap();
            assert!(files.map(|it| it.unwrap().metadata().unwrap().len()).sum::<u64>() <= 20_000);
        }
        assert_eq!((cache.get("a", 99), cache.get("b", 99)), (Some(vec![99; 1000]), None));
        fs::write(cache.path("a", 99), [99; 500]).unwrap();
        assert_eq!(cache.get("a", 99), None);
    }
}
