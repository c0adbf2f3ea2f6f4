//! Tasks that run on all cores, and whose results are taken in order.
//!
//! A task never waits for its consumer, so a slow one holds a bounded amount of memory and no thread.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use crossbeam_channel::Receiver;
use parking_lot::Mutex;

/// A task that is run by whoever comes to it first.
type Work = Mutex<Option<Box<dyn FnOnce() + Send>>>;

/// Returns false if it was taken already.
fn run(work: &Work) -> bool {
    let taken = work.lock().take();
    taken.map(|task| task()).is_some()
}

/// A task that has been offered to the pool. Dropping it before it starts withdraws it.
struct Job<T> {
    work: Arc<Work>,
    result: Receiver<std::thread::Result<T>>,
}

/// Jobs in the order in which their results are wanted, each with a weight.
pub struct Queue<T> {
    jobs: VecDeque<(u64, Job<T>)>,
    weight: u64,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Queue { jobs: VecDeque::new(), weight: 0 }
    }
}

impl<T: Send + 'static> Queue<T> {
    /// Of the jobs whose results have not been taken.
    pub fn weight(&self) -> u64 {
        self.weight
    }

    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub fn push(&mut self, weight: u64, task: impl FnOnce() -> T + Send + 'static) {
        let (sender, result) = crossbeam_channel::bounded(1);
        let task = move || _ = sender.send(catch_unwind(AssertUnwindSafe(task)));
        let work: Arc<Work> = Arc::new(Mutex::new(Some(Box::new(task))));
        let offered = Arc::downgrade(&work);
        rayon::spawn(move || _ = offered.upgrade().map(|work| run(&work)));
        self.jobs.push_back((weight, Job { work, result }));
        self.weight += weight;
    }

    /// Runs the oldest job that has not been started. False if there is none.
    pub fn help(&self) -> bool {
        self.jobs.iter().any(|(_, job)| run(&job.work))
    }

    /// Whether the oldest job has yet to end.
    pub fn is_busy(&self) -> bool {
        self.jobs.front().is_some_and(|(_, first)| first.result.is_empty())
    }

    /// The oldest job's result.
    pub fn pop(&mut self) -> Option<T> {
        // Waking a thread can take as long as a small task, so the consumer works while it waits.
        while self.is_busy() && self.help() {}
        let (weight, first) = self.jobs.pop_front()?;
        self.weight -= weight;
        let outcome = first.result.recv().expect("a task that is taken sends its outcome");
        Some(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_a_panic_reaches_the_consumer() {
        let mut queue = Queue::default();
        (0..100).for_each(|number| queue.push(2, move || number));
        queue.push(1, || panic!("on purpose"));
        let results: Vec<u32> = (0..100).filter_map(|_| queue.pop()).collect();
        assert_eq!((results, queue.weight()), ((0..100).collect(), 1));
        assert!(catch_unwind(AssertUnwindSafe(|| queue.pop())).is_err());
    }
}
