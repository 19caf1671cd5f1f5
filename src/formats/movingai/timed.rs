//! Paths as other solvers write them, by time and with x before y: the column, and then the row.

use super::numbers::{MAX_AGENTS, pairs, whole};
use crate::formats::text::{lines, quote};
use crate::formats::yaml::YamlNode;
use crate::formats::{Fault, yaml};
use crate::mapf::Position;

/// The most steps in all paths together. A schedule leaves its waits out, so it can be long when read.
const MAX_STEPS: usize = 50_000_000;

/// One line for each step, as in `0:(x,y),(x,y),`, after any header that ends in `solution=`.
pub(super) fn parse_steps(text: &str) -> Result<Vec<Vec<Position>>, Fault> {
    let is_heading = |line: &str| line.replace(' ', "").eq_ignore_ascii_case("solution=");
    let header = lines(text).position(|(_, line)| is_heading(line)).map_or(0, |last| last + 1);
    let steps = lines(text).skip(header).filter(|(_, line)| !line.starts_with('#'));
    let mut paths: Vec<Vec<Position>> = Vec::new();
    for (time, (number, line)) in steps.enumerate() {
        let fault = |cause| Fault::at(number, cause);
        let (_, places) = line
            .split_once(':')
            .filter(|(label, _)| whole(label) == Some(time as u32))
            .ok_or_else(|| fault(format!("expected \"{time}:\", not {}", quote(line))))?;
        let places = pairs(places, "(x,y)", Position::new).map_err(fault)?;
        if time == 0 {
            paths.resize(places.len().min(MAX_AGENTS), Vec::new());
        }
        if places.len() != paths.len() {
            let (found, agents) = (places.len(), paths.len());
            return Err(fault(format!("the step has {found} agents, and not {agents}")));
        }
        paths.iter_mut().zip(places).for_each(|(path, place)| path.push(place));
    }
    Ok(paths)
}

/// YAML whose `schedule` has a list of `{x, y, t}` for each agent. An agent waits through the times
/// that are left out. Agents are in the order of the numbers that their names end in, if all do.
pub(super) fn parse_schedule(text: &str) -> Result<Vec<Vec<Position>>, Fault> {
    yaml::read(text, |root| {
        let schedule = root.entries()?.find(|(key, _)| key.name().eq_ignore_ascii_case("schedule"));
        let (_, schedule) = schedule.ok_or_else(|| Fault::new("has no `schedule` at its top"))?;
        let mut agents: Vec<YamlNode> = if schedule.is_mapping() {
            schedule.entries()?.map(|(_, states)| states).collect()
        } else {
            schedule.items()?.collect()
        };
        let number =
            |agent: &YamlNode| whole(agent.name().trim_start_matches(|it: char| !it.is_numeric()));
        if agents.iter().all(|agent| number(agent).is_some()) {
            agents.sort_by_key(number);
        }
        let mut steps_left = MAX_STEPS;
        agents.into_iter().map(|states| path(states, &mut steps_left)).collect()
    })
}

fn path(states: YamlNode, steps_left: &mut usize) -> Result<Vec<Position>, Fault> {
    let mut path = Vec::new();
    for state in states.items()? {
        let field = |name: &str| {
            let found = state.entries()?.find(|(key, _)| key.name().eq_ignore_ascii_case(name));
            let (_, value) = found.ok_or_else(|| state.fault(format!("a state has no {name}")))?;
            let number = whole(&value.number()?.to_string());
            number.ok_or_else(|| value.must_be("a whole number that is not negative"))
        };
        let (place, time) = (Position::new(field("x")?, field("y")?), field("t")? as usize);
        if time < path.len() || (time > 0 && path.is_empty()) {
            return Err(state.fault("t must start at 0, and rise"));
        }
        *steps_left = steps_left.checked_sub(time + 1 - path.len()).ok_or_else(|| {
            state.fault(format!("the paths are past the limit of {MAX_STEPS} steps"))
        })?;
        path.resize(time, path.last().copied().unwrap_or(place));
        path.push(place);
    }
    Ok(path)
}
