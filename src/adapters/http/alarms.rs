//! All that needs a person, each with what to do and the requests that do it.

use std::fmt::Display;
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::dispatch::JobRecord;
use crate::engine::Snapshot;
use crate::model::floor::SnapCause;
use crate::model::{JobState, Reason, RobotMode, RobotState};
use crate::traffic::RobotStatus;

/// The most robots that have an alarm of their own, and the most zones or robots that one alarm has buttons for.
const MOST_ROBOTS: usize = 50;
const MOST_BUTTONS: usize = 3;

/// Something that needs a person.
#[derive(Serialize, ToSchema)]
pub struct Alarm {
    /// A name for programs. For a robot in trouble, that is its state.
    code: String,
    /// What is wrong.
    text: String,
    /// What to do about it.
    advice: &'static str,
    /// The robot and the job that it is about, if any.
    robot: Option<String>,
    job: Option<String>,
    actions: Vec<Action>,
}

/// A request that may end an alarm.
#[derive(Serialize, ToSchema)]
pub struct Action {
    /// The words on its button.
    label: String,
    method: &'static str,
    /// The path below `/api/v1`.
    path: String,
    #[schema(value_type = Option<Object>)]
    body: Option<Value>,
    /// What a person has to confirm first, if anything.
    caution: Option<&'static str>,
}

/// What holds the whole fleet up comes first, then the robots in trouble, then all else.
pub fn alarms(snapshot: &Snapshot) -> Vec<Alarm> {
    let is_passing =
        |reason: &&Reason| matches!(reason, Reason::BuildingFloor | Reason::Unlocated(_));
    let holdups =
        snapshot.holdups.iter().filter(|it| !is_passing(it)).map(|it| of_reason(it, snapshot));
    let robots = snapshot.in_trouble().take(MOST_ROBOTS).map(|robot| of_robot(robot, snapshot));
    let more = snapshot.in_trouble().count().saturating_sub(MOST_ROBOTS);
    let more = (more > 0).then(|| Alarm {
        code: "more_robots".to_owned(),
        text: format!("{more} more robots need attention"),
        advice: "When so many are in trouble, look for a common cause, such as the network.",
        robot: None,
        job: None,
        actions: Vec::from_iter(
            (!snapshot.is_paused).then(|| action("Pause the fleet", "POST", "/fleet/pause")),
        ),
    });
    // A robot's own alarm tells of its job.
    let is_told = |it: &&Reason| matches!(it, Reason::JobAlarm(_, _, cause) if matches!(**cause, Reason::RobotInTrouble(..)));
    let others =
        snapshot.alarms.iter().filter(|it| !is_told(it) && !matches!(it, Reason::SiteProblem(_)));
    let others = others.map(|it| of_reason(it, snapshot));
    holdups.chain(robots).chain(more).chain(others).chain(of_site(snapshot)).collect()
}

/// The words of a `reason`, with the station of the job's stop that its `cause` gives only by number or place.
pub fn with_station(reason: &impl Display, cause: &Reason, record: &JobRecord) -> String {
    let stop = match cause {
        Reason::StopOffFloor(stop, _) | Reason::NoWayToStop(stop) | Reason::QueueFull(stop) => {
            Some(*stop)
        }
        Reason::NoWayToFirstStop => Some(0),
        Reason::GoalOffFloor(..) => Some(record.stop),
        Reason::RobotInTrouble(_, cause) => return with_station(reason, cause, record),
        _ => None,
    };
    match stop.and_then(|it| record.job.stops.get(it)).filter(|it| !it.station.is_empty()) {
        Some(stop) => format!("{reason}. That is the station {:?}", stop.station),
        None => reason.to_string(),
    }
}

/// One alarm for all the problems of the site.
fn of_site(snapshot: &Snapshot) -> Option<Alarm> {
    let problems = snapshot.alarms.iter().filter(|it| matches!(it, Reason::SiteProblem(_)));
    Some(Alarm {
        code: problems.clone().next()?.code().to_owned(),
        text: problems.map(Reason::to_string).collect::<Vec<_>>().join("; "),
        advice: "Mend that in the site editor, unless a closed zone is the cause.",
        robot: None,
        job: None,
        actions: open_zones(snapshot).collect(),
    })
}

fn job_of<'a>(robot: &str, snapshot: &'a Snapshot) -> Option<&'a JobRecord> {
    snapshot.jobs.iter().find(|it| it.is_open() && it.robot == robot).map(Arc::as_ref)
}

fn of_robot(robot: &RobotStatus, snapshot: &Snapshot) -> Alarm {
    let name = &*robot.name;
    let record = job_of(name, snapshot);
    let job = record.map(|it| it.job.id.clone());
    let give_up = match &job {
        Some(id) => cancel(id),
        None => action("Drop its goal", "DELETE", &path("robots", name, "/goal")),
    };
    let blocker = snapshot.robots.iter().find(|it| Some(&it.name) == robot.waits_for.as_ref());
    let (advice, actions) = match (robot.state, blocker) {
        (RobotState::Lost, _) => (
            "Check its power, its network and its localisation. Others keep clear of where it was, until it is back or is removed.",
            vec![remove(name)],
        ),
        (RobotState::Stalled, _) if matches!(robot.reasons.first(), Some(Reason::TooLarge(_))) => (
            "Take it off the floor, or start the planner with that radius. Others keep clear of it.",
            Vec::new(),
        ),
        (RobotState::Stalled, _) if robot.reasons.first().is_some_and(is_up_to_vehicle) => (
            "See to that on the vehicle. Others keep clear of it, and it goes on by itself once it takes orders.",
            Vec::new(),
        ),
        (RobotState::Stalled, _) => (
            "Look for something in its way, or a pressed emergency stop. It goes on by itself once it can drive.",
            vec![set_mode("Pause it", name, RobotMode::Paused)],
        ),
        (RobotState::OffPath, _) => (
            "If this lasts, pause it, move it to open floor, and check that the map shows it where it is.",
            vec![set_mode("Pause it", name, RobotMode::Paused)],
        ),
        (RobotState::Blocked, Some(other)) if other.mode == RobotMode::Paused => {
            ("A paused robot stands in its only way.", vec![put_in_service(&other.name), give_up])
        }
        (RobotState::Blocked, _) => {
            ("Clear what is in its way. It keeps trying meanwhile.", vec![give_up])
        }
        _ => (
            "It goes on by itself once there is a way.",
            reopen(robot.reasons.first(), snapshot).chain([give_up]).collect(),
        ),
    };
    let state = match robot.state {
        RobotState::Rejected => "cannot get to its goal".to_owned(),
        state => format!("is {state}").replace('_', " "),
    };
    let text = format!("{name} {state}: {}", robot.text());
    let text = record
        .zip(robot.reasons.first())
        .map_or(text.clone(), |(record, cause)| with_station(&text, cause, record));
    Alarm {
        code: robot.state.to_string(),
        text,
        advice,
        robot: Some(name.to_owned()),
        job,
        actions,
    }
}

fn of_reason(reason: &Reason, snapshot: &Snapshot) -> Alarm {
    let (advice, actions) = match reason {
        Reason::Paused => (
            "No robot moves until the fleet is resumed.",
            vec![action("Resume", "POST", "/fleet/resume")],
        ),
        Reason::Unheard(robot) => (
            "Nobody moves while a robot may be anywhere. Switch it on, or take it off the floor.",
            vec![remove(robot)],
        ),
        Reason::NoMapPublished | Reason::NoUsableMap(_) | Reason::StoredMapInUse(_) => {
            ("Check that the map server runs, and publishes the right map.", Vec::new())
        }
        Reason::StoreAlarm(_) => (
            "Make room on the planner's disk, or make it writable. Work then goes on by itself.",
            Vec::new(),
        ),
        Reason::BrokerDown(_) => (
            "Check the broker, its network, and the planner's user and password. Vehicles drive to the ends of their orders, and others keep clear of those.",
            Vec::new(),
        ),
        Reason::NoVehicles(_) => (
            "Check that the vehicles are on, and that the path of the broker's URL is their interface name.",
            Vec::new(),
        ),
        Reason::VehicleRefused(..) => (
            "Other robots do not know of it. Keep it off the floor until it is localised on the fleet's map.",
            Vec::new(),
        ),
        Reason::JobAlarm(id, JobState::Failed, cause) if cause.code() == "action_failed" => (
            "See where the load is. Continuing the job has the vehicle try the action again.",
            vec![action("Continue the job", "POST", &path("jobs", id, "/continue")), cancel(id)],
        ),
        Reason::JobAlarm(id, JobState::Failed, _) => (
            "See where the load is. If it is still on the robot, continue the job once the robot is back.",
            vec![action("Continue the job", "POST", &path("jobs", id, "/continue")), cancel(id)],
        ),
        Reason::JobAlarm(id, _, cause) if has_no_way(cause) => (
            "A closed zone, a door that is out of order, or a robot that is paused or in trouble, may bar the way. The job starts by itself once there is one.",
            open_zones(snapshot)
                .chain(paused(snapshot).take(MOST_BUTTONS).map(put_in_service))
                .chain([cancel(id)])
                .collect(),
        ),
        Reason::JobAlarm(id, _, cause) if **cause == Reason::JobTooLong => {
            ("Split it into shorter jobs, or lower the site's reserve.", vec![cancel(id)])
        }
        Reason::JobAlarm(id, _, cause) => (
            "The job goes on by itself once the cause has gone.",
            reopen(Some(cause), snapshot).chain([cancel(id)]).collect(),
        ),
        Reason::MoreJobAlarms(_) => ("The list of jobs has the reason for each.", Vec::new()),
        Reason::RobotInClosedZone(robot) => {
            let waiting =
                job_of(robot, snapshot).filter(|it| it.reason == Some(Reason::WaitsToBeLetGo));
            let go_on = waiting.map(|it| {
                action(
                    "Continue its job",
                    "POST",
                    &path("jobs", &it.job.id, &format!("/continue?stop={}", it.stop)),
                )
            });
            let is_paused = paused(snapshot).any(|name| name == &**robot);
            (
                "Keep clear of it. It leaves by itself, unless it is paused or holds at a stop.",
                go_on.into_iter().chain(is_paused.then(|| put_in_service(robot))).collect(),
            )
        }
        Reason::LimitsAwaitRestart => (
            "Restart the planner when that suits. Jobs and goals are kept if it has a store.",
            Vec::new(),
        ),
        _ => advise_on_equipment(reason, snapshot).unwrap_or((
            "Send again whatever is missing. This alarm lasts until the planner's next start.",
            Vec::new(),
        )),
    };
    let (mut text, mut robot, mut job) = (reason.to_string(), None, None);
    match reason {
        Reason::Unheard(name)
        | Reason::RobotInClosedZone(name)
        | Reason::DockingFails(name, _)
        | Reason::BatterySilent(name)
        | Reason::BatteryLow(name)
        | Reason::RobotDoesNotCharge(name) => robot = Some(name.to_string()),
        Reason::JobAlarm(id, _, cause) => {
            let record = snapshot.jobs.iter().find(|it| it.job.id == *id);
            (text, job) =
                (record.map_or(text, |it| with_station(reason, cause, it)), Some(id.clone()));
        }
        _ => {}
    }
    Alarm { code: reason.code().to_owned(), text, advice, robot, job, actions }
}

/// The advice and the requests for an alarm about a door, a charger, a battery or a dock.
fn advise_on_equipment(
    reason: &Reason,
    snapshot: &Snapshot,
) -> Option<(&'static str, Vec<Action>)> {
    let set_charger = |label: &str, name: &str, is_closed: bool| Action {
        body: Some(json!({ "closed": is_closed })),
        ..action(label, "PUT", &path("chargers", name, "/closed"))
    };
    let rest = |robot| vec![set_mode("Take it out of service", robot, RobotMode::OutOfService)];
    Some(match reason {
        Reason::DoorSilent(_) => (
            "Check the door's controller and its network. Routes go round the door until it reports again.",
            Vec::new(),
        ),
        Reason::DoorFault(_) | Reason::DoorSlow(_) => (
            "Look for something that holds the door. Routes go round it until it works again.",
            Vec::new(),
        ),
        Reason::DockingFails(robot, _) => (
            "Look for something at the dock, and check that the robot's docking runs. It keeps trying.",
            rest(robot),
        ),
        Reason::BatterySilent(robot) => {
            ("Check that the robot publishes its battery's state.", rest(robot))
        }
        Reason::BatteryLow(robot) => (
            "Its status says what keeps it from a charger. If it runs flat, it has to be pushed to one.",
            vec![action("Send it to charge", "POST", &path("robots", robot, "/charge"))],
        ),
        Reason::RobotDoesNotCharge(robot) => {
            ("Check its contacts, and the chargers' power.", rest(robot))
        }
        Reason::ChargerFails(charger) => (
            "Check its power and its contacts. Robots use other chargers, and try it again now and then.",
            vec![set_charger("Take it out of use", charger, true)],
        ),
        Reason::TooFewChargers => {
            let closed =
                snapshot.site.site.chargers().filter(|(_, it)| it.is_closed).take(MOST_BUTTONS);
            let reopen =
                closed.map(|(name, _)| set_charger(&format!("Use {name} again"), name, false));
            (
                "Add chargers, or give the fleet less work. Robots that wait are parked.",
                reopen.collect(),
            )
        }
        _ => return None,
    })
}

fn is_up_to_vehicle(reason: &Reason) -> bool {
    use Reason::{
        EmergencyStop, FatalError, LineGuided, NotAutomatic, NotLocalised, OnOtherMap,
        PausedOnVehicle, StopUnconfirmed,
    };
    matches!(
        reason,
        NotAutomatic(_)
            | EmergencyStop
            | PausedOnVehicle
            | FatalError
            | LineGuided
            | NotLocalised
            | OnOtherMap(..)
            | StopUnconfirmed
    )
}

fn has_no_way(reason: &Reason) -> bool {
    matches!(reason, Reason::NoWayToFirstStop | Reason::NoWayToStop(_))
}

/// The names of the robots that are paused.
fn paused(snapshot: &Snapshot) -> impl Iterator<Item = &str> {
    snapshot.robots.iter().filter(|it| it.mode == RobotMode::Paused).map(|it| &*it.name)
}

/// The requests that open the closed zones, if one of those is behind a reason.
fn reopen(reason: Option<&Reason>, snapshot: &Snapshot) -> impl Iterator<Item = Action> {
    let is_closed = reason.is_some_and(is_closure);
    open_zones(snapshot).filter(move |_| is_closed)
}

fn is_closure(reason: &Reason) -> bool {
    let (Reason::GoalOffFloor(.., error) | Reason::StopOffFloor(_, error)) = reason else {
        return false;
    };
    matches!(error.cause, SnapCause::Closed | SnapCause::ClosedOff)
}

fn open_zones(snapshot: &Snapshot) -> impl Iterator<Item = Action> {
    let closed = snapshot.site.site.zones.iter().filter(|zone| zone.is_closed);
    closed.take(MOST_BUTTONS).map(|zone| Action {
        body: Some(json!({ "closed": false })),
        caution: Some("Robots will drive into the zone again. Is it clear?"),
        ..action(&format!("Open {}", zone.name), "PUT", &path("zones", &zone.name, "/closed"))
    })
}

fn remove(robot: &str) -> Action {
    let caution =
        Some("Other robots will drive where it was. Has it really been taken off the floor?");
    Action { caution, ..action("It is off the floor", "DELETE", &path("robots", robot, "")) }
}

fn cancel(job: &str) -> Action {
    let caution = Some("Its robot will take other work, even if the load is still on it.");
    Action { caution, ..action("Cancel the job", "POST", &path("jobs", job, "/cancel")) }
}

fn put_in_service(robot: &str) -> Action {
    let caution = Some("It will drive again, and take jobs. Is nobody working on it?");
    Action { caution, ..set_mode(&format!("Put {robot} in service"), robot, RobotMode::InService) }
}

fn set_mode(label: &str, robot: &str, mode: RobotMode) -> Action {
    Action {
        body: Some(json!({ "mode": mode })),
        ..action(label, "PUT", &path("robots", robot, "/mode"))
    }
}

fn action(label: &str, method: &'static str, path: &str) -> Action {
    Action { label: label.to_owned(), method, path: path.to_owned(), body: None, caution: None }
}

/// The path of something that a user has named.
pub fn path(collection: &str, name: &str, rest: &str) -> String {
    const ESCAPED: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-');
    format!("/{collection}/{}{rest}", utf8_percent_encode(name, ESCAPED))
}
