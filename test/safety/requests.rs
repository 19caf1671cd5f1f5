//! Single requests that safety has to refuse, and poses that must prove nothing.

use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Point, TrafficRules, Zone};
use fleet_mapf::model::{
    Cadence, Fix, FleetSettings, Pose, RobotId, TimedPlan, Trajectory, Waypoint,
};
use fleet_mapf::safety::{Refusal, ReleasedPoint, Safety, Whereabouts};

/// Safety on an empty floor, and the time.
pub struct Setting {
    pub safety: Safety,
    now: f64,
}

pub fn point(sequence: u64, [x, y]: [f64; 2]) -> ReleasedPoint {
    ReleasedPoint::new(sequence, Point::new(x, y))
}

impl Setting {
    pub fn new() -> Self {
        Self::with_zones(Vec::new())
    }

    pub fn with_zones(zones: Vec<Zone>) -> Self {
        let map = Occupancy::drawn(&["............"; 6], 1.0);
        let floor = Floor::new(&map, None, &FloorSettings::default()).unwrap();
        let floor = floor.ruled(TrafficRules { zones, speed_mask: None }.into());
        Self { safety: Safety::new(FleetSettings::default(), floor.into(), 0), now: 0.0 }
    }

    /// Lets ticks pass, in each of which these robots report these places.
    pub fn see(&mut self, ticks: u32, robots: &[(&str, [f64; 2])]) {
        for _ in 0..ticks {
            self.now += 0.1;
            self.safety.set_time(self.now);
            for &(name, [x, y]) in robots {
                let fix =
                    Fix { pose: Pose::new(x, y, 0.0), time: self.now, cadence: Cadence::Steady };
                self.safety.report_pose(name, fix).unwrap();
            }
            self.safety.tick();
        }
    }

    /// A robot that has settled at the first of these places, and has been released through the others.
    pub fn released(&mut self, name: &str, line: &[[f64; 2]]) -> RobotId {
        self.see(45, &[(name, line[0])]);
        let id = self.safety.find(name).unwrap();
        assert!(self.safety.settle(id));
        self.safety.start(id, point(1, line[0])).unwrap();
        for (sequence, &at) in (2..).zip(&line[1..]) {
            self.safety.extend(id, point(sequence, at), 0.0).unwrap();
        }
        id
    }

    pub fn expect(&mut self, name: &str, whereabouts: Whereabouts) -> RobotId {
        let id = self.safety.enrol(name).unwrap();
        self.safety.expect(id, whereabouts);
        id
    }

    /// Seals and confirms a plan for the robot "a", whose waypoints are numbered from `first`.
    fn publish(&mut self, plan_id: u64, first: u64, places: &[[f64; 2]]) {
        let waypoint = |(sequence, &at): (u64, &[f64; 2])| Waypoint {
            sequence,
            at: at.into(),
            yaw: 0.0,
            arrive: 0.0,
            depart: 0.0,
            waits_for: None,
        };
        let waypoints = (first..).zip(places).map(waypoint).collect();
        let trajectories = vec![Trajectory { robot: 0, name: "a".into(), waypoints }];
        self.safety.seal_plan(TimedPlan { plan_id, trajectories }).unwrap();
        self.safety.confirm_plan();
    }

    /// The first robot's entry in `fleet/release`.
    fn release(&mut self) -> (u64, bool) {
        let (_, sequence, stop) = self.safety.seal_releases(|_| false).robots[0];
        (sequence, stop)
    }
}

#[test]
fn one_pose_does_not_end_the_wait_for_a_robot_and_nobody_moves_an_inch_until_then() {
    let mut setting = Setting::new();
    let unseen = setting.expect("unseen", Whereabouts::OnFloor { rest: None });
    setting.see(1, &[("unseen", [10.0, 5.0])]);
    setting.see(100, &[("a", [2.0, 2.0])]);
    let id = setting.safety.find("a").unwrap();
    assert!(setting.safety.settle(id));
    assert_eq!(setting.safety.start(id, point(1, [2.04, 2.0])), Err(Refusal::Awaited(unseen)));
    setting.see(2, &[("unseen", [10.0, 5.0])]);
    assert_eq!(setting.safety.start(id, point(1, [2.04, 2.0])), Ok(()));
}

#[test]
fn a_lost_robots_whole_claim_is_stored_and_does_not_grow_while_the_store_may_hold_it() {
    let mut setting = Setting::new();
    let id = setting.released("a", &[[2.0, 2.0], [3.0, 2.0], [4.0, 2.0]]);
    setting.see(40, &[]);
    let stored = setting.safety.record(id).unwrap();
    setting.see(2, &[("a", [2.0, 2.0])]);
    assert_eq!(setting.safety.extend(id, point(4, [4.0, 2.5]), 0.0), Err(Refusal::ClaimStored));
    let corrected = setting.safety.record(id);
    setting.safety.report_stored("a", corrected.as_ref());
    assert_eq!(setting.safety.extend(id, point(4, [4.0, 2.5]), 0.0), Ok(()));

    let mut restarted = Setting::new();
    let lost = restarted.expect("a", stored);
    let other = restarted.released("b", &[[4.0, 3.0]]);
    assert_eq!(
        restarted.safety.extend(other, point(2, [4.0, 2.4]), 0.0),
        Err(Refusal::Robot(lost))
    );
}

#[test]
fn a_state_files_lost_robot_may_be_anywhere_that_its_last_leg_could_reach() {
    let mut setting = Setting::new();
    let lost =
        setting.expect("a", Whereabouts::Lost { at: Point::new(2.0, 3.0), claim: Vec::new() });
    let other = setting.released("b", &[[8.0, 3.0]]);
    let margins = *setting.safety.get(lost).unwrap().margins();
    let furthest = 2.0 + margins.lookahead + 3.0 * margins.cell;
    let result = setting.safety.extend(other, point(2, [furthest + 0.49, 3.0]), 0.0);
    assert_eq!(result, Err(Refusal::Robot(lost)));
}

#[test]
fn no_release_reaches_further_than_a_restart_would_assume() {
    let mut setting = Setting::new();
    let id = setting.released("a", &[[1.0, 2.0], [2.0, 2.0]]);
    let reach = setting.safety.get(id).unwrap().margins().reach;
    assert_eq!(setting.safety.extend(id, point(3, [1.01 + reach, 2.0]), 0.0), Err(Refusal::TooFar));
    assert_eq!(setting.safety.extend(id, point(3, [0.99 + reach, 2.0]), 0.0), Ok(()));
}

#[test]
fn a_robot_does_not_settle_before_it_has_had_time_to_hear_and_to_brake() {
    let mut setting = Setting::new();
    let id = setting.released("a", &[[2.0, 2.0], [4.0, 2.0]]);
    assert!(!setting.safety.settle(id), "it has not been halted");
    setting.safety.halt(id);
    setting.see(39, &[("a", [2.0, 2.0])]);
    assert!(!setting.safety.settle(id));
    assert_eq!(setting.safety.start(id, point(9, [2.0, 2.0])), Err(Refusal::Invalid));
    setting.see(3, &[("a", [2.0, 2.0])]);
    assert!(setting.safety.settle(id));
    assert_eq!(setting.safety.start(id, point(9, [2.2, 2.0])), Err(Refusal::Invalid), "not there");
    assert_eq!(
        setting.safety.start(id, point(2, [2.0, 2.0])),
        Err(Refusal::Invalid),
        "an old number"
    );
}

#[test]
fn a_pose_on_a_line_that_folds_twice_frees_no_leg_that_the_robot_may_be_on() {
    let mut setting = Setting::new();
    let id = setting.released("a", &[[2.2, 2.0], [2.4, 2.0], [2.0, 2.0], [3.0, 2.0]]);
    setting.see(30, &[("a", [2.1, 2.0])]);
    assert!(setting.safety.claim(id).unwrap().points().iter().any(|it| it.sequence == 2));
}

#[test]
fn the_claim_covers_braking_straight_on_from_a_shallow_corner() {
    let mut setting = Setting::new();
    let other = setting.released("b", &[[4.3, 1.0]]);
    setting.see(1, &[("b", [4.3, 1.0])]);
    let id = setting.released("a", &[[3.0, 3.0], [4.0, 3.0], [4.9, 3.4]]);
    assert!(setting.safety.round(id, 0.75, 0.0));
    // From the start of the arc, a robot at the arc's speed slides to 0.22 m beyond the corner.
    let result = setting.safety.extend(other, point(2, [4.3, 2.51]), 0.0);
    assert_eq!(result, Err(Refusal::Robot(id)));
}

#[test]
fn while_its_new_plan_is_held_back_a_stopped_robot_is_not_given_its_old_release_again() {
    let (mut setting, line) = (Setting::new(), [[2.0, 2.0], [3.0, 2.0]]);
    let id = setting.released("a", &line);
    setting.publish(1, 1, &line);
    assert_eq!(setting.release(), (2, false));
    setting.safety.halt(id);
    setting.see(45, &[("a", line[0])]);
    assert!(setting.safety.settle(id));
    setting.safety.start(id, point(3, line[0])).unwrap();
    assert_eq!(setting.release(), (2, true));
    setting.publish(2, 3, &line[..1]);
    assert_eq!(setting.release(), (3, false));
}

#[test]
fn a_release_ends_where_the_plan_and_the_claim_part_and_a_new_plan_is_asked_for() {
    let (mut setting, line) = (Setting::new(), [[2.0, 2.0], [3.0, 2.0], [4.0, 2.0]]);
    let id = setting.released("a", &line[..2]);
    setting.publish(1, 1, &[line[0], line[1], [3.0, 3.0]]);
    assert!(!setting.safety.needs_new_plan());
    setting.safety.extend(id, point(3, line[2]), 0.0).unwrap();
    assert_eq!((setting.release(), setting.safety.needs_new_plan()), ((2, false), true));
    setting.publish(2, 1, &line);
    assert_eq!((setting.release(), setting.safety.needs_new_plan()), ((3, false), false));
}

#[test]
fn a_late_correction_of_amcls_only_pose_is_kept_clear() {
    let mut setting = Setting::new();
    let amcl = |setting: &mut Setting, x, time| {
        let fix = Fix { pose: Pose::new(x, 3.0, 0.0), time, cadence: Cadence::OnMove };
        setting.safety.report_pose("a", fix).unwrap()
    };
    let a = amcl(&mut setting, 2.0, -0.2);
    let b = setting.released("b", &[[5.0, 3.0]]);
    assert!(setting.safety.settle(a));
    setting.safety.start(a, point(1, [2.0, 3.0])).unwrap();
    amcl(&mut setting, 3.2, -0.1);
    setting.see(15, &[("b", [5.0, 3.0])]);
    assert_eq!(setting.safety.extend(b, point(2, [3.4, 3.0]), 0.0), Err(Refusal::Robot(a)));
}

#[test]
fn a_false_pose_of_amcls_does_not_hide_the_next_one() {
    let mut setting = Setting::new();
    let b = setting.released("b", &[[2.0, 5.0]]);
    // The robot drives to x = 2, with one false pose on the way. The last pose is false too.
    for (ticks, x) in [(1, 1.6), (1, 1.65), (1, 1.7), (1, 9.0), (15, 2.0), (100, 2.6)] {
        setting.see(ticks, &[("b", [2.0, 5.0])]);
        let fix = Fix { pose: Pose::new(x, 3.0, 0.0), time: setting.now, cadence: Cadence::OnMove };
        setting.safety.report_pose("a", fix).unwrap();
    }
    setting.see(30, &[("b", [2.0, 5.0])]);
    let a = setting.safety.find("a").unwrap();
    assert!(setting.safety.settle(a));
    assert_eq!(setting.safety.extend(b, point(2, [2.0, 3.3]), 0.0), Err(Refusal::Robot(a)));
}

#[test]
fn a_false_last_pose_of_amcls_frees_nothing_however_long_the_steps_before_it_were() {
    // Poses have been lost on the way to x = 4. In the second list, one false pose there has been corrected.
    let (sparse, corrected) = ([1.0, 2.5, 4.0].as_slice(), [2.4, 2.5, 4.0, 4.15, 4.02].as_slice());
    for places in [sparse, corrected] {
        let mut setting = Setting::new();
        setting.released("b", &[[4.9, 3.0]]);
        for &x in places.iter().chain(&[5.8]) {
            setting.see(30, &[("b", [4.9, 3.0])]);
            let (pose, time) = (Pose::new(x, 3.0, 0.0), setting.now);
            setting.safety.report_pose("a", Fix { pose, time, cadence: Cadence::OnMove }).unwrap();
        }
        setting.see(100, &[("b", [4.9, 3.0])]);
        let a = setting.safety.find("a").unwrap();
        assert!(!setting.safety.settle(a), "it would drive from x = 4 through b: {places:?}");
    }
}
