//! One look at all the robots: whose turn it is at each stop, where the others wait, and why jobs do not
//! get on.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ledger::Ledger;
use super::record::{PlaceKey, place_key};
use super::turns::call;
use super::waiting_places::WaitingPlaces;
use super::worker::Worker;
use crate::model::floor::Point;
use crate::model::site::Site;
use crate::model::{JobState, Reason, RobotState};
use crate::traffic::Fleet;

/// The seconds after which a robot that is idle, or has found no place to wait, looks for one.
pub const LOOK_AGAIN: f64 = 2.0;
/// The most places that one review looks for. That takes a few milliseconds.
const MOST_LOOKS: usize = 20;
/// A robot is overdue this many seconds after it was called from nearby.
const OVERDUE: f64 = 90.0;
/// Stops within this many cells of each other can get in each other's way.
const CLOSE: f64 = 5.0;

pub struct QueueReview<'a> {
    pub workers: &'a mut BTreeMap<Arc<str>, Worker>,
    pub ledger: &'a mut Ledger,
    pub fleet: &'a Fleet,
    pub site: &'a Site,
}

impl QueueReview<'_> {
    pub fn call_turns(&mut self) {
        let (fleet, ledger) = (self.fleet, &*self.ledger);
        let mut free_in = FxHashMap::<PlaceKey, (f64, &str)>::default();
        let mut queues = FxHashMap::<PlaceKey, Vec<_>>::default();
        for (name, worker) in self.workers.iter_mut() {
            if let Some((stop, left)) = worker.occupies(ledger) {
                free_in.insert(place_key(stop.at), (left, name));
            }
            let queued = fleet.find(name).and_then(|id| worker.queued(id, fleet, ledger));
            if let Some((queued, stop)) = queued.zip(worker.current_stop.as_mut()) {
                queues.entry(stop.place).or_default().push((queued, (&**name, stop)));
            }
        }
        for (place, queue) in queues {
            let (queue, stops): (Vec<_>, Vec<_>) = queue.into_iter().unzip();
            let (free_in, holder) = free_in.get(&place).copied().unwrap_or_default();
            let stays = stops.iter().position(|&(name, _)| name == holder);
            let called = stays.or_else(|| call(&queue, free_in, ledger.now));
            for (index, (_, stop)) in stops.into_iter().enumerate() {
                stop.is_called = called == Some(index);
                if stop.is_called && stop.near_since.is_some() {
                    stop.due_since.get_or_insert(ledger.now);
                }
            }
        }
        self.give_right_of_way();
    }

    /// Robots whose stops lie close together can keep each other off them, by making room in turns. So a
    /// robot that is overdue has the stops and waiting places round it to itself for a while, and again after
    /// a pause.
    fn give_right_of_way(&mut self) {
        let (now, cell) = (self.ledger.now, self.fleet.floor().map_or(0.0, |it| it.cell_size()));
        let driving = self.workers.values_mut().filter(|it| it.occupies(self.ledger).is_none());
        let mut stops: Vec<_> =
            driving.filter_map(|it| it.current_stop.as_mut().filter(|it| it.is_called)).collect();
        stops.sort_by(|a, b| a.due_since.unwrap_or(now).total_cmp(&b.due_since.unwrap_or(now)));
        let mut cleared = Vec::new();
        for index in 0..stops.len() {
            let (at, overdue) = (stops[index].goal.at, now - stops[index].due_since.unwrap_or(now));
            if stops[index].is_called && overdue % (2.0 * OVERDUE) >= OVERDUE {
                for (other, stop) in stops.iter_mut().enumerate() {
                    stop.is_called &= other == index || (stop.goal.at - at).norm() > CLOSE * cell;
                }
                cleared.push(at);
            }
        }
        for worker in self.workers.values_mut() {
            let is_close = |at: Point| cleared.iter().any(|it| (it - at).norm() <= CLOSE * cell);
            if worker.waiting_place.take_if(|place| is_close(place.at)).is_some() {
                worker.next_look = now + OVERDUE;
            }
        }
    }

    /// Finds places for the robots that wait for their turns, and for those that are idle. A robot that has
    /// never had a job is left alone unless the site `has_parking`. Says whether some are left to do.
    pub fn find_waiting_places(&mut self, has_parking: bool) -> bool {
        let (fleet, ledger) = (self.fleet, &*self.ledger);
        let (mut taken, mut stops, mut seekers) = (Vec::new(), Vec::new(), Vec::new());
        for (name, worker) in self.workers.iter_mut() {
            let Some(id) = fleet.find(name) else { continue };
            let is_ours = worker.current_stop.is_some()
                || (worker.has_worked || has_parking) && !worker.obeys_operator(id, fleet);
            let needs_place = is_ours && worker.needs_waiting_place(ledger);
            worker.waiting_place.take_if(|_| !needs_place);
            taken.extend(worker.waiting_place.map(|it| it.at));
            stops.extend(worker.current_stop.as_ref().map(|it| it.goal.at));
            stops.extend(worker.occupies(ledger).map(|(stop, _)| stop.at));
            if needs_place && worker.waiting_place.is_none() && ledger.now >= worker.next_look {
                seekers.extend(fleet.cell(id).map(|cell| (worker, cell)));
            }
        }
        let Some(floor) = fleet.floor().filter(|_| !seekers.is_empty()) else { return false };
        let mut places = WaitingPlaces::new(floor, self.site, &taken, &stops);
        let has_more = seekers.len() > MOST_LOOKS;
        for (worker, cell) in seekers.into_iter().take(MOST_LOOKS) {
            worker.waiting_place = match &worker.current_stop {
                Some(stop) => {
                    let stop = floor.stop_for(stop.goal.at, Some(cell));
                    stop.ok().and_then(|stop| places.place_near(stop))
                }
                None => places.park(cell).or_else(|| places.place_near(cell)),
            };
            worker.next_look = ledger.now + LOOK_AGAIN;
        }
        has_more
    }

    /// Says why the jobs that have robots do not get on. A robot that only waits on another's stop gives up
    /// that place.
    pub fn review_running(&mut self) {
        let (fleet, mut in_the_way) = (self.fleet, Vec::new());
        for (name, worker) in self.workers.iter() {
            let Some(record) = worker.record(self.ledger) else { continue };
            let trouble = fleet.find(name).and_then(|id| {
                let status = fleet.status(id);
                let has_no_route = status.state == RobotState::Waiting && !fleet.is_routed(id);
                (status.needs_attention() || has_no_route).then_some(status)
            });
            let reason = match (record.state, trouble) {
                (JobState::Failed, _) => continue,
                (JobState::Running, None) if worker.needs_waiting_place(self.ledger) => {
                    Some(Reason::StopBusy)
                }
                (JobState::Holding, None) if record.held_until() == Some(f64::INFINITY) => {
                    Some(Reason::WaitsToBeLetGo)
                }
                (_, None) => None,
                (_, Some(status)) => {
                    let (state, cause) = (status.state, status.reasons.into_iter().next());
                    in_the_way.extend(status.waits_for.filter(|_| state == RobotState::Waiting));
                    cause.map(|cause| Reason::RobotInTrouble(state, cause.into()))
                }
            };
            self.ledger.explain(record.number, reason);
        }
        for name in in_the_way {
            if let Some(worker) = self.workers.get_mut(&name) {
                worker.waiting_place = None;
            }
        }
    }

    /// Says which queued jobs name robots that are not there.
    pub fn review_queued(&mut self) {
        let queued = self.ledger.open().filter(|it| it.state == JobState::Queued);
        let news = queued.filter(|it| !it.job.robot.is_empty()).filter_map(|record| {
            let is_missing = self.fleet.find(&record.job.robot).is_none();
            let was_missing = record.reason == Some(Reason::NoSuchRobotYet);
            (is_missing != was_missing).then_some((record.number, is_missing))
        });
        for (number, is_missing) in news.collect::<Vec<_>>() {
            self.ledger.explain(number, is_missing.then_some(Reason::NoSuchRobotYet));
        }
    }
}
