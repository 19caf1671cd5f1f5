//! A vehicle's motion: straight from node to node at its limits, by a localisation that is a little off.

use nalgebra::Vector2;

use super::controller::Controller;
use crate::model::floor::Segment;
use crate::model::{Drive, DrivePoint, Limits, Pose, angle_between};
use crate::sim::block::Block;
use crate::sim::brakes::Brakes;
use crate::sim::ideal::IdealRobot;
use crate::sim::time::TICK;

/// The metres that the safety stop leaves in front of something.
const STOP_GAP: f64 = 0.05;

pub struct VehicleBody {
    robot: IdealRobot,
    radius: f64,
    /// From where the vehicle believes that it is to where it is.
    offset: Vector2<f64>,
    drive: Drive,
}

impl VehicleBody {
    pub fn new(pose: Pose, (limits, radius): (Limits, f64), offset: Vector2<f64>) -> Self {
        Self { robot: IdealRobot::new(pose, limits), radius, offset, drive: Drive::default() }
    }

    pub fn motion(&self) -> (Pose, f64) {
        (self.robot.pose(), self.robot.speed())
    }

    pub fn believed(&self) -> Pose {
        let Pose { at, yaw } = self.robot.pose();
        Pose { at: at - self.offset, yaw }
    }

    pub fn brakes(&mut self) -> &mut Brakes {
        &mut self.robot.brakes
    }

    pub fn braking_line(&self) -> Segment {
        let Pose { at, yaw } = self.robot.pose();
        Segment(at, at + Vector2::new(yaw.cos(), yaw.sin()) * self.braking_distance())
    }

    /// Drives for one tick, up to the first node at which it has to turn to a heading.
    pub fn step<'a>(
        &mut self,
        controller: &mut Controller,
        mut solids: impl Iterator<Item = &'a Block>,
        is_flat: bool,
        now: f64,
    ) {
        let (pose, speed) = self.motion();
        controller.shorten_way(self.believed().at, self.braking_distance());
        self.drive.released.clear();
        for node in controller.nodes() {
            let (sequence, max_speed) = (node.number, node.max_speed);
            let (at, yaw) = (node.at + self.offset, node.theta.unwrap_or(pose.yaw));
            self.drive.released.push(DrivePoint {
                sequence,
                at,
                yaw,
                max_speed,
                corner_radius: 0.0,
            });
            if node.theta.is_some() {
                break;
            }
        }
        let is_barred = solids.any(|block| self.is_about_to_hit(block));
        self.drive.stop = is_barred || is_flat || !controller.may_drive(now);
        if speed > 0.0 || !self.drive.released.is_empty() {
            self.robot.follow(&self.drive);
            self.robot.step(now, TICK);
        }
        let (yaw, reached) = (self.robot.pose().yaw, self.robot.reached());
        controller.pass_nodes(|node| {
            node.number <= reached
                && node.theta.is_none_or(|it| angle_between(it, yaw).abs() < 1e-6)
        });
    }

    /// A tick passes before the brakes act.
    fn braking_distance(&self) -> f64 {
        let speed = self.robot.speed();
        speed * speed / (2.0 * self.robot.limits().max_acceleration) + 2.0 * TICK * speed
    }

    fn is_about_to_hit(&self, block: &Block) -> bool {
        let (at, way) = (self.robot.pose().at, self.braking_distance() + STOP_GAP);
        let gap = block.distance_to(at);
        let mut headings =
            self.drive.released.iter().filter(|it| it.sequence > self.robot.reached());
        let heading = headings.find_map(|point| (point.at - at).try_normalize(1e-6));
        heading.filter(|_| gap < way + self.radius).is_some_and(|heading| {
            let steps = (way / STOP_GAP).ceil();
            let mut places =
                (1..=steps as u32).map(|step| at + heading * way * f64::from(step) / steps);
            places.any(|place| block.distance_to(place) < gap.min(self.radius))
        })
    }
}
