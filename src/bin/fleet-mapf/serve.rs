//! `fleet-mapf serve`: the planner, its console and its API, with simulated robots and no ROS.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use fleet_mapf::adapters::http::{Server, Settings};
use fleet_mapf::engine::{Command, Engine, Report, Time};
use fleet_mapf::formats::tokens;
use fleet_mapf::model::{FleetSettings, MAX_ROBOTS};
use fleet_mapf::runtime::{OpenedStore, Runtime, StopSignal, Threads};
use fleet_mapf::sim::{self, JobSource, LiveFleet, Orders, TICK, Tasks, robot_name};

use crate::args::SolverArgs;
use crate::drive::DriveArgs;
use crate::floor_args::{FloorArgs, LoadedFloor, SiteArgs};
use crate::job_args::JobArgs;
use crate::{Exit, output};

const EXAMPLES: &str = "\
Examples:
  fleet-mapf serve --jobs
  fleet-mapf serve --map depot.yaml --radius 0.35 --robots 6 --state-file depot.state
  fleet-mapf serve --listen 0.0.0.0:8080 --tokens tokens.yaml";

/// The frame that the store is for, as `planner_node` has it by default.
const FRAME: &str = "map";
/// By default there is a robot for every so many cells, up to this many robots.
const USUAL_FLEET: (usize, usize) = (25, 20);
/// The least real time between two ticks that anybody waits for. A faster simulation makes several at once.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);

/// Run the planner with its console and its HTTP API, against simulated robots
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ServeArgs {
    /// A ROS map's YAML file, or a Moving AI .map file [default: the built-in warehouse, with its site]
    #[arg(long, value_name = "MAP")]
    map: Option<PathBuf>,
    /// How many robots. They stand idle unless they are given work [default: 20, or fewer on a small floor]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(0..=MAX_ROBOTS as i64))]
    robots: Option<u32>,
    /// How many times as fast as real time the robots drive, as far as this machine keeps up
    #[arg(long, value_name = "K", value_parser = time_scale, default_value_t = 1.0)]
    time_scale: f64,
    /// The address and the port. Any but loopback needs --tokens
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080")]
    listen: String,
    /// A YAML file with a line for each user: `name: {role: viewer or operator, token: ...}`
    #[arg(long, value_name = "FILE")]
    tokens: Option<PathBuf>,
    /// The names by which clients may ask for the server, apart from localhost and its addresses
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', requires = "tokens")]
    allow_host: Vec<String>,
    /// Keep jobs, modes, the site and the history in FILE.sqlite [default: only while it runs]
    #[arg(long, value_name = "FILE")]
    state_file: Option<PathBuf>,
    #[command(flatten)]
    site: SiteArgs,
    #[command(flatten)]
    jobs: JobArgs,
    #[command(flatten)]
    drive: DriveArgs,
    #[command(flatten)]
    floor: FloorArgs,
    #[command(flatten)]
    solver: SolverArgs,
}

/// The planner, the server and the robots, in one loop.
struct Service {
    runtime: Runtime<Threads>,
    server: Server,
    robots: LiveFleet,
    /// The seconds since 1970 at the start.
    epoch: f64,
}

pub fn run(args: &ServeArgs) -> Result<Exit> {
    let stop = StopSignal::listen()?;
    let mut service = Service::new(args)?;
    output::line(format_args!("The console is at {}", service.server.url()))?;
    let (mut clock, mut turned) = (0.0, Instant::now());
    while !stop.has_come() {
        // The robots never get ahead of real time while the planner works, or that work would seem slow.
        let engine = service.runtime.engine();
        let is_working = service.runtime.executor.is_busy() || engine.scheduler().is_solving();
        let scale = if is_working { args.time_scale.min(1.0) } else { args.time_scale };
        let next_tick = service.robots.now() + TICK;
        let sleep = Duration::from_secs_f64(((next_tick - clock) / scale).max(0.0))
            .saturating_sub(turned.elapsed());
        if sleep >= SHORTEST_SLEEP {
            std::thread::park_timeout(sleep);
        }
        let passed = std::mem::replace(&mut turned, Instant::now()).elapsed().as_secs_f64();
        clock = (clock + passed * scale).min(next_tick + TICK / 2.0);
        service.turn(clock, clock >= next_tick);
    }
    Ok(Exit::Done)
}

impl Service {
    fn new(args: &ServeArgs) -> Result<Self> {
        let tokens = args.tokens.as_deref().map(tokens::load).transpose()?;
        let settings = args.drive.settings(&args.solver)?;
        let built_in = args.map.is_none().then(sim::warehouse_site).unwrap_or_default();
        let LoadedFloor { mut config, .. } =
            args.floor.load_or(args.map.as_deref(), Some(&args.site), built_in)?;
        config.fleet = FleetSettings { robots: config.site.limits(settings.limits), ..settings };
        config.keeps_timeline = true;

        let OpenedStore { store, records, damage } =
            OpenedStore::open_or_temporary(args.state_file.as_deref(), FRAME)?;
        let (listen, hosts) = (args.listen.clone(), args.allow_host.clone());
        let server = Server::start(
            Settings { listen, tokens, hosts, site_file: args.site.site.clone() },
            &store,
        )?;
        // An earlier run that was faster than real time has a history that ends in the future.
        let (end, frame) =
            store.history().and_then(|history| history.end().ok()).unwrap_or_default();
        let epoch = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_secs_f64()
            .max(end.unwrap_or(0.0));
        let engine =
            Engine::new(config, records.clone(), damage, Time { unix: epoch, ..Time::default() })?;

        let (floor, site) = (engine.first_floor()?, Arc::clone(engine.dispatcher().site()));
        let usual = (floor.largest_region().len() / USUAL_FLEET.0).clamp(1, USUAL_FLEET.1);
        let count = args.robots.map_or(usual, |robots| robots as usize);
        let poses = sim::starting_poses(
            &Tasks::new(&floor, count, args.solver.seed)?,
            &floor,
            &records,
            frame.as_ref(),
        );
        let mut orders = args
            .jobs
            .orders((&site, &floor), count, args.solver.seed)
            .context("there can be no jobs")?;
        if let Some(Orders::Random(orders)) =
            orders.as_mut().filter(|_| records.header.last_event > 0)
        {
            orders.suffix = format!("_{}", records.header.last_event);
        }
        let jobs =
            orders.map(|orders| JobSource::new(orders, args.jobs.assign, count, args.solver.seed));
        let robots = LiveFleet::new(poses, (engine.fleet().settings(), floor.radius()), jobs);

        let mut runtime = Runtime::new(engine, Threads::new(Some(store)));
        let names: Vec<String> = (0..count).map(robot_name).collect();
        for (gone, _) in
            records.robots.iter().filter(|(name, _)| !names.iter().any(|it| **it == **name))
        {
            runtime.command("simulator", Command::RemoveRobot { robot: gone.to_string() });
        }
        Ok(Self { runtime, server, robots, epoch })
    }

    /// Runs one step of the engine at the robots' time `now`, after a tick of the robots if one is due.
    fn turn(&mut self, now: f64, has_tick: bool) {
        let Self { runtime, server, robots, .. } = self;
        if has_tick {
            for command in robots.step() {
                runtime.command("simulator", command);
            }
            robots.reports().for_each(|report| runtime.report(report));
        }
        let began = Instant::now();
        server.listen(runtime, |report| robots.give_way_to(report));
        runtime.report(Report::Listeners { plans: false, conflicts: server.shows_conflicts() });
        let mut output = runtime.step(Time { elapsed: now, real: now, unix: self.epoch + now });
        server.publish(runtime.engine(), &mut output);
        server.note_turn(began.elapsed());
        robots.hear(&output);
        if output.has_more {
            std::thread::current().unpark();
        }
        if let Some((floor, jobs)) = output.floor.zip(robots.jobs.as_mut()) {
            jobs.follow_site(&runtime.engine().dispatcher().site().usable(&floor));
        }
    }
}

fn time_scale(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|it| (0.1..=10_000.0).contains(it))
        .ok_or("expected a number from 0.1 to 10000")
}
