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
const REACHES: [Step; 3] = [Step::MAX, 48, 14];
const KINDS: usize = SIZES.len() * REACHES.len();
/// Below this mean delay, what is left to gain takes another way from the start, so whole paths are planned.
const WHOLE_BELOW: f64 = 8.0;
/// How much of what a kind has earned is remembered after it has been used once more.
const MEMORY: f64 = 0.99;

/// A kind of round.
#[derive(Clone, Copy)]
pub struct Kind(usize);

impl Kind {
    /// The most agents in its group.
    pub fn size(self) -> usize {
        SIZES[self.0 % SIZES.len()]
    }

    /// Paths are kept up to at most this many steps before the last that the delayed agent has lost.
    fn reach(self) -> Step {
        REACHES[self.0 / SIZES.len()]
    }
}

/// Learns which kind of round saves the most steps for its work. In a crowd only small groups find
/// paths at all, and near the optimum only large ones find better paths.
#[derive(Default)]
pub struct Kinds {
    saved: [f64; KINDS],
    work: [f64; KINDS],
    rounds: [f64; KINDS],
}

impl Kinds {
    /// `delay` is what an agent loses on average.
    pub fn pick(&self, delay: f64, rng: &mut SmallRng) -> Kind {
        // Each gets work in proportion to its rate. Once none saves anything, large groups are favoured.
        let rate = |slot: usize| {
            let (hope, work) = (0.05 * Kind(slot).size().pow(2) as f64, self.work[slot] + 1.0);
            (self.saved[slot] + hope) / work * (self.rounds[slot] + 1.0) / work
        };
        let weights: [f64; KINDS] = std::array::from_fn(rate);
        let weights = &weights[..if delay < WHOLE_BELOW { SIZES.len() } else { KINDS }];
        let mut draw = rng.random::<f64>() * weights.iter().sum::<f64>();
        let slot = weights.iter().position(|weight| {
            draw -= weight;
            draw <= 0.0
        });
        Kind(slot.unwrap_or(0))
    }

    pub fn learn(&mut self, Kind(slot): Kind, saved: Step, work: u64) {
        self.saved[slot] = self.saved[slot] * MEMORY + f64::from(saved);
        self.rounds[slot] = self.rounds[slot] * MEMORY + 1.0;
        self.work[slot] = self.work[slot] * MEMORY + work as f64;
    }
}

pub fn delay(instance: &Instance<'_>, table: &Table, agent: AgentId) -> Step {
    cost(table.path(agent)) - instance.tasks[agent].distance
}

/// The agents, in the order in which to plan them, and the step up to which their paths are kept.
pub fn choose(
    instance: &Instance<'_>,
    table: &Table,
    kind: Kind,
    rng: &mut SmallRng,
) -> (Group, Step) {
    let first = rng.random_range(instance.agents());
    let mut draws =
        std::iter::repeat_with(|| rng.random_range(instance.agents())).take(instance.tasks.len());
    let leader = draws.find(|&agent| delay(instance, table, agent) > 0).unwrap_or(first);
    let mut chooser =
        Chooser { instance, table, group: smallvec![leader], size: kind.size(), kept: 0 };
    let reach = rng.random_range(kind.reach() / 2..=kind.reach());
    chooser.kept = chooser.last_loss(leader).unwrap_or(0).saturating_sub(reach);
    for _ in 0..2 * kind.size() {
        let member = chooser.group[rng.random_range(0..chooser.group.len())];
        chooser.walk(member, rng);
    }
    let Chooser { mut group, kept, .. } = chooser;
    let keep_leader = usize::from(rng.random::<bool>());
    group[keep_leader..].shuffle(rng);
    (group, kept)
}

struct Chooser<'a> {
    instance: &'a Instance<'a>,
    table: &'a Table,
    group: Group,
    size: usize,
    kept: Step,
}

impl Chooser<'_> {
    /// The last step from which an agent does not move toward its goal.
    fn last_loss(&self, agent: AgentId) -> Option<Step> {
        let distances = &self.instance.tasks[agent].distances;
        let advances = |step: &[Cell]| step[0] != step[1] && distances.approaches(step[0], step[1]);
        self.table.path(agent).windows(2).rposition(|step| !advances(step)).map(|it| it as Step)
    }

    /// Heads straight for an agent's goal from somewhere on its path, and adds whoever it meets.
    fn walk(&mut self, agent: AgentId, rng: &mut SmallRng) {
        let (table, task) = (self.table, &self.instance.tasks[agent]);
        let path = table.path(agent);
        let is_open = |&loss: &Step| self.group.len() < self.size && loss >= self.kept;
        let Some(last_loss) = self.last_loss(agent).filter(is_open) else {
            return;
        };
        let mut time =
            if rng.random_bool(0.3) { self.kept } else { rng.random_range(self.kept..=last_loss) };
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
