//! Scenarios of any size, drawn at random.

use std::fmt::Write;

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use crate::mapf::{Agent, Cell, Grid};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{agents} agents do not fit on {cells} connected cells")]
pub struct TooMany {
    agents: usize,
    cells: usize,
}

/// Distinct starts and distinct goals, drawn evenly from the largest connected part of the grid.
/// Fails if that part has fewer cells than `count`.
pub fn random_agents(grid: &Grid, count: usize, seed: u64) -> Result<Vec<Agent>, TooMany> {
    let mut cells: Vec<Cell> = grid.cells().collect();
    cells.sort_by_key(|&cell| grid.component(cell));
    let components = cells.chunk_by_mut(|&a, &b| grid.component(a) == grid.component(b));
    let cells = components.max_by_key(|cells| cells.len()).unwrap_or_default();
    if count > cells.len() {
        return Err(TooMany { agents: count, cells: cells.len() });
    }
    let mut random = SmallRng::seed_from_u64(seed);
    let mut draw = || cells.partial_shuffle(&mut random, count).0.to_vec();
    let (starts, goals) = (draw(), draw());
    Ok(starts.into_iter().zip(goals).map(|(start, goal)| Agent { start, goal }).collect())
}

/// The text of a `.scen` file for the map `name`.map. Its column of distances is 0.
pub fn scenario_text(name: &str, grid: &Grid, agents: &[Agent]) -> String {
    let (mut text, width, height) = ("version 1\n".to_owned(), grid.width(), grid.height());
    for agent in agents {
        let [start, goal] = [agent.start, agent.goal].map(|cell| grid.position(cell));
        let places = format!("{}\t{}\t{}\t{}", start.x, start.y, goal.x, goal.y);
        writeln!(text, "0\t{name}.map\t{width}\t{height}\t{places}\t0")
            .expect("a string takes any text");
    }
    text
}
