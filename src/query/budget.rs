//! One budget for the memory of all queries: the lines that they hold, and their tables of counts.
//!
//! A query may always hold a little, so none that stalls keeps a small one waiting. One query at a time
//! may overdraw the budget, so a line of any length can be read, and no two wait for each other.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::observer::Observer;

const FREE: u64 = 1 << 20;
const SHARED: u64 = 24 << 20;

/// How often a query that waits asks whether it is still wanted.
pub const PATIENCE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Budget {
    state: Mutex<State>,
    freed: Condvar,
}

#[derive(Default)]
struct State {
    drawn: u64,
    is_overdrawn: bool,
}

/// What one query holds.
pub struct Share {
    budget: Arc<Budget>,
    drawn: u64,
    overdraws: bool,
}

impl Share {
    pub fn new(budget: &Arc<Budget>) -> Share {
        Share { budget: Arc::clone(budget), drawn: 0, overdraws: false }
    }

    /// Holds `bytes` in all from now on, if there is room.
    pub fn try_hold(&mut self, bytes: u64) -> bool {
        self.change(bytes, false)
    }

    /// The same, waiting for room.
    pub fn hold(&mut self, bytes: u64, observer: &mut dyn Observer) -> io::Result<()> {
        while !self.change(bytes, true) {
            self.budget.freed.wait_for(&mut self.budget.state.lock(), PATIENCE);
            observer.check()?;
        }
        Ok(())
    }

    fn change(&mut self, bytes: u64, is_needed: bool) -> bool {
        let wanted = bytes.saturating_sub(FREE);
        if wanted == self.drawn && !self.overdraws {
            return true;
        }
        let mut state = self.budget.state.lock();
        let others = state.drawn - self.drawn;
        let fits = wanted <= self.drawn || others + wanted <= SHARED;
        if !fits && !(is_needed && (self.overdraws || !state.is_overdrawn)) {
            return false;
        }
        if wanted < self.drawn || fits && self.overdraws {
            self.budget.freed.notify_all();
        }
        state.is_overdrawn = !fits || state.is_overdrawn && !self.overdraws;
        (self.drawn, self.overdraws) = (if fits { wanted } else { self.drawn }, !fits);
        state.drawn = others + self.drawn;
        true
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.change(0, false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_query_may_overdraw_and_small_ones_never_wait() {
        let budget = Arc::default();
        let [mut first, mut second, mut third] = [(); 3].map(|()| Share::new(&budget));
        assert!(first.try_hold(FREE + SHARED) && !second.try_hold(FREE + 1));
        assert!(second.change(10 * SHARED, true) && second.change(20 * SHARED, true));
        assert!(!third.change(FREE + 1, true) && third.try_hold(FREE));
        drop(second);
        assert!(third.change(FREE + 1, true) && !first.change(2 * SHARED, true));
        drop(first);
        assert!(third.try_hold(FREE + SHARED));
        drop(third);
        let state = budget.state.lock();
        assert_eq!((state.drawn, state.is_overdrawn), (0, false));
    }
}
