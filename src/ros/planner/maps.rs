//! From the map and the keep-out mask to the floor.
//!
//! A floor is laid in the background, one at a time, and always from the latest map and mask. A bad
//! map changes nothing, and neither does the same map again.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use r2r::nav_msgs::msg::OccupancyGrid;

use crate::floor::{Floor, FloorError, Occupancy, Settings};
use crate::formats::text::quote;
use crate::ros::convert::{NO_ROTATION, from_grid, rotation, to_grid};
use crate::ros::frames::Frames;
use crate::ros::node::{Node, Task};
use crate::ros::parameters::Parameters;
use crate::ros::topics::{Inbox, LATCHED, Outbox};

/// The map, the mask, and the floor that they make.
pub struct Maps {
    settings: Settings,
    map: Layer,
    keepout: Layer,
    /// Whether the map or the mask has changed since the last floor was begun.
    changed: bool,
    laying: Option<Task<Result<Floor, FloorError>>>,
    floor: Option<Arc<Floor>>,
    /// Why the last map made no floor.
    refusal: Option<String>,
    grid: Outbox<OccupancyGrid>,
}

/// One topic of maps, and the latest good one.
struct Layer {
    inbox: Inbox<OccupancyGrid>,
    latest: Option<Arc<Occupancy>>,
}

impl Maps {
    /// Subscribes, and loads `map_file` and `keepout_file`.
    pub fn new(node: &mut Node, parameters: &mut Parameters, frames: &Frames) -> Result<Self> {
        let settings = parameters.floor()?;
        let mut layer = |topic, file| Layer::new(node, frames, topic, parameters.map(file)?);
        let (map, keepout) =
            (layer("map", "map_file")?, layer("keepout_filter_mask", "keepout_file")?);
        Ok(Self {
            settings,
            changed: true,
            map,
            keepout,
            laying: None,
            floor: None,
            refusal: None,
            grid: node.publish("fleet/grid", LATCHED)?,
        })
    }

    /// Takes in new maps, and gives a floor when a new one is ready.
    pub fn update(&mut self, node: &mut Node, frames: &Frames) -> Option<Arc<Floor>> {
        for layer in [&mut self.map, &mut self.keepout] {
            match layer.update(node, frames) {
                Ok(changed) => self.changed |= changed,
                Err(error) => {
                    node.complaints.add(layer.inbox.topic(), format_args!("ignored: {error:#}"));
                    self.refusal = Some(format!("{error:#}"));
                }
            }
        }
        let laid = Task::finish(&mut self.laying).and_then(|laid| {
            let laid = laid.context("laying the grid failed").and_then(|floor| Ok(floor?));
            self.adopt(node, frames, laid)
        });
        if self.changed && self.laying.is_none() {
            self.begin(node);
        }
        laid
    }

    /// Why there is no floor, if there is none.
    pub fn trouble(&self) -> Option<String> {
        self.floor.is_none().then(|| match &self.refusal {
            Some(refusal) => format!("there is no usable map: {refusal}"),
            None => "there is no map yet: publish one on `map`, or set map_file".to_owned(),
        })
    }

    fn begin(&mut self, node: &mut Node) {
        let Some(map) = self.map.latest.clone() else {
            return;
        };
        let (keepout, old, settings) =
            (self.keepout.latest.clone(), self.floor.clone(), self.settings);
        self.changed = false;
        self.laying = Some(node.spawn(move || {
            if let Some(old) = old {
                return old.updated(&map, keepout.as_deref());
            }
            if let Some(doubt) = map.doubt(&settings) {
                log::warn!("{doubt}");
            }
            Floor::new(&map, keepout.as_deref(), &settings)
        }));
    }

    fn adopt(
        &mut self,
        node: &mut Node,
        frames: &Frames,
        laid: Result<Floor>,
    ) -> Option<Arc<Floor>> {
        let floor = match laid {
            Ok(floor) => Arc::new(floor),
            Err(error) => {
                node.complaints.add("map", format_args!("ignored: {error:#}"));
                self.refusal = Some(format!("{error:#}"));
                return None;
            }
        };
        let grid = floor.to_occupancy();
        if self.floor.is_none() {
            log::info!(
                "the map gives {} connected cells of {} m",
                floor.largest_region().len(),
                floor.cell_size()
            );
        }
        self.grid.send(&to_grid(node.clock.header(frames.map_frame()), &grid));
        self.floor = Some(Arc::clone(&floor));
        Some(floor)
    }
}

impl Layer {
    /// A map from a file is also published, for RViz and whatever else needs it.
    fn new(node: &mut Node, frames: &Frames, topic: &str, file: Option<Occupancy>) -> Result<Self> {
        let mut layer = Self { inbox: node.subscribe_latched_or_not(topic)?, latest: None };
        if let Some(map) = file {
            let message = to_grid(node.clock.header(frames.map_frame()), &map);
            node.publish(topic, LATCHED)?.send(&message);
            // As it will come back on the topic, so that it is not taken for a change.
            layer.latest = Some(Arc::new(from_grid(message)?));
        }
        Ok(layer)
    }

    /// Whether a different map has come.
    fn update(&mut self, node: &mut Node, frames: &Frames) -> Result<bool> {
        let Some(message) = self.inbox.latest() else {
            return Ok(false);
        };
        ensure!(
            frames.is_map(&message.header.frame_id),
            "its frame is {}, and the parameter map_frame is {:?}",
            quote(&message.header.frame_id),
            frames.map_frame()
        );
        if rotation(&message.info.origin.orientation).is_none() {
            node.complaints.add(
                &format!("{} origin", self.inbox.topic()),
                format_args!("its orientation {NO_ROTATION}"),
            );
        }
        let map = from_grid(message)?;
        let changed = self.latest.as_deref() != Some(&map);
        if changed {
            self.latest = Some(Arc::new(map));
        }
        Ok(changed)
    }
}
