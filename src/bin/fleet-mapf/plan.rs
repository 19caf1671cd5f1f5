//! `fleet-mapf plan`: from a map and a list of robots to timed trajectories, as the node makes them.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use fleet_mapf::engine::{Command, Engine, Output, Records, Report, Time};
use fleet_mapf::formats::replay::{Note, Recording};
use fleet_mapf::formats::robots;
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{
    Cadence, Fix, FleetSettings, Goal, Pose, RobotId, RobotState, TimedPlan, Trajectory, Waypoint,
};
use fleet_mapf::planning::{PlanningResult, Verdict};
use fleet_mapf::runtime::{Runtime, SimulatedTime, WorkTime};
use fleet_mapf::traffic::Fleet;
use serde::Serialize;

use crate::args::SolverArgs;
use crate::drive::DriveArgs;
use crate::floor_args::{FloorArgs, LoadedFloor, SiteArgs};
use crate::{Exit, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf plan warehouse.yaml robots.yaml --json --replay plan.html
  fleet-mapf plan warehouse.yaml robots.yaml --site site.yaml

where robots.yaml gives x and y in metres, and optionally a yaw:
  - {name: amr_1, start: [1.0, 2.0], goal: [8.5, 4.0, 1.57]}
  - {name: amr_2, start: [3.0, 2.0, 3.14]}

Exit status: 1 if some robot has no way to its goal. The others are still planned.";

/// Plan timed trajectories for a list of robots
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct PlanArgs {
    /// A ROS map's YAML file, or a Moving AI .map file
    map: PathBuf,
    /// A YAML list of robots, each with a name, a start and optionally a goal
    robots: PathBuf,
    /// Write a page that replays the run, or an animation if the name ends in .gif
    #[arg(long, value_name = "FILE.html")]
    replay: Option<PathBuf>,
    /// Print every waypoint, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    site: SiteArgs,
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
    robots: Vec<PlannedRobot<'a>>,
}

#[derive(Serialize)]
struct PlannedRobot<'a> {
    name: &'a str,
    /// Why the robot does not get to its goal.
    problem: Option<String>,
    waypoints: Vec<PlannedWaypoint<'a>>,
}

#[derive(Serialize)]
struct PlannedWaypoint<'a> {
    sequence: u64,
    x: f64,
    y: f64,
    yaw: f64,
    arrive: f64,
    depart: f64,
    waits_for: Option<&'a str>,
    waits_for_sequence: Option<u64>,
}

pub fn run(args: &PlanArgs) -> Result<Exit> {
    let settings = args.drive.settings(&args.solver)?;
    let LoadedFloor { mut config, map, floor, problems, .. } =
        args.floor.load(Some(&args.map), Some(&args.site))?;
    for problem in problems {
        log::warn!("{problem}");
    }
    let site = config.site.clone();
    config.fleet = FleetSettings {
        robots: site.limits(settings.limits),
        settle_time: 0.0,
        goals_are_final: true,
        ..settings
    };
    // With the lattice given, the engine does not search for it a second time.
    let records = Records { lattice: Some(floor.pin()), ..Records::default() };
    let engine = Engine::new(config, records, Vec::new(), Time::default())?;
    let mut runtime = Runtime::new(engine, SimulatedTime::new(None, WorkTime::Measured, 0.0));
    finish_effects(&mut runtime, |_, _| {});
    for robots::ListedRobot { name, start, goal } in robots::load(&args.robots)? {
        let pose = Pose::new(start.x, start.y, start.yaw.unwrap_or(0.0));
        let fix = Ok(Fix { pose, time: 0.0, cadence: Cadence::Steady });
        runtime.report(Report::Pose { robot: name.as_str().into(), fix });
        if let Some(robots::ListedPose { x, y, yaw }) = goal {
            let goal = Goal { yaw, ..Point::new(x, y).into() };
            runtime.command("plan", Command::SetGoal { robot: name, goal });
        }
    }
    let (plan, solve) = plan(&mut runtime)?;
    let (fleet, trajectories) = (runtime.engine().fleet(), &plan.trajectories);

    let solve = solve.as_ref();
    let planned = Planned {
        status: solve.map_or(Verdict::Certified, |it| it.verdict).to_string(),
        cost: solve.map_or(0, |it| it.cost),
        lower_bound: solve.map_or(0, |it| it.lower_bound),
        seconds: solve.map_or(0.0, |it| it.seconds),
        robots: trajectories.iter().map(|it| trajectory(fleet, it)).collect(),
    };
    output::summary(&planned, args.json)?;
    if let Some(path) = &args.replay {
        let mut recording = Recording::new("A plan", &map, floor.radius());
        recording.show_site(&site);
        for trajectory in trajectories {
            record(fleet, trajectory, &mut recording);
        }
        recording.save(path).with_context(|| output::cannot_write(path))?;
    }
    let is_complete = planned.robots.iter().all(|robot| robot.problem.is_none());
    Ok(if is_complete { Exit::Done } else { Exit::NoPlan })
}

/// The plan, and the first result of planning. That result is the whole list's: after a failure, later ones
/// only rescue part of the list.
fn plan(runtime: &mut Runtime<SimulatedTime>) -> Result<(TimedPlan, Option<PlanningResult>)> {
    let (mut plan, mut first, mut refusal) = (None, None, None);
    finish_effects(runtime, |engine, output| {
        first = first.take().or_else(|| engine.scheduler().last_result().cloned());
        let bad_poses = output.complaints.into_iter().map(|(_, reason)| reason);
        let mut reasons =
            bad_poses.chain(output.replies.into_iter().filter_map(|it| it.result.err()));
        refusal = refusal.take().or_else(|| reasons.next());
    });
    refusal.map_or(Ok(()), Err)?;
    runtime.report(Report::Listeners { plans: true, conflicts: false });
    finish_effects(runtime, |_, output| plan = output.plan.or(plan.take()));
    let plan = plan.context("no plan has been made")?;
    Ok((TimedPlan::clone(&plan), first))
}

/// Steps until no effect is out. The robots' time stands still meanwhile.
fn finish_effects(runtime: &mut Runtime<SimulatedTime>, mut read: impl FnMut(&Engine, Output)) {
    let mut due = Some(runtime.executor.busy_until());
    while let Some(real) = due {
        let output = runtime.step(Time { real, ..Time::default() });
        due = runtime.executor.next_due().or(output.has_more.then_some(real));
        read(runtime.engine(), output);
    }
}

fn problem(fleet: &Fleet, id: RobotId) -> Option<String> {
    let status = fleet.status(id);
    let is_trouble = status.state == RobotState::OffPath || fleet.goal(id).is_some();
    (is_trouble && !fleet.is_routed(id)).then(|| status.text())
}

fn trajectory<'a>(fleet: &'a Fleet, planned: &'a Trajectory) -> PlannedRobot<'a> {
    let stop = |waypoint: &Waypoint| PlannedWaypoint {
        sequence: waypoint.sequence,
        x: waypoint.at.x,
        y: waypoint.at.y,
        yaw: waypoint.yaw,
        arrive: waypoint.arrive,
        depart: waypoint.depart,
        waits_for: waypoint.waits_for.map(|(other, _)| &**fleet.name(other)),
        waits_for_sequence: waypoint.waits_for.map(|(_, sequence)| sequence),
    };
    PlannedRobot {
        name: &planned.name,
        problem: problem(fleet, planned.robot),
        waypoints: planned.waypoints.iter().map(stop).collect(),
    }
}

impl fmt::Display for Planned<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { status, cost, lower_bound, seconds, robots } = self;
        write!(f, "{status}: cost {cost}, lower bound {lower_bound}, in {seconds:.3} s")?;
        for PlannedRobot { name, problem, waypoints } in robots {
            let text = match (problem, waypoints.as_slice()) {
                (Some(problem), _) => problem.clone(),
                (None, [_, .., PlannedWaypoint { x, y, arrive, .. }]) => {
                    format!(
                        "{} waypoints, at ({x:.2}, {y:.2}) after {arrive:.1} s",
                        waypoints.len()
                    )
                }
                (None, _) => "stays where it is".into(),
            };
            write!(f, "\n{name}: {text}")?;
        }
        Ok(())
    }
}

/// Adds a robot that keeps its times exactly.
fn record(fleet: &Fleet, planned: &Trajectory, recording: &mut Recording) {
    let (id, waypoints) = (planned.robot, &planned.waypoints);
    let index = recording.add_robot(fleet.name(id));
    let Some(Pose { at, mut yaw }) = fleet.pose(id) else {
        return;
    };
    recording.pose(index, 0.0, [at.x, at.y, yaw]);
    let goal = fleet.goal(id).map(|goal| goal.at.into());
    let note = |text, waits_for| Note { text, goal, waits_for };
    for (waypoint, next) in waypoints.iter().zip(waypoints.iter().skip(1).map(Some).chain([None])) {
        let Waypoint { at, arrive, depart, .. } = *waypoint;
        let turning = fleet.limits(id).turning_time(yaw, waypoint.yaw);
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
    let fine = if goal.is_some() { RobotState::Arrived } else { RobotState::Idle };
    let text = problem(fleet, id).unwrap_or_else(|| fine.to_string());
    let end = waypoints.last().map_or(0.0, |last| last.depart);
    recording.note(index, end, note(&text, None));
}
