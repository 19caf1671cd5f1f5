//! Vehicles, which never stop on silence. Time proves nothing about one, so two rules replace the follower's timeouts:
//!
//! - A point is sent only once the store holds a claim that has it. A restart begins from that claim.
//! - A halted vehicle settles only once it has confirmed the stop, and two later poses show where it stands.

use std::sync::Arc;

use super::Safety;
use super::margins::Margins;
use super::release::Sealed;
use super::tracked::{Phase, TrackedRobot};
use crate::model::floor::Capsule;
use crate::model::{BODY_SHARE, Drive, Instruction, Order, RobotId, VehicleProfile, Work};

/// What safety knows of a vehicle, beyond what it does of any robot.
pub(super) struct TrackedVehicle {
    pub profile: VehicleProfile,
    /// The drive's number of the last point that the store holds.
    pub stored_to: u64,
    /// Since when the vehicle has confirmed its stop.
    pub confirmed_since: Option<f64>,
}

impl TrackedRobot {
    pub fn is_vehicle(&self) -> bool {
        self.vehicle.is_some()
    }

    /// The number by which an order names the robot's line, if it has one.
    pub fn line_number(&self) -> Option<u64> {
        if let Phase::Driving(tracker) = self.phase { Some(tracker.first()) } else { None }
    }

    /// The metres by which a vehicle is too large for the fleet's radius. It gets no line unless that is 0.
    pub fn overhang(&self) -> f64 {
        let radius = self.vehicle.as_ref().map_or(0.0, |it| it.profile.radius);
        (radius - BODY_SHARE * self.margins().radius - super::claim::ROUNDING).max(0.0)
    }

    /// The drive's number of the last point that may be sent, if the robot's line goes on beyond that.
    pub fn stored_end(&self) -> Option<u64> {
        let stored_to = self.vehicle.as_ref()?.stored_to;
        (self.line()?.end().number() > stored_to).then_some(stored_to)
    }

    /// Whether the robot is a vehicle that has been halted, and has not confirmed that.
    pub fn owes_confirmation(&self) -> bool {
        matches!(self.phase, Phase::Stopping(_))
            && self.vehicle.as_ref().is_some_and(|it| it.confirmed_since.is_none())
    }

    /// Whether a halted vehicle has been seen to stand since it confirmed its stop.
    pub(super) fn has_proved_stop(&self) -> bool {
        let since = self.vehicle.as_ref().and_then(|it| it.confirmed_since);
        since.zip(self.filter()).is_some_and(|(since, filter)| {
            filter.pair().is_some_and(|pair| pair.earlier.time >= since)
                && filter.stood(since) >= self.margins().settle_time
        })
    }

    /// Has the claim of a vehicle that is too large cover its body.
    pub(super) fn claim_overhang(&mut self) {
        let slack = self.overhang();
        if let Some(claim) = self.claim.as_mut().filter(|_| slack > 0.0) {
            for line in claim.legs().collect::<Vec<_>>() {
                claim.keep(Capsule { line, slack });
            }
        }
    }
}

impl Safety {
    /// Takes a robot to be a vehicle with this profile from now on. If that is news, the robot is halted, and has to
    /// settle afresh. Says whether it is news.
    pub fn report_vehicle(&mut self, id: RobotId, profile: VehicleProfile) -> bool {
        let Some(Some(robot)) = self.robots.get_mut(id) else { return false };
        if robot.vehicle.as_ref().is_some_and(|it| it.profile == profile) {
            return false;
        }
        robot.halt(self.now);
        robot.vehicle = Some(TrackedVehicle { profile, stored_to: 0, confirmed_since: None });
        robot.set_margins(Margins::new(&self.floor, &self.settings, robot.name(), Some(profile)));
        robot.claim_overhang();
        self.reindex(id);
        true
    }

    /// Takes the number of the stop that a vehicle confirms, if any. Only that of its latest halt counts.
    pub fn report_stop(&mut self, id: RobotId, confirmed: Option<u64>) {
        let Some(Some(robot)) = self.robots.get_mut(id) else { return };
        let counts = robot.line().is_none() && confirmed == Some(robot.numbered());
        if let Some(TrackedVehicle { confirmed_since, .. }) = &mut robot.vehicle {
            *confirmed_since = counts.then(|| confirmed_since.unwrap_or(self.now));
        }
    }

    pub fn is_vehicle(&self, id: RobotId) -> bool {
        self.get(id).is_some_and(TrackedRobot::is_vehicle)
    }

    /// Whether some vehicle's release waits for the store.
    pub fn awaits_store(&self) -> bool {
        self.robots.iter().flatten().any(|robot| robot.stored_end().is_some())
    }

    /// A vehicle's order, with a drive as [`Self::seal_drive`] makes it. `None` if the robot is no vehicle.
    pub fn seal_order(
        &self,
        id: RobotId,
        draft: Drive,
        (work, is_paused): (Work, bool),
    ) -> Option<Sealed<Order>> {
        let robot = self.get(id).filter(|robot| robot.is_vehicle())?;
        let instruction = if let Some(number) = robot.line_number() {
            Instruction::Line { number, drive: self.seal_drive(id, draft)?.1.clone() }
        } else {
            let located = robot.filter().filter(|filter| filter.pair().is_some());
            let rest = located.map(|filter| filter.resting_pose().at);
            Instruction::Stop { number: robot.numbered(), rest }
        };
        let &Margins { radius, reached, still, .. } = robot.margins();
        Some(Sealed::new(Order {
            robot: Arc::clone(robot.name()),
            instruction,
            is_paused: is_paused || self.awaited.is_some(),
            work,
            deviation: ((1.0 - BODY_SHARE) * radius).min(reached) / 2.0,
            start_deviation: still,
        }))
    }
}
