//! The routes, and the `openapi.json` that is made from them. Their doc comments are its descriptions.

mod accepted;
mod equipment;
mod events;
mod fleet;
mod jobs;
mod live;
mod monitoring;
mod report;
mod robots;
mod site;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{StatusCode, header};
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::get;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{self, Content, Ref, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;

use super::api::Api;
use super::console;
use super::guard::{Guard, admit, authorise};
use super::problem::{MEDIA_TYPE, Problem};
use crate::formats::yaml;

const BASE: &str = "/api/v1";
/// The most bytes of a body other than a site.
const LARGEST_BODY: usize = 64 << 10;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "fleet_mapf",
        description = "Metres and radians are in the map's frame, and times are seconds since 1970."
    ),
    components(schemas(Problem))
)]
struct Document;

pub fn router(api: Api, guard: Guard) -> Router {
    let small = [
        fleet::routes(),
        robots::routes(),
        equipment::routes(),
        jobs::routes(),
        events::routes(),
        report::routes(),
        live::routes(),
    ];
    let versioned = (small.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::merge))
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .merge(site::routes().layer(DefaultBodyLimit::max(yaml::MAX_BYTES as usize)));
    let (routes, document) = OpenApiRouter::with_openapi(Document::openapi())
        .nest(BASE, versioned)
        .merge(monitoring::guarded_routes())
        .route_layer(from_fn(authorise))
        .merge(monitoring::open_routes())
        .split_for_parts();
    let document = axum::body::Bytes::from(complete(document).to_json().unwrap_or_default());
    let document = get(async move || ([(header::CONTENT_TYPE, "application/json")], document));
    routes
        .route(&format!("{BASE}/openapi.json"), document)
        .merge(console::routes())
        .fallback(async || {
            Problem::not_found(
                "no_route",
                format!("there is no such route; {BASE}/openapi.json lists them"),
            )
        })
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "wrong_method",
                "the header Allow has this route's methods",
            )
        })
        .layer(from_fn_with_state(Arc::new(guard), admit))
        .with_state(api)
}

/// Adds what all routes have in common: the token, and problem documents for every error.
fn complete(mut document: openapi::OpenApi) -> openapi::OpenApi {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    document.security = Some(vec![SecurityRequirement::new("token", [""; 0])]);
    for item in document.paths.paths.values_mut() {
        let operations =
            [&mut item.get, &mut item.put, &mut item.post, &mut item.patch, &mut item.delete];
        for responses in operations.into_iter().flatten().map(|it| &mut it.responses.responses) {
            for (status, words) in [
                ("4XX", "The request is refused"),
                ("503", "The store cannot be used, or the planner does not run"),
            ] {
                responses
                    .entry(status.to_owned())
                    .or_insert(ResponseBuilder::new().description(words).into());
            }
            for (_, response) in responses.iter_mut().filter(|(status, _)| !status.starts_with('2'))
            {
                if let openapi::RefOr::T(response) = response {
                    response.content.insert(
                        MEDIA_TYPE.to_owned(),
                        Content::new(Some(Ref::from_schema_name("Problem"))),
                    );
                }
            }
        }
    }
    document
}
