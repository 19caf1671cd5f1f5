//! What traffic control does differently for a vehicle. Its claim is for `safety`.

use super::fleet::Fleet;
use super::lifecycle::{HaltCause, Lifecycle, Transition};
use super::status::Explanation;
use crate::model::floor::Segment;
use crate::model::{
    BODY_SHARE, Drive, Flow, Order, Reason, RobotId, RobotState, VehicleProfile, VehicleState, Work,
};
use crate::safety::{ReleasedPoint, Sealed, TrackedRobot};

impl Fleet {
    /// Takes what a vehicle says of itself. One that is not yet known joins the fleet. Fails if the name is bad, or
    /// the fleet is full.
    pub fn report_vehicle(
        &mut self,
        name: &str,
        profile: VehicleProfile,
        mut state: VehicleState,
    ) -> Result<(), Reason> {
        let id = self.enrol(name)?;
        let is_new = self.safety.report_vehicle(id, profile);
        self.safety.report_stop(id, state.confirmed_stop);
        let robot = self.tracked(id);
        if robot.overhang() > 0.0 {
            state.hindrance = Some(Reason::TooLarge(profile.radius / BODY_SHARE));
        }
        let has_dropped = state.dropped_line.is_some() && state.dropped_line == robot.line_number();
        if is_new || has_dropped || state.hindrance.is_some() {
            self.pass(id, Transition::Halted(HaltCause::OrderDropped));
            self.lift(id);
            self.roster[id].next_placing = f64::INFINITY;
        }
        (self.roster[id].limits, self.roster[id].vehicle) = (profile.limits, state);
        Ok(())
    }

    pub fn is_vehicle(&self, id: RobotId) -> bool {
        self.safety.is_vehicle(id)
    }

    /// Has a vehicle do this where it stands.
    pub fn set_work(&mut self, id: RobotId, work: Work) {
        self.roster[id].work = work;
    }

    /// How a vehicle's action with this id has ended, if it has.
    pub fn action_result(&self, id: RobotId, action: &str) -> Option<&Result<(), String>> {
        let (ended, result) = self.roster[id].vehicle.ended_action.as_ref()?;
        (ended == action).then_some(result)
    }

    /// What a robot is told, if it is a vehicle.
    pub fn order(&self, id: RobotId) -> Option<Sealed<Order>> {
        if !self.is_vehicle(id) {
            return None;
        }
        let (draft, robot) = (self.draft(id).unwrap_or_default(), self.roster.get(id));
        let work = robot.map(|it| it.work.clone()).unwrap_or_default();
        let is_paused = self.is_robot_paused(id) || self.is_bound_for_closed_zone(id);
        self.safety.seal_order(id, Drive { stop: self.is_held(id), ..draft }, (work, is_paused))
    }

    /// What a robot may do to keep rolling.
    pub(super) fn flow(&self, id: RobotId) -> Flow {
        Flow {
            follow_closely: self.settings.flow.follow_closely && !self.is_vehicle(id),
            ..self.settings.flow
        }
    }

    /// Whether a vehicle has driven all that the store holds of its release, and there is more.
    pub(super) fn waits_for_store(&self, id: RobotId) -> bool {
        let stored = self.tracked(id).stored_end().zip(self.graph.route(id));
        stored.is_some_and(|(end, route)| {
            end / u64::from(ReleasedPoint::PARTS) <= route.progress.reached()
        })
    }

    /// Whether a robot is a vehicle that has yet to be sent some of its release, or to say that it has driven that.
    /// Poses cannot show this of a last leg of a few centimetres.
    pub(super) fn has_order_left(&self, id: RobotId) -> bool {
        let end = self.safety.claim(id).map(|claim| claim.end().number());
        self.is_vehicle(id) && self.roster[id].vehicle.driven_to != end
    }

    /// Whether a robot is a vehicle that may still drive anywhere on its claim.
    pub(super) fn is_unconfirmed(&self, id: RobotId) -> bool {
        self.safety.get(id).is_some_and(TrackedRobot::owes_confirmation)
    }

    /// Whether a halted vehicle would enter a closed zone if it drove on to its next node, as some do when they are
    /// cancelled. After a restart its legs are known only as areas of its claim.
    fn is_bound_for_closed_zone(&self, id: RobotId) -> bool {
        let claim = self.safety.claim(id).filter(|_| self.is_unconfirmed(id));
        let Some((claim, filter)) = claim.zip(self.tracked(id).filter()) else { return false };
        let (floor, near) = (self.graph.floor(), self.margins(id).still);
        let leads_in = |at| {
            let lines = claim.areas().map(|area| area.line);
            let mut under = lines.filter(|line| line.distance_to(at) <= near);
            under.any(|line| floor.enters_closed_zone(Segment(at, line.1)))
        };
        // One false pose must not lift the pause.
        leads_in(filter.pose().at) || leads_in(filter.resting_pose().at)
    }

    /// What a vehicle's status says beside its state's reason.
    pub(super) fn vehicle_notes(&self, id: RobotId) -> impl Iterator<Item = Reason> {
        let robot = &self.roster[id];
        let keeps_floor = robot.is_hindered() && self.is_unconfirmed(id);
        let may_act = robot.work.action.is_some() && self.is_robot_paused(id);
        let notes = [
            keeps_floor.then_some(Reason::StopUnconfirmed),
            may_act.then_some(Reason::ActionMayGoOn),
        ];
        notes.into_iter().flatten().chain(robot.vehicle.errors.iter().cloned())
    }

    /// The trouble of a vehicle that takes no orders, or has long not confirmed its stop.
    pub(super) fn vehicle_trouble(&self, id: RobotId) -> Option<Explanation> {
        if self.is_lost(id) {
            return None;
        }
        let robot = &self.roster[id];
        let is_overdue = matches!(robot.life, Lifecycle::Stopping { since, .. }
            if self.now - since > self.settings.stall_timeout);
        let may_wait = robot.work.action.is_some() || self.is_robot_paused(id);
        let is_mute = is_overdue && !may_wait && self.is_unconfirmed(id);
        let reason = match &robot.vehicle.hindrance {
            Some(hindrance) => hindrance.clone(),
            None if !is_mute => return None,
            None if self.is_bound_for_closed_zone(id) => Reason::NodeClosedOff,
            None => Reason::StopUnconfirmed,
        };
        Some((RobotState::Stalled, Some(reason), None))
    }
}
