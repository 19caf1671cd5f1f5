//! A round robot on two wheels and a caster, sized from the radius that the planner is given.
//!
//! The planner lets a disc of that radius graze a wall, so the body is smaller, and the difference
//! is the follower's room for error.

use super::looks;
use super::names::{Topics, topic_name};
use crate::formats::text::escape_xml;
use crate::model::floor::Point;
use crate::model::site::OwnLimits;

/// The body's radius, as a share of the planner's.
const BODY: f64 = 0.8;
/// In kilograms.
const MASS: f64 = 20.0;
const WHEEL_MASS: f64 = 2.0;
/// A wheel's inertia as a mass at its rim, with a geared motor's. With less, a standing robot creeps.
const ROTOR_MASS: f64 = 6.0;
/// What a drive can do unless it is told, in metres a second squared.
const ACCELERATION: f64 = 2.0;
/// The heights of the body's top and of the lidar, in radii of the body.
const TOP: f64 = 0.95;
const LIDAR_HEIGHT: f64 = 1.1;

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
    /// What its drive keeps to. It has no top speed or turn rate but those that are given.
    pub limits: OwnLimits,
}

/// Rounds away the noise of binary fractions, so that a file reads 0.15 and not 0.15000000000000002.
pub(super) fn tidy(number: f64) -> f64 {
    (number * 1e9).round() / 1e9
}

/// What all the robots of a world have in common.
#[derive(Clone, Debug)]
pub struct RobotKind {
    /// The radius that the planner is given.
    pub planned_radius: f64,
    pub gazebo: Gazebo,
    pub topics: Topics,
    pub has_lidar: bool,
}

impl RobotKind {
    pub(super) fn lidar_height(&self) -> f64 {
        tidy(LIDAR_HEIGHT * BODY * self.planned_radius)
    }
}

/// The model of the robot with this index.
pub(super) fn model((index, robot): (usize, &RobotModel), kind: &RobotKind) -> String {
    let RobotKind { planned_radius, gazebo, topics, .. } = kind;
    let acceleration = robot.limits.max_acceleration.unwrap_or(ACCELERATION);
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
            limits = drive_limits(robot.limits, acceleration),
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
            torque = tidy((MASS / 2.0 + WHEEL_MASS + ROTOR_MASS) * acceleration * wheel_radius),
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
        paint = looks::paint(index),
        markings = looks::markings(&robot.name, radius, radii(TOP)),
        sensors = sensors(kind, &topic),
        caster_offset = radii(0.8),
        caster_radius = radii(0.15),
        wheels = wheel("left", track / 2.0) + &wheel("right", -track / 2.0),
        plugins = plugins,
    )
}

/// The limits of Harmonic's drive, which hold in both directions.
fn drive_limits(limits: OwnLimits, acceleration: f64) -> String {
    let bounds = [
        ("linear_acceleration", Some(acceleration)),
        ("linear_velocity", limits.max_speed),
        ("angular_velocity", limits.max_turn_rate),
    ];
    let element = |(name, most): (&str, Option<f64>)| {
        let most = most?;
        Some(format!("        <min_{name}>-{most}</min_{name}><max_{name}>{most}</max_{name}>\n"))
    };
    bounds.into_iter().filter_map(element).collect()
}

/// In Harmonic, every robot reports on one topic what its body touches.
fn sensors(kind: &RobotKind, topic: &str) -> String {
    let mut sensors = String::new();
    if kind.gazebo == Gazebo::Harmonic {
        sensors += "        <sensor name=\"bumper\" type=\"contact\"><contact><collision>body</collision>\
                    <topic>/fleet/contacts</topic></contact></sensor>\n";
    }
    if kind.has_lidar {
        let radius = tidy(0.15 * BODY * kind.planned_radius);
        sensors += &format!(
            include_str!("sdf/lidar.xml"),
            topic = topic,
            height = kind.lidar_height(),
            radius = radius,
            nearest = tidy(2.0 * radius),
            material = looks::material("0.05 0.05 0.05"),
        );
    }
    sensors
}
