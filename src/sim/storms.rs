//! Storms: all that the guarantee allows to go wrong, at random.
//!
//! After each storm there is a calm, which lasts until every goal that was open has been reached, or has
//! been judged to fail. So a jam cannot be hidden by the next restart.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::clutter::Clutter;
use super::equipment_faults::EquipmentFaults;
use super::mishaps::{
    BROKER_MISHAPS, FLOOR_MISHAPS, Mishap, PLANNER_MISHAPS, ROBOT_MISHAPS, VEHICLE_MISHAPS,
    afflict, excuse_stops,
};
use super::robot_factory::RobotFactory;
use super::supervisor::Supervisor;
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
