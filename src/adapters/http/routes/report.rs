//! The shift report.

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::adapters::http::api::Api;
use crate::adapters::http::extract::{Moment, Query, has_media_type};
use crate::adapters::http::problem::{Problem, Result};
use crate::dispatch::{ReportBuilder, ShiftReport};
use crate::engine::Snapshot;
use crate::formats::report;
use crate::runtime::{History, HistoryError};

/// The seconds of a report whose start is not given.
const SHIFT: f64 = 8.0 * 3600.0;

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new().routes(routes!(get_report))
}

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum ReportFormat {
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Period {
    /// The start, as seconds since 1970 or as in RFC 3339. By default, eight hours before the end.
    #[param(value_type = Option<f64>)]
    from: Option<Moment>,
    /// The end. By default, now.
    #[param(value_type = Option<f64>)]
    to: Option<Moment>,
    /// `csv` gives one table, as does the header `Accept: text/csv`.
    #[param(inline)]
    format: Option<ReportFormat>,
}

/// The jobs that were done in a period, their lead times, and how busy robots and stations were.
#[utoipa::path(get, path = "/report", params(Period), responses((
    status = 200,
    description = "The report",
    content((ShiftReport = "application/json"), (String = "text/csv")),
)))]
async fn get_report(
    State(api): State<Api>,
    headers: HeaderMap,
    Query(period): Query<Period>,
) -> Result<Response> {
    if period.from.zip(period.to).is_some_and(|(from, to)| from.0 > to.0) {
        return Err(Problem::invalid("the period ends before it begins"));
    }
    let accepted =
        has_media_type(&headers, header::ACCEPT, "text/csv").then_some(ReportFormat::Csv);
    let (format, view) = (period.format.or(accepted), api.next_view().await?);
    let report = api.compute(move |history| add_up(history, &view.snapshot, &period)).await??;
    Ok(if format == Some(ReportFormat::Csv) {
        let file = [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
            (header::CONTENT_DISPOSITION, "attachment; filename=report.csv"),
        ];
        (file, report::to_csv(&report)).into_response()
    } else {
        Json(report).into_response()
    })
}

/// The spans that the store had at a snapshot, and those of the jobs that were then under way.
fn add_up(
    history: &History,
    snapshot: &Snapshot,
    period: &Period,
) -> std::result::Result<ShiftReport, HistoryError> {
    let to = period.to.map_or(snapshot.time, |it| it.0.min(snapshot.time));
    let from =
        period.from.map_or(to - SHIFT, |it| it.0).max(history.start()?.unwrap_or(to)).min(to);
    let robots = snapshot.robots.iter().map(|robot| robot.name.to_string());
    let stations = snapshot.site.site.stations.iter().filter(|(_, station)| station.is_for_jobs());
    let mut report = ReportBuilder::new(from..to, robots, stations.map(|(name, _)| name.clone()));
    history.for_each_span(from..to, snapshot.last_event, |span| report.add(span))?;
    for span in snapshot.jobs.iter().flat_map(|record| record.open_spans(snapshot.time)) {
        report.add(span);
    }
    Ok(report.finish())
}
