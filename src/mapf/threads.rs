//! Runs one job on a few threads. Starting a thread pool would take longer than a small solve.

use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};

/// Locks a mutex even if it is poisoned: [`run_on_each`] passes the first panic on.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls `job` with each number below `threads`, the first on this thread. A panic is passed on.
pub fn run_on_each<T: Send>(threads: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let (job, (starting, all_started)) = (&job, mpsc::channel::<()>());
        let spawn = |thread| {
            let starting = starting.clone();
            scope.spawn(move || {
                drop(starting);
                job(thread)
            })
        };
        let others: Vec<_> = (1..threads).map(spawn).collect();
        // Linux may queue a new thread behind its parent for milliseconds, while another core is idle.
        // A thread that wakes up gets an idle core, so the parent sleeps until the others run.
        drop(starting);
        all_started.iter().for_each(drop);
        let first = job(0);
        let others = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        std::iter::once(first).chain(others).collect()
    })
}
