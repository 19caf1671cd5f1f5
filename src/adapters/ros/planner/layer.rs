//! One topic of maps: the latest good one, and the spare that stands in for it after a restart.
//!
//! A map may never come again: its publisher may be volatile or down, and after a SIGKILL, Fast
//! DDS's shared memory may lose a latched one for good. So a copy is kept beside the state file.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use r2r::nav_msgs::msg::OccupancyGrid;

use super::offer::Offer;
use crate::adapters::ros::convert::{check_rotation, from_grid, to_grid};
use crate::adapters::ros::node::Node;
use crate::adapters::ros::topics::Inbox;
use crate::formats::state;
use crate::formats::text::quote;
use crate::locate::Frames;
use crate::model::floor::Occupancy;

/// How long the map has to come before its spare stands in.
const PATIENCE: Duration = Duration::from_secs(8);
/// How long a map may stay the same before patches on `<topic>_updates` are taken to be its news.
const PATCHES_AFTER: Duration = Duration::from_secs(3);
/// How often the other publishers are looked at.
const REVIEW: Duration = Duration::from_millis(500);

/// What a layer is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A stale map could hide a pallet. So its spare waits, and one that has changed has none.
    Map,
    /// A stale mask is safer than none. So its spare holds from the start.
    Keepout,
    /// As for that.
    Speed,
}

pub struct Layer {
    pub latest: Option<Arc<Occupancy>>,
    /// What was wrong with the spare at the start.
    pub damage: Option<String>,
    role: Role,
    inbox: Inbox<OccupancyGrid>,
    spare: Option<Spare>,
    offer: Option<Offer>,
    ignores_yaw: bool,
    has_doubted_yaw: bool,
    /// When the last message came, and when the other publishers were last looked at.
    heard: Instant,
    reviewed: Instant,
}

struct Spare {
    path: PathBuf,
    /// What the file held at the start, and when it stands in.
    waiting: Option<(Occupancy, Instant)>,
    is_in_use: bool,
    /// Whether the map has changed in this life, and whether the file has yet to follow `latest`.
    is_unsteady: bool,
    is_outdated: bool,
}

impl Layer {
    /// A map from a file needs no spare. It is offered to others on the topic.
    pub fn new(
        node: &mut Node,
        frames: &Frames,
        role: Role,
        file: Option<Occupancy>,
        state_file: Option<&Path>,
        ignores_yaw: bool,
    ) -> Result<Self> {
        let (topic, ending, patience) = match role {
            Role::Map => ("map", "map", PATIENCE),
            Role::Keepout => ("keepout_filter_mask", "keepout", Duration::ZERO),
            Role::Speed => ("speed_filter_mask", "speed", Duration::ZERO),
        };
        let inbox = node.subscribe_latched_or_not(topic)?;
        let mut layer = Self {
            latest: None,
            damage: None,
            role,
            inbox,
            spare: None,
            offer: None,
            ignores_yaw,
            has_doubted_yaw: false,
            heard: Instant::now(),
            reviewed: Instant::now(),
        };
        if let Some(map) = file {
            let message = to_grid(node.clock.header(frames.map_frame()), &map);
            layer.offer = Some(Offer::new(topic, message.clone()));
            // As it will come back on the topic, so that it is not taken for a change.
            layer.latest = Some(Arc::new(from_grid(message)?));
        } else if let Some(state_file) = state_file {
            let path = state::beside(state_file, ending);
            let load = |path: &Path| state::map::load(path, frames.map_frame());
            let mut waiting = None;
            match path.exists().then(|| state::recover(&path, load)).transpose()? {
                Some(Ok(map)) => waiting = Some((layer.oriented(map), Instant::now() + patience)),
                Some(Err(damage)) => log::error!("{}", layer.damage.insert(damage)),
                None => {}
            }
            layer.spare = Some(Spare {
                path,
                waiting,
                is_in_use: false,
                is_unsteady: false,
                is_outdated: false,
            });
        }
        Ok(layer)
    }

    pub fn topic(&self) -> &str {
        self.inbox.topic()
    }

    /// Whether there is a different map now.
    pub fn update(&mut self, node: &mut Node, frames: &Frames) -> Result<bool> {
        if self.reviewed.elapsed() >= REVIEW {
            self.review(node)?;
        }
        let Some(message) = self.inbox.latest() else {
            return Ok(self.fall_back());
        };
        self.heard = Instant::now();
        if let Some(spare) = self.spare.as_mut().filter(|_| self.role == Role::Map) {
            // Even a map that is refused says that the spare is out of date.
            spare.waiting = None;
        }
        let map = self.read(node, frames, message)?;
        let changed = self.latest.as_deref() != Some(&map);
        if let Some(spare) = &mut self.spare {
            spare.is_unsteady |= changed && self.latest.is_some();
            spare.is_outdated |= changed;
            (spare.waiting, spare.is_in_use) = (None, false);
        }
        if changed {
            self.latest = Some(Arc::new(map));
            if let Some(offer) = self.offer.take() {
                offer.give_way(node);
            }
        }
        Ok(changed)
    }

    fn review(&mut self, node: &mut Node) -> Result<()> {
        self.reviewed = Instant::now();
        let (graph, topic) = (node.graph(), self.inbox.topic());
        let updates = format!("{}_updates", graph.resolve(topic));
        let is_patched = self.heard.elapsed() >= PATCHES_AFTER && graph.is_published(&updates);
        let patches = is_patched.then(|| {
            format!(
                "patches on {updates} are not read: set always_send_full_costmap in the costmap"
            )
        });
        node.complaints.hold(&format!("{topic}_updates"), patches);
        let yaw = self.latest.as_ref().and_then(|map| map.doubt_of_yaw("ignore_origin_yaw"));
        if let Some(doubt) = yaw.filter(|_| !std::mem::replace(&mut self.has_doubted_yaw, true)) {
            log::warn!("{topic}: {doubt}");
        }
        self.offer.as_mut().map_or(Ok(()), |offer| offer.review(node))
    }

    /// Says so while the spare stands in.
    pub fn notice(&self) -> Option<String> {
        let path = self.spare.as_ref().filter(|spare| spare.is_in_use)?.path.display();
        Some(format!("{path} stands in until something comes on {}", self.topic()))
    }

    /// The work that brings the spare up to date, if it is not.
    pub fn save(&mut self, frames: &Frames) -> Option<impl FnOnce() + use<>> {
        let spare = self.spare.as_mut().filter(|spare| spare.is_outdated)?;
        spare.is_outdated = false;
        let map = self.latest.clone().filter(|_| self.role != Role::Map || !spare.is_unsteady);
        let (path, frame) = (spare.path.clone(), frames.map_frame().to_owned());
        Some(move || {
            let written = map.map(|map| state::map::write(&path, &frame, &map));
            if let Some(Err(error)) = &written {
                log::warn!("cannot write {}: {error}", path.display());
            }
            if !matches!(written, Some(Ok(()))) {
                fs::remove_file(&path).ok();
            }
        })
    }

    fn read(&self, node: &mut Node, frames: &Frames, message: OccupancyGrid) -> Result<Occupancy> {
        ensure!(
            frames.is_map(&message.header.frame_id),
            "its frame is {}, and the parameter map_frame is {:?}",
            quote(&message.header.frame_id),
            frames.map_frame()
        );
        let turn = &message.info.origin.orientation;
        check_rotation(&mut node.complaints, self.topic(), "its origin", turn);
        Ok(self.oriented(from_grid(message)?))
    }

    fn oriented(&self, map: Occupancy) -> Occupancy {
        if self.ignores_yaw { map.without_yaw() } else { map }
    }

    /// Lets the spare stand in once it is due, and says whether it has just done so.
    fn fall_back(&mut self) -> bool {
        let Some(spare) = &mut self.spare else {
            return false;
        };
        let due = spare.waiting.take_if(|(_, due)| Instant::now() >= *due);
        let is_new = due.is_some();
        if let Some((map, _)) = due {
            (self.latest, spare.is_in_use) = (Some(Arc::new(map)), true);
        }
        if let Some(notice) = self.notice().filter(|_| is_new) {
            log::warn!("{notice}");
        }
        is_new
    }
}
