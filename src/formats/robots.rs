//! The list of robots that `fleet-mapf plan` reads.
//!
//! ```yaml
//! robots:
//!   - {name: amr_1, start: [1.0, 2.0], goal: [8.5, 4.0, 1.57]}
//!   - {name: amr_2, start: {x: 3, y: 2, yaw: 3.14}}
//! ```

use std::path::Path;

use rustc_hash::FxHashSet;

use super::yaml::{self, YamlNode};
use super::{Error, Fault, text};
use crate::model::{MAX_ROBOTS, check_name};

#[derive(Debug, Clone, PartialEq)]
pub struct ListedRobot {
    /// Unique, and fit for a fleet.
    pub name: String,
    pub start: ListedPose,
    /// Where the robot is to go. Without a goal it stays, but steps aside for others.
    pub goal: Option<ListedPose>,
}

/// A finite pose in the map's frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ListedPose {
    /// In metres.
    pub x: f64,
    /// In metres.
    pub y: f64,
    /// In radians.
    pub yaw: Option<f64>,
}

pub fn load(path: &Path) -> Result<Vec<ListedRobot>, Error> {
    text::load(path, yaml::MAX_BYTES, parse)
}

/// As [`load`], from text. The list may stand alone or under `robots`.
pub fn parse(text: &str) -> Result<Vec<ListedRobot>, Fault> {
    yaml::read(text, |root| {
        let list = if root.is_mapping() {
            root.fields(&["robots"])?.only_known()?.require("robots")?
        } else {
            root
        };
        let items = list.items()?;
        if !(1..=MAX_ROBOTS).contains(&items.len()) {
            return Err(list.must_be(&format!("a list of 1 to {MAX_ROBOTS} robots")));
        }
        let mut names = FxHashSet::default();
        items.map(|item| robot(item, &mut names)).collect()
    })
}

fn robot(item: YamlNode, names: &mut FxHashSet<String>) -> Result<ListedRobot, Fault> {
    let fields = item.fields(&["name", "start", "goal"])?.only_known()?;
    let label = fields.require("name")?;
    let name = label.text()?;
    check_name(&name).map_err(|error| label.fault(error))?;
    if !names.insert(name.clone()) {
        return Err(label.fault(format!("two robots are named {name:?}")));
    }
    let start = pose(fields.require("start")?)?;
    Ok(ListedRobot { name, start, goal: fields.get("goal").map(pose).transpose()? })
}

pub(super) fn pose(node: YamlNode) -> Result<ListedPose, Fault> {
    let numbers = if node.is_mapping() {
        let fields = node.fields(&["x", "y", "yaw"])?.only_known()?;
        let given =
            [fields.require("x")?, fields.require("y")?].into_iter().chain(fields.get("yaw"));
        given.map(YamlNode::number).collect::<Result<_, _>>()?
    } else {
        node.numbers()?
    };
    match numbers[..] {
        _ if !numbers.iter().all(|number| number.is_finite()) => {
            Err(node.fault("a pose must be finite numbers"))
        }
        [x, y] => Ok(ListedPose { x, y, yaw: None }),
        [x, y, yaw] => Ok(ListedPose { x, y, yaw: Some(yaw) }),
        _ => Err(node.must_be("[x, y] or [x, y, yaw], with decimal points")),
    }
}
