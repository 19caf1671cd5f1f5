//! Running one job on a few threads. A pool's start-up would outlast the smaller solves.

use std::sync::mpsc;

/// Calls `job` with each number below `threads`, the first on this thread. A panic is passed on.
pub fn on_each<T: Send>(threads: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let (job, (unborn, births)) = (&job, mpsc::channel::<()>());
        let spawn = |thread| {
            let unborn = unborn.clone();
            scope.spawn(move || {
                drop(unborn);
                job(thread)
            })
        };
        let others: Vec<_> = (1..threads).map(spawn).collect();
        // Linux may queue a new thread behind its parent for milliseconds, while another core is idle.
        // A thread that wakes up gets an idle core, so the parent sleeps until the others run.
        drop(unborn);
        births.iter().for_each(drop);
        let first = job(0);
        let others = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        std::iter::once(first).chain(others).collect()
    })
}
