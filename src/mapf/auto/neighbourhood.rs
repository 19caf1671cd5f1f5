//! Chooses a neighbourhood: a delayed agent and the agents in its way, to be replanned together.
//!
//! The size of the group, and how much of its paths is replanned, adapt to what has paid off.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use smallvec::{SmallVec, smallvec};

use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::low_level::PathTable;
use crate::mapf::problem::{AgentId, Step, cost};

pub type Neighbourhood = SmallVec<[AgentId; 16]>;

const SIZES: [usize; 5] = [1, 2, 4, 8, 14];
const LOOKBACKS: [Step; 3] = [Step::MAX, 48, 14];
const KINDS: usize = SIZES.len() * LOOKBACKS.len();
/// Below this mean delay, whole paths are replanned: the remaining gains need a different start.
const WHOLE_PATHS_BELOW: f64 = 8.0;
/// The factor by which a kind's statistics decay each time that the kind is used.
const DECAY: f64 = 0.99;

/// One combination of a group size from `SIZES` and a lookback from `LOOKBACKS`.
#[derive(Clone, Copy)]
pub struct NeighbourhoodKind(usize);

impl NeighbourhoodKind {
    /// The most agents in a group of this kind.
    pub fn size(self) -> usize {
        SIZES[self.0 % SIZES.len()]
    }

    /// Replanning starts at most this many steps before the seed agent's last delay.
    fn lookback(self) -> Step {
        LOOKBACKS[self.0 / SIZES.len()]
    }
}

/// Learns which kind of neighbourhood saves the most steps for its work. In a crowd only small
/// groups find paths at all, and near the optimum only large ones find better paths.
#[derive(Default)]
pub struct AdaptiveWeights {
    saved: [f64; KINDS],
    work: [f64; KINDS],
    rounds: [f64; KINDS],
}

impl AdaptiveWeights {
    /// Draws a kind at random. `delay` is the mean delay of the plan's agents.
    pub fn pick(&self, delay: f64, rng: &mut SmallRng) -> NeighbourhoodKind {
        // A kind gets work in proportion to its savings per work. The prior favours large groups
        // once no kind saves anything.
        let rate = |slot: usize| {
            let (prior, work) =
                (0.05 * NeighbourhoodKind(slot).size().pow(2) as f64, self.work[slot] + 1.0);
            (self.saved[slot] + prior) / work * (self.rounds[slot] + 1.0) / work
        };
        let weights: [f64; KINDS] = std::array::from_fn(rate);
        let weights = &weights[..if delay < WHOLE_PATHS_BELOW { SIZES.len() } else { KINDS }];
        let mut draw = rng.random::<f64>() * weights.iter().sum::<f64>();
        let slot = weights.iter().position(|weight| {
            draw -= weight;
            draw <= 0.0
        });
        NeighbourhoodKind(slot.unwrap_or(0))
    }

    pub fn learn(&mut self, NeighbourhoodKind(slot): NeighbourhoodKind, saved: Step, work: u64) {
        self.saved[slot] = self.saved[slot] * DECAY + f64::from(saved);
        self.rounds[slot] = self.rounds[slot] * DECAY + 1.0;
        self.work[slot] = self.work[slot] * DECAY + work as f64;
    }
}

/// The steps that an agent's path in the table takes beyond its distance.
pub fn delay(instance: &Instance<'_>, table: &PathTable, agent: AgentId) -> Step {
    cost(table.path(agent)) - instance.tasks[agent].distance
}

/// Returns the agents in planning order, and the step up to which their paths are kept.
pub fn choose(
    instance: &Instance<'_>,
    table: &PathTable,
    kind: NeighbourhoodKind,
    rng: &mut SmallRng,
) -> (Neighbourhood, Step) {
    let first = rng.random_range(instance.agents());
    let mut draws =
        std::iter::repeat_with(|| rng.random_range(instance.agents())).take(instance.tasks.len());
    let seed_agent = draws.find(|&agent| delay(instance, table, agent) > 0).unwrap_or(first);
    let (group, size) = (smallvec![seed_agent], kind.size());
    let mut builder = NeighbourhoodBuilder { instance, table, group, size, kept: 0 };
    let lookback = rng.random_range(kind.lookback() / 2..=kind.lookback());
    builder.kept = builder.last_delay(seed_agent).unwrap_or(0).saturating_sub(lookback);
    for _ in 0..2 * kind.size() {
        let member = builder.group[rng.random_range(0..builder.group.len())];
        builder.walk(member, rng);
    }
    let NeighbourhoodBuilder { mut group, kept, .. } = builder;
    let first_shuffled = usize::from(rng.random::<bool>());
    group[first_shuffled..].shuffle(rng);
    (group, kept)
}

struct NeighbourhoodBuilder<'a> {
    instance: &'a Instance<'a>,
    table: &'a PathTable,
    group: Neighbourhood,
    size: usize,
    kept: Step,
}

impl NeighbourhoodBuilder<'_> {
    /// The last step from which an agent does not move toward its goal.
    fn last_delay(&self, agent: AgentId) -> Option<Step> {
        let distances = &self.instance.tasks[agent].distances;
        let advances = |step: &[Cell]| step[0] != step[1] && distances.approaches(step[0], step[1]);
        self.table.path(agent).windows(2).rposition(|step| !advances(step)).map(|it| it as Step)
    }

    /// Walks a shortest path to an agent's goal from a random step, and adds the agents met.
    fn walk(&mut self, agent: AgentId, rng: &mut SmallRng) {
        let (table, task) = (self.table, &self.instance.tasks[agent]);
        let path = table.path(agent);
        let is_open = |&delay_at: &Step| self.group.len() < self.size && delay_at >= self.kept;
        let Some(last_delay) = self.last_delay(agent).filter(is_open) else {
            return;
        };
        let mut time =
            if rng.random_bool(0.3) { self.kept } else { rng.random_range(self.kept..=last_delay) };
        let mut cell = path[time as usize];
        while self.group.len() < self.size {
            let neighbours = self.instance.grid.neighbours(cell).iter().copied();
            let onward: SmallVec<[Cell; 4]> =
                neighbours.filter(|&next| task.distances.approaches(cell, next)).collect();
            let Some(&next) = onward.choose(rng) else {
                // The walk is on the goal. Add the agents that cross the goal later.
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
