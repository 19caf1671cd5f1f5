//! From the map and the keep-out mask to the floor.
//!
//! A floor is laid in the background, one at a time, and always from the latest map and mask. A bad
//! map changes nothing, and neither does the same map again.

use std::sync::Arc;

use anyhow::{Context, Result};
use r2r::nav_msgs::msg::OccupancyGrid;

use super::lattice::KeptLattice;
use super::layer::{Layer, Role};
use crate::floor::{Floor, FloorError, Pin, Settings};
use crate::locate::Frames;
use crate::ros::convert::to_grid;
use crate::ros::node::{Node, Task};
use crate::ros::parameters::Parameters;
use crate::ros::topics::{LATCHED, Outbox};

/// A floor, after what the user should be told about it.
type Laid = (Option<String>, Floor);

/// The map, the mask, and the floor that they make.
pub struct Maps {
    settings: Settings,
    map: Layer,
    keepout: Layer,
    /// Whether the map or the mask has changed since the last floor was begun.
    changed: bool,
    laying: Option<Task<Result<Laid, FloorError>>>,
    lattice: KeptLattice,
    floor: Option<Arc<Floor>>,
    /// Whether the user has been told that much of it has no lane.
    has_doubted: bool,
    /// Why the last map made no floor.
    refusal: Option<String>,
    grid: Outbox<OccupancyGrid>,
}

impl Maps {
    /// Subscribes, and loads `map_file` and `keepout_file`.
    pub fn new(node: &mut Node, parameters: &mut Parameters, frames: &Frames) -> Result<Self> {
        let mut settings = parameters.floor()?;
        let (map, keepout) = (parameters.map(&mut settings)?, parameters.keepout()?);
        let (state_file, ignores_yaw) =
            (parameters.path("state_file")?, parameters.ignore_origin_yaw()?);
        let mut layer =
            |role, file| Layer::new(node, frames, role, file, state_file.as_deref(), ignores_yaw);
        let (map, keepout) = (layer(Role::Map, map)?, layer(Role::Keepout, keepout)?);
        Ok(Self {
            settings,
            changed: true,
            map,
            keepout,
            laying: None,
            lattice: KeptLattice::open(state_file.as_deref(), frames.map_frame())?,
            has_doubted: false,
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
        [&self.map.damage, &self.keepout.damage, &self.lattice.damage]
            .into_iter()
            .flatten()
            .map(String::as_str)
    }

    fn begin(&mut self, node: &Node, frames: &Frames) {
        let Some(map) = self.map.latest.clone() else {
            return;
        };
        let (keepout, old, settings) =
            (self.keepout.latest.clone(), self.floor.clone(), self.settings);
        self.changed = false;
        let saves = [&mut self.map, &mut self.keepout].map(|layer| layer.save(frames));
        let lattice = self.lattice.clone();
        self.laying = Some(node.spawn(move || {
            saves.into_iter().flatten().for_each(|save| save());
            let floor = if let Some(old) = old.filter(|old| old.grid().cell_count() > 0) {
                old.updated(&map, keepout.as_deref())?
            } else {
                map.doubt(&settings).inspect(|doubt| log::warn!("{doubt}"));
                lattice.lay(&map, keepout.as_deref(), &settings)?
            };
            Ok((floor.doubt(), floor))
        }));
    }

    fn adopt(
        &mut self,
        node: &mut Node,
        frames: &Frames,
        laid: Result<Laid>,
    ) -> Option<Arc<Floor>> {
        let (doubt, floor) = match laid {
            Ok((doubt, floor)) => (doubt, Arc::new(floor)),
            Err(error) => {
                node.complaints.add("map", format_args!("ignored: {error:#}"));
                self.refusal = Some(format!("{error:#}"));
                return None;
            }
        };
        let grid = floor.to_occupancy();
        if self.floor.is_none() {
            let Pin { cell_size, anchor, angle, .. } = floor.pin();
            let (cells, x, y) = (floor.largest_region().len(), anchor.x, anchor.y);
            log::info!(
                "the map gives {cells} connected cells of {cell_size} m, anchored at [{x:.6}, {y:.6}], \
                 at an angle of {angle:.6}"
            );
        }
        let was_doubted = std::mem::replace(&mut self.has_doubted, doubt.is_some());
        if let Some(doubt) = doubt.filter(|_| !was_doubted) {
            node.complaints.add("floor", doubt);
        }
        self.grid.send(&to_grid(node.clock.header(frames.map_frame()), &grid));
        self.floor = Some(Arc::clone(&floor));
        Some(floor)
    }
}
