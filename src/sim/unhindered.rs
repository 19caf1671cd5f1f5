//! The yardstick for a fleet's throughput: the same robots, if they could drive through each other.

use std::sync::Arc;

use super::brakes::Brakes;
use super::ideal::IdealRobot;
use super::tasks::Tasks;
use super::world::TICK;
use crate::fleet::round_corner;
use crate::guard::{Guard, Mark};
use crate::model::floor::{Floor, Point};
use crate::model::{Drive, DrivePoint, FleetSettings, Pose, Waypoint, angle_between};
use crate::planning::schedule::{Fitter, Terms, Timetable, waypoints};
use crate::traffic::{DependencyGraph, Motion};

/// The goals that ideal robots would reach in `seconds`. Each takes its quickest way, turns counted, and
/// never waits for a plan or a release.
pub fn goals_without_traffic(
    floor: Arc<Floor>,
    &FleetSettings { limits, flow, .. }: &FleetSettings,
    mut tasks: Tasks,
    brakes: impl Fn(usize) -> Brakes,
    seconds: f64,
) -> u64 {
    let mut guard = Guard::new(Arc::clone(&floor));
    let (mut graph, mut fitter, mut number) = (DependencyGraph::new(floor), Fitter::exact(), 0);
    let mut dispatch = |robot: &mut IdealRobot, goal: Point| {
        let Pose { at, yaw } = robot.pose();
        let (start, goal) = graph.floor().cell_at(at).zip(graph.floor().cell_at(goal))?;
        graph.lift(0);
        graph.place((0, limits), start, number + 1, None);
        graph.observe(0, Motion { yaw, ..Motion::default() });
        let mut timetable = Timetable::new(&graph, limits, flow);
        let terms = Terms { now: 0.0, price: f64::INFINITY, evicts: false, goals: &() };
        fitter.send(&mut timetable, 0, goal, terms).ok()?;
        let way = waypoints(&timetable, 0, 0.0, 0.0);
        guard.settle(0, Mark::new(0, way[0].at));
        for leg in way.windows(2) {
            guard.extend(0, Mark::new(leg[1].sequence, leg[1].at), 0.0).ok()?;
            if flow.round_corners {
                let turns_again = angle_between(leg[0].yaw, leg[1].yaw).abs() > 0.1;
                round_corner(0, &mut guard, graph.floor(), turns_again);
            }
        }
        let point = |(waypoint, mark): (&Waypoint, &Mark)| DrivePoint {
            corner_radius: mark.corner_radius,
            ..waypoint.into()
        };
        let released = way.iter().zip(guard.claim(0)?.marks()).map(point).collect();
        number = way.last()?.sequence;
        robot.follow(&Drive { released, ..Drive::default() });
        Some(())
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
                dispatch(robot, tasks.next_goal(index));
            }
            robot.step(tick as f64 * TICK, TICK);
        }
    }
    reached
}
