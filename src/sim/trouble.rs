//! All that the guarantee allows to go wrong, at random.
//!
//! Trouble comes in storms. After each there is a calm, which lasts until every goal that was open has
//! been reached, or has been judged to fail. So a jam cannot be hidden by the next restart.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::clutter::{Clutter, Kind};
use super::crew::{Crew, scatter};
use super::host::{Host, Timing};
use super::world::{Body, Member, TICK, World};
use crate::fleet::Awaited;
use crate::locate::PoseSource;
use crate::model::DrivePoint;
use crate::model::floor::{Occupancy, Point, Segment};
use crate::planning::SearchResult;

/// The seconds that a storm lasts.
const STORM: f64 = 240.0;
/// The fleet's own mishaps grow with it up to this many robots, from their rates for twelve.
const LARGEST_FLEET: f64 = 36.0;

#[derive(Clone, Copy, Debug)]
enum Mishap {
    /// It hears nothing, the planner hears nothing of it, or both.
    Deafness,
    Muteness,
    Blackout,
    DeadOdometry,
    DeadCorrection,
    /// It stands for seconds, or for minutes.
    Delay,
    Breakdown,
    FollowerRestart,
    NewGoal,
    SharedGoal,
    /// It has no goal for a while, or one that is anywhere at all.
    Idleness,
    WildGoal,
    /// It is taken off the floor, and put down elsewhere later.
    Absence,
    Clutter(Kind),
    Pause,
    Restart,
    SlowPlanning,
    /// The search or the solve that is out fails.
    Panic,
}

impl Mishap {
    /// Whether the planner gets no more of the robot's poses.
    fn silences(self) -> bool {
        matches!(self, Self::Muteness | Self::Blackout | Self::DeadOdometry | Self::DeadCorrection)
    }
}

/// What befalls each robot, and the fleet: the mean seconds between two, and the most that one lasts.
const ROBOT_MISHAPS: [(Mishap, f64, f64); 13] = [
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
];
const FLEET_MISHAPS: [(Mishap, f64, f64); 7] = [
    (Mishap::Clutter(Kind::Pallet), 20.0, 40.0),
    (Mishap::Clutter(Kind::Zone), 20.0, 20.0),
    (Mishap::Clutter(Kind::Box), 40.0, 90.0),
    (Mishap::Pause, 200.0, 10.0),
    (Mishap::Restart, 200.0, 4.0),
    (Mishap::SlowPlanning, 100.0, 20.0),
    (Mishap::Panic, 20.0, 1.0),
];

/// What ends a mishap that does not end by itself.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Remedy {
    Goal(usize),
    Return(usize),
    Resume,
    QuickPlanning,
}

pub struct Trouble {
    clutter: Clutter,
    /// Each with the time at which it is due.
    remedies: Vec<(f64, Remedy)>,
    storm_until: f64,
    random: SmallRng,
}

impl Trouble {
    /// Starts with a storm.
    pub fn new(map: &Occupancy, world: &mut World, seed: u64) -> Self {
        world.judge.progress.calm_since = None;
        Self {
            clutter: Clutter::new(map, Arc::clone(world.floor())),
            remedies: Vec::new(),
            storm_until: STORM,
            random: SmallRng::seed_from_u64(seed.rotate_left(17)),
        }
    }

    /// Makes the trouble of one tick, and ends what is over.
    pub fn step(&mut self, world: &mut World, crew: &mut Crew) {
        let (now, robots) = (world.now(), world.members.len());
        self.remedy(world, crew, now);
        if world.judge.progress.calm_since.is_some() {
            if !world.judge.progress.has_backlog() {
                (world.judge.progress.calm_since, self.storm_until) = (None, now + STORM);
            }
            return;
        }
        if now >= self.storm_until {
            return self.calm(world, crew);
        }
        let fleets = (robots as f64).clamp(12.0, LARGEST_FLEET) / 12.0;
        let rates = ROBOT_MISHAPS.iter().map(|it| (it, robots as f64));
        for (&(mishap, interval, longest), count) in
            rates.chain(FLEET_MISHAPS.iter().map(|it| (it, fleets)))
        {
            let is_local =
                !matches!(mishap, Mishap::Pause | Mishap::Restart | Mishap::SlowPlanning);
            let mut expected = TICK / interval * if is_local { count } else { 1.0 };
            while self.random.random::<f64>() < expected {
                expected -= 1.0;
                let (robot, seconds) =
                    (self.random.random_range(0..robots), self.random.random_range(0.0..longest));
                log::debug!(
                    "at {now:.1} s, {mishap:?} for {seconds:.1} s befalls robot_{}",
                    robot + 1
                );
                self.befall(world, crew, mishap, robot, (now + seconds).min(self.storm_until));
            }
        }
    }

    /// Ends the storm, if there is one.
    pub fn calm(&mut self, world: &mut World, crew: &mut Crew) {
        let now = world.now();
        self.remedy(world, crew, f64::INFINITY);
        for member in &mut world.members {
            if let Body::Real(robot) = &mut member.body {
                robot.recover(now);
            }
        }
        world.judge.progress.calm_since.get_or_insert(now);
    }

    fn befall(
        &mut self,
        world: &mut World,
        crew: &mut Crew,
        mishap: Mishap,
        index: usize,
        until: f64,
    ) {
        let (now, random) = (world.now(), &mut self.random);
        let other = crew.goal(random.random_range(0..world.members.len()));
        if mishap.silences() && !is_silence_covered(world, crew, index) {
            return;
        }
        excuse_stops(world, mishap, index, until);
        let Body::Real(robot) = &mut world.members[index].body else { return };
        let at = robot.pose().at;
        let mut later = |remedy| {
            self.remedies.retain(|&(_, old)| old != remedy);
            self.remedies.push((until, remedy));
        };
        match mishap {
            Mishap::Deafness => robot.down.down_until = until,
            Mishap::Muteness => robot.up.down_until = until,
            Mishap::Blackout => (robot.up.down_until, robot.down.down_until) = (until, until),
            Mishap::DeadOdometry => robot.localiser.odometry_dead_until = until,
            Mishap::DeadCorrection => robot.localiser.correction_dead_until = until,
            Mishap::Delay | Mishap::Breakdown => robot.base.brakes.hold_until(until),
            Mishap::FollowerRestart => robot.restart_follower(now),
            Mishap::NewGoal => match &crew.client {
                Some(client) => client.cancel(world, index),
                None => crew.assign(world, index),
            },
            Mishap::SharedGoal => {
                if let Some(goal) = other {
                    crew.send(world, index, Some(goal.into()));
                }
            }
            Mishap::Idleness | Mishap::WildGoal | Mishap::Absence => {
                crew.send(world, index, None);
                let name = Arc::clone(&world.members[index].name);
                if matches!(mishap, Mishap::WildGoal) {
                    let [x, y] = [at.x, at.y].map(|it| it + random.random_range(-10.0..10.0));
                    let Host { foreman, fleet, .. } = &mut world.host;
                    foreman.set_goal(fleet, &name, Point::new(x, y).into()).ok();
                }
                if matches!(mishap, Mishap::Absence) {
                    world.members[index].body = Body::Absent;
                    world.host.foreman.remove(&mut world.host.fleet, &name).ok();
                    later(Remedy::Return(index));
                } else {
                    later(Remedy::Goal(index));
                }
            }
            Mishap::Clutter(kind) => self.clutter.add(world, kind, at, until, random),
            Mishap::Pause => {
                world.host.fleet.set_paused(true);
                later(Remedy::Resume);
            }
            Mishap::Restart => {
                world.restart(until - now, random.random_range(-3.0..3.0_f64).max(0.0));
            }
            Mishap::SlowPlanning => {
                let [search, solve] = [0.5, 3.0].map(|most| random.random_range(0.0..most));
                world.host.timing = Timing::Counted { search, solve };
                later(Remedy::QuickPlanning);
            }
            Mishap::Panic => {
                world.host.search.iter_mut().for_each(|(_, it)| *it = SearchResult::default());
                world
                    .host
                    .solve
                    .iter_mut()
                    .for_each(|(_, it)| it.report = Err("it panicked".into()));
            }
        }
    }

    /// Ends the mishaps that are due by the time `due`.
    pub fn remedy(&mut self, world: &mut World, crew: &mut Crew, due: f64) {
        self.clutter.update(world, due, &mut self.random);
        for (_, remedy) in self.remedies.extract_if(.., |it| it.0 <= due).collect::<Vec<_>>() {
            match remedy {
                Remedy::Goal(robot) if world.members[robot].body.motion().is_none() => {}
                Remedy::Goal(robot) => crew.assign(world, robot),
                Remedy::Return(robot) if self.put_down(world, crew, robot) => {
                    crew.assign(world, robot);
                }
                Remedy::Return(_) => self.remedies.push((world.now() + 1.0, remedy)),
                Remedy::Resume => world.host.fleet.set_paused(false),
                Remedy::QuickPlanning => {
                    world.host.timing = Timing::Counted { search: 0.0, solve: 0.0 };
                }
            }
        }
    }

    /// Puts an absent robot down somewhere, if that place is clear. The guarantee does not cover a
    /// robot that has yet to report, so nobody may have been released there.
    fn put_down(&mut self, world: &mut World, crew: &mut Crew, robot: usize) -> bool {
        let centre = crew.tasks.places().choose(&mut self.random).copied();
        let pose = centre.and_then(|centre| scatter(world, centre, &mut self.random));
        let Some(pose) = pose.filter(|pose| !self.clutter.covers(pose.at)) else {
            return false;
        };
        let (fleet, apart) = (&world.host.fleet, 2.5 * world.floor().radius());
        let is_near = |line: &[DrivePoint]| {
            line.windows(2).any(|leg| Segment(leg[0].at, leg[1].at).distance_to(pose.at) < apart)
        };
        let is_in_the_way = |member: &Member| {
            let Body::Real(other) = &member.body else { return false };
            let sent = fleet.find(&member.name).map(|id| fleet.drive(id)).unwrap_or_default();
            (other.pose().at - pose.at).norm() < apart
                || is_near(other.released())
                || is_near(&sent.released)
        };
        if !world.is_planner_settled() || world.members.iter().any(is_in_the_way) {
            return false;
        }
        let body = crew.build(world, (&Arc::clone(&world.members[robot].name), robot), pose);
        world.rejoin(robot, body);
        true
    }
}

/// Tells the judge which robots a mishap may stop in a no-stopping zone. Clutter does that by itself.
fn excuse_stops(world: &mut World, mishap: Mishap, robot: usize, until: f64) {
    use Mishap::{Absence, Clutter, Idleness, NewGoal, Panic, SharedGoal, SlowPlanning, WildGoal};
    let robots = match mishap {
        NewGoal | SharedGoal | Idleness | WildGoal | Absence | SlowPlanning | Panic
        | Clutter(_) => 0..0,
        Mishap::Pause | Mishap::Restart => 0..world.members.len(),
        _ => robot..robot + 1,
    };
    robots.for_each(|robot| world.judge.rules.excuse(robot, until));
}

/// Whether the guarantee covers a robot that falls silent now. It does not if the planner has never
/// known of it, or is new and would take AMCL's silence for standing.
fn is_silence_covered(world: &World, crew: &Crew, robot: usize) -> bool {
    let fleet = &world.host.fleet;
    let is_known = |id| fleet.pose(id).is_some() || fleet.awaits(id) == Awaited::UntilHeard;
    fleet.find(&world.members[robot].name).is_some_and(is_known)
        && (crew.source != PoseSource::PoseWithCovariance || world.is_planner_settled())
}
