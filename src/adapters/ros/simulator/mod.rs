//! `sim_node`: a warehouse, robots that drive in it, and endless work for them: jobs on a site that has
//! stations, and else goals.
//!
//! It talks to the planner only through the public topics, and measures collisions itself. With
//! `use_sim_time` it is the simulation, so it publishes `/clock`. With `only_jobs` it leaves out the robots, which are
//! simulated elsewhere.

mod equipment;
mod replay;
mod robots;
mod workload;

use std::collections::BTreeMap;
use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use r2r::QosProfile;
use r2r::fleet_mapf::msg::FleetDrives;
use r2r::rosgraph_msgs::msg::Clock as ClockMessage;
use r2r::std_msgs::msg::Header;

use self::equipment::EquipmentLink;
use self::replay::Replay;
use self::robots::Robots;
use self::workload::WorkloadLink;
use super::clock::{to_time, wall_seconds};
use super::convert::to_grid;
use super::drives::{BATCHES, FLEET_DRIVES};
use super::node::{self, Node};
use super::parameter_server::ParameterServer;
use super::parameters::Parameters;
use super::topics::{Inbox, LATCHED, Outbox};
use crate::formats::replay::Recording;
use crate::model::floor::{Floor, Occupancy, TrafficRules};
use crate::model::site::Site;
use crate::model::{Limits, MAX_ROBOTS, Pose};
use crate::sim::{
    Assignment, Contacts, GoalSource, JobSource, RandomOrders, Tally, Tasks, Workload, robot_name,
    warehouse,
};

const TURN: Duration = Duration::from_millis(20);

/// The simulated seconds between two reports of the poses, and the most in one turn.
const POSE_PERIOD: f64 = 0.1;
const LONGEST_TURN: f64 = 0.25;

/// The simulated seconds between two lines of progress.
const PROGRESS_PERIOD: f64 = 20.0;

/// The seconds for which a robot holds at each stop of a job.
const HOLD: f64 = 5.0;
/// A robot that rests within this many metres of its goal is there.
const THERE: f64 = 0.05;

/// Runs the node until its work is done or it is told to stop. Fails if robots have collided, or if
/// `duration` ran out before `goals_each` was reached.
pub fn main() -> ExitCode {
    node::run("sim_node", |node, mut parameters| {
        if parameters.get("only_jobs", false)? {
            return send_jobs(node, parameters);
        }
        let duration = parameters.within("duration", 0.0, 0.0..=1e9)?;
        let goals_each = parameters.get("goals_each", 0_u32)?;
        let mut simulation = Simulation::new(node, &mut parameters)?;
        let mut server = ParameterServer::new(node, parameters, &[])?;
        let mut fell_short = false;
        while node.spin(TURN) {
            server.answer(|_| Ok(()));
            simulation.turn(node);
            if goals_each > 0 && simulation.tally().fewest_reached() >= goals_each.into() {
                break;
            }
            if duration > 0.0 && simulation.now >= duration {
                fell_short = goals_each > 0;
                break;
            }
        }
        simulation.summarise()?;
        if fell_short {
            log::error!("not every robot reached {goals_each} goals in {duration} s");
        }
        Ok(ExitCode::from(u8::from(fell_short || simulation.judge.collisions() > 0)))
    })
}

/// Keeps one job queued for each robot, and plays the doors and batteries, until the node is told to stop. A robot
/// is taken to be at the end of its release.
fn send_jobs(node: &mut Node, mut parameters: Parameters) -> Result<ExitCode> {
    let scene = Scene::new(&mut parameters)?;
    let jobs = scene.jobs().context("parameter only_jobs needs a site_file with stations")?;
    let mut work = WorkloadLink::new(node, jobs)?;
    let mut link = EquipmentLink::new(node, &scene.site, scene.floor.radius())?;
    let is_equipped = scene.site.charging.is_some();
    let drives: Option<Inbox<FleetDrives>> =
        is_equipped.then(|| node.subscribe(FLEET_DRIVES, BATCHES)).transpose()?;
    let mut poses = BTreeMap::<Arc<str>, Pose>::new();
    let mut server = ParameterServer::new(node, parameters, &[])?;
    while node.spin(TURN) {
        server.answer(|_| Ok(()));
        work.update(&[], |_| None);
        for drive in drives.iter().flat_map(Inbox::take).flat_map(|batch| batch.drives) {
            let end = drive.released.last().map(|end| Pose::new(end.x, end.y, 0.0));
            poses.extend(end.map(|end| (drive.robot.into(), end)));
        }
        let now = node.clock.elapsed();
        link.equipment.step(now, poses.iter().map(|(name, &pose)| (name, pose, Limits::default())));
        link.exchange(now);
    }
    Ok(ExitCode::SUCCESS)
}

/// Where the work is done, and by how many.
struct Scene {
    map: Occupancy,
    floor: Floor,
    site: Site,
    count: usize,
    seed: u64,
}

impl Scene {
    fn new(parameters: &mut Parameters) -> Result<Self> {
        let count = parameters.within("robot_count", 24, 1..=MAX_ROBOTS as u32)? as usize;
        let seed = parameters.get("seed", 0_u32)?.into();
        let mut settings = parameters.floor()?;
        let (file, keepout) = (parameters.map(&mut settings)?, parameters.keepout()?);
        let map = file.unwrap_or_else(warehouse);
        let site = parameters.site()?;
        let rules = TrafficRules { zones: site.zones.clone(), speed_mask: None };
        let floor = Floor::for_stations(&map, keepout.as_ref(), &settings, &site.station_places())?;
        Ok(Self { floor: floor.ruled(rules.into()), map, site, count, seed })
    }

    /// Endless jobs between the stations that robots can get to and leave. Fails if there are too few.
    fn jobs(&self) -> Result<Workload> {
        let mut usable = self.site.usable(&self.floor);
        usable.stations.values_mut().for_each(|it| it.at = self.floor.nearest_fit(it.at));
        let mut orders = RandomOrders::new(&usable, HOLD, self.seed)?;
        orders.suffix = format!("_{}", wall_seconds() as u64);
        Ok(Workload::Jobs(JobSource::new(orders.into(), Assignment::Best, self.count, self.seed)))
    }
}

struct Simulation {
    robots: Robots,
    link: EquipmentLink,
    /// `None` if the robots get their work from elsewhere.
    work: Option<WorkloadLink>,
    replay: Option<Replay>,
    judge: Contacts,
    radius: f64,
    frame: String,
    clock: Option<Outbox<ClockMessage>>,
    time_scale: f64,
    turned: Instant,
    /// Simulated seconds since the start.
    now: f64,
}

impl Simulation {
    fn new(node: &mut Node, parameters: &mut Parameters) -> Result<Self> {
        let frame = parameters.get("map_frame", "map".to_owned())?;
        let time_scale = parameters.within("time_scale", 1.0, 0.01..=10.0)?;
        let has_own_clock = parameters.get("use_sim_time", false)?;
        ensure!(
            has_own_clock || (time_scale - 1.0).abs() < 1e-9,
            "parameter time_scale needs use_sim_time"
        );

        let scene = Scene::new(parameters)?;
        let jobs = scene.jobs();
        let Scene { map, floor, site, count, seed } = scene;
        let tasks = Tasks::new(&floor, count, seed).context("parameter robot_count")?;
        node.publish("map", LATCHED)?.send(&to_grid(node.clock.header(&frame), &map));

        let names: Vec<String> = (0..count).map(robot_name).collect();
        log::info!("{count} robots on {} cells", floor.largest_region().len());
        let robots = Robots::new(node, parameters, &names, (&tasks, &site), seed)?;
        let hands_out = parameters.get("hand_out_goals", true)?;
        let mut workload =
            jobs.unwrap_or_else(|_| Workload::Goals(GoalSource::new(tasks, THERE, None)));
        workload.change_every_tenth();
        let replay = parameters.path("replay_file")?.map(|path| {
            let mut recording =
                Recording::new(&format!("{count} robots over ROS 2"), &map, floor.radius());
            recording.show_site(&site);
            Replay::new(node, path, recording, (&names, &robots))
        });
        Ok(Self {
            robots,
            link: EquipmentLink::new(node, &site, floor.radius())?,
            work: hands_out.then(|| WorkloadLink::new(node, workload)).transpose()?,
            replay: replay.transpose()?,
            judge: Contacts::new(&map, floor.radius()),
            radius: floor.radius(),
            frame,
            clock: has_own_clock
                .then(|| node.publish("/clock", QosProfile::default()))
                .transpose()?,
            time_scale,
            turned: Instant::now(),
            now: 0.0,
        })
    }

    fn turn(&mut self, node: &Node) {
        let before = self.now;
        let passed = std::mem::replace(&mut self.turned, Instant::now()).elapsed();
        self.now += (passed.as_secs_f64() * self.time_scale).min(LONGEST_TURN);
        let is_due = |period: f64| (self.now / period).floor() > (before / period).floor();

        let mut header = node.clock.header(&self.frame);
        if let Some(clock) = &self.clock {
            header = Header { stamp: to_time(self.now), ..header };
            clock.send(&ClockMessage { clock: header.stamp.clone() });
        }
        self.robots.drive(before, self.now, &mut self.link.equipment, &mut self.judge);
        self.link.exchange(self.now);
        self.robots.listen(&self.frame, self.now);
        if is_due(POSE_PERIOD) {
            self.robots.report(header);
            self.replay.iter_mut().for_each(|replay| replay.record(&self.robots, self.now));
        }
        if let Some(work) = &mut self.work {
            work.update(&self.robots.states(), |name| self.robots.find(name));
        }
        if is_due(PROGRESS_PERIOD) {
            let (goals, separation) = (self.tally().all_reached(), self.judge.min_separation());
            log::info!(
                "{:.0} s: {goals} goals reached, least separation {separation:.3} m",
                self.now
            );
        }
    }

    fn tally(&self) -> Tally {
        self.work.as_ref().map(|work| work.workload.tally().clone()).unwrap_or_default()
    }

    fn summarise(&self) -> Result<()> {
        let (separation, contact) = (self.judge.min_separation(), 2.0 * self.radius);
        let tally = self.tally();
        let lines = [
            ("robots:", self.robots.count().to_string()),
            ("simulated time:", format!("{:.0} s", self.now)),
            ("goals reached:", tally.all_reached().to_string()),
            ("fewest goals of one robot:", tally.fewest_reached().to_string()),
            ("goals changed on the way:", tally.changed.to_string()),
            ("collisions:", self.judge.collisions().to_string()),
            (
                "least separation:",
                format!("{separation:.3} m between centres (robots touch at {contact:.3} m)"),
            ),
        ];
        let print = |(name, value): (&str, String)| writeln!(std::io::stdout(), "{name:27}{value}");
        let jobs = tally.jobs_done.map(|count| ("jobs done:", count.to_string()));
        lines.into_iter().chain(jobs).try_for_each(print)?;
        if let Some(replay) = &self.replay {
            print(("replay page:", replay.save()?.display().to_string()))?;
        }
        Ok(())
    }
}
