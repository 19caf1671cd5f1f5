//! The wall time and the peak memory of one child process.

use std::io;
use std::process::{Command, ExitStatus};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

/// What a process used, and how it ended.
pub(super) struct Usage {
    pub elapsed: Duration,
    /// Linux starts a child's peak at its parent's, so this is never below a few megabytes.
    pub peak_bytes: u64,
    /// `None` if the process had to be killed.
    pub exit: Option<ExitStatus>,
}

/// Runs a command, and kills it if it is still running after `timeout`.
///
/// The clock is read on this thread, on either side of a wait that blocks, so there is no polling
/// error. The wait leaves the process unreaped, so the watchdog can never hit a reused process id.
#[cfg(unix)]
pub(super) fn measure(mut command: Command, timeout: Duration) -> io::Result<Usage> {
    use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
    use wait4::Wait4;

    let (running, watched) = mpsc::channel();
    let watchdog = thread::spawn(move || {
        let Ok(pid) = watched.recv() else {
            return false;
        };
        watched.recv_timeout(timeout) == Err(mpsc::RecvTimeoutError::Timeout)
            && kill_process(pid, Signal::KILL).is_ok()
    });

    let start = Instant::now();
    let mut child = command.spawn()?;
    let pid = Pid::from_child(&child);
    running.send(pid).map_err(io::Error::other)?;
    let until_it_ends = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
    rustix::io::retry_on_intr(|| waitid(WaitId::Pid(pid), until_it_ends))?;
    let elapsed = start.elapsed();

    drop(running);
    let killed = watchdog.join().unwrap_or(false);
    let ended = child.wait4()?;
    Ok(Usage { elapsed, peak_bytes: ended.rusage.maxrss, exit: (!killed).then_some(ended.status) })
}

#[cfg(not(unix))]
pub(super) fn measure(_: Command, _: Duration) -> io::Result<Usage> {
    Err(io::Error::other("benchmarks need Linux or macOS"))
}
