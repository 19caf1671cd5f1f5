//! What can go wrong in a storm, how often, and what that does to one robot.

use super::clutter::ClutterKind;
use super::supervisor::Intervention;
use super::world::{Body, World};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mishap {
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
pub const ROBOT_MISHAPS: [(Mishap, f64, f64); 16] = [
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
pub const VEHICLE_MISHAPS: [(Mishap, f64, f64); 2] =
    [(Mishap::Manual, 600.0, 40.0), (Mishap::FailingActions, 600.0, 30.0)];
pub const BROKER_MISHAPS: [(Mishap, f64, f64); 1] = [(Mishap::BrokerRestart, 300.0, 15.0)];
pub const FLOOR_MISHAPS: [(Mishap, f64, f64); 4] = [
    (Mishap::Clutter(ClutterKind::Pallet), 20.0, 40.0),
    (Mishap::Clutter(ClutterKind::Zone), 20.0, 20.0),
    (Mishap::Clutter(ClutterKind::Box), 40.0, 90.0),
    (Mishap::Panic, 20.0, 1.0),
];
pub const PLANNER_MISHAPS: [(Mishap, f64, f64); 10] = [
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

/// Has a mishap befall a robot, and says whether it is one that concerns that robot alone.
pub fn afflict(body: &mut Body, mishap: Mishap, (now, until): (f64, f64)) -> bool {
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
pub fn excuse_stops(world: &mut World, mishap: Mishap, robot: usize, until: f64) {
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
