//! The check that every plan passes before it leaves the process.
//!
//! It replays the paths step by step, and shares no logic with the solvers, so that one mistake
//! cannot both make a collision and hide it.

use super::grid::Position;
use super::problem::{AgentId, Path, Problem};

/// The first thing that is wrong with some paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message says what its variant and fields mean")]
pub enum Violation {
    #[error("there are {paths} paths for {agents} agents")]
    Count { paths: usize, agents: usize },
    #[error("the path of agent {agent} does not begin at its start")]
    Start { agent: AgentId },
    #[error("the path of agent {agent} does not end at its goal")]
    Goal { agent: AgentId },
    #[error("agent {agent} is not on a free cell at step {time}")]
    Blocked { agent: AgentId, time: usize },
    #[error("agent {agent} goes from {from} to {to} at step {time}, which is not an open move")]
    Move { agent: AgentId, time: usize, from: Position, to: Position },
    #[error("agents {first} and {second} are both at {at} at step {time}")]
    Collision { first: AgentId, second: AgentId, time: usize, at: Position },
    #[error("agents {first} and {second} swap cells at step {time}")]
    Swap { first: AgentId, second: AgentId, time: usize },
    #[error("agent {agent} is in a ring of agents that all move at step {time}")]
    Ring { agent: AgentId, time: usize },
}

/// Checks that `paths` solve `problem`, and returns their cost. Final waits on a goal are free.
///
/// # Errors
/// With the first violation.
pub fn validate(problem: &Problem, paths: &[Path]) -> Result<u64, Violation> {
    if paths.len() != problem.agents.len() {
        return Err(Violation::Count { paths: paths.len(), agents: problem.agents.len() });
    }
    let mut cost = 0;
    for (agent, path) in paths.iter().enumerate() {
        check_alone(problem, agent, path)?;
        let goal = problem.agents[agent].goal;
        cost += path.iter().rposition(|&cell| cell != goal).map_or(0, |time| time as u64 + 1);
    }
    check_together(problem, paths)?;
    Ok(cost)
}

fn check_alone(problem: &Problem, agent: AgentId, path: &Path) -> Result<(), Violation> {
    let grid = &problem.grid;
    if path.first() != Some(&problem.agents[agent].start) {
        return Err(Violation::Start { agent });
    }
    if path.last() != Some(&problem.agents[agent].goal) {
        return Err(Violation::Goal { agent });
    }
    for (time, &to) in path.iter().enumerate() {
        let from = path[time.saturating_sub(1)];
        if !grid.contains(to) {
            return Err(Violation::Blocked { agent, time });
        }
        if from != to && !grid.neighbours(from).contains(&to) {
            return Err(Violation::Move {
                agent,
                time,
                from: grid.position(from),
                to: grid.position(to),
            });
        }
    }
    Ok(())
}

fn check_together(problem: &Problem, paths: &[Path]) -> Result<(), Violation> {
    let mut occupant: Vec<Option<u32>> = vec![None; problem.grid.index_limit()];
    // Whose cell each agent enters in the step that is being replayed.
    let mut leader: Vec<Option<AgentId>> = vec![None; paths.len()];
    let mut active: Vec<AgentId> = (0..paths.len()).collect();
    let mut time = 0;
    while !active.is_empty() {
        if time > 0 {
            for &agent in &active {
                let there = occupant[paths[agent][time].index()];
                leader[agent] = there.map(|other| other as AgentId).filter(|&other| other != agent);
            }
            for &agent in &active {
                occupant[paths[agent][time - 1].index()] = None;
            }
        }
        for &second in &active {
            let cell = paths[second][time];
            if let Some(first) = occupant[cell.index()].replace(second as u32) {
                let at = problem.grid.position(cell);
                return Err(Violation::Collision { first: first as AgentId, second, time, at });
            }
        }
        // No cell is shared, so nobody has two followers: the leaders form chains and cycles.
        for &agent in &active {
            let (mut at, mut length) = (agent, 0);
            while let Some(next) = leader[at].take() {
                length += 1;
                if next == agent && length == 2 {
                    return Err(Violation::Swap { first: agent, second: at, time });
                }
                if next == agent && !problem.rotations {
                    return Err(Violation::Ring { agent, time });
                }
                at = next;
            }
        }
        time += 1;
        active.retain(|&agent| time < paths[agent].len());
    }
    Ok(())
}
