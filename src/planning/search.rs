//! One round of the router's work, which the host runs on any thread, and what comes of it.

use super::request::{PlanningRequest, Proposal};
use super::router::Router;
use super::solve::contain;
use crate::model::RobotId;

/// One round. Until its result is handed back, no other is given out.
pub struct RouteSearch {
    pub(crate) router: Box<Router>,
    pub(crate) request: PlanningRequest,
}

/// The result of a [`RouteSearch`]. The default is that of one which was lost altogether.
#[derive(Default)]
pub struct SearchResult {
    pub(crate) router: Box<Router>,
    pub(crate) proposal: Proposal,
    /// The states that it expanded.
    pub work: u64,
}

impl RouteSearch {
    /// Looks for routes, for some 30 ms at most unless one alone takes longer.
    pub fn run(self) -> SearchResult {
        self.run_watched(|_| {})
    }

    /// As [`Self::run`], and tells `watch` of each robot whose route is about to be looked for.
    ///
    /// After a panic, that robot has to wait for its next attempt. The others are served in the next
    /// round.
    pub fn run_watched(self, watch: impl Fn(RobotId)) -> SearchResult {
        let Self { mut router, request } = self;
        let (now, before) = (request.now, router.work());
        let proposal = contain(|| router.run(&request, &watch)).unwrap_or_else(|message| {
            log::error!("a search for a route panicked, and the old routes go on: {message}");
            router.recover(message, now)
        });
        SearchResult { work: router.work().saturating_sub(before), router, proposal }
    }
}
