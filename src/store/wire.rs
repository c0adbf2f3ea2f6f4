//! The pieces that every file of a store is made of.

use super::error::Fault;

/// The format that this build writes, and the newest that it reads.
pub const VERSION: u32 = 1;

/// Bytes that no writer made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

/// The start of a file: its kind, the version, and a checksum that tells a newer version from a
/// damaged one.
pub fn preamble(magic: &[u8; 8]) -> Vec<u8> {
    let mut bytes = [&magic[..], &VERSION.to_le_bytes()].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// What follows the preamble of `file`.
pub fn after_preamble<'a>(file: &'a [u8], magic: &[u8; 8]) -> Result<Input<'a>, Fault> {
    let mut input = Input::new(file);
    if input.take(8) != Ok(magic) {
        return Err(Fault::Damaged("it does not start as such a file does"));
    }
    let (version, checksum) = (input.word()?, input.word()?);
    match version {
        _ if checksum != crc32fast::hash(&file[..12]) => Err(Malformed.into()),
        VERSION => Ok(input),
        0 => Err(Malformed.into()),
        newer => Err(Fault::Newer(newer)),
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

pub trait Output {
    /// Seven bits a byte, low bits first.
    fn put_number(&mut self, number: u64);
    fn put_signed(&mut self, number: i64);
    /// The length, then the bytes.
    fn put_bytes(&mut self, bytes: &[u8]);
    /// The length, checksums, then the bytes; `self` is the whole of this `file` so far.
    fn put_record(&mut self, file: u64, payload: &[u8]);
}

impl Output for Vec<u8> {
    #[inline]
    fn put_number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.push(number as u8);
    }

    fn put_signed(&mut self, number: i64) {
        self.put_number((number << 1 ^ number >> 63) as u64);
    }

    fn put_bytes(&mut self, bytes: &[u8]) {
        self.put_number(bytes.len() as u64);
        self.extend_from_slice(bytes);
    }

    fn put_record(&mut self, file: u64, payload: &[u8]) {
        self.extend(record_header(Place { file, offset: self.len() as u64 }, payload));
        self.extend_from_slice(payload);
    }
}

pub fn record_header(place: Place, payload: &[u8]) -> Vec<u8> {
    let length = u32::try_from(payload.len()).expect("a record is far smaller than 4 GiB");
    let checksum = crc32fast::hash(payload);
    [length, checksum, place.check(length, checksum)].map(u32::to_le_bytes).concat()
}

/// Reads what [`Output`] wrote.
#[derive(Clone, Copy)]
pub struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Input<'a> {
        Input(bytes)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..length).ok_or(Malformed)
    }

    fn word(&mut self) -> Result<u32, Malformed> {
        let (word, rest) = self.0.split_first_chunk().ok_or(Malformed)?;
        self.0 = rest;
        Ok(u32::from_le_bytes(*word))
    }

    #[inline]
    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T, Malformed> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.0.split_off_first().ok_or(Malformed)?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                return number.try_into().map_err(|_| Malformed);
            }
        }
        Err(Malformed)
    }

    /// A count of lines or bytes, or an identifier: small enough to add to, and to fit a column.
    pub fn count(&mut self) -> Result<u64, Malformed> {
        self.number().ok().filter(|&count| count < 1 << 55).ok_or(Malformed)
    }

    pub fn flag(&mut self) -> Result<bool, Malformed> {
        Ok(self.number::<u8>()? != 0)
    }

    pub fn signed(&mut self) -> Result<i64, Malformed> {
        let number: u64 = self.number()?;
        Ok((number >> 1) as i64 ^ -((number & 1) as i64))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.number()?;
        self.take(length)
    }

    /// The next record's payload. After an error the input has moved past all that is sure to be
    /// no other record: the whole of this one if its header is sound, else one byte.
    pub fn record(&mut self, place: Place) -> Result<Input<'a>, Malformed> {
        let mut after = *self;
        self.0.split_off_first();
        let (length, checksum) = (after.word()?, after.word()?);
        if after.word()? != place.check(length, checksum) {
            return Err(Malformed);
        }
        let payload = after.take(after.0.len().min(length as usize))?;
        *self = after;
        let sound = payload.len() == length as usize && crc32fast::hash(payload) == checksum;
        if sound { Ok(Input(payload)) } else { Err(Malformed) }
    }
}
