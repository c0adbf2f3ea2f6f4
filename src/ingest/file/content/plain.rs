//! Reads a file that is not compressed, and finds the text among its NULs without reading its holes.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use super::SKIP_BUFFER;

/// Fills `buffer` unless the file ends first.
pub fn read_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match file.read_at(&mut buffer[filled..], at.saturating_add(filled as u64)) {
            Ok(0) => break,
            Ok(len) => filled += len,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// The first position from `at` on that is in no hole. A filesystem that cannot tell has no holes.
pub fn skip_hole(file: &File, at: u64) -> Option<u64> {
    match seek(file, SeekFrom::Data(at)) {
        Err(Errno::NXIO) => None,
        found => Some(found.unwrap_or(at)),
    }
}

/// The position after the last byte in `range` that is not NUL.
pub fn end_of_text(file: &File, range: Range<u64>) -> io::Result<Option<u64>> {
    let mut last = [0];
    if range.is_empty() {
        return Ok(None);
    } else if read_at(file, range.end - 1, &mut last)? == 1 && last != [0] {
        return Ok(Some(range.end));
    }
    let mut stretches = Vec::new();
    let mut at = range.start;
    while let Some(start) = skip_hole(file, at).filter(|&start| start < range.end) {
        at = seek(file, SeekFrom::Hole(start)).unwrap_or(range.end).clamp(start + 1, range.end);
        stretches.push(start..at);
    }
    let mut buffer = vec![0; SKIP_BUFFER];
    for Range { start, mut end } in stretches.into_iter().rev() {
        while start < end {
            let from = end.saturating_sub(SKIP_BUFFER as u64).max(start);
            let len = read_at(file, from, &mut buffer[..(end - from) as usize])?;
            match without_trailing_nuls(&buffer[..len]).len() {
                0 => end = from,
                len => return Ok(Some(from + len as u64)),
            }
        }
    }
    Ok(None)
}

pub fn without_trailing_nuls(mut bytes: &[u8]) -> &[u8] {
    // Whole blocks compare many times faster than single bytes, and a run can be a gigabyte.
    while let Some(rest) = bytes.strip_suffix(&[0; 64]) {
        bytes = rest;
    }
    &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |at| at + 1)]
}
