//! One round of the router's work, which the host runs on any thread, and what comes of it.

use super::brief::{Brief, Proposal};
use super::router::Router;
use super::solve::contain;
use crate::robot::RobotId;

/// One round. Until its result is handed back, no other is given out.
pub struct Search {
    pub(crate) router: Box<Router>,
    pub(crate) brief: Brief,
}

/// The result of a [`Search`]. The default is that of one which was lost altogether.
#[derive(Default)]
pub struct Searched {
    pub(crate) router: Box<Router>,
    pub(crate) proposal: Proposal,
    /// The states that it expanded.
    pub work: u64,
}

impl Search {
    /// Looks for routes, for some 30 ms at most unless one alone takes longer.
    pub fn run(self) -> Searched {
        self.run_watched(|_| {})
    }

    /// As [`Self::run`], and tells `watch` of each robot whose route is about to be looked for.
    ///
    /// After a panic, that robot has to wait for its next attempt. The others are served in the next
    /// round.
    pub fn run_watched(self, watch: impl Fn(RobotId)) -> Searched {
        let Self { mut router, brief } = self;
        let (now, before) = (brief.now, router.work());
        let proposal = contain(|| router.run(&brief, &watch)).unwrap_or_else(|message| {
            log::error!("a search for a route panicked, and the old routes go on: {message}");
            router.recover(message, now)
        });
        Searched { work: router.work().saturating_sub(before), router, proposal }
    }
}
