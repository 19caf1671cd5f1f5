//! The history's events, in pages or as a stream. Both are read from the store, so a client that resumes from
//! the last number that it has seen misses none.

use std::convert::Infallible;

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::adapters::http::api::Api;
use crate::adapters::http::extract::{Moment, Query, Serial, has_media_type, page_size};
use crate::adapters::http::problem::Result;
use crate::engine::Event;
use crate::runtime::StoredEvent;

const PAGE: usize = 1000;

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new().routes(routes!(get_events))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct EventFilter {
    /// The number of the last event that the client has. By default a page begins with the oldest event that
    /// is kept, and a stream with the next that comes.
    #[param(value_type = Option<u64>)]
    after: Option<Serial>,
    /// In place of `after`: the page ends with the last event before this time.
    #[param(value_type = Option<f64>)]
    until: Option<Moment>,
    /// With `until`: leave out the events of jobs, and the commands that send them.
    #[serde(default)]
    skip_jobs: bool,
    /// The most events on a page.
    #[param(minimum = 1, maximum = 1000, default = 1000)]
    limit: Option<usize>,
}

#[derive(Serialize, ToSchema)]
struct EventPage {
    /// The oldest first.
    #[schema(value_type = Vec<Event>)]
    events: Vec<StoredEvent>,
    /// The number of the newest event of all. One below the client's own means that the store is a new one.
    last: u64,
}

/// What has happened.
///
/// With `Accept: text/event-stream`, the events come as server-sent events, and `Last-Event-ID` counts as
/// `after`. An event of the kind `dropped` stands for those that are no longer kept.
#[utoipa::path(get, path = "/events", params(EventFilter), responses((
    status = 200,
    description = "A page, or a stream",
    content((EventPage = "application/json"), (Event = "text/event-stream")),
)))]
async fn get_events(
    State(api): State<Api>,
    headers: HeaderMap,
    Query(filter): Query<EventFilter>,
) -> Result<Response> {
    let last = api.view().await?.snapshot.last_event.max(*api.last_event.borrow());
    let (after, limit) =
        (filter.after.map(|Serial(number)| number), page_size(filter.limit, PAGE)?);
    if has_media_type(&headers, header::ACCEPT, "text/event-stream") {
        let resumed = headers.get("last-event-id").and_then(|it| it.to_str().ok()?.parse().ok());
        return follow(api, resumed.or(after).unwrap_or(last).min(last));
    }
    let events = match (after, filter.until) {
        (Some(after), _) => read(&api, after.min(last), last, limit).await?,
        (None, None) => api.read(move |history| history.events(0..last + 1, limit)).await?,
        (None, Some(Moment(time))) => {
            let until = api.read(move |history| history.last_event_before(time)).await?.min(last);
            api.read(move |history| history.events_up_to(until, filter.skip_jobs, limit)).await?
        }
    };
    Ok(Json(EventPage { events, last }).into_response())
}

/// The stream of the events after one. It ends if the store cannot be read, and the client then resumes.
fn follow(api: Api, after: u64) -> Result<Response> {
    let start = (api.open_stream()?, api.last_event.subscribe(), api, after);
    let pages = stream::unfold(start, async |(place, mut stored, api, after)| {
        let last = *stored.wait_for(|&last| last > after).await.ok()?;
        let events = read(&api, after, last, PAGE).await.ok()?;
        let after = events.last()?.number;
        Some((stream::iter(events), (place, stored, api, after)))
    });
    let write = |event: StoredEvent| {
        let data = serde_json::to_string(&event).unwrap_or_default();
        Ok::<_, Infallible>(sse::Event::default().id(event.number.to_string()).data(data))
    };
    Ok(Sse::new(pages.flatten().map(write)).keep_alive(KeepAlive::default()).into_response())
}

/// The events after one, up to the `last`. If some are no longer kept, the first says so.
async fn read(api: &Api, after: u64, last: u64, limit: usize) -> Result<Vec<StoredEvent>> {
    let mut events = api.read(move |history| history.events(after + 1..last + 1, limit)).await?;
    if let Some(gap) = events.first().and_then(|first| first.gap_since(after)) {
        events.insert(0, gap);
        events.truncate(limit);
    }
    Ok(events)
}
