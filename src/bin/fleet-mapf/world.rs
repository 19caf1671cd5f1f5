//! `fleet-mapf world`: a map as a Gazebo world.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fleet_mapf::formats::world::{
    Gazebo, GazeboWorld, RobotKind, RobotModel, Topics, WorldFile, topic_name,
};
use fleet_mapf::formats::{robots, write_atomically};
use fleet_mapf::model::floor::{Floor, Point};
use fleet_mapf::model::site::OwnLimits;

use crate::floor_args::{FloorArgs, LoadedFloor, SiteArgs};
use crate::{Exit, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf world depot.yaml --output depot.sdf
  fleet-mapf world depot.yaml --output depot.sdf --robots 8 --radius 0.3
  fleet-mapf world depot.yaml --output depot.sdf --robots 4 --site site.yaml --max-speed 0.5 --lidar
  fleet-mapf world depot.yaml --output depot.world --gazebo classic --robot-list robots.yaml";

/// Turn a map into a Gazebo world, with robots on request
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct WorldArgs {
    /// A Nav2 map, or a Moving AI .map file
    #[arg(value_name = "MAP.yaml")]
    map: PathBuf,
    /// The SDF file to write. For Harmonic, the walls, the floor's markings and the ROS bridge's
    /// configuration go beside it
    #[arg(short, long, value_name = "FILE.sdf")]
    output: PathBuf,
    /// Which Gazebo the world is for
    #[arg(long, value_enum, default_value_t)]
    gazebo: Gazebo,
    /// Spread this many robots over the floor, named `robot_1`, `robot_2` and so on
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "robot_list")]
    robots: usize,
    /// Put the robots of a list, as `plan` reads it, at their starts
    #[arg(long, value_name = "FILE.yaml")]
    robot_list: Option<PathBuf>,
    /// Paint a site's stations and zones on the floor, and give its robots their own limits
    #[arg(long, value_name = "FILE")]
    site: Option<PathBuf>,
    /// Give each robot a scan, odometry from its wheels and a tf tree, for AMCL and Nav2
    #[arg(long)]
    lidar: bool,
    /// The drives' top speed [default: none]
    #[arg(long, value_name = "M/S", value_parser = positive)]
    max_speed: Option<f64>,
    /// The drives' acceleration and braking [default: 2]
    #[arg(long, value_name = "M/S2", value_parser = positive)]
    max_acceleration: Option<f64>,
    /// The drives' top turn rate [default: none]
    #[arg(long, value_name = "RAD/S", value_parser = positive)]
    max_turn_rate: Option<f64>,
    #[command(flatten)]
    topics: Topics,
    #[command(flatten)]
    floor: FloorArgs,
}

pub fn run(args: &WorldArgs) -> Result<Exit> {
    ensure!(
        !(args.topics.is_stamped && args.gazebo == Gazebo::Classic),
        "Gazebo Classic's robots take only Twist: leave out --stamped-cmd-vel, and the follower's \
         enable_stamped_cmd_vel"
    );
    ensure!(!(args.lidar && args.gazebo == Gazebo::Classic), "--lidar is only for Gazebo Harmonic");
    let site = SiteArgs::of_file(args.site.clone());
    let LoadedFloor { map, floor, config, .. } = args.floor.load(Some(&args.map), Some(&site))?;
    let mut robots = match &args.robot_list {
        Some(list) => listed(list, &floor)?,
        None => spread(args.robots, &floor)?,
    };
    for RobotModel { name, limits, .. } in &mut robots {
        let own = config.site.robots.get(name).copied().unwrap_or_default();
        *limits = OwnLimits {
            max_speed: own.max_speed.or(args.max_speed),
            max_acceleration: own.max_acceleration.or(args.max_acceleration),
            max_turn_rate: own.max_turn_rate.or(args.max_turn_rate),
            ..own
        };
    }
    let kind = RobotKind {
        planned_radius: floor.radius(),
        gazebo: args.gazebo,
        topics: args.topics.clone(),
        has_lidar: args.lidar,
    };
    let world = GazeboWorld::new(
        (&map, config.floor.occupied_from),
        (&floor, &config.site),
        &robots,
        kind,
    )?;
    for RobotModel { name, .. } in
        robots.iter().filter(|robot| topic_name(&robot.name) != robot.name)
    {
        log::warn!("{name:?} cannot be part of a topic's name; to ROS it is {}", topic_name(name));
    }

    let contents = format!("{} boxes of wall and {} robots", world.boxes(), robots.len());
    let stem = args.output.file_stem().unwrap_or_default().to_string_lossy();
    write(&args.output, world.sdf(&stem).as_bytes(), &contents)?;
    for WorldFile { name, bytes, purpose } in world.files(&stem) {
        write(&args.output.with_file_name(name), &bytes, purpose)?;
    }
    Ok(Exit::Done)
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|it: &f64| it.is_finite() && *it > 0.0)
        .ok_or("expected a number above 0")
}

fn write(path: &Path, bytes: &[u8], contents: &str) -> Result<()> {
    write_atomically(path, bytes).with_context(|| output::cannot_write(path))?;
    Ok(output::line(format_args!("{}: {contents}", path.display()))?)
}

/// Robots at even intervals through the cells of the largest region, so all can reach one another.
fn spread(count: usize, floor: &Floor) -> Result<Vec<RobotModel>> {
    let mut cells = floor.largest_region();
    cells.retain(|&cell| floor.may_stop(cell));
    ensure!(count <= cells.len(), "the floor has room for {} robots, not {count}", cells.len());
    let robot = |index: usize| RobotModel {
        name: format!("robot_{}", index + 1),
        position: floor.centre(cells[(2 * index + 1) * cells.len() / (2 * count)]),
        yaw: 0.0,
        limits: OwnLimits::default(),
    };
    Ok((0..count).map(robot).collect())
}

/// The robots of a list. Gazebo would fling apart bodies that start inside one another.
fn listed(list: &Path, floor: &Floor) -> Result<Vec<RobotModel>> {
    let mut placed: Vec<RobotModel> = Vec::new();
    for robots::ListedRobot { name, start, .. } in robots::load(list)? {
        let (x, y) = (start.x, start.y);
        let position = Point::new(x, y);
        ensure!(
            floor.is_clear(position, position),
            "start of {name:?} ({x:.2}, {y:.2}) is not on clear floor"
        );
        for other in &placed {
            let apart = (other.position - position).norm() >= 2.0 * floor.radius();
            ensure!(apart, "the starts of {:?} and {name:?} overlap", other.name);
        }
        let (yaw, limits) = (start.yaw.unwrap_or(0.0), OwnLimits::default());
        placed.push(RobotModel { name, position, yaw, limits });
    }
    Ok(placed)
}
