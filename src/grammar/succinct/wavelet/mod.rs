//! The paper's L: the labels of the leaves, in a wavelet tree that grows at its end and with its
//! alphabet.
//!
//! The paper's tree is binary and has a node for each symbol, so that pointers take most of its
//! memory and each step down is a cache miss. This one is blocked. An inner node splits its labels
//! sixteen ways, and a subtree with few labels is not built at all: a *bucket* holds what is left of
//! each, and *bursts* into an inner node when it has grown too long to scan. There is one node for
//! hundreds of labels, and a million labels are three nodes deep.
//!
//! The lowest digit is split on first. Those digits are spread evenly, and a larger symbol only
//! widens a bucket, so the tree never needs a new root.

mod bucket;
mod digits;

use super::bits;
use bucket::Bucket;
use digits::{DIGIT_BITS, Digits, RADIX};

/// A bucket bursts at this length: a scan of it then takes about as long as a few cache misses,
/// and its sixteen children start with enough labels to pay for their headers.
const BURST: usize = 2048;

/// The deepest bucket: every digit of a label is on the way to it.
const MAX_DEPTH: usize = u32::BITS as usize / DIGIT_BITS;

enum Node {
    Bucket(Bucket),
    /// Its children are the [`RADIX`] nodes from `first_child` on.
    Inner {
        digits: Digits,
        first_child: usize,
    },
}

pub struct Wavelet {
    /// The root comes first.
    nodes: Vec<Node>,
}

impl Default for Wavelet {
    fn default() -> Self {
        Self { nodes: vec![Node::Bucket(Bucket::default())] }
    }
}

impl Wavelet {
    pub fn push(&mut self, label: u32) {
        self.push_below(0, label);
    }

    fn push_below(&mut self, mut node: usize, mut rest: u32) {
        loop {
            match &mut self.nodes[node] {
                Node::Inner { digits, first_child } => {
                    let digit = take_digit(&mut rest);
                    digits.push(digit);
                    node = *first_child + digit;
                }
                // A bucket of zeros stands for one label, and is never scanned.
                Node::Bucket(bucket)
                    if bucket.len() < BURST || bucket.is_all_zeros() && rest == 0 =>
                {
                    return bucket.push(rest);
                }
                Node::Bucket(bucket) => {
                    let full = std::mem::take(bucket);
                    self.burst(node, &full);
                }
            }
        }
    }

    fn burst(&mut self, node: usize, full: &Bucket) {
        self.nodes[node] = Node::Inner { digits: Digits::default(), first_child: self.nodes.len() };
        bits::reserve(&mut self.nodes, RADIX);
        self.nodes.extend((0..RADIX).map(|_| Node::Bucket(Bucket::default())));
        (0..full.len()).for_each(|index| self.push_below(node, full.get(index)));
    }

    #[inline]
    pub fn access(&self, mut index: usize) -> u32 {
        let (mut node, mut low, mut shift) = (0, 0, 0);
        loop {
            match &self.nodes[node] {
                Node::Inner { digits, first_child } => {
                    let digit = digits.get(index);
                    (node, index) = (first_child + digit, digits.rank(digit, index));
                    (low, shift) = (low | (digit as u64) << shift, shift + DIGIT_BITS);
                }
                Node::Bucket(bucket) => {
                    return (low | u64::from(bucket.get(index)) << shift) as u32;
                }
            }
        }
    }

    /// How often `label` occurs before `end`. A search needs rank only within single nodes.
    #[cfg(test)]
    pub fn rank(&self, label: u32, end: usize) -> usize {
        let path = self.path(label);
        let end =
            path.inner.iter().flatten().fold(end, |end, (node, digit)| node.rank(*digit, end));
        path.bucket.rank(path.rest, end)
    }

    /// The indexes that hold `label`, ascending: the paper's select for 1, 2, 3 and so on, with
    /// one walk down the tree for all of them.
    pub fn select(&self, label: u32) -> impl Iterator<Item = usize> {
        let path = self.path(label);
        path.bucket.positions(path.rest).map(move |index| {
            path.inner
                .iter()
                .flatten()
                .rfold(index, |rank, (node, digit)| node.select(*digit, rank))
        })
    }

    fn path(&self, label: u32) -> Path<'_> {
        let (mut inner, mut rest, mut node) = ([None; MAX_DEPTH], label, 0);
        for depth in 0.. {
            match &self.nodes[node] {
                Node::Inner { digits, first_child } => {
                    let digit = take_digit(&mut rest);
                    inner[depth] = Some((digits, digit));
                    node = first_child + digit;
                }
                Node::Bucket(bucket) => return Path { inner, bucket, rest },
            }
        }
        unreachable!("every path ends in a bucket")
    }

    pub fn heap_bytes(&self) -> usize {
        let of_node = |node: &Node| match node {
            Node::Bucket(bucket) => bucket.heap_bytes(),
            Node::Inner { digits, .. } => digits.heap_bytes(),
        };
        bits::heap_bytes(&self.nodes) + self.nodes.iter().map(of_node).sum::<usize>()
    }
}

/// The way from the root to the bucket of one label.
struct Path<'a> {
    /// Each inner node with the label's digit there.
    inner: [Option<(&'a Digits, usize)>; MAX_DEPTH],
    bucket: &'a Bucket,
    /// The label without those digits.
    rest: u32,
}

fn take_digit(rest: &mut u32) -> usize {
    let digit = *rest as usize % RADIX;
    *rest >>= DIGIT_BITS;
    digit
}

/// Puts `value` at an unused `place` of 64 values that are kept as one word for each bit.
fn write(planes: &mut [u64], place: usize, value: u32) {
    for (bit, plane) in planes.iter_mut().enumerate() {
        *plane |= u64::from(value >> bit & 1) << place;
    }
}

/// A bit for each of those 64 values that equals `value`.
#[inline]
fn matches(planes: &[u64], value: u32) -> u64 {
    let mut same = u64::MAX;
    for (bit, plane) in planes.iter().enumerate() {
        same &= plane ^ u64::from(value >> bit & 1).wrapping_sub(1);
    }
    same
}

#[cfg(test)]
mod tests {
    use super::*;

    const LABELS: usize = 60_000;

    /// Compares with a plain vector at random prefixes, and then in full.
    fn check(mut label_at: impl FnMut(&mut fastrand::Rng, u32) -> u32) {
        let mut rng = fastrand::Rng::with_seed(6);
        let (mut wavelet, mut model) = (Wavelet::default(), Vec::new());
        for index in 0..LABELS {
            model.push(label_at(&mut rng, index as u32));
            wavelet.push(model[index]);
            if rng.usize(..300) > 0 {
                continue;
            }
            let present = model[rng.usize(..=index)];
            for label in [present, present ^ 1 << rng.u32(..32), 0] {
                let holders: Vec<_> = (0..=index).filter(|&at| model[at] == label).collect();
                assert!(wavelet.select(label).eq(holders.iter().copied()), "select {label}");
                for end in [0, rng.usize(..=index), index + 1] {
                    assert_eq!(wavelet.rank(label, end), holders.partition_point(|&at| at < end));
                }
            }
        }
        assert!((0..LABELS).map(|index| wavelet.access(index)).eq(model));
    }

    #[test]
    fn an_alphabet_that_grows_with_the_string() {
        check(|rng, index| rng.u32(..256 + index));
    }

    #[test]
    fn labels_of_every_width() {
        check(|rng, _| rng.u32(..) >> rng.u32(..32));
    }

    #[test]
    fn a_few_frequent_labels_reach_the_deepest_bucket() {
        check(|rng, _| [u32::MAX, u32::MAX >> 1, 7][rng.usize(..3)]);
    }

    #[test]
    fn a_long_bucket_of_zeros_takes_other_labels_later() {
        check(|rng, index| if index < 3 * BURST as u32 { 0 } else { rng.u32(..3) << 8 });
    }
}
