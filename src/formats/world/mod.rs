//! A map as a Gazebo world: walls where the map has obstacles, and robots that a follower can drive.
//!
//! The world's frame is the map's, so a pose from Gazebo needs no transform. Each robot takes
//! velocities and reports its true pose, on topics under its name. A robot's name reaches the SDF only
//! escaped, and reaches topics only as a valid ROS name.
//!
//! A Harmonic world names the files beside it by relative paths, so their folder can be moved.

mod bridge;
mod camera;
mod looks;
mod mesh;
mod names;
mod robot;
mod walls;

use std::collections::BTreeMap;

use nalgebra::Vector3;

use super::picture;
use crate::model::floor::{Floor, Occupancy, Origin};
use crate::model::site::Site;
pub use names::{NameError, Topics, topic_name};
use robot::tidy;
pub use robot::{Gazebo, RobotKind, RobotModel};
use walls::Rectangle;

/// In metres.
const WALL_HEIGHT: f64 = 1.5;
/// In Classic, boxes share a link with the others in a square of this many metres, so that the physics engine
/// can rule out a whole square at a time.
const TILE: f64 = 4.0;

/// The steps of physics in a second. Harmonic's time goes mostly into what it does at every step.
const HARMONIC_STEPS: u32 = 50;
const CLASSIC_STEPS: u32 = 250;
/// Without this, a textured floor is half metal, and dark.
const MATT: &str = "<metalness>0</metalness><roughness>1</roughness>";
/// The parts of Harmonic's window that show nothing by themselves.
const UNSEEN_PLUGINS: [&str; 5] = [
    "GzSceneManager",
    "InteractiveViewControl",
    "CameraTracking",
    "EntityContextMenuPlugin",
    "SelectEntities",
];

/// A world that is ready to be written.
pub struct GazeboWorld<'a> {
    map: &'a Occupancy,
    floor: &'a Floor,
    site: &'a Site,
    walls: Vec<Rectangle>,
    robots: &'a [RobotModel],
    kind: RobotKind,
}

/// One of the files that go beside a world's SDF file.
pub struct WorldFile {
    pub name: String,
    pub bytes: Vec<u8>,
    /// What the file is, for people.
    pub purpose: &'static str,
}

impl<'a> GazeboWorld<'a> {
    /// The pixels of `map` from the value `occupied_from` on become walls. Fails if SDF cannot hold a robot's
    /// name, two robots would share topics, or ROS would refuse a topic.
    pub fn new(
        (map, occupied_from): (&'a Occupancy, u8),
        (floor, site): (&'a Floor, &'a Site),
        robots: &'a [RobotModel],
        kind: RobotKind,
    ) -> Result<Self, NameError> {
        names::check(robots.iter().map(|robot| robot.name.as_str()))?;
        let kind = RobotKind { topics: kind.topics.checked()?, ..kind };
        Ok(Self { map, floor, site, walls: walls::merge(map, occupied_from), robots, kind })
    }

    /// How many boxes the walls take.
    pub fn boxes(&self) -> usize {
        self.walls.len()
    }

    /// The SDF file, whose name without its extension is `stem`.
    pub fn sdf(&self, stem: &str) -> String {
        let [walls_file, floor_file] = file_names(stem);
        let (steps_a_second, systems, markings, walls) = match self.kind.gazebo {
            Gazebo::Harmonic => {
                let texture = format!(
                    "<pbr><metal><albedo_map>{floor_file}</albedo_map>{MATT}</metal></pbr>"
                );
                (HARMONIC_STEPS, self.systems(), texture, self.wall_mesh(&walls_file))
            }
            Gazebo::Classic => (CLASSIC_STEPS, String::new(), String::new(), self.wall_links()),
        };
        let model = |robot| robot::model(robot, &self.kind);
        let Origin { x, y, yaw } = self.map.origin();
        let [width, depth] = self.size();
        format!(
            include_str!("sdf/world.xml"),
            step = 1.0 / f64::from(steps_a_second),
            steps_a_second = steps_a_second,
            systems = systems,
            origin = format_args!("{x} {y} 0 0 0 {yaw}"),
            centre = format_args!("{} {} 0 0 0 0", width / 2.0, depth / 2.0),
            size = format_args!("{width} {depth}"),
            markings = markings,
            walls = walls,
            robots = self.robots.iter().enumerate().map(model).collect::<String>(),
        )
    }

    /// The files that go beside the SDF file. Classic needs none.
    pub fn files(&self, stem: &str) -> Vec<WorldFile> {
        if self.kind.gazebo == Gazebo::Classic {
            return Vec::new();
        }
        let [walls_file, floor_file] = file_names(stem);
        let bridge = bridge::configuration(self.robots, &self.kind.topics, self.kind.has_lidar);
        let blocks: Vec<_> = self.walls.iter().map(|wall| self.block(wall)).collect();
        let files = [
            (format!("{stem}.bridge.yaml"), bridge.into_bytes(), "the ros_gz_bridge configuration"),
            (walls_file, mesh::stl(&blocks), "the walls"),
            (
                floor_file,
                picture::markings(self.map, self.floor, self.site),
                "the floor's markings",
            ),
        ];
        files.map(|(name, bytes, purpose)| WorldFile { name, bytes, purpose }).into()
    }

    fn systems(&self) -> String {
        let stop = |robot: &RobotModel| {
            let name = topic_name(&robot.name);
            format!(
                "        <output type=\"gz.msgs.Twist\" topic=\"/model/{name}/cmd_vel\">linear: {{x: 0}}</output>\n"
            )
        };
        let stops: String = self.robots.iter().map(stop).collect();
        let unseen = |name| format!(include_str!("sdf/unseen_plugin.xml"), name = name);
        let mut systems = format!(
            include_str!("sdf/harmonic_systems.xml"),
            stops = if stops.is_empty() {
                stops
            } else {
                format!(include_str!("sdf/stops.xml"), outputs = stops)
            },
            camera = camera::pose(self.map.origin(), self.size()),
            field_of_view = tidy(camera::FIELD_OF_VIEW.to_degrees()),
            unseen_plugins = UNSEEN_PLUGINS.map(unseen).concat(),
        );
        if self.kind.has_lidar {
            systems +=
                &format!(include_str!("sdf/lidar_systems.xml"), height = self.kind.lidar_height());
        }
        systems
    }

    /// The map's width and depth in metres.
    fn size(&self) -> [f64; 2] {
        [self.map.width(), self.map.height()].map(|side| self.metres(side))
    }

    fn block(&self, Rectangle { columns, rows }: &Rectangle) -> mesh::Block {
        let corner = |x, y, z| Vector3::new(self.metres(x), self.metres(y), z);
        [corner(columns.start, rows.start, 0.0), corner(columns.end, rows.end, WALL_HEIGHT)]
    }

    /// Gazebo refuses a mesh with no triangle, and a model with no link.
    fn wall_mesh(&self, file: &str) -> String {
        let shape = format!("<geometry><mesh><uri>{file}</uri></mesh></geometry>");
        let elements = format!(include_str!("sdf/wall.xml"), index = 0, shape = shape);
        let elements = if self.walls.is_empty() { "" } else { &elements };
        format!("      <link name=\"walls\">\n{elements}      </link>\n")
    }

    fn metres(&self, pixels: usize) -> f64 {
        tidy(pixels as f64 * self.map.resolution())
    }

    /// The walls as boxes, for Classic, which finds no mesh by a relative path. At least one link, since a model without any is not valid.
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

/// The names of the walls' mesh and the floor's texture, in letters that are safe in a URI.
fn file_names(stem: &str) -> [String; 2] {
    let safe = stem.replace(|it: char| !(it.is_ascii_alphanumeric() || "-_.".contains(it)), "_");
    [format!("{safe}.walls.stl"), format!("{safe}.floor.png")]
}
