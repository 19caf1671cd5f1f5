//! From the map and the keep-out mask to the floor.
//!
//! A floor is laid in the background, one at a time, and always from the latest map and mask. A bad
//! map changes nothing, and neither does the same map again.

use std::sync::Arc;

use anyhow::{Context, Result};
use r2r::nav_msgs::msg::OccupancyGrid;

use super::layer::{Layer, Role};
use crate::floor::{Floor, FloorError, Settings};
use crate::locate::Frames;
use crate::ros::convert::to_grid;
use crate::ros::node::{Node, Task};
use crate::ros::parameters::Parameters;
use crate::ros::topics::{LATCHED, Outbox};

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

impl Maps {
    /// Subscribes, and loads `map_file` and `keepout_file`.
    pub fn new(node: &mut Node, parameters: &mut Parameters, frames: &Frames) -> Result<Self> {
        let settings = parameters.floor()?;
        let state_file = parameters.path("state_file")?;
        let mut layer = |role, file| {
            Layer::new(node, frames, role, parameters.map(file)?, state_file.as_deref())
        };
        let (map, keepout) = (layer(Role::Map, "map_file")?, layer(Role::Keepout, "keepout_file")?);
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
                    node.complaints.add(layer.topic(), format_args!("ignored: {error:#}"));
                    self.refusal = Some(format!("{error:#}"));
                }
            }
        }
        let laid = Task::finish(&mut self.laying).and_then(|laid| {
            let laid = laid.context("laying the grid failed").and_then(|floor| Ok(floor?));
            self.adopt(node, frames, laid)
        });
        if self.changed && self.laying.is_none() {
            self.begin(node, frames);
        }
        laid
    }

    /// Why there is no floor, if there is none.
    pub fn trouble(&self) -> Option<String> {
        self.floor.is_none().then(|| match &self.refusal {
            _ if self.laying.is_some() => "the map is being made into a grid".to_owned(),
            Some(refusal) => format!("there is no usable map: {refusal}"),
            None => "there is no map yet: publish one on `map`, or set map_file".to_owned(),
        })
    }

    /// The spares that stand in for a map or a mask.
    pub fn notices(&self) -> impl Iterator<Item = String> {
        [&self.map, &self.keepout].into_iter().filter_map(Layer::notice)
    }

    /// What was wrong with the spares at the start.
    pub fn damage(&self) -> impl Iterator<Item = &str> {
        [&self.map, &self.keepout].into_iter().filter_map(|layer| layer.damage.as_deref())
    }

    fn begin(&mut self, node: &Node, frames: &Frames) {
        let Some(map) = self.map.latest.clone() else {
            return;
        };
        let (keepout, old, settings) =
            (self.keepout.latest.clone(), self.floor.clone(), self.settings);
        self.changed = false;
        let saves = [&mut self.map, &mut self.keepout].map(|layer| layer.save(frames));
        self.laying = Some(node.spawn(move || {
            saves.into_iter().flatten().for_each(|save| save());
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
