//! What every request passes before its route, and the headers that every response gets.
//!
//! Without tokens the server is on loopback, where the danger is a page from elsewhere in the user's own
//! browser. Such a page either names its own origin in `Origin`, or has had its own name resolve to this
//! machine, and then names that in `Host`.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use super::problem::{Problem, Result};
use crate::formats::text::quote;
use crate::formats::tokens::{Role, Tokens, User};

/// The most requests a second with one token. All requests that have none share as many.
const RATE: NonZeroU32 = NonZeroU32::new(2000).unwrap();
/// The time from a request's headers to those of its response.
const PATIENCE: Duration = Duration::from_secs(30);

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const HEADERS: [(HeaderName, &str); 5] = [
    (header::CONTENT_SECURITY_POLICY, POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
];

pub struct Guard {
    tokens: Option<Tokens>,
    hosts: Vec<String>,
    /// By the name of a token.
    rates: DefaultKeyedRateLimiter<Option<Arc<str>>>,
}

/// Checks where a request comes from and how often, and notes its user, if it has one.
pub async fn admit(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    let mut response = match guard.check(&mut request) {
        Ok(()) => tokio::time::timeout(PATIENCE, next.run(request)).await.unwrap_or_else(|_| {
            let detail = format!(
                "the request has taken over {} s, and may still take effect",
                PATIENCE.as_secs()
            );
            Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", detail).into_response()
        }),
        Err(problem) => problem.into_response(),
    };
    response
        .headers_mut()
        .extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Lets through only requests that have a user, and a viewer's only if they read.
pub async fn authorise(request: Request, next: Next) -> Result<Response> {
    match request.extensions().get::<User>() {
        None => {
            let detail = "send a valid token, in the header `Authorization: Bearer TOKEN`";
            Err(Problem::new(StatusCode::UNAUTHORIZED, "unauthorised", detail))
        }
        Some(user) if user.role == Role::Viewer && !request.method().is_safe() => {
            Err(Problem::new(StatusCode::FORBIDDEN, "viewer", "a viewer's token changes nothing"))
        }
        Some(_) => Ok(next.run(request).await),
    }
}

impl Guard {
    pub fn new(tokens: Option<Tokens>, hosts: Vec<String>) -> Self {
        Self { tokens, hosts, rates: RateLimiter::keyed(Quota::per_second(RATE)) }
    }

    fn check(&self, request: &mut Request) -> Result<()> {
        let value = |name| request.headers().get(name).map(|it| it.to_str().unwrap_or_default());
        let host = value(header::HOST).unwrap_or_default();
        if !host.parse().is_ok_and(|authority| self.is_own(&authority)) {
            let detail = format!(
                "this server does not answer to the name {}: use its address, or give it tokens and that \
                 name, with --allow-host or allowed_hosts",
                quote(host)
            );
            return Err(Problem::new(StatusCode::FORBIDDEN, "foreign_host", detail));
        }
        let is_own_page = |origin: &str| {
            origin.split_once("://").is_some_and(|it| it.1.eq_ignore_ascii_case(host))
        };
        if !value(header::ORIGIN).is_none_or(is_own_page) {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "foreign_origin",
                "pages from elsewhere may not use this server",
            ));
        }
        let token = value(header::AUTHORIZATION).and_then(|it| it.split_once(' '));
        let token = token.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let holder =
            self.tokens.as_ref().zip(token).and_then(|(all, (_, token))| all.user(token.trim()));
        if self.rates.check_key(&holder.map(|user| Arc::clone(&user.name))).is_err() {
            let detail = format!("the limit is {RATE} requests a second");
            return Err(Problem::new(StatusCode::TOO_MANY_REQUESTS, "too_many_requests", detail));
        }
        let peer =
            request.extensions().get::<ConnectInfo<SocketAddr>>().filter(|_| self.tokens.is_none());
        let local =
            peer.map(|peer| User { name: peer.ip().to_string().into(), role: Role::Operator });
        if let Some(user) = holder.cloned().or(local) {
            request.extensions_mut().insert(user);
        }
        Ok(())
    }

    fn is_own(&self, authority: &Authority) -> bool {
        let name = authority.host();
        if let Ok(address) = name.trim_matches(['[', ']']).parse::<IpAddr>() {
            return address.is_loopback() || self.tokens.is_some();
        }
        let mut names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
        names.any(|own| own.eq_ignore_ascii_case(name))
    }
}
