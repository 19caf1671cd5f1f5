//! `fleet-mapf simulate`: a fleet with endless goals, judged in metres.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use fleet_mapf::fleet::MAX_ROBOTS;
use fleet_mapf::formats::replay::{Note, Recording};
use fleet_mapf::sim::{self, Obeys, Robot, Shift, Summary, TICK, Tasks, World};
use serde::Serialize;

use crate::args::{self, FloorArgs, SolverArgs};
use crate::drive::{DriveArgs, ReplayArgs};
use crate::{Exit, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf simulate --robots 40 --duration 600 --replay run.html
  fleet-mapf simulate --map depot.yaml --robots 20 --duration 3600 --delay-probability 0.3

Exit status: 1 if there was a collision or a deadlock.";

/// Drive simulated robots to endless goals, and count goals, collisions and deadlocks
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A ROS map's YAML file, or a Moving AI .map file [default: the built-in warehouse]
    #[arg(long, value_name = "MAP")]
    map: Option<PathBuf>,
    /// How many robots
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MAX_ROBOTS as i64))]
    robots: u32,
    /// How long they work, in simulated seconds
    #[arg(long, value_name = "SIM_SECONDS", value_parser = args::seconds)]
    duration: std::time::Duration,
    /// The chance, at each waypoint, that a robot brakes for up to 2 s
    #[arg(long, value_name = "P", value_parser = probability, default_value_t = 0.0)]
    delay_probability: f64,
    /// Robots keep the times and ignore the releases, to show what the releases are for
    #[arg(long)]
    ignore_releases: bool,
    /// Also count the goals that the robots would reach if they could drive through each other
    #[arg(long)]
    compare: bool,
    #[command(flatten)]
    output: ReplayArgs,
    /// Print the result as JSON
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
struct Figures {
    #[serde(flatten)]
    summary: Summary,
    #[serde(skip_serializing_if = "Option::is_none")]
    goals_without_traffic: Option<u64>,
}

pub fn run(args: &Args) -> Result<Exit> {
    let settings = args.drive.settings(&args.solver)?;
    let (map, floor) = if let Some(path) = &args.map {
        args.floor.load(path)?
    } else {
        let map = sim::warehouse();
        let floor = args.floor.lay(&map, &args.floor.settings())?;
        (map, floor)
    };
    let (floor, limits, seed) = (Arc::new(floor), settings.limits, args.solver.seed);
    let tasks = Tasks::new(&floor, args.robots as usize, seed)?;
    let delay = |index: usize, robot: Robot| {
        robot.delayed(args.delay_probability, seed.rotate_left(32) ^ index as u64)
    };
    let obeys = if args.ignore_releases { Obeys::Times } else { Obeys::Releases };
    let mut world = World::new(&map, Arc::clone(&floor), settings)?;
    world.sends_whole_plans = args.ignore_releases;
    let mut shift =
        Shift::new(world, tasks.clone(), |index, robot| delay(index, robot).obeying(obeys));

    let mut recording = args.output.replay.as_ref().map(|path| {
        let title = format!("{} robots with endless goals", args.robots);
        let mut recording = Recording::new(&title, &map, floor.radius());
        for member in &shift.world.members {
            recording.add_robot(&member.name);
        }
        (path, recording)
    });
    let seconds = args.duration.as_secs_f64();
    work(&mut shift, seconds, recording.as_mut().map(|(_, it)| it));

    let figures = Figures {
        summary: shift.summary(),
        goals_without_traffic: args
            .compare
            .then(|| sim::goals_without_traffic(floor, limits, tasks, delay, seconds)),
    };
    if args.json {
        output::json(&figures)?;
    } else {
        describe(&figures)?;
    }
    if let Some((path, recording)) = recording {
        recording.save(path).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let is_sound = figures.summary.collisions + figures.summary.deadlocks == 0;
    Ok(if is_sound { Exit::Done } else { Exit::NoPlan })
}

fn work(shift: &mut Shift, seconds: f64, mut recording: Option<&mut Recording>) {
    let bar = output::progress_bar(seconds.ceil() as u64);
    for tick in 0..(seconds / TICK).round() as u64 {
        if let Some(recording) = &mut recording {
            record(&shift.world, recording, tick % 5 == 0);
        }
        shift.step();
        if tick % 100 == 0 {
            bar.set_position(shift.world.now() as u64);
            bar.set_message(format!("{} goals", shift.goals_reached()));
        }
    }
    bar.finish_and_clear();
}

fn record(world: &World, recording: &mut Recording, with_notes: bool) {
    let coordinator = &world.coordinator;
    for (index, member) in world.members.iter().enumerate() {
        let pose = member.robot.pose();
        recording.pose(index, world.now(), [pose.at.x, pose.at.y, pose.yaw]);
        if with_notes {
            let status = coordinator.status(index);
            let note = Note {
                text: &status.to_string(),
                goal: coordinator.goal(index).map(|goal| goal.at.into()),
                waits_for: status.waits_for,
            };
            recording.note(index, world.now(), note);
        }
    }
}

fn describe(figures: &Figures) -> Result<()> {
    let row = |name: &str, value: String| output::line(format_args!("{name:<22}{value}"));
    let summary = &figures.summary;
    row("goals reached", summary.goals_reached.to_string())?;
    if let Some(ideal) = figures.goals_without_traffic {
        let share = 100.0 * summary.goals_reached as f64 / ideal.max(1) as f64;
        row("without traffic", format!("{ideal}, of which that is {share:.1}%"))?;
    }
    row("collisions", summary.collisions.to_string())?;
    row("deadlocks", summary.deadlocks.to_string())?;
    if let Some(metres) = summary.min_separation {
        row("least separation", format!("{metres:.3} m"))?;
    }
    row("longest standstill", format!("{:.1} s", summary.longest_standstill))?;
    let milliseconds = 1e3 * summary.replan_seconds_p95;
    Ok(row("goal to plan, p95", format!("{milliseconds:.2} ms"))?)
}

fn probability(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|it| (0.0..=1.0).contains(it));
    number.ok_or("expected a number from 0 to 1")
}
