//! The deadline and the memory cap, which all the searches of one solve share.
//!
//! Running out of either proves nothing, so it is always the error [`Abort`] and never a `None`.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A generous estimate of the time to validate and free one cell of a plan.
const NANOS_PER_PLAN_CELL: u64 = 100;
/// The time to end a solve, for each cell of the grid. It covers the last distance table, listing
/// the remaining conflicts, and freeing what the memory cap does not count.
const NANOS_PER_GRID_CELL: u64 = 20;
/// A cautious estimate of how fast memory is handed back to the system.
const BYTES_PER_NANO: u64 = 12;

/// Why a search gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abort {
    /// The solve is over: out of time, cancelled, or answered by another search.
    SolveOver,
    /// This search may not grow any more. Others may go on.
    OutOfMemory,
}

pub struct Budget<'a> {
    started: Instant,
    deadline: Duration,
    /// Replaces the real clock if set: the time that one check counts for, and the checks so far.
    work_clock: Option<(Duration, AtomicU32)>,
    cancel: Option<&'a AtomicBool>,
    finished: AtomicBool,
    plan_cells: AtomicU64,
    memory_cap: usize,
    memory_used: AtomicUsize,
    cap_reached: AtomicBool,
}

impl<'a> Budget<'a> {
    pub fn new(deadline: Duration, memory_cap: usize, cancel: Option<&'a AtomicBool>) -> Self {
        Self {
            started: Instant::now(),
            deadline,
            work_clock: None,
            cancel,
            finished: AtomicBool::new(false),
            plan_cells: AtomicU64::new(0),
            memory_cap,
            memory_used: AtomicUsize::new(0),
            cap_reached: AtomicBool::new(false),
        }
    }

    /// Sets time aside for ending a solve on a grid of this many cells, but no more than a tenth.
    pub fn reserving_for_grid(self, cells: usize) -> Self {
        let wind_down = Duration::from_nanos(cells as u64 * NANOS_PER_GRID_CELL);
        Self { deadline: self.deadline.saturating_sub(wind_down.min(self.deadline / 10)), ..self }
    }

    /// If `per_check` is set, time is counted in calls of [`Self::check`] and not by the clock.
    pub fn counting(self, per_check: Option<Duration>) -> Self {
        Self { work_clock: per_check.map(|time| (time, AtomicU32::new(0))), ..self }
    }

    /// Aborts early enough that the plan can be validated and the memory freed by the deadline.
    pub fn check(&self) -> Result<(), Abort> {
        if let Some((_, checks)) = &self.work_clock {
            checks.fetch_add(1, Relaxed);
        }
        let clean_up = Duration::from_nanos(
            self.plan_cells.load(Relaxed) * NANOS_PER_PLAN_CELL
                + self.memory_used.load(Relaxed) as u64 / BYTES_PER_NANO,
        );
        let over = self.finished.load(Relaxed)
            || self.cancel.is_some_and(|flag| flag.load(Relaxed))
            || self.elapsed() + clean_up >= self.deadline;
        if over { Err(Abort::SolveOver) } else { Ok(()) }
    }

    /// Makes every later check abort, which ends all the searches.
    pub fn finish(&self) {
        self.finished.store(true, Relaxed);
    }

    /// Sets time aside for a plan of this cost.
    pub fn reserve_for_plan(&self, cost: u64) {
        self.plan_cells.store(cost, Relaxed);
    }

    pub fn elapsed(&self) -> Duration {
        match &self.work_clock {
            Some((per_check, checks)) => *per_check * checks.load(Relaxed),
            None => self.started.elapsed(),
        }
    }

    pub fn cap_reached(&self) -> bool {
        self.cap_reached.load(Relaxed)
    }

    pub fn meter(&'a self) -> MemoryMeter<'a> {
        MemoryMeter { budget: self, bytes: 0 }
    }
}

/// One structure's share of the memory cap. Dropping the meter gives the share back.
pub struct MemoryMeter<'a> {
    budget: &'a Budget<'a>,
    bytes: usize,
}

impl MemoryMeter<'_> {
    /// Records the structure's peak size, and aborts if that is more than the cap leaves.
    pub fn set(&mut self, bytes: usize) -> Result<(), Abort> {
        let Budget { memory_used, memory_cap, cap_reached, .. } = self.budget;
        if bytes <= self.bytes {
            return Ok(());
        }
        let growth = bytes - std::mem::replace(&mut self.bytes, bytes);
        if memory_used.fetch_add(growth, Relaxed) + growth > *memory_cap {
            cap_reached.store(true, Relaxed);
            return Err(Abort::OutOfMemory);
        }
        Ok(())
    }

    /// For an optional structure: records its size and returns true only if that is at most half of
    /// what the other structures leave of the cap.
    pub fn try_set(&mut self, bytes: usize) -> bool {
        let left = self.budget.memory_cap.saturating_sub(self.budget.memory_used.load(Relaxed));
        bytes <= left.saturating_add(self.bytes) / 2 && self.set(bytes).is_ok()
    }
}

impl Drop for MemoryMeter<'_> {
    fn drop(&mut self) {
        self.budget.memory_used.fetch_sub(self.bytes, Relaxed);
    }
}

/// The bytes that a vector's elements take. Spare capacity is never touched, so it costs nothing.
pub fn bytes_of<T>(items: &[T]) -> usize {
    size_of_val(items)
}
