//! The queues at the stops: whose turn it is, and where those wait whose turn is far off.
//!
//! Such a robot waits beside its way, where it hinders nobody. If there is no such place, it is called at
//! once, and lines up in the lane.

use rustc_hash::FxHashMap;

use super::ledger::Ledger;
use super::record::{JobRecord, PlaceKey, place_key};
use super::turns::{Turn, call};
use super::waiting_places::WaitingPlaces;
use super::worker::{Standing, Workers};
use crate::model::RobotId;
use crate::traffic::Fleet;

/// Decides the turn of each robot that is bound for a stop. One in trouble is in no queue, and has the stop
/// as its goal, so that its status tells what keeps it from there.
pub fn call_turns(workers: &mut Workers, fleet: &Fleet, ledger: &Ledger) {
    let mut holders = FxHashMap::<PlaceKey, (RobotId, f64, &JobRecord)>::default();
    let mut queues = FxHashMap::<PlaceKey, Vec<_>>::default();
    for (name, worker) in workers.iter_mut() {
        let Some(id) = fleet.find(name) else { continue };
        let held = worker.occupies(ledger).map(|(stop, left)| (place_key(stop.at), left));
        let holder = held.zip(worker.record(ledger));
        holders.extend(holder.map(|((place, left), record)| (place, (id, left, record))));
        let queued = worker.queued(id, fleet, ledger);
        let Some(stop) = &mut worker.current_stop else { continue };
        match queued.filter(|_| held.is_none_or(|(place, _)| place != stop.place)) {
            Some(queued) => queues.entry(stop.place).or_default().push((queued, (id, stop))),
            None => stop.standing = Standing::Called,
        }
    }
    for (place, queue) in queues {
        let (queue, (robots, stops)): (Vec<_>, (Vec<_>, Vec<_>)) = queue.into_iter().unzip();
        let holder = holders.get(&place);
        let turns = call(&queue, holder.map_or(0.0, |it| it.1), ledger.now);
        for ((stop, turn), queued) in stops.into_iter().zip(turns).zip(&queue) {
            if let Some((.., record)) = holder.filter(|it| it.2.job.priority > queued.priority) {
                stop.give_way_to(record.number);
            }
            let after = match turn {
                Turn::Called => None,
                Turn::After(index) => index.map(|it| robots[it]).or(holder.map(|it| it.0)),
            };
            stop.standing = match (stop.standing, after) {
                (Standing::InLane, _) => Standing::InLane,
                (_, Some(other)) => Standing::After(other),
                (_, None) => Standing::Called,
            };
        }
    }
}

/// Finds places for the robots that have not been called. Says whether some are left to do.
pub fn place_queues(workers: &mut Workers, fleet: &Fleet, places: &mut WaitingPlaces<'_>) -> bool {
    for (name, worker) in workers.iter_mut() {
        let (Some(stop), Some(id)) = (&mut worker.current_stop, fleet.find(name)) else { continue };
        if stop.after().is_none() {
            worker.waiting_place = None;
        } else if worker.waiting_place.is_some() {
            if worker.goal_is_place() && fleet.is_goal_contested(id) {
                worker.line_up();
            }
        } else if !places.has_time() {
            return true;
        } else if let Some(from) = fleet.cell(id) {
            let is_vacant = |at| fleet.is_vacant(at, id);
            worker.waiting_place = places.place_on_the_way(from, stop.goal.at, is_vacant);
            if worker.waiting_place.is_none() {
                worker.line_up();
            }
        }
    }
    false
}
