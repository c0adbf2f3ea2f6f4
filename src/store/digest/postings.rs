//! Each key with each member that has it, sorted, as gaps in Rice's code: about 11 bits a pair.
//!
//! The pairs are cut into *buckets* by the first bits of their keys, so a search decodes one short
//! stretch for a key, however many members there are.

use std::ops::Range;

use super::keys::{self, Key};
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter, WIDEST};
use crate::store::segment::file::Section;

/// A bucket has about this many pairs at most.
const BUCKET: u64 = 256;

/// A key, and the place of a member that has it.
pub type Pair = (Key, usize);

/// How the pairs are coded, which follows from their number and that of the members.
#[derive(Clone, Copy)]
pub struct Layout {
    members: u64,
    /// The last bits of a key, which do not choose its bucket.
    rest: u32,
    /// The bits of a gap that are written as they are.
    plain: u32,
}

impl Layout {
    pub fn new(pairs: u64, members: usize) -> Layout {
        let (pairs, members) = (pairs.clamp(1, 1 << 32), members.max(1) as u64);
        Layout {
            members,
            rest: keys::BITS - pairs.div_ceil(BUCKET).next_power_of_two().ilog2(),
            plain: ((members << keys::BITS) / pairs).max(1).ilog2(),
        }
    }

    fn buckets(self) -> usize {
        1 << (keys::BITS - self.rest)
    }

    /// The two sections for ascending pairs: where each bucket begins and the last ends, and the buckets.
    pub fn write(self, pairs: impl Iterator<Item = Pair>) -> [Vec<u8>; 2] {
        let (mut pairs, mut numbers) = (pairs.peekable(), Vec::new());
        let (mut starts, mut bytes) = (0u32.to_le_bytes().to_vec(), Vec::new());
        for bucket in 0..self.buckets() as Key {
            while let Some((key, member)) = pairs.next_if(|(key, _)| key >> self.rest <= bucket) {
                numbers.push(u64::from(key % (1 << self.rest)) * self.members + member as u64);
            }
            let (mut bits, mut last) = (BitWriter::after(bytes), 0);
            bits.write_gamma(numbers.len() as u64 + 1);
            for number in numbers.drain(..) {
                let gap = number.saturating_sub(std::mem::replace(&mut last, number));
                (0..gap >> self.plain).for_each(|_| bits.write(1, 1));
                bits.write(gap % (1 << self.plain), self.plain + 1);
            }
            bytes = bits.finish();
            starts.extend((bytes.len() as u32).to_le_bytes());
        }
        [starts, bytes]
    }
}

pub struct Postings<'a> {
    pub layout: Layout,
    pub starts: Section<'a>,
    pub buckets: Section<'a>,
}

impl<'a> Postings<'a> {
    fn bucket(&self, bucket: usize) -> Result<impl Iterator<Item = Pair> + use<'a>, Malformed> {
        let ends = self.starts.get(4 * bucket..4 * bucket + 8)?.as_chunks().0;
        let [start, end] = [ends[0], ends[1]].map(|end| u32::from_le_bytes(end) as usize);
        let Layout { members, rest, plain } = self.layout;
        let (mut bits, mut number) = (BitReader::new(self.buckets.get(start..end)?, 0), 0u64);
        let count = bits.read_gamma().saturating_sub(1).min(8 * (end - start) as u64);
        Ok((0..count).map_while(move |_| {
            while let ones @ 1.. = bits.peek().leading_ones().min(WIDEST) {
                bits.skip(ones);
                number = number.saturating_add(u64::from(ones) << plain);
            }
            number = number.saturating_add(bits.read(plain + 1));
            let key = || (bucket as Key) << rest | (number / members) as Key;
            (number < members << rest).then(|| (key(), (number % members) as usize))
        }))
    }

    /// The members that have the key.
    pub fn find(&self, key: Key) -> Result<impl Iterator<Item = usize> + use<'a>, Malformed> {
        let pairs = self.bucket((key >> self.layout.rest) as usize)?;
        Ok(pairs.take_while(move |it| it.0 <= key).filter(move |it| it.0 == key).map(|it| it.1))
    }

    /// The pairs of some members, whose places then count from `first`.
    pub fn of(
        &self,
        members: Range<usize>,
        first: usize,
    ) -> Result<impl Iterator<Item = Pair> + use<'a>, Malformed> {
        self.starts.expect_much();
        self.buckets.expect_much();
        let buckets = (0..self.layout.buckets()).map(|bucket| self.bucket(bucket));
        let pairs = buckets.collect::<Result<Vec<_>, _>>()?.into_iter().flatten();
        let start = members.start;
        let wanted = pairs.filter(move |(_, member)| members.contains(member));
        Ok(wanted.map(move |(key, member)| (key, first + member - start)))
    }
}
