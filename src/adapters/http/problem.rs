//! Errors, as the problem documents of RFC 9457.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tokio::task::JoinError;
use utoipa::ToSchema;

use crate::formats::text::shorten;
use crate::model::{Reason, WrittenReason};
use crate::runtime::HistoryError;

pub const MEDIA_TYPE: &str = "application/problem+json";
/// The most characters of a detail, which may quote what a client has sent.
const LONGEST_DETAIL: usize = 2000;

pub type Result<T> = std::result::Result<T, Problem>;

/// Why a request has failed.
#[derive(Debug, Serialize, ToSchema)]
pub struct Problem {
    /// Always `about:blank`. Programs tell problems apart by `code`.
    r#type: &'static str,
    /// The name of the status.
    title: &'static str,
    status: u16,
    /// A name for programs, such as `unknown_station`.
    code: String,
    /// A sentence for people.
    detail: String,
    /// With the code `would_strand`, the jobs and robots that the change would strand.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<WrittenReason>, required = false)]
    stranded: Vec<Reason>,
}

impl Problem {
    pub fn new(status: StatusCode, code: &str, detail: impl AsRef<str>) -> Self {
        Self {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: code.to_owned(),
            detail: shorten(detail.as_ref(), LONGEST_DETAIL),
            stranded: Vec::new(),
        }
    }

    /// A request that can be read, and makes no sense.
    pub fn invalid(detail: impl AsRef<str>) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", detail)
    }

    pub fn not_found(code: &str, detail: impl AsRef<str>) -> Self {
        Self::new(StatusCode::NOT_FOUND, code, detail)
    }
}

impl From<Reason> for Problem {
    fn from(reason: Reason) -> Self {
        let cause = if let Reason::GoalRefused(_, cause) = &reason { cause } else { &reason };
        let status = match cause {
            Reason::UnknownRobot(_)
            | Reason::UnknownJob
            | Reason::UnknownZone(_)
            | Reason::UnknownDoor(_)
            | Reason::UnknownCharger(_) => StatusCode::NOT_FOUND,
            Reason::Busy(_)
            | Reason::NotWaiting(..)
            | Reason::StillLost(_)
            | Reason::NoChargers
            | Reason::WouldStrand(_) => StatusCode::CONFLICT,
            Reason::SiteChanged(_) => StatusCode::PRECONDITION_FAILED,
            Reason::TooManyJobs | Reason::TooManyRobots(_) => StatusCode::TOO_MANY_REQUESTS,
            Reason::StoreFails(_) | Reason::NotStoredYet(_) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        let problem = Self::new(status, cause.code(), reason.to_string());
        if let Reason::WouldStrand(stranded) = reason {
            Self { stranded, ..problem }
        } else {
            problem
        }
    }
}

impl From<HistoryError> for Problem {
    fn from(error: HistoryError) -> Self {
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "store_unreadable",
            format!("the store cannot be read: {error}"),
        )
    }
}

impl From<JoinError> for Problem {
    fn from(error: JoinError) -> Self {
        log::error!("a request has failed: {error}");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "failed",
            "the request has failed, and the planner's log says why",
        )
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response =
            (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(self)).into_response();
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, "1"))
            }
            _ => None,
        };
        response
            .headers_mut()
            .extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}
