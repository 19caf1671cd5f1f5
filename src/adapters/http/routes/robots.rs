//! One robot: what it does and why, its goal, and its mode.

use std::sync::Arc;

use axum::extract::State;
use axum::{Extension, Json};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::accepted::{Accepted, accept};
use crate::adapters::http::api::Api;
use crate::adapters::http::extract::{Body, Path};
use crate::adapters::http::problem::{Problem, Result};
use crate::dispatch::jobs_by_robot;
use crate::engine::{Command, Snapshot};
use crate::formats::tokens::User;
use crate::model::floor::Point;
use crate::model::{DrivePoint, Goal, Reason, RobotMode, RobotState, WrittenReason};
use crate::traffic::RobotStatus;

/// The most robots of a chain that are given.
const LONGEST_CHAIN: usize = 20;

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(get_robot, remove_robot))
        .routes(routes!(set_goal, cancel_goal))
        .routes(routes!(set_mode))
        .routes(routes!(charge))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Robot)]
pub struct RobotBody {
    name: String,
    /// Where the robot was last seen. Null if it never was.
    x: Option<f64>,
    y: Option<f64>,
    yaw: Option<f64>,
    state: RobotState,
    /// Why the robot is in that state, if there is something to explain.
    reason: Option<WrittenReason>,
    mode: RobotMode,
    /// The id of its job.
    job: Option<String>,
    /// Its charge in percent. Null if it reports none.
    battery: Option<f64>,
    /// Its goal, reached or not. With a job, that is the stop that it holds at or is bound for.
    goal: Option<Place>,
    /// The robot that is in its way.
    waits_for: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Place {
    x: f64,
    y: f64,
    yaw: Option<f64>,
}

#[derive(Serialize, ToSchema)]
struct RobotDetails {
    #[serde(flatten)]
    robot: RobotBody,
    /// The line that the robot may drive now, as the x and y of its points.
    release: Vec<[f64; 2]>,
    /// The corners of its route after that.
    route: Vec<[f64; 2]>,
    /// The robot that it waits for, the one that that waits for, and so on.
    chain: Vec<RobotBody>,
}

/// A robot, once a command has taken effect.
#[derive(Serialize, ToSchema)]
struct CommandedRobot {
    #[serde(flatten)]
    accepted: Accepted,
    #[serde(flatten)]
    robot: RobotBody,
}

/// Either a station, or a place.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct GoalBody {
    station: Option<String>,
    x: Option<f64>,
    y: Option<f64>,
    /// The heading to turn to at the place, if that matters.
    yaw: Option<f64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ModeBody {
    mode: RobotMode,
}

impl RobotBody {
    pub fn new(robot: &RobotStatus, jobs: &FxHashMap<&str, &str>) -> Self {
        let reason = robot
            .reasons
            .first()
            .map(|it| WrittenReason { code: it.code().to_owned(), text: robot.text() });
        Self {
            name: robot.name.to_string(),
            x: robot.pose.map(|pose| pose.at.x),
            y: robot.pose.map(|pose| pose.at.y),
            yaw: robot.pose.map(|pose| pose.yaw),
            state: robot.state,
            reason,
            mode: robot.mode,
            job: jobs.get(&*robot.name).map(|&id| id.to_owned()),
            battery: robot.charge,
            goal: robot.goal.as_ref().map(|goal| Place {
                x: goal.at.x,
                y: goal.at.y,
                yaw: goal.yaw,
            }),
            waits_for: robot.waits_for.as_deref().map(str::to_owned),
        }
    }
}

/// One robot, with its route and the chain of those that it waits for.
#[utoipa::path(get, path = "/robots/{name}", params(("name" = String, Path)), responses(
    (status = 200, body = RobotDetails, description = "The robot"),
    (status = 404, description = "There is no such robot"),
))]
async fn get_robot(State(api): State<Api>, Path(name): Path<String>) -> Result<Json<RobotDetails>> {
    let snapshot = &api.view().await?.snapshot;
    let mut chain = vec![find(snapshot, &name)?];
    while let Some(next) =
        chain.last().and_then(|last| find(snapshot, last.waits_for.as_ref()?).ok())
        && chain.len() <= LONGEST_CHAIN
        && !chain.contains(&next)
    {
        chain.push(next);
    }
    let drive = api
        .inquire(move |engine| Some(engine.fleet().drive(engine.fleet().find(&name)?)?.1.clone()));
    let (drive, jobs) = (drive.await?.unwrap_or_default(), jobs_by_robot(&snapshot.jobs));
    let line = |points: Vec<DrivePoint>| points.iter().map(|point| point.at.into()).collect();
    Ok(Json(RobotDetails {
        robot: RobotBody::new(chain[0], &jobs),
        release: line(drive.released),
        route: line(drive.horizon),
        chain: chain[1..].iter().map(|robot| RobotBody::new(robot, &jobs)).collect(),
    }))
}

/// Forget a robot that has been taken off the floor.
///
/// Others may then drive where it was. It joins again with its next pose, in the mode that it had.
#[utoipa::path(delete, path = "/robots/{name}", params(("name" = String, Path)), responses(
    (status = 200, body = Accepted, description = "Removed"),
    (status = 404, description = "There is no such robot"),
))]
async fn remove_robot(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(robot): Path<String>,
) -> Result<Json<Accepted>> {
    accept(&api, &user, Command::RemoveRobot { robot }).await
}

/// Send a robot to a station or a place.
///
/// A goal that cannot be reached is kept, and the robot's state is then `rejected`, with the reason.
#[utoipa::path(put, path = "/robots/{name}/goal", params(("name" = String, Path)), request_body = GoalBody, responses(
    (status = 200, body = CommandedRobot, description = "The robot has the goal"),
    (status = 404, description = "There is no such robot"),
    (status = 409, description = "The robot has a job"),
))]
async fn set_goal(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(robot): Path<String>,
    Body(body): Body<GoalBody>,
) -> Result<Json<CommandedRobot>> {
    let view = api.view().await?;
    find(&view.snapshot, &robot)?;
    let (at, yaw) = match body {
        GoalBody { station: None, x: Some(x), y: Some(y), yaw } => (Point::new(x, y), yaw),
        GoalBody { station: Some(name), x: None, y: None, yaw: None } => {
            let station = view.snapshot.site.site.stations.get(&name);
            station.map(|it| (it.at, it.yaw)).ok_or(Reason::NoSuchStation(name))?
        }
        _ => {
            return Err(Problem::invalid(
                "give either a station, or x and y with or without a yaw",
            ));
        }
    };
    command(&api, &user, Command::SetGoal { robot, goal: Goal { yaw, ..at.into() } }).await
}

/// Drop a robot's goal, and cancel its job if it has one.
#[utoipa::path(delete, path = "/robots/{name}/goal", params(("name" = String, Path)), responses(
    (status = 200, body = CommandedRobot, description = "The robot has no goal of yours"),
    (status = 404, description = "There is no such robot"),
))]
async fn cancel_goal(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(robot): Path<String>,
) -> Result<Json<CommandedRobot>> {
    command(&api, &user, Command::CancelGoal { robot }).await
}

/// Pause a robot, take it out of service, or put it back.
#[utoipa::path(put, path = "/robots/{name}/mode", params(("name" = String, Path)), request_body = ModeBody, responses(
    (status = 200, body = CommandedRobot, description = "The robot has the mode"),
    (status = 404, description = "There is no such robot"),
))]
async fn set_mode(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(robot): Path<String>,
    Body(ModeBody { mode }): Body<ModeBody>,
) -> Result<Json<CommandedRobot>> {
    find(&api.view().await?.snapshot, &robot)?;
    command(&api, &user, Command::SetMode { robot, mode }).await
}

/// Send a robot to charge until it is full.
///
/// It first finishes its job. Dropping its goal ends that.
#[utoipa::path(post, path = "/robots/{name}/charge", params(("name" = String, Path)), responses(
    (status = 200, body = CommandedRobot, description = "The robot will charge"),
    (status = 404, description = "There is no such robot"),
    (status = 409, description = "The site has no charger in use"),
))]
async fn charge(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(robot): Path<String>,
) -> Result<Json<CommandedRobot>> {
    command(&api, &user, Command::Charge { robot }).await
}

async fn command(api: &Api, user: &User, command: Command) -> Result<Json<CommandedRobot>> {
    let name: Arc<str> = command.subject().into();
    let (stored, view) = api.view_after(&api.command(user, command).await?).await?;
    let robot = RobotBody::new(find(&view.snapshot, &name)?, &jobs_by_robot(&view.snapshot.jobs));
    Ok(Json(CommandedRobot { accepted: Accepted { stored }, robot }))
}

pub fn find<'a>(snapshot: &'a Snapshot, name: &str) -> Result<&'a RobotStatus> {
    let robot = snapshot.robots.iter().find(|robot| *robot.name == *name);
    robot.ok_or_else(|| Reason::UnknownRobot(name.to_owned()).into())
}
