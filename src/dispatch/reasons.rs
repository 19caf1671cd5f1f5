//! Why each job does not get on, and which jobs need a person.

use super::ledger::Ledger;
use super::record::JobRecord;
use super::worker::Workers;
use crate::model::site::Site;
use crate::model::{JobState, Reason, RobotId, RobotMode, RobotState};
use crate::traffic::Fleet;

/// The most jobs that have an alarm of their own.
const MOST_ALARMS: usize = 20;

/// Gives every open job its reason. Whether a queued one can be run is for a matching to say, which
/// there is only while the fleet `has_free_robots`.
pub fn explain(
    ledger: &mut Ledger,
    workers: &Workers,
    (fleet, site): (&Fleet, &Site),
    has_free_robots: bool,
) {
    let news = ledger.open().filter_map(|record| {
        let reason = match record.state {
            JobState::Queued => cannot_dock(record, fleet, site)
                .or_else(|| why_queued(record, workers, (fleet, ledger), has_free_robots)),
            JobState::Running | JobState::Holding => why_slow(record, workers, (fleet, site)),
            JobState::Failed | JobState::Done | JobState::Cancelled => return None,
        };
        (reason != record.reason).then_some((record.number, reason))
    });
    for (number, reason) in news.collect::<Vec<_>>() {
        ledger.explain(number, reason);
    }
}

/// The alarms for the jobs that need a person. Those that have failed come first.
pub fn alarms(ledger: &Ledger) -> Vec<Reason> {
    let mut records: Vec<_> = ledger.open().filter(|record| needs_person(record)).collect();
    records.sort_by_key(|record| record.state != JobState::Failed);
    let more = records.len().saturating_sub(MOST_ALARMS);
    let alarms = records.into_iter().take(MOST_ALARMS).filter_map(|record| {
        Some(Reason::JobAlarm(record.job.id.clone(), record.state, record.reason.clone()?.into()))
    });
    alarms.chain((more > 0).then_some(Reason::MoreJobAlarms(more))).collect()
}

/// Whether a job will not end unless somebody sees to it, or its stop may be wrong.
fn needs_person(record: &JobRecord) -> bool {
    use RobotState::{Blocked, Lost, OffPath, Rejected, Stalled};
    match &record.reason {
        _ if record.state == JobState::Failed => true,
        Some(Reason::NoSuchRobotYet | Reason::StationGone(..) | Reason::VehicleCannotDock(_)) => {
            true
        }
        Some(Reason::RobotInTrouble(state, _)) => {
            matches!(state, Blocked | Lost | OffPath | Rejected | Stalled)
        }
        reason => reason.as_ref().is_some_and(is_unrunnable),
    }
}

/// Whether a reason is one that only a matching gives and takes back.
pub fn is_from_matching(reason: &Reason) -> bool {
    is_unrunnable(reason) || matches!(reason, Reason::QueueFull(_) | Reason::TooLittleCharge)
}

/// Whether a matching has found that no robot can do a job.
fn is_unrunnable(reason: &Reason) -> bool {
    matches!(
        reason,
        Reason::StopOffFloor(..)
            | Reason::NoWayToFirstStop
            | Reason::NoWayToStop(_)
            | Reason::JobTooLong
    )
}

/// The reason of a job that has a dock, if only vehicles could get it.
fn cannot_dock(record: &JobRecord, fleet: &Fleet, site: &Site) -> Option<Reason> {
    let (stop, name) = (site.first_dock(&record.job.stops)?, &record.job.robot);
    let mut robots =
        fleet.robots().filter(|&id| name.is_empty() || **fleet.name(id) == **name).peekable();
    (robots.peek().is_some() && robots.all(|id| fleet.is_vehicle(id)))
        .then_some(Reason::VehicleCannotDock(stop))
}

fn why_queued(
    record: &JobRecord,
    workers: &Workers,
    (fleet, ledger): (&Fleet, &Ledger),
    has_free_robots: bool,
) -> Option<Reason> {
    let is_matchings = |it: &&Reason| {
        if has_free_robots { is_from_matching(it) } else { is_unrunnable(it) }
    };
    let (name, matchings) = (&*record.job.robot, record.reason.as_ref().filter(is_matchings));
    if name.is_empty() {
        return Some(matchings.cloned().unwrap_or(Reason::NoFreeRobot));
    }
    let Some((id, worker)) = fleet.find(name).zip(workers.get(name)) else {
        return Some(Reason::NoSuchRobotYet);
    };
    let job = worker.record(ledger).map(|it| Reason::RobotHasJob(it.job.id.clone()));
    let unplaced = || fleet.cell(id).is_none().then(|| robots_reason(id, fleet)).flatten();
    let sent = || worker.is_sent(id, fleet).then_some(Reason::RobotHasGoal);
    let resting = (fleet.mode(id) == RobotMode::OutOfService).then_some(Reason::RobotOutOfService);
    let charges = worker.battery.target.map(|_| Reason::RobotCharges);
    let silent = worker.battery.silent_since.map(|_| Reason::RobotHasNoCharge);
    resting.or_else(unplaced).or(silent).or(charges).or(matchings.cloned()).or(job).or_else(sent)
}

fn why_slow(
    record: &JobRecord,
    workers: &Workers,
    (fleet, site): (&Fleet, &Site),
) -> Option<Reason> {
    let Some(id) = fleet.find(&record.robot) else { return Some(Reason::NoSuchRobotYet) };
    let status = fleet.status(id);
    let after = workers.get(&*record.robot).and_then(|it| it.current_stop.as_ref()?.after());
    let after = after.filter(|&it| fleet.roster.get(it).is_some());
    let mut stops = record.job.stops.iter().enumerate().skip(record.stop);
    let gone =
        stops.find(|(_, it)| !it.station.is_empty() && !site.stations.contains_key(&it.station));
    let gone = gone.map(|(index, stop)| Reason::StationGone(index, stop.station.clone()));
    match (record.state, after) {
        _ if status.needs_attention() || status.mode == RobotMode::Paused => {
            robots_reason(id, fleet)
        }
        _ if gone.is_some() => gone,
        (JobState::Holding, _) if record.open_action().is_some() => Some(Reason::AwaitsAction),
        (JobState::Holding, _) if record.held_until() == Some(f64::INFINITY) => {
            Some(Reason::WaitsToBeLetGo)
        }
        (JobState::Holding, _) => {
            status.reasons.into_iter().find(|it| matches!(it, Reason::NearGoal(_)))
        }
        (_, Some(other)) => Some(Reason::StopBusy(fleet.name(other).clone())),
        _ if matches!(status.state, RobotState::Moving | RobotState::Arrived) => None,
        _ => robots_reason(id, fleet),
    }
}

fn robots_reason(id: RobotId, fleet: &Fleet) -> Option<Reason> {
    let status = fleet.status(id);
    Some(Reason::RobotInTrouble(status.state, status.reasons.into_iter().next()?.into()))
}
