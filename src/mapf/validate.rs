//! The check that every plan passes before it leaves the process.
//!
//! The validator replays the paths step by step. It shares no logic with the solvers, so that one
//! mistake cannot both make a collision and hide it.

use super::grid::{Cell, Position};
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
            let [from, to] = [from, to].map(|cell| grid.position(cell));
            return Err(Violation::Move { agent, time, from, to });
        }
    }
    Ok(())
}

/// An agent whose path has not ended.
struct Mover<'a> {
    agent: AgentId,
    at: Cell,
    ahead: std::slice::Iter<'a, Cell>,
}

fn check_together(problem: &Problem, paths: &[Path]) -> Result<(), Violation> {
    let mut occupant: Vec<Option<u32>> = vec![None; problem.grid.index_limit()];
    let mover = |agent: AgentId| Mover { agent, at: paths[agent][0], ahead: paths[agent].iter() };
    let mut movers: Vec<Mover<'_>> = (0..paths.len()).map(mover).collect();
    // For the current step: whose cell each agent enters, and the agents that enter another's cell.
    let (mut leader, mut followers) = (vec![None; paths.len()], Vec::new());
    let mut left = Vec::new();
    for time in 0.. {
        movers.retain_mut(|mover| {
            let Some(&to) = mover.ahead.next() else { return false };
            if let Some(other) = occupant[to.index()].filter(|_| to != mover.at) {
                leader[mover.agent] = Some(other as AgentId);
                followers.push(mover.agent);
            }
            left.push(std::mem::replace(&mut mover.at, to));
            true
        });
        if movers.is_empty() {
            break;
        }
        left.drain(..).for_each(|cell| occupant[cell.index()] = None);
        for &Mover { agent: second, at, .. } in &movers {
            if let Some(first) = occupant[at.index()].replace(second as u32) {
                let at = problem.grid.position(at);
                return Err(Violation::Collision { first: first as AgentId, second, time, at });
            }
        }
        // No cell is shared, so nobody has two followers: the leaders form chains and cycles.
        for agent in followers.drain(..) {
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
    }
    Ok(())
}
