//! `fleet/conflicts`: who is in whose way, and why is this solve slow?
//!
//! Each marker's namespace is its stage and its kind, such as `searching/corridor`, so that RViz can
//! hide any of them. A conflict goes when its robot is planned again, or soon after its own time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::visualization_msgs::msg::MarkerArray;
use rustc_hash::FxHashSet;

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

/// The least and the most time between two arrays.
const PERIOD: Duration = Duration::from_millis(100);
const REFRESH: Duration = Duration::from_secs(1);

struct ShownConflict {
    stage: ConflictStage,
    conflict: PlacedConflict,
    /// When the robots would meet, by the node's clock.
    due: f64,
}

pub struct ConflictMarkers {
    outbox: Outbox<MarkerArray>,
    frame: String,
    shown: Vec<ShownConflict>,
    cell_size: f64,
    has_news: bool,
    drawn: Instant,
}

impl ConflictMarkers {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        let outbox = node.publish("fleet/conflicts", QosProfile::default())?;
        let (frame, shown, drawn) = (frame.to_owned(), Vec::new(), Instant::now());
        Ok(Self { outbox, frame, shown, cell_size: 0.0, has_news: false, drawn })
    }

    pub fn is_heard(&self) -> bool {
        self.outbox.listeners() > 0
    }

    /// Shows new reports. With none, now and then drops what has gone stale, and repeats the rest for a
    /// viewer that has just come.
    pub fn publish(&mut self, clock: &Clock, reports: Vec<ConflictReport>) {
        let now = clock.elapsed();
        for report in reports {
            self.add(report, now);
        }
        if self.drawn.elapsed() < if self.has_news { PERIOD } else { REFRESH } {
            return;
        }
        (self.drawn, self.has_news) = (Instant::now(), false);
        self.shown.retain(|it| it.stage == ConflictStage::Searching || now < it.due + LINGER);
        if self.is_heard() {
            self.shown.sort_by(|a, b| a.due.total_cmp(&b.due));
            let mut drawing = Drawing::new(clock.header(&self.frame));
            draw(&mut drawing, &self.shown, self.cell_size);
            self.outbox.send(&drawing.finish());
        }
    }

    fn add(&mut self, report: ConflictReport, now: f64) {
        let ConflictReport { stage, robots, cell_size, conflicts } = report;
        let planned: FxHashSet<_> = robots.into_iter().collect();
        let is_outdated = |it: &ShownConflict| match it.stage {
            ConflictStage::Searching => true,
            // What a solve has left stays in sight while its robots get routes in another way.
            ConflictStage::Remaining if stage == ConflictStage::Resolved => false,
            _ => planned.contains(&it.conflict.robots[0]),
        };
        self.shown.retain(|it| !is_outdated(it));
        let show = |conflict: PlacedConflict| ShownConflict {
            stage,
            due: now + conflict.seconds,
            conflict,
        };
        self.shown.extend(conflicts.into_iter().map(show));
        (self.cell_size, self.has_news) = (cell_size, true);
    }
}

fn draw(drawing: &mut Drawing, shown: &[ShownConflict], cell_size: f64) {
    let mut balls = BTreeMap::<String, Vec<_>>::new();
    for &ShownConflict { stage, conflict: PlacedConflict { kind, at, .. }, .. } in shown {
        balls.entry(format!("{stage}/{kind}")).or_default().push((at, colour(kind, stage)));
    }
    for (namespace, balls) in balls {
        drawing.balls(&namespace, 0.6 * cell_size, balls);
    }
    for ShownConflict { stage, conflict, .. } in shown.iter().take(MOST_LABELS) {
        let (text, colour) = (conflict.label(), colour(conflict.kind, ConflictStage::Remaining));
        drawing.label(&format!("{stage}/labels"), 0.3 * cell_size, conflict.at, text, colour);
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
