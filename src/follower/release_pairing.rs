//! Pairs `fleet/plan` with `fleet/release`, which arrive separately, to find one robot's released line.

use crate::model::DrivePoint;

#[derive(Debug, Default)]
pub(super) struct ReleasePairing {
    plan_id: u64,
    waypoints: Vec<DrivePoint>,
    /// The last waypoint that may be driven to.
    released: Option<u64>,
    /// The newest release, with the plan that it names.
    offered: (u64, Option<u64>),
}

impl ReleasePairing {
    pub fn take_plan(&mut self, plan_id: u64, waypoints: Vec<DrivePoint>) -> &[DrivePoint] {
        (self.plan_id, self.waypoints) = (plan_id, waypoints);
        self.released_line()
    }

    /// A robot that `has_stopped` may have been planned afresh, and its old release given to others. So it
    /// goes on only once it has the plan that the new release names.
    pub fn take_release(
        &mut self,
        plan_id: u64,
        sequence: Option<u64>,
        has_stopped: bool,
    ) -> &[DrivePoint] {
        self.offered = (plan_id, sequence);
        self.released.take_if(|_| has_stopped);
        self.released_line()
    }

    /// A release that names a plan still to come can shorten the line, but cannot lengthen it.
    fn released_line(&mut self) -> &[DrivePoint] {
        let (plan_id, sequence) = self.offered;
        self.released = if plan_id > self.plan_id { self.released.min(sequence) } else { sequence };
        &self.waypoints[..self.waypoints.partition_point(|it| Some(it.sequence) <= self.released)]
    }
}
