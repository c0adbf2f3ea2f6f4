//! Tasks that run on all cores, and whose results come back in order.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use rayon::Scope;

/// A task that is run by whoever comes to it first.
struct Job<F, T>(Mutex<Option<(F, Sender<T>)>>);

impl<F: FnOnce() -> T, T> Job<F, T> {
    /// Returns false if it was taken already.
    fn run(&self) -> bool {
        let taken = self.0.lock().take();
        taken.map(|(task, result)| _ = result.send(task())).is_some()
    }
}

/// Runs `tasks` on the pool. Each has a weight, and no more is started while those whose results
/// have not been taken weigh `window`. A task never waits for the consumer, so a slow one holds a
/// bounded amount of memory and no thread.
pub fn ordered<'scope, T: Send + 'scope, F: FnOnce() -> T + Send + 'scope>(
    scope: &Scope<'scope>,
    window: u64,
    mut tasks: impl Iterator<Item = (u64, F)>,
) -> impl Iterator<Item = T> {
    let mut running = VecDeque::new();
    let mut total = 0;
    std::iter::from_fn(move || {
        while total < window
            && let Some((weight, task)) = tasks.next()
        {
            let (sender, receiver) = crossbeam_channel::bounded(1);
            let job = Arc::new(Job(Mutex::new(Some((task, sender)))));
            running.push_back((weight, job.clone(), receiver));
            total += weight;
            scope.spawn(move |_| _ = job.run());
        }
        // Waking a thread can take as long as a small task, so the consumer works while it waits.
        let (weight, _, result) = running.front()?;
        while result.is_empty() && running.iter().any(|(_, job, _)| job.run()) {}
        total -= weight;
        // A task that panicked sends nothing, and the scope then passes its panic on.
        running.pop_front()?.2.recv().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_are_in_order_and_a_heavy_task_runs_alone() {
        let started = std::cell::Cell::new(0);
        let tasks = [9, 1, 1, 1, 9, 1]
            .into_iter()
            .zip(0..)
            .map(|(weight, number)| (weight, move || number));
        let tasks = tasks.inspect(|_| started.set(started.get() + 1));
        let seen: Vec<_> = rayon::in_place_scope(|scope| {
            ordered(scope, 2, tasks).map(|number| (number, started.get())).collect()
        });
        assert_eq!(seen, [(0, 1), (1, 3), (2, 4), (3, 5), (4, 5), (5, 6)]);
    }
}
