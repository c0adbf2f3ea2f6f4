//! A disk that tells written bytes from synced ones, and can fail at any operation.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;

use crate::store::storage::{Appender, Bytes, Signature, Storage};

#[derive(Clone, Default)]
struct Inode {
    bytes: Vec<u8>,
    synced: Vec<u8>,
    writes: i64,
}

/// An atomic change to the directory: a name that goes, and one that comes.
type Change = (Option<String>, Option<(String, usize)>);

#[derive(Default)]
struct State {
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    synced_names: BTreeMap<String, usize>,
    /// Since the directory was synced.
    unsynced: Vec<Change>,
    /// Counts the operations that change something.
    operations: u64,
    failing: Range<u64>,
    out_of_space: bool,
}

impl State {
    fn operate(&mut self) -> io::Result<()> {
        self.operations += 1;
        match self.failing.contains(&(self.operations - 1)) {
            true => Err(io::Error::other("injected failure")),
            false => Ok(()),
        }
    }

    fn inode(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or(ErrorKind::NotFound.into())
    }
}

#[derive(Default)]
pub struct SimulatedDisk(Arc<Mutex<State>>);

impl SimulatedDisk {
    pub fn operations(&self) -> u64 {
        self.0.lock().operations
    }

    pub fn fail(&self, operations: Range<u64>) {
        self.0.lock().failing = operations;
    }

    /// Fails every write until a file is removed that has bytes.
    pub fn fill(&self) {
        self.0.lock().out_of_space = true;
    }

    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let state = self.0.lock();
        state
            .names
            .iter()
            .map(|(name, &inode)| (name.clone(), state.inodes[inode].bytes.clone()))
            .collect()
    }

    pub fn with_files(files: BTreeMap<String, Vec<u8>>) -> Arc<SimulatedDisk> {
        let disk = Arc::<SimulatedDisk>::default();
        files.iter().for_each(|(name, bytes)| disk.put(name, bytes));
        disk.sync_directory().unwrap();
        disk
    }

    pub fn put(&self, name: &str, bytes: &[u8]) {
        (self as &dyn Storage).write(name, 0, &[bytes]).unwrap();
    }

    /// What a power cut now could leave: any of the unsynced changes to the directory, and unsynced
    /// bytes dropped, cut short, or with a stretch of zeros.
    pub fn after_power_cut(&self, rng: &mut Rng) -> Arc<SimulatedDisk> {
        let state = self.0.lock();
        let mut names = state.synced_names.clone();
        for (gone, come) in state.unsynced.iter().filter(|_| rng.bool()) {
            gone.iter().for_each(|name| _ = names.remove(name));
            names.extend(come.clone());
        }
        let files = names.into_iter().map(|(name, inode)| {
            let Inode { mut bytes, synced, .. } = state.inodes[inode].clone();
            let common = bytes.iter().zip(&synced).take_while(|(new, old)| new == old).count();
            let at = rng.usize(common..=bytes.len());
            match rng.u8(..4) {
                0 => bytes = synced,
                1 => bytes.truncate(at),
                2 => bytes[rng.usize(common..=at)..at].fill(0),
                _ => {}
            }
            (name, bytes)
        });
        SimulatedDisk::with_files(files.collect())
    }
}

impl Storage for SimulatedDisk {
    fn directory(&self) -> &Path {
        Path::new("/store")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.lock().names.keys().cloned().collect())
    }

    fn signature(&self, name: &str) -> io::Result<Signature> {
        let state = self.0.lock();
        let number = state.inode(name)?;
        let inode = &state.inodes[number];
        Ok(Signature {
            size: inode.bytes.len() as u64,
            inode: number as u64,
            changed: (inode.writes, 0),
        })
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        let state = self.0.lock();
        Ok(state.inodes[state.inode(name)?].bytes.clone())
    }

    fn map(&self, name: &str) -> io::Result<Bytes> {
        Ok(Box::new(self.read(name)?))
    }

    fn open(&self, name: &str, keep: u64) -> io::Result<Box<dyn Appender>> {
        let mut state = self.0.lock();
        state.operate()?;
        let inode = state.inode(name).unwrap_or_else(|_| {
            let inode = state.inodes.len();
            state.inodes.push(Inode::default());
            state.names.insert(name.into(), inode);
            state.unsynced.push((None, Some((name.into(), inode))));
            inode
        });
        assert!(state.inodes[inode].bytes.len() as u64 >= keep);
        state.inodes[inode].bytes.truncate(keep as usize);
        Ok(Box::new(SimulatedFile { state: self.0.clone(), inode }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut state = self.0.lock();
        state.operate()?;
        let inode = state.names.remove(from).ok_or(ErrorKind::NotFound)?;
        state.names.insert(to.into(), inode);
        state.unsynced.push((Some(from.into()), Some((to.into(), inode))));
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut state = self.0.lock();
        state.operate()?;
        let inode = state.names.remove(name).ok_or(ErrorKind::NotFound)?;
        state.out_of_space &= state.inodes[inode].bytes.is_empty();
        state.unsynced.push((Some(name.into()), None));
        Ok(())
    }

    fn sync_directory(&self) -> io::Result<()> {
        let mut state = self.0.lock();
        state.operate()?;
        state.synced_names = state.names.clone();
        state.unsynced.clear();
        Ok(())
    }
}

struct SimulatedFile {
    state: Arc<Mutex<State>>,
    inode: usize,
}

impl Appender for SimulatedFile {
    /// A write that fails has written half.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.state.lock();
        if state.out_of_space {
            return Err(ErrorKind::StorageFull.into());
        }
        let outcome = state.operate();
        let inode = &mut state.inodes[self.inode];
        inode.bytes.extend(&bytes[..if outcome.is_ok() { bytes.len() } else { bytes.len() / 2 }]);
        inode.writes += 1;
        outcome
    }

    fn sync(&mut self) -> io::Result<()> {
        let mut state = self.state.lock();
        state.operate()?;
        let inode = &mut state.inodes[self.inode];
        inode.synced = inode.bytes.clone();
        Ok(())
    }
}
