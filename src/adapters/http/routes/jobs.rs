//! Jobs. They are read from the store, so a client sees each change that has been acknowledged.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::adapters::http::alarms::{path, with_station};
use crate::adapters::http::api::Api;
use crate::adapters::http::extract::{Body, Path, Query, Serial, page_size};
use crate::adapters::http::problem::{Problem, Result};
use crate::dispatch::JobRecord;
use crate::engine::{Command, Reply};
use crate::formats::text::quote;
use crate::formats::tokens::User;
use crate::model::floor::Point;
use crate::model::{Job, JobState, JobStop, Reason, WrittenReason};
use crate::runtime::JobQuery;

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(list_jobs, submit_job))
        .routes(routes!(get_job, set_priority))
        .routes(routes!(cancel_job))
        .routes(routes!(continue_job))
}

/// A list of stops for one robot.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewJob {
    /// The sender's name for the job, of 1 to 128 bytes. Sending it again changes nothing.
    #[schema(min_length = 1, max_length = 128)]
    id: String,
    /// The robot that has to do the job. By default, whichever serves the fleet best.
    robot: Option<String>,
    /// Higher goes first. One step is worth five minutes of waiting.
    #[serde(default)]
    priority: i32,
    #[schema(min_items = 1, max_items = 100)]
    stops: Vec<StopBody>,
}

/// Where a job holds its robot: at a station, or else at x and y.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Stop)]
struct StopBody {
    station: Option<String>,
    x: Option<f64>,
    y: Option<f64>,
    /// The heading to turn to at x and y, if that matters.
    yaw: Option<f64>,
    /// The least time for which the robot holds.
    #[serde(default)]
    #[schema(minimum = 0)]
    hold_seconds: f64,
    /// Whether the robot also holds until the job is continued.
    #[serde(default)]
    wait: bool,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
struct JobBody {
    id: String,
    state: JobState,
    /// The robot that has the job, or had it last.
    robot: Option<String>,
    /// The index of the stop that the robot is at or bound for.
    stop: usize,
    /// Why the job is in that state, if there is something to explain.
    reason: Option<WrittenReason>,
    /// When the job was accepted, when its robot took it, and when it was done or cancelled.
    created: Option<f64>,
    started: Option<f64>,
    ended: Option<f64>,
    /// The stations of the first and the last stop, which are kept once the job has ended.
    first_station: Option<String>,
    last_station: Option<String>,
    /// The robot that the job was sent for, if any. It is null once the job has ended, as is `priority`.
    for_robot: Option<String>,
    priority: Option<i32>,
    /// Empty once the job has ended.
    stops: Vec<StopBody>,
}

#[derive(Serialize, ToSchema)]
struct JobPage {
    jobs: Vec<JobBody>,
    /// The value of `before` for the next page, or null on the last.
    next: Option<u64>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct JobFilter {
    /// Only the jobs in this state.
    state: Option<JobState>,
    /// Only the jobs that have not ended, or only those that have.
    open: Option<bool>,
    /// Only the jobs that this robot has, had last, or is named for.
    robot: Option<String>,
    /// Only the jobs whose id, robot or stations contain this text.
    search: Option<String>,
    /// The `next` of the page before. A job that ends meanwhile moves to the first page.
    #[param(value_type = Option<u64>)]
    before: Option<Serial>,
    /// The most jobs on a page.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PriorityBody {
    priority: i32,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct AtStop {
    /// Only if the job is at the stop with this index, so that a repeated request cannot end a later wait.
    stop: Option<usize>,
}

/// The jobs that are open and the last 20,000 that have ended, the newest first.
#[utoipa::path(get, path = "/jobs", params(JobFilter), responses((status = 200, body = JobPage, description = "One page")))]
async fn list_jobs(
    State(api): State<Api>,
    Query(filter): Query<JobFilter>,
) -> Result<Json<JobPage>> {
    let JobFilter { state, open, robot, search, before, limit } = filter;
    let (before, limit) = (before.map(|Serial(number)| number), page_size(limit, 100)?);
    let query = JobQuery { state, is_open: open, robot, text: search, before, limit: limit + 1 };
    let mut records = api.read(move |history| history.jobs(&query)).await?;
    let next = (records.len() > limit).then(|| records[limit - 1].number);
    records.truncate(limit);
    Ok(Json(JobPage { jobs: describe(&api, &records).await?, next }))
}

/// Queue a job.
///
/// If no answer comes, send the same job again.
#[utoipa::path(post, path = "/jobs", request_body = NewJob, responses(
    (status = 201, body = JobBody, description = "The job has been stored"),
    (status = 200, body = JobBody, description = "The same job has come before"),
    (status = 409, description = "A job with this id has other contents"),
    (status = 422, description = "The job makes no sense, or names a station that the site does not have"),
))]
async fn submit_job(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Body(body): Body<NewJob>,
) -> Result<Response> {
    let NewJob { id, robot, priority, stops } = body;
    if [".", ".."].contains(&id.as_str()) {
        return Err(Problem::invalid("a job's id cannot be . or .., which no URL can name"));
    }
    let stops = stops.into_iter().enumerate().map(read_stop).collect::<Result<_>>()?;
    let job = Job { id, robot: robot.unwrap_or_default(), priority, stops };
    let (digest, place) = (job.digest(), format!("/api/v1{}", path("jobs", &job.id, "")));
    let reply = api.command(&user, Command::SubmitJob(job)).await?;
    if reply.job.as_ref().and_then(|it| it.digest).is_some_and(|stored| stored != digest) {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            "id_taken",
            "a job with this id has other contents",
        ));
    }
    let status = if reply.receipt.is_news { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, [(header::LOCATION, place)], answer(&reply)?).into_response())
}

/// One job.
#[utoipa::path(get, path = "/jobs/{id}", params(("id" = String, Path)), responses(
    (status = 200, body = JobBody, description = "The job"),
    (status = 404, description = "No job that is remembered has this id"),
))]
async fn get_job(State(api): State<Api>, Path(id): Path<String>) -> Result<Json<JobBody>> {
    let record = find(&api, &id).await?;
    Ok(Json(describe(&api, &[record]).await?.remove(0)))
}

/// Change a job's priority.
#[utoipa::path(patch, path = "/jobs/{id}", params(("id" = String, Path)), request_body = PriorityBody, responses(
    (status = 200, body = JobBody, description = "The job has the priority"),
    (status = 404, description = "No job has this id"),
    (status = 409, description = "The job has ended"),
))]
async fn set_priority(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(id): Path<String>,
    Body(PriorityBody { priority }): Body<PriorityBody>,
) -> Result<Json<JobBody>> {
    require_open(&*find(&api, &id).await?)?;
    answer(&api.command(&user, Command::SetPriority { id, priority }).await?)
}

/// End a job wherever it is, and free its robot.
#[utoipa::path(post, path = "/jobs/{id}/cancel", params(("id" = String, Path)), responses(
    (status = 200, body = JobBody, description = "The job is cancelled"),
    (status = 404, description = "No job has this id"),
    (status = 409, description = "The job is already done"),
))]
async fn cancel_job(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(id): Path<String>,
) -> Result<Json<JobBody>> {
    find(&api, &id).await?;
    let reply = api.command(&user, Command::CancelJob { id }).await?;
    reply
        .job
        .iter()
        .filter(|it| it.state != JobState::Cancelled)
        .try_for_each(|it| require_open(it))?;
    answer(&reply)
}

/// Let a job go on that waits at a stop, or that has failed and whose robot is back.
#[utoipa::path(post, path = "/jobs/{id}/continue", params(("id" = String, Path), AtStop), responses(
    (status = 200, body = JobBody, description = "The job goes on"),
    (status = 404, description = "No job has this id"),
    (status = 409, description = "The job does not wait there, or its robot is not back"),
))]
async fn continue_job(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(id): Path<String>,
    Query(AtStop { stop }): Query<AtStop>,
) -> Result<Json<JobBody>> {
    require_open(&*find(&api, &id).await?)?;
    answer(&api.command(&user, Command::ContinueJob { id, stop }).await?)
}

fn read_stop((index, stop): (usize, StopBody)) -> Result<JobStop> {
    let StopBody { station, x, y, yaw, hold_seconds: hold, wait } = stop;
    match (station.filter(|name| !name.is_empty()), x.zip(y)) {
        (Some(station), _) => Ok(JobStop { station, hold, wait, ..JobStop::default() }),
        (None, Some((x, y))) => {
            Ok(JobStop { station: String::new(), at: Point::new(x, y), yaw, hold, wait })
        }
        (None, None) => Err(Problem::invalid(format!("stop {index} needs a station, or x and y"))),
    }
}

async fn find(api: &Api, id: &str) -> Result<Arc<JobRecord>> {
    let wanted = id.to_owned();
    let record = api.read(move |history| history.job(&wanted)).await?;
    record.ok_or_else(|| {
        Problem::not_found("unknown_job", format!("no job has the id {}", quote(id)))
    })
}

fn require_open(record: &JobRecord) -> Result<()> {
    let ended = || {
        Problem::new(
            StatusCode::CONFLICT,
            "job_ended",
            format!("the job is already {}", record.state),
        )
    };
    record.is_open().then_some(()).ok_or_else(ended)
}

fn answer(reply: &Reply) -> Result<Json<JobBody>> {
    let record = reply.job.as_ref().ok_or(Reason::UnknownJob)?;
    Ok(Json(JobBody::new(record, record.reason.as_ref())))
}

/// Stored jobs, with the reasons that the latest snapshot has for them. The store has only those of failures.
async fn describe(api: &Api, records: &[Arc<JobRecord>]) -> Result<Vec<JobBody>> {
    let view = api.view().await?;
    let explained = view.snapshot.jobs.iter().filter(|it| it.is_open() && it.reason.is_some());
    let shown: FxHashMap<_, _> =
        explained.map(|it| ((it.number, it.state as u8, it.stop), &it.reason)).collect();
    let describe = |it: &Arc<JobRecord>| {
        let reason = shown.get(&(it.number, it.state as u8, it.stop)).copied();
        JobBody::new(it, reason.unwrap_or(&it.reason).as_ref())
    };
    Ok(records.iter().map(describe).collect())
}

impl JobBody {
    fn new(record: &JobRecord, reason: Option<&Reason>) -> Self {
        let name = |name: &String| Some(name.clone()).filter(|name| !name.is_empty());
        let stop = |JobStop { station, at, yaw, hold, wait }: &JobStop| StopBody {
            station: name(station),
            x: Some(at.x),
            y: Some(at.y),
            yaw: *yaw,
            hold_seconds: *hold,
            wait: *wait,
        };
        let [first_station, last_station] = record.first_and_last_station().each_ref().map(name);
        Self {
            id: record.job.id.clone(),
            state: record.state,
            robot: name(&record.robot),
            stop: record.stop,
            reason: reason.map(|it| WrittenReason {
                code: it.code().to_owned(),
                text: with_station(it, it, record),
            }),
            first_station,
            last_station,
            for_robot: name(&record.job.robot),
            created: record.times.created,
            started: record.times.started,
            ended: record.times.ended,
            priority: record.is_open().then_some(record.job.priority),
            stops: record.job.stops.iter().map(stop).collect(),
        }
    }
}
