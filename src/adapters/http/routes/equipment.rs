//! Doors, chargers, batteries and docking. A door or a robot sends its state at least once a second, and the answer
//! says what it is asked to do.

use std::sync::Arc;

use axum::extract::State;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::accepted::{Accepted, accept};
use super::robots::{RobotBody, find};
use super::site::ClosedBody;
use crate::adapters::http::api::Api;
use crate::adapters::http::extract::{Body, Path};
use crate::adapters::http::problem::Result;
use crate::dispatch::jobs_by_robot;
use crate::engine::{Command, Report};
use crate::formats::tokens::User;
use crate::model::{DockCommand, DockState, DoorState, Reason, WrittenReason};
use crate::traffic::DoorStatus;

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(get_doors))
        .routes(routes!(report_door))
        .routes(routes!(report_battery))
        .routes(routes!(report_docking))
        .routes(routes!(set_charger))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Door)]
struct DoorBody {
    name: String,
    /// What the door has lately reported. Null if it is silent.
    state: Option<DoorState>,
    /// True if the door has to open and stay open, and false if it may close. With null it has to stay as it is.
    open: Option<bool>,
    /// Why the door is out of order, if it is.
    fault: Option<WrittenReason>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct DoorReport {
    state: DoorState,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct BatteryReport {
    #[schema(minimum = 0, maximum = 100)]
    percent: f64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct DockingReport {
    state: DockState,
}

/// What a robot is asked to do at a dock. All is null if that is nothing.
#[derive(Serialize, ToSchema)]
struct DockingRequest {
    command: Option<DockCommand>,
    station: Option<String>,
    /// The x and y of the robot's centre once it has docked.
    dock: Option<[f64; 2]>,
}

impl DoorBody {
    fn new(door: &DoorStatus, api: &Api) -> Self {
        let open =
            api.door_requests.borrow().iter().find(|it| it.door == door.name).map(|it| it.is_open);
        Self {
            name: door.name.to_string(),
            state: door.state,
            open,
            fault: door.fault.clone().map(Into::into),
        }
    }
}

/// Every door, with what it reports and what it is asked to do.
#[utoipa::path(get, path = "/doors", responses((status = 200, body = Vec<DoorBody>, description = "The doors")))]
async fn get_doors(State(api): State<Api>) -> Result<Json<Vec<DoorBody>>> {
    Ok(Json(
        api.view().await?.snapshot.doors.iter().map(|door| DoorBody::new(door, &api)).collect(),
    ))
}

/// Report a door's state, and hear whether it has to be open.
///
/// Send this at least once a second. Report `open` only while the door is fully open, and stays so until an answer
/// has `open: false`.
#[utoipa::path(put, path = "/doors/{name}/state", params(("name" = String, Path)), request_body = DoorReport, responses(
    (status = 200, body = DoorBody, description = "The door"),
    (status = 404, description = "The site has no such door"),
))]
async fn report_door(
    State(api): State<Api>,
    Path(name): Path<String>,
    Body(DoorReport { state }): Body<DoorReport>,
) -> Result<Json<DoorBody>> {
    let view = api.view().await?;
    let door = view
        .snapshot
        .doors
        .iter()
        .find(|door| *door.name == name)
        .ok_or(Reason::UnknownDoor(name))?;
    api.report(Report::Door { door: Arc::clone(&door.name), state });
    Ok(Json(DoorBody { state: Some(state), ..DoorBody::new(door, &api) }))
}

/// Report a robot's charge.
///
/// Send this at least twice a minute.
#[utoipa::path(put, path = "/robots/{name}/battery", params(("name" = String, Path)), request_body = BatteryReport, responses(
    (status = 200, body = RobotBody, description = "The robot"),
    (status = 404, description = "There is no such robot"),
))]
async fn report_battery(
    State(api): State<Api>,
    Path(name): Path<String>,
    Body(BatteryReport { percent }): Body<BatteryReport>,
) -> Result<Json<RobotBody>> {
    let robot = Arc::clone(&find(&api.view().await?.snapshot, &name)?.name);
    if !(0.0..=100.0).contains(&percent) {
        return Err(Reason::BadCharge(name).into());
    }
    api.report(Report::Battery { robot, percent });
    // Calls are taken in order, so the report is in by the time that this one is answered.
    api.inquire(|_| ()).await?;
    let snapshot = &api.next_view().await?.snapshot;
    Ok(Json(RobotBody::new(find(snapshot, &name)?, &jobs_by_robot(&snapshot.jobs))))
}

/// Report how a robot's docking goes, and hear whether it has to dock or undock.
///
/// Send this at least once a second, from every robot that is to dock.
#[utoipa::path(put, path = "/robots/{name}/docking", params(("name" = String, Path)), request_body = DockingReport, responses(
    (status = 200, body = DockingRequest, description = "What the robot is asked to do"),
    (status = 404, description = "There is no such robot"),
))]
async fn report_docking(
    State(api): State<Api>,
    Path(name): Path<String>,
    Body(DockingReport { state }): Body<DockingReport>,
) -> Result<Json<DockingRequest>> {
    let robot = Arc::clone(&find(&api.view().await?.snapshot, &name)?.name);
    let request = api.dock_requests.borrow().iter().find(|it| it.robot == robot).cloned();
    api.report(Report::Dock { robot, state });
    Ok(Json(DockingRequest {
        command: request.as_ref().map(|it| it.command),
        station: request.as_ref().map(|it| it.dock.station.to_string()),
        dock: request.map(|it| it.dock.stretch.1.into()),
    }))
}

/// Take a charger out of use, or back into use.
///
/// A robot that is on it leaves.
#[utoipa::path(put, path = "/chargers/{name}/closed", params(("name" = String, Path)), request_body = ClosedBody, responses(
    (status = 200, body = Accepted, description = "The charger is as asked"),
    (status = 404, description = "The site has no such charger"),
))]
async fn set_charger(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(charger): Path<String>,
    Body(ClosedBody { closed }): Body<ClosedBody>,
) -> Result<Json<Accepted>> {
    accept(&api, &user, Command::SetCharger { charger, is_closed: closed }).await
}
