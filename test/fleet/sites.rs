//! Whole shifts of jobs in the built-in warehouse. `--nocapture` shows their figures.

use std::path::Path;
use std::sync::Arc;

use fleet_mapf::formats::site;
use fleet_mapf::model::floor::{Floor, Point, Rules};
use fleet_mapf::model::{FleetSettings, Limits, Pose, floor};
use fleet_mapf::sim;
use fleet_mapf::sim::{
    Assignment, Body, Conditions, IdealRobot, Orders, Setup, Shift, Tasks, Timing,
};

use crate::promises::Promises;
use crate::scene::all_waypoints;
use crate::trajectories::least_separation;

const DEMO: &str = "config/site.yaml";
/// The seconds in which the first loads are picked and the queues form.
const WARM_UP: f64 = 200.0;

fn shift(file: &str, robots: usize, (hold, assignment): (f64, Assignment), setup: Setup) -> Shift {
    let site = Arc::new(site::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap());
    let (map, rules) = (sim::warehouse(), Rules { zones: site.zones.clone(), speed_mask: None });
    let floor =
        Floor::new(&map, None, &floor::FloorSettings::default()).unwrap().ruled(rules.into());
    assert_eq!(fleet_mapf::model::site::survey(&site, &floor), [""; 0]);
    let settings =
        FleetSettings { robots: site.limits(Limits::default()), ..FleetSettings::default() };
    let (tasks, orders) =
        (Tasks::new(&floor, robots, setup.seed), Orders::new(&site, hold, setup.seed));
    let jobs = (site, orders.unwrap(), assignment);
    let mut shift =
        Shift::with_jobs((&map, floor.into()), settings, tasks.unwrap(), jobs, setup).unwrap();
    shift.world.host.timing = Timing::Counted { search: 0.0, solve: 0.0 };
    shift
}

#[track_caller]
fn jobs_done(shift: &Shift) -> u64 {
    let (summary, jobs) = (shift.summary(), shift.summary().jobs.unwrap());
    let faults =
        [summary.collisions, summary.deadlocks, summary.rules_broken.unwrap_or(0), jobs.job_faults];
    assert_eq!(faults, [0; 4], "{summary:?}");
    jobs.jobs_done
}

#[test]
fn the_demo_site_keeps_every_promise_and_rule_and_loses_no_job_whatever_goes_wrong() {
    for (seed, conditions) in
        (0..).zip([Conditions::Real, Conditions::Hostile, Conditions::Hostile])
    {
        let mut shift = shift(
            DEMO,
            12,
            (3.0, Assignment::Best),
            Setup { conditions, seed, ..Setup::default() },
        );
        let mut promises = Promises::default();
        for tick in 0..3000 {
            shift.step();
            let fleet = &shift.world.host.fleet;
            promises.check(fleet);
            assert!(
                tick % 100 > 0 || least_separation(fleet) >= 0.4,
                "{:.2?}",
                all_waypoints(fleet)
            );
        }
        shift.wind_down();
        assert!(jobs_done(&shift) >= 12);
    }
}

#[test]
fn forty_robots_keep_four_stations_busy_and_others_still_get_past_them() {
    let ends = [[5.6, 1.0], [5.6, 19.0]].map(Point::from);
    let run = |robots| {
        let mut shift = shift(DEMO, robots, (20.0, Assignment::Best), Setup::default());
        let is_free = |it: &sim::Member| (it.body.motion().unwrap().0.at - ends[0]).norm() > 0.6;
        assert!(shift.world.members.iter().all(is_free));
        let passer = IdealRobot::new(Pose { at: ends[0], yaw: 0.0 }, Limits::default());
        shift.world.add("passer", Body::Ideal(passer));
        let (mut trips, mut before) = (0, None);
        while shift.world.now() < WARM_UP + 1800.0 {
            let at = shift.world.members[robots].body.motion().unwrap().0.at;
            if (at - ends[trips % 2]).norm() < 0.3 {
                trips += 1;
                let host = &mut shift.world.host;
                host.foreman.set_goal(&mut host.fleet, "passer", ends[trips % 2].into()).unwrap();
            }
            shift.step();
            if shift.world.now() >= WARM_UP {
                before.get_or_insert_with(|| shift.summary().jobs.unwrap().station_seconds);
            }
        }
        jobs_done(&shift);
        let (before, mut busy) = (before.unwrap(), shift.summary().jobs.unwrap().station_seconds);
        for (name, seconds) in &mut busy {
            *seconds -= before.get(name).unwrap_or(&0.0);
        }
        (trips as f64, busy)
    };
    let ((trips, busy), (alone, _)) = (run(40), run(0));
    let shares: Vec<f64> =
        busy.iter().filter(|it| it.0.starts_with("drop")).map(|it| it.1 / 1800.0).collect();
    println!(
        "the stations are busy {shares:.3?} of the time, and {trips} trips of {alone} get past"
    );
    assert!(shares.len() == 4 && shares.iter().all(|&share| share >= 0.75) && trips >= alone / 2.0);
}

#[test]
fn the_planner_gets_more_jobs_done_than_giving_each_to_the_robot_that_is_idle_longest() {
    let [best, longest_idle] = [Assignment::Best, Assignment::LongestIdle].map(|assignment| {
        let mut shift =
            shift("docs/suites/transfers.yaml", 16, (5.0, assignment), Setup::default());
        (0..9000).for_each(|_| shift.step());
        jobs_done(&shift)
    });
    assert!(100 * best >= 115 * longest_idle, "{best} against {longest_idle}");
}

#[test]
fn a_robot_that_queues_beside_its_stop_or_holds_for_no_time_has_not_missed_it() {
    for hold in [5.0, 0.5, 0.0] {
        let mut shift =
            shift("docs/suites/transfers.yaml", 16, (hold, Assignment::Best), Setup::default());
        (0..6000).for_each(|_| shift.step());
        assert!(jobs_done(&shift) > 100);
        assert!(shift.summary().worst_miss < 0.03, "{hold} s: {:?}", shift.summary());
    }
}
