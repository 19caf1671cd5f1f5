//! The supervisor in a storm, who pauses robots, takes them out of service, hurries jobs, closes zones and edits
//! the site, and undoes each of those later. Each command is given again until the planner has it, since a
//! restart may lose one that was not stored.

use std::sync::Arc;

use nalgebra::{UnitComplex, Vector2};
use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;

use super::world::World;
use crate::engine::{Command, SiteChange, SiteOrigin};
use crate::model::RobotMode;
use crate::model::floor::{Point, Polygon, Zone};
use crate::model::site::{Site, Station};

/// The most cells from a robot to the middle of a closure, and from there to its sides.
const REACH: f64 = 3.0;
const LARGEST_CLOSURE: f64 = 2.0;

/// What a supervisor may do to a robot, or beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intervention {
    Pause,
    OutOfService,
    Hurry,
    /// A zone is drawn and closed.
    Closure,
    /// A parking station is added, or a station is deleted. A charger is closed instead.
    NewParking,
    DeletedStation,
}

/// An intervention that lasts.
enum Measure {
    Mode(usize, RobotMode),
    Closure(Zone),
    /// A station's name, and what stands in its place.
    Station(String, Option<Station>),
}

pub struct Supervisor {
    site: Arc<Site>,
    /// Each with the time of its end.
    measures: Vec<(Measure, f64)>,
    count: u64,
}

impl Supervisor {
    pub fn new(world: &World) -> Self {
        let site = Arc::clone(world.planner.runtime.engine().dispatcher().site());
        Self { site, measures: Vec::new(), count: 0 }
    }

    /// Intervenes with the robot that has this number and is `at` this place, `until` some time.
    pub fn intervene(
        &mut self,
        world: &mut World,
        kind: Intervention,
        (robot, at): (usize, Point),
        until: f64,
        random: &mut SmallRng,
    ) {
        let cell = world.floor().cell_size();
        let near = at + Vector2::from_fn(|_, _| cell * random.random_range(-REACH..REACH));
        self.count += 1;
        let measure = match kind {
            Intervention::Pause => Some(Measure::Mode(robot, RobotMode::Paused)),
            Intervention::OutOfService => Some(Measure::Mode(robot, RobotMode::OutOfService)),
            Intervention::Hurry => {
                let jobs = world.planner.runtime.engine().dispatcher().open_jobs();
                if let Some(id) = jobs.choose(random).map(|record| record.job.id.clone()) {
                    world.command(Command::SetPriority {
                        id,
                        priority: random.random_range(-1..=2),
                    });
                }
                None
            }
            Intervention::Closure => {
                let half =
                    Vector2::from_fn(|_, _| cell * random.random_range(0.05..LARGEST_CLOSURE));
                let turn = UnitComplex::new(random.random_range(-1.0..1.0_f64).max(0.0));
                let corners = [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]];
                let area = Polygon(
                    corners.map(|it| near + turn * half.component_mul(&Vector2::from(it))).into(),
                );
                let name = format!("closure_{}", self.count);
                Some(Measure::Closure(Zone { name, area, ..Zone::default() }))
            }
            Intervention::NewParking => {
                let station = Station { at: near, is_parking: true, ..Station::default() };
                Some(Measure::Station(format!("parking_{}", self.count), Some(station)))
            }
            Intervention::DeletedStation => {
                // A job's robot would hold short of a dock that has been deleted, where the judge does not look.
                let stations =
                    self.site.stations.iter().filter(|(_, it)| it.is_charger || it.dock.is_none());
                stations.choose(random).map(|(name, station)| {
                    Measure::Station(
                        name.clone(),
                        station
                            .is_charger
                            .then_some(Station { is_closed: true, ..station.clone() }),
                    )
                })
            }
        };
        self.measures.extend(measure.map(|measure| (measure, until)));
    }

    /// Ends the measures that are over by the time `due`, and gives the commands that the planner lacks.
    pub fn operate(&mut self, world: &mut World, due: f64) {
        self.measures.retain(|(_, until)| *until > due);
        if world.planner.uptime() == 0.0 {
            return;
        }
        let commands: Vec<_> = self.set_modes(world).chain(self.change_site(world)).collect();
        for command in commands {
            world.command(command);
        }
    }

    fn set_modes<'a>(&'a self, world: &'a World) -> impl Iterator<Item = Command> + 'a {
        world.members.iter().enumerate().filter_map(|(index, member)| {
            let mut modes = self.measures.iter().rev().filter_map(|(measure, _)| match *measure {
                Measure::Mode(robot, mode) if robot == index => Some(mode),
                _ => None,
            });
            let (mode, fleet) = (modes.next().unwrap_or_default(), world.planner.fleet());
            let differs = fleet.mode(fleet.find(&member.name)?) != mode;
            differs.then(|| Command::SetMode { robot: member.name.to_string(), mode })
        })
    }

    /// The next command toward the site that is wanted. A closure is drawn, closed, opened and deleted in turn.
    fn change_site(&self, world: &World) -> Option<Command> {
        let newest = world.planner.runtime.engine().site();
        if self.measures.is_empty() && newest.site == self.site {
            return None;
        }
        let (mut site, mut closures) = (Site::clone(&self.site), Vec::new());
        for (measure, _) in &self.measures {
            match measure {
                Measure::Mode(..) => {}
                Measure::Closure(zone) => {
                    closures.push(newest.site.zone(&zone.name).unwrap_or(zone));
                }
                Measure::Station(name, Some(station)) => {
                    site.stations.insert(name.clone(), station.clone());
                }
                Measure::Station(name, None) => _ = site.stations.remove(name),
            }
        }
        let is_wanted = |zone: &Zone| {
            closures.contains(&zone) || self.site.zone(&zone.name).is_some_and(|it| it.is_closed)
        };
        if let Some(zone) = newest.site.zones.iter().find(|zone| zone.is_closed != is_wanted(zone))
        {
            return Some(Command::SetZone { zone: zone.name.clone(), is_closed: !zone.is_closed });
        }
        site.zones.extend(closures.into_iter().cloned());
        // A change that is refused for what it strands is forced soon after.
        let (origin, is_forced) =
            (SiteOrigin::Edit(newest.number), (world.now() as u64).is_multiple_of(2));
        (site != *newest.site)
            .then(|| Command::ChangeSite(SiteChange { site: site.into(), origin, is_forced }))
    }
}
