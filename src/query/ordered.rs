//! Tasks that run on all cores, and whose results come back in order.

use std::collections::VecDeque;

use rayon::Scope;

/// Runs `tasks` on the pool. Each has a weight, and no more is started while those whose results
/// have not been taken weigh `window`. A task never waits for the consumer, so a slow one holds a
/// bounded amount of memory and no thread.
pub fn ordered<'scope, T: Send + 'scope>(
    scope: &Scope<'scope>,
    window: u64,
    mut tasks: impl Iterator<Item = (u64, impl FnOnce() -> T + Send + 'scope)>,
) -> impl Iterator<Item = T> {
    let (mut running, mut total) = (VecDeque::new(), 0);
    std::iter::from_fn(move || {
        while total < window
            && let Some((weight, task)) = tasks.next()
        {
            let (sender, receiver) = crossbeam_channel::bounded(1);
            scope.spawn(move |_| _ = sender.send(task()));
            running.push_back((weight, receiver));
            total += weight;
        }
        let (weight, receiver) = running.pop_front()?;
        total -= weight;
        // A task that panicked sends nothing, and the scope then passes its panic on.
        receiver.recv().ok()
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
