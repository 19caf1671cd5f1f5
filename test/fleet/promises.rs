//! What robots may rely on, checked against everything that the planner would publish.

use std::collections::HashMap;
use std::sync::Arc;

use fleet_mapf::model::Waypoint;
use fleet_mapf::model::floor::{Floor, Point};
use fleet_mapf::planning::Forecast;
use fleet_mapf::traffic::Fleet;

/// A drive has this many numbers for each waypoint.
const PARTS: u64 = 50;

/// For each robot, its release and the places of the released waypoints.
#[derive(Default)]
pub struct Promises(HashMap<Arc<str>, (u64, HashMap<u64, Point>)>);

impl Promises {
    /// The dependency graph is valid, no release is taken back, no released waypoint moves, the plan agrees with
    /// the drives, and no cell is released to two robots.
    pub fn check(&mut self, fleet: &Fleet) {
        let Some(floor) = fleet.floor() else { return };
        let forecast = Forecast::new(fleet);
        forecast.check().unwrap();
        let mut holders = HashMap::new();
        for trajectory in forecast.plan().trajectories {
            let (name, release) =
                (trajectory.name, fleet.safety().get(trajectory.robot).unwrap().numbered());
            let (before, places) = self.0.entry(Arc::clone(&name)).or_default();
            assert!(release >= *before, "the release of {name} was taken back");
            *before = release;
            let driven = fleet.drive(trajectory.robot).unwrap().1.released.clone();
            assert!(driven.iter().all(|it| it.sequence / PARTS <= release));
            let planned = trajectory.waypoints.iter().filter(|it| it.sequence <= release);
            let planned = planned.map(|it| (it.sequence * PARTS, it.at));
            for (sequence, at) in
                planned.clone().chain(driven.iter().map(|it| (it.sequence, it.at)))
            {
                let place = places.entry(sequence).or_insert(at);
                assert!((*place - at).norm() < 1e-9, "a released waypoint of {name} moved");
            }
            // A lead-in may start on any centre, and gives it up as soon as the robot is clear of it.
            let here = fleet.pose(trajectory.robot).map(|pose| pose.at).unwrap_or_default();
            let has_left = |&(_, at): &(u64, Point)| (at - here).norm() >= floor.spacing();
            let mut planned = planned.peekable();
            if trajectory.waypoints.get(..2).is_some_and(|leg| is_off_the_grid(floor, leg)) {
                planned.next_if(has_left);
            }
            for (_, at) in planned {
                let is_centre = |&cell: &_| (floor.centre(cell) - at).norm() < 1e-9;
                if let Some(cell) = floor.cell_at(at).filter(is_centre) {
                    let holder = holders.entry(cell).or_insert_with(|| Arc::clone(&name));
                    assert_eq!(*holder, name, "two robots hold {at}");
                }
            }
        }
    }
}

fn is_off_the_grid(floor: &Floor, leg: &[Waypoint]) -> bool {
    ((leg[1].at - leg[0].at).norm() - floor.cell_size()).abs() > 1e-9
}
