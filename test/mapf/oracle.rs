//! The optimal cost by brute force: A* over the joint states of all the agents.
//!
//! It uses nothing of the solvers but the grid's neighbours. An agent pays for every step until it
//! declares, on its goal, that it will never move again.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use fleet_mapf::mapf::{Cell, Grid, Problem};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

type Cells = SmallVec<[Cell; 6]>;

/// Where everybody is, and a bit for each agent that has finished.
type State = (Cells, u32);

/// `None` if there is no plan.
pub fn optimal_cost(problem: &Problem) -> Option<u64> {
    let agents = &problem.agents;
    let distances: Vec<_> =
        agents.iter().map(|agent| distances_to(&problem.grid, agent.goal)).collect();
    let to_go = |cells: &Cells| {
        cells.iter().zip(&distances).map(|(cell, table)| table[cell.index()]).sum::<Option<u64>>()
    };
    let start: State = (agents.iter().map(|agent| agent.start).collect(), 0);
    let mut open = BinaryHeap::from([(Reverse(to_go(&start.0)?), 0, start.clone())]);
    let mut best = FxHashMap::from_iter([(start, 0)]);
    while let Some((_, cost, state)) = open.pop() {
        if best[&state] < cost {
            continue;
        }
        let (cells, finished) = state;
        let unfinished = agents.len() as u64 - u64::from(finished.count_ones());
        if unfinished == 0 {
            return Some(cost);
        }
        let mut reach = |state: State, cost: u64| {
            if best.get(&state).is_none_or(|&known| cost < known)
                && let Some(to_go) = to_go(&state.0)
            {
                open.push((Reverse(cost + to_go), cost, state.clone()));
                best.insert(state, cost);
            }
        };
        for agent in (0..agents.len()).filter(|&agent| cells[agent] == agents[agent].goal) {
            reach((cells.clone(), finished | 1 << agent), cost);
        }
        joint_moves(problem, &cells, finished, &mut Cells::new(), &mut |next| {
            reach((next.clone(), finished), cost + unfinished);
        });
    }
    None
}

fn joint_moves(
    problem: &Problem,
    now: &Cells,
    finished: u32,
    next: &mut Cells,
    visit: &mut impl FnMut(&Cells),
) {
    let agent = next.len();
    if agent == now.len() {
        if problem.rotations || !has_ring(now, next) {
            visit(next);
        }
        return;
    }
    let moves = if finished >> agent & 1 == 1 { &[] } else { problem.grid.neighbours(now[agent]) };
    for &cell in moves.iter().chain([&now[agent]]) {
        if !(0..agent)
            .any(|other| next[other] == cell || (next[other], now[other]) == (now[agent], cell))
        {
            next.push(cell);
            joint_moves(problem, now, finished, next, visit);
            next.pop();
        }
    }
}

/// Whether the moves cannot be made one after another, each into an empty cell.
fn has_ring(now: &Cells, next: &Cells) -> bool {
    let mut cells = now.clone();
    while let Some(agent) = (0..cells.len()).find(|&agent| !cells.contains(&next[agent])) {
        cells[agent] = next[agent];
    }
    cells != *next
}

/// By cell, with `None` where no path leads to the goal.
pub fn distances_to(grid: &Grid, goal: Cell) -> Vec<Option<u64>> {
    let mut sources = vec![Vec::new(); grid.index_limit()];
    for from in grid.cells() {
        grid.neighbours(from).iter().for_each(|to| sources[to.index()].push(from));
    }
    let mut distances = vec![None; grid.index_limit()];
    let mut queue = VecDeque::from([(goal, 0)]);
    while let Some((cell, distance)) = queue.pop_front() {
        if distances[cell.index()].is_none() {
            distances[cell.index()] = Some(distance);
            queue.extend(sources[cell.index()].iter().map(|&from| (from, distance + 1)));
        }
    }
    distances
}
