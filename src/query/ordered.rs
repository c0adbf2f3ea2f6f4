//! Tasks that run on all cores, and whose results come back in order.

use std::collections::VecDeque;

use rayon::Scope;

/// Runs `tasks` on the pool, at most `window` ahead of the results taken. A task never waits for
/// the consumer, so a slow one holds a bounded amount of memory and no thread.
pub fn ordered<'scope, T: Send + 'scope>(
    scope: &Scope<'scope>,
    window: usize,
    mut tasks: impl Iterator<Item = impl FnOnce() -> T + Send + 'scope>,
) -> impl Iterator<Item = T> {
    let mut running = VecDeque::new();
    std::iter::from_fn(move || {
        for task in tasks.by_ref().take(window - running.len()) {
            let (sender, receiver) = crossbeam_channel::bounded(1);
            scope.spawn(move |_| _ = sender.send(task()));
            running.push_back(receiver);
        }
        // A task that panicked sends nothing, and the scope then passes its panic on.
        running.pop_front()?.recv().ok()
    })
}
