//! Storms: all that the guarantee allows to go wrong, at random.
//!
//! After each storm there is a calm, which lasts until every goal that was open has been reached, or has
//! been judged to fail. So a jam cannot be hidden by the next restart.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::clutter::{Clutter, ClutterKind};
use super::equipment_faults::EquipmentFaults;
use super::robot_factory::RobotFactory;
use super::supervisor::{Intervention, Supervisor};
use super::time::TICK;
use super::workload::{Workload, robot_name, scatter};
use super::world::{Body, Member, World};
use crate::engine::{Command, Completion};
use crate::locate::PoseSource;
use crate::model::floor::{Occupancy, Point, Segment};
use crate::model::{DrivePoint, Goal, Pose};
use crate::planning::SearchResult;
use crate::runtime::WorkTime;
use crate::safety::{Claim, Whereabouts};

/// The seconds that a storm lasts.
const STORM: f64 = 240.0;
/// The floor's mishaps grow with the fleet up to this many robots, from their rates for twelve.
const LARGEST_FLEET: f64 = 36.0;
/// The most seconds for which a robot's poses stay away after a restart.
const LONGEST_SILENCE: f64 = 30.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mishap {
    /// A robot hears nothing, the planner hears nothing of it, or both.
    Deafness,
    Muteness,
    Blackout,
    DeadOdometry,
    DeadCorrection,
    /// A robot stands for seconds, or for minutes.
    Delay,
    Breakdown,
    /// A follower is restarted, or a vehicle reboots.
    FollowerRestart,
    /// A vehicle is switched to manual, or its actions fail. The broker of all vehicles restarts.
    Manual,
    FailingActions,
    BrokerRestart,
    NewGoal,
    SharedGoal,
    /// A robot has no goal for a while, or one that is anywhere at all.
    Idleness,
    WildGoal,
    /// A robot is taken off the floor, and put down elsewhere later.
    Absence,
    Clutter(ClutterKind),
    Supervisor(Intervention),
    /// The search or the solve that is out fails.
    Panic,
    Pause,
    /// The planner is killed: at once, or as soon as it is writing.
    Restart,
    RestartInWrite,
    SlowPlanning,
    /// Writes are refused, take seconds, or land and are reported as failed.
    FullDisk,
    SlowDisk,
    FailedSync,
}

/// What befalls each robot, the floor and the planner: the mean seconds between two, and the most that one
/// lasts.
const ROBOT_MISHAPS: [(Mishap, f64, f64); 16] = [
    (Mishap::Deafness, 200.0, 10.0),
    (Mishap::Muteness, 300.0, 10.0),
    (Mishap::Blackout, 600.0, 40.0),
    (Mishap::DeadOdometry, 600.0, 20.0),
    (Mishap::DeadCorrection, 600.0, 20.0),
    (Mishap::Delay, 200.0, 15.0),
    (Mishap::Breakdown, 2500.0, 200.0),
    (Mishap::FollowerRestart, 600.0, 1.0),
    (Mishap::NewGoal, 300.0, 1.0),
    (Mishap::SharedGoal, 600.0, 1.0),
    (Mishap::Idleness, 600.0, 90.0),
    (Mishap::WildGoal, 1500.0, 20.0),
    (Mishap::Absence, 1500.0, 40.0),
    (Mishap::Supervisor(Intervention::Pause), 900.0, 40.0),
    (Mishap::Supervisor(Intervention::OutOfService), 1500.0, 120.0),
    (Mishap::Supervisor(Intervention::Hurry), 300.0, 1.0),
];
const VEHICLE_MISHAPS: [(Mishap, f64, f64); 2] =
    [(Mishap::Manual, 600.0, 40.0), (Mishap::FailingActions, 600.0, 30.0)];
const BROKER_MISHAPS: [(Mishap, f64, f64); 1] = [(Mishap::BrokerRestart, 300.0, 15.0)];
const FLOOR_MISHAPS: [(Mishap, f64, f64); 4] = [
    (Mishap::Clutter(ClutterKind::Pallet), 20.0, 40.0),
    (Mishap::Clutter(ClutterKind::Zone), 20.0, 20.0),
    (Mishap::Clutter(ClutterKind::Box), 40.0, 90.0),
    (Mishap::Panic, 20.0, 1.0),
];
const PLANNER_MISHAPS: [(Mishap, f64, f64); 10] = [
    (Mishap::Pause, 200.0, 10.0),
    (Mishap::Restart, 200.0, 4.0),
    (Mishap::RestartInWrite, 400.0, 4.0),
    (Mishap::SlowPlanning, 100.0, 20.0),
    (Mishap::FullDisk, 200.0, 60.0),
    (Mishap::SlowDisk, 200.0, 30.0),
    (Mishap::FailedSync, 400.0, 10.0),
    (Mishap::Supervisor(Intervention::Closure), 150.0, 90.0),
    (Mishap::Supervisor(Intervention::NewParking), 400.0, 60.0),
    (Mishap::Supervisor(Intervention::DeletedStation), 400.0, 30.0),
];

pub struct Storms {
    clutter: Clutter,
    equipment: EquipmentFaults,
    supervisor: Supervisor,
    factory: RobotFactory,
    /// Where an absent robot may be put down.
    places: Vec<Point>,
    /// The mishaps that do not end by themselves, each with its robot and the time of its end.
    lasting: Vec<(Mishap, usize, f64)>,
    /// When the storm ends. `None` once there are to be no more storms.
    storm_until: Option<f64>,
    random: SmallRng,
}

impl Storms {
    /// Starts with a storm.
    pub fn new(
        map: Arc<Occupancy>,
        world: &mut World,
        factory: RobotFactory,
        places: &[Point],
        seed: u64,
    ) -> Self {
        world.judge.progress.calm_since = None;
        Self {
            clutter: Clutter::new(map, world.floor()),
            equipment: EquipmentFaults::default(),
            supervisor: Supervisor::new(world),
            factory,
            places: places.to_vec(),
            lasting: Vec::new(),
            storm_until: Some(STORM),
            random: SmallRng::seed_from_u64(seed.rotate_left(17)),
        }
    }

    /// Makes the mishaps of one tick, and ends those that are over.
    pub fn step(&mut self, world: &mut World, workload: &mut Workload) {
        let (now, robots) = (world.now(), world.members.len());
        self.remedy(world, workload, now);
        let Some(storm_until) = &mut self.storm_until else { return };
        if world.judge.progress.calm_since.is_some() {
            if !world.judge.progress.has_backlog() {
                (world.judge.progress.calm_since, *storm_until) = (None, now + STORM);
            }
            return;
        }
        let storm_until = *storm_until;
        if now >= storm_until {
            return self.calm(world, workload);
        }
        self.equipment.befall(world, storm_until, &mut self.random);
        let floors = (robots as f64).clamp(12.0, LARGEST_FLEET) / 12.0;
        let has_vehicles = self.factory.has_vehicles();
        let kinds = [
            (&ROBOT_MISHAPS[..], robots as f64),
            (&FLOOR_MISHAPS, floors),
            (&PLANNER_MISHAPS, 1.0),
            (if has_vehicles { &VEHICLE_MISHAPS } else { &[] }, robots as f64),
            (if has_vehicles { &BROKER_MISHAPS } else { &[] }, 1.0),
        ];
        for (mishaps, count) in kinds {
            for &(mishap, interval, longest) in mishaps {
                let mut expected = TICK / interval * count;
                while self.random.random::<f64>() < expected {
                    expected -= 1.0;
                    let robot = self.random.random_range(0..robots);
                    let seconds = self.random.random_range(0.0..longest);
                    log::debug!(
                        "at {now:.1} s, {mishap:?} for {seconds:.1} s befalls {}",
                        robot_name(robot)
                    );
                    self.befall(world, workload, mishap, robot, (now + seconds).min(storm_until));
                }
            }
        }
    }

    /// Ends the storm, if there is one, and begins no other.
    pub fn end(&mut self, world: &mut World, workload: &mut Workload) {
        self.storm_until = None;
        self.calm(world, workload);
    }

    fn calm(&mut self, world: &mut World, workload: &mut Workload) {
        let now = world.now();
        self.remedy(world, workload, f64::INFINITY);
        world.members.iter_mut().for_each(|member| member.body.recover(now));
        world.judge.progress.calm_since.get_or_insert(now);
    }

    fn befall(
        &mut self,
        world: &mut World,
        workload: &mut Workload,
        mishap: Mishap,
        index: usize,
        until: f64,
    ) {
        use Mishap::{Blackout, DeadCorrection, DeadOdometry, Muteness};
        let silences = matches!(mishap, Muteness | Blackout | DeadOdometry | DeadCorrection);
        if silences && !self.is_silence_covered(world, index) {
            return;
        }
        excuse_stops(world, mishap, index, until);
        let (now, other) = (world.now(), self.random.random_range(0..world.members.len()));
        let body = &mut world.members[index].body;
        let Some((Pose { at, .. }, _)) = body.motion() else { return };
        if afflict(body, mishap, (now, until)) {
            return;
        }
        let executor = &mut world.planner.runtime.executor;
        match (mishap, workload) {
            (Mishap::BrokerRestart, _) => {
                for member in &mut world.members {
                    if let Body::Vehicle(vehicle) = &mut member.body {
                        vehicle.lose_broker(until);
                    }
                }
            }
            (Mishap::NewGoal, Workload::Goals(goals)) => goals.assign(index),
            (Mishap::NewGoal, Workload::Jobs(jobs)) => jobs.cancel(index),
            (Mishap::SharedGoal, Workload::Goals(goals)) => {
                goals.goal(other).into_iter().for_each(|at| goals.send(index, Some(at.into())));
            }
            (Mishap::SharedGoal, Workload::Jobs(_)) => {}
            (Mishap::Idleness | Mishap::WildGoal | Mishap::Absence, workload) => {
                self.take_work_away(world, workload, mishap, (index, at));
                self.last(mishap, index, until);
            }
            (Mishap::Clutter(kind), _) => {
                self.clutter.add(world, kind, at, until, &mut self.random);
            }
            (Mishap::Supervisor(kind), _) => {
                self.supervisor.intervene(world, kind, (index, at), until, &mut self.random);
            }
            (Mishap::Panic, _) => {
                for (_, completion) in &mut executor.pending {
                    match completion {
                        Completion::Search(result) => **result = SearchResult::default(),
                        Completion::Solve(result) => {
                            result.report = Err("a simulated fault has ended it".into());
                        }
                        _ => {}
                    }
                }
            }
            (Mishap::Restart, _) => self.restart(world, until - now),
            (Mishap::SlowPlanning, _) => {
                let [search, solve] = [0.5, 3.0].map(|most| self.random.random_range(0.0..most));
                executor.work_time = WorkTime::Counted { search, solve };
                self.last(mishap, 0, until);
            }
            _ => self.last(mishap, 0, until),
        }
    }

    fn take_work_away(
        &mut self,
        world: &mut World,
        workload: &mut Workload,
        mishap: Mishap,
        (index, at): (usize, Point),
    ) {
        if let Workload::Goals(goals) = workload {
            goals.send(index, None);
            goals
                .command(index, world.now())
                .into_iter()
                .for_each(|command| _ = world.command(command));
        }
        if mishap == Mishap::WildGoal {
            let [x, y] = [at.x, at.y].map(|it| it + self.random.random_range(-10.0..10.0));
            world.planner.command(Command::SetGoal {
                robot: robot_name(index),
                goal: Goal { id: "wild".into(), ..Point::new(x, y).into() },
            });
        } else if mishap == Mishap::Absence {
            world.members[index].body = Body::Absent;
        }
    }

    /// Notes a mishap that has to be ended.
    fn last(&mut self, mishap: Mishap, robot: usize, until: f64) {
        self.lasting.retain(|&(old, whose, _)| (old, whose) != (mishap, robot));
        self.lasting.push((mishap, robot, until));
    }

    fn lasts(&self, mishap: Mishap) -> bool {
        self.lasting.iter().any(|&(lasting, ..)| lasting == mishap)
    }

    /// Kills the planner. Now and then some robots are not heard for a while after the restart, and half of
    /// those first send one false pose.
    fn restart(&mut self, world: &mut World, downtime: f64) {
        let (now, random) = (world.now(), &mut self.random);
        world.restart(
            downtime,
            random.random_range(-3.0..3.0_f64).max(0.0),
            random.random_bool(0.5),
        );
        let stored = world.planner.runtime.executor.store().and_then(|store| store.read().ok());
        let stored = stored.map(|records| records.robots).unwrap_or_default();
        let has_silences =
            self.factory.source != PoseSource::PoseWithCovariance && random.random_bool(0.5);
        for Member { name, body, .. } in &mut world.members {
            let row = stored.iter().find(|(stored, _)| stored == name).and_then(|it| it.1.as_ref());
            if row.is_none_or(|row| row.whereabouts == Whereabouts::NeverSeen) {
                // The guarantee does not cover a silent robot that the store has never been able to note.
                body.recover(now);
            } else if has_silences && body.motion().is_some() && random.random_bool(0.25) {
                let until = now + downtime + random.random_range(0.0..LONGEST_SILENCE);
                if let Body::Real(robot) = body {
                    robot.fall_silent(until, random.random_bool(0.5).then_some(now + downtime));
                } else {
                    afflict(body, Mishap::Blackout, (now, until));
                }
            }
        }
    }

    /// Ends the mishaps that are over by the time `due`, and keeps the others going.
    fn remedy(&mut self, world: &mut World, workload: &mut Workload, due: f64) {
        self.clutter.update(world, due, &mut self.random);
        self.equipment.remedy(world, due);
        for (mishap, robot, _) in self.lasting.extract_if(.., |it| it.2 <= due).collect::<Vec<_>>()
        {
            match mishap {
                Mishap::Absence if !self.put_down(world, robot) => {
                    self.last(mishap, robot, world.now() + 1.0);
                }
                Mishap::Absence | Mishap::Idleness | Mishap::WildGoal => {
                    if let (Workload::Goals(goals), Some(_)) =
                        (&mut *workload, world.members[robot].body.motion())
                    {
                        goals.assign(robot);
                    }
                }
                Mishap::SlowPlanning => {
                    world.planner.runtime.executor.work_time =
                        WorkTime::Counted { search: 0.0, solve: 0.0 };
                }
                _ => {}
            }
        }
        if self.lasts(Mishap::RestartInWrite) && world.planner.runtime.executor.is_writing() {
            self.lasting.retain(|&(mishap, ..)| mishap != Mishap::RestartInWrite);
            let downtime = self.random.random_range(0.0..4.0);
            excuse_stops(world, Mishap::Restart, 0, world.now() + downtime);
            self.restart(world, downtime);
        }
        let executor = &mut world.planner.runtime.executor;
        executor.fails_to_sync = self.lasts(Mishap::FailedSync);
        executor.write_delay =
            if self.lasts(Mishap::SlowDisk) { self.random.random_range(0.0..4.0) } else { 0.0 };
        executor.is_disk_full = self.lasts(Mishap::FullDisk);
        self.operate(world, workload);
        self.supervisor.operate(world, due);
    }

    /// Does what an operator does until it has had its effect, which a restart may undo: pauses and resumes
    /// the fleet, removes absent robots, and takes wild goals from robots that should do jobs.
    fn operate(&self, world: &mut World, workload: &Workload) {
        let (engine, mut commands) = (world.planner.runtime.engine(), Vec::new());
        let (fleet, is_paused) = (engine.fleet(), self.lasts(Mishap::Pause));
        if fleet.is_paused() != is_paused {
            commands.push(if is_paused { Command::Pause } else { Command::Resume });
        }
        for (index, Member { name, body, .. }) in world.members.iter().enumerate() {
            let Some(id) = fleet.find(name) else { continue };
            let is_stale = || {
                fleet.goal(id).is_some()
                    && !engine.dispatcher().commands(name)
                    && !self.lasting.iter().any(|it| (it.0, it.1) == (Mishap::WildGoal, index))
            };
            if matches!(body, Body::Absent) {
                commands.push(Command::RemoveRobot { robot: name.to_string() });
            } else if matches!(workload, Workload::Jobs(_)) && is_stale() {
                commands.push(Command::CancelGoal { robot: name.to_string() });
            }
        }
        if world.planner.uptime() > 0.0 {
            for command in commands {
                world.command(command);
            }
        }
    }

    /// Puts an absent robot down somewhere, if that place is clear. The guarantee does not cover a
    /// robot that has yet to report, so nobody may have been released there, or be braking toward it.
    fn put_down(&mut self, world: &mut World, robot: usize) -> bool {
        let centre = self.places.choose(&mut self.random).copied();
        let pose = centre.and_then(|centre| scatter(world.floor(), centre, &mut self.random));
        let (fleet, apart) = (world.planner.fleet(), 2.5 * world.floor().radius());
        let is_clear = |at| {
            !self.clutter.covers(at) && world.equipment.docks().all(|it| it.distance_to(at) > apart)
        };
        let Some(pose) = pose.filter(|pose| is_clear(pose.at)) else { return false };
        let is_near = |line: &[DrivePoint]| {
            line.windows(2).any(|leg| Segment(leg[0].at, leg[1].at).distance_to(pose.at) < apart)
        };
        let is_in_the_way = |member: &Member| {
            let id = fleet.find(&member.name);
            let sent = id.and_then(|id| fleet.drive(id));
            let own = match &member.body {
                Body::Real(other) => {
                    other.base.braking_line().distance_to(pose.at) < apart
                        || is_near(other.released())
                }
                Body::Vehicle(other) => {
                    let mut claimed = id
                        .and_then(|id| fleet.safety().claim(id))
                        .into_iter()
                        .flat_map(Claim::areas);
                    other.braking_line().distance_to(pose.at) < apart
                        || claimed.any(|area| area.line.distance_to(pose.at) < apart)
                }
                _ => return false,
            };
            own || sent.is_some_and(|drive| is_near(&drive.1.released))
        };
        let is_removed = fleet.find(&world.members[robot].name).is_none();
        if !is_removed || !world.is_planner_settled() || world.members.iter().any(is_in_the_way) {
            return false;
        }
        log::debug!("at {:.1} s, {} is put down at {:.2}", world.now(), robot_name(robot), pose.at);
        let body = self.factory.build(world, robot, pose);
        world.rejoin(robot, body);
        true
    }

    /// Whether the guarantee covers a robot that falls silent now. It does not if the planner knows nothing
    /// of the robot, or is new and would take AMCL's silence for standing.
    fn is_silence_covered(&self, world: &World, robot: usize) -> bool {
        let safety = world.planner.fleet().safety();
        let known = safety.find(&world.members[robot].name).and_then(|id| safety.get(id));
        let is_located = known.and_then(|robot| robot.filter()?.pair()).is_some();
        (is_located || known.is_some_and(|robot| robot.is_awaited(false)))
            && (self.factory.source != PoseSource::PoseWithCovariance || world.is_planner_settled())
    }
}

/// Has a mishap befall a robot, and says whether it is one that concerns that robot alone.
fn afflict(body: &mut Body, mishap: Mishap, (now, until): (f64, f64)) -> bool {
    use Mishap::{
        Blackout, DeadCorrection, DeadOdometry, Deafness, FailingActions, FollowerRestart, Manual,
        Muteness,
    };
    match (mishap, body) {
        (Mishap::Delay | Mishap::Breakdown, body) => {
            body.brakes().into_iter().for_each(|it| it.hold_until(until));
        }
        (Deafness | Muteness | Blackout, body) => {
            let (up, down) = match body {
                Body::Real(robot) => (&mut robot.up, &mut robot.down),
                Body::Vehicle(vehicle) => (&mut vehicle.up, &mut vehicle.down),
                _ => return true,
            };
            for (link, spared_by) in [(up, Deafness), (down, Muteness)] {
                if mishap != spared_by {
                    link.down_until = until;
                }
            }
        }
        (DeadOdometry, Body::Real(robot)) => robot.localiser.odometry_dead_until = until,
        (DeadCorrection, Body::Real(robot)) => robot.localiser.correction_dead_until = until,
        (FollowerRestart, Body::Real(robot)) => robot.restart_follower(now),
        (FollowerRestart | DeadOdometry, Body::Vehicle(vehicle)) => vehicle.reboot(until),
        (Manual, Body::Vehicle(vehicle)) => vehicle.controller.manual_until = until,
        (FailingActions, Body::Vehicle(vehicle)) => vehicle.controller.fails_until = until,
        (DeadOdometry | DeadCorrection | FollowerRestart | Manual | FailingActions, _) => {}
        _ => return false,
    }
    true
}

/// Tells the judge which robots a mishap may stop in a no-stopping zone. Clutter does that by itself.
fn excuse_stops(world: &mut World, mishap: Mishap, robot: usize, until: f64) {
    use Mishap::{
        Blackout, Breakdown, DeadCorrection, DeadOdometry, Deafness, Delay, FollowerRestart,
        Muteness,
    };
    let robots = match mishap {
        Deafness
        | Muteness
        | Blackout
        | DeadOdometry
        | DeadCorrection
        | Delay
        | Breakdown
        | FollowerRestart
        | Mishap::Manual
        | Mishap::Supervisor(Intervention::Pause) => robot..robot + 1,
        Mishap::Pause | Mishap::Restart | Mishap::BrokerRestart => 0..world.members.len(),
        _ => 0..0,
    };
    robots.for_each(|robot| world.judge.rules.excuse(robot, until));
}
