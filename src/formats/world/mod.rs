//! A map as a Gazebo world: walls where the map has obstacles, and robots that a follower can drive.
//!
//! The world's frame is the map's, so a pose from Gazebo needs no transform. Each robot takes
//! velocities and reports its true pose, on topics under its name. A robot's name reaches the SDF only
//! escaped, and reaches topics only as a valid ROS name.

mod bridge;
mod names;
mod robot;
mod walls;

use std::collections::BTreeMap;

use crate::model::floor::{FloorSettings, Occupancy, Origin};
pub use names::{NameError, Topics, topic_name};
use robot::tidy;
pub use robot::{Gazebo, RobotModel};
use walls::Rectangle;

/// In metres.
const WALL_HEIGHT: f64 = 1.5;
/// Boxes share a link with the others in a square of this many metres, so that the physics engine
/// can rule out a whole square at a time.
const TILE: f64 = 4.0;

/// A world that is ready to be written.
#[derive(Debug)]
pub struct GazeboWorld<'a> {
    map: &'a Occupancy,
    radius: f64,
    walls: Vec<Rectangle>,
    robots: &'a [RobotModel],
    topics: Topics,
}

impl<'a> GazeboWorld<'a> {
    /// Fails if SDF cannot hold a robot's name, two robots would share topics, or ROS would refuse a topic.
    pub fn new(
        map: &'a Occupancy,
        settings: &FloorSettings,
        robots: &'a [RobotModel],
        topics: Topics,
    ) -> Result<Self, NameError> {
        names::check(robots.iter().map(|robot| robot.name.as_str()))?;
        Ok(Self {
            map,
            radius: settings.radius,
            walls: walls::merge(map, settings.occupied_from),
            robots,
            topics: topics.checked()?,
        })
    }

    /// How many boxes the walls take.
    pub fn boxes(&self) -> usize {
        self.walls.len()
    }

    pub fn sdf(&self, gazebo: Gazebo) -> String {
        let systems = match gazebo {
            Gazebo::Harmonic => include_str!("sdf/harmonic_systems.xml"),
            Gazebo::Classic => "",
        };
        let model = |robot| robot::model(robot, self.radius, gazebo, &self.topics);
        let Origin { x, y, yaw } = self.map.origin();
        let [width, depth] = [self.map.width(), self.map.height()].map(|side| self.metres(side));
        format!(
            include_str!("sdf/world.xml"),
            systems = systems,
            origin = format_args!("{x} {y} 0 0 0 {yaw}"),
            centre = format_args!("{} {} 0 0 0 0", width / 2.0, depth / 2.0),
            size = format_args!("{width} {depth}"),
            walls = self.wall_links(),
            robots = self.robots.iter().map(model).collect::<String>(),
        )
    }

    /// The `ros_gz_bridge` configuration that goes with the Harmonic world.
    pub fn bridge(&self) -> String {
        bridge::configuration(self.robots, &self.topics)
    }

    fn metres(&self, pixels: usize) -> f64 {
        tidy(pixels as f64 * self.map.resolution())
    }

    /// At least one link, since a model without any is not valid.
    fn wall_links(&self) -> String {
        let mut tiles = BTreeMap::from([([0, 0], String::new())]);
        for (index, Rectangle { columns, rows }) in self.walls.iter().enumerate() {
            let [x, y] = [columns, rows].map(|range| self.metres(range.start + range.end) / 2.0);
            let [width, depth] = [columns, rows].map(|range| self.metres(range.len()));
            let shape = format!(
                "<pose>{x} {y} {} 0 0 0</pose>\
                 <geometry><box><size>{width} {depth} {WALL_HEIGHT}</size></box></geometry>",
                WALL_HEIGHT / 2.0
            );
            let elements = format!(include_str!("sdf/wall.xml"), index = index, shape = shape);
            let tile = [x, y].map(|along| (along / TILE) as usize);
            tiles.entry(tile).or_default().push_str(&elements);
        }
        let link = |([x, y], boxes): ([usize; 2], String)| {
            format!("      <link name=\"tile_{x}_{y}\">\n{boxes}      </link>\n")
        };
        tiles.into_iter().map(link).collect::<Vec<_>>().concat()
    }
}
