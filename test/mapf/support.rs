//! Problems drawn as text, and short ways to solve them.

use std::cmp::Ordering::{Greater, Less};
use std::time::Duration;

use fleet_mapf::mapf::{
    Agent, Cell, Grid, Options, Planner, Position, Problem, Report, Solver, Watch,
};

/// `#` is a wall. A small letter is an agent's start, and the capital is its goal.
/// An agent without a capital is already on its goal.
/// No move into or out of a cell with `>`, `<`, `^` or `v` goes against that arrow. So `v` is no agent.
pub fn drawn(rows: &[&str]) -> Problem {
    drawn_apart(rows, rows)
}

/// The same, with the goals in a drawing of their own, for when they lie on starts.
pub fn drawn_apart(starts: &[&str], goals: &[&str]) -> Problem {
    let grid = with_arrows(starts);
    let find = |rows: &[&str], letter: char| {
        let (y, x) = rows.iter().enumerate().find_map(|(y, row)| Some((y, row.find(letter)?)))?;
        grid.cell_at(Position::new(x as u32, y as u32))
    };
    let agent = |letter: char| {
        let start = find(starts, letter)?;
        Some(Agent { start, goal: find(goals, letter.to_ascii_uppercase()).unwrap_or(start) })
    };
    let agents = ('a'..'v').map_while(agent).collect();
    Problem::new(grid, agents)
}

/// The grid of a drawing.
pub fn with_arrows(rows: &[impl AsRef<str>]) -> Grid {
    let grid = Grid::from_rows(rows);
    grid.barring(moves(&grid).filter(|&(from, to)| {
        let (from, to) = (grid.position(from), grid.position(to));
        let against = match (to.x.cmp(&from.x), to.y.cmp(&from.y)) {
            (Greater, _) => b'<',
            (Less, _) => b'>',
            (_, Greater) => b'^',
            _ => b'v',
        };
        [from, to]
            .iter()
            .any(|at| rows[at.y as usize].as_ref().as_bytes()[at.x as usize] == against)
    }))
}

/// Every open move, from one cell to another.
pub fn moves(grid: &Grid) -> impl Iterator<Item = (Cell, Cell)> + '_ {
    grid.cells().flat_map(|from| grid.neighbours(from).iter().map(move |&to| (from, to)))
}

/// With a deadline that no loaded machine reaches.
pub fn options(solver: Solver, w: f64) -> Options {
    let mut options = Options::default();
    options.solver = solver;
    options.suboptimality = fleet_mapf::mapf::Suboptimality::new(w).unwrap();
    options.deadline = Duration::from_secs(300);
    options
}

pub fn solve(problem: &Problem, options: &Options) -> Report {
    Planner::default().solve(problem, options, Watch::default()).unwrap()
}
