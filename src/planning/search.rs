//! One round of the router's work, which the runtime runs on any thread, and its result.

use super::request::{PlanningRequest, Proposal};
use super::router::Router;
use super::solve::catch_panic;
use crate::model::RobotId;

/// One round of routing. The engine starts no other until it has this one's result.
pub struct RouteSearch {
    pub(crate) router: Box<Router>,
    pub(crate) request: PlanningRequest,
}

/// The result of a [`RouteSearch`]. The default value stands for a search whose result was lost.
#[derive(Default)]
pub struct SearchResult {
    pub(crate) router: Box<Router>,
    pub(crate) proposal: Proposal,
    /// The states that the search expanded.
    pub work: u64,
}

impl RouteSearch {
    /// Looks for routes, for some 30 ms at most unless one alone takes longer.
    pub fn run(self) -> SearchResult {
        self.run_watched(|_| {})
    }

    /// As [`Self::run`], and tells `watch` of each robot whose route is about to be looked for.
    ///
    /// After a panic, that robot waits for its next attempt. The others are served in the next round.
    pub fn run_watched(self, watch: impl Fn(RobotId)) -> SearchResult {
        let Self { mut router, request } = self;
        let (now, before) = (request.now, router.work());
        let proposal = catch_panic(|| router.run(&request, &watch)).unwrap_or_else(|message| {
            log::error!("a search for a route panicked, and the old routes go on: {message}");
            router.recover(message, now)
        });
        SearchResult { work: router.work().saturating_sub(before), router, proposal }
    }
}
