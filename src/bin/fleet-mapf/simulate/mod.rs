//! `fleet-mapf simulate`: a fleet with endless goals, endless jobs or an order list, judged in metres.

mod figures;
mod sizing;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use fleet_mapf::engine::ConflictStage;
use fleet_mapf::formats::replay::{Note, Recording};
use fleet_mapf::formats::write_atomically;
use fleet_mapf::model::{FleetSettings, Flow, MAX_ROBOTS};
use fleet_mapf::sim;
use fleet_mapf::sim::{
    Assignment, Conditions, Orders, Scenario, Setup, SimulationRun, TICK, Tasks, World,
};

use self::figures::Figures;
use crate::args::SolverArgs;
use crate::drive::DriveArgs;
use crate::floor_args::{FloorArgs, LoadedFloor, SiteArgs};
use crate::job_args::{self, JobArgs};
use crate::{Exit, args, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf simulate --robots 40 --duration 600 --replay run.html
  fleet-mapf simulate --map depot.yaml --robots 20,40,80 --duration 1200 --plot sizes.svg
  fleet-mapf simulate --map depot.yaml --robots 20 --duration 3600 --delay-probability 0.3
  fleet-mapf simulate --map depot.yaml --robots 12 --duration 3600 --conditions hostile --seed 7
  fleet-mapf simulate --site config/site.yaml --jobs --robots 20 --duration 1200 --replay run.html
  fleet-mapf simulate --site config/site.yaml --orders config/orders.csv --robots 4,8,16 --plot sizes.svg

Exit status: 1 if there was a collision or a deadlock, a robot exceeded its limits or broke a rule, \
a goal was lost, a battery ran flat, or a job went wrong. Under hostile conditions, also if a goal was not reached once \
the trouble had ended.";

/// Drive simulated robots to endless goals, and count goals, collisions and deadlocks
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group(clap::ArgGroup::new("on_site").args(["jobs", "orders"]).multiple(true).requires("site").conflicts_with("compare")))]
pub struct SimulateArgs {
    /// A ROS map's YAML file, or a Moving AI .map file [default: the built-in warehouse]
    #[arg(long, value_name = "MAP")]
    map: Option<PathBuf>,
    /// How many robots. With a list, such as 20,40,80, each fleet is run and they are compared
    #[arg(long, value_name = "N", required = true, value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..=MAX_ROBOTS as i64))]
    robots: Vec<u32>,
    /// How long they work, in simulated seconds [default with --orders: until every order is done]
    #[arg(long, value_name = "SIM_SECONDS", value_parser = args::seconds, required_unless_present = "orders")]
    duration: Option<std::time::Duration>,
    #[command(flatten)]
    setup: SetupArgs,
    /// Also count the goals that the robots would reach if they could drive through each other
    #[arg(long)]
    compare: bool,
    /// To compare: robots charge only once they are low, and then until they are full
    #[arg(long, requires = "site")]
    plain_charging: bool,
    /// Write a page that replays the run, or an animation if the name ends in .gif
    #[arg(long, value_name = "FILE.html")]
    replay: Option<PathBuf>,
    /// Draw goals an hour against robots. With jobs, draw their rate, lead times and who was busy
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    site: SiteArgs,
    #[command(flatten)]
    jobs: JobArgs,
    #[command(flatten)]
    drive: DriveArgs,
    #[command(flatten)]
    traffic: TrafficArgs,
    #[command(flatten)]
    floor: FloorArgs,
    #[command(flatten)]
    solver: SolverArgs,
}

/// What the simulated robots are like.
#[derive(clap::Args)]
struct SetupArgs {
    /// How much goes wrong: nothing; robots lag and poses drift; or all that the guarantee allows
    #[arg(long, value_name = "NAME", value_parser = args::one_of::<Conditions>(), ignore_case = true, default_value_t)]
    conditions: Conditions,
    /// Draw starts and goals anywhere on the floor, and not on the centres of the grid's cells. Not with --compare
    #[arg(long, conflicts_with = "compare")]
    off_grid: bool,
    /// How many of the robots are VDA 5050 vehicles, at most
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with_all = ["compare", "ignore_releases"])]
    vehicles: usize,
    /// The chance, at each waypoint, that a robot brakes for up to 2 s
    #[arg(long, value_name = "P", value_parser = probability, default_value_t = 0.0)]
    delay_probability: f64,
    /// Robots keep the times and ignore the releases, to show what the releases are for
    #[arg(long)]
    ignore_releases: bool,
}

/// How robots are kept rolling.
#[derive(clap::Args)]
#[command(next_help_heading = "Traffic")]
struct TrafficArgs {
    /// Robots stop and turn at every corner, as Nav2 robots do
    #[arg(long)]
    no_round_corners: bool,
    /// Robots are released cell by cell, and not up to a safe distance behind the one ahead
    #[arg(long)]
    no_follow_closely: bool,
    /// The most of each thread's time that goes into improving the running routes, from 0 to 1
    #[arg(long, value_name = "SHARE", value_parser = probability, default_value_t = FleetSettings::default().improve_share)]
    improve_share: f64,
}

/// What every fleet of one command has in common.
struct Experiment {
    scenario: Scenario,
    jobs: Option<(Orders, Assignment)>,
    setup: Setup,
    /// `None` to work until an order list is done.
    seconds: Option<f64>,
    compares: bool,
}

pub fn run(args: &SimulateArgs) -> Result<Exit> {
    let experiment = Experiment::new(args)?;
    let sizes: BTreeSet<u32> = args.robots.iter().copied().collect();
    let tasks = sizes
        .iter()
        .map(|&size| Tasks::new(&experiment.scenario.floor, size as usize, experiment.setup.seed));
    let (mut fleets, mut saved) = (Vec::new(), Ok(()));
    for tasks in tasks.collect::<Result<Vec<_>, _>>()? {
        let (figures, recording) = experiment.run(tasks, args.replay.is_some())?;
        if let Some((path, recording)) = args.replay.clone().zip(recording) {
            let path = if sizes.len() > 1 { numbered(&path, figures.robots) } else { path };
            saved = saved.and(recording.save(&path).with_context(|| output::cannot_write(&path)));
        }
        fleets.push(figures);
    }

    if let (Some((Orders::Random(orders), _)), false) = (&experiment.jobs, args.json) {
        output::line(job_args::describe(orders))?;
    }
    match (&fleets[..], args.json) {
        ([fleet], true) => output::json(fleet)?,
        ([fleet], false) => fleet.describe()?,
        (_, true) => output::json(&fleets)?,
        (_, false) => sizing::tabulate(&fleets, args.setup.conditions)?,
    }
    if let Some(path) = &args.plot {
        let chart = sizing::plot(&fleets);
        write_atomically(path, chart.as_bytes()).with_context(|| output::cannot_write(path))?;
    }
    let is_sound = fleets.iter().all(|fleet| fleet.faults(args.setup.conditions) == 0);
    saved.map(|()| if is_sound { Exit::Done } else { Exit::NoPlan })
}

impl Experiment {
    fn new(args: &SimulateArgs) -> Result<Self> {
        let mut settings = args.drive.settings(&args.solver)?;
        let TrafficArgs { no_round_corners, no_follow_closely, improve_share } = args.traffic;
        settings.flow =
            Flow { round_corners: !no_round_corners, follow_closely: !no_follow_closely };
        (settings.improve_share, settings.charges_plainly) = (improve_share, args.plain_charging);
        if args.setup.conditions != Conditions::Ideal {
            ensure!(!args.setup.ignore_releases, "--ignore-releases needs --conditions ideal");
            // A solve on several threads would not repeat.
            settings.options.threads = NonZeroUsize::MIN;
        }
        let LoadedFloor { mut config, map, floor, problems, .. } =
            args.floor.load(args.map.as_deref(), Some(&args.site))?;
        for problem in problems {
            log::warn!("{problem}");
        }
        config.fleet = FleetSettings { robots: config.site.limits(settings.limits), ..settings };
        let fewest = args.robots.iter().min().map_or(0, |&robots| robots as usize);
        let orders = args.jobs.orders((&config.site, &floor), fewest, args.solver.seed)?;
        let jobs = orders.map(|orders| (orders, args.jobs.assign));
        let setup = Setup {
            conditions: args.setup.conditions,
            delay_probability: args.setup.delay_probability,
            ignores_releases: args.setup.ignore_releases,
            is_off_grid: args.setup.off_grid,
            vehicles: args.setup.vehicles,
            seed: args.solver.seed,
        };
        let (seconds, compares) = (args.duration.map(|it| it.as_secs_f64()), args.compare);
        Ok(Self { scenario: Scenario { config, map, floor }, jobs, setup, seconds, compares })
    }

    fn run(&self, tasks: Tasks, is_recorded: bool) -> Result<(Figures, Option<Recording>)> {
        let Self { ref scenario, ref jobs, setup, seconds, compares } = *self;
        let (Scenario { config, map, floor }, robots) = (scenario, tasks.robots() as u64);
        let mut run = SimulationRun::new(scenario.clone(), tasks.clone(), jobs.clone(), setup)?;
        run.world.shows_conflicts = is_recorded;
        let mut recording = is_recorded.then(|| {
            let work = match jobs {
                Some((Orders::Listed(orders), _)) => format!("{} orders", orders.len()),
                Some((Orders::Random(_), _)) => "endless jobs".into(),
                None => "endless goals".into(),
            };
            let title = format!("{robots} robots with {work}");
            let mut recording = Recording::new(&title, map, floor.radius());
            recording.show_site(&config.site);
            for member in &run.world.members {
                recording.add_robot(&member.name);
            }
            recording
        });
        let last_order = match jobs {
            Some((Orders::Listed(orders), _)) => {
                orders.back().map_or(0.0, |it| it.time + 2.0 * TICK)
            }
            _ => 0.0,
        };
        let seconds =
            work(&mut run, seconds.unwrap_or(last_order), seconds.is_none(), recording.as_mut());

        let goals_without_traffic = compares.then(|| {
            let brakes = |robot| setup.brakes(robot);
            sim::goals_without_traffic(Arc::clone(floor), &config.fleet, tasks, brakes, seconds)
        });
        let goals_per_hour = figures::per_hour(run.goals_reached(), seconds);
        let summary = run.summary();
        let jobs_per_hour =
            summary.jobs.as_ref().map(|it| figures::per_hour(it.jobs_done, seconds));
        let figures = Figures {
            robots,
            simulated_seconds: seconds,
            goals_per_hour,
            jobs_per_hour,
            summary,
            goals_without_traffic,
        };
        Ok((figures, recording))
    }
}

/// Lets a fleet work for so many seconds, and with `finishes` until every job has ended. Returns for how
/// long that was.
fn work(
    run: &mut SimulationRun,
    seconds: f64,
    finishes: bool,
    mut recording: Option<&mut Recording>,
) -> f64 {
    let bar = output::progress_bar(seconds.ceil() as u64);
    let mut watch = |run: &SimulationRun| {
        let tick = (run.world.now() / TICK).round() as u64;
        if let Some(recording) = &mut recording {
            record(&run.world, recording, tick.is_multiple_of(5));
        }
        if tick.is_multiple_of(100) {
            bar.set_position(run.world.now() as u64);
            bar.set_message(format!("{} goals", run.goals_reached()));
        }
    };
    for _ in 0..(seconds / TICK).round() as u64 {
        watch(run);
        run.step();
    }
    if finishes {
        run.finish_jobs(watch);
    }
    let worked = if finishes { run.world.now() } else { seconds };
    run.wind_down();
    bar.finish_and_clear();
    worked
}

fn record(world: &World, recording: &mut Recording, with_notes: bool) {
    let fleet = world.planner.fleet();
    for (index, member) in world.members.iter().enumerate() {
        let Some((pose, _)) = member.body.motion() else { continue };
        recording.pose(index, world.now(), [pose.at.x, pose.at.y, pose.yaw]);
        if let Some(id) = fleet.find(&member.name).filter(|_| with_notes) {
            let status = fleet.status(id);
            let note = Note {
                text: &status.to_string(),
                goal: status.goal.as_ref().map(|goal| goal.at.into()),
                waits_for: status.waits_for.as_ref().and_then(|other| world.find(other)),
            };
            recording.note(index, world.now(), note);
        }
    }
    for report in world.planner.conflicts.iter().filter(|it| it.stage == ConflictStage::Resolved) {
        for robot in report.robots.iter().filter_map(|name| world.find(name)) {
            recording.end_conflicts(robot, world.now());
        }
        for conflict in &report.conflicts {
            if let Some(robot) = world.find(&conflict.robots[0]) {
                let times = [world.now(), world.now() + conflict.seconds];
                recording.conflict(robot, times, conflict.at, conflict.label());
            }
        }
    }
}

/// `run.html` becomes `run-20.html`.
fn numbered(path: &Path, robots: u64) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{robots}"));
    if let Some(extension) = path.extension() {
        name.extend([".".as_ref(), extension]);
    }
    path.with_file_name(name)
}

fn probability(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|it| (0.0..=1.0).contains(it));
    number.ok_or("expected a number from 0 to 1")
}
