//! The fleet as a whole, and who is looking at it.

use axum::extract::State;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::accepted::{Accepted, accept};
use super::robots::RobotBody;
use crate::adapters::http::alarms::{Alarm, alarms};
use crate::adapters::http::api::Api;
use crate::adapters::http::problem::Result;
use crate::dispatch::jobs_by_robot;
use crate::engine::Command;
use crate::formats::tokens::{Role, User};

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(get_fleet))
        .routes(routes!(pause))
        .routes(routes!(resume))
        .routes(routes!(get_session))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Fleet)]
struct FleetBody {
    /// When the fleet was like this.
    time: f64,
    paused: bool,
    alarms: Vec<Alarm>,
    robots: Vec<RobotBody>,
    /// Ask for the events after this one to hear of all that has happened since.
    last_event: u64,
}

#[derive(Serialize, ToSchema)]
struct Session {
    /// The name under which the history has this client's commands.
    name: String,
    role: Role,
    /// Whether jobs, modes, the site and the history outlive the planner.
    survives_restart: bool,
    /// Whether the planner was given a site file, which it can read again.
    has_site_file: bool,
}

/// Every robot, and all that needs a person.
#[utoipa::path(get, path = "/fleet", responses((status = 200, body = FleetBody, description = "The latest state")))]
async fn get_fleet(State(api): State<Api>) -> Result<Json<FleetBody>> {
    let snapshot = &api.view().await?.snapshot;
    let jobs = jobs_by_robot(&snapshot.jobs);
    Ok(Json(FleetBody {
        time: snapshot.time,
        paused: snapshot.is_paused,
        alarms: alarms(snapshot),
        robots: snapshot.robots.iter().map(|robot| RobotBody::new(robot, &jobs)).collect(),
        last_event: snapshot.last_event,
    }))
}

/// Tell every robot to stop.
///
/// This is not an emergency stop.
#[utoipa::path(post, path = "/fleet/pause", responses((status = 200, body = Accepted, description = "Paused")))]
async fn pause(State(api): State<Api>, Extension(user): Extension<User>) -> Result<Json<Accepted>> {
    accept(&api, &user, Command::Pause).await
}

/// Let the robots go on.
#[utoipa::path(post, path = "/fleet/resume", responses((status = 200, body = Accepted, description = "Resumed")))]
async fn resume(
    State(api): State<Api>,
    Extension(user): Extension<User>,
) -> Result<Json<Accepted>> {
    accept(&api, &user, Command::Resume).await
}

/// Who this client is, and what the planner can do for it.
#[utoipa::path(get, path = "/session", responses((status = 200, body = Session, description = "The session")))]
async fn get_session(State(api): State<Api>, Extension(user): Extension<User>) -> Json<Session> {
    let (name, role) = (user.name.to_string(), user.role);
    Json(Session {
        name,
        role,
        survives_restart: api.is_lasting,
        has_site_file: api.site_file.is_some(),
    })
}
