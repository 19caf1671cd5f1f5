//! Whether a Nav2 controller server's parameters keep what the guarantee asks of a robot.
//!
//! `config/nav2_controller.yaml` is a set that does.

use serde_json::Value;

use super::ParameterValues;
use super::handover::{ARRIVED, AT_REST};
use super::robot::FollowerSettings;
use crate::model::deaf_time;

/// The server's three kinds of plugin: the parameter that lists each.
const LISTS: [&str; 3] = ["controller_plugins", "goal_checker_plugins", "progress_checker_plugins"];
/// The other parameters that matter, by the last part of their names.
const READ: &str = "allow_reversing approach_velocity_scaling_dist lookahead_dist \
    max_lookahead_dist min_approach_linear_velocity movement_time_allowance plugin progress_checker_plugin \
    publish_zero_velocity use_cancel_deceleration use_rotate_to_heading use_velocity_scaled_lookahead_dist \
    xy_goal_tolerance yaw_goal_tolerance";
/// The names of a controller's speed: pure pursuit's up to Kilted and after it, DWB's and MPPI's.
const SPEEDS: [&str; 4] = ["desired_linear_vel", "max_linear_vel", "max_vel_x", "vx_max"];
/// The one controller that is known to stay on its path.
const PURE_PURSUIT: &str = "RegulatedPurePursuitController";
/// How the line about a parameter that cannot be read ends.
const UNCHECKED: &str = "so it is not checked";
/// The seconds that the smoother and the base together may take to act on a command.
const REACTION: f64 = 0.4;
/// The most metres that the controller may look ahead, and metres a second at which it may arrive.
const LOOKAHEAD: f64 = 0.6;
const ARRIVAL_SPEED: f64 = 0.15;

/// The names of the controller, the goal checker and the progress checker. Empty for the server's own.
pub type Plugins = [String; 3];

/// A controller server's parameters, by their full names.
#[derive(Clone, Debug, Default)]
pub struct Profile(pub ParameterValues);

impl Profile {
    /// Whether the parameter of this full name matters.
    pub fn needs(name: &str) -> bool {
        let last = name.rsplit('.').next().unwrap_or(name);
        LISTS.into_iter().chain(SPEEDS).chain(READ.split(' ')).any(|read| read == last)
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

    /// The metres a second at which the chosen controller drives with no limit, if that could be read.
    pub fn speed(&self, [controller, ..]: &Plugins) -> Option<f64> {
        self.number(controller, self.speed_key(controller)).filter(|&speed| speed > 0.0)
    }

    /// One line for each parameter that breaks the contract, with the value that would keep it, and for each
    /// that could not be read. With no line, the contract has been checked in full.
    pub fn faults(&self, plugins: &Plugins, settings: &FollowerSettings) -> Vec<String> {
        let mut faults = Vec::new();
        for (kind, name) in plugins.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            if self.0.contains_key(LISTS[kind]) && !self.listed(kind).contains(&name.as_str()) {
                faults.push(format!("{} has no {name:?}", LISTS[kind]));
            }
        }
        let [controller, goal, progress] = plugins.each_ref().map(String::as_str);
        let progress = self.text("progress_checker_plugin").unwrap_or(progress);
        let (speed_key, most) = (self.speed_key(controller), settings.limits.max_speed);
        faults.extend(self.at_most(controller, speed_key, most, "it drives faster than max_speed"));
        match self.text(&full_name(controller, "plugin")) {
            None => faults.push(unread(controller, "plugin")),
            Some(_) if self.is_pure_pursuit(controller) => {}
            Some(kind) => faults.push(format!(
                "{controller} is {kind}, which may leave its lane: use {PURE_PURSUIT}"
            )),
        }
        faults.extend(self.pure_pursuit_faults(controller, settings));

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
            self.if_declared(
                "",
                "publish_zero_velocity",
                true,
                "it does not stop when it is told to",
            ),
        ];
        faults.extend(limits.into_iter().flatten());
        faults
    }

    /// Another kind of controller is held only to those of these parameters that it has.
    fn pure_pursuit_faults(&self, name: &str, settings: &FollowerSettings) -> Vec<String> {
        let (most, braking) = (settings.limits.max_speed, settings.limits.max_acceleration);
        let speed = self.number(name, self.speed_key(name)).unwrap_or(most);
        let stopping = speed * speed / (2.0 * braking) + REACTION * speed;
        let is_scaled = self.flag(name, "use_velocity_scaled_lookahead_dist") == Some(true);
        let lookahead = if is_scaled { "max_lookahead_dist" } else { "lookahead_dist" };
        let (overruns, cannot_turn) = ("it overruns its release", "it cannot turn on the spot");
        let faults = [
            self.at_least(name, "approach_velocity_scaling_dist", stopping, overruns),
            self.at_most(name, "min_approach_linear_velocity", ARRIVAL_SPEED, overruns),
            self.at_most(name, lookahead, LOOKAHEAD, "it is slow to find its line"),
            self.must_be(name, "use_rotate_to_heading", true, cannot_turn),
            self.must_be(name, "allow_reversing", false, cannot_turn),
            self.if_declared(
                name,
                "use_cancel_deceleration",
                false,
                "it turns on when it is told to stop",
            ),
        ];
        let matters = |fault: &String| self.is_pure_pursuit(name) || !fault.ends_with(UNCHECKED);
        faults.into_iter().flatten().filter(matters).collect()
    }

    fn at_most(&self, plugin: &str, key: &str, most: f64, harm: &str) -> Option<String> {
        let Some(value) = self.number(plugin, key) else { return Some(unread(plugin, key)) };
        (value > most + 1e-9)
            .then(|| format!("{plugin}.{key} is {value}, so {harm}: make it at most {most:.2}"))
    }

    fn at_least(&self, plugin: &str, key: &str, least: f64, harm: &str) -> Option<String> {
        let Some(value) = self.number(plugin, key) else { return Some(unread(plugin, key)) };
        (value < least - 0.005)
            .then(|| format!("{plugin}.{key} is {value}, so {harm}: make it at least {least:.2}"))
    }

    fn must_be(&self, plugin: &str, key: &str, wanted: bool, harm: &str) -> Option<String> {
        let Some(value) = self.flag(plugin, key) else { return Some(unread(plugin, key)) };
        (value != wanted)
            .then(|| format!("{} is {value}, so {harm}: make it {wanted}", full_name(plugin, key)))
    }

    /// As [`Self::must_be`], for a parameter that older servers lack, and which they behave well without.
    fn if_declared(&self, plugin: &str, key: &str, wanted: bool, harm: &str) -> Option<String> {
        self.flag(plugin, key).and_then(|_| self.must_be(plugin, key, wanted, harm))
    }

    fn speed_key(&self, controller: &str) -> &'static str {
        SPEEDS.into_iter().find(|key| self.number(controller, key).is_some()).unwrap_or(SPEEDS[0])
    }

    fn flag(&self, plugin: &str, key: &str) -> Option<bool> {
        self.value(plugin, key)?.as_bool()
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

fn unread(plugin: &str, key: &str) -> String {
    format!("{} cannot be read, {UNCHECKED}", full_name(plugin, key))
}

fn full_name(plugin: &str, key: &str) -> String {
    if plugin.is_empty() { key.to_owned() } else { format!("{plugin}.{key}") }
}
