//! `fleet-mapf plan`: from a map and a list of robots to timed trajectories, as the node makes them.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use fleet_mapf::fleet::{Coordinator, State, Work};
use fleet_mapf::formats::replay::{Note, Recording};
use fleet_mapf::formats::robots;
use fleet_mapf::mapf::{Planner, Watch};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{Cadence, Fix, FleetSettings, Goal, Pose, RobotId, Waypoint};
use fleet_mapf::planning::{PlanningResult, Verdict};
use serde::Serialize;

use crate::args::{FloorArgs, SolverArgs};
use crate::drive::{DriveArgs, ReplayArgs};
use crate::{Exit, output};

const EXAMPLES: &str = "\
Example:
  fleet-mapf plan warehouse.yaml robots.yaml --json --replay plan.html

where robots.yaml gives x and y in metres, and optionally a yaw:
  - {name: amr_1, start: [1.0, 2.0], goal: [8.5, 4.0, 1.57]}
  - {name: amr_2, start: [3.0, 2.0, 3.14]}

Exit status: 1 if some robot has no way to its goal. The others are still planned.";

/// Plan timed trajectories for a list of robots
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A ROS map's YAML file, or a Moving AI .map file
    map: PathBuf,
    /// A YAML list of robots, each with a name, a start and optionally a goal
    robots: PathBuf,
    #[command(flatten)]
    output: ReplayArgs,
    /// Print every waypoint, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    drive: DriveArgs,
    #[command(flatten)]
    floor: FloorArgs,
    #[command(flatten)]
    solver: SolverArgs,
}

#[derive(Serialize)]
struct Planned<'a> {
    status: String,
    cost: u64,
    lower_bound: u64,
    seconds: f64,
    robots: Vec<Trajectory<'a>>,
}

#[derive(Serialize)]
struct Trajectory<'a> {
    name: &'a str,
    /// Why it does not get to its goal.
    problem: Option<String>,
    waypoints: Vec<Stop<'a>>,
}

#[derive(Serialize)]
struct Stop<'a> {
    sequence: u64,
    x: f64,
    y: f64,
    yaw: f64,
    arrive: f64,
    depart: f64,
    waits_for: Option<&'a str>,
    waits_for_sequence: Option<u64>,
}

pub fn run(args: &Args) -> Result<Exit> {
    let settings = FleetSettings { settle_time: 0.0, ..args.drive.settings(&args.solver)? };
    let (map, floor) = args.floor.load(&args.map)?;
    let radius = floor.radius();
    let mut coordinator = Coordinator::new(settings, 0)?;
    coordinator.set_floor(Arc::new(floor));
    for robots::Robot { name, start, goal } in robots::load(&args.robots)? {
        let pose = Pose::new(start.x, start.y, start.yaw.unwrap_or(0.0));
        coordinator.set_pose(&name, Fix { pose, time: 0.0, cadence: Cadence::Steady })?;
        if let Some(robots::Pose { x, y, yaw }) = goal {
            coordinator.set_goal(&name, Goal { yaw, ..Point::new(x, y).into() })?;
        }
    }
    let solve = solve(&mut coordinator);
    let trajectories = coordinator.forecast().map(|it| it.plan().trajectories).unwrap_or_default();

    let solve = solve.as_ref();
    let planned = Planned {
        status: solve.map_or(Verdict::Certified, |it| it.verdict).to_string(),
        cost: solve.map_or(0, |it| it.cost),
        lower_bound: solve.map_or(0, |it| it.lower_bound),
        seconds: solve.map_or(0.0, |it| it.seconds),
        robots: trajectories.iter().map(|it| trajectory(&coordinator, it)).collect(),
    };
    if args.json {
        output::json(&planned)?;
    } else {
        describe(&planned)?;
    }
    if let Some(path) = &args.output.replay {
        let mut recording = Recording::new("A plan", &map, radius);
        for trajectory in &trajectories {
            record(&coordinator, trajectory, &mut recording);
        }
        recording.save(path).with_context(|| output::cannot_write(path))?;
    }
    let is_complete = planned.robots.iter().all(|robot| robot.problem.is_none());
    Ok(if is_complete { Exit::Done } else { Exit::NoPlan })
}

/// Ticks, with the time standing still, until nothing more comes of it. Returns the first report,
/// which is that of the whole list: after a failure, later ones only rescue part of it.
fn solve(coordinator: &mut Coordinator) -> Option<PlanningResult> {
    let (mut planner, mut first) = (Planner::default(), None);
    loop {
        match coordinator.tick() {
            Work { search: None, solve: None, is_placing: false } => return first,
            Work { search, solve, .. } => {
                if let Some(search) = search {
                    coordinator.finish_search(search.run());
                }
                if let Some(solve) = solve {
                    coordinator.finish_solve(solve.run(&mut planner, Watch::default()));
                }
            }
        }
        first = first.or_else(|| coordinator.last_report().cloned());
    }
}

fn problem(coordinator: &Coordinator, id: RobotId) -> Option<String> {
    let status = coordinator.status(id);
    let is_trouble = status.state == State::OffPath || coordinator.goal(id).is_some();
    (is_trouble && !coordinator.is_routed(id)).then_some(status.reason)
}

fn trajectory<'a>(
    coordinator: &'a Coordinator,
    planned: &'a fleet_mapf::model::Trajectory,
) -> Trajectory<'a> {
    let stop = |waypoint: &Waypoint| Stop {
        sequence: waypoint.sequence,
        x: waypoint.at.x,
        y: waypoint.at.y,
        yaw: waypoint.yaw,
        arrive: waypoint.arrive,
        depart: waypoint.depart,
        waits_for: waypoint.waits_for.map(|(other, _)| &**coordinator.name(other)),
        waits_for_sequence: waypoint.waits_for.map(|(_, sequence)| sequence),
    };
    Trajectory {
        name: &planned.name,
        problem: problem(coordinator, planned.robot),
        waypoints: planned.waypoints.iter().map(stop).collect(),
    }
}

fn describe(planned: &Planned<'_>) -> Result<()> {
    let Planned { status, cost, lower_bound, seconds, .. } = planned;
    output::line(format_args!(
        "{status}: cost {cost}, lower bound {lower_bound}, in {seconds:.3} s"
    ))?;
    for Trajectory { name, problem, waypoints } in &planned.robots {
        let text = match (problem, waypoints.as_slice()) {
            (Some(problem), _) => problem.clone(),
            (None, [_, .., Stop { x, y, arrive, .. }]) => {
                format!("{} waypoints, at ({x:.2}, {y:.2}) after {arrive:.1} s", waypoints.len())
            }
            (None, _) => "stays where it is".into(),
        };
        output::line(format_args!("{name}: {text}"))?;
    }
    Ok(())
}

/// Adds a robot that keeps its times exactly.
fn record(
    coordinator: &Coordinator,
    planned: &fleet_mapf::model::Trajectory,
    recording: &mut Recording,
) {
    let (id, waypoints) = (planned.robot, &planned.waypoints);
    let index = recording.add_robot(coordinator.name(id));
    let Some(Pose { at, mut yaw }) = coordinator.pose(id) else {
        return;
    };
    recording.pose(index, 0.0, [at.x, at.y, yaw]);
    let goal = coordinator.goal(id).map(|goal| goal.at.into());
    let note = |text, waits_for| Note { text, goal, waits_for };
    for (waypoint, next) in waypoints.iter().zip(waypoints.iter().skip(1).map(Some).chain([None])) {
        let Waypoint { at, arrive, depart, .. } = *waypoint;
        let turning = coordinator.settings().limits.turning_time(yaw, waypoint.yaw);
        let turned = (arrive + turning).min(depart);
        for (time, yaw) in [(arrive, yaw), (turned, waypoint.yaw), (depart, waypoint.yaw)] {
            recording.pose(index, time, [at.x, at.y, yaw]);
        }
        yaw = waypoint.yaw;
        let Some(next) = next else {
            break;
        };
        recording.note(index, arrive, note("moving", None));
        if let Some((other, _)) = next.waits_for.filter(|_| depart - turned > 0.01) {
            recording.note(index, turned, note("waiting", Some(other)));
            recording.note(index, depart, note("moving", None));
        }
    }
    let fine = if goal.is_some() { State::Arrived } else { State::Idle };
    let text = problem(coordinator, id).unwrap_or_else(|| fine.to_string());
    let end = waypoints.last().map_or(0.0, |last| last.depart);
    recording.note(index, end, note(&text, None));
}
