//! Running one job on a few threads. A pool's start-up would outlast the smaller solves.

/// Calls `job` with each number below `threads`, the first on this thread. A panic is passed on.
pub fn on_each<T: Send>(threads: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let job = &job;
        let others: Vec<_> = (1..threads).map(|thread| scope.spawn(move || job(thread))).collect();
        let first = job(0);
        let others = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        std::iter::once(first).chain(others).collect()
    })
}
