//! The actions of vehicles at their stops. An action is sent only once the store has its id, and the vehicle gets no
//! other order until the store has its result. So a restart neither repeats one nor skips it.

use super::ledger::Ledger;
use super::record::{ActionRun, JobRecord};
use super::worker::Worker;
use crate::model::site::Site;
use crate::model::{JobState, Reason, RobotId, Work};
use crate::traffic::Fleet;

/// The action with which a robot begins its hold: the one that it has had at this stop, or else a new one.
pub fn begin_action(
    record: &JobRecord,
    (id, fleet): (RobotId, &Fleet),
    site: &Site,
    unix: f64,
) -> Option<ActionRun> {
    site.action(&record.job.stops[record.stop].station).filter(|_| fleet.is_vehicle(id))?;
    let id = format!("job{}-{:.0}", record.number, 1e3 * unix);
    Some(record.action.clone().unwrap_or(ActionRun { id, is_finished: false }))
}

impl Worker {
    /// Takes the result of the robot's action, if it has one. An action that the site no longer has counts as finished.
    pub fn follow_action(&self, name: &str, fleet: &Fleet, ledger: &mut Ledger, site: &Site) {
        let Some(record) = self.record(ledger).filter(|it| !ledger.is_pending(&it.job.id)) else {
            return;
        };
        let Some(action) = record.open_action() else { return };
        let is_gone = site.action(&record.job.stops[record.stop].station).is_none();
        let reported = fleet.find(name).and_then(|id| fleet.action_result(id, action)).cloned();
        let Some(result) = reported.or(is_gone.then_some(Ok(()))) else { return };
        let (job, failure) = (record.job.id.clone(), record.reason.clone());
        ledger.change(&job, false, |record| match result {
            Ok(()) => {
                record.action.iter_mut().for_each(|action| action.is_finished = true);
                record.reason = failure.filter(|_| record.state == JobState::Failed);
            }
            Err(text) => {
                (record.state, record.action) = (JobState::Failed, None);
                record.reason = Some(Reason::ActionFailed(name.to_owned(), text));
            }
        });
    }

    /// Tells a vehicle what to do where it stands.
    pub fn instruct_vehicle(&self, id: RobotId, fleet: &mut Fleet, ledger: &Ledger, site: &Site) {
        if !fleet.is_vehicle(id) {
            return;
        }
        let action = self.record(ledger).filter(|it| it.held_since.is_some()).and_then(|record| {
            let action = site.action(&record.job.stops[record.stop].station)?;
            Some((record.open_action()?.to_owned(), action.clone()))
        });
        fleet.set_work(id, Work { action, is_charging: self.is_on_charger(id, fleet) });
    }
}
