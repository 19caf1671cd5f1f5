//! The yardstick for a fleet's throughput: the same robots, if they could drive through each other.

use std::sync::Arc;

use super::brakes::Brakes;
use super::ideal::IdealRobot;
use super::time::TICK;
use super::workload::Tasks;
use crate::model::floor::{Floor, Point};
use crate::model::{Cadence, Drive, Fix, FleetSettings, Pose, Waypoint, angle_between};
use crate::planning::schedule::{FitOptions, Fitter, Timetable, waypoints};
use crate::safety::{ReleasedPoint, Safety};
use crate::traffic::{DependencyGraph, Motion, round_corner};

/// The goals that ideal robots would reach in `seconds`. Each takes its quickest way, turns counted, and
/// never waits for a plan or a release.
pub fn goals_without_traffic(
    floor: Arc<Floor>,
    settings: &FleetSettings,
    mut tasks: Tasks,
    brakes: impl Fn(usize) -> Brakes,
    seconds: f64,
) -> u64 {
    let FleetSettings { limits, flow, .. } = *settings;
    let (mut graph, mut fitter, mut number) = (DependencyGraph::new(floor), Fitter::exact(), 0);
    let mut quickest_drive = |Pose { at, yaw }, goal: Point| {
        let (start, goal) = graph.floor().cell_at(at).zip(graph.floor().cell_at(goal))?;
        graph.lift(0);
        graph.place((0, limits), start, number + 1, None);
        graph.observe(0, Motion { yaw, ..Motion::default() });
        let mut timetable = Timetable::new(&graph, limits, flow);
        let options = FitOptions { now: 0.0, price: f64::INFINITY, evicts: false, goals: &() };
        fitter.send(&mut timetable, 0, goal, options).ok()?;
        let way = waypoints(&timetable, 0, 0.0, 0.0);
        number = way.last()?.sequence;
        release_whole(graph.floor(), settings, &way)
    };
    let at_start = |index| {
        let mut robot = IdealRobot::new(Pose { at: tasks.start(index), yaw: 0.0 }, limits);
        robot.brakes = brakes(index);
        robot
    };
    let mut robots: Vec<IdealRobot> = (0..tasks.robots()).map(at_start).collect();
    let mut reached = 0;
    for tick in 0..=(seconds / TICK).round() as u64 {
        for (index, robot) in robots.iter_mut().enumerate() {
            if robot.rests_on(tasks.goal(index)) {
                reached += u64::from(tick > 0);
                if let Some(drive) = quickest_drive(robot.pose(), tasks.next_goal(index)) {
                    robot.follow(&drive);
                }
            }
            robot.step(tick as f64 * TICK, TICK);
        }
    }
    reached
}

/// The drive of a robot that has the floor to itself, and is released all of its `way` at once.
fn release_whole(floor: &Arc<Floor>, settings: &FleetSettings, way: &[Waypoint]) -> Option<Drive> {
    let unlimited = FleetSettings { settle_time: 0.0, release_lead: 1e6, ..settings.clone() };
    let mut safety = Safety::new(unlimited, Arc::clone(floor), 0);
    let pose = Pose { at: way.first()?.at, yaw: 0.0 };
    let id = safety.report_pose("alone", Fix { pose, time: 0.0, cadence: Cadence::Steady }).ok()?;
    let point = |waypoint: &Waypoint| ReleasedPoint::new(waypoint.sequence, waypoint.at);
    safety.settle(id);
    safety.start(id, point(&way[0])).ok()?;
    for leg in way.windows(2) {
        safety.extend(id, point(&leg[1]), 0.0).ok()?;
        if settings.flow.round_corners {
            let turns_again = angle_between(leg[0].yaw, leg[1].yaw).abs() > 0.1;
            round_corner(id, &mut safety, floor, turns_again);
        }
    }
    let draft = Drive { released: way.iter().map(Into::into).collect(), ..Drive::default() };
    Some(safety.seal_drive(id, draft)?.1.clone())
}
