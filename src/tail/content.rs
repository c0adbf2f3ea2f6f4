//! A file's bytes as identity and offsets count them: unpacked, and without a leading hole.

use std::fs::File;
use std::io::{self, Read};

use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::rc::Rc;

use super::access;
use super::fingerprint::WINDOW;
use super::stat::Stat;
use super::unpack::{MAGIC_LEN, Packing};

/// The buffer for passing over holes and over the part of an archive that has been read.
const SKIP_BUFFER: usize = 64 << 10;

/// Why an archive gives no more bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Complete,
    /// The rest may still be written.
    Cut,
    Damaged(String),
}

pub struct Content {
    file: Rc<File>,
    archive: Option<Archive>,
    /// The length of the hole: the NULs that a writer without `O_APPEND` leaves after a truncation.
    origin: u64,
    /// It was empty or all hole when it was opened. What comes later may be more of a hole, or an
    /// archive, so it reads as empty until it is opened again.
    blank: bool,
    /// The file as it was before anything was read.
    pub opened: Stat,
}

impl Content {
    /// `origin` is that of an earlier look at the same plain file, to spare crossing its hole again.
    pub fn new(file: File, origin: Option<u64>) -> io::Result<Self> {
        let opened = Stat::from(&file.metadata()?);
        let mut content = Self {
            file: Rc::new(file),
            archive: None,
            origin: origin.unwrap_or(0),
            blank: false,
            opened,
        };
        if origin.is_none() {
            let mut start = [0; MAGIC_LEN];
            let len = content.read_at(0, &mut start)?;
            if let Some(packing) = Packing::of(&start[..len])? {
                content.archive = Some(Archive::new(&content.file, packing)?);
            }
            let hole = if len == 0 { None } else { content.measure_hole()? };
            (content.origin, content.blank) = (hole.unwrap_or(0), hole.is_none());
        }
        Ok(content)
    }

    /// `None` if nothing follows the hole.
    fn measure_hole(&mut self) -> io::Result<Option<u64>> {
        let mut start = [1; 2];
        let len = self.read_at(0, &mut start)?;
        // A single NUL before text is the start of big-endian UTF-16.
        if start[..len].iter().any(|&byte| byte != 0) {
            return Ok(Some(0));
        }
        let mut buffer = vec![0; SKIP_BUFFER];
        let mut at = 0;
        loop {
            if self.archive.is_none() {
                match rustix::fs::seek(&self.file, rustix::fs::SeekFrom::Data(at)) {
                    Ok(data) => at = data,
                    Err(rustix::io::Errno::NXIO) => return Ok(None),
                    Err(_) => {}
                }
            }
            let len = self.read_at(at, &mut buffer)?;
            if let Some(text) = buffer[..len].iter().position(|&byte| byte != 0) {
                let at = at + text as u64;
                let big_endian = at % 2 == 1 && buffer[..len].get(text + 1) == Some(&0);
                return Ok(Some(at - u64::from(big_endian)));
            }
            at += len as u64;
            if len < buffer.len() {
                return Ok(None);
            }
        }
    }

    /// Fills `buffer` unless the content ends first. An archive is cheap to read forwards, and up
    /// to [`WINDOW`] bytes backwards.
    pub fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if self.blank {
            return Ok(0);
        }
        let at = self.origin.saturating_add(offset);
        let Some(archive) = &mut self.archive else {
            let mut filled = 0;
            while filled < buffer.len() {
                match self.file.read_at(&mut buffer[filled..], at.saturating_add(filled as u64)) {
                    Ok(0) => break,
                    Ok(len) => filled += len,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
            return Ok(filled);
        };
        if at < archive.position - archive.recent.len() as u64 {
            *archive = Archive::new(&self.file, archive.packing)?;
        }
        archive.read_at(at, buffer)
    }

    /// The same open file, looked at anew.
    pub fn afresh(&self) -> io::Result<Self> {
        Self::new(self.file.try_clone()?, None)
    }

    pub fn is_blank(&self) -> bool {
        self.blank
    }

    pub fn is_packed(&self) -> bool {
        self.archive.is_some()
    }

    /// Where the content starts in a plain file.
    pub fn origin(&self) -> Option<u64> {
        self.archive.is_none().then_some(self.origin)
    }

    /// How an archive ended, once a read has come up short.
    pub fn ending(&self) -> Option<&Ending> {
        self.archive.as_ref()?.ending.as_ref()
    }

    pub fn stat(&self) -> io::Result<Stat> {
        Ok(Stat::from(&self.file.metadata()?))
    }

    pub fn current_path(&self) -> Option<PathBuf> {
        access::current_path(&*self.file)
    }
}

struct Archive {
    packing: Packing,
    stream: Box<dyn Read>,
    /// How many bytes `stream` has given.
    position: u64,
    /// The last of them, [`WINDOW`] at most.
    recent: Vec<u8>,
    ending: Option<Ending>,
}

impl Archive {
    fn new(file: &Rc<File>, packing: Packing) -> io::Result<Self> {
        let stream = packing.reader(FromStart { file: Rc::clone(file), position: 0 })?;
        Ok(Self { packing, stream, position: 0, recent: Vec::new(), ending: None })
    }

    fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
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

    fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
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
        self.position += filled as u64;
        self.recent.extend_from_slice(&buffer[filled.saturating_sub(WINDOW)..filled]);
        self.recent.drain(..self.recent.len().saturating_sub(WINDOW));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hole_that_grows_after_the_file_is_opened_is_not_content() {
        for first_size in [0, 5000] {
            let file = tempfile::tempfile().unwrap();
            let open = || Content::new(file.try_clone().unwrap(), None).unwrap();
            file.set_len(first_size).unwrap();
            let mut early = open();
            file.write_all_at(b"text", 9000).unwrap();
            let mut buffer = [0; 8];
            assert_eq!(early.read_at(0, &mut buffer).unwrap(), 0);
            assert_eq!(open().read_at(0, &mut buffer).unwrap(), 4);
            assert_eq!(&buffer[..4], b"text");
        }
    }
}
