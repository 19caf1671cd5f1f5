//! What a change of the site would do, before it applies. A check runs on any thread.
//!
//! A change *strands* a job, a goal or a robot that has a way now, and would then have none.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::dispatch::{Dispatcher, JobRecord};
use crate::mapf::Cell;
use crate::model::Reason;
use crate::model::floor::{Floor, Point, SnapError, SnapMode, TrafficRules};
use crate::model::site::{Site, survey};
use crate::traffic::Fleet;

/// The most stranded jobs and robots that are named.
const MOST_NAMED: usize = 10;

/// A changed site, and the work that is under way.
pub struct SiteCheck {
    old: Arc<Site>,
    new: Arc<Site>,
    floor: Option<Arc<Floor>>,
    jobs: Vec<Arc<JobRecord>>,
    /// By name, where each robot is, and the operator's goal for it.
    robots: Vec<(Arc<str>, Point, Option<Point>)>,
}

/// What a change of the site would do.
pub struct SiteVerdict {
    /// The floor under the changed site's rules, once there is a map.
    pub floor: Option<Arc<Floor>>,
    /// What would be wrong with the site on that floor.
    pub problems: Vec<String>,
    pub stranded: Vec<Reason>,
}

/// The ways on one floor with one site.
struct Ways<'a> {
    site: &'a Site,
    floor: Option<&'a Floor>,
    /// A cell of the floor's largest connected part.
    main: Option<Cell>,
    /// The cells of stops, by the bits of their places.
    stops: FxHashMap<[u64; 2], Result<Cell, SnapError>>,
}

impl SiteCheck {
    pub(super) fn new(site: Arc<Site>, fleet: &Fleet, dispatcher: &Dispatcher) -> Self {
        let robot = |id| {
            let name = fleet.name(id);
            let goal = fleet.goal(id).filter(|_| !dispatcher.commands(name));
            Some((Arc::clone(name), fleet.pose(id)?.at, goal.map(|goal| goal.at)))
        };
        Self {
            old: Arc::clone(dispatcher.site()),
            new: site,
            floor: fleet.floor().cloned(),
            jobs: dispatcher.open_jobs().cloned().collect(),
            robots: fleet.robots().filter_map(robot).collect(),
        }
    }

    pub fn run(&self) -> SiteVerdict {
        let floor = self.floor.as_deref().map(|old| {
            let rules =
                TrafficRules { zones: self.new.zones.clone(), ..TrafficRules::clone(old.rules()) };
            Arc::new(old.clone().ruled(rules.into()))
        });
        let mut before = Ways::new(&self.old, self.floor.as_deref());
        let mut after = Ways::new(&self.new, floor.as_deref());
        let places: FxHashMap<&str, Point> = self.robots.iter().map(|it| (&*it.0, it.1)).collect();
        let mut stranded = Vec::new();
        for record in &self.jobs {
            let start = places.get(record.robot.as_str()).copied();
            if let (Ok(()), Err(cause)) =
                (before.lead_job(record, start), after.lead_job(record, start))
            {
                stranded.push(Reason::StrandsJob(record.job.id.clone(), cause.into()));
            }
        }
        for robot in &self.robots {
            stranded
                .extend(after.lead_robot(robot).err().filter(|_| before.lead_robot(robot).is_ok()));
        }
        let more = stranded.len().saturating_sub(MOST_NAMED);
        stranded.truncate(MOST_NAMED);
        stranded.extend((more > 0).then_some(Reason::MoreStranded(more)));
        let problems = floor.as_ref().map(|floor| survey(&self.new, floor)).unwrap_or_default();
        SiteVerdict { floor, problems, stranded }
    }
}

impl<'a> Ways<'a> {
    fn new(site: &'a Site, floor: Option<&'a Floor>) -> Self {
        let main = floor.and_then(|floor| floor.largest_region().first().copied());
        Self { site, floor, main, stops: FxHashMap::default() }
    }

    /// Fails unless a way leads through the stops that a job has yet to get to, from its robot's place.
    fn lead_job(&mut self, record: &JobRecord, start: Option<Point>) -> Result<(), Reason> {
        let mut from =
            start.and_then(|at| self.floor?.snap(at, SnapMode::Start).ok()).or(self.main);
        let next = record.stop + usize::from(record.held_since.is_some());
        for (index, stop) in record.job.stops.iter().enumerate().skip(next) {
            let at = match self.site.stations.get(&stop.station) {
                Some(station) => station.at,
                None if stop.station.is_empty() => stop.at,
                None => return Err(Reason::UnknownStation(index, stop.station.clone())),
            };
            let Some(floor) = self.floor else { continue };
            let nearest = self.stops.entry([at.x, at.y].map(f64::to_bits));
            let nearest = *nearest.or_insert_with(|| floor.stop_for(at, None));
            let is_reached = |&cell: &Cell| from.is_none_or(|from| floor.leads(from, cell));
            let cell = nearest.ok().filter(is_reached).map_or_else(|| floor.stop_for(at, from), Ok);
            from = Some(cell.map_err(|error| match stop.station.as_str() {
                "" => Reason::StopOffFloor(index, error),
                name => Reason::StationOffFloor(name.to_owned(), error),
            })?);
        }
        Ok(())
    }

    /// Fails unless a way leads from a robot to its goal, and to the largest connected part of the floor.
    fn lead_robot(
        &self,
        (name, at, goal): &(Arc<str>, Point, Option<Point>),
    ) -> Result<(), Reason> {
        let Some((floor, main)) = self.floor.zip(self.main) else { return Ok(()) };
        let Ok(start) = floor.snap(*at, SnapMode::Start) else { return Ok(()) };
        if let Some(Err(error)) = goal.map(|goal| floor.stop_for(goal, Some(start))) {
            return Err(Reason::StrandsGoal(Arc::clone(name), error));
        }
        floor.leads(start, main).then_some(()).ok_or_else(|| Reason::ShutsIn(Arc::clone(name)))
    }
}
