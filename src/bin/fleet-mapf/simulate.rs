//! `fleet-mapf simulate`: a fleet with endless goals, judged in metres.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use fleet_mapf::fleet::MAX_ROBOTS;
use fleet_mapf::formats::replay::{Note, Recording};
use fleet_mapf::sim::{self, Conditions, Setup, Shift, Summary, TICK, Tasks, World};
use serde::Serialize;

use crate::args::{self, FloorArgs, SolverArgs};
use crate::drive::{DriveArgs, ReplayArgs};
use crate::{Exit, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf simulate --robots 40 --duration 600 --replay run.html
  fleet-mapf simulate --map depot.yaml --robots 20 --duration 3600 --delay-probability 0.3
  fleet-mapf simulate --map depot.yaml --robots 12 --duration 3600 --conditions hostile --seed 7

Exit status: 1 if there was a collision or a deadlock, or a robot exceeded its limits. Under hostile
conditions, also if a goal was not reached once the trouble had ended.";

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
    /// How much goes wrong: nothing; robots lag and poses drift; or all that the guarantee allows
    #[arg(long, value_name = "NAME", value_parser = args::one_of::<Conditions>(), ignore_case = true, default_value_t)]
    conditions: Conditions,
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
    let mut settings = args.drive.settings(&args.solver)?;
    if args.conditions != Conditions::Ideal {
        ensure!(!args.ignore_releases, "--ignore-releases needs --conditions ideal");
        // A solve on several threads would not repeat.
        settings.options.threads = NonZeroUsize::MIN;
    }
    let (map, floor) = if let Some(path) = &args.map {
        args.floor.load(path)?
    } else {
        let map = sim::warehouse();
        let floor = args.floor.lay(&map, &args.floor.settings())?;
        (map, floor)
    };
    let (floor, limits) = (Arc::new(floor), settings.limits);
    let setup = Setup {
        conditions: args.conditions,
        delay_probability: args.delay_probability,
        ignores_releases: args.ignore_releases,
        seed: args.solver.seed,
    };
    let tasks = Tasks::new(&floor, args.robots as usize, setup.seed)?;
    let mut shift = Shift::new(&map, Arc::clone(&floor), settings, tasks.clone(), setup)?;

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
        goals_without_traffic: args.compare.then(|| {
            sim::goals_without_traffic(floor, limits, tasks, |it| setup.brakes(it), seconds)
        }),
    };
    if args.json {
        output::json(&figures)?;
    } else {
        describe(&figures)?;
    }
    if let Some((path, recording)) = recording {
        recording.save(path).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let Summary { collisions, deadlocks, livelocks, starvations, limits_exceeded, .. } =
        figures.summary;
    let unreached =
        if args.conditions == Conditions::Hostile { livelocks + starvations } else { 0 };
    let is_sound = collisions + deadlocks + limits_exceeded + unreached == 0;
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
    shift.wind_down();
    bar.finish_and_clear();
}

fn record(world: &World, recording: &mut Recording, with_notes: bool) {
    let fleet = &world.host.fleet;
    for (index, member) in world.members.iter().enumerate() {
        let Some((pose, _)) = member.body.motion() else { continue };
        recording.pose(index, world.now(), [pose.at.x, pose.at.y, pose.yaw]);
        if let Some(id) = fleet.find(&member.name).filter(|_| with_notes) {
            let status = fleet.status(id);
            let note = Note {
                text: &status.to_string(),
                goal: fleet.goal(id).map(|goal| goal.at.into()),
                waits_for: status.waits_for.and_then(|other| world.find(fleet.name(other))),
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
    row("livelocks", summary.livelocks.to_string())?;
    row("starvations", summary.starvations.to_string())?;
    row("limits exceeded", summary.limits_exceeded.to_string())?;
    if let Some(metres) = summary.min_separation {
        row("least separation", format!("{metres:.3} m"))?;
    }
    row("longest standstill", format!("{:.1} s", summary.longest_standstill))?;
    row("oldest goal", format!("{:.1} s", summary.oldest_goal_seconds))?;
    row("worst miss", format!("{:.3} m", summary.worst_miss))?;
    let milliseconds = 1e3 * summary.replan_seconds_p95;
    Ok(row("goal to plan, p95", format!("{milliseconds:.2} ms"))?)
}

fn probability(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|it| (0.0..=1.0).contains(it));
    number.ok_or("expected a number from 0 to 1")
}
