//! What a planner knows from its last life, and keeps for the next.
//!
//! A robot that was on the floor is still there. One that was lost is put back where it was last
//! seen. Any other could be anywhere, so the fleet stands until it has reported or been removed.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::fleet::{Coordinator, Pose, RobotId, State};
use crate::formats::state::{Saved, SavedRobot, Whereabouts, set_aside};
use crate::ros::clock::wall_seconds;
use crate::ros::node::Node;
use crate::ros::parameters::Parameters;

/// The file's numbering runs ahead in steps of this, so that it seldom has to be written for that.
const NUMBERS_AHEAD: u64 = 1_000_000;

/// The state file, if there is one, and what came from it.
pub struct Memory {
    /// Whether the operator has paused the fleet.
    pub paused: bool,
    path: Option<PathBuf>,
    saved: Saved,
    /// The robots from the file that have not been heard from since.
    unheard: BTreeMap<String, Whereabouts>,
    wrecks_restored: bool,
    damage: Option<String>,
}

impl Memory {
    /// Reads `state_file`. A damaged one is set aside, and the planner starts with nothing.
    pub fn open(parameters: &mut Parameters, map_frame: &str) -> Result<Self> {
        let path = parameters.path("state_file")?;
        let (mut saved, mut damage) = (Saved::new(map_frame), None);
        if let Some(path) = path.as_deref().filter(|path| path.exists()) {
            let shown = path.display();
            ensure!(path.is_file(), "parameter state_file: {shown} is not a file");
            File::open(path)
                .with_context(|| format!("parameter state_file: cannot read {shown}"))?;
            match Saved::load(path, map_frame) {
                Ok(loaded) => saved = loaded,
                Err(error) => {
                    let kept = set_aside(path)
                        .with_context(|| format!("parameter state_file: cannot move {shown}"))?;
                    let text = format!(
                        "the state file is damaged, so its goals must be sent again: {error}. It is kept as {}",
                        kept.display()
                    );
                    log::error!("{text}");
                    damage = Some(text);
                }
            }
        }
        let unheard =
            saved.robots.iter().map(|robot| (robot.name.clone(), robot.whereabouts)).collect();
        Ok(Self { paused: saved.paused, path, saved, unheard, wrecks_restored: false, damage })
    }

    /// A number above all that earlier planners have used. The file covers a clock that was set back.
    pub fn numbered(&self) -> u64 {
        self.saved.numbered.max((wall_seconds() * 1e6) as u64)
    }

    /// Gives `fleet` the saved robots and goals, and makes sure that the file can be written.
    pub fn recall(&mut self, fleet: &mut Coordinator) -> Result<()> {
        self.saved.restore(fleet)?;
        self.write(fleet).context("parameter state_file")
    }

    /// Puts the lost robots back, once. It is called when poses begin to come, since the first pose
    /// starts the time that the others have to report.
    pub fn restore_wrecks(&mut self, fleet: &mut Coordinator) {
        if std::mem::replace(&mut self.wrecks_restored, true) {
            return;
        }
        for (name, whereabouts) in &self.unheard {
            if let Whereabouts::LostAt { x, y } = *whereabouts {
                fleet.set_pose(name, Pose::new(x, y, 0.0)).ok();
            }
        }
    }

    /// Notes that a robot has reported, or has been removed.
    pub fn account_for(&mut self, robot: &str) {
        self.unheard.remove(robot);
    }

    /// Why the fleet has to stand, if it has to.
    pub fn trouble(&self) -> Option<String> {
        let (robot, _) = self.unheard.iter().find(|(_, it)| **it == Whereabouts::Reporting)?;
        Some(format!(
            "{robot:?} was on the floor before the restart, and must report or be removed"
        ))
    }

    /// What was wrong with the file at the start.
    pub fn damage(&self) -> Option<&str> {
        self.damage.as_deref()
    }

    /// Brings the file up to date. After a failure, the next call tries again.
    pub fn save(&mut self, node: &mut Node, fleet: &Coordinator) {
        if let Err(error) = self.write(fleet) {
            node.complaints
                .add("state_file", format_args!("goals will not survive a restart: {error:#}"));
        }
    }

    fn write(&mut self, fleet: &Coordinator) -> Result<()> {
        let Some(path) = &self.path else {
            return Ok(());
        };
        let highest =
            fleet.robots().map(|id| fleet.release(id).sequence).fold(fleet.plan_id(), u64::max);
        let mut now = self.saved.clone();
        now.numbered = (highest / NUMBERS_AHEAD + 2) * NUMBERS_AHEAD;
        now.paused = self.paused;
        now.robots = fleet.robots().map(|id| self.describe(fleet, id)).collect();
        if now != self.saved {
            now.write(path).with_context(|| format!("cannot write {}", path.display()))?;
            self.saved = now;
        }
        Ok(())
    }

    fn describe(&self, fleet: &Coordinator, id: RobotId) -> SavedRobot {
        let name = fleet.name(id);
        let whereabouts = self.unheard.get(name).copied().unwrap_or_else(|| match fleet.pose(id) {
            None => Whereabouts::NeverSeen,
            Some(Pose { at, .. }) if fleet.status(id).state == State::Lost => {
                Whereabouts::LostAt { x: at.x, y: at.y }
            }
            Some(_) => Whereabouts::Reporting,
        });
        SavedRobot { name: name.to_owned(), whereabouts, goal: fleet.goal(id).map(Into::into) }
    }
}
