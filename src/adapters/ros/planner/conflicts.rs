//! `fleet/conflicts`: why is this solve slow, and who is in whose way?
//!
//! Each marker's namespace is its stage and its kind, such as `searching/corridor`, so that RViz can
//! hide any of them. A conflict goes when the next solve speaks, or soon after its own time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use r2r::visualization_msgs::msg::MarkerArray;

use super::drawing::{Colour, Drawing};
use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::Outbox;
use crate::mapf::{Conflict, ConflictKind};
use crate::model::floor::Point;
use crate::planning::Solve;

/// The earliest conflicts are shown, and the first of those have labels, which are dear in RViz.
const MOST_SHOWN: usize = 5000;
const MOST_LABELS: usize = 100;

/// The seconds for which a conflict is shown after its time.
const LINGER: f64 = 5.0;

const REFRESH: Duration = Duration::from_secs(1);

/// Where a solve stands with its conflicts.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Stage {
    /// The running search works on them.
    Searching,
    /// The plan avoids them.
    Resolved,
    /// The search ended with them.
    Remaining,
}

/// A solve, and the names of its agents.
pub struct Subject {
    pub solve: Solve,
    pub names: Vec<Arc<str>>,
}

/// The conflicts on show.
pub struct ConflictView {
    outbox: Outbox<MarkerArray>,
    frame: String,
    stage: Stage,
    spots: Vec<Spot>,
    cell_size: f64,
    drawn: Instant,
}

struct Spot {
    kind: ConflictKind,
    at: Point,
    label: String,
    until: f64,
}

impl ConflictView {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        Ok(Self {
            outbox: node.publish("fleet/conflicts", QosProfile::default())?,
            frame: frame.to_owned(),
            stage: Stage::Resolved,
            spots: Vec::new(),
            cell_size: 1.0,
            drawn: Instant::now(),
        })
    }

    pub fn is_watched(&self) -> bool {
        self.outbox.listeners() > 0
    }

    /// Replaces what is on show.
    pub fn show(&mut self, clock: &Clock, subject: &Subject, stage: Stage, conflicts: &[Conflict]) {
        let Subject { solve, names } = subject;
        self.spots.clear();
        if !self.is_watched() {
            return;
        }
        let mut conflicts = conflicts.to_vec();
        conflicts.sort_by_key(|conflict| conflict.time);
        self.spots.extend(conflicts.iter().take(MOST_SHOWN).map(|conflict| {
            let [a, b] = conflict.agents.map(|agent| &names[agent]);
            let [from, to] = conflict.cells.map(|cell| solve.floor.centre(cell));
            let seconds = f64::from(conflict.time) * solve.step_seconds;
            Spot {
                kind: conflict.kind,
                at: nalgebra::center(&from, &to),
                label: format!("{}: {a}, {b}\nat +{seconds:.1} s", conflict.kind),
                until: clock.elapsed() + seconds + LINGER,
            }
        }));
        (self.stage, self.cell_size) = (stage, solve.floor.cell_size());
        self.draw(clock);
    }

    /// Drops what has gone stale, and repeats the rest for a viewer that has just come.
    pub fn refresh(&mut self, clock: &Clock) {
        if self.drawn.elapsed() >= REFRESH {
            self.drawn = Instant::now();
            self.spots
                .retain(|spot| self.stage == Stage::Searching || spot.until > clock.elapsed());
            if self.is_watched() {
                self.draw(clock);
            }
        }
    }

    fn draw(&mut self, clock: &Clock) {
        let (stage, mut drawing) = (self.stage, Drawing::new(clock.header(&self.frame)));
        let mut by_kind = BTreeMap::<ConflictKind, Vec<_>>::new();
        for spot in &self.spots {
            by_kind.entry(spot.kind).or_default().push((spot.at, colour(spot.kind, stage)));
        }
        for (kind, balls) in by_kind {
            drawing.balls(&format!("{stage}/{kind}"), 0.6 * self.cell_size, balls);
        }
        for spot in self.spots.iter().take(MOST_LABELS) {
            let (size, colour) = (0.3 * self.cell_size, colour(spot.kind, Stage::Remaining));
            drawing.label(&format!("{stage}/labels"), size, spot.at, spot.label.clone(), colour);
        }
        self.outbox.send(&drawing.finish());
        self.drawn = Instant::now();
    }
}

fn colour(kind: ConflictKind, stage: Stage) -> Colour {
    let opacity = if stage == Stage::Resolved { 0.4 } else { 1.0 };
    match kind {
        ConflictKind::Vertex => [0.84, 0.15, 0.16, opacity],
        ConflictKind::Edge => [0.90, 0.55, 0.0, opacity],
        ConflictKind::Target => [0.58, 0.30, 0.74, opacity],
        ConflictKind::Corridor => [0.0, 0.45, 0.70, opacity],
        ConflictKind::Rectangle => [0.0, 0.62, 0.45, opacity],
    }
}
