//! A round robot on two wheels and a caster, sized from the radius that the planner is given.
//!
//! The planner lets a disc of that radius graze a wall, so the body is smaller, and the difference
//! is the follower's room for error.

use super::names::{Topics, topic_name};
use crate::formats::text::escape_xml;
use crate::model::floor::Point;

/// The body's radius, as a share of the planner's.
const BODY: f64 = 0.8;
/// In kilograms.
const MASS: f64 = 20.0;
const WHEEL_MASS: f64 = 2.0;
/// A wheel's inertia as a mass at its rim, with a geared motor's. With less, a standing robot creeps.
const ROTOR_MASS: f64 = 6.0;
/// What the drive can do, in metres a second squared.
const ACCELERATION: f64 = 2.0;

/// The two simulators that are called Gazebo.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Gazebo {
    /// Gazebo Harmonic (gz sim 8), as ROS 2 Jazzy uses it.
    #[default]
    Harmonic,
    /// Gazebo Classic 11, as ROS 2 Humble uses it.
    Classic,
}

#[derive(Clone, Debug)]
pub struct RobotModel {
    pub name: String,
    /// Where the robot stands, in the map's frame.
    pub position: Point,
    /// In radians.
    pub yaw: f64,
}

/// Rounds away the noise of binary fractions, so that a file reads 0.15 and not 0.15000000000000002.
pub(super) fn tidy(number: f64) -> f64 {
    (number * 1e9).round() / 1e9
}

pub(super) fn model(
    robot: &RobotModel,
    planned_radius: f64,
    gazebo: Gazebo,
    topics: &Topics,
) -> String {
    let radius = BODY * planned_radius;
    let radii = |share: f64| tidy(share * radius);
    let (wheel_radius, track) = (radii(0.3), radii(1.3));

    let wheel = |side: &str, offset: f64| {
        format!(
            include_str!("sdf/wheel.xml"),
            side = side,
            offset = offset,
            radius = wheel_radius,
            mass = WHEEL_MASS,
            inertia = ROTOR_MASS * wheel_radius.powi(2),
        )
    };
    let (x, y) = (tidy(robot.position.x), tidy(robot.position.y));
    let topic = topic_name(&robot.name);
    let plugins = match gazebo {
        Gazebo::Harmonic => format!(
            include_str!("sdf/harmonic_drive.xml"),
            topic = topic,
            track = track,
            wheel_radius = wheel_radius,
            acceleration = ACCELERATION,
        ),
        Gazebo::Classic => format!(
            include_str!("sdf/classic_drive.xml"),
            namespace = topics.namespace,
            cmd_vel = topics.cmd_vel,
            odom = topics.odom,
            topic = topic,
            track = track,
            wheel_diameter = 2.0 * wheel_radius,
            // The torque bounds the acceleration. The plugin's own limiter acts on a stale speed.
            torque = tidy((MASS / 2.0 + WHEEL_MASS + ROTOR_MASS) * ACCELERATION * wheel_radius),
        ),
    };
    format!(
        include_str!("sdf/robot.xml"),
        name = escape_xml(&robot.name),
        pose = format_args!("{x} {y} 0 0 0 {}", robot.yaw),
        // With its weight behind the axle, the robot stays on its caster when it brakes.
        tail_weight = radii(0.2),
        wheel_radius = wheel_radius,
        mass = MASS,
        inertia = 0.4 * MASS * radius.powi(2),
        body = format_args!(
            "<pose>0 0 {} 0 0 0</pose>\
             <geometry><cylinder><radius>{}</radius><length>{}</length></cylinder></geometry>",
            radii(0.55),
            radii(1.0),
            radii(0.8),
        ),
        caster_offset = radii(0.8),
        caster_radius = radii(0.15),
        wheels = wheel("left", track / 2.0) + &wheel("right", -track / 2.0),
        plugins = plugins,
    )
}
