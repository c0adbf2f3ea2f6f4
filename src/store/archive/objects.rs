//! What an archive needs of object storage, and a directory that gives it.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128;

/// Changes whenever an object does.
pub type Tag = String;

/// Keys have `/` between their parts.
pub trait Objects: Send + Sync {
    /// What is directly in a folder. The name of a folder ends in `/`.
    fn list(&self, folder: &str) -> io::Result<Vec<String>>;
    fn get(&self, key: &str) -> io::Result<(Vec<u8>, Tag)>;
    fn get_range(&self, key: &str, range: Range<u64>) -> io::Result<Vec<u8>>;
    fn put(&self, key: &str, bytes: &[u8]) -> io::Result<()>;
    /// Fails with `AlreadyExists` unless the object has this tag, or with none is absent.
    fn swap(&self, key: &str, bytes: &[u8], tag: Option<&Tag>) -> io::Result<()>;
    fn delete(&self, key: &str) -> io::Result<()>;
}

pub struct Directory(pub PathBuf);

impl Directory {
    /// The folder of a key, which is created if need be.
    fn folder_of(&self, key: &str) -> io::Result<PathBuf> {
        let folder = self.0.join(Path::new(key).parent().unwrap_or(Path::new("")));
        if !folder.is_dir() {
            fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
            File::open(&self.0)?.sync_all()?;
        }
        Ok(folder)
    }
}

impl Objects for Directory {
    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        let name = |entry: io::Result<fs::DirEntry>| {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            Ok(format!("{name}{}", if path.is_dir() { "/" } else { "" }))
        };
        match fs::read_dir(self.0.join(folder)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries?.map(name).collect(),
        }
    }

    fn get(&self, key: &str) -> io::Result<(Vec<u8>, Tag)> {
        let bytes = fs::read(self.0.join(key))?;
        let tag = xxh3_128(&bytes).to_string();
        Ok((bytes, tag))
    }

    fn get_range(&self, key: &str, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        File::open(self.0.join(key))?.read_exact_at(&mut bytes, range.start).map(|()| bytes)
    }

    fn put(&self, key: &str, bytes: &[u8]) -> io::Result<()> {
        let folder = self.folder_of(key)?;
        let mut file = tempfile::NamedTempFile::new_in(&folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_data()?;
        file.persist(self.0.join(key))?;
        File::open(folder)?.sync_all()
    }

    fn swap(&self, key: &str, bytes: &[u8], tag: Option<&Tag>) -> io::Result<()> {
        let turn = File::create(self.folder_of(key)?.join("lock"))?;
        turn.lock()?;
        let now = match self.get(key) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?.1),
        };
        if now.as_ref() == tag {
            self.put(key, bytes)
        } else {
            Err(ErrorKind::AlreadyExists.into())
        }
    }

    fn delete(&self, key: &str) -> io::Result<()> {
        fs::remove_file(self.0.join(key))
    }
}
