//! A `.scen` file. Each line is an agent: bucket, map, width, height, start x and y, goal x and y,
//! and a distance that is not used.

use super::numbers::{MAX_AGENTS, whole};
use crate::formats::Fault;
use crate::formats::text::{lines, quote};
use crate::mapf::{Agent, Grid, Position};

const COLUMNS: [&str; 6] = ["width", "height", "start x", "start y", "goal x", "goal y"];

/// Parses the first `count` agents of a `.scen` file, or all of them.
/// Fails if the text is malformed, has too few or too many agents, or is not for this grid.
pub fn parse_scenario(text: &str, grid: &Grid, count: Option<usize>) -> Result<Vec<Agent>, Fault> {
    let agents: Vec<_> = agent_lines(text)
        .take(count.unwrap_or(usize::MAX).min(MAX_AGENTS + 1))
        .map(|(number, line)| agent(line, grid).map_err(|cause| Fault::at(number, cause)))
        .collect::<Result<_, _>>()?;
    match (agents.len(), count) {
        (0, _) => Err(Fault::new("has no agents")),
        (found, _) if found > MAX_AGENTS => {
            Err(Fault::new(format!("has more agents than the limit of {MAX_AGENTS}")))
        }
        (found, Some(count)) if found < count => {
            Err(Fault::new(format!("has {found} agents, but {count} were asked for")))
        }
        _ => Ok(agents),
    }
}

/// The lines that stand for agents, with their numbers.
pub(super) fn agent_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_empty = |line: &str| line.starts_with('#') || line.trim_matches([',', ';']).is_empty();
    lines(text).filter(move |(_, line)| !is_empty(line)).skip_while(|(_, line)| is_heading(line))
}

/// The `version` line, or the names of the columns.
fn is_heading(line: &str) -> bool {
    let start = line.trim_start_matches('"').get(..7);
    start.is_some_and(|word| word.eq_ignore_ascii_case("version"))
        || !line.contains(|letter: char| letter.is_ascii_digit())
}

fn agent(line: &str, grid: &Grid) -> Result<Agent, String> {
    let [width, height, start_x, start_y, goal_x, goal_y] = numbers(line)?;
    // Some generators leave the size at zero.
    if ![(grid.width(), grid.height()), (0, 0)].contains(&(width, height)) {
        let (columns, rows) = (grid.width(), grid.height());
        return Err(format!(
            "this is for a map of {width} x {height}, but the map is {columns} x {rows}"
        ));
    }
    let cell = |what: &str, x: u32, y: u32| {
        grid.cell_at(Position::new(x, y)).ok_or_else(|| {
            let off = x >= grid.width() || y >= grid.height();
            let cause = if off { "off the map" } else { "inside an obstacle" };
            format!("the {what} (x {x}, y {y}) is {cause}")
        })
    };
    Ok(Agent { start: cell("start", start_x, start_y)?, goal: cell("goal", goal_x, goal_y)? })
}

/// The six numbers after the map's name. The separator is the first that makes enough columns.
fn numbers(line: &str) -> Result<[u32; 6], String> {
    let parts = |separator: &u8| line.bytes().filter(|byte| byte == separator).count() >= 7;
    if let Some(separator) = b"\t;,|".iter().copied().find(parts) {
        return columns(line.split(char::from(separator)).skip(2));
    }
    // Here the map's name may be several words.
    let name_goes_on = |word: &&str| word.contains(char::is_alphabetic);
    columns(line.split_whitespace().skip(2).skip_while(name_goes_on))
}

fn columns<'a>(mut words: impl Iterator<Item = &'a str>) -> Result<[u32; 6], String> {
    let mut numbers = [0; 6];
    for (number, column) in numbers.iter_mut().zip(COLUMNS) {
        let word = words.next().ok_or_else(|| {
            format!("the {column} is missing; the columns are bucket, map, {}", COLUMNS.join(", "))
        })?;
        *number = whole(word)
            .ok_or_else(|| format!("the {column} must be a whole number, not {}", quote(word)))?;
    }
    Ok(numbers)
}
