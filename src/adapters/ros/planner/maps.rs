//! From the map, the masks and the site's zones to the floor.
//!
//! A floor is laid in the background, one at a time, and always from the latest map and masks. A bad
//! map changes nothing, and neither does the same map again.

use std::sync::Arc;

use anyhow::{Context, Result};
use r2r::nav_msgs::msg::OccupancyGrid;

use super::lattice::KeptLattice;
use super::layer::{Layer, Role};
use crate::adapters::ros::convert::to_grid;
use crate::adapters::ros::node::{Node, Task};
use crate::adapters::ros::parameters::Parameters;
use crate::adapters::ros::topics::{LATCHED, Outbox};
use crate::locate::Frames;
use crate::model::floor::{Floor, FloorError, FloorSettings, Pin, Rules, SpeedMask, SpeedScale};
use crate::model::site::{Site, survey};

/// The most problems of a site that are reported. `fleet-mapf map --site` lists all.
const MOST_PROBLEMS: usize = 10;

/// A floor, and what the user should be told about it and about the site on it.
struct Laid {
    floor: Floor,
    doubt: Option<String>,
    problems: Vec<String>,
}

/// The map, the mask, and the floor that they make.
pub struct Maps {
    settings: FloorSettings,
    map: Layer,
    keepout: Layer,
    speed: (Layer, SpeedScale),
    site: Arc<Site>,
    /// What is wrong with the site on the latest floor.
    problems: Vec<String>,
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
    /// Subscribes, and loads the files of the map and the masks.
    pub fn new(
        node: &mut Node,
        parameters: &mut Parameters,
        frames: &Frames,
        site: Arc<Site>,
    ) -> Result<Self> {
        let mut settings = parameters.floor()?;
        let (map, keepout) = (parameters.map(&mut settings)?, parameters.keepout()?);
        let (speed, scale) = (parameters.speed_mask()?, parameters.speed_scale()?);
        let (state_file, ignores_yaw) =
            (parameters.path("state_file")?, parameters.ignore_origin_yaw()?);
        let mut layer =
            |role, file| Layer::new(node, frames, role, file, state_file.as_deref(), ignores_yaw);
        let (map, keepout) = (layer(Role::Map, map)?, layer(Role::Keepout, keepout)?);
        let speed = (layer(Role::Speed, speed)?, scale);
        Ok(Self {
            speed,
            site,
            problems: Vec::new(),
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
        for layer in [&mut self.map, &mut self.keepout, &mut self.speed.0] {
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
        [&self.map, &self.keepout, &self.speed.0].into_iter().filter_map(Layer::notice)
    }

    /// What is wrong with the site on the latest floor.
    pub fn problems(&self) -> &[String] {
        &self.problems
    }

    /// What was wrong with the spares at the start.
    pub fn damage(&self) -> impl Iterator<Item = &str> {
        [&self.map.damage, &self.keepout.damage, &self.speed.0.damage, &self.lattice.damage]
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
        let saves =
            [&mut self.map, &mut self.keepout, &mut self.speed.0].map(|layer| layer.save(frames));
        let (lattice, site) = (self.lattice.clone(), Arc::clone(&self.site));
        let speed_mask =
            self.speed.0.latest.clone().map(|mask| SpeedMask { mask, scale: self.speed.1 });
        self.laying = Some(node.spawn(move || {
            saves.into_iter().flatten().for_each(|save| save());
            let floor = if let Some(old) = old.filter(|old| old.grid().cell_count() > 0) {
                old.updated(&map, keepout.as_deref())?
            } else {
                map.doubt(&settings).inspect(|doubt| log::warn!("{doubt}"));
                lattice.lay(&map, keepout.as_deref(), &settings)?
            };
            let rules = Rules { zones: site.zones.clone(), speed_mask };
            let floor = if **floor.rules() == rules { floor } else { floor.ruled(rules.into()) };
            Ok(Laid {
                doubt: floor.doubt(),
                problems: survey(&site, &floor).into_iter().take(MOST_PROBLEMS).collect(),
                floor,
            })
        }));
    }

    fn adopt(
        &mut self,
        node: &mut Node,
        frames: &Frames,
        laid: Result<Laid>,
    ) -> Option<Arc<Floor>> {
        let (floor, doubt, problems) = match laid {
            Ok(Laid { floor, doubt, problems }) => (Arc::new(floor), doubt, problems),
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
        let is_new = |problem: &&String| !self.problems.contains(problem);
        problems.iter().filter(is_new).for_each(|it| log::warn!("site_file: {it}"));
        self.problems = problems;
        self.grid.send(&to_grid(node.clock.header(frames.map_frame()), &grid));
        self.floor = Some(Arc::clone(&floor));
        Some(floor)
    }
}
