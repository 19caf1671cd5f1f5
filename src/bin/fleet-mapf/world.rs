//! `fleet-mapf world`: a map as a Gazebo world.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fleet_mapf::formats::world::{Gazebo, GazeboWorld, RobotModel, Topics, topic_name};
use fleet_mapf::formats::{robots, write_atomically};
use fleet_mapf::model::floor::{Floor, Point};

use crate::floor_args::{FloorArgs, LoadedFloor};
use crate::{Exit, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf world depot.yaml --output depot.sdf
  fleet-mapf world depot.yaml --output depot.sdf --robots 8 --radius 0.3
  fleet-mapf world depot.yaml --output depot.world --gazebo classic --robot-list robots.yaml";

/// Turn a map into a Gazebo world, with robots on request
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct WorldArgs {
    /// A Nav2 map, or a Moving AI .map file
    #[arg(value_name = "MAP.yaml")]
    map: PathBuf,
    /// The SDF file to write. For Harmonic, the ROS bridge's configuration goes beside it, as
    /// FILE.bridge.yaml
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
    let LoadedFloor { map, floor, .. } = args.floor.load(Some(&args.map), None)?;
    let robots = match &args.robot_list {
        Some(list) => listed(list, &floor)?,
        None => spread(args.robots, &floor)?,
    };
    let world = GazeboWorld::new(&map, &args.floor.settings(), &robots, args.topics.clone())?;
    for RobotModel { name, .. } in
        robots.iter().filter(|robot| topic_name(&robot.name) != robot.name)
    {
        log::warn!("{name:?} cannot be part of a topic's name; to ROS it is {}", topic_name(name));
    }

    let contents = format!("{} boxes of wall and {} robots", world.boxes(), robots.len());
    write(&args.output, &world.sdf(args.gazebo), &contents)?;
    if args.gazebo == Gazebo::Harmonic {
        let path = args.output.with_extension("bridge.yaml");
        write(&path, &world.bridge(), "the ros_gz_bridge configuration")?;
    }
    Ok(Exit::Done)
}

fn write(path: &Path, text: &str, contents: &str) -> Result<()> {
    write_atomically(path, text.as_bytes()).with_context(|| output::cannot_write(path))?;
    Ok(output::line(format_args!("{}: {contents}", path.display()))?)
}

/// Robots at even intervals through the cells of the largest region, so all can reach one another.
fn spread(count: usize, floor: &Floor) -> Result<Vec<RobotModel>> {
    let cells = floor.largest_region();
    ensure!(count <= cells.len(), "the floor has room for {} robots, not {count}", cells.len());
    let robot = |index: usize| RobotModel {
        name: format!("robot_{}", index + 1),
        position: floor.centre(cells[(2 * index + 1) * cells.len() / (2 * count)]),
        yaw: 0.0,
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
        placed.push(RobotModel { name, position, yaw: start.yaw.unwrap_or(0.0) });
    }
    Ok(placed)
}
