//! `fleet-mapf serve`: the planner, its console and its API, with simulated robots or VDA 5050 vehicles, and no ROS.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use fleet_mapf::adapters::http::{Server, Settings};
use fleet_mapf::adapters::vda5050::{self, BrokerSettings, Link};
use fleet_mapf::engine::{Command, Engine, Output, Records, Report, Time};
use fleet_mapf::formats::frames::WrittenFrame;
use fleet_mapf::formats::tokens;
use fleet_mapf::model::{FleetSettings, MAX_ROBOTS};
use fleet_mapf::runtime::{OpenedStore, Runtime, StopSignal, Threads};
use fleet_mapf::safety::Whereabouts;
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
  fleet-mapf serve --listen 0.0.0.0:8080 --tokens tokens.yaml
  fleet-mapf serve --map depot.yaml --radius 0.6 --state-file depot.state --mqtt mqtt://localhost";

/// The frame that the store is for, as `planner_node` has it by default.
const FRAME: &str = "map";
/// By default there is a robot for every so many cells, up to this many robots.
const USUAL_FLEET: (usize, usize) = (25, 20);
/// The least real time between two ticks that anybody waits for. A faster simulation makes several at once.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);
/// With vehicles, the longest that the loop waits for something to come.
const TURN: Duration = Duration::from_millis(20);

/// Run the planner with its console and its HTTP API, against simulated robots or VDA 5050 vehicles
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
    vehicles: VehicleArgs,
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

#[derive(clap::Args)]
#[command(next_help_heading = "VDA 5050 vehicles")]
struct VehicleArgs {
    /// Drive the vehicles of this broker in place of simulated robots, such as `mqtts://user@host:8883/uagv`. Needs --state-file
    #[arg(long, value_name = "URL", conflicts_with_all = ["robots", "jobs", "orders", "time_scale"])]
    mqtt: Option<String>,
    /// A file whose first line is the password of the URL's user
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_password_file: Option<PathBuf>,
    /// A PEM file with the certificates to trust [default: the system's]
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_ca_file: Option<PathBuf>,
    /// The id by which the vehicles know the map
    #[arg(long, value_name = "ID", default_value = "map")]
    map_id: String,
}

impl VehicleArgs {
    fn settings(&self) -> Option<vda5050::Settings> {
        let (password_file, ca_file) = (self.mqtt_password_file.clone(), self.mqtt_ca_file.clone());
        let broker = BrokerSettings { url: self.mqtt.clone()?, password_file, ca_file };
        Some(vda5050::Settings { broker, map_id: self.map_id.clone() })
    }
}

/// The planner and the server, in one loop.
struct Service {
    runtime: Runtime<Threads>,
    server: Server,
    /// The seconds since 1970 at the start.
    epoch: f64,
}

enum Robots {
    Simulated(Box<LiveFleet>),
    Vehicles(Link),
}

pub fn run(args: &ServeArgs) -> Result<Exit> {
    let stop = StopSignal::listen()?;
    let (mut service, robots) = Service::new(args)?;
    output::line(format_args!("The console is at {}", service.server.url()))?;
    match robots {
        Robots::Simulated(mut robots) => service.simulate(&mut robots, args.time_scale, &stop),
        Robots::Vehicles(mut link) => service.drive_vehicles(&mut link, &stop),
    }
    Ok(Exit::Done)
}

impl Service {
    fn new(args: &ServeArgs) -> Result<(Self, Robots)> {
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

        let link = args.vehicles.settings().map(|it| Link::start(&it, Some(&store), epoch));
        let mut runtime = Runtime::new(engine, Threads::new(Some(store)));
        let robots = match link.transpose()? {
            Some(link) => Robots::Vehicles(link),
            None => Robots::Simulated(
                simulated_robots(args, &mut runtime, (&records, frame.as_ref()))?.into(),
            ),
        };
        Ok((Self { runtime, server, epoch }, robots))
    }

    fn drive_vehicles(&mut self, link: &mut Link, stop: &StopSignal) {
        let started = Instant::now();
        while !stop.has_come() {
            std::thread::park_timeout(TURN);
            let now = started.elapsed().as_secs_f64();
            link.listen(&mut self.runtime, now);
            let output = self.turn(now, |_| {});
            link.publish(&output, self.runtime.engine().time());
        }
    }

    fn simulate(&mut self, robots: &mut LiveFleet, time_scale: f64, stop: &StopSignal) {
        let (mut clock, mut turned) = (0.0, Instant::now());
        while !stop.has_come() {
            // The robots never get ahead of real time while the planner works, or that work would seem slow.
            let is_working =
                self.runtime.executor.is_busy() || self.runtime.engine().scheduler().is_solving();
            let scale = if is_working { time_scale.min(1.0) } else { time_scale };
            let next_tick = robots.now() + TICK;
            let sleep = Duration::from_secs_f64(((next_tick - clock) / scale).max(0.0))
                .saturating_sub(turned.elapsed());
            if sleep >= SHORTEST_SLEEP {
                std::thread::park_timeout(sleep);
            }
            let passed = std::mem::replace(&mut turned, Instant::now()).elapsed().as_secs_f64();
            clock = (clock + passed * scale).min(next_tick + TICK / 2.0);
            if clock >= next_tick {
                for command in robots.step() {
                    self.runtime.command("simulator", command);
                }
                robots.reports().for_each(|report| self.runtime.report(report));
            }
            let output = self.turn(clock, |report| robots.give_way_to(report));
            robots.hear(&output);
            if let Some((floor, jobs)) = output.floor.zip(robots.jobs.as_mut()) {
                jobs.follow_site(&self.runtime.engine().dispatcher().site().usable(&floor));
            }
        }
    }

    /// Runs one step of the engine at the robots' time `now`. `watch` sees each report of a client.
    fn turn(&mut self, now: f64, watch: impl FnMut(&Report)) -> Output {
        let (Self { runtime, server, .. }, began) = (&mut *self, Instant::now());
        server.listen(runtime, watch);
        runtime.report(Report::Listeners { plans: false, conflicts: server.shows_conflicts() });
        let time = Time { elapsed: now, real: now, unix: self.epoch + now };
        let mut output = self.runtime.step(time);
        self.server.publish(self.runtime.engine(), &mut output);
        self.server.note_turn(began.elapsed());
        if output.has_more {
            std::thread::current().unpark();
        }
        output
    }
}

/// Puts the simulated robots down where the store had them, and removes the stored robots that are not among them.
/// A stored vehicle is real, and keeps its claim.
fn simulated_robots(
    args: &ServeArgs,
    runtime: &mut Runtime<Threads>,
    (records, frame): (&Records, Option<&WrittenFrame>),
) -> Result<LiveFleet> {
    let (engine, seed) = (runtime.engine(), args.solver.seed);
    let (floor, site) = (engine.first_floor()?, Arc::clone(engine.dispatcher().site()));
    let usual = (floor.largest_region().len() / USUAL_FLEET.0).clamp(1, USUAL_FLEET.1);
    let count = args.robots.map_or(usual, |robots| robots as usize);
    let poses = sim::starting_poses(&Tasks::new(&floor, count, seed)?, &floor, records, frame);
    let mut orders =
        args.jobs.orders((&site, &floor), count, seed).context("there can be no jobs")?;
    if let Some(Orders::Random(orders)) = orders.as_mut().filter(|_| records.header.last_event > 0)
    {
        orders.suffix = format!("_{}", records.header.last_event);
    }
    let jobs = orders.map(|orders| JobSource::new(orders, args.jobs.assign, count, seed));
    let robots = LiveFleet::new(poses, (engine.fleet().settings(), floor.radius()), jobs);

    let names: Vec<String> = (0..count).map(robot_name).collect();
    for (name, row) in &records.robots {
        let is_vehicle =
            row.as_ref().is_some_and(|it| matches!(it.whereabouts, Whereabouts::Vehicle { .. }));
        if !is_vehicle && !names.iter().any(|it| **it == **name) {
            runtime.command("simulator", Command::RemoveRobot { robot: name.to_string() });
        }
    }
    Ok(robots)
}

fn time_scale(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|it| (0.1..=10_000.0).contains(it))
        .ok_or("expected a number from 0.1 to 10000")
}
