//! Reading the parts of a request. axum's own extractors are wrapped so that they refuse with problem documents.

use std::num::TryFromIntError;
use std::str::FromStr;

use axum::extract::rejection::{BytesRejection, JsonRejection, PathRejection, QueryRejection};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use chrono::DateTime;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::problem::{Problem, Result};

/// No time is more seconds from 1970.
const LATEST: f64 = 1e11;

/// A body that is a JSON object.
pub struct Body<T>(pub T);

/// The parameters in a path.
pub struct Path<T>(pub T);

/// The parameters of a query.
pub struct Query<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let is_json = has_media_type(request.headers(), header::CONTENT_TYPE, "application/json");
        let bytes = axum::body::Bytes::from_request(request, state).await?;
        if !is_json {
            let detail = "send the body as JSON, with the header `Content-Type: application/json`";
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "not_json", detail));
        }
        // serde would also take a list for a struct.
        if !bytes.trim_ascii_start().starts_with(b"{") {
            return Err(Problem::new(
                StatusCode::BAD_REQUEST,
                "malformed",
                "the body must be a JSON object",
            ));
        }
        Ok(Self(axum::Json::from_bytes(&bytes)?.0))
    }
}

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        Ok(Self(axum::extract::Path::from_request_parts(parts, state).await?.0))
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Ok(Self(axum::extract::Query::try_from_uri(&parts.uri)?.0))
    }
}

macro_rules! problems_from {
    ($($rejection:ty),*) => {$(
        impl From<$rejection> for Problem {
            fn from(rejection: $rejection) -> Self {
                let code = match rejection.status() {
                    StatusCode::PAYLOAD_TOO_LARGE => "too_large",
                    StatusCode::UNPROCESSABLE_ENTITY => "invalid",
                    _ => "malformed",
                };
                Self::new(rejection.status(), code, rejection.body_text())
            }
        }
    )*};
}
problems_from!(BytesRejection, JsonRejection, PathRejection, QueryRejection);

/// Whether a header such as `Accept` names a media type.
pub fn has_media_type(headers: &HeaderMap, name: header::HeaderName, wanted: &str) -> bool {
    let value = headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    value.split([',', ';']).any(|part| part.trim().eq_ignore_ascii_case(wanted))
}

/// A time in a query: the seconds since 1970, or a date and time as in RFC 3339.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Moment(pub f64);

impl TryFrom<String> for Moment {
    type Error = &'static str;

    fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
        // A `+` that is not escaped in a query arrives as a space.
        let date = || DateTime::parse_from_rfc3339(&text.replace(' ', "+")).ok();
        let seconds =
            f64::from_str(&text).ok().or_else(|| Some(date()?.timestamp_millis() as f64 / 1e3));
        let seconds = seconds.filter(|it| it.is_finite()).map(|it| Self(it.clamp(0.0, LATEST)));
        seconds.ok_or("expected the seconds since 1970, or a time such as 2027-01-31T06:00:00Z")
    }
}

/// The number of an event or a job in a query. The store's numbers have 63 bits.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
pub struct Serial(pub u64);

impl TryFrom<i64> for Serial {
    type Error = TryFromIntError;

    fn try_from(number: i64) -> std::result::Result<Self, Self::Error> {
        number.try_into().map(Self)
    }
}

/// The size of a page: what a client has asked for, or else the `usual`. Fails if that is out of range.
pub fn page_size(limit: Option<usize>, usual: usize) -> Result<usize> {
    let limit = Some(limit.unwrap_or(usual)).filter(|it| (1..=1000).contains(it));
    limit.ok_or_else(|| Problem::invalid("limit must be from 1 to 1000"))
}
