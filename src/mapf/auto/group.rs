//! Choosing the agents to replan together: a delayed one, and those that are in its way.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use smallvec::{SmallVec, smallvec};

use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::low::Table;
use crate::mapf::problem::{AgentId, Step, cost};

pub type Group = SmallVec<[AgentId; 16]>;

const SIZES: [usize; 5] = [1, 2, 4, 8, 14];
/// How much of what a size has earned is remembered after it has been used once more.
const MEMORY: f64 = 0.99;

/// Learns which size of group saves the most steps for its work. In a crowd only small groups find
/// paths at all, and near the optimum only large ones find better paths.
#[derive(Default)]
pub struct Sizes {
    saved: [f64; SIZES.len()],
    work: [f64; SIZES.len()],
}

impl Sizes {
    /// The size of the next group.
    pub fn pick(&self, rng: &mut SmallRng) -> usize {
        // Once no size saves anything, the large ones are favoured.
        let rate = |slot: usize| {
            (self.saved[slot] + 0.05 * SIZES[slot].pow(2) as f64) / (self.work[slot] + 1.0)
        };
        let weights: [f64; SIZES.len()] = std::array::from_fn(rate);
        let mut draw = rng.random::<f64>() * weights.iter().sum::<f64>();
        let slot = weights.iter().position(|weight| {
            draw -= weight;
            draw <= 0.0
        });
        SIZES[slot.unwrap_or(0)]
    }

    pub fn learn(&mut self, size: usize, saved: Step, work: u64) {
        let slot = SIZES.iter().position(|&known| known == size).unwrap_or(0);
        self.saved[slot] = self.saved[slot] * MEMORY + f64::from(saved);
        self.work[slot] = self.work[slot] * MEMORY + work as f64;
    }
}

pub fn delay(instance: &Instance<'_>, table: &Table, agent: AgentId) -> Step {
    cost(table.path(agent)) - instance.tasks[agent].distance
}

/// At most `size` agents, in the order in which to plan them.
pub fn choose(instance: &Instance<'_>, table: &Table, size: usize, rng: &mut SmallRng) -> Group {
    let first = rng.random_range(instance.agents());
    let mut draws =
        std::iter::repeat_with(|| rng.random_range(instance.agents())).take(instance.tasks.len());
    let leader = draws.find(|&agent| delay(instance, table, agent) > 0).unwrap_or(first);
    let mut chooser = Chooser { instance, table, group: smallvec![leader], size };
    for _ in 0..2 * size {
        let member = chooser.group[rng.random_range(0..chooser.group.len())];
        chooser.walk(member, rng);
    }
    let mut group = chooser.group;
    let keep_leader = usize::from(rng.random::<bool>());
    group[keep_leader..].shuffle(rng);
    group
}

struct Chooser<'a> {
    instance: &'a Instance<'a>,
    table: &'a Table,
    group: Group,
    size: usize,
}

impl Chooser<'_> {
    /// Heads straight for an agent's goal from somewhere on its path, and adds whoever it meets.
    fn walk(&mut self, agent: AgentId, rng: &mut SmallRng) {
        let (table, task) = (self.table, &self.instance.tasks[agent]);
        let path = table.path(agent);
        let advances =
            |step: &[Cell]| step[0] != step[1] && task.distances.approaches(step[0], step[1]);
        let Some(last_loss) = path.windows(2).rposition(|step| !advances(step)) else {
            return;
        };
        let mut time =
            if rng.random_bool(0.3) { 0 } else { rng.random_range(0..=last_loss as Step) };
        let mut cell = path[time as usize];
        while self.group.len() < self.size {
            let neighbours = self.instance.grid.neighbours(cell).iter().copied();
            let onward: SmallVec<[Cell; 4]> =
                neighbours.filter(|&next| task.distances.approaches(cell, next)).collect();
            let Some(&next) = onward.choose(rng) else {
                // On the goal, in the way are those that come by later.
                for time in table.visits(cell, time).rev().filter(|&time| time < cost(path)).take(3)
                {
                    self.add(cell, time);
                }
                return;
            };
            time += 1;
            if path.get(time as usize) != Some(&next) {
                self.add(next, time);
            }
            if table.may_swap(cell, next, time) {
                self.add(cell, time);
            }
            cell = next;
        }
    }

    fn add(&mut self, cell: Cell, time: Step) {
        if self.group.len() < self.size && self.table.is_occupied(cell, time) {
            let other = self.table.occupants(cell, time).find(|other| !self.group.contains(other));
            self.group.extend(other);
        }
    }
}
