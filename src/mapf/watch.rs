//! Watching a solve from outside: cancelling it, and listening to its conflicts.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::report::Conflict;

/// The observers of a solve. The default has none, which costs nothing.
#[derive(Clone, Copy, Default)]
pub struct Watch<'a> {
    pub(super) cancel: Option<&'a AtomicBool>,
    pub(super) listener: Option<Listener<'a>>,
    pub(super) per_check: Option<Duration>,
}

#[derive(Clone, Copy)]
pub(super) struct Listener<'a> {
    pub period: Duration,
    pub hear: &'a (dyn Fn(&[Conflict]) + Sync),
}

impl<'a> Watch<'a> {
    /// Once `flag` is set, the solve ends as if its deadline had come.
    #[must_use]
    pub fn cancel_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Times the solve by its work: each check of the deadline counts for `per_check`. The solve
    /// then runs on one thread, and repeats exactly even if it runs into its deadline.
    #[must_use]
    pub(crate) fn counting(self, per_check: Duration) -> Self {
        Self { per_check: Some(per_check), ..self }
    }

    /// Calls `hear`, at most once a `period`, with the conflicts that the search is working on.
    #[must_use]
    pub fn listen(self, period: Duration, hear: &'a (dyn Fn(&[Conflict]) + Sync)) -> Self {
        Self { listener: Some(Listener { period, hear }), ..self }
    }
}
