//! Where idle robots go: to the nearest parking station that is vacant, or else out of the way.
//!
//! A robot keeps its station for as long as nobody else needs it and a way leads there. One that has no
//! place at all stays where it is, and is moved on by the traffic.

use super::ledger::Ledger;
use super::waiting_places::{WaitingPlace, WaitingPlaces};
use super::worker::Workers;
use crate::model::site::{Site, Station};
use crate::model::{RobotId, RobotMode};
use crate::traffic::Fleet;

/// The seconds after which an idle robot looks again for the best place.
pub const LOOK_AGAIN: f64 = 2.0;

/// Gives the idle robots their places. One that has never had a job is left alone unless the site has
/// parking or charging, and so is one that is not in service. Says whether some are left to do.
pub fn park(
    workers: &mut Workers,
    (fleet, ledger): (&mut Fleet, &Ledger),
    site: &Site,
    places: &mut WaitingPlaces<'_>,
) -> bool {
    let stations = site
        .stations
        .values()
        .filter(|it| it.is_parking && !(it.is_charger && site.charging.is_some()));
    let has_parking = stations.clone().next().is_some();
    let mut free: Vec<&Station> = stations.filter(|it| !places.is_taken(it.at)).collect();
    for (name, worker) in
        workers.iter_mut().filter(|it| it.1.current_stop.is_none() && it.1.battery.visit.is_none())
    {
        let Some(id) = fleet.find(name) else { continue };
        let is_ours = (worker.has_worked || has_parking || site.charging.is_some())
            && fleet.mode(id) == RobotMode::InService
            && !worker.obeys_operator(id, fleet);
        if !is_ours || worker.free_in(ledger).is_none() {
            worker.waiting_place = None;
            continue;
        }
        let Some(cell) = fleet.cell(id).filter(|_| ledger.now >= worker.next_look) else {
            continue;
        };
        let is_lost = worker.goal_is_place() && fleet.is_goal_contested(id);
        let kept = worker.waiting_place.filter(|it| !is_lost && !places.is_in_use(it));
        if kept.is_none_or(|it| !it.is_parking && !free.is_empty()) {
            if !places.has_time() {
                return true;
            }
            let station = nearest_vacant(&mut free, id, fleet);
            let elsewhere = || places.place_near(cell, |at| fleet.is_vacant(at, id));
            worker.waiting_place = station.or(kept).or_else(elsewhere);
            worker.instruct(id, fleet, ledger);
        }
        worker.next_look = ledger.now + LOOK_AGAIN;
    }
    false
}

/// Takes the nearest of the `free` stations that a robot can use.
fn nearest_vacant(free: &mut Vec<&Station>, id: RobotId, fleet: &Fleet) -> Option<WaitingPlace> {
    let here = fleet.pose(id)?.at;
    free.sort_by(|a, b| (a.at - here).lp_norm(1).total_cmp(&(b.at - here).lp_norm(1)));
    let index = free.iter().position(|station| fleet.is_vacant(station.at, id))?;
    Some(free.remove(index).into())
}
