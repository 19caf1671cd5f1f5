//! One look at all the robots: whose turn it is at each stop, where the others stand, and why jobs wait.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::job::{Spot, State, spot};
use super::ledger::Ledger;
use super::places::Places;
use super::turns::call;
use super::worker::Worker;
use crate::fleet;
use crate::fleet::Coordinator;
use crate::model::floor::Point;
use crate::model::site::Site;

/// The seconds after which a robot that is idle, or has found no place to stand, looks for one.
pub const LOOK_AGAIN: f64 = 2.0;
/// The most places that one round looks for. That takes a few milliseconds.
const MOST_LOOKS: usize = 20;
/// A robot is overdue so many seconds after it was called from nearby. Stops are close within so many cells.
const OVERDUE: f64 = 90.0;
const CLOSE: f64 = 5.0;

const NO_ROBOT: &str = "the fleet has no robot of that name yet";

pub struct Round<'a> {
    pub workers: &'a mut BTreeMap<Arc<str>, Worker>,
    pub ledger: &'a mut Ledger,
    pub fleet: &'a Coordinator,
    pub site: &'a Site,
}

impl Round<'_> {
    pub fn call_turns(&mut self) {
        let (fleet, ledger) = (self.fleet, &*self.ledger);
        let mut free_in = FxHashMap::<Spot, (f64, &str)>::default();
        let mut queues = FxHashMap::<Spot, Vec<_>>::default();
        for (name, worker) in self.workers.iter_mut() {
            free_in.extend(
                worker.occupies(ledger).map(|(stop, left)| (spot(stop.at), (left, &**name))),
            );
            let comer = fleet.find(name).and_then(|id| worker.as_comer(id, fleet, ledger));
            if let Some((comer, errand)) = comer.zip(worker.errand.as_mut()) {
                queues.entry(errand.spot).or_default().push((comer, (&**name, errand)));
            }
        }
        for (spot, queue) in queues {
            let (comers, errands): (Vec<_>, Vec<_>) = queue.into_iter().unzip();
            let (free_in, holder) = free_in.get(&spot).copied().unwrap_or_default();
            let stays = errands.iter().position(|&(name, _)| name == holder);
            let called = stays.or_else(|| call(&comers, free_in, ledger.now));
            for (index, (_, errand)) in errands.into_iter().enumerate() {
                errand.is_called = called == Some(index);
                if errand.is_called && errand.near_since.is_some() {
                    errand.due_since.get_or_insert(ledger.now);
                }
            }
        }
        self.give_right_of_way();
    }

    /// Robots whose stops lie close together can keep each other off them, by making room in turns. So one
    /// that is long overdue has the stops and stands round it to itself for a while, and again after a pause.
    fn give_right_of_way(&mut self) {
        let (now, cell) = (self.ledger.now, self.fleet.floor().map_or(0.0, |it| it.cell_size()));
        let called = self.workers.values_mut().filter(|it| it.occupies(self.ledger).is_none());
        let mut errands: Vec<_> =
            called.filter_map(|it| it.errand.as_mut().filter(|it| it.is_called)).collect();
        errands.sort_by(|a, b| a.due_since.unwrap_or(now).total_cmp(&b.due_since.unwrap_or(now)));
        let mut cleared = Vec::new();
        for index in 0..errands.len() {
            let (at, overdue) =
                (errands[index].goal.at, now - errands[index].due_since.unwrap_or(now));
            if errands[index].is_called && overdue % (2.0 * OVERDUE) >= OVERDUE {
                for (other, errand) in errands.iter_mut().enumerate() {
                    errand.is_called &=
                        other == index || (errand.goal.at - at).norm() > CLOSE * cell;
                }
                cleared.push(at);
            }
        }
        for worker in self.workers.values_mut() {
            let is_close = |at: Point| cleared.iter().any(|it| (it - at).norm() <= CLOSE * cell);
            if worker.stand.take_if(|stand| is_close(stand.at)).is_some() {
                worker.next_look = now + OVERDUE;
            }
        }
    }

    /// Finds places for the robots that wait for their turns, and for those that are idle. One that has
    /// never had a job is left alone unless the site `has_parking`. Says whether some are left to do.
    pub fn find_stands(&mut self, has_parking: bool) -> bool {
        let (fleet, ledger) = (self.fleet, &*self.ledger);
        let (mut taken, mut stops, mut seekers) = (Vec::new(), Vec::new(), Vec::new());
        for (name, worker) in self.workers.iter_mut() {
            let Some(id) = fleet.find(name) else { continue };
            let is_ours = worker.errand.is_some()
                || (worker.has_worked || has_parking) && !worker.obeys_operator(id, fleet);
            let needs_stand = is_ours && worker.needs_stand(ledger);
            worker.stand.take_if(|_| !needs_stand);
            taken.extend(worker.stand.map(|it| it.at));
            stops.extend(worker.errand.as_ref().map(|it| it.goal.at));
            stops.extend(worker.occupies(ledger).map(|(stop, _)| stop.at));
            if needs_stand && worker.stand.is_none() && ledger.now >= worker.next_look {
                seekers.extend(fleet.cell(id).map(|cell| (worker, cell)));
            }
        }
        let Some(floor) = fleet.floor().filter(|_| !seekers.is_empty()) else { return false };
        let (mut places, has_more) =
            (Places::new(floor, self.site, &taken, &stops), seekers.len() > MOST_LOOKS);
        for (worker, cell) in seekers.into_iter().take(MOST_LOOKS) {
            worker.stand = match &worker.errand {
                Some(errand) => {
                    let stop = floor.stop_for(errand.goal.at, Some(cell));
                    stop.ok().and_then(|stop| places.stand_near(stop))
                }
                None => places.park(cell).or_else(|| places.stand_near(cell)),
            };
            worker.next_look = ledger.now + LOOK_AGAIN;
        }
        has_more
    }

    /// Says why the jobs that have robots do not get on. A robot that only stands about on another's
    /// stop gives up that place.
    pub fn review_running(&mut self) {
        use fleet::State::{Blocked, Lost, OffPath, Rejected, Stalled, Waiting};
        let (fleet, mut squatters) = (self.fleet, Vec::new());
        for (name, worker) in self.workers.iter() {
            let Some((number, record)) = worker.job.zip(worker.record(self.ledger)) else {
                continue;
            };
            let trouble =
                fleet.find(name).map(|id| (id, fleet.status(id))).filter(|(id, status)| {
                    matches!(status.state, Blocked | Lost | OffPath | Rejected | Stalled)
                        || status.state == Waiting && !fleet.is_routed(*id)
                });
            let reason = match (record.state, trouble) {
                (State::Failed, _) => continue,
                (State::Running, None) if worker.needs_stand(self.ledger) => {
                    "its stop is busy, and it waits for its turn".into()
                }
                (State::Holding, None) if record.held_until() == Some(f64::INFINITY) => {
                    "it waits to be let go".into()
                }
                (_, None) => String::new(),
                (_, Some((_, status))) => {
                    squatters.extend(status.waits_for.filter(|_| status.state == Waiting));
                    format!("its robot is {status}")
                }
            };
            self.ledger.explain(number, &reason);
        }
        for id in squatters {
            self.workers.get_mut(fleet.name(id)).into_iter().for_each(|worker| worker.stand = None);
        }
    }

    /// Says which queued jobs name robots that are not there.
    pub fn review_queued(&mut self) {
        let named = self
            .ledger
            .open()
            .filter(|(_, it)| it.state == State::Queued && !it.job.robot.is_empty());
        let news = named.filter_map(|(number, record)| {
            let is_missing = self.fleet.find(&record.job.robot).is_none();
            (is_missing != (record.reason == NO_ROBOT)).then_some((number, is_missing))
        });
        for (number, is_missing) in news.collect::<Vec<_>>() {
            self.ledger.explain(number, if is_missing { NO_ROBOT } else { "" });
        }
    }
}
