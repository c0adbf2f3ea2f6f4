//! A leaf of the wavelet tree: a short string of numbers, searched 64 at a time.

use crate::grammar::succinct::bits::{self, WORD};

#[derive(Default)]
pub struct Bucket {
    /// For each group of 64 values, one word for each of their `width` bits.
    planes: Vec<u64>,
    /// The bits of the largest value. A string of zeros, however long, takes no memory.
    width: u32,
    len: u32,
}

impl Bucket {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn is_all_zeros(&self) -> bool {
        self.width == 0
    }

    pub fn push(&mut self, value: u32) {
        let needed = bits::width_of(value.into());
        if needed > self.width as usize {
            self.widen(needed);
        }
        let (len, width) = (self.len(), self.width as usize);
        if len.is_multiple_of(WORD) {
            bits::reserve(&mut self.planes, width);
            self.planes.resize(self.planes.len() + width, 0);
        }
        super::write(&mut self.planes[len / WORD * width..], len % WORD, value);
        self.len += 1;
    }

    fn widen(&mut self, width: usize) {
        let mut planes = vec![0; self.len().div_ceil(WORD) * width];
        for (group, wider) in planes.chunks_mut(width).enumerate() {
            wider[..self.width as usize].copy_from_slice(self.group(group));
        }
        (self.planes, self.width) = (planes, width as u32);
    }

    #[inline]
    fn group(&self, group: usize) -> &[u64] {
        &self.planes[group * self.width as usize..][..self.width as usize]
    }

    #[inline]
    pub fn get(&self, index: usize) -> u32 {
        let planes = self.group(index / WORD).iter().rev();
        planes.fold(0, |value, plane| value << 1 | (plane >> (index % WORD) & 1) as u32)
    }

    /// For each group before `end`, a bit for each place that holds `value`.
    fn matches(&self, value: u32, end: usize) -> impl Iterator<Item = u64> {
        let end = if bits::width_of(value.into()) > self.width as usize { 0 } else { end };
        (0..end.div_ceil(WORD)).map(move |group| {
            super::matches(self.group(group), value) & bits::low_bits(WORD.min(end - group * WORD))
        })
    }

    /// How often `value` occurs before `end`.
    #[cfg(test)]
    pub fn rank(&self, value: u32, end: usize) -> usize {
        if self.is_all_zeros() {
            return if value == 0 { end } else { 0 };
        }
        self.matches(value, end).map(|word| word.count_ones() as usize).sum()
    }

    /// The indexes that hold `value`, ascending.
    pub fn positions(&self, value: u32) -> impl Iterator<Item = usize> {
        let groups = self.matches(value, self.len()).enumerate();
        groups.flat_map(|(group, word)| bits::set_bits(word).map(move |place| group * WORD + place))
    }

    pub fn heap_bytes(&self) -> usize {
        bits::heap_bytes(&self.planes)
    }
}
