//! `fleet/conflicts`: why is this solve slow, and who is in whose way?
//!
//! Each marker's namespace is its stage and its kind, such as `searching/corridor`, so that RViz can
//! hide any of them. A conflict goes when the next solve speaks, or soon after its own time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::visualization_msgs::msg::MarkerArray;

use super::drawing::{Colour, Drawing};
use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::Outbox;
use crate::engine::{ConflictReport, ConflictStage, PlacedConflict};
use crate::mapf::ConflictKind;

/// Only the first conflicts have labels, which are slow in RViz.
const MOST_LABELS: usize = 100;

/// The seconds for which a conflict is shown after its time.
const LINGER: f64 = 5.0;

const REFRESH: Duration = Duration::from_secs(1);

pub struct ConflictMarkers {
    outbox: Outbox<MarkerArray>,
    frame: String,
    /// The last report, and when it came.
    shown: Option<(ConflictReport, f64)>,
    drawn: Instant,
}

impl ConflictMarkers {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        let outbox = node.publish("fleet/conflicts", QosProfile::default())?;
        Ok(Self { outbox, frame: frame.to_owned(), shown: None, drawn: Instant::now() })
    }

    pub fn is_heard(&self) -> bool {
        self.outbox.listeners() > 0
    }

    /// Shows a new report. With none, now and then drops what has gone stale, and repeats the rest for a
    /// viewer that has just come.
    pub fn publish(&mut self, clock: &Clock, report: Option<ConflictReport>) {
        if report.is_none() && self.drawn.elapsed() < REFRESH {
            return;
        }
        self.drawn = Instant::now();
        self.shown = report.map(|report| (report, clock.elapsed())).or(self.shown.take());
        if self.is_heard() {
            let mut drawing = Drawing::new(clock.header(&self.frame));
            if let Some((report, came)) = &self.shown {
                draw(&mut drawing, report, clock.elapsed() - came);
            }
            self.outbox.send(&drawing.finish());
        }
    }
}

/// Draws a report that is `age` seconds old.
fn draw(drawing: &mut Drawing, report: &ConflictReport, age: f64) {
    let ConflictReport { stage, cell_size, ref conflicts } = *report;
    let is_current =
        |it: &&PlacedConflict| stage == ConflictStage::Searching || age < it.seconds + LINGER;
    let mut by_kind = BTreeMap::<ConflictKind, Vec<_>>::new();
    for conflict in conflicts.iter().filter(is_current) {
        by_kind.entry(conflict.kind).or_default().push((conflict.at, colour(conflict.kind, stage)));
    }
    for (kind, balls) in by_kind {
        drawing.balls(&format!("{stage}/{kind}"), 0.6 * cell_size, balls);
    }
    for conflict in conflicts.iter().filter(is_current).take(MOST_LABELS) {
        let PlacedConflict { kind, at, robots: [a, b], seconds } = conflict;
        let (text, colour) = (
            format!("{kind}: {a}, {b}\nat +{seconds:.1} s"),
            colour(*kind, ConflictStage::Remaining),
        );
        drawing.label(&format!("{stage}/labels"), 0.3 * cell_size, *at, text, colour);
    }
}

fn colour(kind: ConflictKind, stage: ConflictStage) -> Colour {
    let opacity = if stage == ConflictStage::Resolved { 0.4 } else { 1.0 };
    match kind {
        ConflictKind::Vertex => [0.84, 0.15, 0.16, opacity],
        ConflictKind::Edge => [0.90, 0.55, 0.0, opacity],
        ConflictKind::Target => [0.58, 0.30, 0.74, opacity],
        ConflictKind::Corridor => [0.0, 0.45, 0.70, opacity],
        ConflictKind::Rectangle => [0.0, 0.62, 0.45, opacity],
    }
}
