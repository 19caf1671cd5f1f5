//! A PIBT rollout: all agents step toward their goals together, until every one is there.
//!
//! A rollout never backtracks, so it needs no more memory than its plan, and little time even for a
//! dense crowd. It is not complete. When the agent with the highest priority is stuck, priorities
//! are shuffled and dead ends get rules. The caller gives up a rollout that takes too long.

mod dead_ends;
mod guidance;
mod lookahead;
mod pibt;
mod preferences;
mod progress;
mod regret;

use rand::seq::SliceRandom;

use self::dead_ends::DeadEndRole;
pub use self::guidance::{Guidance, GuidanceBuilder};
use self::lookahead::Lookahead;
pub use self::pibt::Pibt;
pub use self::preferences::Preferences;
use self::progress::AgentProgress;
use crate::mapf::budget::{Abort, MemoryMeter};
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Path, Step};

/// The [`Leader`] is stuck after this many steps without progress.
const STUCK_AFTER: Step = 30;
/// Dead ends get rules only once about one agent in `FEW` is still under way. Before that, the jam
/// is mostly in front of them, and rules would make it worse.
const FEW: usize = 16;

/// The agent with the highest priority, and how far it has come while it has led.
struct Leader {
    agent: u32,
    least_distance: Step,
    /// The step at which the leader reached that distance.
    since: Step,
}

pub struct Rollout<'a> {
    instance: &'a Instance<'a>,
    prefs: Preferences<'a>,
    pibt: Pibt<'a>,
    lookahead: Option<Lookahead>,
    time: Step,
    now: Vec<Cell>,
    /// The paths so far. Each ends with its agent's last move.
    paths: Vec<Path>,
    progress: Vec<AgentProgress>,
    /// The agents by priority. An agent keeps its rank until it is on its goal, and then goes last.
    order: Vec<u32>,
    advice: Vec<Option<Cell>>,
    leader: Leader,
    meter: MemoryMeter<'a>,
}

impl<'a> Rollout<'a> {
    pub fn new(
        instance: &'a Instance<'a>,
        pibt: Pibt<'a>,
        guidance: Guidance<'a>,
        looks_ahead: bool,
    ) -> Self {
        let tasks = &instance.tasks;
        let now: Vec<Cell> = tasks.iter().map(|task| task.start).collect();
        let mut prefs = Preferences::new(instance);
        prefs.guidance = guidance;
        let progress = tasks.iter().map(|it| AgentProgress {
            goal: it.goal,
            distance: it.distance,
            nearest: it.distance,
            stalled: 0,
            last_move: 0,
        });
        Self {
            instance,
            prefs,
            pibt,
            lookahead: looks_ahead.then(|| Lookahead::new(instance.grid, &now)),
            time: 0,
            paths: now.iter().map(|&start| vec![start]).collect(),
            progress: progress.collect(),
            order: instance.farthest_first(),
            advice: vec![None; now.len()],
            leader: Leader { agent: 0, least_distance: Step::MAX, since: 0 },
            now,
            meter: instance.budget.meter(),
        }
    }

    pub fn time(&self) -> Step {
        self.time
    }

    /// The work units spent so far.
    pub fn work(&self) -> u64 {
        u64::from(self.time) * self.pibt.work_per_step()
            + self.lookahead.as_ref().map_or(0, |it| 2 * it.work)
    }

    pub fn is_over(&self) -> bool {
        self.progress.iter().all(|progress| progress.distance == 0)
    }

    /// A lower bound on the cost of the plan that this rollout will end with.
    pub fn least_cost(&self) -> u64 {
        let end = |it: &AgentProgress| {
            if it.distance == 0 { it.last_move } else { self.time + it.distance }
        };
        self.progress.iter().map(|progress| u64::from(end(progress))).sum()
    }

    pub fn into_paths(self) -> Vec<Path> {
        self.paths
    }

    /// Moves everybody by one step.
    pub fn step(&mut self) -> Result<(), Abort> {
        let budget = self.instance.budget;
        budget.check()?;
        match &mut self.lookahead {
            Some(lookahead) => lookahead.advise(
                (&self.prefs, budget),
                (&self.now, self.time),
                &self.progress,
                &mut self.advice,
                &mut self.pibt.rng,
            )?,
            None => self.advice.fill(None),
        }
        let reordered = self.order_for_dead_ends();
        let order = reordered.as_ref().unwrap_or(&self.order);
        let next = self.pibt.step(&self.prefs, &self.now, order, &[], &self.advice);
        let next = next.expect("with no fixed move, all can wait");
        self.time += 1;
        next.iter().enumerate().for_each(|(agent, &cell)| self.record(agent, cell));
        let progress = &self.progress;
        let arrived: Vec<u32> =
            self.order.extract_if(.., |it| progress[*it as usize].distance == 0).collect();
        let under_way = self.order.len();
        self.order.extend(arrived);
        self.unblock_leader(under_way);
        let cells = self.paths.iter().map(Vec::capacity).sum::<usize>();
        let lookahead = self.lookahead.as_ref().map_or(0, Lookahead::bytes);
        self.meter.set(cells * size_of::<Cell>() + lookahead)
    }

    /// This step's priorities, if dead ends have rules: agents that must leave go first, and agents
    /// that must wait go last.
    fn order_for_dead_ends(&mut self) -> Option<Vec<u32>> {
        let dead_ends = Some(&mut self.prefs.dead_ends).filter(|it| !it.is_empty())?;
        dead_ends.assign_roles(&self.now);
        let mut ranks: [Vec<u32>; 3] = Default::default();
        for &agent in &self.order {
            let (here, advised) = (self.now[agent as usize], &mut self.advice[agent as usize]);
            let rank = match dead_ends.role(agent as usize) {
                DeadEndRole::Leave => {
                    *advised = None;
                    0
                }
                DeadEndRole::Wait(distance)
                    if self.progress[agent as usize].distance <= distance =>
                {
                    *advised = Some(here);
                    2
                }
                _ => 1,
            };
            ranks[rank].push(agent);
        }
        Some(ranks.concat())
    }

    fn record(&mut self, agent: AgentId, cell: Cell) {
        let progress = &mut self.progress[agent];
        let from = std::mem::replace(&mut self.now[agent], cell);
        if cell != from {
            progress.distance = progress.distance + self.prefs.record_move(agent, from, cell) - 1;
            progress.last_move = self.time;
            self.paths[agent].resize(self.time as usize, from);
            self.paths[agent].push(cell);
            self.prefs.guidance.record_move(agent, cell, progress.distance == 0);
        }
        let has_gained = progress.distance < progress.nearest.max(1);
        progress.stalled = if has_gained { 0 } else { progress.stalled + 1 };
        progress.nearest = progress.nearest.min(progress.distance);
    }

    /// If the leader is stuck, shuffles the priorities and gives rules to its dead ends.
    fn unblock_leader(&mut self, under_way: usize) {
        let Some(&leader) = self.order[..under_way].first() else { return };
        let distance = self.progress[leader as usize].distance;
        if leader != self.leader.agent || distance < self.leader.least_distance {
            self.leader = Leader { agent: leader, least_distance: distance, since: self.time };
        } else if self.time > self.leader.since + STUCK_AFTER {
            if under_way <= FEW + self.now.len() / FEW {
                self.prefs.dead_ends.add_around(self.now[leader as usize]);
                self.prefs.dead_ends.add_around(self.progress[leader as usize].goal);
            }
            self.order[..under_way].shuffle(&mut self.pibt.rng);
            self.leader.least_distance = Step::MAX;
        }
    }
}
