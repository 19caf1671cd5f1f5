//! What jobs have kept whom busy, and for how long. The history keeps these spans, and reports add them up.

use super::record::JobRecord;
use crate::model::JobState;

/// A stretch of time, in seconds since 1970.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub kind: SpanKind,
    /// The name of the robot or the station. It is empty for a whole job.
    pub name: String,
    pub began: f64,
    pub ended: f64,
}

/// What a span measures. The store knows these by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum SpanKind {
    /// A job, from when it came until it was done.
    Done = 0,
    /// A job, from when it came until it was cancelled.
    Cancelled = 1,
    /// A robot has had a job.
    Robot = 2,
    /// A robot has held at a station.
    Station = 3,
}

impl JobRecord {
    /// The spans of the job's robot and its station that have yet to end, up to the time `now`.
    pub fn open_spans(&self, now: f64) -> impl Iterator<Item = Span> {
        let station = self.job.stops.get(self.stop).map_or("", |stop| stop.station.as_str());
        let kinds = [
            (SpanKind::Robot, self.robot.as_str(), self.times.started),
            (SpanKind::Station, station, self.times.held),
        ];
        kinds.into_iter().filter_map(move |(kind, name, began)| {
            let began = began.filter(|_| self.is_open() && !name.is_empty())?;
            Some(Span { kind, name: name.to_owned(), began, ended: now })
        })
    }

    /// The spans that end at the time `now`, as this record takes the place of the `old` one.
    pub fn ended_spans(&self, old: Option<&Self>, now: f64) -> Vec<Span> {
        let has_ended = |span: &Span| self.open_spans(now).all(|open| open != *span);
        let spans = old.into_iter().flat_map(|old| old.open_spans(now)).filter(has_ended);
        let kind = if self.state == JobState::Done { SpanKind::Done } else { SpanKind::Cancelled };
        let times = self.times.created.zip(self.times.ended);
        let whole = times.map(|(began, ended)| Span { kind, name: String::new(), began, ended });
        spans.chain(whole).collect()
    }
}
