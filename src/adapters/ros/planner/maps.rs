//! The topics of the map and the masks, and `fleet/grid`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use r2r::nav_msgs::msg::OccupancyGrid;
use strum::VariantArray;

use super::offer::Offer;
use crate::adapters::ros::clock::Clock;
use crate::adapters::ros::convert::{check_rotation, from_grid, to_grid};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::{Inbox, LATCHED, Outbox};
use crate::engine::{Maps, Report};
use crate::formats::text::quote;
use crate::locate::Frames;
use crate::model::floor::{Floor, LatticePin, Occupancy};
use crate::model::{MapLayer, Reason};
use crate::runtime::{Runtime, Threads};

/// How long a map may stay the same before patches on `<topic>_updates` are taken to be its news.
const PATCHES_AFTER: Duration = Duration::from_secs(3);
/// How often the other publishers are looked at.
const REVIEW: Duration = Duration::from_millis(500);

pub struct MapTopics {
    topics: Vec<MapTopic>,
    ignores_yaw: bool,
    reviewed: Instant,
    frame: String,
    grid: Outbox<OccupancyGrid>,
    has_published: bool,
}

struct MapTopic {
    layer: MapLayer,
    inbox: Inbox<OccupancyGrid>,
    /// The map from a file, and its offer to other nodes, until a different map comes.
    file: Option<(Arc<Occupancy>, Offer)>,
    /// When the last message came.
    heard: Instant,
    has_doubted_yaw: bool,
}

impl MapTopics {
    /// Subscribes, and offers the maps of `files` to others. Those are rounded as a message rounds them, so
    /// that one which comes back on its topic is not taken for a change.
    pub fn new(node: &mut Node, frame: &str, files: &mut Maps, ignores_yaw: bool) -> Result<Self> {
        let mut topics = Vec::new();
        for (&layer, file) in MapLayer::VARIANTS.iter().zip(files) {
            let name = match layer {
                MapLayer::Map => "map",
                MapLayer::Keepout => "keepout_filter_mask",
                MapLayer::Speed => "speed_filter_mask",
            };
            let inbox = node.subscribe_latched_or_not(name)?;
            let mut topic = MapTopic {
                layer,
                inbox,
                file: None,
                heard: Instant::now(),
                has_doubted_yaw: false,
            };
            if let Some(map) = file {
                let message = to_grid(node.clock.header(frame), map);
                *map = from_grid(message.clone())?.into();
                topic.doubt_yaw(map);
                topic.file = Some((Arc::clone(map), Offer::new(name, message)));
            }
            topics.push(topic);
        }
        let (frame, grid) = (frame.to_owned(), node.publish("fleet/grid", LATCHED)?);
        Ok(Self {
            topics,
            ignores_yaw,
            reviewed: Instant::now(),
            frame,
            grid,
            has_published: false,
        })
    }

    /// A map as the parameter `ignore_origin_yaw` has it read.
    pub fn oriented(&self, map: Occupancy) -> Occupancy {
        if self.ignores_yaw { map.without_yaw() } else { map }
    }

    /// Hands over the maps that have arrived.
    pub fn listen(&mut self, node: &mut Node, frames: &Frames, runtime: &mut Runtime<Threads>) {
        if self.reviewed.elapsed() >= REVIEW {
            self.reviewed = Instant::now();
            self.topics.iter_mut().for_each(|topic| topic.review(node));
        }
        for index in 0..self.topics.len() {
            let inbox = &self.topics[index].inbox;
            let Some(message) = inbox.latest() else { continue };
            let map =
                read(node, frames, inbox.topic(), message).map(|map| Arc::new(self.oriented(map)));
            let topic = &mut self.topics[index];
            topic.note(node, &map);
            runtime.report(Report::Map { layer: topic.layer, map: map.map_err(Reason::unusable) });
        }
    }

    /// Shows a new floor.
    pub fn publish(&mut self, clock: &Clock, floor: &Floor) {
        if !std::mem::replace(&mut self.has_published, true) {
            let LatticePin { cell_size, anchor, angle, .. } = floor.pin();
            let (cells, x, y) = (floor.largest_region().len(), anchor.x, anchor.y);
            log::info!(
                "the map gives {cells} connected cells of {cell_size} m, anchored at [{x:.6}, {y:.6}], \
                 at an angle of {angle:.6}"
            );
        }
        self.grid.send(&to_grid(clock.header(&self.frame), &floor.to_occupancy()));
    }
}

impl MapTopic {
    /// Says what the user should know of a map that has come.
    fn note(&mut self, node: &mut Node, map: &Result<Arc<Occupancy>>) {
        self.heard = Instant::now();
        match map {
            Err(error) => {
                node.complaints.add(self.inbox.topic(), format_args!("ignored: {error:#}"));
            }
            Ok(map) => {
                self.doubt_yaw(map);
                if let Some((_, offer)) = self.file.take_if(|(file, _)| file != map) {
                    offer.give_way(node);
                }
            }
        }
    }

    fn doubt_yaw(&mut self, map: &Occupancy) {
        if let Some(doubt) = map.doubt_of_yaw("ignore_origin_yaw").filter(|_| !self.has_doubted_yaw)
        {
            log::warn!("{}: {doubt}", self.inbox.topic());
            self.has_doubted_yaw = true;
        }
    }

    /// Looks at who else publishes the map, or patches to it.
    fn review(&mut self, node: &mut Node) {
        let (graph, topic) = (node.graph(), self.inbox.topic());
        let updates = format!("{}_updates", graph.resolve(topic));
        let is_patched = self.heard.elapsed() >= PATCHES_AFTER && graph.is_published(&updates);
        let patches = is_patched.then(|| {
            format!(
                "patches on {updates} are not read: set always_send_full_costmap in the costmap"
            )
        });
        node.complaints.hold(&format!("{topic}_updates"), patches);
        if let Some(Err(error)) = self.file.as_mut().map(|(_, offer)| offer.review(node)) {
            node.complaints.add(topic, format_args!("{error:#}"));
        }
    }
}

fn read(
    node: &mut Node,
    frames: &Frames,
    topic: &str,
    message: OccupancyGrid,
) -> Result<Occupancy> {
    ensure!(
        frames.is_map(&message.header.frame_id),
        "its frame is {}, and the parameter map_frame is {:?}",
        quote(&message.header.frame_id),
        frames.map_frame()
    );
    check_rotation(&mut node.complaints, topic, "its origin", &message.info.origin.orientation);
    from_grid(message)
}
