//! Numbers for distinct slices, in the order in which they first come.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

pub struct Interner<T> {
    items: Vec<T>,
    /// Where each slice begins, and where the last ends.
    starts: Vec<u32>,
    /// Each number with part of its slice's hash, so that growing reads no slice.
    table: HashTable<(u32, u32)>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Interner { items: Vec::new(), starts: vec![0], table: HashTable::new() }
    }
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl<T: Copy + Eq + Hash> Interner<T> {
    #[inline]
    pub fn intern(&mut self, slice: &[T]) -> u32 {
        let hash = FxBuildHasher.hash_one(slice) as u32;
        let is_it = |&(number, other): &(u32, u32)| other == hash && self.get(number) == slice;
        if let Some(&(number, _)) = self.table.find(spread(hash), is_it) {
            return number;
        }
        let number = self.len() as u32;
        self.items.extend_from_slice(slice);
        self.starts.push(self.items.len() as u32);
        self.table.insert_unique(spread(hash), (number, hash), |&(_, hash)| spread(hash));
        number
    }

    #[inline]
    pub fn get(&self, number: u32) -> &[T] {
        &self.items
            [self.starts[number as usize] as usize..self.starts[number as usize + 1] as usize]
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.items[..]) + 20 * self.starts.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        (0..self.len() as u32).map(|number| self.get(number))
    }
}
