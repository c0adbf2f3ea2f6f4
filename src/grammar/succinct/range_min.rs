//! The dynamic range min/max tree, cut down to what a post-order binary tree needs: appending,
//! and finding the nearest block whose minimum is low enough. No such search reads a maximum.

use super::bits;

/// Children of a node: sixteen minima fill one cache line.
const FAN_OUT: usize = 16;

/// The minimum of each block of a sequence, of each [`FAN_OUT`] blocks, and so on up.
#[derive(Default)]
pub struct RangeMin {
    /// Lowest level first. The last level has at most [`FAN_OUT`] nodes.
    levels: Vec<Vec<u32>>,
}

impl RangeMin {
    /// Takes in one more value of `block`, which is the last block or the one after it.
    pub fn record(&mut self, block: usize, value: u32) {
        let mut node = block;
        for level in &mut self.levels {
            match level.get_mut(node) {
                Some(minimum) if *minimum <= value => return,
                Some(minimum) => *minimum = value,
                None => bits::push(level, value),
            }
            node /= FAN_OUT;
        }
        match self.levels.last() {
            None => self.levels.push(vec![value]),
            Some(top) if top.len() > FAN_OUT => {
                let minima = top.chunks(FAN_OUT).filter_map(|nodes| nodes.iter().min());
                self.levels.push(minima.copied().collect());
            }
            Some(_) => {}
        }
    }

    /// The first block after `block` that holds a value of at most `limit`.
    pub fn next(&self, block: usize, limit: u32) -> Option<usize> {
        let first = |level: &[u32], from: usize, parent: usize| {
            (from..level.len().min((parent + 1) * FAN_OUT)).find(|&node| level[node] <= limit)
        };
        let (height, found) =
            self.ascend(block, |level, node| first(level, node + 1, node / FAN_OUT))?;
        let mut below = self.levels[..height].iter().rev();
        below.try_fold(found, |parent, level| first(level, parent * FAN_OUT, parent))
    }

    /// The last block before `block` that holds a value of at most `limit`.
    pub fn previous(&self, block: usize, limit: u32) -> Option<usize> {
        let last = |level: &[u32], to: usize, parent: usize| {
            (parent * FAN_OUT..level.len().min(to)).rfind(|&node| level[node] <= limit)
        };
        let (height, found) =
            self.ascend(block, |level, node| last(level, node, node / FAN_OUT))?;
        let mut below = self.levels[..height].iter().rev();
        below.try_fold(found, |parent, level| last(level, (parent + 1) * FAN_OUT, parent))
    }

    /// Walks up from `block` until `sibling` names a node; returns its height and that node.
    fn ascend(
        &self,
        block: usize,
        sibling: impl Fn(&[u32], usize) -> Option<usize>,
    ) -> Option<(usize, usize)> {
        let ancestors = std::iter::successors(Some(block), |node| Some(node / FAN_OUT));
        let mut path = self.levels.iter().zip(ancestors).enumerate();
        path.find_map(|(height, (level, node))| Some((height, sibling(level, node)?)))
    }

    pub fn heap_bytes(&self) -> usize {
        bits::heap_bytes(&self.levels) + self.levels.iter().map(bits::heap_bytes).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_scan_of_the_minima() {
        let mut rng = fastrand::Rng::with_seed(3);
        let (mut tree, mut minima) = (RangeMin::default(), Vec::new());
        for last in 0..5000 {
            let values = [rng.u32(..3000), rng.u32(..3000)];
            values.iter().for_each(|&value| tree.record(last, value));
            minima.push(values[0].min(values[1]));

            let (block, limit) = (rng.usize(..=last), rng.u32(..3000) >> rng.u32(..12));
            let is_low = |block: &usize| minima[*block] <= limit;
            assert_eq!(tree.next(block, limit), (block + 1..=last).find(is_low));
            assert_eq!(tree.previous(block, limit), (0..block).rfind(is_low));
        }
    }
}
