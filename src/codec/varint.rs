//! LEB128 numbers, and counted bytes.

/// Bytes that no writer made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

pub trait Output {
    /// Seven bits a byte, low bits first.
    fn put_number(&mut self, number: u64);
    fn put_signed(&mut self, number: i64);
    /// The length, then the bytes.
    fn put_bytes(&mut self, bytes: &[u8]);
    /// Zero for none, otherwise one more than the number.
    fn put_optional(&mut self, number: Option<u64>);
    /// One number, with the first flag in its lowest bit.
    fn put_flags(&mut self, flags: &[bool]);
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

    fn put_optional(&mut self, number: Option<u64>) {
        self.put_number(number.map_or(0, |number| number.saturating_add(1)));
    }

    fn put_flags(&mut self, flags: &[bool]) {
        self.put_number(flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u64::from(flag)));
    }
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

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(Malformed)?;
        self.0 = rest;
        Ok(*bytes)
    }

    /// 32 bits, little-endian.
    pub fn word(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    #[inline]
    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T, Malformed> {
        if let [byte @ ..0x80, rest @ ..] = self.0 {
            self.0 = rest;
            return u64::from(*byte).try_into().map_err(|_| Malformed);
        }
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

    pub fn optional(&mut self) -> Result<Option<u64>, Malformed> {
        Ok(self.number::<u64>()?.checked_sub(1))
    }

    pub fn flags<const N: usize>(&mut self) -> Result<[bool; N], Malformed> {
        let bits = self.number::<u64>().ok().filter(|bits| bits >> N == 0).ok_or(Malformed)?;
        Ok(std::array::from_fn(|bit| bits >> bit & 1 == 1))
    }

    pub fn signed(&mut self) -> Result<i64, Malformed> {
        let number: u64 = self.number()?;
        Ok((number >> 1) as i64 ^ -((number & 1) as i64))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.number()?;
        self.take(length)
    }
}

/// So many of what `read` gives. Little is allocated for a count that the input does not bear out.
#[inline]
pub fn many<T>(
    count: usize,
    mut read: impl FnMut() -> Result<T, Malformed>,
) -> Result<Vec<T>, Malformed> {
    let mut all = Vec::with_capacity(count.min(1 << 16));
    for _ in 0..count {
        all.push(read()?);
    }
    Ok(all)
}
