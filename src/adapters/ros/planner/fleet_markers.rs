//! `fleet/markers`: the robots with their names, goals, paths and releases, who waits for whom,
//! and the site.

use std::time::{Duration, Instant};

use anyhow::Result;
use nalgebra::Vector2;
use r2r::QosProfile;
use r2r::visualization_msgs::msg::MarkerArray;

use super::drawing::{Colour, Drawing};
use super::site_markers;
use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::Outbox;
use crate::engine::Snapshot;
use crate::model::floor::Point;
use crate::model::{Drive, DrivePoint};
use crate::traffic::Fleet;

const PALETTE: [Colour; 6] = [
    [0.0, 0.45, 0.70, 1.0],
    [0.0, 0.62, 0.45, 1.0],
    [0.90, 0.62, 0.0, 1.0],
    [0.34, 0.71, 0.91, 1.0],
    [0.80, 0.47, 0.65, 1.0],
    [0.45, 0.35, 0.75, 1.0],
];
const TROUBLE: Colour = [0.85, 0.1, 0.1, 1.0];
const INK: Colour = [0.1, 0.1, 0.1, 1.0];

/// In a larger fleet only the robots in trouble are named, since labels are slow in RViz.
const MOST_NAMES: usize = 200;

/// The time that a viewer gets for each robot.
const PER_ROBOT: Duration = Duration::from_millis(1);

/// Draws the fleet for whoever listens.
pub struct FleetMarkers {
    outbox: Outbox<MarkerArray>,
    frame: String,
    next: Instant,
}

impl FleetMarkers {
    pub fn new(node: &mut Node, frame: &str) -> Result<Self> {
        let outbox = node.publish("fleet/markers", QosProfile::default().keep_last(1))?;
        Ok(Self { outbox, frame: frame.to_owned(), next: Instant::now() })
    }

    /// Publishes a drawing, if one is due.
    pub fn publish(&mut self, clock: &Clock, fleet: &Fleet, snapshot: &Snapshot) {
        let (statuses, site) = (&snapshot.robots, &snapshot.site.site);
        let Some(radius) = fleet.floor().map(|floor| floor.radius()) else {
            return;
        };
        if Instant::now() < self.next || self.outbox.listeners() == 0 {
            return;
        }
        self.next = Instant::now()
            + PER_ROBOT * (statuses.len() + site.stations.len() + site.zones.len()) as u32;

        let mut drawing = Drawing::new(clock.header(&self.frame));
        let (mut robots, mut goals) = (Vec::new(), Vec::new());
        let [mut headings, mut waits, mut paths, mut released] = [const { Vec::new() }; 4];
        let mut names = 0..MOST_NAMES;
        for status in statuses {
            let Some((id, pose)) = fleet.find(&status.name).zip(status.pose) else { continue };
            let colour =
                if status.needs_attention() { TROUBLE } else { PALETTE[id % PALETTE.len()] };
            robots.push((pose.at, colour));
            headings.push((
                [pose.at, pose.at + radius * Vector2::new(pose.yaw.cos(), pose.yaw.sin())],
                INK,
            ));
            goals.extend(status.goal.as_ref().map(|goal| (goal.at, colour)));
            let other = status.waits_for.as_ref().and_then(|other| fleet.pose(fleet.find(other)?));
            waits.extend(other.map(|other| ([pose.at, other.at], TROUBLE)));

            let Drive { released: mut way, horizon, .. } =
                fleet.drive(id).map(|it| it.1.clone()).unwrap_or_default();
            released.extend(legs(&way).map(|leg| (leg, colour)));
            way.extend(horizon);
            paths.extend(legs(&way).map(|leg| (leg, colour)));
            if (statuses.len() <= MOST_NAMES || status.needs_attention()) && names.next().is_some()
            {
                drawing.label("names", 1.2 * radius, pose.at, status.name.to_string(), INK);
            }
        }
        drawing.balls("robots", 2.0 * radius, robots);
        drawing.balls("goals", 0.7 * radius, goals);
        drawing.lines("headings", 0.2 * radius, radius, headings);
        drawing.lines("waits", 0.2 * radius, radius, waits);
        drawing.lines("paths", 0.12 * radius, 0.01, paths);
        drawing.lines("released", 0.7 * radius, 0.02, released);
        site_markers::draw(&mut drawing, site, radius);
        self.outbox.send(&drawing.finish());
    }
}

fn legs(points: &[DrivePoint]) -> impl Iterator<Item = [Point; 2]> {
    points.windows(2).map(|leg| [leg[0].at, leg[1].at])
}
