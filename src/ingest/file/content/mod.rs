//! A file's bytes as identity and offsets count them: unpacked, and without the NULs at either end.
//!
//! NULs at the start are a *hole*, which a writer without `O_APPEND` leaves after a truncation.
//! NULs at the end are *reserved* space: the writer has sized the file and will fill it later, or a
//! network filesystem shows the length before the bytes. NULs between text are a *gap*.

mod archive;
mod plain;

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::rc::Rc;

use self::archive::Archive;
pub use self::archive::Ending;
pub use self::plain::without_trailing_nuls;
use super::access;
use super::stat::Stat;
use crate::ingest::decode::Decoding;
use crate::ingest::unpack::{MAGIC_LEN, Packing};

/// The buffer for passing over NULs and over the part of an archive that has been read.
const SKIP_BUFFER: usize = 64 << 10;
/// So much of a file's start shows whether it is UTF-16.
const SAMPLE: usize = 1024;

/// How much a plain file holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Length {
    /// The offset at which its text ends.
    pub written: u64,
    /// NULs follow, which the writer can fill without changing the file's size or time.
    pub reserved: bool,
}

pub struct Content {
    file: Rc<File>,
    archive: Option<Archive>,
    decoding: Decoding,
    /// The length of the hole.
    origin: u64,
    /// It was empty or all NULs when it was opened. What comes later may be more of a hole, or an
    /// archive, so it reads as empty until it is opened again.
    blank: bool,
    /// Whether it is UTF-16, once its start can no longer change.
    utf16: Option<bool>,
    /// The file as it was before anything was read.
    pub opened: Stat,
}

impl Content {
    /// `origin` is that of an earlier look at the same plain file, to spare crossing its hole again.
    pub fn new(file: File, origin: Option<u64>, decoding: Decoding) -> io::Result<Self> {
        let mut content = Self {
            opened: Stat::from(&file.metadata()?),
            file: Rc::new(file),
            archive: None,
            decoding,
            origin: origin.unwrap_or(0),
            blank: false,
            utf16: None,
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
        if content.is_packed() {
            // Going back to an archive's start later would mean unpacking it twice.
            content.utf16 = Some(content.unit()? == 2);
        }
        Ok(content)
    }

    /// `None` if nothing follows the hole.
    fn measure_hole(&mut self) -> io::Result<Option<u64>> {
        // A single NUL before text is the start of big-endian UTF-16.
        if self.has_text_at(0)? {
            return Ok(Some(0));
        }
        let mut buffer = vec![0; SKIP_BUFFER];
        let mut at = 0;
        loop {
            if !self.is_packed() {
                let Some(data) = plain::skip_hole(&self.file, at) else { return Ok(None) };
                at = data;
            }
            let len = self.read_at(at, &mut buffer)?;
            if let Some(text) = buffer[..len].iter().position(|&byte| byte != 0) {
                // The writer may have begun to fill the file while its NULs were being crossed.
                if self.has_text_at(0)? {
                    return Ok(Some(0));
                }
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

    /// Fills `buffer` unless the file ends first. Reserved space is read like any other bytes.
    pub fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let at = self.origin.saturating_add(offset);
        match &mut self.archive {
            _ if self.blank => Ok(0),
            Some(archive) => archive.read_at(at, buffer),
            None => plain::read_at(&self.file, at, buffer),
        }
    }

    /// Fills `buffer` unless the text ends first.
    pub fn read_written(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.read_at(offset, buffer)?;
        self.written_part(offset, &buffer[..len])
    }

    /// How many of `bytes`, which were just read at `offset`, come before any reserved space.
    pub fn written_part(&mut self, offset: u64, bytes: &[u8]) -> io::Result<usize> {
        let (text, end) = (without_trailing_nuls(bytes).len(), offset + bytes.len() as u64);
        if text == bytes.len() || self.is_written(end)? {
            return Ok(bytes.len());
        }
        Ok(((offset + text as u64).next_multiple_of(self.unit()?).min(end) - offset) as usize)
    }

    /// Whether there is text at `offset` or anywhere after it.
    pub fn is_written(&mut self, offset: u64) -> io::Result<bool> {
        let at = self.origin.saturating_add(offset);
        match &mut self.archive {
            Some(archive) => archive.has_text_from(at),
            None => Ok(plain::end_of_text(&self.file, at..self.file.metadata()?.len())?.is_some()),
        }
    }

    /// Whether the character at `offset` is there and is no NUL. It takes one small read, and sees
    /// what has been written to a file that was blank.
    pub fn has_text_at(&mut self, offset: u64) -> io::Result<bool> {
        let (at, mut bytes) = (self.origin.saturating_add(offset), [0; 2]);
        match &mut self.archive {
            Some(archive) => archive.read_at(at, &mut bytes)?,
            None => plain::read_at(&self.file, at, &mut bytes)?,
        };
        Ok(bytes != [0; 2])
    }

    /// The place of the first NUL character in `bytes`, which were read at `offset`.
    pub fn first_nul(&mut self, offset: u64, bytes: &[u8]) -> io::Result<Option<usize>> {
        let first = memchr::memchr(0, bytes);
        if first.is_none() || self.unit()? == 1 {
            return Ok(first);
        }
        let skipped = (offset % 2) as usize;
        Ok(first_nul_pair(&bytes[skipped..]).map(|at| skipped + at))
    }

    /// `None` for an archive, which would have to be unpacked. It reads all the reserved space that
    /// is no hole on the disk, so it is for scans, whose pace follows their cost.
    pub fn length(&mut self) -> io::Result<Option<Length>> {
        if self.is_packed() {
            return Ok(None);
        }
        let size = self.file.metadata()?.len().max(self.origin);
        let end =
            if self.blank { None } else { plain::end_of_text(&self.file, self.origin..size)? };
        let (mut written, size) = (end.unwrap_or(self.origin) - self.origin, size - self.origin);
        if written < size {
            written = written.next_multiple_of(self.unit()?).min(size);
        }
        Ok(Some(Length { written, reserved: written < size }))
    }

    /// The bytes in the smallest character: 2 in UTF-16, and otherwise 1.
    fn unit(&mut self) -> io::Result<u64> {
        let utf16 = match self.utf16 {
            Some(known) => known,
            None => {
                let mut start = [0; SAMPLE];
                let len = self.read_at(0, &mut start)?;
                let len = first_nul_pair(&start[..len]).unwrap_or(len);
                let utf16 = self.decoding.is_utf16(&start[..len]);
                self.utf16 = (len == SAMPLE).then_some(utf16);
                utf16
            }
        };
        Ok(1 + u64::from(utf16))
    }

    /// The same open file, looked at anew.
    pub fn afresh(&self) -> io::Result<Self> {
        Self::new(self.file.try_clone()?, None, self.decoding)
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

    /// Whether a read has come to the end of an archive that is still being written.
    pub fn is_cut(&self) -> bool {
        self.ending() == Some(&Ending::Cut)
    }

    pub fn stat(&self) -> io::Result<Stat> {
        Ok(Stat::from(&self.file.metadata()?))
    }

    pub fn current_path(&self) -> Option<PathBuf> {
        access::current_path(&*self.file)
    }
}

/// The place of the first two NULs that begin at an even place.
fn first_nul_pair(bytes: &[u8]) -> Option<usize> {
    bytes.as_chunks().0.iter().position(|pair| *pair == [0, 0]).map(|pair| 2 * pair)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::*;

    fn open(file: &File) -> Content {
        Content::new(file.try_clone().unwrap(), None, Decoding::default()).unwrap()
    }

    #[test]
    fn a_hole_that_grows_after_the_file_is_opened_is_not_content() {
        for first_size in [0, 5000] {
            let file = tempfile::tempfile().unwrap();
            file.set_len(first_size).unwrap();
            let mut early = open(&file);
            file.write_all_at(b"text", 9000).unwrap();
            let mut buffer = [0; 8];
            assert_eq!(early.read_at(0, &mut buffer).unwrap(), 0);
            assert_eq!(open(&file).read_at(0, &mut buffer).unwrap(), 4);
            assert_eq!(&buffer[..4], b"text");
        }
    }

    #[test]
    fn the_text_ends_before_reserved_space_in_any_encoding_and_packing() {
        let gap = [&b"one\n"[..], &[0; 200_000], b"two\n"].concat();
        for text in [&b"odd length\n"[..], b"a\0b\0\n\0", b"\0a\0b\0\n\x4e\0", &gap] {
            for (reserved, packed) in
                [0, 1, 2, 300_000].into_iter().flat_map(|n| [(n, false), (n, true)])
            {
                let mut bytes = [text, &vec![0; reserved]].concat();
                if packed {
                    bytes = zstd::encode_all(&bytes[..], 1).unwrap();
                }
                let file = tempfile::tempfile().unwrap();
                file.write_all_at(&bytes, 0).unwrap();
                let (mut content, mut read, mut buffer) = (open(&file), Vec::new(), [0; 4099]);
                while let len @ 1.. = content.read_written(read.len() as u64, &mut buffer).unwrap()
                {
                    read.extend_from_slice(&buffer[..len]);
                }
                assert!(
                    read == text,
                    "{} of {} bytes, {reserved} reserved",
                    read.len(),
                    text.len()
                );
                let length = Length { written: text.len() as u64, reserved: reserved > 0 };
                assert_eq!(content.length().unwrap(), (!packed).then_some(length));
            }
        }
    }
}
