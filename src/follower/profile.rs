//! Whether a Nav2 controller server's parameters keep what the guarantee asks of a robot.
//!
//! `config/nav2_controller.yaml` is a set that does.

use std::collections::BTreeMap;

use serde_json::Value;

use super::handover::{ARRIVED, AT_REST};
use super::robot::FollowerSettings;
use crate::model::deaf_time;

/// The server's three kinds of plugin: the parameter that lists each.
const LISTS: [&str; 3] = ["controller_plugins", "goal_checker_plugins", "progress_checker_plugins"];
/// The other parameters that matter, by the last part of their names.
const READ: &str = "allow_reversing approach_velocity_scaling_dist cancel_deceleration \
    desired_linear_vel lookahead_dist max_lookahead_dist max_vel_x min_approach_linear_velocity \
    movement_time_allowance plugin progress_checker_plugin publish_zero_velocity use_cancel_deceleration \
    use_rotate_to_heading use_velocity_scaled_lookahead_dist vx_max xy_goal_tolerance yaw_goal_tolerance";
/// The one controller that is known to stay on its path.
const PURE_PURSUIT: &str = "RegulatedPurePursuitController";
/// The seconds that the smoother and the base together may take to act on a command.
const REACTION: f64 = 0.4;
/// The most metres that the controller may look ahead, and metres a second at which it may arrive.
const LOOKAHEAD: f64 = 0.6;
const ARRIVAL_SPEED: f64 = 0.15;

/// The names of the controller, the goal checker and the progress checker. Empty for the server's own.
pub type Plugins = [String; 3];

/// A controller server's parameters, by their full names.
#[derive(Clone, Debug, Default)]
pub struct Profile(pub BTreeMap<String, Value>);

impl Profile {
    /// Whether the parameter of this full name matters.
    pub fn needs(name: &str) -> bool {
        let last = name.rsplit('.').next().unwrap_or(name);
        LISTS.into_iter().chain(READ.split(' ')).any(|read| read == last)
    }

    /// The plugins to ask for, where the user has left them open: pure pursuit, or else the first.
    pub fn choose(&self, given: &Plugins) -> Plugins {
        std::array::from_fn(|kind| {
            let mut listed = self.listed(kind);
            listed.sort_by_key(|name| !self.is_pure_pursuit(name));
            let first = listed.first().copied().unwrap_or_default();
            if given[kind].is_empty() { first.to_owned() } else { given[kind].clone() }
        })
    }

    /// One line for each parameter that breaks the contract, with the value that would keep it.
    pub fn faults(&self, plugins: &Plugins, settings: &FollowerSettings) -> Vec<String> {
        let mut faults = Vec::new();
        for (kind, name) in plugins.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            if self.0.contains_key(LISTS[kind]) && !self.listed(kind).contains(&name.as_str()) {
                faults.push(format!("{} has no {name:?}", LISTS[kind]));
            }
        }
        let [controller, goal, progress] = plugins.each_ref().map(String::as_str);
        let progress = self.text("progress_checker_plugin").unwrap_or(progress);
        if let Some(kind) = self.text(&format!("{controller}.plugin"))
            && !self.is_pure_pursuit(controller)
        {
            faults.push(format!(
                "{controller} is {kind}, which may leave its lane: use {PURE_PURSUIT}"
            ));
        }
        faults.extend(self.controller_faults(controller, settings));

        // After this long, the planner may give a standing robot's release to others.
        let unseen = deaf_time(settings.planner_timeout)
            + crate::model::FleetSettings::default().settle_time;
        let limits = [
            self.at_most(goal, "xy_goal_tolerance", ARRIVED.1 - 0.02, "it stops short for good"),
            self.at_most(goal, "yaw_goal_tolerance", AT_REST.1 - 0.02, "its turns never end"),
            self.at_most(
                progress,
                "movement_time_allowance",
                unseen,
                "a held robot may drive on long after this node has died",
            ),
            self.must_be("", "publish_zero_velocity", true, "it does not stop when it is told to"),
        ];
        faults.extend(limits.into_iter().flatten());
        faults
    }

    fn controller_faults(
        &self,
        name: &str,
        settings: &FollowerSettings,
    ) -> impl Iterator<Item = String> {
        let (most, braking) = (settings.limits.max_speed, settings.limits.max_acceleration);
        let speed = self.number(name, "desired_linear_vel").unwrap_or(most);
        let stopping = speed * speed / (2.0 * braking) + REACTION * speed;
        let is_set = |key| self.value(name, key) == Some(&Value::Bool(true));
        let is_scaled = is_set("use_velocity_scaled_lookahead_dist");
        let lookahead = if is_scaled { "max_lookahead_dist" } else { "lookahead_dist" };
        let (too_fast, overruns) = ("it drives faster than max_speed", "it overruns its release");
        [
            self.at_most(name, "desired_linear_vel", most, too_fast),
            self.at_most(name, "max_vel_x", most, too_fast),
            self.at_most(name, "vx_max", most, too_fast),
            self.at_least(name, "approach_velocity_scaling_dist", stopping, overruns),
            self.at_most(name, "min_approach_linear_velocity", ARRIVAL_SPEED, overruns),
            self.at_most(name, lookahead, LOOKAHEAD, "it is slow to find its line"),
            self.must_be(name, "use_rotate_to_heading", true, "it cannot turn on the spot"),
            self.must_be(name, "allow_reversing", false, "it cannot turn on the spot"),
            self.at_least(name, "cancel_deceleration", braking, "it stops too slowly")
                .filter(|_| is_set("use_cancel_deceleration")),
        ]
        .into_iter()
        .flatten()
    }

    fn at_most(&self, plugin: &str, key: &str, most: f64, harm: &str) -> Option<String> {
        let value = self.number(plugin, key).filter(|&value| value > most + 1e-9)?;
        Some(format!("{plugin}.{key} is {value}, so {harm}: make it at most {most:.2}"))
    }

    fn at_least(&self, plugin: &str, key: &str, least: f64, harm: &str) -> Option<String> {
        let value = self.number(plugin, key).filter(|&value| value < least - 0.005)?;
        Some(format!("{plugin}.{key} is {value}, so {harm}: make it at least {least:.2}"))
    }

    fn must_be(&self, plugin: &str, key: &str, wanted: bool, harm: &str) -> Option<String> {
        let value = self.value(plugin, key)?.as_bool().filter(|&value| value != wanted)?;
        Some(format!("{} is {value}, so {harm}: make it {wanted}", full_name(plugin, key)))
    }

    fn listed(&self, kind: usize) -> Vec<&str> {
        let names = self.0.get(LISTS[kind]).and_then(Value::as_array);
        names.into_iter().flatten().filter_map(Value::as_str).collect()
    }

    fn is_pure_pursuit(&self, plugin: &str) -> bool {
        self.text(&format!("{plugin}.plugin")).is_some_and(|kind| kind.ends_with(PURE_PURSUIT))
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str()
    }

    fn number(&self, plugin: &str, key: &str) -> Option<f64> {
        self.value(plugin, key)?.as_f64()
    }

    fn value(&self, plugin: &str, key: &str) -> Option<&Value> {
        self.0.get(&full_name(plugin, key))
    }
}

fn full_name(plugin: &str, key: &str) -> String {
    if plugin.is_empty() { key.to_owned() } else { format!("{plugin}.{key}") }
}
