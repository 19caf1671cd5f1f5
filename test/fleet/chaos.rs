//! Random trouble. The scene checks every promise at every tick, and all goals are reached after it.
//!
//! `FLEET_CHAOS_SEEDS=1000` runs more seeds than the usual few.

use fleet_mapf::floor::Point;
use fleet_mapf::mapf::Solver;
use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use crate::restart::restart;
use crate::scene::{RADIUS, Scene, at, patient};
use crate::trajectories::least_separation;

const MAPS: [[&str; 5]; 3] = [
    ["...........", ".###.#.###.", "...........", ".###.#.###.", "..........."],
    ["....#...#..", "....#......", "........#..", "##.###.####", "..........."],
    ["...........", "...........", "....###....", "...........", "..........."],
];
const NAMES: [&str; 7] = ["a", "b", "c", "d", "e", "f", "g"];

struct Chaos {
    scene: Scene,
    rows: [&'static str; 5],
    cells: Vec<Point>,
    random: SmallRng,
}

impl Chaos {
    fn new(seed: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let rows = *MAPS.choose(&mut random).unwrap();
        let is_free = |&(x, y): &(u32, u32)| rows[4 - y as usize].as_bytes()[x as usize] == b'.';
        let cells = (0..55).map(|index| (index % 11, index / 11)).filter(is_free);
        let mut cells: Vec<Point> = cells.map(|(x, y)| at(x, y)).collect();
        cells.shuffle(&mut random);
        let mut settings = patient();
        if seed % 4 == 3 {
            settings.options.solver = Solver::Eecbs;
            settings.options.deadline = std::time::Duration::from_millis(100);
        }
        let mut scene = Scene::with(&rows, settings);
        scene.world.noise = 0.03;
        for (index, name) in NAMES.into_iter().enumerate() {
            let offset = Vector2::from_fn(|_, _| random.random_range(-0.15..0.15));
            scene.add(name, cells[index] + offset);
            let robot = &mut scene.member(name).robot;
            *robot = robot.clone().delayed(0.2, seed + index as u64);
        }
        scene.step();
        Self { scene, rows, cells, random }
    }

    fn make_trouble(&mut self) {
        let Self { scene, random, .. } = self;
        let name = *NAMES.choose(random).unwrap();
        let cell = *self.cells.choose(random).unwrap();
        let now = scene.world.now();
        match random.random_range(0..40) {
            0..16 => scene.send(name, cell),
            16 => scene.send(name, at(random.random_range(0..12), random.random_range(0..6))),
            17..19 => scene.world.coordinator.cancel(name).unwrap(),
            19..21 => scene.member(name).robot.stall_until(now + random.random_range(1.0..30.0)),
            21..23 => scene.member(name).silent = true,
            23..29 => NAMES.iter().for_each(|name| scene.member(name).silent = false),
            29..32 => self.drop_pallet(cell),
            32 => scene.world.solve_time = Some(random.random_range(0.0..3.0)),
            33 => scene.world.coordinator.set_paused(true),
            34..39 => scene.world.coordinator.set_paused(false),
            _ if scene.world.members.iter().any(|member| member.silent) => {}
            _ => restart(scene),
        }
    }

    /// Moves the pallet to a cell, unless some robot could no longer stop in front of it.
    fn drop_pallet(&mut self, cell: Point) {
        let is_clear = |name: &&str| (self.scene.place(name) - cell).norm() > 1.8;
        let mut rows = self.rows.map(String::from);
        if NAMES.iter().all(is_clear) {
            let column = cell.x as usize;
            rows[4 - cell.y as usize].replace_range(column..=column, "#");
        }
        self.scene.redraw(&rows);
    }

    fn run(&mut self) {
        for tick in 0..1200 {
            if self.random.random_bool(0.1) {
                self.make_trouble();
            }
            self.scene.step();
            let world = &mut self.scene.world;
            if let Some((_, solved)) =
                world.solving.as_mut().filter(|_| self.random.random_bool(0.1))
            {
                solved.report = Err("injected".into());
            }
            if tick % 100 == 0 {
                assert!(least_separation(&world.coordinator, world.now()) >= 2.0 * RADIUS);
            }
        }
        self.end_trouble();
        self.scene.await_arrival(&NAMES, 600.0);
    }

    /// Goals stay as they are, unless they are missing, shared or not on the floor.
    fn end_trouble(&mut self) {
        let scene = &mut self.scene;
        scene.redraw(&self.rows);
        scene.world.coordinator.set_paused(false);
        // A tree solver may miss every deadline on a tight puzzle, which is trouble too.
        scene.world.coordinator.set_options(patient().options).unwrap();
        scene.world.solve_time = Some(0.05);
        let goal = |name| scene.world.coordinator.goal(scene.id(name)).map(|goal| goal.at);
        let goals = NAMES.map(goal);
        let mut spare = self.cells.iter().filter(|&&cell| !goals.contains(&Some(cell)));
        for (index, name) in NAMES.into_iter().enumerate() {
            scene.member(name).silent = false;
            let is_good = goals[index].is_some_and(|goal| self.cells.contains(&goal));
            if !is_good || goals[..index].contains(&goals[index]) {
                scene.send(name, *spare.next().unwrap());
            }
        }
    }
}

#[test]
fn no_trouble_breaks_a_promise_and_every_goal_is_reached_after_it() {
    let seeds = std::env::var("FLEET_CHAOS_SEEDS").map_or(24, |it| it.parse().unwrap());
    let fails = |&seed: &u64| std::panic::catch_unwind(|| Chaos::new(seed).run()).is_err();
    let failed: Vec<u64> = (0..seeds).filter(fails).take(5).collect();
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}
