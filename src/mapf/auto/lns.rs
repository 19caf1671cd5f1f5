//! Large neighbourhood search (Li et al. 2021): replan a few agents, and keep the result if it is
//! no worse. The plan is valid after every round.

use rand::Rng;
use rand::seq::SliceRandom;
use smallvec::SmallVec;

use super::knob;
use crate::mapf::board::Board;
use crate::mapf::budget::Halt;
use crate::mapf::instance::Instance;
use crate::mapf::low::{Pathfinder, Rules, Table, Taste, Trip};
use crate::mapf::problem::{AgentId, Path, Step, cost};

type Group = SmallVec<[AgentId; 16]>;

pub struct Lns<'a> {
    instance: &'a Instance<'a>,
    table: Table,
    pub cost: u64,
    best: u64,
    dirty: Vec<AgentId>,
    cursor: usize,
    pub rounds: u64,
    pub temperature: f64,
}

impl<'a> Lns<'a> {
    pub fn new(instance: &'a Instance<'a>, table: Table) -> Self {
        let cost = table.paths().iter().map(|path| u64::from(cost(path))).sum();
        Self {
            instance,
            table,
            cost,
            best: cost,
            dirty: Vec::new(),
            cursor: 0,
            rounds: 0,
            temperature: knob(2),
        }
    }

    fn delay(&self, agent: AgentId) -> Step {
        cost(self.table.path(agent)) - self.instance.tasks[agent].distance
    }

    fn pick(&mut self, pathfinder: &mut Pathfinder<'_>) -> AgentId {
        let mut best = (0, 0);
        let mut left = knob(3) as u32 + 1;
        for _ in 0..1000 {
            let agent = pathfinder.rng.random_range(self.instance.agents());
            let delay = self.delay(agent);
            best = best.max((delay, agent));
            if delay > 0 {
                left -= 1;
            }
            if left == 0 {
                break;
            }
        }
        let _ = self.cursor;
        best.1
    }

    fn walk(
        &self,
        agent: AgentId,
        group: &mut Group,
        size: usize,
        pathfinder: &mut Pathfinder<'_>,
    ) {
        let (task, path) = (&self.instance.tasks[agent], self.table.path(agent));
        let rng = &mut pathfinder.rng;
        let mut time = rng.random_range(0..path.len());
        if rng.random_bool(knob(9)) {
            time = 0;
        }
        let mut slack = self.delay(agent) as i32;
        for step in path[..=time].windows(2) {
            slack -= if step[0] == step[1] {
                1
            } else if task.distances.approaches(step[0], step[1]) {
                0
            } else {
                2
            };
        }
        let (mut cell, mut time) = (path[time], time as Step);
        let mut add = |other: AgentId, group: &mut Group| {
            if group.len() < size && !group.contains(&other) {
                group.push(other)
            }
        };
        while slack > 0 && group.len() < size {
            let mut options: SmallVec<[_; 4]> = self
                .instance
                .grid
                .neighbours(cell)
                .iter()
                .copied()
                .filter(|&n| task.distances.approaches(cell, n))
                .collect();
            if options.is_empty() {
                for t in self
                    .table
                    .visits(cell, time)
                    .rev()
                    .filter(|&t| t < cost(path))
                    .take(3)
                {
                    self.table
                        .occupants(cell, t)
                        .for_each(|other| add(other, group));
                }
                break;
            }
            options.shuffle(rng);
            time += 1;
            let next = options[0];
            self.table
                .occupants(next, time)
                .for_each(|other| add(other, group));
            if self.table.swaps(cell.tile(), time)
                [crate::mapf::tile::Direction::between(cell, next) as usize]
                & cell.bit()
                != 0
            {
                self.table
                    .occupants(cell, time)
                    .for_each(|other| add(other, group));
            }
            cell = next;
        }
    }

    pub fn round(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        board: &Board<'_>,
    ) -> Result<(), Halt> {
        self.rounds += 1;
        let leader = self.pick(pathfinder);
        if self.delay(leader) == 0 {
            return Ok(());
        }
        pathfinder.taste = Taste {
            wait_early: pathfinder.rng.random_bool(knob(4)),
            turns: knob(5) as u8,
        };
        let mut group = Group::from_slice(&[leader]);
        let mut first = None;
        let mut old: SmallVec<[Path; 16]> = SmallVec::new();
        if pathfinder.rng.random_bool(knob(6)) {
            let task = &self.instance.tasks[leader];
            old.push(self.table.remove(leader));
            let latest = pathfinder.rng.random_range(task.distance..cost(&old[0]));
            let path = pathfinder
                .focal_path(
                    &Trip::whole(task, Rules::NONE).among(&self.table),
                    latest,
                    u64::MAX,
                )?
                .unwrap();
            group.extend(super::blockers(self.instance, &self.table, &path));
            first = Some(path);
            group[1..].shuffle(&mut pathfinder.rng);
        } else {
            let size = pathfinder.rng.random_range(2..=(knob(7) as usize).max(2));
            for _ in 0..2 * size {
                let from = group[pathfinder.rng.random_range(0..group.len())];
                self.walk(from, &mut group, size, pathfinder);
            }
            if pathfinder.rng.random_bool(knob(8)) {
                group.shuffle(&mut pathfinder.rng);
            } else {
                group[1..].shuffle(&mut pathfinder.rng);
            }
        }
        for &agent in &group[old.len()..] {
            old.push(self.table.remove(agent));
        }
        let before: u64 = old.iter().map(|path| u64::from(cost(path))).sum();
        let tolerance = (-self.temperature * (1.0 - pathfinder.rng.random::<f64>()).ln()) as u64;
        let mut slack = (before + tolerance) as Step
            - group
                .iter()
                .map(|&agent| self.instance.tasks[agent].distance)
                .sum::<Step>();
        let mut after = 0;
        let mut done = 0;
        for &agent in &group {
            let task = &self.instance.tasks[agent];
            let path = match first.take() {
                Some(path) => Some(path),
                None => pathfinder.clear_path(task, &self.table, task.distance + slack)?,
            };
            let Some(path) = path else { break };
            slack -= cost(&path) - task.distance;
            after += u64::from(cost(&path));
            self.table.insert(agent, path);
            done += 1;
        }
        if done < group.len() {
            for &agent in &group[..done] {
                self.table.remove(agent);
            }
            for (&agent, path) in group.iter().zip(old) {
                self.table.insert(agent, path);
            }
            return Ok(());
        }
        self.cost = self.cost + after - before;
        for agent in group {
            if !self.dirty.contains(&agent) {
                self.dirty.push(agent);
            }
        }
        if self.cost < self.best {
            board.amend(
                self.best,
                self.cost,
                self.dirty
                    .drain(..)
                    .map(|agent| (agent, self.table.path(agent).to_vec())),
            );
            self.best = self.cost;
        }
        Ok(())
    }
}
