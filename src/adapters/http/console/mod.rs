//! The console's files, which are built into the program. Their paths mirror those of the source, so that the
//! same imports work in a browser and for `tsc`.

use axum::Router;
use axum::http::header;
use axum::routing::get;

use super::api::Api;
use crate::formats::drawing;

macro_rules! files {
    ($($name:literal),*) => { &[$(($name, include_str!($name))),*] };
}

const FILES: &[(&str, &str)] = files![
    "alarms.js",
    "api.js",
    "dom.js",
    "draft.js",
    "editor.js",
    "floor.js",
    "gestures.js",
    "history.js",
    "icon.svg",
    "jobs.js",
    "live.js",
    "main.js",
    "plots.js",
    "report.js",
    "robots.js",
    "site.js",
    "state.js",
    "style.css",
    "timeline.js",
    "words.js",
    "zones.js"
];

pub fn routes() -> Router<Api> {
    let own =
        FILES.iter().map(|&(name, text)| (format!("/assets/adapters/http/console/{name}"), text));
    let shared =
        drawing::SCRIPTS.map(|(name, text)| (format!("/assets/formats/drawing/{name}"), text));
    let page = ("/".to_owned(), include_str!("index.html"));
    own.chain(shared).chain([page]).fold(Router::new(), |router, (path, text)| {
        let media_type = match path.rsplit_once('.') {
            Some((_, "js")) => "text/javascript; charset=utf-8",
            Some((_, "css")) => "text/css; charset=utf-8",
            Some((_, "svg")) => "image/svg+xml",
            _ => "text/html; charset=utf-8",
        };
        router.route(&path, get(async move || ([(header::CONTENT_TYPE, media_type)], text)))
    })
}
