//! ROS 2 parameter files, read here and not by rcl.
//!
//! rcl refuses files that people really have (Latin-1 comments, a `%YAML:1.0` header, an empty list),
//! and r2r skips sections such as `/**/planner_node` without a word.

mod value;

use std::path::Path;

use rustc_hash::FxHashSet;
use serde_json::Value;

use super::text::{self, plain_key, quote};
use super::yaml::{self, Mark, Repeats, YamlNode, given_twice};
use super::{Error, Fault};
pub use value::Parameter;

const SECTION: &str = "ros__parameters";

/// The most bytes in the name of a parameter or of a node. ROS itself allows fewer.
const LONGEST_NAME: usize = 1024;

/// The parameters of this package's nodes.
const OURS: &str = "\
    allowed_hosts base_frame cell_size cmd_vel_topic control_rate controller_id controller_server deadline \
    delay_probability duration enable_stamped_cmd_vel follow_closely follow_path_action \
    goal_checker_id goals_each hand_out_goals ignore_origin_yaw improve_share keepout_file \
    lattice_anchor lattice_angle listen lost_job_timeout map_file map_frame map_id max_acceleration \
    max_pose_age max_speed max_turn_rate mqtt_ca_file mqtt_password_file mqtt_url \
    occupied_from only_jobs planner_timeout pose_source pose_timeout pose_topic \
    progress_checker_id release_lead replay_file robot_count robot_radius robots round_corners seed \
    settle_time site_file solver speed_mask_absolute speed_mask_base speed_mask_file \
    speed_mask_multiplier stall_timeout state_file suboptimality threads time_scale tokens_file \
    unknown_is_free use_sim_time";

/// Whether some node of this package has the parameter. They often share one file, with each other and
/// with a site's other nodes.
pub fn is_ours(name: &str) -> bool {
    OURS.split(' ').any(|ours| ours == name)
}

/// One parameter that a file sets.
#[derive(Debug, Clone)]
pub struct Setting {
    /// In lower case, with `_` between its words.
    pub name: String,
    /// The value as it is written. [`Parameter`] says what it means.
    pub value: Value,
    pub mark: Mark,
}

/// What a file sets for the node of this full name. Of two settings of one parameter, the later
/// holds: those under a wildcard come before those under the node's own name.
/// Fails if the file is unreadable, empty, past a limit, or not laid out as ROS asks.
pub fn load(path: &Path, node: &str) -> Result<Vec<Setting>, Error> {
    text::load(path, yaml::MAX_BYTES, |text| match text.trim() {
        // An empty file is most likely a failed copy. Running on the defaults would use the wrong radius.
        "" => Err(Fault::new("is empty")),
        _ => parse(text, node),
    })
}

/// As [`load`], from text.
pub fn parse(text: &str, node: &str) -> Result<Vec<Setting>, Fault> {
    yaml::read_with(Repeats::Kept, text, |root| {
        let mut sections = Vec::new();
        find_sections("", root, &tokens(node), &mut sections)?;
        sections.sort_by_key(|section| section.is_own);
        let mut settings = Vec::new();
        for Section { entries, .. } in sections {
            read_section(entries, &mut settings)?;
        }
        Ok(settings)
    })
}

struct Section<'a> {
    /// Whether the section names the node without a wildcard.
    is_own: bool,
    entries: YamlNode<'a>,
}

/// Adds the sections for `node` that stand below the name `path`.
fn find_sections<'a>(
    path: &str,
    below: YamlNode<'a>,
    node: &[&str],
    sections: &mut Vec<Section<'a>>,
) -> Result<(), Fault> {
    if below.is_empty() {
        return Ok(());
    }
    if !below.is_mapping() {
        return Err(below.fault(format!(
            "{} must stand under a node's name, or /**, and then {SECTION}, with two underscores",
            quote(below.name())
        )));
    }
    for (key, value) in below.entries()? {
        if !(plain_key(key.name()) == SECTION && value.is_mapping()) {
            let path = format!("{path}/{}", key.name());
            check_length(&path, key)?;
            find_sections(&path, value, node, sections)?;
        } else if is_for(&tokens(path), node) {
            sections.push(Section { is_own: !path.contains('*'), entries: value });
        }
    }
    Ok(())
}

fn read_section(entries: YamlNode, settings: &mut Vec<Setting>) -> Result<(), Fault> {
    let mut names = FxHashSet::default();
    for (key, value) in entries.entries()? {
        check_length(key.name(), key)?;
        let name = plain_key(key.name());
        if is_ours(&name) && !names.insert(name.clone()) {
            return Err(key.fault(given_twice(&name)));
        }
        settings.push(Setting { name, value: value.to_json(), mark: key.mark() });
    }
    Ok(())
}

fn check_length(name: &str, key: YamlNode) -> Result<(), Fault> {
    if name.len() > LONGEST_NAME {
        let name = quote(name);
        return Err(key.fault(format!("{name} is longer than the limit of {LONGEST_NAME} bytes")));
    }
    Ok(())
}

fn tokens(name: &str) -> Vec<&str> {
    name.split('/').filter(|token| !token.is_empty()).collect()
}

/// As r2r does, a bare name is taken to mean that node in any namespace.
fn is_for(pattern: &[&str], node: &[&str]) -> bool {
    let bare = &node[node.len().saturating_sub(1)..];
    fits(pattern, node) || pattern != ["*"] && fits(pattern, bare)
}

/// Whether `name` fits `pattern`, in which `*` is one token and `**` is any number of them.
fn fits(pattern: &[&str], name: &[&str]) -> bool {
    // Whether the pattern so far fits each beginning of the name, from the empty one on.
    let mut fitted: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for &wanted in pattern {
        if wanted == "**" {
            (1..fitted.len()).for_each(|length| fitted[length] |= fitted[length - 1]);
        } else {
            fitted.rotate_right(1);
            fitted[0] = false;
            for (fits, &token) in fitted[1..].iter_mut().zip(name) {
                *fits &= wanted == "*" || wanted == token;
            }
        }
    }
    fitted[name.len()]
}
