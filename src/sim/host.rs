//! The planner's process, as the simulator runs it: the same parts as `planner_node`, joined in the same
//! way, with messages in place of topics.
//!
//! Searches, solves and matchings are run on the spot, and their results are handed in once their time has passed on the floor.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::localiser::Reading;
use super::world::EPOCH;
use crate::fleet::{Coordinator, DriveFeed, PlanFeed, Work};
use crate::jobs::{Foreman, Matched, Records};
use crate::locate;
use crate::locate::{BadPose, Clock, Locator, PoseSource};
use crate::mapf::{Planner, Watch};
use crate::model::{Drive, Fix, Releases, TimedPlan};
use crate::planning::{RouteSearch, SearchResult, Solve, SolveResult};

/// What one state of a search, and one look of a solver at its deadline, are counted as.
const PER_STATE: f64 = 150e-9;
const PER_CHECK: Duration = Duration::from_micros(50);
/// The seconds that a matching is counted as, and those between two writes of the state file.
const MATCHING_TIME: f64 = 0.02;
const SAVE_PERIOD: f64 = 0.15;
/// From this many robots, drawing up their drives takes long enough to search meanwhile, as the node does.
const LARGE_FLEET: usize = 1000;

/// How long the planner's work takes on the floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// As long as it takes on this machine.
    Wall,
    /// As long as its steps would on a usual machine, and each job this many seconds more. On one thread,
    /// a run then repeats exactly.
    Counted {
        /// Added to each search.
        search: f64,
        /// Added to each solve.
        solve: f64,
    },
}

impl Timing {
    /// The seconds on the floor of a tick that has taken this long.
    fn counts(self, took: Duration) -> f64 {
        if self == Self::Wall { took.as_secs_f64() } else { 0.0 }
    }
}

/// What the planner publishes.
pub(super) enum Message {
    Drive(Arc<str>, Drive),
    Plan(Arc<TimedPlan>),
    Releases(Releases),
}

pub(super) struct Sent {
    pub time: f64,
    pub message: Message,
}

/// One life of the planner. Times are those of the floor.
pub struct Host {
    /// Goals and commands go straight to it.
    pub fleet: Coordinator,
    /// Jobs go straight to it.
    pub foreman: Foreman,
    /// The jobs as the state file has them, and when that was written.
    pub(super) kept: (Records, f64),
    /// Their status, until it has been read.
    pub(super) published: Option<Records>,
    matching: Option<(f64, Matched)>,
    /// How long its work takes.
    pub timing: Timing,
    /// The result of the search that is out, and when it is handed in.
    pub search: Option<(f64, SearchResult)>,
    /// The same for the solve.
    pub solve: Option<(f64, SolveResult)>,
    /// Whether anybody reads `fleet/plan` and `fleet/release`.
    pub(super) sends_plans: bool,
    /// What has been published and not yet been put on its way.
    pub(super) outbox: Vec<Sent>,
    /// The robots that have been sent a drive to their goals, and when.
    pub(super) routed: Vec<(Arc<str>, f64)>,
    /// When it is through with its start, or with its last tick.
    pub(super) busy_until: f64,
    /// A search that runs on another thread, and gives what goes into `search`.
    searching: Option<JoinHandle<(f64, SearchResult)>>,
    clock: Clock,
    locator: Locator,
    drives: DriveFeed,
    plans: PlanFeed,
    planner: Planner,
}

impl Host {
    /// A planner that is ready at the time `start`.
    pub(super) fn new(
        (fleet, foreman): (Coordinator, Foreman),
        locating: locate::LocatorSettings,
        timing: Timing,
        start: f64,
    ) -> Self {
        Self {
            fleet,
            kept: (foreman.records(), start),
            foreman,
            published: None,
            matching: None,
            timing,
            search: None,
            solve: None,
            sends_plans: false,
            outbox: Vec::new(),
            routed: Vec::new(),
            busy_until: start,
            searching: None,
            clock: Clock::default(),
            locator: Locator::new(locating),
            drives: DriveFeed::default(),
            plans: PlanFeed::default(),
            planner: Planner::default(),
        }
    }

    /// The seconds for which it has run.
    pub(super) fn uptime(&self) -> f64 {
        self.clock.elapsed()
    }

    pub(super) fn locate_by(&mut self, locating: locate::LocatorSettings) {
        self.locator = Locator::new(locating);
    }

    pub(super) fn locating(&self) -> &locate::LocatorSettings {
        self.locator.settings()
    }

    /// Hands in each job that has ended by `now`, with a tick at its time, and moves on to `now`.
    pub(super) fn catch_up(&mut self, now: f64) {
        loop {
            if let Some(thread) = self.searching.take() {
                self.search = Some(thread.join().unwrap_or_else(|it| resume_unwind(it)));
            }
            let solved = self.solve.as_ref().map_or(f64::INFINITY, |it| it.0);
            let time =
                if let Some((time, searched)) = self.search.take_if(|it| it.0 <= now.min(solved)) {
                    self.fleet.finish_search(searched);
                    time
                } else if let Some((time, solved)) = self.solve.take_if(|it| it.0 <= now) {
                    self.fleet.finish_solve(solved);
                    time
                } else {
                    return self.set_time(now);
                };
            self.set_time(time);
            self.tick(time);
        }
    }

    /// Takes what has come from the robot with this name and this place among the listed ones.
    pub(super) fn take_poses(
        &mut self,
        robot: (&str, usize),
        readings: impl Iterator<Item = Reading>,
    ) {
        let mut offer = |fix: Result<Option<Fix>, BadPose>| {
            if let Ok(Some(Fix { pose, time, .. })) = fix {
                let (name, age) = (robot.0, self.clock.elapsed() - time);
                log::trace!("{name} was at {:.2} by a pose of {age:.2} s ago", pose.at);
            }
            self.fleet.offer_pose(robot.0, fix).ok();
        };
        let mut has_news = false;
        for reading in readings {
            has_news = true;
            offer(reading.deliver(&mut self.locator, robot, &self.clock));
        }
        if has_news && self.locator.settings().source == PoseSource::Tf {
            offer(self.locator.look_up(robot.1, &self.clock));
        }
    }

    /// Ticks the coordinator, publishes what is due, and runs the jobs.
    pub(super) fn tick(&mut self, now: f64) {
        let (began, elapsed) = (Instant::now(), self.clock.elapsed());
        self.tick_jobs(now);
        let Work { search, solve, .. } = self.fleet.tick();
        let began_search = self.busy_until.max(now) + self.timing.counts(began.elapsed());
        if let Some(search) = search {
            self.start_search(search, began_search);
        }
        let began = Instant::now();
        let due = self.drives.due(&self.fleet, elapsed);
        let drive = |&id| Message::Drive(Arc::clone(self.fleet.name(id)), self.fleet.drive(id));
        let mut messages: Vec<Message> = due.iter().map(drive).collect();
        let time = began_search + self.timing.counts(began.elapsed());

        if self.sends_plans {
            if let Some(forecast) = self.plans.start_plan(&mut self.fleet, elapsed) {
                let mut plan = forecast.plan();
                for waypoint in plan.trajectories.iter_mut().flat_map(|it| &mut it.waypoints) {
                    (waypoint.arrive, waypoint.depart) =
                        (waypoint.arrive + now - elapsed, waypoint.depart + now - elapsed);
                }
                self.plans.sent(Some(&plan), elapsed);
                messages.push(Message::Plan(plan.into()));
            }
            messages
                .extend(self.plans.releases(&self.fleet, elapsed).cloned().map(Message::Releases));
        }
        let routed = due.into_iter().filter(|&id| self.fleet.is_routed(id));
        self.routed.extend(routed.map(|id| (Arc::clone(self.fleet.name(id)), time)));
        self.outbox.extend(messages.into_iter().map(|message| Sent { time, message }));
        self.busy_until = time;
        if let Some(solve) = solve {
            self.run_solve(&solve);
        }
    }

    /// Ticks the foreman. Its records are published as soon as they have been kept.
    fn tick_jobs(&mut self, now: f64) {
        if let Some((_, matched)) = self.matching.take_if(|it| it.0 <= now) {
            self.foreman.finish_matching(&self.fleet, matched);
        }
        if let Some(matching) = self.foreman.tick(&mut self.fleet) {
            let (began, matched) = (Instant::now(), matching.run());
            self.matching =
                Some((now + self.timing.counts(began.elapsed()).max(MATCHING_TIME), matched));
        }
        if self.foreman.revision() != self.kept.0.revision && now >= self.kept.1 + SAVE_PERIOD {
            self.kept = (self.foreman.records(), now);
            self.foreman.set_kept(self.kept.0.revision);
            self.published = Some(self.kept.0.clone());
        }
    }

    fn set_time(&mut self, now: f64) {
        self.clock.set(self.clock.now().unwrap_or(0.0).max(EPOCH + now));
        self.fleet.set_time(self.clock.elapsed());
    }

    fn start_search(&mut self, search: RouteSearch, time: f64) {
        let timing = self.timing;
        let run = move || {
            let began = Instant::now();
            let searched = search.run();
            let took = match timing {
                Timing::Wall => began.elapsed().as_secs_f64(),
                Timing::Counted { search, .. } => search + 1e-4 + PER_STATE * searched.work as f64,
            };
            (time + took, searched)
        };
        let has_threads = self.fleet.settings().options.threads.get() > 1;
        if has_threads && self.fleet.robots().nth(LARGE_FLEET - 1).is_some() {
            self.searching = Some(std::thread::spawn(run));
        } else {
            self.search = Some(run());
        }
    }

    fn run_solve(&mut self, solve: &Solve) {
        let (watch, more) = match self.timing {
            Timing::Wall => (Watch::default(), 0.0),
            Timing::Counted { solve, .. } => (Watch::default().counting(PER_CHECK), solve),
        };
        let mut solved = solve.run(&mut self.planner, watch);
        let took = solved.report.as_mut().map_or(more, |report| {
            report.elapsed += Duration::from_secs_f64(more);
            report.elapsed.as_secs_f64()
        });
        self.solve = Some((self.busy_until + took.max(1e-4), solved));
    }
}
