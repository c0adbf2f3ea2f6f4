//! Bit strings, most significant bit first.

/// The widest field that one call reads or writes.
pub const WIDEST: u32 = 56;

/// The number of bits that `value` needs.
pub fn width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    /// Bits not yet in `bytes`, at the low end; fewer than 64.
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// Goes on after `bytes`.
    pub fn after(bytes: Vec<u8>) -> BitWriter {
        BitWriter { bytes, ..BitWriter::default() }
    }

    pub fn position(&self) -> u64 {
        self.bytes.len() as u64 * 8 + u64::from(self.pending_bits)
    }

    #[inline]
    pub fn write(&mut self, value: u64, bits: u32) {
        debug_assert!(bits <= WIDEST && width(value) <= bits);
        let room = 64 - self.pending_bits;
        if bits < room {
            self.pending = self.pending << bits | value;
            self.pending_bits += bits;
        } else {
            let rest = bits - room;
            self.bytes.extend((self.pending << room | value >> rest).to_be_bytes());
            (self.pending, self.pending_bits) = (value & ((1 << rest) - 1), rest);
        }
    }

    /// Writes a value below `bound` in the truncated binary code.
    pub fn write_below(&mut self, value: u64, bound: u64) {
        let bits = width(bound - 1);
        let short = (1 << bits) - bound;
        if value < short { self.write(value, bits - 1) } else { self.write(value + short, bits) }
    }

    /// Writes a positive value below 2^28 in Elias's gamma code.
    pub fn write_gamma(&mut self, value: u64) {
        self.write(value, 2 * width(value) - 1);
    }

    /// Pads the last byte with zeros.
    pub fn finish(mut self) -> Vec<u8> {
        let aligned = self.pending.unbounded_shl(64 - self.pending_bits).to_be_bytes();
        self.bytes.extend(&aligned[..self.pending_bits.div_ceil(8) as usize]);
        self.bytes
    }
}

/// Reads zeros beyond the end, so that no input makes it fail.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: u64,
}

impl<'a> BitReader<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], position: u64) -> BitReader<'a> {
        BitReader { bytes, position }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// At least the next [`WIDEST`] bits, at the high end.
    #[inline]
    pub fn peek(&self) -> u64 {
        let start = (self.position / 8) as usize;
        let word = match self.bytes.get(start..start + 8).and_then(<[u8]>::first_chunk) {
            Some(word) => *word,
            None => padded(self.bytes, start),
        };
        u64::from_be_bytes(word) << (self.position % 8)
    }

    #[inline]
    pub fn skip(&mut self, bits: u32) {
        self.position += u64::from(bits);
    }

    #[inline]
    pub fn read(&mut self, bits: u32) -> u64 {
        let value = self.peek() >> 1 >> (63 - bits);
        self.skip(bits);
        value
    }

    #[inline]
    pub fn read_below(&mut self, bound: u64) -> u64 {
        let bits = width(bound - 1);
        let short = (1 << bits) - bound;
        let value = self.peek() >> 1 >> (63 - bits);
        let is_short = value >> 1 < short;
        self.skip(bits - u32::from(is_short));
        if is_short { value >> 1 } else { value - short }
    }

    pub fn read_gamma(&mut self) -> u64 {
        self.read(2 * self.peek().leading_zeros().min(27) + 1)
    }
}

#[cold]
#[inline(never)]
fn padded(bytes: &[u8], start: usize) -> [u8; 8] {
    let (bytes, mut word) = (bytes.get(start..).unwrap_or_default(), [0; 8]);
    word[..bytes.len()].copy_from_slice(bytes);
    word
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_code_reads_back() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let cases: Vec<_> = (0..2000)
            .map(|_| {
                let (bits, bound) = (rng.u32(0..=WIDEST), rng.u64(1..70));
                (rng.u64(..1 << bits), bits, rng.u64(..bound), bound, rng.u64(1..1 << 28))
            })
            .collect();
        let mut writer = BitWriter::default();
        for &(field, bits, below, bound, gamma) in &cases {
            writer.write(field, bits);
            writer.write_below(below, bound);
            writer.write_gamma(gamma);
        }
        let bytes = writer.finish();
        let mut reader = BitReader::new(&bytes, 0);
        for (field, bits, below, bound, gamma) in cases {
            let read = (reader.read(bits), reader.read_below(bound), reader.read_gamma());
            assert_eq!(read, (field, below, gamma));
        }
    }
}
