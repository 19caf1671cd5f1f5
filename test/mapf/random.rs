//! Seeded small problems and options, of the kinds that trip solvers up.

use fleet_mapf::mapf::{
    Agent, Cell, DisjointSplitting, Grid, Options, Position, Problem, Solver, Technique,
};
use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use strum::VariantArray;

use crate::{oracle, support};

/// Corridors with and without a detour, dead ends, junctions and loops.
const SHAPES: &[&[&str]] = &[
    &["..####..", "........", "..####.."],
    &[".####.", "......", ".####.", "......"],
    &[".#####.", ".......", ".#####."],
    &["......", "##.###", "##.###"],
    &["..###", ".....", "..###"],
    &[".....", ".#.#.", ".....", ".#.#."],
    &["....", ".##.", "....", "#.##"],
    &["...#...", ".......", "...#..."],
    &[".......", "#.#.#.#"],
    &["...", "..."],
];

pub fn problem(rng: &mut SmallRng) -> Problem {
    let kind = rng.random_range(0..10);
    let shape = SHAPES.choose(rng).unwrap();
    let (width, height, walls) = match kind {
        0..4 => (shape[0].len() as u32, shape.len() as u32, 0.0),
        4..7 => (rng.random_range(2..6), rng.random_range(2..5), 0.2),
        _ => (rng.random_range(4..9), rng.random_range(4..9), rng.random_range(0.0..0.2)),
    };
    let free: Vec<bool> = (0..width * height)
        .map(|at| {
            if kind < 4 {
                shape[(at / width) as usize].as_bytes()[(at % width) as usize] == b'.'
            } else {
                !rng.random_bool(walls)
            }
        })
        .collect();
    // A margin of walls puts the floor across the borders of the grid's tiles.
    let (left, top) = (rng.random_range(0..8), rng.random_range(0..8));
    let thin_walls = if rng.random_bool(0.2) { 0.15 } else { 0.0 };
    let is_free = |at: Position| {
        at.x >= left && at.y >= top && free[((at.y - top) * width + at.x - left) as usize]
    };
    let grid = Grid::new(left + width, top + height, is_free, |_, _| !rng.random_bool(thin_walls));

    let mut cells: Vec<Cell> = grid.cells().collect();
    if let Some(&anchor) = cells.choose(rng).filter(|_| rng.random_bool(0.98)) {
        cells.retain(|&cell| grid.component(cell) == grid.component(anchor));
    }
    let most = match cells.len() {
        0..=6 => 5,
        7..=14 => 4,
        _ => 3 + usize::from(kind >= 7),
    };
    let count = rng.random_range(2..=most).min(cells.len());
    let mut draw = || {
        cells.shuffle(rng);
        cells[..count].to_vec()
    };
    let agents =
        draw().into_iter().zip(draw()).map(|(start, goal)| Agent { start, goal }).collect();
    let mut problem = Problem::new(grid, agents);
    problem.rotations = rng.random_bool(0.6);
    problem
}

/// The same problem with some moves barred. Mostly, each agent alone can still reach its goal.
pub fn one_way(problem: &Problem, rng: &mut SmallRng) -> Problem {
    let tries = if rng.random_bool(0.97) { 30 } else { 1 };
    let mut barred = problem.clone();
    for _ in 0..tries {
        barred.grid = barring_some(&problem.grid, rng).into();
        let arrives =
            |agent: &Agent| oracle::distances_to(&barred.grid, agent.goal)[agent.start.index()];
        if barred.agents.iter().all(|agent| arrives(agent).is_some()) {
            break;
        }
    }
    barred
}

/// Makes at least one move one-way, if there is any: single moves, or whole rows and columns.
pub fn barring_some(grid: &Grid, rng: &mut SmallRng) -> Grid {
    let pairs: Vec<(Cell, Cell)> =
        support::moves(grid).filter(|&(a, b)| grid.position(a) < grid.position(b)).collect();
    let (share, in_lanes) = (*[0.0, 0.1, 0.2, 0.4, 0.8].choose(rng).unwrap(), rng.random_bool(0.4));
    let draw = |rng: &mut SmallRng| rng.random_bool(share).then(|| rng.random::<bool>());
    let rows: Vec<_> = (0..grid.height()).map(|_| draw(rng)).collect();
    let columns: Vec<_> = (0..grid.width()).map(|_| draw(rng)).collect();
    let certain = pairs.choose(rng);
    grid.barring(pairs.iter().filter_map(|pair @ &(a, b)| {
        let (from, to) = (grid.position(a), grid.position(b));
        let lane = if from.y == to.y { rows[from.y as usize] } else { columns[from.x as usize] };
        let forward = if in_lanes { lane } else { draw(rng) };
        let forward = forward.or_else(|| (Some(pair) == certain).then(|| rng.random()))?;
        Some(if forward { (b, a) } else { (a, b) })
    }))
}

/// Agents on `rows`, with starts and goals that are all joined.
pub fn scattered(rows: &[String], count: usize, rng: &mut SmallRng) -> Problem {
    let grid = Grid::from_rows(rows);
    let all: Vec<Cell> = grid.cells().collect();
    let region = |label| {
        all.iter().copied().filter(|&cell| grid.component(cell) == label).collect::<Vec<_>>()
    };
    let mut starts = (1..=3)
        .map(|third| region(grid.component(all[all.len() * third / 4])))
        .max_by_key(Vec::len)
        .unwrap();
    let mut goals = starts.clone();
    starts.shuffle(rng);
    goals.shuffle(rng);
    Problem::new(
        grid,
        (0..count).map(|agent| Agent { start: starts[agent], goal: goals[agent] }).collect(),
    )
}

/// A square in which a share of the cells are walls.
pub fn cluttered(size: usize, walls: f64, rng: &mut SmallRng) -> Vec<String> {
    (0..size)
        .map(|_| (0..size).map(|_| if rng.random_bool(walls) { '#' } else { '.' }).collect())
        .collect()
}

pub fn options(solver: Solver, rng: &mut SmallRng) -> Options {
    let mut options =
        support::options(solver, *[1.0, 1.0, 1.05, 1.15, 1.3, 1.5, 3.0].choose(rng).unwrap());
    options.seed = rng.random();
    let off = *[0.0, 0.2, 0.5].choose(rng).unwrap();
    options.without =
        Technique::VARIANTS.iter().copied().filter(|_| rng.random_bool(off)).collect();
    if !options.without.contains(&Technique::Disjoint) && rng.random_bool(0.5) {
        options.disjoint_splitting = DisjointSplitting::VARIANTS.choose(rng).copied();
    }
    options
}
