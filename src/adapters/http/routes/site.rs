//! The site: reading it, checking a change, applying one, its earlier versions, and closing a zone.

use std::sync::Arc;

use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::accepted::{Accepted, accept};
use crate::adapters::http::api::Api;
use crate::adapters::http::extract::{Body, Path, Query, has_media_type};
use crate::adapters::http::problem::{Problem, Result};
use crate::engine::{Command, SiteChange, SiteOrigin, SiteVerdict};
use crate::formats::drawing::Lanes;
use crate::formats::site::{self, SiteDocument};
use crate::formats::tokens::User;
use crate::formats::{Fault, text};
use crate::model::site::{Site, SiteVersion};
use crate::model::{Reason, WrittenReason};
use crate::runtime::History;

const YAML: &str = "application/yaml";

pub fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(get_site, put_site))
        .routes(routes!(check_site))
        .routes(routes!(reload_site))
        .routes(routes!(list_versions))
        .routes(routes!(get_version))
        .routes(routes!(set_zone))
}

/// A site in a request's body, as JSON or as a site file.
struct SentSite(Arc<Site>);

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum SiteFormat {
    Json,
    Yaml,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Download {
    /// `yaml` gives a site file, as does the header `Accept: application/yaml`.
    #[param(inline)]
    format: Option<SiteFormat>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Force {
    /// Apply the change even if it strands a job or a robot.
    #[serde(default)]
    force: bool,
}

/// What a change of the site would do.
#[derive(Serialize, ToSchema)]
struct SitePreview {
    /// What would be wrong with the site on this map.
    problems: Vec<String>,
    /// The jobs and robots that have a way now, and would have none.
    #[schema(value_type = Vec<WrittenReason>)]
    stranded: Vec<Reason>,
    lanes: Lanes,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SiteVersion)]
struct VersionBody {
    version: u64,
    time: f64,
    /// Who or what has made it.
    sender: String,
    /// Whether it is the site file, as that was then.
    from_file: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ClosedBody {
    pub closed: bool,
}

impl<S: Send + Sync> FromRequest<S> for SentSite {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let site = if has_media_type(request.headers(), header::CONTENT_TYPE, YAML) {
            let bytes = axum::body::Bytes::from_request(request, state).await?;
            tokio::task::spawn_blocking(move || site::parse(&text::decode(bytes.into())?))
        } else {
            let Body::<SiteDocument>(document) = Body::from_request(request, state).await?;
            tokio::task::spawn_blocking(move || document.to_site())
        };
        let site = site.await?.map_err(|Fault { line, cause }| {
            Problem::invalid(format!(
                "{}{cause}",
                line.map(|it| format!("line {it}: ")).unwrap_or_default()
            ))
        })?;
        Ok(Self(site.into()))
    }
}

/// The site as it is now.
#[utoipa::path(get, path = "/site", params(Download), responses((
    status = 200,
    description = "The site",
    headers(("ETag" = String, description = "Its version, for `If-Match`")),
    content((SiteDocument = "application/json"), ("application/yaml")),
)))]
async fn get_site(
    State(api): State<Api>,
    headers: HeaderMap,
    Query(download): Query<Download>,
) -> Result<Response> {
    Ok(show(&api.view().await?.snapshot.site, &download, &headers))
}

/// Replace the site.
///
/// The site file is never written. The body may also be a site file, as `application/yaml`.
#[utoipa::path(put, path = "/site", request_body = SiteDocument,
    params(Force, ("If-Match" = String, Header, description = "The `ETag` of the site that was edited")),
    responses(
        (status = 200, body = Accepted, description = "The site is the newest version", headers(("ETag" = String))),
        (status = 409, description = "The change would strand a job or a robot"),
        (status = 412, description = "The site has changed since it was read"),
        (status = 428, description = "There is no `If-Match`"),
    ),
)]
async fn put_site(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    headers: HeaderMap,
    Query(Force { force }): Query<Force>,
    SentSite(site): SentSite,
) -> Result<Response> {
    let tag = headers.get(header::IF_MATCH).ok_or_else(|| {
        let detail = "send the ETag of the site that you have edited, in the header If-Match";
        Problem::new(StatusCode::PRECONDITION_REQUIRED, "no_if_match", detail)
    })?;
    // A proxy that compresses responses marks their tags as weak.
    let base = tag
        .to_str()
        .ok()
        .and_then(|tag| tag.trim_start_matches("W/").trim_matches('"').parse().ok());
    let origin = SiteOrigin::Edit(base.unwrap_or(u64::MAX));
    change(&api, &user, SiteChange { site, origin, is_forced: force }).await
}

/// See what a site would do, without applying it.
#[utoipa::path(post, path = "/site/check", request_body = SiteDocument,
    responses((status = 200, body = SitePreview, description = "The site can be read")),
)]
async fn check_site(State(api): State<Api>, SentSite(site): SentSite) -> Result<Json<SitePreview>> {
    let check = api.inquire(|engine| engine.check_site(site)).await?;
    let preview = api.compute(move |_| {
        let SiteVerdict { floor, problems, stranded } = check.run();
        SitePreview {
            problems,
            stranded,
            lanes: floor.as_deref().map(Lanes::new).unwrap_or_default(),
        }
    });
    Ok(Json(preview.await?))
}

/// Read the site file again, and make it the newest version.
///
/// The zones and chargers that have been closed since it was last read stay closed.
#[utoipa::path(post, path = "/site/reload", params(Force), responses(
    (status = 200, body = Accepted, description = "The file is the newest version", headers(("ETag" = String))),
    (status = 404, description = "The planner has no site file"),
    (status = 409, description = "The change would strand a job or a robot"),
    (status = 422, description = "The file cannot be read"),
))]
async fn reload_site(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Query(Force { force }): Query<Force>,
) -> Result<Response> {
    let path = api.site_file.clone().ok_or_else(|| {
        Problem::not_found("no_site_file", "the planner was started with no site file")
    })?;
    let site = api
        .compute(move |_| site::load(&path))
        .await?
        .map_err(|error| Problem::invalid(error.to_string()))?;
    change(
        &api,
        &user,
        SiteChange { site: site.into(), origin: SiteOrigin::File, is_forced: force },
    )
    .await
}

/// The last 200 versions of the site, the newest first.
#[utoipa::path(get, path = "/site/versions", responses((status = 200, body = Vec<VersionBody>, description = "The versions")))]
async fn list_versions(State(api): State<Api>) -> Result<Json<Vec<VersionBody>>> {
    let describe = |SiteVersion { number, time, sender, is_from_file, .. }| VersionBody {
        version: number,
        time,
        sender: sender.to_string(),
        from_file: is_from_file,
    };
    Ok(Json(api.read(History::site_versions).await?.into_iter().map(describe).collect()))
}

/// One version of the site.
#[utoipa::path(get, path = "/site/versions/{version}", params(("version" = u64, Path), Download), responses(
    (status = 200, description = "The site", content((SiteDocument = "application/json"), ("application/yaml"))),
    (status = 404, description = "That version is not kept"),
))]
async fn get_version(
    State(api): State<Api>,
    headers: HeaderMap,
    Path(number): Path<u64>,
    Query(download): Query<Download>,
) -> Result<Response> {
    let version = api.read(move |history| history.site(number)).await?;
    let version = version.ok_or_else(|| {
        Problem::not_found("unknown_version", format!("version {number} is not kept"))
    })?;
    Ok(show(&version, &download, &headers))
}

/// Close a zone at once, or open it.
///
/// No robot enters a closed zone, and those inside leave. To see first what that would strand, check a site in
/// which the zone is closed.
#[utoipa::path(put, path = "/zones/{name}/closed", params(("name" = String, Path)), request_body = ClosedBody, responses(
    (status = 200, body = Accepted, description = "The zone is as asked"),
    (status = 404, description = "The site has no such zone"),
))]
async fn set_zone(
    State(api): State<Api>,
    Extension(user): Extension<User>,
    Path(zone): Path<String>,
    Body(ClosedBody { closed }): Body<ClosedBody>,
) -> Result<Json<Accepted>> {
    accept(&api, &user, Command::SetZone { zone, is_closed: closed }).await
}

async fn change(api: &Api, user: &User, change: SiteChange) -> Result<Response> {
    let reply = api.command(user, Command::ChangeSite(change)).await?;
    let (stored, _) = api.view_after(&reply).await?;
    Ok(([(header::ETAG, tag(reply.receipt.site_version))], Json(Accepted { stored }))
        .into_response())
}

fn show(version: &SiteVersion, download: &Download, headers: &HeaderMap) -> Response {
    let (document, tag) = (SiteDocument::new(&version.site), [(header::ETAG, tag(version.number))]);
    let accepted = has_media_type(headers, header::ACCEPT, YAML).then_some(SiteFormat::Yaml);
    if download.format.or(accepted) == Some(SiteFormat::Yaml) {
        let file = [
            (header::CONTENT_TYPE, YAML),
            (header::CONTENT_DISPOSITION, "attachment; filename=site.yaml"),
        ];
        (tag, file, document.to_yaml()).into_response()
    } else {
        (tag, Json(document)).into_response()
    }
}

fn tag(version: u64) -> String {
    format!("\"{version}\"")
}
