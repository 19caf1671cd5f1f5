//! Runs one thread's PIBT rollouts, one after another, for as long as they may find cheaper plans.
//!
//! A plain rollout gives a first plan soonest. One with guidance and lookahead takes a few times as
//! long, and its plan is mostly far cheaper. On a nearly full floor, luck counts for more.

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::pibt_rollout::{Guidance, GuidanceBuilder, Pibt, Rollout};
use crate::mapf::batch_search::BatchSearch;
use crate::mapf::budget::Abort;
use crate::mapf::explain;
use crate::mapf::incumbent::Incumbent;
use crate::mapf::instance::Instance;
use crate::mapf::low_level::Pathfinder;
use crate::mapf::problem::Step;

/// A rollout is given up after this many times the longest trip. Each failure adds 2 to the factor.
const STEP_LIMIT_FACTOR: Step = 8;
/// The runner stops once the best cost has fallen below this share of its `reference_cost`.
const OUTDONE: f64 = 0.9;

/// What steers a rollout: distances alone, guidance too, or both with a lookahead.
#[derive(Clone, Copy, PartialEq, Eq)]
enum RolloutMode {
    Plain,
    Guided,
    Lookahead,
}

enum RolloutPhase<'a> {
    Between,
    Guiding(Box<GuidanceBuilder<'a>>),
    Stepping(Box<Rollout<'a>>),
}

pub struct RolloutRunner<'a> {
    instance: &'a Instance<'a>,
    phase: RolloutPhase<'a>,
    /// The modes of the first rollouts that are still to run. After those, the modes take turns.
    first_modes: &'static [RolloutMode],
    /// How many rollouts have ended, and how many of them failed to find a plan.
    count: usize,
    failures: u32,
    longest_trip: Step,
    /// The cost of the best plan when the first rollouts were over.
    reference_cost: Option<u64>,
}

impl<'a> RolloutRunner<'a> {
    /// One thread's runner `is_fast` and aims at an early plan. The others aim at a cheap one.
    pub fn new(instance: &'a Instance<'a>, is_fast: bool) -> Self {
        let first_modes: &[RolloutMode] = match (instance.options.threads.get(), is_fast) {
            (1, _) => &[RolloutMode::Plain, RolloutMode::Lookahead],
            (_, true) => &[RolloutMode::Plain, RolloutMode::Guided],
            (_, false) => &[RolloutMode::Lookahead],
        };
        let longest_trip = instance.tasks.iter().map(|task| task.distance).max().unwrap_or(0);
        let (phase, reference_cost) = (RolloutPhase::Between, None);
        Self { instance, phase, first_modes, count: 0, failures: 0, longest_trip, reference_cost }
    }

    /// Whether the first rollouts are still running. They gain more than any other search could.
    pub fn is_starting(&self) -> bool {
        !self.first_modes.is_empty()
    }

    /// Whether a rollout has failed to bring every agent to its goal.
    pub fn has_failed(&self) -> bool {
        self.failures > 0
    }

    /// Whether so many rollouts have failed that there may be no plan at all.
    pub fn seems_hopeless(&self) -> bool {
        self.failures >= 3
    }

    /// Does one batch of guidance or one step, and returns whether to go on.
    pub fn advance(
        &mut self,
        pathfinder: &mut Pathfinder<'_>,
        incumbent: &Incumbent<'_>,
    ) -> Result<bool, Abort> {
        let (instance, mode) = (self.instance, self.mode());
        let is_guided = mode != RolloutMode::Plain && BatchSearch::supports(instance.grid);
        let mut start_rollout = |guidance| {
            let pibt = Pibt::new(instance, SmallRng::from_rng(&mut pathfinder.rng));
            let rollout = Rollout::new(instance, pibt, guidance, mode == RolloutMode::Lookahead);
            RolloutPhase::Stepping(Box::new(rollout))
        };
        self.phase = match std::mem::replace(&mut self.phase, RolloutPhase::Between) {
            RolloutPhase::Between if is_guided => {
                let builder = GuidanceBuilder::new(instance, &mut pathfinder.rng);
                RolloutPhase::Guiding(Box::new(builder))
            }
            RolloutPhase::Between => start_rollout(Guidance::default()),
            RolloutPhase::Guiding(builder) if builder.is_done() => start_rollout(builder.finish()),
            RolloutPhase::Guiding(mut builder) => {
                pathfinder.add_work(builder.work_per_batch());
                builder.advance(&mut pathfinder.rng)?;
                RolloutPhase::Guiding(builder)
            }
            RolloutPhase::Stepping(rollout) => self.step(rollout, pathfinder, incumbent)?,
        };
        if !self.is_starting() {
            self.reference_cost = self.reference_cost.or(incumbent.cost());
        }
        let costs = incumbent.cost().zip(self.reference_cost);
        Ok(costs.is_none_or(|(cost, reference)| cost as f64 >= OUTDONE * reference as f64))
    }

    fn mode(&self) -> RolloutMode {
        use RolloutMode::{Guided, Lookahead, Plain};
        let turns = [Plain, Guided, Plain, Guided, Lookahead];
        self.first_modes.first().copied().unwrap_or(turns[self.count % turns.len()])
    }

    fn step(
        &mut self,
        mut rollout: Box<Rollout<'a>>,
        pathfinder: &mut Pathfinder<'_>,
        incumbent: &Incumbent<'_>,
    ) -> Result<RolloutPhase<'a>, Abort> {
        self.instance.notify(|| explain::initial_conflicts(self.instance, None));
        let work = rollout.work();
        let stepped = rollout.step();
        pathfinder.add_work(rollout.work() - work);
        let step_limit = (STEP_LIMIT_FACTOR + 2 * self.failures) * (self.longest_trip + 20);
        let next_may_fit = self.mode() != RolloutMode::Plain || rollout.time() > self.longest_trip;
        let has_failed = match stepped {
            Ok(()) => rollout.time() > step_limit,
            // A plainer or luckier rollout may need less memory.
            Err(Abort::OutOfMemory) if next_may_fit => true,
            Err(abort) => return Err(abort),
        };
        if rollout.is_over() {
            incumbent.offer(rollout.into_paths());
        } else if has_failed {
            self.failures += 1;
        } else if incumbent.cost().is_none_or(|best| rollout.least_cost() < best) {
            return Ok(RolloutPhase::Stepping(rollout));
        }
        self.first_modes = self.first_modes.get(1..).unwrap_or_default();
        self.count += 1;
        Ok(RolloutPhase::Between)
    }
}
