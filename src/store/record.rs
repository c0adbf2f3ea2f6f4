//! The frame that every file of a store has: a preamble, and records with checksums.

use std::ops::RangeInclusive;

use super::error::Fault;
use crate::codec::{Input, Malformed};

/// A kind of file. Each has versions of its own.
pub struct Kind {
    pub magic: &'static [u8; 8],
    /// Those that this build reads. It writes the last.
    pub versions: RangeInclusive<u32>,
}

impl Kind {
    /// The magic, the version, and a checksum that tells a newer version from a damaged one.
    pub fn preamble(&self) -> Vec<u8> {
        let mut bytes = [&self.magic[..], &self.versions.end().to_le_bytes()].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// The version of `file`, and what follows its preamble.
    pub fn open<'a>(&self, file: &'a [u8]) -> Result<(u32, Input<'a>), Fault> {
        let mut input = Input::new(file);
        if input.take(8) != Ok(self.magic) {
            return Err(Fault::Damaged("it does not start as such a file does"));
        }
        let (version, checksum, newest) = (input.word()?, input.word()?, *self.versions.end());
        match version {
            _ if checksum != crc32fast::hash(&file[..12]) => Err(Malformed.into()),
            _ if version > newest => Err(Fault::Newer { version, newest }),
            _ if self.versions.contains(&version) => Ok((version, input)),
            _ => Err(Malformed.into()),
        }
    }
}

/// Where a record belongs. Old blocks that a crash exposes may hold a record from another place,
/// which must not pass for one of this.
#[derive(Clone, Copy)]
pub struct Place {
    /// The number of a journal, or 0 for a file that is written at once.
    pub file: u64,
    pub offset: u64,
}

impl Place {
    pub const AFTER_PREAMBLE: Place = Place { file: 0, offset: 16 };

    /// Guards a record's length, so that records can be told from zeros and noise at any offset.
    fn check(self, length: u32, checksum: u32) -> u32 {
        let place = self.file.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ self.offset;
        let mixed = (place ^ u64::from(length) << 32).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (mixed >> 32) as u32 ^ checksum
    }
}

/// What comes before a record's payload: its length and checksums.
pub fn header(place: Place, payload: &[u8]) -> Vec<u8> {
    let length = u32::try_from(payload.len()).expect("a record is far smaller than 4 GiB");
    let checksum = crc32fast::hash(payload);
    [length, checksum, place.check(length, checksum)].map(u32::to_le_bytes).concat()
}

/// Adds a record to `bytes`, which are the whole of this `file` so far.
pub fn append(bytes: &mut Vec<u8>, file: u64, payload: &[u8]) {
    bytes.extend(header(Place { file, offset: bytes.len() as u64 }, payload));
    bytes.extend_from_slice(payload);
}

/// The next record's payload. After an error the input has moved past all that is sure to be no
/// other record: the whole of this one if its header is sound, else one byte.
pub fn read<'a>(input: &mut Input<'a>, place: Place) -> Result<Input<'a>, Malformed> {
    let mut after = *input;
    input.take(1)?;
    let (length, checksum) = (after.word()?, after.word()?);
    if after.word()? != place.check(length, checksum) {
        return Err(Malformed);
    }
    let payload = after.take(after.rest().len().min(length as usize))?;
    *input = after;
    let sound = payload.len() == length as usize && crc32fast::hash(payload) == checksum;
    if sound { Ok(Input::new(payload)) } else { Err(Malformed) }
}
