//! Reads a compressed file by the offsets of its unpacked bytes.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::rc::Rc;

use super::SKIP_BUFFER;
use crate::ingest::file::fingerprint::WINDOW;
use crate::ingest::unpack::Packing;

/// Why an archive gives no more bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Complete,
    /// The rest may still be written.
    Cut,
    Damaged(String),
}

pub struct Archive {
    file: Rc<File>,
    packing: Packing,
    stream: Box<dyn Read>,
    /// How many bytes have been given out.
    position: u64,
    /// The last of them, [`WINDOW`] at most.
    recent: Vec<u8>,
    /// What has been unpacked ahead to see where a run of NULs ends: so many NULs, then these bytes.
    ahead: (u64, VecDeque<u8>),
    pub ending: Option<Ending>,
}

impl Archive {
    pub fn new(file: &Rc<File>, packing: Packing) -> io::Result<Self> {
        let stream = packing.reader(FromStart { file: Rc::clone(file), position: 0 })?;
        let (file, ahead) = (Rc::clone(file), Default::default());
        Ok(Self { file, packing, stream, position: 0, recent: Vec::new(), ahead, ending: None })
    }

    /// Cheap forwards, and up to [`WINDOW`] bytes backwards.
    pub fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if at < self.position - self.recent.len() as u64 {
            *self = Self::new(&self.file, self.packing)?;
        }
        let mut skipped = Vec::new();
        while self.position < at {
            skipped.resize((at - self.position).min(SKIP_BUFFER as u64) as usize, 0);
            if self.fill(&mut skipped)? == 0 {
                return Ok(0);
            }
        }
        let again = &self.recent[self.recent.len() - (self.position - at) as usize..];
        let len = again.len().min(buffer.len());
        buffer[..len].copy_from_slice(&again[..len]);
        Ok(len + self.fill(&mut buffer[len..])?)
    }

    /// Whether any byte from `at` on is not NUL. `at` is where the last read ended, or just before.
    pub fn has_text_from(&mut self, at: u64) -> io::Result<bool> {
        let mut buffer = vec![0; self.position.saturating_sub(at).min(WINDOW as u64) as usize];
        let len = self.read_at(at, &mut buffer)?;
        if buffer[..len].iter().any(|&byte| byte != 0) {
            return Ok(true);
        }
        while self.ahead.1.iter().all(|&byte| byte == 0) {
            buffer.resize(SKIP_BUFFER, 0);
            let len = self.unpack(&mut buffer)?;
            self.ahead.0 += self.ahead.1.len() as u64;
            self.ahead.1 = buffer[..len].to_vec().into();
            if len == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Gives out the next bytes.
    fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = self.ahead.0.min(buffer.len() as u64) as usize;
        buffer[..filled].fill(0);
        self.ahead.0 -= filled as u64;
        filled += self.ahead.1.read(&mut buffer[filled..])?;
        filled += self.unpack(&mut buffer[filled..])?;
        self.position += filled as u64;
        self.recent.extend_from_slice(&buffer[filled.saturating_sub(WINDOW)..filled]);
        self.recent.drain(..self.recent.len().saturating_sub(WINDOW));
        Ok(filled)
    }

    fn unpack(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() && self.ending.is_none() {
            match self.stream.read(&mut buffer[filled..]) {
                Ok(0) => self.ending = Some(Ending::Complete),
                Ok(len) => filled += len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.raw_os_error().is_some() => return Err(error),
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    self.ending = Some(Ending::Cut)
                }
                Err(error) => self.ending = Some(Ending::Damaged(error.to_string())),
            }
        }
        Ok(filled)
    }
}

/// Reads a shared descriptor from its start, with a position of its own.
struct FromStart {
    file: Rc<File>,
    position: u64,
}

impl Read for FromStart {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.file.read_at(buffer, self.position)?;
        self.position += len as u64;
        Ok(len)
    }
}
