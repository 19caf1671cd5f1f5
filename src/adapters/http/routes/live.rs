//! What a map of the fleet is drawn from: the floor, the live updates, the layers, and the timeline.

use std::convert::Infallible;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::stream;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::adapters::http::api::{Api, FloorView};
use crate::adapters::http::extract::{Moment, Query};
use crate::adapters::http::feed::Update;
use crate::adapters::http::problem::{Problem, Result};
use crate::engine::PlacedConflict;
use crate::formats::drawing::MapPicture;
use crate::formats::frames::WrittenFrame;
use crate::model::Reason;

/// The most conflicts that are given. They are the soonest.
const MOST_CONFLICTS: usize = 500;

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(get_map))
        .routes(routes!(get_live))
        .routes(routes!(get_waits))
        .routes(routes!(get_conflicts))
        .routes(routes!(get_timeline))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Map)]
struct MapBody {
    /// As in the live updates.
    version: u64,
    picture: MapPicture,
    /// The robots' radius.
    radius: f64,
    /// The lanes cross at `anchor`, and every `cell_size` from there, along `angle` and across it.
    anchor: [f64; 2],
    cell_size: f64,
    angle: f64,
}

/// A place at which a robot's shortest way would have met another robot.
#[derive(Serialize, ToSchema)]
#[schema(as = Conflict)]
struct ConflictBody {
    robots: [String; 2],
    at: [f64; 2],
    /// In how many seconds they would have met.
    seconds: f64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct At {
    /// The time of which the frames are wanted. Without it, there are none.
    #[param(value_type = Option<f64>)]
    at: Option<Moment>,
}

#[derive(Serialize, ToSchema)]
struct Timeline {
    /// The times of the first and the last frame that are kept. Null if there is none yet.
    from: Option<f64>,
    to: Option<f64>,
    /// About ten frames, a second apart: those round the time that was asked for, or else the next that are kept.
    frames: Vec<WrittenFrame>,
}

/// The map, and the lattice on it.
#[utoipa::path(get, path = "/map", responses(
    (status = 200, body = MapBody, description = "The map"),
    (status = 404, description = "There is no map yet"),
))]
async fn get_map(State(api): State<Api>) -> Result<Json<MapBody>> {
    let shown = api.floor.borrow().clone();
    let FloorView { map_version, map, floor } =
        shown.ok_or_else(|| Problem::not_found("no_map", Reason::NoMap.to_string()))?;
    Ok(Json(MapBody {
        version: map_version,
        picture: api.compute(move |_| MapPicture::new(&map)).await?,
        radius: floor.radius(),
        anchor: floor.anchor().into(),
        cell_size: floor.cell_size(),
        angle: floor.angle(),
    }))
}

/// All that a live map needs, as server-sent events.
///
/// Up to ten updates come each second, and fewer if they would take over 200 kB. Each is whole by itself.
#[utoipa::path(get, path = "/live", responses((status = 200, body = Update, content_type = "text/event-stream", description = "A stream")))]
async fn get_live(State(api): State<Api>) -> Result<Response> {
    let start = (api.open_stream()?, api.feed.updates.subscribe());
    let updates = stream::unfold(start, async |(place, mut updates)| {
        updates.changed().await.ok()?;
        let update = updates.borrow_and_update().clone();
        Some((Ok::<_, Infallible>(update), (place, updates)))
    });
    Ok(([(header::CONTENT_TYPE, "text/event-stream")], axum::body::Body::from_stream(updates))
        .into_response())
}

/// Where robots have waited for each other in the last hour, since the planner started.
#[utoipa::path(get, path = "/waits", responses((status = 200, body = Vec<[f64; 3]>, description = "The x, y and seconds of each spot")))]
async fn get_waits(State(api): State<Api>) -> Json<Vec<[f64; 3]>> {
    Json(api.feed.waits())
}

/// The conflicts ahead that routes avoid.
///
/// They are found only for the routes that are made while some client keeps asking.
#[utoipa::path(get, path = "/conflicts", responses((status = 200, body = Vec<ConflictBody>, description = "The soonest 500")))]
async fn get_conflicts(State(api): State<Api>) -> Result<Json<Vec<ConflictBody>>> {
    let mut conflicts = api.feed.conflicts(api.view().await?.snapshot.time);
    conflicts.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let describe = |PlacedConflict { robots, at, seconds, .. }| ConflictBody {
        robots: robots.map(|name| name.to_string()),
        at: at.into(),
        seconds,
    };
    Ok(Json(conflicts.into_iter().take(MOST_CONFLICTS).map(describe).collect()))
}

/// Where the robots were, and what they did.
#[utoipa::path(get, path = "/timeline", params(At), responses((status = 200, body = Timeline, description = "A few seconds")))]
async fn get_timeline(
    State(api): State<Api>,
    Query(At { at }): Query<At>,
) -> Result<Json<Timeline>> {
    let timeline = api.read(move |history| {
        let (from, to) = history.timeline()?.map(|times| (times.start, times.end)).unzip();
        let frames = at.map(|Moment(time)| history.frames(time)).transpose()?.unwrap_or_default();
        Ok(Timeline { from, to, frames })
    });
    Ok(Json(timeline.await?))
}
