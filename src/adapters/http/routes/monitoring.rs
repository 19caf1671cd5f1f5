//! `/healthz` and `/metrics`, for those who run the planner.

use std::fmt::{Display, Write};
use std::time::Duration;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use strum::VariantArray;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::adapters::http::alarms::alarms;
use crate::adapters::http::api::{Api, View};
use crate::adapters::http::problem::{Problem, Result};
use crate::model::{JobState, RobotState};

/// A planner that has made no snapshot for this long does not run. The largest fleet has one every 2 s, and
/// a slow write may hold that up for as long again.
const SILENCE: Duration = Duration::from_secs(10);

pub fn open_routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new().routes(routes!(get_health))
}

pub fn guarded_routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new().routes(routes!(get_metrics))
}

/// Whether the planner's loop runs. This needs no token.
#[utoipa::path(get, path = "/healthz", security(()), responses((status = 200, body = String, content_type = "text/plain", description = "It runs")))]
async fn get_health(State(api): State<Api>) -> Result<&'static str> {
    let runs = api.view.borrow().as_ref().is_some_and(|view| view.made.elapsed() < SILENCE);
    let silent = || {
        Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "not_running",
            "the planner's loop does not run",
        )
    };
    runs.then_some("ok\n").ok_or_else(silent)
}

/// Gauges for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, body = String, content_type = "text/plain", description = "The gauges")))]
async fn get_metrics(State(api): State<Api>) -> Result<Response> {
    let View { snapshot, longest_turn, .. } = &*api.view().await?;
    let robots = RobotState::VARIANTS.iter().map(|&state| {
        (
            format!("{{state=\"{state}\"}}"),
            snapshot.robots.iter().filter(|it| it.state == state).count(),
        )
    });
    let jobs =
        [JobState::Queued, JobState::Running, JobState::Holding, JobState::Failed].map(|state| {
            let count = snapshot.jobs.iter().filter(|it| it.is_open() && it.state == state).count();
            (format!("{{state=\"{state}\"}}"), count)
        });
    let plain = |value: f64| [(String::new(), value)];
    let flag = |is_set: bool| plain(is_set.into());
    let text = [
        gauge("robots", "The robots in each state.", robots),
        gauge("open_jobs", "The jobs that have not ended, in each state.", jobs),
        gauge("alarms", "The things that need a person.", plain(alarms(snapshot).len() as f64)),
        gauge("paused", "Whether the fleet is paused.", flag(snapshot.is_paused)),
        gauge(
            "store_fails",
            "Whether the store cannot be written.",
            flag(snapshot.store_fault().is_some()),
        ),
        gauge("last_event", "The number of the last event.", plain(snapshot.last_event as f64)),
        gauge(
            "longest_turn_seconds",
            "The planner's longest loop in the last 5 to 10 s.",
            plain(longest_turn.as_secs_f64()),
        ),
    ];
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text.concat())
        .into_response())
}

/// A gauge with its values, each after its labels.
fn gauge(
    name: &str,
    help: &str,
    values: impl IntoIterator<Item = (String, impl Display)>,
) -> String {
    let mut text = format!("# HELP fleet_mapf_{name} {help}\n# TYPE fleet_mapf_{name} gauge\n");
    for (labels, value) in values {
        writeln!(text, "fleet_mapf_{name}{labels} {value}").ok();
    }
    text
}
