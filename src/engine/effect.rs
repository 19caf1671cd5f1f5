//! The work that the engine asks its runtime for, and what comes of it.

use std::sync::Arc;

use super::floors::{BuiltFloor, FloorRequest};
use super::records::Records;
use super::site_check::{SiteCheck, SiteVerdict};
use crate::dispatch::{MatchResult, Matching};
use crate::mapf::Conflict;
use crate::model::TimedPlan;
use crate::planning::{Forecast, RouteSearch, SearchResult, Solve, SolveResult};

/// Work that may run on any thread. At most one effect of each kind is out at a time.
#[derive(strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Effect {
    Search(Box<RouteSearch>),
    /// Solve for the whole fleet. With `true`, also report conflicts while the solve runs.
    Solve(Box<Solve>, bool),
    /// Match robots and jobs.
    Match(Matching),
    /// Work out the times of a plan.
    Forecast(Box<Forecast>),
    BuildFloor(Box<FloorRequest>),
    /// Find what a change of the site would strand.
    CheckSite(Box<SiteCheck>),
    /// Write these records to the store, all or none.
    Write(Arc<Records>),
}

/// What has come of an [`Effect`]. Each but `Conflicts` ends one.
pub enum Completion {
    /// The routes that a search proposes.
    Search(Box<SearchResult>),
    /// The conflicts that the running solve works on.
    Conflicts(Vec<Conflict>),
    /// A solve's plan, or why there is none.
    Solve(SolveResult),
    /// The pairs of robots and jobs.
    Match(MatchResult),
    /// A plan with its times, unless working those out has panicked.
    Forecast(Option<TimedPlan>),
    /// A floor, or why the maps make none.
    BuildFloor(Result<BuiltFloor, String>),
    /// What a change of the site would do, or why that is not known.
    CheckSite(Result<SiteVerdict, String>),
    /// Whether the records are on disk.
    Write(Result<(), WriteError>),
}

#[derive(Clone, Debug)]
pub struct WriteError {
    pub cause: Arc<str>,
    /// Whether the records may have reached the disk all the same, so that a restart would find them.
    pub may_be_stored: bool,
}
