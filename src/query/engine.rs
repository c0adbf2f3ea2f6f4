//! What the searches of one store share.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex};

use super::budget::{Budget, PATIENCE, Share};
use super::observer::Observer;
use crate::store::Reader;

#[derive(Clone)]
pub struct Engine {
    store: Reader,
    passes: Arc<AtomicUsize>,
    budget: Arc<Budget>,
    /// Compiling a regex needs far more memory than running it does.
    pub(super) compiling: Arc<Turns>,
    /// One for searches that end, and one for those that follow.
    long_lists: [Arc<Turns>; 2],
}

impl Engine {
    pub fn new(store: Reader) -> Engine {
        let (passes, budget, compiling, long_lists) = Default::default();
        Engine { store, passes, budget, compiling, long_lists }
    }

    pub fn store(&self) -> &Reader {
        &self.store
    }

    /// Leave to hold a long list of patterns, which one search has at a time.
    pub fn long_list(&self, follows: bool, observer: &mut dyn Observer) -> io::Result<Turn> {
        self.long_lists[usize::from(follows)].take(observer)
    }

    pub(super) fn begin_pass(&self) -> Running {
        Running {
            others: self.passes.fetch_add(1, Relaxed),
            memory: Share::new(&self.budget),
            passes: Arc::clone(&self.passes),
        }
    }
}

/// Counts a pass among those running.
pub struct Running {
    /// Those that ran when it began.
    pub others: usize,
    pub memory: Share,
    passes: Arc<AtomicUsize>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.passes.fetch_sub(1, Relaxed);
    }
}

/// A lock whose waiters can give up.
#[derive(Default)]
pub struct Turns {
    taken: Mutex<bool>,
    freed: Condvar,
}

pub struct Turn(Arc<Turns>);

impl Turns {
    pub fn take(self: &Arc<Self>, observer: &mut dyn Observer) -> io::Result<Turn> {
        loop {
            let mut taken = self.taken.lock();
            self.freed.wait_while_for(&mut taken, |taken| *taken, PATIENCE);
            if !std::mem::replace(&mut *taken, true) {
                return Ok(Turn(Arc::clone(self)));
            }
            drop(taken);
            observer.check()?;
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *self.0.taken.lock() = false;
        self.0.freed.notify_one();
    }
}
