//! Long runs of jobs in the built-in warehouse. `--nocapture` shows their figures.

use std::path::Path;
use std::sync::Arc;

use fleet_mapf::engine::Config;
use fleet_mapf::formats::site;
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{FleetSettings, Limits, Pose};
use fleet_mapf::runtime::WorkTime;
use fleet_mapf::sim;
use fleet_mapf::sim::{
    Assignment, Body, Conditions, IdealRobot, RandomOrders, Scenario, Setup, SimulationRun, Tasks,
};

use crate::hostile::assert_sound;
use crate::promises::Promises;
use crate::scene::goal;
use crate::trajectories::assert_apart;

const DEMO: &str = "config/site.yaml";
/// The seconds in which the first loads are picked and the queues form.
const WARM_UP: f64 = 200.0;

fn start(
    file: &str,
    robots: usize,
    (hold, assignment): (f64, Assignment),
    setup: Setup,
) -> SimulationRun {
    let site = Arc::new(site::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap());
    let fleet =
        FleetSettings { robots: site.limits(Limits::default()), ..FleetSettings::default() };
    let config = Config { fleet, site: Arc::clone(&site), ..Config::default() };
    let scenario = Scenario::new(sim::warehouse(), config).unwrap();
    assert_eq!(fleet_mapf::model::site::survey(&site, &scenario.floor), [""; 0]);
    let tasks = Tasks::new(&scenario.floor, robots, setup.seed).unwrap();
    let jobs = (RandomOrders::new(&site, hold, setup.seed).unwrap().into(), assignment);
    let mut run = SimulationRun::new(scenario, tasks, Some(jobs), setup).unwrap();
    run.world.planner.runtime.executor.work_time = WorkTime::Counted { search: 0.0, solve: 0.0 };
    run
}

#[track_caller]
pub fn jobs_done(run: &SimulationRun) -> u64 {
    let (summary, jobs) = (run.summary(), run.summary().jobs.unwrap());
    assert_sound(&summary);
    assert_eq!([summary.rules_broken.unwrap_or(0), jobs.job_faults], [0; 2], "{summary:?}");
    jobs.jobs_done
}

#[test]
fn the_demo_site_keeps_every_promise_and_rule_and_loses_no_job_whatever_goes_wrong() {
    for (seed, conditions) in
        (0..).zip([Conditions::Real, Conditions::Hostile, Conditions::Hostile])
    {
        let mut run = start(
            DEMO,
            12,
            (3.0, Assignment::Best),
            Setup { conditions, seed, ..Setup::default() },
        );
        let mut promises = Promises::default();
        for tick in 0..3000 {
            run.step();
            let fleet = run.world.planner.fleet();
            promises.check(fleet);
            if tick % 100 == 0 {
                assert_apart(fleet);
            }
        }
        run.wind_down();
        assert!(jobs_done(&run) >= 12);
    }
}

#[test]
fn forty_robots_keep_four_stations_busy_and_others_still_get_past_them() {
    let ends = [[5.6, 1.0], [5.6, 19.0]].map(Point::from);
    let work = |robots| {
        let mut run = start(DEMO, robots, (20.0, Assignment::Best), Setup::default());
        let is_free = |it: &sim::Member| (it.body.motion().unwrap().0.at - ends[0]).norm() > 0.6;
        assert!(run.world.members.iter().all(is_free));
        let passer = IdealRobot::new(Pose { at: ends[0], yaw: 0.0 }, Limits::default());
        run.world.add("passer", Body::Ideal(passer));
        let (mut trips, mut before) = (0, None);
        while run.world.now() < WARM_UP + 1800.0 {
            let at = run.world.members[robots].body.motion().unwrap().0.at;
            if (at - ends[trips % 2]).norm() < 0.3 {
                trips += 1;
                run.world.planner.command(goal("passer", ends[trips % 2]));
            }
            run.step();
            if run.world.now() >= WARM_UP {
                before.get_or_insert_with(|| run.summary().jobs.unwrap().station_seconds);
            }
        }
        jobs_done(&run);
        let (before, mut busy) = (before.unwrap(), run.summary().jobs.unwrap().station_seconds);
        for (name, seconds) in &mut busy {
            *seconds -= before.get(name).unwrap_or(&0.0);
        }
        (trips as f64, busy)
    };
    let ((trips, busy), (alone, _)) = (work(40), work(0));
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
        let mut run = start("docs/suites/transfers.yaml", 16, (5.0, assignment), Setup::default());
        (0..9000).for_each(|_| run.step());
        jobs_done(&run)
    });
    assert!(100 * best >= 115 * longest_idle, "{best} against {longest_idle}");
}

#[test]
fn a_robot_that_queues_beside_its_stop_or_holds_for_no_time_has_not_missed_it() {
    for hold in [5.0, 0.5, 0.0] {
        let mut run =
            start("docs/suites/transfers.yaml", 16, (hold, Assignment::Best), Setup::default());
        (0..6000).for_each(|_| run.step());
        assert!(jobs_done(&run) > 100);
        assert!(run.summary().worst_miss < 0.03, "{hold} s: {:?}", run.summary());
    }
}
